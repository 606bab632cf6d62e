"""Where blocks of work run."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from threading import TIMEOUT_MAX
from typing import Generic, TypeVar

from reliamc.sampling.scratch import keep_freed_memory

Task = TypeVar("Task")
Value = TypeVar("Value")


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads(Generic[Task, Value]):
    """Applies one function on local threads. NumPy lets go of the interpreter while it works."""

    def __init__(self, function: Callable[[Task], Value], count: int) -> None:
        keep_freed_memory()
        self._function = function
        self._pool = ThreadPoolExecutor(count)
        self._ahead = 3 * count

    def map(self, tasks: Iterable[Task], deadline: float | None = None) -> Iterator[tuple[Task, Value]]:
        """Each task with its value, in order. Only a few are under way at once, so memory stays flat.

        Raises `TimeoutError` when `time.perf_counter()` passes the deadline.
        """
        submitted = ((task, self._pool.submit(self._function, task)) for task in tasks)
        pending = deque(islice(submitted, self._ahead))
        while pending:
            task, future = pending.popleft()
            left = None if deadline is None else min(deadline - time.perf_counter(), TIMEOUT_MAX)
            if left is not None and left < 0:
                raise TimeoutError
            value = future.result(left)
            pending.extend(islice(submitted, 1))
            yield task, value

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
