"""Units of time, rate and share, and numbers that are written with one.

Conversion is exact, with one rounding at the end. So `5%` is the same number as `0.05`, and `2 days` as `48`.
"""

import math
import re
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from reliamc.wording import quote

HOURS_IN_A_YEAR = 8760
DECIMAL = re.compile(r"[+-]?([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")  # group 1 is the mantissa
LONGEST_NUMBER = 400  # characters: room for any double written without an exponent


class Dimension(Enum):
    """What a unit measures. The values are for messages."""

    TIME = "a time"
    RATE = "a rate"
    SHARE = "a share"


class Scale(NamedTuple):
    """A unit, with its size in hours, in events an hour, or as a fraction of the whole."""

    dimension: Dimension
    size: Fraction


class UnitError(ValueError):
    """A number cannot be taken. The message is the end of a sentence that starts with its key or option."""


_HOURS = {
    spelling: hours
    for spellings, hours in {
        "s sec secs second seconds": Fraction(1, 3600),
        "min mins minute minutes": Fraction(1, 60),
        "h hr hrs hour hours": Fraction(1),
        "d day days": Fraction(24),
        "w wk wks week weeks": Fraction(168),
        "mo mos month months": Fraction(HOURS_IN_A_YEAR, 12),
        "y yr yrs year years": Fraction(HOURS_IN_A_YEAR),
    }.items()
    for spelling in spellings.split()
}
_SCALES = {
    **{spelling: Scale(Dimension.TIME, hours) for spelling, hours in _HOURS.items()},
    **dict.fromkeys(("fit", "fits"), Scale(Dimension.RATE, Fraction(1, 10**9))),
    "fpmh": Scale(Dimension.RATE, Fraction(1, 10**6)),
    **dict.fromkeys(("%", "percent"), Scale(Dimension.SHARE, Fraction(1, 100))),
}
_MULTIPLES = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "10⁶": 10**6, "10⁹": 10**9}
_PER = re.compile(
    r"(?:1|failures?|(?P<percent>%))? ?(?:/|per ) ?"
    rf"(?:(?:10\^|1e\+?0?)(?P<power>[0-9])|(?P<word>{'|'.join(_MULTIPLES)})|(?P<count>[1-9][0-9]{{0,9}}))? ?"
    r"(?P<time>[a-z]+)"
)
_INVERSE = re.compile(r"([a-z]+)(?:\^?-1|⁻¹)")

TIME_POWERS = {Dimension.TIME: 1, Dimension.RATE: -1, Dimension.SHARE: 0}
TIME_UNITS = "s, min, h, d, week, month or y"
EXAMPLES = {
    Dimension.TIME: f"a time is in {TIME_UNITS}, as in '8 h'",
    Dimension.RATE: "a rate is written as in '2e-6/h', '0.1/y', '120 FIT' or '5 FPMH'",
    Dimension.SHARE: "a share is written as in '0.05' or '5%'",
}


def hours_in(time_unit: str | None) -> float | None:
    """Return the hours in a model's `time_unit`, or None if that is only a label."""
    hours = _exact_hours(time_unit)
    return None if hours is None else float(hours)


def _exact_hours(time_unit: str | None) -> Fraction | None:
    return _HOURS.get((time_unit or "").strip().casefold())


def scale_named(text: str) -> Scale | None:
    """Return the unit that is spelt so, such as `days`, `/h`, `per 1e6 h`, `FIT` or `%`, in any letter case."""
    word = " ".join(text.casefold().split())
    if (per := _PER.fullmatch(word)) and per["time"] in _HOURS:
        multiple = 10 ** int(per["power"] or 0) * _MULTIPLES.get(per["word"], 1) * int(per["count"] or 1)
        return Scale(Dimension.RATE, 1 / (_HOURS[per["time"]] * multiple * (100 if per["percent"] else 1)))
    if (inverse := _INVERSE.fullmatch(word)) and inverse[1] in _HOURS:
        return Scale(Dimension.RATE, 1 / _HOURS[inverse[1]])
    return _SCALES.get(word)


@dataclass(frozen=True)
class Amount:
    """A number as it was typed, and its unit if it has one."""

    text: str
    digits: str
    scale: Scale | None

    @property
    def dimension(self) -> Dimension | None:
        return None if self.scale is None else self.scale.dimension

    def value(self, time_unit: str | None, *allowed: Dimension) -> float:
        """Return the number in a model's own units, or raise `UnitError`. Any unit must be of an allowed dimension."""
        if self.scale is None:
            return self._checked(float(self.digits))
        try:
            return self._checked(float(self.exactly(time_unit, *allowed)))
        except OverflowError:
            return self._checked(math.inf)

    def exactly(self, time_unit: str | None, *allowed: Dimension) -> Fraction:
        """Return what `value` does, before it is rounded."""
        # The check comes first, or 1e999999999 would be expanded digit by digit.
        number = Fraction(self.digits) if self._checked(float(self.digits)) else Fraction(0)
        if self.scale is None:
            return number
        dimension, size = self.scale
        if dimension not in allowed:
            wanted = f"must be {allowed[0].value}" if allowed else "takes no unit"
            example = f"; {EXAMPLES[allowed[0]]}" if allowed else ""
            raise UnitError(f"{wanted}, but {quote(self.text)} is {dimension.value}{example}")
        if dimension is Dimension.SHARE:
            return number * size
        if (hours := _exact_hours(time_unit)) is None:
            lack = f"the 'time_unit' {quote(time_unit)} is only a label" if time_unit else "the model states no unit"
            raise UnitError(f"has a unit, in {quote(self.text)}, but {lack}; set 'time_unit' to {TIME_UNITS}")
        return number * size / hours if dimension is Dimension.TIME else number * size * hours

    def _checked(self, value: float) -> float:
        if math.isinf(value) or (value == 0 and self.digits.lower().partition("e")[0].strip("+-0.")):
            raise UnitError(f"is too {'large' if value else 'close to zero'} to compute with: {quote(self.text)}")
        return value + 0.0  # no negative zero


def parse_amount(text: str) -> Amount | None:
    """Return the number and its unit, or None if the text is anything else."""
    plain = text.replace("\N{MINUS SIGN}", "-").strip()
    if len(plain) > LONGEST_NUMBER or not (number := DECIMAL.match(plain)):
        return None
    if number.end() == len(plain):
        return Amount(text, plain, None)
    scale = scale_named(plain[number.end() :])
    return None if scale is None else Amount(text, number[0], scale)
