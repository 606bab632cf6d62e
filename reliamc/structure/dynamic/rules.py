"""What one step does to a dynamic fault tree, in many histories at once. docs/dynamic.md states these rules.

Every array here has one axis, over the histories. None is changed in place, so a state is cheap to copy.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags
from reliamc.structure.dynamic.activation import SpareModule
from reliamc.structure.dynamic.tree import DynamicTree, PriorityAnd, PriorityOr, Spare
from reliamc.structure.graph import Vote


class TreeState(NamedTuple):
    down: list[Flags]
    """Of each node."""
    place: dict[int, Array]
    """Of a priority AND, how many inputs failed in order. Of a spare gate, the input in use, or their number."""


class TreeRules:
    """Only if it `recovers` can a step bring anything up."""

    def __init__(self, tree: DynamicTree, modules: Sequence[SpareModule], recovers: bool) -> None:
        self.tree, self.modules, self._recovers = tree, modules, recovers
        self.gates = range(tree.size, tree.size + len(tree.gates))
        self.users = tree.spare_users
        restricted = tree.under(child for rule in tree.restrictions for child in rule.inputs)
        self.restricted = {event: self.above(event) for event in sorted(restricted) if event < tree.size}
        """The basic events that a restriction may hold back, each with the gates above it."""

    def above(self, node: int) -> list[int]:
        reached = {node}
        for gate in self.gates:
            if not reached.isdisjoint(self.tree.inputs(gate)):
                reached.add(gate)
        return sorted(reached - {node})

    def state(self, events: Sequence[Flags], dynamic: dict[int, Flags], place: dict[int, Array]) -> TreeState:
        """Return the whole state, given which basic events and dynamic gates are down."""
        down = list(events)
        for node, gate in enumerate(self.tree.gates, self.tree.size):
            down.append(_vote(gate, down) if isinstance(gate, Vote) else dynamic[node])
        return TreeState(down, place)

    def stepped(self, before: TreeState, events: dict[int, Flags], gates: Iterable[int] | None = None) -> TreeState:
        """Return the state once these basic events have these states. Only the `gates` given can change."""
        after, gates = TreeState(list(before.down), dict(before.place)), self.gates if gates is None else list(gates)
        for event, is_down in events.items():
            after.down[event] = is_down
        while True:
            used = {node: after.place[node] for node in self.tree.spare_gates}
            for node in gates:
                self._update(node, before, after)
            # A spare that one gate releases may serve another that has had its turn.
            if not self._recovers or all((after.place[node] == place).all() for node, place in used.items()):
                return after
            before = TreeState(list(after.down), dict(after.place))

    def is_held(self, state: TreeState, event: int) -> Flags:
        """Tell whether the failure of a basic event would break a restriction."""
        after = self.stepped(state, {event: np.ones_like(state.down[event])}, self.restricted[event])
        held = np.zeros_like(state.down[event])
        for rule in self.tree.restrictions:
            for place, child in enumerate(rule.inputs):
                if after.down[child] is not state.down[child]:
                    others = rule.inputs[:place] + rule.inputs[place + 1 :] * (not rule.is_sequence)
                    for other in others:
                        held |= after.down[child] & ~state.down[child] & (after.down[other] != rule.is_sequence)
        return held

    def not_fail_safe(self, state: TreeState) -> list[Flags]:
        """Tell of each node whether the order of the failures so far lets it fail, if nothing is repaired."""
        down, able = state.down, [np.ones_like(state.down[0])] * self.tree.size
        for node, gate in enumerate(self.tree.gates, self.tree.size):
            match gate:
                case Vote():
                    may_fail = _vote(gate, able)
                case PriorityAnd(inputs):
                    rest = (able[child] & ~(down[child] & (state.place[node] <= i)) for i, child in enumerate(inputs))
                    may_fail = reduce(np.logical_and, rest)
                case PriorityOr(inputs):
                    may_fail = able[inputs[0]] & ~reduce(np.logical_or, (down[child] for child in inputs))
                case Spare():
                    may_fail = able[0]
            able.append(down[node] | may_fail)
        return able

    def activated(self, state: TreeState, woken: dict[int, Flags]) -> tuple[dict[int, Flags], dict[int, Flags]]:
        """Return whether each root of a spare module is activated, and each member active, from the former.

        A root stays activated once it has failed, and is dormant again if it is up and no active gate uses it.
        """
        woken = {root: flags & state.down[root] for root, flags in woken.items()}
        while True:
            active: dict[int, Flags] = {}
            for module in self.modules:
                is_active = reduce(np.logical_or, (woken[root] for root in module.roots))
                active |= {node: is_active | active[node] if node in active else is_active for node in module.members}
            claims = {
                root: reduce(np.logical_or, ((state.place[g] == i) & active.get(g, True) for g, i in self.users[root]))
                for root in woken
            }
            if not any((claims[root] > woken[root]).any() for root in woken):
                return woken, active
            woken = {root: woken[root] | claims[root] for root in woken}

    def _update(self, node: int, before: TreeState, after: TreeState) -> None:
        down = after.down
        match gate := self.tree.gate(node):
            case Vote():
                down[node] = _vote(gate, down)
            case PriorityOr((first, *others), is_exclusive):
                rivals = ((down if is_exclusive else before.down)[other] for other in others)
                down[node] = down[first] & (before.down[node] | ~reduce(np.logical_or, rivals, before.down[first]))
            case PriorityAnd(inputs, is_exclusive):
                length = start = before.place[node]
                for place, child in enumerate(inputs):
                    is_next = (start if is_exclusive else length) == place
                    length = length + (is_next & down[child] & ~before.down[child])
                for place, child in enumerate(inputs) if self._recovers else ():
                    length = np.where(down[child] | (length < place), length, length.dtype.type(place))
                after.place[node], down[node] = length, length == len(inputs)
            case Spare(inputs):
                using = np.full_like(after.place[node], len(inputs))
                for place, child in reversed(list(enumerate(inputs))):
                    uses = (after.place[other] == own for other, own in self.users[child] if other != node)
                    is_taken = reduce(np.logical_or, uses, np.False_) & (after.place[node] != place)
                    using[~(down[child] | is_taken)] = place
                after.place[node], down[node] = using, using == len(inputs)


def _vote(gate: Vote, down: Sequence[Flags]) -> Flags:
    inputs = [down[child] for child in gate.inputs]
    if not inputs:
        return np.full_like(down[0], gate.k == 0)
    if gate.is_or or gate.is_and:
        return reduce(np.logical_or if gate.is_or else np.logical_and, inputs)
    return np.asarray(np.sum(inputs, axis=0, dtype=np.min_scalar_type(len(inputs))) >= gate.k)
