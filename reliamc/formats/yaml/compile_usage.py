"""Warns of what a file defines and then leaves out of the structure."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from reliamc.behaviours.base import Behaviour
from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.compile_scope import Scope
from reliamc.formats.yaml.formula import Formula
from reliamc.wording import listing, quote

_MOST_NAMED = 5


def warn_of_unused(
    top: Formula,
    pieces: Mapping[Text, Formula],
    components: Iterable[Text],
    rules: Sequence[Behaviour],
    scope: Scope,
    problems: Problems,
) -> None:
    used = _names_under(top, pieces)
    members = (member for name in used for member in scope.members(name))
    acting = _acting(
        [scope.components[member] for member in members if member in scope.components], rules, scope.owners
    )
    for name in components:
        if idle := [member for member in scope.members(name) if scope.components[member] not in acting]:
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


def _acting(nodes: list[int], rules: Sequence[Behaviour], owners: Mapping[int, int]) -> set[int]:
    """The components of these nodes, and all that influence them through dependencies."""
    unfollowed = dict(enumerate(rule.sources for rule in rules))
    acting_on = defaultdict(list)
    for number, rule in enumerate(rules):
        for node in rule.affected:
            acting_on[owners.get(node, node)].append(number)
    acting, waiting = set(), list(nodes)
    while waiting:
        node = waiting.pop()
        acting.add(whole := owners.get(node, node))
        for number in acting_on.pop(whole, ()):
            waiting += unfollowed.pop(number, ())
    return acting


def _subject(names: list[str]) -> str:
    if len(names) == 1:
        return f"component {quote(names[0])} is"
    shown = [quote(name) for name in names[:_MOST_NAMED]]
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED:,} more")
    return f"components {listing(shown, 'and')} are"
