"""Numbers written with the digits that their error supports."""

import math
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import Self

EXACT_DIGITS = 10
_FLOAT_DIGITS = 15
_PLAIN_POWERS = range(-4, 7)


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
            first = _power(max(size, error), _FLOAT_DIGITS)
            last = max(_power(error, 2) - 1, first - _FLOAT_DIGITS + 1)
        else:
            first = _power(size, 3)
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
    """At most this many digits, without trailing zeros."""
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    rounded = Decimal(f"{value:z.{digits - 1}e}").normalize()
    power = rounded.adjusted()
    return f"{rounded:f}" if power in _PLAIN_POWERS else f"{rounded.scaleb(-power):f}e{power:+03d}"


def computed(value: float, error: float) -> str:
    """A value found without sampling: ten digits, or fewer if its error is larger."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return significant(value)
    supported = _power(value, EXACT_DIGITS) - _power(error, 1) + 1
    return significant(value, max(1, min(EXACT_DIGITS, supported)))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.{2 if seconds < 10 else 1}f} s"
    return rough_duration(seconds)


def rough_duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60:,} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _power(value: float, digits: int) -> int:
    """The power of ten of the first digit after rounding, so that 9.99e-5 to two digits counts as 1.0e-4."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])
