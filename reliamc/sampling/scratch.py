"""A reusable buffer for each thread. Fresh memory costs a page fault per 4 kB, more than most kernels do."""

import threading

import numpy as np
from numpy.typing import DTypeLike

from reliamc.arrays import Array

_local = threading.local()


def scratch(rows: int, columns: int, dtype: DTypeLike) -> Array:
    """An uninitialised array, valid until this thread asks for another."""
    size = rows * columns * np.dtype(dtype).itemsize
    if len(getattr(_local, "buffer", ())) < size:
        _local.buffer = np.empty(size, dtype=np.uint8)
    buffer: Array = _local.buffer
    return buffer[:size].view(dtype).reshape(rows, columns)


def keep_freed_memory() -> None:
    """Freeing one large block teaches glibc to keep those up to its size, instead of faulting them in afresh."""
    np.empty(31 << 20, dtype=np.uint8)
