"""Sums of fixed times without rounding, so that twelve months end just when a year does, in any unit."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.model.distributions import NEVER, Demand, Fixed
from reliamc.model.periods import as_meant
from reliamc.simulation.calendar import Calendar

_SPARE_BITS = 14  # at the end of a date, in which an island of up to 4,096 rows numbers its events
_SLACK = 1e-14  # relative, of a fixed time that was itself computed, such as a staggered first date
_MAX_DENOMINATOR = 10**6  # a time with a larger one was not meant as a fraction
_MARGIN = 4  # times the most that a date has lost with its spare bits


class Dates:
    """The times on which fixed waits can put the events of a calendar, if it starts at some point of the `periods`."""

    def __init__(self, calendar: Calendar, periods: Iterable[float] = ()) -> None:
        scheduled = {*periods, *calendar.periods, *(timer.first or 0.0 for timer in calendar.timers.values())}
        is_dated = any(isinstance(wait, Fixed | Demand) and wait != NEVER for wait in calendar.first_waits)
        self._ticks = ticks_in_unit(scheduled | calendar.fixed_times) if is_dated else 0
        # The schedules have fewer ticks, which can be told apart for longer.
        self._ticks_after = np.full(calendar.events, float(self._ticks))
        punctual = [calendar.first_events[row] for row in calendar.periodic if not calendar.timers[row].drifts]
        self._ticks_after[punctual] = ticks_in_unit(scheduled)
        self._spare_bits = (calendar.events - 1).bit_length()

    def __bool__(self) -> bool:
        """Tell whether there are any that floating point would miss."""
        return bool(self._ticks)

    def rounded(self, times: Floats, after: Ints | None = None) -> Floats:
        """Return these times on their dates. They may be those of what the calendar puts `after` some events."""
        ticks = self._ticks if after is None else self._ticks_after.take(after, mode="clip")
        return on_dates(times, ticks, self._spare_bits)


def ticks_in_unit(times: Iterable[float]) -> int:
    """Return the common denominator of some fixed times, or 0 if floating point adds them exactly."""
    ticks = math.lcm(*map(_denominator, filter(math.isfinite, times)))
    return 0 if ticks.bit_count() == 1 else min(ticks, 1 << 53)


@lru_cache(maxsize=4096)
def _denominator(time: float) -> int:
    denominator = as_meant(time, _SLACK).denominator
    return denominator if denominator <= _MAX_DENOMINATOR else 1


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def on_dates(times: Floats, ticks: Floats | float, spare_bits: int = 0) -> Floats:
    """Return the times, with each that is a whole number of ticks but for rounding as the one float of that date.

    That float is never above the date, and is the same for any ticks. With no ticks a time stays as it is.
    """
    bits = max(spare_bits, _SPARE_BITS)
    dates = np.rint(times * ticks) / ticks
    is_date = np.abs(dates - times) <= times * math.ldexp(_MARGIN, bits - 52)
    return np.where(is_date, (dates.view(np.int64) >> bits << bits).view(np.float64), times)
