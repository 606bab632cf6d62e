"""How the values of each quantity are written for a reader: with a unit, as a percentage, or for a year."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Decimal
from functools import partial
from typing import Self

from reliamc.measures import Measure
from reliamc.measures.naming import kinds_named
from reliamc.measures.safety import Pfd, SafetyMeasure
from reliamc.model.units import HOURS_IN_A_YEAR, hours_in
from reliamc.report.digits import EXACT_DIGITS, FLOAT_DIGITS, Rounding, computed, first_power, significant, within_band
from reliamc.result import Estimate, Result, Study

READER_DIGITS = 4
"""Of an exact value that is derived from the answer, or is one of many on a page."""
OUTCOME_DIGITS = 6
"""Of the exact value of an outcome of an event tree."""

_PERCENTAGES = ("availability", "point-availability", "production")
_OF_WORKING = (*_PERCENTAGES, "reliability")
_PERCENT_DIGITS = 7
_SMALLEST_PERCENTAGE = 1e-6  # a share below this is easier to read with an exponent
_SPANS = (("h", 1.0), ("min", 60.0), ("s", 3600.0))  # each with how many make an hour


@dataclass(frozen=True)
class Notation:
    """The way to write one quantity."""

    unit: str = ""
    """What follows a value, with its leading space."""
    is_of_working: bool = False
    """Whether it is a chance or a share whose distance from 1 is what matters."""
    is_percentage: bool = False
    digits: int = EXACT_DIGITS
    """The most that an exact value gets, unless it needs more to be told from 1."""
    sil_of: Callable[[float], int] | None = None
    """The SIL of a value, which its digits must bear out."""

    @classmethod
    def of(cls, quantity: str, time_unit: str | None = None, digits: int = EXACT_DIGITS) -> Self:
        kind = next(iter(kinds_named(quantity)), Measure)
        power, time_unit = kind.time_power, kind.fixed_time_unit or time_unit
        is_percentage = quantity in _PERCENTAGES
        digits = min(digits, _PERCENT_DIGITS) if is_percentage else digits
        sil_of = kind.sil if issubclass(kind, SafetyMeasure) else None
        return cls(unit_suffix(time_unit, power), quantity in _OF_WORKING, is_percentage, digits, sil_of)

    def estimate(self, value: Estimate) -> str:
        """Write the estimate alone."""
        if not math.isfinite(value.estimate):
            return significant(value.estimate)
        return (self._bound(value) or self.writer(value)(value.estimate)) + self.unit

    def with_error(self, value: Estimate) -> str:
        """Write the estimate with its error, where that says anything."""
        # With no failure seen, or no spread, only the interval says what is known.
        if not has_interval(value) or not value.rmse or value.estimate == value.interval[0] == 0 or self._bound(value):
            return self.estimate(value)
        write = self.writer(value)
        return f"{write(value.estimate)} ± {write(value.rmse)}{self.unit}"

    def interval(self, value: Estimate) -> str:
        write, (low, high) = self.writer(value), value.interval
        return f"{write(low)} to {write(high)}{self.unit}"

    def writer(self, value: Estimate) -> Callable[[float], str]:
        """Return what writes this value, its error and the ends of its interval, all to the same digit."""
        estimate, is_computed = value.estimate, value.method == "exact" or value.interval[0] == value.interval[1]
        is_percentage = self.is_percentage and not 0 < estimate < _SMALLEST_PERCENTAGE
        error = value.rmse if is_computed else value.rmse or value.interval[1] - value.interval[0]
        if not (self.is_of_working and (is_percentage or estimate > 0.5) and math.isfinite(estimate)):
            write = partial(computed, error=error, digits=self.digits) if is_computed else Rounding.of(estimate, error)
            sil_of, rated = self.sil_of, (estimate, *value.interval)
            return lambda x: within_band(write(x), x, sil_of) if sil_of and x in rated else write(x)
        shortfall = first_power(1 - estimate)
        if is_computed:
            wanted = min(first_power(estimate) - self.digits, shortfall - READER_DIGITS) + 1
            last = max(wanted, first_power(error, 1)) if 0 < error < math.inf else wanted
        else:
            last = Rounding.of(estimate, error).last
        last = min(last, shortfall, -2)
        return lambda x: _fixed(x, max(last, -FLOAT_DIGITS), is_percentage, trimmed=is_computed)

    def _bound(self, value: Estimate) -> str:
        """Write a lower bound for a value that cannot be told from 1, and is not known to be 1."""
        shortfall, low = 1 - value.estimate, value.interval[0]
        is_exact = value.method == "exact"
        low = min(low, value.estimate - value.rmse) if is_exact else low
        is_lost = shortfall < 10.0**-FLOAT_DIGITS or (is_exact and shortfall <= value.rmse)
        if not (self.is_of_working and is_lost and (low < 1 or value.rmse > 0)):
            return ""
        last = max(first_power(max(1 - low, value.rmse)) - 1, -FLOAT_DIGITS)
        floor = Decimal(min(max(low, 0.0), math.nextafter(1, 0))).quantize(Decimal(f"1e{last}"), ROUND_FLOOR)
        return f"at least {_fixed(float(floor), last, self.is_percentage, trimmed=True)}"


def _fixed(value: float, last: int, is_percentage: bool, trimmed: bool) -> str:
    if not math.isfinite(value):
        return significant(value)
    digits = f"{Decimal(value):z.{-last}f}"
    number = Decimal(digits).scaleb(2 if is_percentage else 0)
    return f"{number.normalize() if trimmed or value in (0, 1) else number:f}{'%' * is_percentage}"


def sil_text(result: Result | Study) -> str:
    """Write the SIL of a result that has one."""
    if not result.sil:
        return "none"
    return f"{result.sil}{', in doubt: see the warnings' * result.may_be_biased}"


def rrf_text(rrf: float, pfd: float) -> str:
    """Write a risk reduction factor, which is only a bound if no failure was seen."""
    digits = within_band(significant(rrf, READER_DIGITS), rrf, lambda factor: Pfd.sil(1 / factor))
    return "at least " * (pfd == 0 and math.isfinite(rrf)) + digits


def has_interval(value: Estimate) -> bool:
    """Tell whether a value was sampled, and has an interval that is worth writing."""
    return value.method != "exact" and value.interval[0] != value.interval[1] and math.isfinite(value.estimate)


def unit_suffix(time_unit: str | None, power: int) -> str:
    """Return what follows a time, if `power` is 1, or a rate, if it is -1."""
    if not (time_unit and power):
        return ""
    is_symbol = len(time_unit) <= len("ms")
    return f" {time_unit}" if power > 0 else f" per {time_unit if is_symbol else time_unit.removesuffix('s')}"


def year_in(time_unit: str | None) -> float | None:
    """Return the length of a year in a model's unit of time, if that is a known one."""
    hours = hours_in(time_unit)
    return None if hours is None else HOURS_IN_A_YEAR / hours


def in_years(time: float, time_unit: str | None) -> str:
    """Return what follows a time of a year or more that is in a shorter unit."""
    year = year_in(time_unit)
    if year is None or not 1 < year <= time:
        return ""
    count = significant(time / year, READER_DIGITS)
    return f" ({count} year{'s' * (count != '1')})"


def frequency_basis(time_unit: str | None) -> tuple[float, str | None]:
    """Return the factor and the unit of time for the frequency of an outcome: a year, if the model's is known."""
    year = year_in(time_unit)
    return (year, "year") if year else (1.0, time_unit)


def yearly_span(share: Estimate) -> tuple[float, str]:
    """Return the length of a year in the unit that suits this share of one, and that unit."""
    hours = HOURS_IN_A_YEAR * (share.estimate or share.interval[1] or share.rmse or 1)
    unit, count = next(((unit, count) for unit, count in _SPANS if hours * count >= 1), _SPANS[-1])
    return HOURS_IN_A_YEAR * count, f" {unit}"


def per_year(quantity: str, value: Estimate, time_unit: str | None) -> tuple[str, str] | None:
    """Return the label and the text of what a quantity comes to in a year, if it has such a reading."""
    if (year := year_in(time_unit)) is None or not math.isfinite(value.estimate):
        return None
    if quantity == "frequency" and year != 1:
        label, factor, unit = "Outages a year", year, ""
    elif quantity in ("availability", "unavailability"):
        value = value.scaled(-1.0, 1.0) if quantity == "availability" else value
        label, (factor, unit) = "Down time a year", yearly_span(value)
    else:
        return None
    value = value.scaled(factor)
    if value.estimate <= (value.rmse if value.method == "exact" else 0) and value.interval[1] > 0:
        return label, f"at most {significant(value.interval[1], 2)}{unit}"
    return label, Notation(unit, digits=READER_DIGITS).with_error(value)
