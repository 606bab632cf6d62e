"""Living within a limit on address space, such as batch systems set with `ulimit -v`.

It counts what is reserved, not what is used, and native libraries abort when they meet it.
"""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

MEBIBYTE = 1 << 20
_M_ARENA_MAX = -8  # in glibc's malloc.h


def memory_limit() -> float:
    """Return the bytes of address space that this process may take. Only Linux is known to enforce a limit."""
    if sys.platform != "linux":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else limit


def memory_left() -> float:
    """Return the bytes of address space that are still to be had."""
    if (limit := memory_limit()) < math.inf:
        with suppress(OSError):
            return limit - int(Path("/proc/self/statm").read_bytes().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    return limit


def memory_in_words() -> str:
    """Return the name of the memory that has run out, with the limit if there is one."""
    if (limit := memory_limit()) == math.inf:
        return "the free memory of this machine"
    return f"the {limit / MEBIBYTE:,.0f} MiB of memory that this process may use (ulimit -v)"


def share_one_heap() -> None:
    """Under a limit, keep glibc from reserving 64 MiB for each thread, here and in child processes."""
    if memory_limit() < math.inf and "MALLOC_ARENA_MAX" not in os.environ:
        import ctypes

        os.environ["MALLOC_ARENA_MAX"] = "1"
        with suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
