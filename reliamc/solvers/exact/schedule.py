"""The dates of tests, renewals and maintenance, in exact arithmetic, and the stretches of time between them."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.errors import TooLargeError
from reliamc.model.periods import as_meant, common_multiple

MAX_DATES = 100_000
_MAX_TOGETHER = 1024  # sets of schedules that may fall due on one date
_LATEST = 1e300
_WHOLE_BITS = 62


class Recurrence(NamedTuple):
    """A first date, and one after each interval from then on."""

    every: Fraction
    first: Fraction

    @classmethod
    def of(cls, every: float, first: float | None = None) -> Self:
        return cls(as_meant(every), as_meant(every if first is None else first))

    def later(self, delay: Fraction) -> "Recurrence":
        return Recurrence(self.every, self.first + delay)

    def meets(self, other: "Recurrence") -> bool:
        """Tell whether the two ever share a date."""
        divisor = self.every * other.every / common_multiple([self.every, other.every])
        return (self.first - other.first) % divisor == 0

    def covers(self, other: "Recurrence") -> bool:
        """Tell whether every date of the other is one of its own."""
        return other.first >= self.first and not (other.every % self.every or (other.first - self.first) % self.every)


Due = frozenset[Recurrence]
"""Schedules that fall due together."""


def coincidences(periods: Collection[Recurrence]) -> list[Due]:
    """Return the sets that may be all that is due on a date. Those that meet in pairs all meet at once."""
    found = [Due()]
    for period in sorted(periods):
        met, covering = set(filter(period.meets, periods)), {each for each in periods if each.covers(period)}
        # What covers a schedule sorts before it.
        found += [due | {period} for due in found if covering - {period} <= due <= met]
        if len(found) > _MAX_TOGETHER:
            raise TooLargeError("too many different schedules act on one Markov chain for its outages to be counted")
    return found[1:]


def count_dates(periods: Iterable[Recurrence], end: Fraction) -> int:
    """Return roughly how many dates there are in a length of time."""
    return sum(end // period.every for period in periods)


class Schedule:
    """The stretches between the dates of some schedules, up to an end or else until all come round together.

    Without an end, or if it `is_steady`, every schedule has been running for ever, and only its phase counts.
    """

    def __init__(self, periods: Iterable[Recurrence], end: float | Fraction | None, is_steady: bool = False) -> None:
        if (end or 0) > _LATEST:
            raise TooLargeError(f"a mission beyond {_LATEST:g} is out of range")
        periods, self._is_steady = set(periods), is_steady or not end
        last = end if isinstance(end, Fraction) else as_meant(end or 0)
        last = last or common_multiple([period.every for period in periods] or [Fraction(1)])
        if count_dates(periods, last) > MAX_DATES:
            many = f"more than {MAX_DATES:,} dates of tests, renewals or maintenance"
            late = f"the schedules repeat together only after {many} (give --at T for a mission)"
            raise TooLargeError(f"the mission holds {many}" if end else late)
        self._ticks = math.lcm(last.denominator, *(time.denominator for period in periods for time in period))
        self._periods = {period: self._in_ticks(period) for period in periods}
        stop = int(last * self._ticks)
        dates = sorted({0, stop}.union(*(range(first, stop, every) for every, first in self._periods.values())))
        largest = max([stop, self._ticks, *map(max, self._periods.values())])
        self._dates: Array = np.array(dates, dtype=np.int64 if largest.bit_length() < _WHOLE_BITS else object)
        self.lengths: Floats = self._in_time(np.diff(self._dates))

    def ages(self, periods: Iterable[Recurrence]) -> Floats:
        """Return the time since the last of these dates, or else since 0, at the start of each stretch."""
        since = [self._since(period, self._dates[:-1]) for period in periods]
        return self._in_time(np.minimum.reduce(since or [self._dates[:-1]]))

    def begins_on(self, period: Recurrence) -> Flags:
        """Return which stretches begin on one of these dates."""
        return self._is_date(period)[:-1]

    def due(self, periods: Iterable[Recurrence]) -> tuple[list[Due], Ints]:
        """Return the sets of these schedules that fall due, and which of them does at the end of each stretch."""
        sets, index = [Due()], np.zeros(len(self.lengths), dtype=np.intp)
        for period in set(periods):
            codes, index = np.unique(2 * index + self._is_date(period)[1:], return_inverse=True)
            sets = [sets[code // 2] | {period} if code % 2 else sets[code // 2] for code in codes.tolist()]
        return sets, index

    def within(self, period: Recurrence, duration: Fraction) -> Flags:
        """Return which stretches begin less than this duration after one of these dates."""
        starts = self._dates[:-1]
        is_soon = self._since(period, starts) < math.ceil(duration * self._ticks)
        return np.asarray(is_soon & (self._is_steady | (starts >= self._periods[period][1])), dtype=bool)

    def locate(self, times: Iterable[float | Fraction]) -> tuple[Ints, Floats]:
        """Return the stretch of each time, and how far into it that is. A date begins a stretch."""
        starts = self._dates[:-1].tolist()
        ticks = [(time if isinstance(time, Fraction) else as_meant(time)) * self._ticks for time in times]
        stretches = [bisect_right(starts, each) - 1 for each in ticks]
        into = [float((each - starts[i]) / self._ticks) for each, i in zip(ticks, stretches, strict=True)]
        return np.array(stretches, dtype=np.intp), np.array(into)

    def _in_ticks(self, period: Recurrence) -> tuple[int, int]:
        first = period.first % period.every if self._is_steady else period.first
        return int(period.every * self._ticks), int(first * self._ticks)

    def _in_time(self, ticks: Array) -> Floats:
        return np.asarray(ticks / self._ticks, dtype=float)

    def _since(self, period: Recurrence, dates: Array) -> Array:
        every, first = self._periods[period]
        return np.where(self._is_steady | (dates >= first), (dates - first) % every, dates)

    def _is_date(self, period: Recurrence) -> Flags:
        every, first = self._periods[period]
        return np.asarray((self._dates >= first) & ((self._dates - first) % every == 0), dtype=bool)
