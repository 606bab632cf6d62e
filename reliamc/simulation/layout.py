"""How some structures are simulated: which islands there are, and by what route their timelines reach each top."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours.base import Behaviour
from reliamc.model.distributions import Demand, Distribution
from reliamc.model.kinds import Component, System
from reliamc.simulation.attribution import causes_as_written
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.islands import behaviours_of, restrict, split
from reliamc.simulation.timelines import Segment, Timeline, at_least, sweep
from reliamc.structure.circuit import Circuit, Evaluator
from reliamc.structure.connected import connected
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Builder, Structure, Vote, unknown_gate
from reliamc.structure.rewrite import coalesce

WIDE = 40  # rows, beyond which a tournament beats a look at each
_KEPT_TO_A_HELD = 4  # outages that are only kept, which take as much memory as an outage that is being worked on
_FEW = 16  # components, up to which stepping through a life beats drawing each of them ahead
# The work for one outage, fitted to timings: in a vote; in a sweep; and there for each input and for each operation.
_VOTE_COST, _SWEEP_COST, _INPUT_COST, _OPERATION_COST = 70, 170, 1.0, 0.25


class IslandSetup(NamedTuple):
    """One island, ready to be simulated."""

    system: System
    members: Ints
    """The index in the whole system of the component of each of its components and modes."""
    first: int
    """The coordinate of its first row."""
    outputs: Sequence[int]
    """The node that each of its timelines is of, or -1 if that is of no use."""
    calendar: Calendar | None
    """None for a lone component."""
    circuit: Circuit | None
    """Of its outputs, if it is small."""
    rate: float
    """A guess at its failures in a unit of time."""


class IslandLayout:
    """The islands of what an evaluator reads, and of all that can influence that.

    Histories that end `at_failure` keep a small system in one island, which sees that failure as it happens.
    With `by_component`, no gate is judged within an island, so that each component has a timeline.
    """

    def __init__(
        self, system: System, evaluator: Evaluator, at_failure: bool = False, by_component: bool = False
    ) -> None:
        part, row_of = restrict(system, evaluator.components)
        builder, self._size = Builder(len(part.components)), len(part.components)
        nodes = [row_of.get(index, builder.never) for index in range(len(system.components))]
        # An evaluator that is no circuit has no gates to tell of, and judges all at once.
        structures = evaluator.structures if isinstance(evaluator, Circuit) else []
        if not all(each.coherent for each in structures):  # only a sweep can negate
            structures = []
        tops = [builder.include(coalesce(plain(structure)), nodes) for structure in structures]
        self._gates = _votes(builder, tops)
        self._tops = tops or [row_of[component] for component in evaluator.components]
        self.owners = np.array([system.owner(index) for index in row_of], dtype=np.intp)
        """The index in the whole system of the component of each component and mode that is simulated."""
        self.causes = causes_as_written(system)
        self.parts = list(self._parts(part, at_failure and self._size <= _FEW, by_component))
        self.rows = sum(each.calendar.rows if each.calendar else 1 for each in self.parts)
        self._part_of = {node: number for number, each in enumerate(self.parts) for node in each.outputs if node >= 0}
        self._node_of, self._component_of = row_of, list(row_of)
        above = (node for node in self._under(self._tops, self._part_of) if node not in self._part_of)
        self._gates = {node: self._gates[node] for node in above}
        swept, self.cost = self._cheapest(part)
        """The counted work of the gates, for each failure of a component."""
        self._sweep: tuple[Evaluator, Sequence[int]] | None = None
        if not structures:
            self._sweep, self.cost = (
                (evaluator, evaluator.components),
                _sweep_cost(len(self._tops), evaluator.operations),
            )
        elif swept:
            inputs = sorted({*tops, *(child for node in swept for child in self._gates[node].inputs)} - swept)
            self._sweep = Circuit(self._extracted(tops, inputs)), range(len(inputs))
            self._tops = inputs
        self._order = self._under(self._tops, self._part_of)
        self._uses = Counter([*self._tops, *(i for node in self._order for i in self._inputs(node, self._part_of))])

    @property
    def is_one_island(self) -> bool:
        """Tell whether the outputs of a single island are the structures themselves."""
        return len(self.parts) == 1 and not self._sweep and set(self._tops) == set(self.parts[0].outputs)

    def timelines(
        self, segment: Segment, simulate: Callable[[int], list[Timeline]], kept: dict[int, Timeline] | None = None
    ) -> tuple[list[Timeline], int]:
        """Return those of the structures, in order, and the most outages that were held at once.

        Each part is simulated just before its first use, and its timelines are dropped after their last. Those
        of the components are `kept`, by their indices in the whole system, if there is somewhere to put them.
        """
        found: dict[int, Timeline] = {}
        uses, held, most = self._uses.copy(), 0, 0
        for node in self._order:
            if node not in self._part_of:
                gate = self._gates[node]
                found[node] = at_least(gate.k, [found[child] for child in gate.inputs])
                held += len(found[node].starts)
                uses.subtract(gate.inputs)
                held -= sum(len(found.pop(child).starts) for child in set(gate.inputs) if not uses[child])
            elif node not in found:
                own = zip(self.parts[self._part_of[node]].outputs, simulate(self._part_of[node]), strict=True)
                for output, timeline in ((output, timeline) for output, timeline in own if output >= 0):
                    found[output], held = timeline, held + len(timeline.starts)
            most = max(most, held)
            if kept is not None and node in self._part_of:
                kept[self._component_of[node]] = found[node]
        if kept is not None:
            most = max(most, sum(len(each.starts) for each in kept.values()) // _KEPT_TO_A_HELD)
        if self._sweep:
            evaluator, names = self._sweep
            inputs = {n: found[top] for n, top in zip(names, self._tops, strict=True)}
            return sweep(evaluator, inputs, segment), most
        return [at_least(1, [found[top]]) if top in self._part_of else found[top] for top in self._tops], most

    def place_of(self, component: int) -> tuple[int, int, int]:
        """Return the part that has the timeline of a component or a mode, its output there, and the component."""
        part = self._part_of[node := self._node_of[component]]
        return part, self.parts[part].outputs.index(node), int(self.owners[node])

    def _parts(self, system: System, is_whole: bool, by_component: bool) -> Iterator[IslandSetup]:
        ties = (each.components for each in behaviours_of(system) if each.couples or _is_busy(each, system))
        groups, first = connected(self._size, [range(self._size)] if is_whole else ties), 0
        parts = split(system, groups)
        calendars = [Calendar(p, books=True) if p.dependencies or len(p.components) > 1 else None for p in parts]
        small = {number for number, each in enumerate(calendars) if each and each.rows <= WIDE}
        # A gate over one small island alone is judged within it, and few of the island's events get through that.
        home = {node: number for number, group in enumerate(groups) for node in group}
        wanted = set(self._tops)
        for node, gate in self._gates.items():
            if (
                len(homes := {home.get(child, -1) for child in gate.inputs}) == 1
                and homes <= small
                and not by_component
            ):
                home[node] = homes.pop()
            else:
                wanted.update(gate.inputs)
        pieces = defaultdict(list)
        for node in sorted(wanted.intersection(home)):
            pieces[home[node]].append(node)
        for number, (group, part, calendar) in enumerate(zip(groups, parts, calendars, strict=True)):
            if not pieces[number]:
                continue
            rows, rate = calendar.rows if calendar else 1, sum(map(failure_rate, part.components))
            timers = calendar.timers.values() if calendar else ()
            rate += sum(1 / timer.wait.mean for timer in timers if not timer.finds)
            if number in small:
                circuit = Circuit(self._extracted(pieces[number], group))
                yield IslandSetup(part, self.owners[group], first, pieces[number], calendar, circuit, rate)
            else:
                outputs = [node if node in wanted else -1 for node in group] + [-1] * (rows - len(group))
                yield IslandSetup(part, self.owners[group], first, outputs, calendar, None, rate)
            first += rows

    def _cheapest(self, system: System) -> tuple[set[int], float]:
        """Return the gates to sweep, and the cost: of none, of those over shared inputs, or of all."""
        rates = {index: failure_rate(each) for index, each in enumerate(system.components)}
        shares = {index: _share_down(each) for index, each in enumerate(system.components)}
        uses = Counter(child for gate in self._gates.values() for child in gate.inputs)
        total, shared = sum(rates.values()) or 1.0, set[int]()
        for node in self._part_of.keys() - rates.keys():
            rates[node], shares[node] = self.parts[self._part_of[node]].rate / 10, 0.1
        for node, gate in self._gates.items():
            load = sum(shares[child] for child in gate.inputs)
            others = math.exp(min((gate.k - 1) * math.log(load or 1e-300) - math.lgamma(gate.k or 1), 0))
            shares[node] = -math.expm1(-others * load / (gate.k or 1))
            rates[node] = sum(rates[child] for child in gate.inputs) * others * max(1 - shares[node], 0.5)
            if not gate.inputs or any(uses[child] > 1 or child in shared for child in gate.inputs):
                shared.add(node)

        def cost(swept: set[int]) -> float:
            voted = sum(rates[i] for node, gate in self._gates.items() if node not in swept for i in gate.inputs)
            edges = [child for node in swept for child in self._gates[node].inputs]
            inputs = set(edges) - swept
            return (
                _VOTE_COST * voted + _sweep_cost(len(inputs), len(edges)) * sum(map(rates.__getitem__, inputs))
            ) / total

        is_constant = any(not gate.inputs for gate in self._gates.values())
        best = min([set[int](), shared, set(self._gates)][is_constant:], key=cost)
        return best, cost(best)

    def _inputs(self, node: int, leaves: Container[int]) -> Sequence[int]:
        return () if node in leaves or node < self._size else self._gates[node].inputs

    def _under(self, tops: Iterable[int], leaves: Container[int]) -> list[int]:
        """Return the nodes from these tops down to the leaves, each after its inputs."""
        done: dict[int, None] = {}
        waiting = [(top, False) for top in tops][::-1]
        while waiting:
            node, is_ready = waiting.pop()
            if is_ready:
                done[node] = None
            elif node not in done:
                waiting += [(node, True), *((child, False) for child in reversed(self._inputs(node, leaves)))]
        return list(done)

    def _extracted(self, tops: Sequence[int], leaves: Sequence[int]) -> list[Structure]:
        """Return the structure of each top, whose components are these leaves."""
        builder, nodes = Builder(len(leaves)), {leaf: place for place, leaf in enumerate(leaves)}
        for node in self._under(tops, set(leaves)):
            if node not in nodes:
                nodes[node] = builder.copy(self._gates[node], [nodes[child] for child in self._gates[node].inputs])
        return [builder.build(nodes[top]) for top in tops]


def _votes(builder: Builder, tops: Sequence[int]) -> dict[int, Vote]:
    """Return the gates under the tops, each after its inputs."""
    votes = {}
    for node, gate in builder.under(tops).items():
        if type(gate) is not Vote:
            raise unknown_gate(gate)
        votes[node] = gate
    return votes


def _sweep_cost(inputs: int, operations: int) -> float:
    return _SWEEP_COST + _INPUT_COST * inputs + _OPERATION_COST * operations


def _is_busy(behaviour: Behaviour, system: System) -> bool:
    """Tell whether its timers ring more often than a member fails, so that the members had better share them."""
    rings = sum(1 / timer.wait.mean for timer in behaviour.renewing_timers)
    return bool(rings) and rings * len(behaviour.affected) > sum(
        failure_rate(system.components[member]) for member in behaviour.affected
    )


def failure_rate(component: Component) -> float:
    if isinstance(component.life, Demand):
        return 0.0
    return 1 / max(_typical(component.life) + (_typical(component.repair) if component.repair else 0), 1e-300)


def _share_down(component: Component) -> float:
    return min(failure_rate(component) * _typical(component.repair), 1.0) if component.repair else 0.5


@lru_cache(maxsize=4096)
def _typical(time: Distribution) -> float:
    """Return the mean, unless that rests on rare long times."""
    return min(time.mean, float(time.quantile(np.array([0.7]))[0]))
