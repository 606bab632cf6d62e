"""The readers that turn the text of an option into its value."""

from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from typing import Literal

from typer import BadParameter

from reliamc.model.units import TIME_UNITS, parse_amount
from reliamc.wording import listing

_LARGEST_COUNT = 10**30  # beyond any budget; without a limit, 1e999999999 would be expanded digit by digit


def count(text: str | int) -> int:
    """Parse a whole number, which may be written as 1e6."""
    try:
        value = Decimal(text)
        if value.copy_abs() <= _LARGEST_COUNT and value == value.to_integral_value():
            return int(value)
    except InvalidOperation:
        pass
    raise BadParameter(f"{text!r} is not a count, such as 5000 or 1e6.")


def whole_number(text: str | int) -> int:
    try:
        return int(text)
    except ValueError:
        raise BadParameter(f"{text!r} is not a whole number.") from None


def number(text: str | float) -> float:
    try:
        return float(text)
    except ValueError:
        raise BadParameter(f"{text!r} is not a number, such as 0.9.") from None


def one_of(choices: type[StrEnum]) -> Callable[[str], StrEnum]:
    """Return a parser of these words, in any letter case."""

    def parse(text: str) -> StrEnum:
        try:
            return choices(text.lower())
        except ValueError:
            raise BadParameter(f"{text!r} is not {listing(choices, 'or')}.") from None

    return parse


def amount(text: str | float) -> float | str:
    """Parse a number. One with a unit stays text, since each model converts it by its own `time_unit`."""
    try:
        return float(text)
    except ValueError:
        if parse_amount(str(text)):
            return str(text).strip()
    raise BadParameter(f"{text!r} is not a number, such as 2.5, 10y, 0.1/y or 1%. Times are in {TIME_UNITS}.")


def amounts(text: str) -> tuple[float | str, ...]:
    try:
        return tuple(map(amount, text.split(",")))
    except BadParameter:
        raise BadParameter(f"{text!r} is neither a number nor a list of them, such as 0.5,3 or 2%,1%.") from None


def times(text: str) -> tuple[float | str, ...] | Literal["auto"]:
    if text.strip().lower() == "auto":
        return "auto"
    try:
        return amounts(text)
    except BadParameter:
        raise BadParameter(f"{text!r} is neither 'auto' nor a list of times, such as 1,2.5,10 or 30d,1y.") from None


def numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise BadParameter(f"{text!r} is neither a number nor a list of them, such as 0.5,3.") from None


def words(text: str) -> list[str]:
    return text.split(",")
