"""Phrases that messages share, and suggestions for misspelt words."""

import re
from bisect import bisect
from collections.abc import Collection, Iterable, Sequence
from difflib import SequenceMatcher, get_close_matches
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reliamc.formats.problems import Text

_LONGEST_QUOTE = 60
_MOST_NAMED = 5


def quote(text: str) -> str:
    """Return text from the file, on one line and of bounded length."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listing(words: Iterable[str], conjunction: str) -> str:
    """Join words as in 'a, b or c'."""
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def short_listing(words: Sequence[str], most: int = _MOST_NAMED) -> str:
    """Join words as in 'a, b and 3 more'."""
    more = [f"{len(words) - most:,} more"] * (len(words) > most)
    return listing([*words[:most], *more], "and")


def first_few(names: Collection[str], most: int = _MOST_NAMED) -> str:
    """Return the first few of the names, and how many more there are."""
    shown = ", ".join(repr(str(name)) for name in list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def subject(names: Sequence[str], noun: str = "") -> str:
    """Return the start of a sentence about the first few names, as in "components 'A' and 'B' are"."""
    shown = [quote(name) for name in names[:_MOST_NAMED]]
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED:,} more")
    if len(names) > 1 and noun:
        noun += "es" if noun.endswith("s") else "s"
    return f"{noun} {listing(shown, 'and')} {'are' if len(names) > 1 else 'is'}".lstrip()


def with_top(name: str, top: str) -> str:
    """Return a model's name with the top event that was picked from it, unless it has that already."""
    suffix = f", top event {top}"
    return name.removesuffix(suffix) + suffix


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
_WINDOW = 20  # names on each side of a word in a sorted list
_BUDGET = 2_000_000  # in pairs of characters compared, which is under half a second
_SIMILAR = 0.6  # the default cutoff of difflib
_SHORT_WORD, _LONG_WORD = 3, 8  # in letters

# Words with a meaning of their own. None is a misspelling of another word, however close the two are.
_TERMS = re.findall(
    r"\w+",
    """
    reliability unreliability availability unavailability maintainability probability
    mttf mttfd mttff mtbf mtbr mttr mtbm mtta mttd
    pand sand nand por nor xor xnor nimply spare nodes causes constraints stagger staggered
    mean median mode variance rate ratio gate scale shape sigma mu alpha beta eta theta zeta gamma
    asin acos atan sinh cosh tanh asinh acosh atanh coth sinc sign cbrt
    """,
)


def nearest(word: str, candidates: Iterable[str], similarity: float = 0.0) -> str | None:
    """Return the one candidate of which the word is a slip of spelling, and at least this similar to it.

    A hint must not change what was meant, so there is none if the word is as close to another candidate, or to a
    term of the field. Letter case and separators do not count.
    """
    typed = letters(word)
    spellings = {letters(candidate): candidate for candidate in candidates}
    slips = {each: edits for each in spellings if (edits := _slips(typed, each)) is not None}
    if not slips:
        return None
    best = min(slips, key=slips.__getitem__)
    rivals = (_slips(typed, each) for each in {*slips, *_TERMS} - {best})
    if any(edits is not None and edits <= slips[best] for edits in rivals):
        return None
    return spellings[best] if SequenceMatcher(None, typed, best).ratio() >= similarity else None


def letters(word: str) -> str:
    """Return the word in lower case and without separators."""
    return re.sub(r"[-_ ]", "", word[:_COMPARED_LENGTH].casefold())


def _slips(typed: str, meant: str) -> int | None:
    """Return how many slips of the hand turn one word into the other, or None if slips do not explain it."""
    # One letter makes another word of a short one ('nor', 'sinh'), so that may only have two letters swapped.
    allowed = 2 if len(meant) >= _LONG_WORD else 1
    if len(meant) <= _SHORT_WORD and sorted(typed) != sorted(meant):
        return None
    if abs(len(typed) - len(meant)) > allowed or len(set(typed) - set(meant)) > allowed:
        return None
    has_prefix = typed[2:] == meant or meant[2:] == typed  # such as 'un', 'in' or 'bi'
    if has_prefix or re.findall(r"\d", typed) != re.findall(r"\d", meant):
        return None
    return next((edits for edits in range(allowed + 1) if _is_within(typed, meant, edits)), None)


def _is_within(a: str, b: str, edits: int) -> bool:
    """Return whether so many insertions, deletions, replacements or swaps of neighbours turn `a` into `b`."""
    if a == b or edits == 0:
        return a == b
    same = next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
    a, b = a[same:], b[same:]
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:]), (a[1:2] + a[:1] + a[2:], b)]
    return any(_is_within(*rest, edits - 1) for rest in rests)


def _most_similar(word: str, names: Iterable[str]) -> str | None:
    spellings = {name[:_COMPARED_LENGTH].casefold(): name for name in names}
    matches = get_close_matches(word[:_COMPARED_LENGTH].casefold(), spellings, n=1, cutoff=_SIMILAR)
    return spellings[matches[0]] if matches else None


class Speller:
    """A finder of the most similar of the user's own names, in bounded time. Keywords go through `nearest`.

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
            self._guesses[word] = _most_similar(word, candidates)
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
