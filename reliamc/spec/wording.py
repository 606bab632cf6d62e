"""Phrases that error messages share."""

from collections.abc import Iterable

from reliamc.spec.tree import Text

_LONGEST_QUOTE = 60


def quote(text: str) -> str:
    """Text from the file, on one line and of bounded length."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listing(words: Iterable[str], conjunction: str) -> str:
    """'a, b or c'."""
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def describe(node: object) -> str:
    """What stands in the file, to follow 'but found'."""
    if isinstance(node, str):
        return quote(node) if node else "nothing"
    return "a list" if isinstance(node, list) else "a map"


def did_you_mean(guess: str | None) -> str:
    return f"; did you mean {quote(guess)}?" if guess else ""


def duplicate(first: Text, second: Text) -> str:
    message = f"duplicate key {quote(second)}, on lines {first.line} and {second.line}"
    return message if first == second else f"{message} (it is the same as {quote(first)})"
