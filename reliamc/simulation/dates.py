"""Sums of fixed times without rounding, so that twelve months end just when a year does, in any unit."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.model.distributions import NEVER, Demand, Fixed
from reliamc.model.periods import as_meant
from reliamc.simulation.calendar import Calendar

_SPARE_BITS = 14  # at the end of a date, in which an island of up to 4,096 rows numbers its events
_MAX_DENOMINATOR = 10**8  # which holds a second in years
_MARGIN = 4  # times the most that a date has lost with its spare bits
_NUDGE = 8  # last digits, by which a computed date may fall short of the true one


class Dates:
    """The times on which fixed waits put the events of a calendar.

    The dates of a schedule are counted from its first. Any other sum is a whole number of ticks.
    """

    def __init__(self, calendar: Calendar) -> None:
        is_dated = any(isinstance(wait, Fixed | Demand) and wait != NEVER for wait in calendar.first_waits)
        self._calendar, self._times = calendar, calendar.fixed_times if is_dated else set()
        self._rows = [row for row in calendar.periodic if not calendar.timers[row].drifts]
        self._periods = np.array([calendar.periodic[row] for row in self._rows])
        self._firsts = np.array([[calendar.first_waits[row].mean] for row in self._rows])
        """(schedule, history), or with one column for all."""
        self._schedule_of = np.full(calendar.events, -1)
        self._schedule_of[[calendar.first_events[row] for row in self._rows]] = range(len(self._rows))
        self._count_ticks()

    def __bool__(self) -> bool:
        """Tell whether there are any that floating point would miss."""
        return self._is_needed

    def start_after(self, waits: Mapping[int, Floats], periods: Iterable[float]) -> None:
        """Let these rows' schedules begin after these waits, at points of the cycle of these periods."""
        self._firsts = np.array([waits[row] for row in self._rows])
        self._times = self._times and self._times.union(periods)
        self._count_ticks()

    def rounded(self, times: Floats) -> Floats:
        return on_dates(times, self._ticks, (self._calendar.events - 1).bit_length()) if self._ticks else times

    def following(self, events: Ints, times: Floats, histories: Ints) -> Floats:
        """Return on their dates the times that the calendar puts after these events, in histories of these numbers."""
        dates = self.rounded(times)
        if len(due := np.flatnonzero((schedules := self._schedule_of.take(events, mode="clip")) >= 0)):
            schedules, columns = schedules.take(due), np.minimum(histories.take(due), self._firsts.shape[1] - 1)
            first, period = self._firsts[schedules, columns], self._periods.take(schedules)
            dates[due] = as_dates(first + period * np.rint((times.take(due) - first) / period))
        return dates

    def _count_ticks(self) -> None:
        self._ticks = ticks_in_unit(self._times)
        self._is_needed = any(_denominator(time).bit_count() > 1 for time in self._times)


def ticks_in_unit(times: Iterable[float]) -> int:
    """Return the common denominator of those fixed times that are fractions, or 0 if floating point adds them."""
    ticks = math.lcm(*(each for each in map(_denominator, times) if each <= _MAX_DENOMINATOR))
    return 0 if ticks.bit_count() == 1 else min(ticks, 1 << 53)


@lru_cache(maxsize=4096)
def _denominator(time: float) -> int:
    return as_meant(time).denominator if math.isfinite(time) else 1


def as_dates(times: Floats, spare_bits: int = 0) -> Floats:
    """Return for times that are right but for their last digits the one float of each date, which is not above it."""
    bits = max(spare_bits, _SPARE_BITS)
    return np.asarray(((times.view(np.int64) + _NUDGE) >> bits << bits).view(np.float64))


@np.errstate(invalid="ignore", over="ignore")
def on_dates(times: Floats, ticks: int, spare_bits: int = 0) -> Floats:
    """Return the times, with each that is a whole number of ticks but for rounding as that date."""
    dates = np.rint(times * float(ticks)) / float(ticks)
    is_date = np.abs(dates - times) <= times * math.ldexp(_MARGIN, max(spare_bits, _SPARE_BITS) - 52)
    return np.where(is_date, as_dates(dates, spare_bits), times)
