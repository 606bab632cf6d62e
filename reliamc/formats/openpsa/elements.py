"""XML elements that know where they stand, and what is found wrong with them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NoReturn

from reliamc.errors import ModelError, Problem
from reliamc.wording import Speller, did_you_mean

_MOST_NAMED = 5
_MOST_GUESSES = 100
_UNBOUNDED = 10**9

Arity = range
ONE_OR_MORE = range(1, _UNBOUNDED)
TWO_OR_MORE = range(2, _UNBOUNDED)


def exactly(count: int) -> Arity:
    return range(count, count + 1)


@dataclass(eq=False, slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    children: list["Element"]
    file: str
    line: int
    column: int
    text: str = ""

    def walk(self) -> Iterator["Element"]:
        """This element and all within it, in file order."""
        waiting = [self]
        while waiting:
            element = waiting.pop()
            yield element
            waiting += element.children[::-1]

    def problem(self, message: str) -> Problem:
        return Problem(self.file, message, self.line, self.column)


def label(element: Element) -> str | None:
    return next((child.text or None for child in element.children if child.tag == "label"), None)


def attribute(element: Element, name: str) -> str | None:
    entries = (entry.attributes for child in element.children if child.tag == "attributes" for entry in child.children)
    return next((entry.get("value") for entry in entries if entry.get("name") == name), None)


class Findings:
    """Collects the errors and warnings of all the files of one model, so that the user sees them at once."""

    def __init__(self) -> None:
        self._errors: dict[Problem, None] = {}
        self._warnings: dict[Problem, None] = {}

    def add(self, at: Element, message: str) -> None:
        self._errors[at.problem(message)] = None

    def add_all(self, error: ModelError) -> None:
        self._errors |= dict.fromkeys(error.problems)

    def warn(self, at: Element, message: str) -> None:
        self._warnings[at.problem(message)] = None

    def stop(self, at: Element, message: str) -> NoReturn:
        self.add(at, message)
        raise ModelError(_in_file_order(self._errors))

    def raise_any(self) -> None:
        if self._errors:
            raise ModelError(_in_file_order(self._errors))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, _in_file_order(self._warnings)))

    def unknown(self, at: Element, message: str, word: str, valid: Collection[str]) -> None:
        """An error that suggests the nearest valid word."""
        affordable = len(self._errors) < _MOST_GUESSES and len(self._errors) * len(valid) < 10**6
        self.add(at, message + did_you_mean(Speller(valid).nearest(word) if affordable else None))

    def required(self, element: Element, attribute: str) -> str | None:
        value = element.attributes.get(attribute, "").strip()
        if not value:
            self.add(element, f"<{element.tag}> needs a '{attribute}'")
        return value or None

    def has_arity(self, element: Element, arity: Arity) -> bool:
        if len(element.children) in arity:
            return True
        wanted = f"at least {arity.start}" if arity.stop == _UNBOUNDED else " or ".join(map(str, arity))
        self.add(element, f"<{element.tag}> takes {wanted} argument(s), but has {len(element.children)}")
        return False

    def truth(self, element: Element) -> bool | None:
        value = self.required(element, "value")
        if value in ("true", "1", "false", "0"):
            return value in ("true", "1")
        if value is not None:
            self.add(element, f"<{element.tag}> must be true or false, but is {value!r}")
        return None


def some(names: Collection[str], most: int = _MOST_NAMED) -> str:
    """The first few of the names, and how many more there are."""
    shown = ", ".join(repr(name) for name in list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def _in_file_order(problems: Collection[Problem]) -> list[Problem]:
    return sorted(problems, key=lambda problem: (problem.file, problem.line or 0, problem.column or 0))
