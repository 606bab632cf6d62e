"""Sobol' points with a linear matrix scramble and a digital shift (Matousek's randomisation).

Point i is the XOR of the shift and of the direction numbers that the binary digits of i select.
"""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from reliamc.arrays import Array
from reliamc.errors import ReliamcError
from reliamc.sampling.quasi import INDEX_BITS, PointSet, leading_digits, random_fractions, scale_words

_SCIPY_TABLE = "stats/_sobol_direction_numbers.npz"


class Sobol(PointSet):
    def __init__(self, replicates: int, dimension: int, rng: np.random.Generator) -> None:
        directions = direction_numbers(dimension)
        super().__init__(replicates, directions.shape[1])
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
    """The leading digits behind a clear sign bit: signed integers convert to floats faster."""
    return leading_digits(fractions >> 1, like).view(f"i{like.itemsize}")


def _span(first: Array, directions: Array) -> Array:
    """`first` XOR each subset of `directions` (digit, replicate). Axes (replicate, subset)."""
    table = np.empty((1 << len(directions), first.size), dtype=first.dtype)
    table[0] = first
    for digit, direction in enumerate(directions):
        np.bitwise_xor(table[: 1 << digit], direction, out=table[1 << digit : 2 << digit])
    return np.ascontiguousarray(table.T)


def _scramble(directions: Array, replicates: int, rng: np.random.Generator) -> Array:
    """Multiply by random unit lower triangular bit matrices. Axes (digit, dimension, replicate)."""
    scrambled = np.zeros((*directions.shape, replicates), dtype=np.uint64)
    for digit in range(INDEX_BITS):
        column = (random_fractions(rng, directions.shape[1], replicates) | 2**63) >> digit
        is_set = directions[digit:] >> (63 - digit) & 1  # Earlier direction numbers end before this digit.
        scrambled[digit:] ^= is_set[:, :, None] * column
    return scrambled


def direction_numbers(dimension: int) -> Array:
    """Joe and Kuo's numbers as 64-digit fractions, as far as they go. Axes (digit, dimension)."""
    available = len(_joe_kuo_table()[0])
    numbers = [_directions_of(rank) for rank in range(min(dimension, available))]
    return np.array(numbers, dtype=np.uint64).reshape(-1, INDEX_BITS).T


@cache
def _directions_of(rank: int) -> tuple[int, ...]:
    """Extend the initial numbers by the recurrence of their primitive polynomial."""
    polynomials, initial = _joe_kuo_table()
    polynomial = int(polynomials[rank])
    degree = polynomial.bit_length() - 1
    lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
    numbers = initial[rank, :degree].tolist() if degree else [1] * INDEX_BITS
    while len(numbers) < INDEX_BITS:
        number = numbers[-degree]
        for lag in lags:
            number ^= numbers[-lag] << lag
        numbers.append(number)
    return tuple(number << (63 - digit) for digit, number in enumerate(numbers))


@cache
def _joe_kuo_table() -> tuple[Array, Array]:
    """The polynomials and initial numbers, from SciPy's file: importing `scipy.stats` takes a second."""
    scipy = find_spec("scipy")
    folder = Path(scipy.origin).parent if scipy and scipy.origin else Path("scipy")
    try:
        with np.load(folder / _SCIPY_TABLE) as table:
            return table["poly"], table["vinit"]
    except (OSError, KeyError) as error:
        raise ReliamcError(
            f"Sobol' points need SciPy's direction numbers, but {folder / _SCIPY_TABLE} cannot be read; "
            "reinstall SciPy, or use --points lattice"
        ) from error
