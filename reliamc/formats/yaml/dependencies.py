"""The entries of `dependencies`: read by the keys that each behaviour declares, and put through its checks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from reliamc.behaviours import BlockStandby, Restoration, Standby
from reliamc.behaviours.base import Behaviour
from reliamc.behaviours.block_standby import StandbyUnit
from reliamc.behaviours.checking import Draft, Fault, once_each
from reliamc.behaviours.keys import Holds, Key
from reliamc.formats.decoding import MAX_NODES
from reliamc.formats.problems import Problems, Table, Text, YamlNode
from reliamc.formats.yaml.components import ComponentSpec, Scope
from reliamc.formats.yaml.distributions import Duration
from reliamc.formats.yaml.spec import (
    Count,
    Flag,
    Identifier,
    NonNegative,
    Positive,
    Probability,
    Salvaged,
    Span,
    Spec,
    Time,
    Whole,
    choice,
    one_of,
    option,
)
from reliamc.formats.yaml.wiring import Wiring
from reliamc.model.distributions import Fixed
from reliamc.model.kinds import Component
from reliamc.structure.graph import Builder
from reliamc.wording import quote

Members = dict[int, Text]
"""The nodes of a list, in order, each with the name there that stands for it."""


def _as_list(node: YamlNode) -> object:
    return [node] if isinstance(node, Text) else node


_NameList = Annotated[list[Salvaged[Identifier]], Field(min_length=1)]
_OneOrMoreNames = Annotated[_NameList, BeforeValidator(_as_list, json_schema_input_type=Identifier | _NameList)]
# The type of each kind of value, and what stands in for one that is wrong, so that checking can go on.
_VALUES: dict[Holds, tuple[Any, object]] = {
    Holds.COMPONENTS: (_OneOrMoreNames, ()),
    Holds.COMPONENTS_OR_MODES: (_OneOrMoreNames, ()),
    Holds.EVENTS: (_OneOrMoreNames, ()),
    Holds.PROBABILITY: (Probability, 0.0),
    Holds.PROBABILITIES: (Annotated[list[Probability], Field(min_length=1)], (1.0,)),
    Holds.POSITIVE: (Positive, 1.0),
    Holds.NON_NEGATIVE: (NonNegative, 0.0),
    Holds.TIME: (Time, 1.0),
    Holds.SPAN: (Span, 0.0),
    Holds.DURATION: (Duration, Fixed(1.0)),
    Holds.FACTORS: (Annotated[list[NonNegative], Field(min_length=1)], (1.0,)),
    Holds.WHOLE: (Whole, 0),
    Holds.COUNT: (Count, 1),
    Holds.COUNT_OF_MEMBERS: (Count, 1),
    Holds.FLAG: (Flag, False),
}


@cache
def dependency_spec(*kinds: type[Behaviour]) -> type[Spec]:
    """Return the spec of an entry, which is a map with one key: the keyword of one of these behaviours."""
    bodies: dict[str, Any] = {
        kind.keyword: (_body_spec(kind) | None, option(f"An entry of the kind '{kind.keyword}'.")) for kind in kinds
    }
    spec = create_model("DependencySpec", __base__=Spec, __doc__="One dependency, under its keyword.", **bodies)
    spec.noun, spec.forms = "a dependency", one_of(*bodies)
    spec.advice = {
        "fdep pdep": "write 'induces'",
        "seq": "write 'sequence'",
        "spare pand por": "that is a gate of a 'fault_tree'",
    }
    return spec


def _body_spec(kind: type[Behaviour]) -> type[Spec]:
    defaults, keys, required = {field.name: field.default for field in fields(kind)}, dict[str, Any](), []
    for name, key in sorted(kind.keys().items(), key=lambda item: not item[1].holds_nodes):
        default = defaults[name].value if isinstance(defaults[name], Fixed) else defaults[name]
        note = "" if default in (MISSING, None) else f" By default {str(default).lower()}."
        held = choice(key.choices) if key.holds is Holds.CHOICE else _VALUES[key.holds][0]
        keys[key.spelling or name] = held | None, option(key.description + note)
        required += [key.spelling or name] * (defaults[name] is MISSING)
    title = "".join(word.capitalize() for word in kind.keyword.split("_"))
    spec = create_model(f"{title}Spec", __base__=Spec, __doc__=kind.__doc__, **keys)
    spec.noun, spec.at_least_one, spec.examples = f"'{kind.keyword}'", kind.at_least_one, [kind.example]
    spec.forms = tuple((*required, key) for key in kind.exactly_one) or (tuple(required),)
    return spec


@dataclass(frozen=True)
class PlacedDependency:
    """A dependency, and where its parts stand in the file. `members` are those that it acts on."""

    behaviour: Behaviour
    keyword: Text
    source: Table
    members: Members

    def report(self, fault: Fault, problems: Problems) -> None:
        place: YamlNode = self.keyword if fault.key is None else self.source.get(fault.key, self.source)
        place = place if fault.member is None else self.members[fault.member]
        (problems.warn if fault.is_warning else problems.add)(place, fault.message)


class DependencyReader:
    """A reader that reports what is wrong with each entry on its own, and leaves that out or stands in for it."""

    def __init__(self, kinds: Mapping[str, type[Behaviour]], scope: Scope, wiring: Wiring, problems: Problems) -> None:
        self._kinds, self._scope, self._wiring, self._problems = kinds, scope, wiring, problems
        self._names = list(scope.components)
        self._members_so_far = 0

    def read(self, specs: Iterable[Spec]) -> list[PlacedDependency]:
        found = ((keyword, spec[keyword]) for spec in specs for keyword, _ in spec.source.entries())
        return [each for keyword, body in found if isinstance(body, Spec) and (each := self._entry(keyword, body))]

    def restorations(self, entries: Mapping[Text, ComponentSpec]) -> list[PlacedDependency]:
        """Return a dependency for each entry of `components` whose repairs do not make it new."""
        found = []
        for name, spec in entries.items():
            nodes = (self._scope.components.get(copy) for copy in self._scope.members(name))
            if spec.restoration not in (None, 1) and (members := {node: name for node in nodes if node is not None}):
                rule = Restoration(tuple(members), spec.restoration or 0.0)
                found.append(PlacedDependency(rule, spec.source.key(rule.keyword), spec.source, members))
        return found

    def _entry(self, keyword: Text, spec: Spec) -> PlacedDependency | None:
        kind, values, members = self._kinds[keyword], dict[str, Any](), None
        required = {field.name for field in fields(kind) if field.default is MISSING}
        for name, key in kind.keys().items():
            value = spec[key.spelling or name]
            if key.holds_nodes and kind is Standby and isinstance(value, list) and self._names_blocks(value):
                kind, place = BlockStandby, spec.source.get(name)
                members, values["units"] = self._units(value)
                values[name] = tuple(members or ())
            elif key.holds_nodes:
                members, place = self._members(keyword, key, value), spec.source.get(key.spelling or name)
                values[name] = tuple(members or ())
            elif value is not None:
                values[name] = tuple(value) if isinstance(value, list) else value
            elif name in required:
                values[name] = _VALUES[key.holds][1]
        if members is None or place is None:
            return None
        if len(members) < kind.fewest_members:
            message = f"'{keyword}' needs at least {kind.fewest_members} members, but has {len(members)}"
            self._problems.add(place, message)
        size = len(values.get("units", members))
        for name, key in kind.keys().items():
            if key.holds is Holds.COUNT_OF_MEMBERS and values.get(name, 0) > size:
                limits = f"must be between 1 and {size}, the number of members, but is {values[name]:.10g}"
                self._problems.add(spec.source[key.spelling or name], f"'{key.spelling or name}' {limits}")
        return PlacedDependency(kind(**values), keyword, spec.source, members)

    def _names_blocks(self, names: Sequence[Text | None]) -> bool:
        known = (name for name in names if name is not None and name in self._scope)
        return any(self._scope.members(name)[0] not in self._scope.components for name in known)

    def _units(self, names: Sequence[Text | None]) -> tuple[Members | None, tuple[StandbyUnit, ...]]:
        """Return the parts of a list that has blocks, or None unless the whole list is right, and each of its units."""
        members: Members = {}
        units, is_right = dict[str, StandbyUnit](), True
        for name in names:
            copies = None if name is None else self._scope.resolve(name)
            if name is None or copies is None:
                is_right = False
                continue
            for copy in copies:
                if copy in units:
                    self._problems.add(name, f"{quote(copy)} is in this list twice")
                elif self._scope.components.get(copy) in self._scope.owners:
                    self._problems.add(name, f"{quote(name)} is a mode, but 'standby' acts on whole components")
                elif self._wiring.has_dynamic_gates(copy):
                    self._problems.add(
                        name, f"{quote(name)} has dynamic gates, so 'standby' cannot switch it; use 'spare'"
                    )
                elif (unit := self._unit(copy, name)).parts:
                    units[copy] = unit
                    members |= dict.fromkeys(unit.parts, name)
                    continue
                else:
                    self._problems.add(name, f"{quote(copy)} has no component that could take it down")
                is_right = False
                break
        if is_right and len(units) == 1:
            name, is_right = next(iter(members.values())), False
            subject = f"{quote(name)} is {self._scope.role(name)} and the only member, so nothing would wait"
            self._problems.add(name, f"{subject}; give it a 'count', or list its components")
        return members if is_right else None, tuple(units.values())

    def _unit(self, copy: str, name: Text) -> StandbyUnit:
        whole = self._wiring.structure_of(copy)
        self._count(len(whole.support), name)
        builder, places = Builder(len(whole.support)), {node: place for place, node in enumerate(whole.support)}
        top = builder.include(whole, [places.get(node, builder.never) for node in range(whole.size)])
        parts = sorted({self._scope.owners.get(node, node) for node in whole.support})
        return StandbyUnit(tuple(parts), whole.support, builder.build(top))

    def _count(self, members: int, name: Text) -> None:
        self._members_so_far += members
        if self._members_so_far > MAX_NODES:
            message = f"the dependencies have more than {MAX_NODES:,} members once their counted names are expanded"
            self._problems.stop(name, message)

    def _members(self, keyword: Text, key: Key, names: object) -> Members | None:
        """Return the nodes of a list, or None unless the whole list is right."""
        if not isinstance(names, list):
            return None
        members: Members = {}
        right = [name is not None and self._add(name, members, keyword, key) for name in names]
        for node, name in members.items():
            if (owner := self._scope.owners.get(node)) in members:
                message = f"this list has both {quote(self._names[owner])} and its mode {quote(self._names[node])}"
                self._problems.add(name, f"{message}; keep one")
                return None
        return members if all(right) else None

    def _add(self, name: Text, members: Members, keyword: Text, key: Key) -> bool:
        copies = self._scope.resolve(name)
        if copies is None:
            return False
        self._count(len(copies), name)
        for copy in copies:
            node = self._wiring.node_of(copy) if key.holds is Holds.EVENTS else self._scope.components.get(copy)
            if node is None:
                objection = f"{quote(name)} is {self._scope.role(name)}, but '{keyword}' acts on components; name those"
            elif node in members:
                objection = f"{quote(copy)} is in this list twice"
            elif node in self._scope.owners and key.holds is Holds.COMPONENTS:
                objection = f"{quote(name)} is {self._scope.role(name)}, but '{keyword}' acts on whole components"
            else:
                members[node] = name
                continue
            self._problems.add(name, objection)
            return False
        return True


def check_dependencies(
    entries: Sequence[PlacedDependency],
    components: Mapping[int, Component],
    has_lifetimes: bool | None,
    problems: Problems,
) -> None:
    """Run each behaviour's checks. They keep quiet about a component that is missing, which has its own mistake."""
    whole = [entry for entry in entries if all(node in components for node in entry.members)]
    draft = Draft(components, ((entry.behaviour, entry.keyword.line) for entry in whole), has_lifetimes)
    for entry in whole:
        for fault in (*_double_members(entry, draft), *entry.behaviour.check(draft, entry.members)):
            entry.report(fault, problems)


def _double_members(entry: PlacedDependency, draft: Draft) -> Iterator[Fault]:
    behaviour = entry.behaviour
    firsts = {node: draft.acting_on(node, type(behaviour))[0] for node in entry.members if behaviour.ambiguous}
    for node, _ in once_each(entry.members, (node for node, first in firsts.items() if first is not behaviour)):
        subject = f"{draft.name(node)} is in another '{behaviour.keyword}' too (line {draft.line(firsts[node])})"
        yield Fault(f"{subject}, so {behaviour.ambiguous} would be ambiguous", node)
