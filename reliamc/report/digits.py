"""Numbers written with the digits that their error supports, and the error band of a curve."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import chain
from typing import Self

from reliamc.model.special import normal_reach
from reliamc.result import CurvePoint

EXACT_DIGITS = 10
FLOAT_DIGITS = 15  # the decimal digits that a double always holds
_BOUND_DIGITS = 2
_PLAIN_POWERS = range(-4, 7)  # written without an exponent


@dataclass(frozen=True)
class Rounding:
    """One way to write a value, its error and its interval, so that their digits line up."""

    last: int
    """The power of ten of the last digit."""
    exponent: int
    """The power of ten written after the digits; 0 for none."""

    @classmethod
    def of(cls, value: float, error: float) -> Self:
        """Keep two digits of the error, or three of the value if the error is not known."""
        size = abs(value) if math.isfinite(value) else 0.0
        if 0 < error < math.inf:
            first = first_power(max(size, error), FLOAT_DIGITS)
            last = max(first_power(error, 2) - 1, first - FLOAT_DIGITS + 1)
        else:
            first = first_power(size, 3)
            last = first - 2
        return cls(last, 0 if first in _PLAIN_POWERS else first)

    def __call__(self, value: float) -> str:
        if not math.isfinite(value):
            return significant(value)
        if value == 0:
            return "0"
        wide = Context(prec=1000)  # holds any float in full, so that the value is rounded only once
        rounded = Decimal(value).quantize(Decimal(f"1e{self.last}"), context=wide)
        digits = f"{rounded.scaleb(-self.exponent, wide):zf}"
        return f"{digits}e{self.exponent:+03d}" if self.exponent else digits


def significant(value: float, digits: int = EXACT_DIGITS) -> str:
    """Write at most this many digits, without trailing zeros."""
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    rounded = Decimal(f"{value:z.{digits - 1}e}").normalize()
    power = rounded.adjusted()
    return f"{rounded:f}" if power in _PLAIN_POWERS else f"{rounded.scaleb(-power):f}e{power:+03d}"


def computed(value: float, error: float, digits: int = EXACT_DIGITS) -> str:
    """Write a value found without sampling to so many digits, or to fewer if its error is larger."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return significant(value, digits)
    supported = first_power(value, EXACT_DIGITS) - first_power(error, 1) + 1
    return significant(value, max(1, min(digits, supported)))


def rounded_up(bound: float) -> str:
    """Write an upper bound to two digits, so that it still holds."""
    return significant(float(Context(_BOUND_DIGITS, ROUND_CEILING).create_decimal(f"{bound:.{FLOAT_DIGITS}g}")))


def within_band(text: str, value: float, band_of: Callable[[float], int]) -> str:
    """Return the written value, or one with more digits if rounding has taken it into another band."""
    if not 0 < value < math.inf:
        return text
    texts = chain([text], (significant(value, digits) for digits in range(1, FLOAT_DIGITS + 1)))
    return next((each for each in texts if band_of(float(each)) == band_of(value)), text)


def percent(share: float) -> str:
    return f"{significant(100 * share)}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 59.95:  # more would be rounded to 60.0 s
        return f"{seconds:.{2 if seconds < 10 else 1}f} s"
    return rough_duration(seconds)


def rough_duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60:,} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def first_power(value: float, digits: int = FLOAT_DIGITS) -> int:
    """Return the power of ten of the first digit after rounding: 9.99e-5 to two digits counts as 1.0e-4."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


@contextmanager
def integers_of_any_length() -> Iterator[None]:
    """Lift Python's limit of 4,300 digits on printing an integer, which a count of cut sets can exceed."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)


def band(point: CurvePoint, confidence: float) -> tuple[float, float]:
    """Return the pointwise normal interval, or an exact value's bounds, kept within the range of a probability."""
    half_width = (normal_reach(confidence) if confidence < 1 else 1) * point.std_error
    low, high = (min(max(end, 0.0), 1.0) for end in (point.estimate - half_width, point.estimate + half_width))
    return low, high


def outwards(low: float, high: float) -> str:
    """Write rigorous bounds, each rounded away from the other so that they still hold."""
    digits = min(first_power(high) - first_power(high - low) + 2, 10) if high > low else 6
    ends = ((low, ROUND_FLOOR), (high, ROUND_CEILING))
    rounded = (float(Context(digits, way).create_decimal(repr(end))) for end, way in ends)
    return " to ".join(f"{end:.{digits}g}" for end in rounded)
