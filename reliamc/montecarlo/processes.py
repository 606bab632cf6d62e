"""Workers in processes of their own, for work on arrays so short that threads would queue for the interpreter lock.

They start afresh and are sent the function. `multiprocessing` would run the user's script again, or fork its threads.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import LifoQueue
from typing import Any, Generic

from reliamc.montecarlo.workers import Item, Output, Threads, keep_freed_memory

_SERVE = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {__name__} as own; own.serve()"
_WORTH_STARTING = 7e8  # counted work, which takes about as long as that


class Processes(Threads[Item, Output]):
    """One worker is this process, and so are the others until there is work enough to be worth their start."""

    def __init__(self, function: Callable[[Item], Output], count: int) -> None:
        self._children = [_Child(function) for _ in range(count - 1)]
        self._own, self._are_started = function, False
        self._idle = LifoQueue[Callable[[Item], Output]]()
        workers: list[Callable[[Item], Output]] = [*self._children, function]
        for worker in workers:
            self._idle.put(worker)
        super().__init__(self._run, count)

    def expect(self, work: float) -> None:
        if work > _WORTH_STARTING and not self._are_started:
            self._are_started, greeting = True, _greeting(self._own)
            for child in self._children:
                child.greeting = greeting

    def _run(self, task: Item) -> Output:
        worker = self._idle.get()
        try:
            return worker(task)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        super().close()
        for child in self._children:
            child.close()


def _greeting(function: Callable[[Item], Output]) -> bytes | None:
    """Return what a new process reads first, unless the function cannot be sent or Python is embedded."""
    with suppress(pickle.PickleError, AttributeError, TypeError, RecursionError):
        if Path(sys.executable).name.startswith("python"):
            return pickle.dumps(sys.path) + pickle.dumps(function)
    return None


class _Child(Generic[Item, Output]):
    """A process that starts with its first task after it has a `greeting`. What it cannot do is done here."""

    def __init__(self, function: Callable[[Item], Output]) -> None:
        self._function, self._is_usable = function, True
        self.greeting: bytes | None = None
        self._process: subprocess.Popen[bytes] | None = None

    def __call__(self, task: Item) -> Output:
        if self.greeting and self._is_usable:
            try:
                return self._ask(self.greeting, task)
            except (OSError, EOFError, ValueError, pickle.PickleError):
                self.close()
        return self._function(task)

    def _ask(self, greeting: bytes, task: Item) -> Output:
        message = pickle.dumps(task)
        if self._process is None:
            message = greeting + message
            # In a session of its own, or on Windows a group, it leaves Ctrl-C to this process.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        assert self._process.stdin
        assert self._process.stdout
        if not self._is_usable:  # it was closed while it started
            raise EOFError
        self._process.stdin.write(message)
        self._process.stdin.flush()
        output: Output = pickle.load(self._process.stdout)
        return output

    def close(self) -> None:
        self._is_usable = False
        if self._process:
            self._process.kill()
            with suppress(OSError), self._process:
                pass


def serve() -> None:
    """Apply the function on standard input to each task that follows it, until that ends or a task fails."""
    keep_freed_memory()
    function: Callable[[Any], Any] = pickle.load(sys.stdin.buffer)
    while True:
        pickle.dump(function(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
