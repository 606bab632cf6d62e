"""Proof tests with a `coverage` or a `duration`, rewritten as perfect tests of more components.

The coverages cut a member's failure rate into parts, which strike independently like components in series. The member
keeps the part that all its tests find, and each other part becomes a component. So does the outage for a test, as a
component that never fails and is maintained. The parts mostly fall into islands of their own, which keeps chains small.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from reliamc.behaviours.base import Behaviour
from reliamc.behaviours.block_standby import BlockStandby, StandbyUnit
from reliamc.behaviours.common_cause import CommonCause
from reliamc.behaviours.crew import Crew
from reliamc.behaviours.induces import Induces
from reliamc.behaviours.keys import Nodes
from reliamc.behaviours.maintenance import Maintenance
from reliamc.behaviours.proof_test import ProofTest
from reliamc.behaviours.renewal import Renewal
from reliamc.behaviours.schedule import NO_TIME
from reliamc.behaviours.standby import Standby
from reliamc.behaviours.stock import Stock
from reliamc.model.distributions import NEVER, thin
from reliamc.model.kinds import Component, PartKind, SplitFrom, System
from reliamc.structure.capacity import AllOrNothing, Capacity, FlowStage
from reliamc.structure.graph import Builder, Structure


def with_perfect_tests(system: System) -> System:
    """Return the same system with only perfect tests, each of which lists every node whose failure it hides."""
    return _Splitting(system).finished() if system.rules(ProofTest) else system


class _Splitting:
    def __init__(self, system: System) -> None:
        self._system, self._components = system, list(system.components)
        self._coverages: dict[int, set[float]] = defaultdict(set)
        for test in system.rules(ProofTest):
            for node, _ in self._dated(test):
                self._coverages[node].add(test.coverage)
        self._parts: dict[int, dict[float, int]] = {}
        """The parts of each tested node, itself first, by the least coverage that finds them."""
        self._in_series: dict[int, list[int]] = defaultdict(list)
        """The components that have been split off from each node, or from its modes."""
        for node in list(self._coverages):
            self._split(node)

    def finished(self) -> System:
        system = self._system
        outages = [outage for test in system.rules(ProofTest) for outage in self._outages(test)]
        dependencies = (*(new for old in system.dependencies for new in self._rewritten(old)), *outages)
        if not self._in_series:
            return replace(system, components=tuple(self._components), dependencies=dependencies, as_written=system)
        return replace(
            system,
            components=tuple(self._components),
            structure=self._structure(system.structure),
            dependencies=dependencies,
            capacity=system.capacity and self._capacity(system.capacity),
            blocks=_WiderBlocks(system.blocks, self._in_series),
            as_written=system,
        )

    def _dated(self, test: ProofTest) -> Iterator[tuple[int, float]]:
        """Yield each node whose failure a test hides, with its first date."""
        for member, date in zip(test.members, test.first_dates, strict=True):
            yield from ((node, date) for node in (member, *self._system.modes.get(member, ())))

    def _split(self, node: int) -> None:
        """Cut a rate at its own coverages and at those of its common cause, so that the shared event can be cut too."""
        whole, best = self._components[node], max(self._coverages[node])
        groups = [each.affected for each in self._system.acting_on(node) if isinstance(each, CommonCause)]
        cuts = {c for other in (node, *sum(groups, ())) for c in self._coverages.get(other, ())}
        if node in self._system.modes:  # it fails in no mode only if that is induced, which any test finds
            cuts = {min(filter(None, cuts), default=0.0)}
        self._parts[node] = {}
        for low, high in pairwise(sorted({0.0, *cuts, 1.0})):
            life = whole.life if high - low == 1 else thin(whole.life, high - low)
            part = replace(whole, life=life, repair=whole.repair if high <= best else None)
            label = f"{100 * high:.6g}% test" if high <= best else "untested"
            label += f" to {100 * high:.6g}%" if best < high < 1 else ""
            if not low:
                share = label if high < 1 and node not in self._system.modes else ""
                self._components[node], self._parts[node][high] = replace(part, share=share), node
            elif node not in self._system.modes:
                kind = PartKind.LATER_TEST if high <= best else PartKind.UNTESTED
                self._parts[node][high] = self._add(part, [node], label, kind)

    def _add(self, part: Component, nodes: Sequence[int], label: str, kind: PartKind) -> int:
        """Add a component in series with these nodes, which belong to one component."""
        name, index = self._system.components[nodes[0]].name, len(self._components)
        origin = SplitFrom(name, kind, tuple(dict.fromkeys((*nodes, self._system.owner(nodes[0])))))
        self._components.append(replace(part, name=f"{name} ({label})", mode_of=None, split_from=origin))
        for node in origin.nodes:
            self._in_series[node].append(index)
        return index

    def _outages(self, test: ProofTest) -> Iterator[Maintenance]:
        """Yield the planned outage of each component, which its modes that are tested together share."""
        together = defaultdict(list)
        for member, date in zip(test.members, test.first_dates, strict=True) if test.duration != NO_TIME else ():
            together[self._system.owner(member), date].append(member)
        for (owner, date), members in together.items():
            earlier = sum(self._components[part].life == NEVER for part in self._in_series[owner])
            label = f"under test {earlier + 1}" if earlier else "under test"
            outage = self._add(Component("", NEVER), members, label, PartKind.UNDER_TEST)
            yield Maintenance((outage,), every=test.every, duration=test.duration, first=date)

    def _rewritten(self, old: Behaviour) -> Iterator[Behaviour]:
        match old:
            case ProofTest():
                yield from self._perfect(old)
            case CommonCause() if len(self._parts.get(old.members[0], ())) > 1:
                for cut in self._parts[old.members[0]]:
                    yield replace(old, members=tuple(self._parts[member][cut] for member in old.members))
            case Crew() | Stock():
                added = (part for part in self._failing(old.members) if self._components[part].repair)
                yield replace(old, members=(*old.members, *added))
            case Renewal():
                yield replace(old, members=(*old.members, *self._failing(old.members)))
            case Induces():
                yield replace(old, causes=(*old.causes, *self._failing(old.causes)))
            case Standby() if any(self._in_series.get(member) for member in old.members):
                yield self._in_blocks(old)
            case _:
                yield old

    def _perfect(self, test: ProofTest) -> Iterator[ProofTest]:
        """Yield the test of the parts that it finds, unless there are none."""
        parts = ((part, cut, date) for node, date in self._dated(test) for cut, part in self._parts[node].items())
        if found := {part: date for part, cut, date in parts if cut <= test.coverage}:
            dates = tuple(found.values()) if test.stagger else ()
            yield replace(test, members=tuple(found), dates=dates, coverage=1.0, duration=NO_TIME)

    def _failing(self, nodes: Iterable[int]) -> Nodes:
        """Return the parts of these nodes' rates that have been split off."""
        parts = (part for node in nodes for part in self._in_series.get(node, ()))
        return tuple(part for part in dict.fromkeys(parts) if self._components[part].life != NEVER)

    def _in_blocks(self, old: Standby) -> BlockStandby:
        """Return a standby group in which each member runs or waits together with its parts."""
        lone = (StandbyUnit((member,), (member,), Structure(1, (), 0)) for member in old.members)
        units = []
        for parts, inputs, structure in old.units if isinstance(old, BlockStandby) else lone:
            wider = _with_parts(inputs, self._in_series)
            builder = Builder(len(wider))
            nodes = [builder.any_of(map(wider.index, _with_parts([node], self._in_series))) for node in inputs]
            top = builder.include(structure, nodes)
            units.append(StandbyUnit(_with_parts(parts, self._in_series), wider, builder.build(top)))
        members = _with_parts(old.members, self._in_series)
        return BlockStandby(members, old.active, old.dormant, old.start_failure, old.switch_back, tuple(units))

    def _structure(self, old: Structure) -> Structure:
        builder = Builder(len(self._components))
        nodes = [builder.any_of([node, *self._in_series.get(node, ())]) for node in range(old.size)]
        return builder.build(builder.include(old, nodes))

    def _capacity(self, old: Capacity) -> Capacity:
        def rewired(stage: FlowStage) -> FlowStage:
            return replace(stage, structure=self._structure(stage.structure)) if type(stage) is AllOrNothing else stage

        return Capacity(tuple(map(rewired, old.stages)))


def _with_parts(nodes: Sequence[int], in_series: Mapping[int, Sequence[int]]) -> Nodes:
    return tuple(dict.fromkeys((*nodes, *(part for node in nodes for part in in_series.get(node, ())))))


class _WiderBlocks(Mapping[str, Nodes]):
    """The named blocks, each with the parts of its components."""

    def __init__(self, blocks: Mapping[str, Nodes], in_series: Mapping[int, Sequence[int]]) -> None:
        self._blocks, self._in_series = blocks, in_series

    def __getitem__(self, name: str) -> Nodes:
        return _with_parts(self._blocks[name], self._in_series)

    def __iter__(self) -> Iterator[str]:
        return iter(self._blocks)

    def __len__(self) -> int:
        return len(self._blocks)
