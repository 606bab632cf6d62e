"""An extensible rank-1 lattice with random shifts.

Point i is the fractional part of phi(i) z + shift, where z is the generating vector and phi mirrors the
binary digits of i about the point. For every m, the first 2^m points are a whole lattice.
"""

from functools import cache
from pathlib import Path

import numpy as np

from reliamc.arrays import Array
from reliamc.sampling.quasi import PointSet, leading_digits, random_fractions, scale_words

VECTOR_FILE = Path(__file__).with_name("lattice_vector.txt")


class Lattice(PointSet):
    """The tent transform x -> 1 - |2x - 1| makes any integrand periodic, which is what lattices excel at."""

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
    """The vector that `reliamc.sampling.cbc` found."""
    lines = VECTOR_FILE.read_text(encoding="ascii").splitlines()
    return tuple(int(line) for line in lines if not line.startswith("#"))


def _mirror(index: int) -> int:
    """phi(index), as a 64-digit fraction."""
    return int(f"{index:064b}"[::-1], 2)


@cache
def _mirrored_range(count: int, itemsize: int) -> Array:
    """phi(0) to phi(count - 1), as fractions in words of `itemsize` bytes."""
    words = np.zeros(1, dtype=f"u{itemsize}")
    while words.size < count:
        words = np.concatenate([words, words + 2 ** (8 * itemsize - 1) // words.size])
    words.flags.writeable = False
    return words
