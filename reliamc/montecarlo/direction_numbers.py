"""Joe and Kuo's (2008) direction numbers for Sobol' points.

SciPy gives points, not direction numbers, and takes 2^k steps to reach number k. So the initial numbers are read off
its first points, and the others follow by the recurrence of each dimension's primitive polynomial.
"""

from collections.abc import Iterator
from functools import cache
from itertools import count, islice

import numpy as np

from reliamc.arrays import Array


@cache
def direction_numbers(dimension: int, digits: int) -> Array:
    """Return the numbers (digit, dimension) as 64-digit fractions."""
    from scipy.stats import qmc

    polynomials = list(islice(_primitive_polynomials(), max(dimension - 1, 0)))
    degree = max(polynomials, default=1).bit_length() - 1
    points = qmc.Sobol(len(polynomials) + 1, scramble=False).random_base2(degree)
    # The points come in Gray code order, in which number k stands alone at 2^(k + 1) - 1.
    scales = 2 << np.arange(degree)
    initial = (points[scales - 1].T * scales).astype(int).tolist()
    odd = [[1] * digits, *(_extended(*each, digits) for each in zip(initial[1:], polynomials, strict=True))]
    numbers: Array = (np.array(odd, dtype=np.uint64)[:dimension] << (63 - np.arange(digits, dtype=np.uint64))).T
    numbers.flags.writeable = False
    return numbers


def _extended(initial: list[int], polynomial: int, digits: int) -> list[int]:
    degree = polynomial.bit_length() - 1
    lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
    numbers = initial[:degree]
    while len(numbers) < digits:
        number = numbers[-degree]
        for lag in lags:
            number ^= numbers[-lag] << lag
        numbers.append(number)
    return numbers


def _primitive_polynomials() -> Iterator[int]:
    """Yield in rising order the polynomials over GF(2), a bit a coefficient, modulo which x has the longest period."""
    for degree in count(1):
        candidates = np.arange(2**degree + 1, 2 ** (degree + 1), 2)
        power, is_primitive = np.ones_like(candidates), np.ones(len(candidates), dtype=bool)
        for _ in range(2**degree - 2):
            power <<= 1
            power ^= candidates * (power >> degree)
            is_primitive &= power != 1
        yield from candidates[is_primitive].tolist()
