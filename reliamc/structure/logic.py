"""Two readings of a gate: on failure times, and on packed states."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from reliamc.arrays import Array

Loader = Callable[[int, Array], object]
"""Writes a component's row into the given array."""


@dataclass(frozen=True)
class Logic:
    """How to combine rows that hold one entry per sample."""

    either: np.ufunc
    both: np.ufunc
    at_least: Callable[[int, Array], Array]
    """Of k, and rows (input, sample) that it may reorder."""
    always: float
    never: float


class Workload(NamedTuple):
    """What a sample takes."""

    components: Collection[int]
    operations: int


class Evaluator(Protocol):
    """Evaluates one or more structures on the same components."""

    @property
    def components(self) -> Sequence[int]:
        """Those that it loads, once each."""

    @property
    def operations(self) -> int:
        """Counted work per sample."""

    @property
    def rows(self) -> int:
        """The size of the workspace that it needs."""

    def run(self, load: Loader, logic: Logic, workspace: Array) -> list[Array]:
        """A row for each structure. They may lie in `workspace` (row, sample)."""


def _kth_time(k: int, rows: Array) -> Array:
    by_sample = np.ascontiguousarray(rows.T)
    by_sample.partition(k - 1, axis=1)
    return by_sample[:, k - 1]


def _count_bits(k: int, rows: Array) -> Array:
    return np.packbits(np.unpackbits(rows, axis=1).sum(axis=0, dtype=np.int32) >= k)


TIMES = Logic(np.minimum, np.maximum, _kth_time, always=0.0, never=np.inf)
"""A row holds the times at which a node fails."""

BITS = Logic(np.bitwise_or, np.bitwise_and, _count_bits, always=255, never=0)
"""A row holds eight samples to a byte, with a bit set where the node is down."""
