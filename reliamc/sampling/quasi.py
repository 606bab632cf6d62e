"""Quasi-random inputs: independent randomisations of one sequence of evenly spread points."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from reliamc.arrays import Array, Flags, Floats
from reliamc.laws import Law
from reliamc.sampling.source import RandomSource, Source

INDEX_BITS = 32
MAX_POINTS = 1 << INDEX_BITS


class PointSet(ABC):
    """`replicates` randomisations of a base-2 sequence. It never changes, so threads can share it."""

    def __init__(self, replicates: int, dimension: int) -> None:
        self.replicates = replicates
        self.dimension = dimension

    @abstractmethod
    def fill(self, rank: int, start: int, out: Array) -> None:
        """Write dimension `rank` of the points from `start` on into `out`, as uniforms on (0, 1].

        `out` is float32 or float64 with axes (replicate, point). The number of points is a power of two
        that divides `start`.
        """


class QuasiSource(Source):
    """Points `start` to `start + count - 1` of each replicate. A row reshapes to (replicates, count).

    `ranks` maps a coordinate to the dimension of `points` that serves it. Coordinates with no rank, or with
    one that `points` does not reach, are pseudo-random.
    """

    def __init__(
        self, points: PointSet, start: int, count: int, ranks: Mapping[int, int], rng: np.random.Generator
    ) -> None:
        if count < 1 or count.bit_count() != 1 or start % count:
            raise ValueError(f"count must be a power of two that divides start, not {count} and {start}")
        if not 0 <= start <= MAX_POINTS - count:
            raise ValueError(f"a replicate has only 2^{INDEX_BITS} points")
        super().__init__(points.replicates * count, rng)
        self.points = points
        self.start = start
        self.count = count
        self.ranks = ranks
        self._padding = RandomSource(self.size, rng)

    def fill(self, coordinate: int, out: Array) -> None:
        if self._serves(coordinate):
            self.points.fill(self.ranks[coordinate], self.start, out.reshape(-1, self.count))
        else:
            self._padding.fill(coordinate, out)

    def draw(self, coordinate: int, law: Law) -> Floats:
        if self._serves(coordinate):
            return super().draw(coordinate, law)
        return self._padding.draw(coordinate, law)

    def coins(self, coordinate: int, chance: float) -> Flags:
        if self._serves(coordinate):
            return super().coins(coordinate, chance)
        return self._padding.coins(coordinate, chance)

    def _serves(self, coordinate: int) -> bool:
        return coordinate in self.ranks and self.ranks[coordinate] < self.points.dimension


def random_fractions(rng: np.random.Generator, *shape: int) -> Array:
    """Uniform binary fractions, each the 64 digits of a uint64."""
    return rng.integers(2**64, size=shape, dtype=np.uint64)


def leading_digits(fractions: Array, like: Array) -> Array:
    """64-digit fractions as unsigned words that are as wide as the floats of `like`."""
    return (fractions >> np.uint64(64 - 8 * like.itemsize)).astype(f"u{like.itemsize}")


def scale_words(words: Array, digits: int, out: Array) -> None:
    """Write `words`, which are fractions of 2^digits, into the floats `out`."""
    np.copyto(out, words, casting="unsafe")
    out *= 2.0**-digits
