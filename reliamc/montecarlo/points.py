"""Quasi-random inputs: independent randomisations of a rank-1 lattice, or of Sobol' points."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from reliamc.arrays import Array, Flags, Floats
from reliamc.model.distributions import Distribution
from reliamc.montecarlo.direction_numbers import direction_numbers
from reliamc.montecarlo.source import RandomSource, Source

INDEX_BITS = 32
MAX_POINTS = 1 << INDEX_BITS
VECTOR_FILE = Path(__file__).with_name("lattice_vector.txt")


class PointSet(ABC):
    """`replicates` randomisations of a base-2 sequence. It never changes, so threads can share it."""

    def __init__(self, replicates: int, dimension: int) -> None:
        self.replicates, self.dimension = replicates, dimension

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
        self.points, self.start, self.count, self.ranks = points, start, count, ranks
        self._padding = RandomSource(self.size, rng)

    def fill(self, coordinate: int, out: Array) -> None:
        if self._serves(coordinate):
            self.points.fill(self.ranks[coordinate], self.start, out.reshape(-1, self.count))
        else:
            self._padding.fill(coordinate, out)

    def draw(self, coordinate: int, distribution: Distribution) -> Floats:
        if self._serves(coordinate):
            return super().draw(coordinate, distribution)
        return self._padding.draw(coordinate, distribution)

    def coins(self, coordinate: int, chance: float) -> Flags:
        if self._serves(coordinate):
            return super().coins(coordinate, chance)
        return self._padding.coins(coordinate, chance)

    def _serves(self, coordinate: int) -> bool:
        return coordinate in self.ranks and self.ranks[coordinate] < self.points.dimension


def random_fractions(rng: np.random.Generator, *shape: int) -> Array:
    """Return uniform binary fractions, each the 64 digits of a uint64."""
    return rng.integers(2**64, size=shape, dtype=np.uint64)


def leading_digits(fractions: Array, like: Array) -> Array:
    """Return 64-digit fractions as unsigned words that are as wide as the floats of `like`."""
    return (fractions >> np.uint64(64 - 8 * like.itemsize)).astype(f"u{like.itemsize}")


def scale_words(words: Array, digits: int, out: Array) -> None:
    """Write `words`, which are fractions of 2^digits, into the floats `out`."""
    np.copyto(out, words, casting="unsafe")
    out *= 2.0**-digits


class Lattice(PointSet):
    """Point i is the fractional part of phi(i) z + shift, where phi mirrors the binary digits of i about the point.

    For every m, the first 2^m points are a whole lattice with generating vector z. The tent transform
    x -> 1 - |2x - 1| makes any integrand periodic, which is what lattices excel at.
    """

    def __init__(self, replicates: int, dimension: int, rng: np.random.Generator, tent: bool = True) -> None:
        self._vector = generating_vector()[:dimension]
        super().__init__(replicates, len(self._vector))
        self.tent = tent
        self._shifts = random_fractions(rng, self.dimension, replicates)

    def fill(self, rank: int, start: int, out: Array) -> None:
        # Fast because phi(start + i) = phi(start) + phi(i), and integer overflow takes the fractional part:
        # one addition gives all the replicates.
        component = self._vector[rank]
        origin = np.uint64(_mirror(start) * component % 2**64)
        offsets = leading_digits(self._shifts[rank] + origin, out)
        steps = _mirrored_range(out.shape[1], out.itemsize) * component
        words = steps + (offsets | 1)[:, None]  # Steps are even, so words are odd and never 0.
        digits = 8 * out.itemsize
        if self.tent:
            signed = words.view(f"i{out.itemsize}")  # Read with a sign, x above 1/2 is x - 1.
            scale_words(np.abs(signed, out=signed), digits - 1, out)
        else:
            scale_words(words, digits, out)


@cache
def generating_vector() -> tuple[int, ...]:
    """Return the vector that `reliamc.montecarlo.cbc` found."""
    lines = VECTOR_FILE.read_text(encoding="ascii").splitlines()
    return tuple(int(line) for line in lines if not line.startswith("#"))


def _mirror(index: int) -> int:
    """Return phi(index), as a 64-digit fraction."""
    return int(f"{index:064b}"[::-1], 2)


@cache
def _mirrored_range(count: int, itemsize: int) -> Array:
    """Return phi(0) to phi(count - 1), as fractions in words of `itemsize` bytes."""
    words = np.zeros(1, dtype=f"u{itemsize}")
    while words.size < count:
        words = np.concatenate([words, words + 2 ** (8 * itemsize - 1) // words.size])
    words.flags.writeable = False
    return words


class Sobol(PointSet):
    """Point i is the XOR of the shift and of the direction numbers that the binary digits of i select."""

    def __init__(self, replicates: int, dimension: int, rng: np.random.Generator) -> None:
        directions = direction_numbers(dimension, INDEX_BITS)
        super().__init__(replicates, dimension)
        self._directions = _scramble(directions, replicates, rng)
        self._shifts = random_fractions(rng, self.dimension, replicates)

    def fill(self, rank: int, start: int, out: Array) -> None:
        # Fast because a point is the XOR of two parts, for the low and high digits of its index. Two short
        # tables and one broadcast XOR give all the replicates.
        directions = _signed_words(self._directions[:, rank], out) & ~1
        selected = [digit for digit in range(start.bit_length()) if start >> digit & 1]
        shift = _signed_words(self._shifts[rank], out) | 1  # With even directions, words are odd and never 0.
        first = shift ^ np.bitwise_xor.reduce(directions[selected])
        digits = out.shape[1].bit_length() - 1
        split = min(digits, 8)
        low = _span(first, directions[:split])
        high = _span(np.zeros_like(first), directions[split:digits])
        words = high[:, :, None] ^ low[:, None, :]
        scale_words(words.reshape(out.shape), 8 * out.itemsize - 1, out)


def _signed_words(fractions: Array, like: Array) -> Array:
    """Return the leading digits behind a clear sign bit: signed integers convert to floats faster."""
    return leading_digits(fractions >> 1, like).view(f"i{like.itemsize}")


def _span(first: Array, directions: Array) -> Array:
    """Return `first` XOR each subset of `directions` (digit, replicate), with axes (replicate, subset)."""
    table = np.empty((1 << len(directions), first.size), dtype=first.dtype)
    table[0] = first
    for digit, direction in enumerate(directions):
        np.bitwise_xor(table[: 1 << digit], direction, out=table[1 << digit : 2 << digit])
    return np.ascontiguousarray(table.T)


def _scramble(directions: Array, replicates: int, rng: np.random.Generator) -> Array:
    """Multiply by random unit lower triangular bit matrices, giving axes (digit, dimension, replicate)."""
    scrambled = np.zeros((*directions.shape, replicates), dtype=np.uint64)
    for digit in range(INDEX_BITS):
        column = (random_fractions(rng, directions.shape[1], replicates) | 2**63) >> digit
        is_set = directions[digit:] >> (63 - digit) & 1  # Earlier direction numbers end before this digit.
        scrambled[digit:] ^= is_set[:, :, None] * column
    return scrambled
