"""Option values read from text. The API judges whether they are in range."""

from decimal import Decimal, InvalidOperation
from typing import Literal

from typer import BadParameter

_LARGEST_COUNT = 10**30


def count(text: str | int) -> int:
    """A whole number, which may be written as 1e6."""
    try:
        number = Decimal(text)
        if number.copy_abs() <= _LARGEST_COUNT and number == number.to_integral_value():
            return int(number)
    except InvalidOperation:
        pass
    raise BadParameter(f"{text!r} is not a count, such as 5000 or 1e6.")


def times(text: str) -> tuple[float, ...] | Literal["auto"]:
    if text.strip().lower() == "auto":
        return "auto"
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise BadParameter(f"{text!r} is neither 'auto' nor a list of times, such as 1,2.5,10.") from None
