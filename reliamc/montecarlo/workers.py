"""Where blocks of work run, and the memory that each thread reuses."""

import math
import os
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from reliamc.arrays import Array
from reliamc.deadline import BlockTimeoutError, report_stage
from reliamc.memory import MEBIBYTE, memory_left

_local = threading.local()
_POLL_SECONDS = 0.25
Item = TypeVar("Item")
Output = TypeVar("Output")
_LARGE_BLOCK = 31 << 20  # bytes: just under the largest threshold that glibc adapts to
_WORKER_BYTES = 160 * MEBIBYTE  # a thread's stack, its arrays and its BLAS buffer
_SPARE_BYTES = 256 * MEBIBYTE  # for libraries that load later, such as SciPy and Matplotlib


def scratch(rows: int, columns: int, dtype: DTypeLike) -> Array:
    """Return an uninitialised array, valid until this thread asks for another."""
    size = rows * columns * np.dtype(dtype).itemsize
    if len(getattr(_local, "buffer", ())) < size:
        _local.buffer = np.empty(size, dtype=np.uint8)
    buffer: Array = _local.buffer
    return buffer[:size].view(dtype).reshape(rows, columns)


def keep_freed_memory() -> None:
    """Free one large block, so that glibc keeps those up to its size instead of faulting them in afresh."""
    np.empty(_LARGE_BLOCK, dtype=np.uint8)


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers_that_fit(wanted: int) -> int:
    """Return as many of the wanted workers as a limit on memory leaves room for, and at least one."""
    return max(int(min(wanted, (memory_left() - _SPARE_BYTES) / _WORKER_BYTES)), 1)


class Executor(ABC, Generic[Item, Output]):
    """A pool of workers that applies one function to many tasks."""

    @property
    @abstractmethod
    def ahead(self) -> int:
        """Return how many tasks should be under way at once. It is few, so that memory stays flat."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return what went wrong with the workers, though it changed no value."""
        return ()

    @abstractmethod
    def submit(self, task: Item) -> Callable[[float | None], Output]:
        """Return a function that waits for the value, at most so many seconds."""

    def expect(self, work: float) -> None:
        """Take note of the counted work of the tasks that come next."""

    @abstractmethod
    def close(self) -> None: ...

    def map(self, tasks: Iterable[Item], deadline: float | None = None) -> Iterator[tuple[Item, Output]]:
        """Yield each task with its value, in order, or raise `TimeoutError` at the `time.perf_counter` deadline."""
        submitted = ((task, self.submit(task)) for task in tasks)
        pending = deque(islice(submitted, self.ahead))
        while pending:
            task, wait = pending.popleft()
            value = _awaited(wait, math.inf if deadline is None else deadline)
            pending.extend(islice(submitted, max(self.ahead - len(pending), 0)))
            yield task, value


def _awaited(wait: Callable[[float | None], Output], deadline: float) -> Output:
    while (left := deadline - time.perf_counter()) > 0:
        try:
            return wait(min(left, _POLL_SECONDS))
        except BlockTimeoutError:
            raise
        except TimeoutError:
            report_stage()
    raise TimeoutError


class Threads(Executor[Item, Output]):
    """A pool of threads, which run in parallel because NumPy releases the interpreter lock."""

    def __init__(self, function: Callable[[Item], Output], count: int) -> None:
        keep_freed_memory()
        self._function, self._pool, self._count = function, ThreadPoolExecutor(count), count

    @property
    def ahead(self) -> int:
        return 3 * self._count

    def submit(self, task: Item) -> Callable[[float | None], Output]:
        return self._pool.submit(self._function, task).result

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
