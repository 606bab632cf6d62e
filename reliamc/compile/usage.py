"""Warns of what a file defines and then leaves out of the structure."""

from collections.abc import Iterable, Mapping

from reliamc.compile.scope import Scope
from reliamc.spec.formula import Formula
from reliamc.spec.problems import Problems
from reliamc.spec.tree import Text
from reliamc.spec.wording import listing, quote

_MOST_NAMED = 5


def warn_of_unused(
    top: Formula, pieces: Mapping[Text, Formula], components: Iterable[Text], scope: Scope, problems: Problems
) -> None:
    used = _names_under(top, pieces)
    for name in components:
        if name not in used and (idle := [member for member in scope.members(name) if member not in used]):
            whole = len(idle) == len(scope.members(name))
            problems.warn(name, f"{_subject([name] if whole else idle)} not used in the structure")
    for name in pieces:
        if name not in used:
            problems.warn(name, f"{quote(name)} is defined but not used in the structure")


def _names_under(top: Formula, pieces: Mapping[Text, Formula]) -> set[str]:
    used: set[str] = set()
    waiting = [top]
    while waiting:
        for name in waiting.pop().names():
            if name in pieces and name not in used:
                waiting.append(pieces[name])
            used.add(name)
    return used


def _subject(names: list[str]) -> str:
    if len(names) == 1:
        return f"component {quote(names[0])} is"
    shown = [quote(name) for name in names[:_MOST_NAMED]]
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED:,} more")
    return f"components {listing(shown, 'and')} are"
