"""OxiDD's managers, and the memory and stack that they need.

OxiDD aborts the process when an allocation fails, so the room for a diagram is checked before it is taken.
"""

import gc
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import TYPE_CHECKING, TypeVar

from reliamc.errors import TooLargeError
from reliamc.memory import MEBIBYTE, memory_in_words, memory_left, memory_limit

if TYPE_CHECKING:
    from oxidd.bdd import BDDManager
    from oxidd.zbdd import ZBDDManager

T = TypeVar("T")
_Manager = TypeVar("_Manager", "BDDManager", "ZBDDManager")

_SHALLOW = 1000  # variables that fit on the stack of any thread
_VARIABLES_PER_MEBIBYTE = 1000
_STACK_SETTING = "OXIDD_STACK_SIZE"
_OXIDD_STACK = 1024 * MEBIBYTE  # its default
_POOL_STACK = 2 * MEBIBYTE  # enough, as with a pool of one, OxiDD recurses on the stack of its caller

# Measured with OxiDD 0.13. A node takes 16 bytes at once, and up to 32 more while its hash table doubles.
_NODE_BYTES, _CACHE_ENTRY_BYTES, _VARIABLE_BYTES = 48, 20, 512
_SPARE_BYTES = 48 * MEBIBYTE  # for the collector's thread, and for Python's objects meanwhile
_RELEASE_PAUSES = (0.01, 0.04, 0.15, 0.3)  # seconds
_POLL_SECONDS = 0.25

_settings_lock = threading.Lock()


def bdd_manager(variables: int, nodes: int, cache: int) -> "BDDManager":
    """Return a manager of binary decision diagrams, with room for so many nodes and cached operations."""
    from oxidd.bdd import BDDManager

    return _manager(BDDManager, variables, nodes, cache)


def zbdd_manager(variables: int, nodes: int, cache: int) -> "ZBDDManager":
    """Return a manager of zero-suppressed diagrams, with room for so many nodes and cached operations."""
    from oxidd.zbdd import ZBDDManager

    return _manager(ZBDDManager, variables, nodes, cache)


def require_memory(size: int) -> None:
    """Raise `TooLargeError` unless so many more bytes are to be had for a diagram."""
    if memory_left() >= size + _SPARE_BYTES:
        return
    gc.collect()
    for pause in _RELEASE_PAUSES:  # a manager's own thread frees its tables, some time after their last use
        time.sleep(pause)
        if memory_left() >= size + _SPARE_BYTES:
            return
    raise _out_of_memory()


def with_stack(variables: int, work: Callable[[], T]) -> T:
    """Call `work` on a stack that is deep enough for a diagram of so many variables, or raise `TooLargeError`."""
    with suppress(MemoryError):
        if variables <= _SHALLOW:
            return work()
        return _on_thread((8 + variables // _VARIABLES_PER_MEBIBYTE) * MEBIBYTE, work)
    raise _out_of_memory()  # out here, it holds on to no frame of the work


def _manager(kind: type[_Manager], variables: int, nodes: int, cache: int) -> _Manager:
    if memory_limit() < math.inf:
        cache = 1 << max(cache.bit_length() - 1, 0)  # OxiDD would round it up to a power of two
    with _pool_stack() as stack:
        require_memory(stack + nodes * _NODE_BYTES + cache * _CACHE_ENTRY_BYTES + variables * _VARIABLE_BYTES)
        manager = kind(nodes, cache, 1)
    manager.add_vars(variables)
    return manager


@contextmanager
def _pool_stack() -> Iterator[int]:
    """Give the size of a new manager's stack. Unless the user has set one, ours is in force meanwhile."""
    with _settings_lock:
        if (chosen := os.environ.get(_STACK_SETTING)) is not None:
            yield int(chosen) if chosen.isdecimal() else _OXIDD_STACK
            return
        os.environ[_STACK_SETTING] = str(_POOL_STACK)
        try:
            yield _POOL_STACK
        finally:
            del os.environ[_STACK_SETTING]


def _on_thread(stack: int, work: Callable[[], T]) -> T:
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    require_memory(stack)
    with _settings_lock:
        usual = threading.stack_size(stack)
        try:
            # A daemon, so that an interrupted program need not wait for it.
            threading.Thread(target=copy_context().run, args=[run], daemon=True).start()
        finally:
            threading.stack_size(usual)
    while not outcome.done():
        wait([outcome], _POLL_SECONDS)  # on Windows, Ctrl-C cannot break a wait
    return outcome.result()


def _out_of_memory() -> TooLargeError:
    return TooLargeError(f"the decision diagram outgrows {memory_in_words()}")
