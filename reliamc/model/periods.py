"""Exact arithmetic on the periods of schedules."""

import math
from collections.abc import Collection, Iterable
from fractions import Fraction

import numpy as np

from reliamc.arrays import Floats

_POINT_BYTES = 32
_ROUNDING = 2e-15  # relative: what a change of unit and a short formula can do to a time
_SIMPLE = 10**14  # numerator times denominator, up to which no two fractions are within that rounding of one float
_SHORT, _PLAIN = 11, 10**9  # a decimal of so few digits was meant as it is, unless it is a fraction as plain as this
_MOST_MULTIPLES = 1000  # of a common part, that make up two periods which are in step


def as_written(time: float) -> Fraction:
    """Return the decimal number that a user wrote, so that 0.1 divides 0.3."""
    return Fraction(repr(float(time)))


def as_meant(time: float) -> Fraction:
    """Return the simple fraction that a time stands for, so that twelve months make a year in any unit."""
    if not (written := as_written(time)):
        return written
    limit = _PLAIN if float(f"{time:.{_SHORT}g}") == time else _SIMPLE
    simple = written.limit_denominator(max(math.isqrt(int(limit / abs(written))), 1))
    return simple if math.isclose(simple, time, rel_tol=_ROUNDING) else written


def in_step(periods: Iterable[float]) -> list[Fraction]:
    """Return the periods as they were meant. If one is T and another 3 T, they stay so whatever number T is."""
    meant: dict[float, Fraction] = {}
    for period in (periods := list(periods)):
        multiples = (
            other * ratio
            for earlier, other in meant.items()
            if max((ratio := as_meant(period / earlier)).as_integer_ratio()) <= _MOST_MULTIPLES
        )
        meant[period] = meant.get(period) or next(multiples, None) or as_meant(period)
    return [meant[period] for period in periods]


def common_multiple(periods: Iterable[Fraction]) -> Fraction:
    numerators, denominators = zip(*(period.as_integer_ratio() for period in periods), strict=True)
    return Fraction(math.lcm(*numerators), math.gcd(*denominators))


def first_waits(periods: Collection[float], rng: np.random.Generator, size: int) -> dict[float, Floats]:
    """Return for each period the times to its event, from random points of the cycle in which all come round."""
    if not periods:
        return {}
    exact = in_step(periods)
    ticks = math.lcm(*(period.denominator for period in exact))
    whole = np.array([[int(period * ticks)] for period in exact], dtype=object)
    # Whole numbers of any size keep schedules that are in step exactly so.
    length = _POINT_BYTES + math.lcm(*whole.ravel()).bit_length() // 8
    points = np.array([int.from_bytes(rng.bytes(length)) for _ in range(size)], dtype=object)
    return dict(zip(periods, (whole - points % whole).astype(float) / ticks, strict=True))
