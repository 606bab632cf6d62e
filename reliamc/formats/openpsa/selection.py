"""The part of the files that bears on the chosen top. No fault in the rest is an error."""

from collections import defaultdict
from dataclasses import dataclass

from reliamc.formats.openpsa.alignments import PhaseChoice, choose_alignment
from reliamc.formats.openpsa.definitions import CONSEQUENCES, Definition, Definitions, dependency_order
from reliamc.formats.openpsa.elements import MefProblems
from reliamc.formats.openpsa.substitutions import touching
from reliamc.formats.openpsa.tops import MefTop
from reliamc.wording import first_few


@dataclass(frozen=True)
class UsedParts:
    used: list[Definition]
    """Each comes after what it uses."""
    alignment: Definition | None
    substitutions: list[Definition]


def select(definitions: Definitions, top: MefTop, choice: PhaseChoice, problems: MefProblems) -> UsedParts:
    """Return what the top uses, with the alignment and the substitutions that touch it. Warn of what is left out."""
    used, size = with_groups(top.starts, definitions), 0
    alignment, substitutions = None, []
    while len(used) > size:  # what one of them brings in, another may touch
        size = len(used)
        alignment = choose_alignment(definitions, set(used), choice, problems)
        substitutions = touching(definitions.of("substitution"), used)
        used = with_groups([*used, *substitutions, *filter(None, [alignment])], definitions)
    bearing, name = {*used, *top.groups}, top.definition.name
    if faults := problems.excuse(definitions.apart_from(bearing)):
        more = f" (and {len(faults) - 1:,} more)" * (len(faults) > 1)
        problems.warn_again(faults[0], f"; passed over, as {name!r} does not use it{more}")
    _warn_of_unused([each for each in definitions.all if each not in bearing], name, problems)
    return UsedParts(used, alignment, substitutions)


def with_groups(starts: list[Definition], definitions: Definitions) -> list[Definition]:
    """Return these and all that they use, in order. A group comes whole, even if only some of its members are used."""
    reached = set(used := dependency_order(starts))
    groups = [group for group in definitions.of("CCF-group") if not reached.isdisjoint(group.members)]
    return (
        dependency_order([*used, *(each for group in groups for each in (*group.members, group))]) if groups else used
    )


def _warn_of_unused(unused: list[Definition], top: str, problems: MefProblems) -> None:
    """Warn once for each kind, but not of headings without a fork, nor of the parts of a tree that is left out."""
    trees = {f"{each.name}." for each in unused if each.kind == "event-tree"}
    names: dict[str, list[Definition]] = defaultdict(list)
    for each in unused:
        if each.kind != "functional-event" and not (each.kind in ("sequence", "branch") and each.scope in trees):
            names[each.kind].append(each)
    for kind, idle in names.items():
        advice = "; --top NAME makes one an outcome" * (kind in CONSEQUENCES)
        listed = first_few([each.name for each in idle])
        problems.warn(idle[0].element, f"not used under {top!r}, so left out: {kind} {listed}{advice}")
