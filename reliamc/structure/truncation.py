"""Two decision diagrams between which a structure lies, for when its own is too large.

Each gate has a lower function, which holds only where the gate does, and an upper one, which holds wherever it does.
A node that matters little is replaced by false in the lower and by true in the upper. Negation exchanges the two.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.structure.bdd import MAX_NODES, too_large, with_room
from reliamc.structure.diagram import FALSE, TRUE, DecisionDiagram, at_least, freeze
from reliamc.structure.graph import Builder, Not, Structure, Vote, unknown_gate
from reliamc.structure.managers import bdd_manager, with_stack

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction

SMALL = 150
"""Nodes of a diagram that is never truncated."""

_GROWTH = 1.3  # over its larger operand, from which a result is truncated
_WORTH_REBUILDING = 0.85  # the share of its nodes that a truncated diagram keeps at most
_SHARED_CAUSES = 0.75  # the power of a chance found as if inputs were independent, since they seldom are
_COUNTING = 0.1  # the work of making and counting a node, where that of copying it out is 1
_LEAST_INFLUENCE = 1e-100


class TruncatedTop(NamedTuple):
    """Bounds on the probability of a structure, the diagram of the upper one, and the work in nodes visited."""

    low: float
    high: float
    upper: DecisionDiagram
    work: int


class _Sized(NamedTuple):
    function: "BDDFunction"
    nodes: int


class _Pair(NamedTuple):
    lower: _Sized
    upper: _Sized


def truncate(
    structure: Structure, chances: Floats, order: Sequence[int], cut_off: float, max_work: int
) -> TruncatedTop:
    """Return bounds that leave out each node whose likely effect on the top's probability is under `cut_off`.

    The effects are only guessed. A poor guess makes the bounds wide or costly, but never wrong.
    """
    pairs = _in_pairs(structure, order)

    def build(capacity: int) -> TruncatedTop:
        return _TruncatedAssembly(chances, order, capacity, max_work).run(pairs, cut_off)

    return with_stack(len(order), partial(with_room, build, MAX_NODES, 1 << 20))


class _TruncatedAssembly:
    def __init__(self, chances: Floats, order: Sequence[int], capacity: int, max_work: int) -> None:
        manager = bdd_manager(len(order), capacity, capacity // 4 + 1)
        self._variables = {component: manager.var(level) for level, component in enumerate(order)}
        self._terminals = [manager.false(), manager.true()]
        self._chances, self._order = chances, order
        self._work, self._max_work = 0.0, max_work

    def run(self, structure: Structure, cut_off: float) -> TruncatedTop:
        pairs = {component: _known(variable) for component, variable in self._variables.items()}
        influences = _influences(structure, self._chances)
        for node, gate in enumerate(structure.gates, structure.size):
            inputs = [pairs[child] for child in gate.inputs]
            if isinstance(gate, Vote) and inputs:
                (a, b), own = inputs, cut_off / influences[node]
                lower = self._combine(gate.is_and, a.lower, b.lower, own, FALSE)
                pairs[node] = _Pair(lower, self._combine(gate.is_and, a.upper, b.upper, own, TRUE))
            elif isinstance(gate, Vote):
                pairs[node] = _known(self._terminals[gate.k == 0])
            else:
                pairs[node] = _Pair(*(_Sized(~each.function, each.nodes) for each in reversed(inputs[0])))
        diagrams = [self._frozen(each.function) for each in pairs[structure.top]]
        low, high = (float(self._chances_of(each, TRUE)[each.root]) for each in diagrams)
        return TruncatedTop(low, high, diagrams[1], round(self._work))

    def _combine(self, is_and: bool, a: _Sized, b: _Sized, cut_off: float, terminal: int) -> _Sized:
        """Return the AND or the OR of two bounds, truncated towards the terminal if it has grown."""
        function = a.function & b.function if is_and else a.function | b.function
        nodes = function.node_count()
        self._spend(_COUNTING * nodes)
        if nodes <= max(SMALL, _GROWTH * a.nodes, _GROWTH * b.nodes):
            return _Sized(function, nodes)
        function = self._truncated(function, cut_off, terminal)
        truncated = _Sized(function, function.node_count())
        if is_and != (terminal == TRUE) or truncated.nodes <= SMALL:
            return truncated

        def cost(bound: _Sized) -> float:
            diagram = self._frozen(bound.function)
            return cut_off * bound.nodes + float(self._chances_of(diagram, terminal)[diagram.root])

        # Either input alone is a bound too, and often nearly as good.
        return min(truncated, a, b, key=cost)

    def _truncated(self, function: "BDDFunction", cut_off: float, terminal: int) -> "BDDFunction":
        """Replace by the terminal each node through which the other terminal is reached too seldom."""
        d = self._frozen(function)
        losses = d.reach(self._chances, 1 - self._chances) * self._chances_of(d, 1 - terminal)
        kept = np.flatnonzero(losses[2:] > cut_off) + 2
        if len(kept) > _WORTH_REBUILDING * len(d):
            return function
        rebuilt, rest = dict(enumerate(self._terminals)), self._terminals[terminal]
        for node, variable, high, low in np.array([kept, d.variable[kept], d.high[kept], d.low[kept]]).T.tolist():
            rebuilt[node] = self._variables[variable].ite(rebuilt.get(high, rest), rebuilt.get(low, rest))
        return rebuilt.get(d.root, rest)

    def _frozen(self, function: "BDDFunction") -> DecisionDiagram:
        self._spend(function.node_count())
        return freeze(function, self._order)

    def _spend(self, work: float) -> None:
        check_time()
        self._work += work
        if self._work > self._max_work:
            raise too_large(self._max_work)

    def _chances_of(self, diagram: DecisionDiagram, terminal: int) -> Floats:
        return diagram.chances(self._chances[:, None], 1 - self._chances[:, None], terminal)[:, 0]


def _known(function: "BDDFunction") -> _Pair:
    sized = _Sized(function, function.node_count())
    return _Pair(sized, sized)


def _in_pairs(structure: Structure, order: Sequence[int]) -> Structure:
    """Return the structure in gates of at most two inputs. The inputs that come last in the order are joined first."""
    builder = Builder(structure.size)
    nodes, levels = list(range(structure.size)), {component: level for level, component in enumerate(order)}

    def choose(condition: int, then: int, otherwise: int) -> int:
        return builder.any_of([builder.all_of([condition, then]), otherwise])

    for node, gate in enumerate(structure.gates, structure.size):
        levels[node] = min((levels[child] for child in gate.inputs), default=0)
        inputs = [nodes[child] for child in sorted(gate.inputs, key=levels.__getitem__, reverse=True)]
        if type(gate) not in (Vote, Not):
            raise unknown_gate(gate)
        vote = at_least(gate.k, inputs, choose, builder.always, builder.never) if isinstance(gate, Vote) else None
        nodes.append(builder.negate(inputs[0]) if vote is None else vote)
    return builder.build(nodes[structure.top])


def _influences(structure: Structure, chances: Floats) -> list[float]:
    """Return a guess, for each node, at the chance that the top follows it: a rough Birnbaum importance."""
    down = chances.tolist()
    for gate in structure.gates:
        inputs = [down[child] for child in gate.inputs]
        if isinstance(gate, Vote):
            down.append(math.prod(inputs) if gate.is_and else sum(inputs) - math.prod(inputs))
        else:
            down.append(max(1 - inputs[0], 0))
    influences = [_LEAST_INFLUENCE] * len(down)
    influences[structure.top] = 1.0
    for node in range(structure.top, structure.size - 1, -1):
        gate = structure.gate(node)
        for child, other in zip(gate.inputs, reversed(gate.inputs), strict=True):
            passes = down[other] ** _SHARED_CAUSES if isinstance(gate, Vote) and gate.is_and else 1
            influences[child] = min(influences[child] + influences[node] * passes, 1)
    return influences
