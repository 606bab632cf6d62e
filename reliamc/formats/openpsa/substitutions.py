"""Substitutions: delete terms, recovery rules and exchange events.

One without a source is declarative: the constraint that its hypothesis implies its target. One with a source has no
meaning in logic, and rewrites the minimal cut sets instead.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from reliamc.errors import TooLargeError
from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.elements import ONE_OR_MORE, Element, MefProblems, exactly, only_child, refuse
from reliamc.formats.openpsa.flavours import Flavour, Flavours
from reliamc.formats.openpsa.instructions import combined
from reliamc.formats.openpsa.wiring import MefWiring
from reliamc.structure.graph import Builder, Gate, Vote
from reliamc.wording import first_few

MAX_CUT_SETS = 20_000
_PARTS = ["hypothesis", "source", "target"]


@dataclass(frozen=True)
class Substitution:
    """Its parts are formulas."""

    definition: Definition
    hypothesis: Definition
    target: Definition
    sources: tuple[Definition, ...]

    @property
    def parts(self) -> tuple[Definition, ...]:
        return self.hypothesis, self.target, *self.sources

    def flavoured(self, flavours: Flavours, flavour: Flavour) -> "Substitution":
        hypothesis, target, *sources = (flavours.of(each, flavour) for each in self.parts)
        return Substitution(self.definition, hypothesis, target, tuple(sources))

    def refuse(self, reason: str, problems: MefProblems) -> NoReturn:
        subject = f"the substitution {self.definition.name!r} has a <source>, so it works on minimal cut sets"
        problems.stop(self.definition.element, f"{subject}, but {reason}")


def touching(substitutions: Sequence[Definition], used: Collection[Definition]) -> list[Definition]:
    """Return those that name any of these events, or any of another that does."""
    events, found = set(used), set[Definition]()
    while fresh := [each for each in substitutions if each not in found and not events.isdisjoint(each.uses.values())]:
        found.update(fresh)
        events.update(event for each in fresh for event in each.uses.values())
    return [each for each in substitutions if each in found]


def read_substitutions(
    definitions: Sequence[Definition], flavours: Flavours, problems: MefProblems
) -> list[Substitution]:
    substitutions = [_read(each, flavours, problems) for each in definitions]
    constrained = {event: each for each in substitutions if not each.sources for event in each.definition.uses.values()}
    for rule in (each for each in substitutions if each.sources):
        for event in (each for each in rule.definition.uses.values() if each in flavours.members):
            rule.refuse(f"{event.name!r} is in a CCF group, which has cut sets of its own", problems)
        for event in (each for part in rule.parts[1:] for each in part.uses.values() if each in constrained):
            other = constrained[event].definition.name
            rule.refuse(
                f"it exchanges {event.name!r}, which {other!r} names too, and the standard gives no order", problems
            )
    if definitions:
        names = first_few([each.name for each in definitions])
        problems.warn(definitions[0].element, f"the result is changed by substitution: {names}")
    return substitutions


def constraints(substitutions: Sequence[Substitution]) -> list[Definition]:
    return [combined("imply", [each.hypothesis, each.target]) for each in substitutions if not each.sources]


def _read(definition: Definition, flavours: Flavours, problems: MefProblems) -> Substitution:
    element = definition.element
    for stray in (each for each in element.content if each.tag not in _PARTS):
        refuse(stray, f"in <{element.tag}>", _PARTS, problems)
    has_source = any(each.tag == "source" for each in element.children)
    holders = {tag: only_child(element, tag, problems) for tag in _PARTS if has_source or tag != "source"}
    parts: dict[str, list[Element]] = {"source": []}
    for tag, holder in holders.items():
        if holder and problems.has_arity(holder, ONE_OR_MORE if tag == "source" else exactly(1)):
            parts[tag] = holder.children
            valid = ["basic-event", "event", *["constant"] * (tag == "target")]
            for stray in (each for each in holder.children if tag != "hypothesis" and each.tag not in valid):
                refuse(stray, f"in <{tag}>", valid, problems)
    for reference, target in definition.uses.items():
        if target.kind != "basic-event":
            problems.add(reference, f"a substitution is over basic events, but {target.name!r} is a {target.kind}")
    problems.raise_any()
    hypothesis, target, *sources = (
        flavours.part(each, definition, "formula") for tag in ("hypothesis", "target", "source") for each in parts[tag]
    )
    kind, deletes = element.attributes.get("type"), target.element.attributes.get("value") in ("false", "0")
    if (kind == "delete-terms" and not deletes) or (kind == "exchange-event" and not sources):
        needed = "a <source>" if kind == "exchange-event" else "the constant false for its <target>"
        problems.stop(element, f"a substitution of the type {kind!r} needs {needed}")
    return Substitution(definition, hypothesis, target, tuple(sources))


class _Exchange(NamedTuple):
    """A substitution in the nodes of a builder."""

    hypothesis: int
    gates: dict[int, Gate]
    """Those of the hypothesis, each after its inputs."""
    sources: frozenset[int]
    target: int

    def applied(self, members: frozenset[int]) -> frozenset[int]:
        true = set(members)
        for node, gate in self.gates.items():
            count = sum(each in true for each in gate.inputs)
            if count >= gate.k if isinstance(gate, Vote) else not count:
                true.add(node)
        return members - self.sources | {self.target} if self.hypothesis in true else members


def rewritten(top: int, substitutions: Sequence[Substitution], wiring: MefWiring, problems: MefProblems) -> int:
    """Return the union of the minimal cut sets of a node, after the substitutions that have a source."""
    if not (rules := [each for each in substitutions if each.sources]):
        return top
    from reliamc.structure.cutsets import factor

    builder, nodes, exchanges = wiring.builder, wiring.nodes, []
    for rule in rules:
        hypothesis, sources = nodes[rule.hypothesis], frozenset(nodes[each] for each in rule.sources)
        exchanges.append(_Exchange(hypothesis, builder.under([hypothesis]), sources, nodes[rule.target]))
    cut_sets = []
    for members in _cut_sets(top, builder, rules[0], problems):
        forwards = backwards = members
        for first, last in zip(exchanges, reversed(exchanges), strict=True):
            forwards, backwards = first.applied(forwards), last.applied(backwards)
        if forwards != backwards and builder.never not in forwards & backwards:
            culprit = next(
                rule for rule, each in zip(rules, exchanges, strict=True) if each.applied(members) != members
            )
            culprit.refuse(
                "its effect depends on whether another comes first, and the standard gives no order", problems
            )
        if builder.never not in forwards:
            cut_sets.append(tuple(forwards - {builder.always}))
    return builder.include(factor(builder.size, cut_sets))


def _cut_sets(top: int, builder: Builder, rule: Substitution, problems: MefProblems) -> list[frozenset[int]]:
    from reliamc.structure.cutsets import minimal_sets

    if not (structure := builder.build(top)).coherent:
        rule.refuse("a tree with negations has none", problems)
    try:
        family = minimal_sets(structure)
    except TooLargeError:
        rule.refuse("the tree is too large to list them", problems)
    if family.count > MAX_CUT_SETS:
        rule.refuse(f"there are {family.count:,}, and at most {MAX_CUT_SETS:,} are rewritten", problems)
    return [frozenset(members) for members in family.cheapest([1] * builder.size)]
