"""Phrases that messages share, and suggestions for misspelt words."""

from bisect import bisect
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reliamc.formats.problems import Text

_LONGEST_QUOTE = 60


def quote(text: str) -> str:
    """Return text from the file, on one line and of bounded length."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listing(words: Iterable[str], conjunction: str) -> str:
    """Join words as in 'a, b or c'."""
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def describe(node: object) -> str:
    """Return what stands in the file, to follow 'but found'."""
    if isinstance(node, str):
        return quote(node) if node else "nothing"
    return "a list" if isinstance(node, list) else "a map"


def did_you_mean(guess: str | None) -> str:
    return f"; did you mean {quote(guess)}?" if guess else ""


def duplicate(first: "Text", second: "Text") -> str:
    message = f"duplicate key {quote(second)}, on lines {first.line} and {second.line}"
    return message if first == second else f"{message} (it is the same as {quote(first)})"


_COMPARED_LENGTH = 64
_WINDOW = 20
_BUDGET = 2_000_000  # in pairs of characters compared, which is under half a second


def nearest(word: str, candidates: Iterable[str], similarity: float = 0.6) -> str | None:
    """Return the most similar candidate, if any is similar at all. Letter case does not count."""
    spellings = {candidate[:_COMPARED_LENGTH].casefold(): candidate for candidate in candidates}
    matches = get_close_matches(word[:_COMPARED_LENGTH].casefold(), spellings, n=1, cutoff=similarity)
    return spellings[matches[0]] if matches else None


class Speller:
    """A finder of the nearest name for many words among many names, in bounded time.

    A slip leaves the start or the end of a word intact, so only its neighbours in two sorted lists are
    compared. Once the budget is spent, further words get no suggestion.
    """

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._budget = _BUDGET
        self._guesses: dict[str, str | None] = {}

    def nearest(self, word: str) -> str | None:
        if word not in self._guesses and self._budget > 0:
            candidates = self._neighbours(word)
            self._budget -= len(candidates) * min(max(len(word), 10), _COMPARED_LENGTH) ** 2
            self._guesses[word] = nearest(word, candidates)
        return self._guesses.get(word)

    def _neighbours(self, word: str) -> list[str]:
        found = []
        for key, names in zip((str.casefold, _backwards), self._sorted, strict=True):
            middle = bisect(names, key(word), key=key)
            start = max(0, min(middle - _WINDOW, len(names) - 2 * _WINDOW))
            found += names[start : start + 2 * _WINDOW]
        return list(dict.fromkeys(found))

    @cached_property
    def _sorted(self) -> tuple[list[str], list[str]]:
        return sorted(self._names, key=str.casefold), sorted(self._names, key=_backwards)


def _backwards(word: str) -> str:
    return word.casefold()[::-1]
