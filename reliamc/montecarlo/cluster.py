"""Blocks of work on a Dask cluster. It needs the extra `cluster`."""

import pickle
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from reliamc.errors import ClusterError
from reliamc.montecarlo.workers import Executor, Item, Output
from reliamc.version import __version__

CONNECT_SECONDS = 3
WORKER_SECONDS = 10


class _Function(WorkerPlugin):
    """The function, sent once to each worker: also to one that joins later, in place of one that died."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.version, self.pickled = __version__, pickle.dumps(function)

    def setup(self, worker: object) -> None:
        if self.version != __version__:
            raise ClusterError(f"a worker has reliamc {__version__}, and this is {self.version}")
        self.function = pickle.loads(self.pickled)


def _apply(name: str, task: object) -> object:
    plugin: Any = get_worker().plugins[name]
    return plugin.function(task)


class Cluster(Executor[Item, Output]):
    def __init__(self, function: Callable[[Item], Output], address: str) -> None:
        self._address, self._name = address, f"reliamc-{uuid.uuid4().hex}"
        self._client = self._connect()
        try:
            self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
            self._client.register_plugin(_Function(function), name=self._name)
            # Enough to keep every thread busy while results travel.
            self.ahead = 4 * sum(self._client.nthreads().values()) + 4
        except (OSError, ImportError, ClusterError) as error:
            self.close()
            cause = f"no worker came within {WORKER_SECONDS} seconds" if isinstance(error, TimeoutError) else error
            raise ClusterError(f"the cluster at {address} cannot run reliamc: {cause}") from None

    def submit(self, task: Item) -> Callable[[float | None], Output]:
        future = self._client.submit(_apply, self._name, task, pure=False)

        def wait(seconds: float | None) -> Output:
            try:
                value: Output = future.result(seconds)
            except TimeoutError:
                raise
            except (CancelledError, KilledWorker, OSError) as error:
                raise ClusterError(f"the cluster at {self._address} lost the work: {error}") from None
            return value

        return wait

    def close(self) -> None:
        with suppress(OSError, ValueError, CancelledError):
            if self._client.status == "running":
                self._client.unregister_worker_plugin(self._name)
        self._client.close()

    def _connect(self) -> Any:
        client: Any = Client
        try:
            return client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            reason = "nothing answers there" if isinstance(error, OSError) else error
            raise ClusterError(f"cannot reach a Dask scheduler at {self._address}: {reason}") from None
