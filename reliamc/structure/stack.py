"""Room on the stack for OxiDD, which recurses once for each variable and cannot report an overflow."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")

_SHALLOW = 1000  # variables that fit on the stack of any thread
_VARIABLES_PER_MEBIBYTE = 1000

_stack_size_lock = threading.Lock()


def with_stack(variables: int, work: Callable[[], T]) -> T:
    """Call `work` on a stack that is deep enough for a diagram of so many variables."""
    if variables <= _SHALLOW:
        return work()
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    with _stack_size_lock:
        usual = threading.stack_size((8 + variables // _VARIABLES_PER_MEBIBYTE) << 20)
        try:
            # A daemon, so that an interrupted program need not wait for it.
            threading.Thread(target=run, daemon=True).start()
        finally:
            threading.stack_size(usual)
    return outcome.result()
