"""Where blocks of work run."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

Task = TypeVar("Task")
Value = TypeVar("Value")


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads(Generic[Task, Value]):
    """Applies one function on local threads. NumPy lets go of the interpreter while it works."""

    def __init__(self, function: Callable[[Task], Value], count: int) -> None:
        self._function = function
        self._pool = ThreadPoolExecutor(count)
        self._ahead = 3 * count

    def map(self, tasks: Iterable[Task]) -> Generator[tuple[Task, Value]]:
        """Each task with its value, in order. Only a few are under way at once, so memory stays flat."""
        pending: deque[tuple[Task, Future[Value]]] = deque()
        for task in tasks:
            pending.append((task, self._pool.submit(self._function, task)))
            if len(pending) >= self._ahead:
                done, future = pending.popleft()
                yield done, future.result()
        for done, future in pending:
            yield done, future.result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
