"""What a model is about: one gate, or initiating events with their event trees."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from reliamc.formats.openpsa.definitions import CONSEQUENCES, INITIATORS, Definition, Definitions, dependency_order
from reliamc.formats.openpsa.elements import SETTINGS, Element, MefProblems
from reliamc.wording import first_few

_MOST_TOPS_NAMED = 20
_OTHER_TOPS = ("initiating-event", "event-tree", "initiating-event-group", *CONSEQUENCES)


class Initiator(NamedTuple):
    event: Definition
    """It is the tree itself if no initiating event leads to that."""
    tree: Definition
    groups: tuple[Definition, ...] = ()
    merged: frozenset[str] = frozenset()
    """The sequences that make up the consequence that is asked for."""


@dataclass(frozen=True)
class MefTop:
    definition: Definition
    """A gate, or whatever stands for the initiators in messages."""
    initiators: list[Initiator] = field(default_factory=list)
    outcome: str | None = None
    """The one that is asked for, if any."""

    @property
    def starts(self) -> list[Definition]:
        """Return the definitions from which all else that it uses is reached."""
        return [self.definition, *(part for each in self.initiators for part in (each.event, each.tree))]

    @property
    def groups(self) -> list[Definition]:
        return [group for each in self.initiators for group in each.groups]


def choose_top(definitions: Definitions, name: str | None, root: Element, problems: MefProblems) -> MefTop:
    """Return what `--top` names; without that, all event trees, or else the only gate that no other uses."""
    if name is not None:
        return _named(definitions, name, root, problems)
    if initiators := _all_initiators(definitions, problems):
        return MefTop(initiators[0].tree, initiators)
    gates = definitions.of("gate")
    users = definitions.of("gate", "alignment", "rule")
    inner = {target for each in users for element, target in each.uses.items() if element.tag not in SETTINGS}
    tops = [gate for gate in gates if gate not in inner]
    if not gates:
        problems.stop(root, "there is no gate; a file of model data goes after --with")
    elif len(tops) > 1:
        names = first_few([gate.name for gate in tops], _MOST_TOPS_NAMED)
        problems.stop(tops[1].element, f"there are several top gates: {names}; choose one with --top")
    elif not tops:  # if they form a cycle, that is reported too
        problems.stop(root, "every gate is used by another or by a rule; choose one with --top")
    return MefTop(tops[0])


def _named(definitions: Definitions, name: str, root: Element, problems: MefProblems) -> MefTop:
    named = {each.original_name: each for kind in (*reversed(_OTHER_TOPS), "gate") for each in definitions.of(kind)}
    found = gate if (gate := definitions.find(name)) and gate.kind == "gate" else named.get(name)
    if found is None and (initiators := _leading_to(name, _all_initiators(definitions, problems))):
        return MefTop(initiators[0].tree, initiators, outcome=name)
    if found is None:
        kinds = "gate, sequence, event tree or initiating event" if definitions.of("event-tree") else "gate"
        sequences = [each.name for each in definitions.of("sequence")]
        problems.unknown(root, f"--top: there is no {kinds} {name!r}", name, [*named, *sequences])
        problems.raise_any()
    assert found
    if found.kind == "gate":
        return MefTop(found)
    initiators = list(_initiators(definitions, problems))
    if found.kind in CONSEQUENCES:
        chosen = _with_consequence(found, initiators, problems)
    else:
        chosen = [each for each in initiators if found in (each.event, each.tree, *each.groups)]
    if not chosen and found.kind != "event-tree":
        problems.stop(found.element, f"{name!r} has no event tree")
    return MefTop(found, chosen or [Initiator(found, found)])


def _leading_to(outcome: str, initiators: list[Initiator]) -> list[Initiator]:
    """Return those whose trees have a sequence of this name, which may be written `EVENT/SEQUENCE`."""
    return [
        initiator
        for initiator in initiators
        if any(
            each.kind == "sequence" and outcome in (each.name, f"{initiator.event.name}/{each.name}")
            for each in dependency_order([initiator.tree])
        )
    ]


def _all_initiators(definitions: Definitions, problems: MefProblems) -> list[Initiator]:
    return list(_initiators(definitions, problems)) or _unlinked_trees(definitions)


def _initiators(definitions: Definitions, problems: MefProblems) -> Iterator[Initiator]:
    """Yield the initiating events that have a tree, of their own or through a group."""
    members = {group: set(dependency_order([group])) for group in definitions.of("initiating-event-group")}
    for event in definitions.of("initiating-event"):
        groups = tuple(group for group, within in members.items() if event in within)
        owners = [each for each in (event, *groups) if "event-tree" in each.element.attributes]
        trees = list(dict.fromkeys(each.uses.get(each.element) for each in owners))
        if len(trees) > 1:
            problems.add(event.element, f"{event.name!r} is given several event trees, by itself or by its groups")
        if trees:  # an undefined one has been reported, and the event stands in so that the report counts
            yield Initiator(event, trees[0] or event, groups)


def _unlinked_trees(definitions: Definitions) -> list[Initiator]:
    trees = definitions.of("event-tree")
    linked = {target for each in definitions.of("sequence", "rule") for target in each.uses.values()}
    return [Initiator(tree, tree) for tree in [each for each in trees if each not in linked] or trees]


def _with_consequence(consequence: Definition, initiators: list[Initiator], problems: MefProblems) -> list[Initiator]:
    pairs = set()
    for each in (each for each in dependency_order([consequence]) if each.kind in CONSEQUENCES):
        parts = {element.tag: each.uses.get(element) for element in each.element.content}
        if each.kind == "consequence-group":
            if not set(parts) <= set(CONSEQUENCES):
                problems.add(each.element, "a group of consequences holds only <consequence> and <consequence-group>")
        elif set(parts) != {INITIATORS[0], "sequence"} or len(each.element.content) != 2:
            problems.add(each.element, "a consequence takes one <initiating-event> and one <sequence>")
        elif sequence := parts["sequence"]:
            pairs.add((parts[INITIATORS[0]], sequence.name))
    chosen = (each._replace(merged=frozenset(name for to, name in pairs if to is each.event)) for each in initiators)
    return [each for each in chosen if each.merged]
