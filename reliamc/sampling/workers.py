"""Where blocks of work run."""

import os
import time
from abc import ABC, abstractmethod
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


class Workers(ABC, Generic[Task, Value]):
    """Applies one function to many tasks."""

    ahead: int
    """How many tasks are under way at once. It is few, so that memory stays flat."""

    @abstractmethod
    def submit(self, task: Task) -> Callable[[float | None], Value]:
        """Returns a function that waits for the value, at most so many seconds."""

    @abstractmethod
    def close(self) -> None: ...

    def map(self, tasks: Iterable[Task], deadline: float | None = None) -> Iterator[tuple[Task, Value]]:
        """Each task with its value, in order. Raises `TimeoutError` when `time.perf_counter` passes the deadline."""
        submitted = ((task, self.submit(task)) for task in tasks)
        pending = deque(islice(submitted, self.ahead))
        while pending:
            task, wait = pending.popleft()
            left = None if deadline is None else min(deadline - time.perf_counter(), TIMEOUT_MAX)
            if left is not None and left <= 0:
                raise TimeoutError
            value = wait(left)
            pending.extend(islice(submitted, 1))
            yield task, value


class Threads(Workers[Task, Value]):
    """NumPy lets go of the interpreter while it works."""

    def __init__(self, function: Callable[[Task], Value], count: int) -> None:
        keep_freed_memory()
        self._function, self._pool, self.ahead = function, ThreadPoolExecutor(count), 3 * count

    def submit(self, task: Task) -> Callable[[float | None], Value]:
        return self._pool.submit(self._function, task).result

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
