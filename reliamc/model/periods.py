"""Exact arithmetic on the periods of schedules."""

import math
from collections.abc import Collection, Iterable
from fractions import Fraction

import numpy as np

from reliamc.arrays import Floats

_POINT_BYTES = 32
_MAX_DENOMINATOR = 10**6


def as_written(time: float) -> Fraction:
    """Return the decimal number that a user wrote, so that 0.1 divides 0.3."""
    return Fraction(repr(float(time)))


def as_meant(time: float, slack: float = 0.0) -> Fraction:
    """Return the simple fraction that a time stands for, so that twelve months make a year in any unit."""
    written = as_written(time)
    simple = written.limit_denominator(_MAX_DENOMINATOR)
    return simple if abs(float(simple) - time) <= slack * time else written


def common_multiple(periods: Iterable[Fraction]) -> Fraction:
    numerators, denominators = zip(*(period.as_integer_ratio() for period in periods), strict=True)
    return Fraction(math.lcm(*numerators), math.gcd(*denominators))


def first_waits(periods: Collection[float], rng: np.random.Generator, size: int) -> dict[float, Floats]:
    """Return for each period the times to its event, from random points of the cycle in which all come round."""
    if not periods:
        return {}
    exact = list(map(as_meant, periods))
    ticks = math.lcm(*(period.denominator for period in exact))
    whole = np.array([[int(period * ticks)] for period in exact], dtype=object)
    # Whole numbers of any size keep schedules that are in step exactly so.
    length = _POINT_BYTES + math.lcm(*whole.ravel()).bit_length() // 8
    points = np.array([int.from_bytes(rng.bytes(length)) for _ in range(size)], dtype=object)
    return dict(zip(periods, (whole - points % whole).astype(float) / ticks, strict=True))
