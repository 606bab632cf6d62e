"""What a block diagram passes, as a share of its demand, and the same as a weighted sum of plain structures.

"It passes less than v" is a coherent structure. So the share of the demand that is lost is the sum, over the levels
that the flow can take, of the step up to each level while the flow is below it.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, reduce
from math import lcm

from reliamc.errors import TooLargeError
from reliamc.structure.cutsets import minimal_sets
from reliamc.structure.graph import Builder, Network, Structure, Vote

MAX_LEVELS = 256
MAX_CUTS = 2000
"""The most minimal cuts of one network."""
MAX_GATES = 300_000
"""The most gates that the levels after the first may take together, with votes written out."""
WHOLE = Fraction(1)
_CUT_NODES = 1 << 17  # of the decision diagram that finds a network's cuts


@dataclass(frozen=True)
class AllOrNothing:
    """A stage that passes its limit while its structure is up."""

    limit: Fraction
    structure: Structure


@dataclass(frozen=True)
class Bottleneck:
    """A stage that passes the least of its inputs, which are earlier stages."""

    limit: Fraction
    inputs: tuple[int, ...]


@dataclass(frozen=True)
class Header:
    """A stage that passes the sum of its inputs."""

    limit: Fraction
    inputs: tuple[int, ...]


@dataclass(frozen=True)
class GreatestFlow:
    """A stage that passes the greatest flow through a network, whose inputs are earlier stages."""

    limit: Fraction
    network: Network

    @property
    def inputs(self) -> tuple[int, ...]:
        return self.network.inputs


FlowStage = AllOrNothing | Bottleneck | Header | GreatestFlow


@dataclass(frozen=True)
class Capacity:
    """Stages, of which the last is the whole system. None passes more than its limit, a share of the demand up to 1."""

    stages: tuple[FlowStage, ...]

    @property
    def units(self) -> list[Structure]:
        """Return the structures of the stages that pass all or nothing, in order."""
        return [stage.structure for stage in self.stages if isinstance(stage, AllOrNothing)]

    @property
    def denominator(self) -> int:
        """Return the least number of parts of the demand in which every limit is whole."""
        return lcm(*(stage.limit.denominator for stage in self.stages))


class CapacityBuilder:
    """A `Capacity` in the making, over a gate graph. Each method returns a stage.

    Whatever can only pass all or nothing becomes a single stage, however much is in it.
    """

    def __init__(self, gates: Builder) -> None:
        self._gates = gates
        self._stages: list[Bottleneck | Header | GreatestFlow | None] = []
        self._units: dict[int, tuple[Fraction, int]] = {}  # the limit and the node of each stage that is None above

    def unit(self, node: int, limit: Fraction) -> int:
        self._units[len(self._stages)] = limit, node
        return self._add(None)

    def series(self, inputs: Sequence[int], limit: Fraction) -> int:
        others = [stage for stage in inputs if stage not in self._units]
        if len(others) == len(inputs):
            return self._add(Bottleneck(limit, tuple(others)))
        limits, nodes = zip(*(self._units[stage] for stage in inputs if stage in self._units), strict=True)
        merged = self.unit(self._gates.any_of(nodes), min(limit, *limits))
        return self._add(Bottleneck(limit, (*others, merged))) if others else merged

    def vote(self, k: int, inputs: Sequence[int], node: int, limit: Fraction) -> int:
        """Return the sum of the inputs while k of them work, which is while `node` is up."""
        if len(inputs) == 1:
            return self.series(inputs, limit)
        if (limits := self._limits(inputs)) and (sum(limits[:k]) >= limit or k == len(inputs)):
            return self.unit(node, min(limit, sum(limits, Fraction())))
        total = self._add(Header(limit, tuple(inputs)))
        return total if k == 1 else self.series([total, self.unit(node, limit)], limit)

    def network(self, network: Network, node: int, limit: Fraction) -> int:
        """Return the greatest flow through a network of stages, which is joined while `node` is up."""
        if not network.inputs or ((limits := self._limits(network.inputs)) and limits[0] >= limit):
            return self.unit(node, limit)
        return self._add(GreatestFlow(limit, network))

    def build(self, top: int) -> Capacity:
        needed = {top}
        for number in range(top, -1, -1):
            if number in needed and (stage := self._stages[number]):
                needed.update(stage.inputs)
        renamed = {old: new for new, old in enumerate(sorted(needed))}
        return Capacity(tuple(self._built(number, renamed) for number in renamed))

    def _built(self, number: int, renamed: dict[int, int]) -> FlowStage:
        if (stage := self._stages[number]) is None:
            limit, node = self._units[number]
            return AllOrNothing(limit, self._gates.build(node))
        inputs = tuple(renamed[each] for each in stage.inputs)
        if isinstance(stage, GreatestFlow):
            return replace(stage, network=replace(stage.network, inputs=inputs))
        return replace(stage, inputs=inputs)

    def _limits(self, stages: Sequence[int]) -> list[Fraction]:
        """Return their limits in ascending order if they all pass all or nothing, and otherwise none."""
        return sorted(self._units[each][0] for each in stages) if all(each in self._units for each in stages) else []

    def _add(self, stage: Bottleneck | Header | GreatestFlow | None) -> int:
        self._stages.append(stage)
        return len(self._stages) - 1


def shortfalls(capacity: Capacity) -> list[tuple[float, Structure]]:
    """Return weights and structures such that the share of the demand lost is the sum of the weights of those down.

    They go from the lowest level up, so each is down whenever an earlier one is. The weights add up to 1. The last is
    always down if the demand can never be met. Raise `TooLargeError` if the levels are too many to write out.
    """
    if isinstance(found := _shortfalls(capacity), str):
        raise TooLargeError(found)
    return list(found)


def gate_count(structure: Structure) -> int:
    """Return about how many AND and OR gates a structure takes once its votes are written out."""
    return sum(
        gate.k * (len(gate.inputs) - gate.k + 1) if isinstance(gate, Vote) and not (gate.is_or or gate.is_and) else 1
        for gate in structure.gates
    )


@lru_cache(maxsize=4)
def _shortfalls(capacity: Capacity) -> list[tuple[float, Structure]] | str:
    """Return the shortfalls or else the reason, since every solver in the table asks."""
    try:
        return _LevelWriter(capacity).shortfalls()
    except TooLargeError as error:
        return str(error)


_Levels = list[tuple[int, int]]
"""The levels above 0 that a flow can take, in parts of the demand and ascending, each with the node "it is below"."""


class _LevelWriter:
    def __init__(self, capacity: Capacity) -> None:
        self._capacity, self._whole = capacity, capacity.denominator
        self._builder = Builder(capacity.units[0].size)
        self._components = range(self._builder.size)
        self._gates = 0

    def shortfalls(self) -> list[tuple[float, Structure]]:
        flows: list[_Levels] = []
        for stage in self._capacity.stages:
            flows.append(self._levels(stage, flows))
        found, reached, self._gates = [], 0, 0
        for level, node in (*flows[-1], (self._whole, self._builder.always)):
            if level > reached:
                found.append(((level - reached) / self._whole, structure := self._builder.build(node)))
                self._charge(gate_count(structure) if reached else 0)
            reached = level
        return found

    def _levels(self, stage: FlowStage, flows: Sequence[_Levels]) -> _Levels:
        limit = int(stage.limit * self._whole)
        if isinstance(stage, AllOrNothing):
            return self._tidy([(limit, self._builder.include(stage.structure, self._components))])
        inputs = [flows[each] for each in stage.inputs]
        if isinstance(stage, GreatestFlow):
            # The greatest flow is the least that any cut passes (Ford and Fulkerson).
            inputs = [self._sum([inputs[slot] for slot in cut], limit) for cut in _cuts(stage.network)]
        return self._least([self._sum(inputs, limit)] if isinstance(stage, Header) else inputs, limit)

    def _least(self, flows: Sequence[_Levels], limit: int) -> _Levels:
        most = min([limit, *(flow[-1][0] if flow else 0 for flow in flows)])
        levels = _few({most, *(level for flow in flows for level, _ in flow if level < most)})
        return self._tidy((v, self._builder.any_of(self._below(flow, v) for flow in flows)) for v in levels)

    def _sum(self, flows: Sequence[_Levels], limit: int) -> _Levels:
        alike = defaultdict(list)
        for [(level, node)] in (flow for flow in flows if len(flow) == 1):
            alike[level].append(node)
        votes = [self._votes(level, nodes, limit) for level, nodes in alike.items()]
        terms = sorted([*votes, *(flow for flow in flows if len(flow) > 1)], key=len, reverse=True)
        return reduce(lambda total, term: self._add(total, term, limit), terms) if terms else []

    def _votes(self, level: int, nodes: Sequence[int], limit: int) -> _Levels:
        """Return the sum of like trains, of which fewer than j are up when more than n - j are down."""
        counts = _few(range(1, min(len(nodes), -(-limit // level)) + 1))
        return self._tidy((min(j * level, limit), self._builder.at_least(len(nodes) - j + 1, nodes)) for j in counts)

    def _add(self, total: _Levels, term: _Levels, limit: int) -> _Levels:
        """Return a sum, which is below v if, for each level a of the term, that is below a or the rest below v - a."""
        builder, steps = self._builder, [(0, self._builder.never), *term]
        levels = _few({min(a + b, limit) for a, _ in steps for b in (0, *(level for level, _ in total))})
        self._charge(len(levels) * len(steps))
        return self._tidy(
            (v, builder.all_of(builder.any_of([node, self._below(total, v - a)]) for a, node in _up_to(steps, v)))
            for v in levels
        )

    def _below(self, flow: _Levels, level: int) -> int:
        if level <= 0:
            return self._builder.never
        place = bisect_left(flow, (level, -1))
        return flow[place][1] if place < len(flow) else self._builder.always

    def _tidy(self, levels: Iterable[tuple[int, int]]) -> _Levels:
        """Return the levels without those that the flow plainly never stops at."""
        highest = {node: level for level, node in levels if level and node != self._builder.always}
        return sorted((level, node) for node, level in highest.items())

    def _charge(self, gates: int) -> None:
        self._gates += gates
        if self._gates > MAX_GATES:
            raise TooLargeError(f"the levels of production take more than {MAX_GATES:,} gates to write out")


def _up_to(steps: _Levels, level: int) -> _Levels:
    """Return the steps as far as the first that reaches a level. Those beyond it add nothing."""
    return steps[: bisect_left(steps, (level, -1)) + 1]


def _few(levels: Iterable[int]) -> list[int]:
    if len(listed := sorted(filter(None, levels))) > MAX_LEVELS:
        raise TooLargeError(f"the capacities add up to more than {MAX_LEVELS} different levels of production")
    return listed


def _cuts(network: Network) -> list[Sequence[int]]:
    """Return the slots of each minimal cut."""
    size = len(network.inputs)
    alone = Structure(size, (replace(network, inputs=tuple(range(size))),), size)
    try:
        if (family := minimal_sets(alone, max_nodes=_CUT_NODES)).count <= MAX_CUTS:
            return list(family.cheapest([1] * size))
    except TooLargeError:
        pass
    raise TooLargeError(f"a network with capacities has more than {MAX_CUTS:,} minimal cuts")
