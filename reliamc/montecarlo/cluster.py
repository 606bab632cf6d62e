"""Blocks of work on a Dask cluster. It needs the extra `cluster`.

Nothing is installed on the cluster. A run is only tasks, which the scheduler forgets when their client is gone.
"""

import hashlib
import logging
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, get_worker

from reliamc.deadline import Deadline
from reliamc.errors import ClusterError
from reliamc.montecarlo.workers import Executor, Item, Output
from reliamc.version import __version__

CONNECT_SECONDS = 3
WORKER_SECONDS = 10  # for the first worker to come, and for a block to come back once the time has run out
_CENSUS_SECONDS = 0.25
_AHEAD = 4  # blocks a thread, which keep it busy while results travel
_SMALL_BYTES = 1 << 18
_KEPT_FUNCTIONS = 4  # on a worker, as runs may share it


@cache
def code_digest() -> str:
    """Return what tells this reliamc from any other: two checkouts may differ under one version number."""
    package = Path(__file__).parents[1]
    sources = sorted(path.read_text(encoding="utf-8") for path in package.rglob("[!.]*.py"))
    return hashlib.sha256("".join([__version__, *sources]).encode()).hexdigest()


@lru_cache(_KEPT_FUNCTIONS)
def unpickled(function: bytes) -> Any:
    return pickle.loads(function)


def _remote_call(digest: str) -> Callable[[bytes, bytes], tuple[str | None, Any]]:
    """Return what a worker runs. A nested function is sent as code, so it runs whatever reliamc is there, or none."""

    def call(function: bytes, task: bytes) -> tuple[str | None, Any]:
        """Return None and the value, or else the address of a worker that must not give one."""
        try:
            from reliamc.montecarlo import cluster

            is_same = cluster.code_digest() == digest
        except (ImportError, AttributeError):
            is_same = False
        return (None, cluster.unpickled(function)(pickle.loads(task))) if is_same else (get_worker().address, None)

    return call


@dataclass(eq=False)
class _Sent:
    task: bytes
    future: Any = None


class Cluster(Executor[Item, Output]):
    """Workers may come and go. One with another reliamc is left out, and its blocks go to the others."""

    def __init__(self, function: Callable[[Item], Output], address: str, deadline: Deadline) -> None:
        self._address, self._deadline, pickled = address, deadline, pickle.dumps(function)
        self._call, self._pending = _remote_call(code_digest()), list[_Sent]()
        self._left_out = set[str]()
        self._allowed: list[str] | None = None
        self._has_worked, self._closed = False, threading.Event()
        self._client = self._connect()
        self._heard = time.perf_counter()
        self._threads: dict[str, int] = self._client.nthreads()
        # A small function goes with each block. Blocks that depend on a stored one start out on the worker that has it.
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of its size
            self._function = pickled if len(pickled) < _SMALL_BYTES else self._send(bytes, pickled, name="model")
        threading.Thread(target=self._take_census, daemon=True).start()

    @property
    def ahead(self) -> int:
        return _AHEAD * (sum(self._usable().values()) + 1)

    @property
    def warnings(self) -> tuple[str, ...]:
        found = [f"{self._strangers()}, and drew no samples"] if self._left_out else []
        return (*found, *[f"the cluster at {self._address} had no worker left at the end"] * (not self._usable()))

    def submit(self, task: Item) -> Callable[[float | None], Output]:
        sent = _Sent(pickle.dumps(task))
        self._pending.append(sent)
        self._place([sent])
        return lambda seconds: self._wait(sent, seconds)

    def close(self) -> None:
        self._closed.set()
        # A client that is closed while it seeks a lost scheduler logs a traceback.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            with suppress(OSError, CancelledError):
                self._client.close(timeout=CONNECT_SECONDS)
        finally:
            log.disabled = was_disabled

    def _wait(self, sent: _Sent, seconds: float | None) -> Output:
        self._give_up_if_hopeless()
        self._avoid_left_out()
        try:
            stranger, value = sent.future.result(seconds)
        except TimeoutError:
            if self._client.status != "running":
                raise self._lost() from None
            raise
        except KilledWorker:
            raise self._error("every worker that took one block of samples died, perhaps for lack of memory") from None
        except (CancelledError, OSError):
            raise self._lost() from None
        if stranger:
            self._left_out.add(stranger)
            self._allowed = None
            raise TimeoutError  # as for any block that is not ready
        self._pending.remove(sent)
        self._has_worked, self._heard = True, time.perf_counter()
        output: Output = value
        return output

    def _give_up_if_hopeless(self) -> None:
        """End the waits that the driver does not: it sets no limit on the first round."""
        is_silent = time.perf_counter() - self._heard > WORKER_SECONDS
        overdue = -self._deadline.seconds_left
        if self._usable():
            if is_silent and overdue > WORKER_SECONDS:
                raise self._error(f"no samples came back within {WORKER_SECONDS} seconds after the time ran out")
        elif self._threads and not self._has_worked:
            raise self._error(f"{self._strangers()}; install the same on every machine")
        elif overdue > _CENSUS_SECONDS:
            raise self._error("it had no worker when the time ran out")
        elif is_silent and not self._has_worked:
            raise self._error(f"no worker came within {WORKER_SECONDS} seconds")

    def _avoid_left_out(self) -> None:
        """Send all blocks again if the workers that may have them have changed. Dask cannot bar a worker by name."""
        if self._left_out and (allowed := sorted(self._usable()) or ["none yet"]) != self._allowed:
            self._allowed = allowed
            self._place(self._pending)

    def _place(self, blocks: list[_Sent]) -> None:
        for sent in blocks:
            sent.future = self._send(self._call, self._function, sent.task, name="block")

    def _send(self, function: Callable[..., Any], *arguments: object, name: str) -> Any:
        key = f"reliamc-{name}-{uuid.uuid4().hex}"
        try:
            return self._client.submit(function, *arguments, key=key, workers=self._allowed)
        except Exception:  # its type differs between versions of Dask
            if self._client.status == "running":
                raise
            raise self._lost() from None

    def _take_census(self) -> None:
        """Keep count of the workers. It has a thread of its own, as a scheduler that hangs would never answer."""
        while not self._closed.wait(_CENSUS_SECONDS):
            with suppress(Exception):  # the blocks tell of a lost scheduler
                self._threads = self._client.nthreads()

    def _usable(self) -> dict[str, int]:
        return {worker: threads for worker, threads in self._threads.items() if worker not in self._left_out}

    def _strangers(self) -> str:
        first, others = min(self._left_out), len(self._left_out) - 1
        who = f"the worker {first} and {others} more do" if others else f"the worker {first} does"
        return f"{who} not have the same reliamc code as this machine (version {__version__})"

    def _lost(self) -> ClusterError:
        return self._error("the connection to its scheduler was lost")

    def _error(self, cause: str) -> ClusterError:
        return ClusterError(f"the cluster at {self._address} cannot do the work: {cause}")

    def _connect(self) -> Any:
        client: Any = Client
        try:
            return client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            reason = (
                "nothing answers there" if isinstance(error, OSError) else "that is no address like tcp://HOST:8786"
            )
            raise ClusterError(f"cannot reach a Dask scheduler at {self._address}: {reason}") from None
