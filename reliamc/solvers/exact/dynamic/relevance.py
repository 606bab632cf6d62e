"""What still matters in a state of a tree: don't-care propagation (Volk, Junges and Katoen 2018).

No state is ever altered. Each gets a summary of what can still bear on the outputs, and those with one summary have
one future, so any of them stands for all.
"""

from collections.abc import Iterable

import numpy as np

from reliamc.arrays import Array, Flags
from reliamc.solvers.exact.dynamic.states import StateRows, StateSpace
from reliamc.structure.dynamic.tree import PriorityAnd, PriorityOr, Spare
from reliamc.structure.graph import Vote


class Relevance:
    """Arrays here are (node, state)."""

    def __init__(self, space: StateSpace, states: Array) -> None:
        self._space, self._tree = space, space.tree
        self._rows: StateRows = space.rows(states)
        self._down, self._place = self._rows.down, space.tree_state(self._rows).place
        self._may_fail = self._still_possible()
        self._usable = {node: self._usable_inputs(node, gate) for node, gate in self._tree.spare_gates.items()}
        self._restricted = [list(self._tree.under(rule.inputs)) for rule in self._tree.restrictions]
        self.matters = np.zeros_like(self._down)
        self._mark(space.part.outputs, np.True_)
        self._spread_down()
        while self._spread_across():
            self._spread_down()

    def summary(self) -> list[list[Array]]:
        """Return some rows of bytes for each node."""
        rows, matters, tree = self._rows, self.matters, self._tree
        summary: list[list[Array]] = [[own * (phase + 1)] for own, phase in zip(matters, rows.phase, strict=False)]
        for node, gate in enumerate(tree.gates, tree.size):
            summary.append([matters[node], *(usable & matters[node] for usable in self._usable.get(node, ()))])
            if isinstance(gate, Vote) and not (gate.is_or or gate.is_and):
                count = self._down[list(gate.inputs)].sum(axis=0, dtype=np.min_scalar_type(len(gate.inputs)))
                summary[node] += list((count * matters[node])[:, None].view(np.uint8).T)
        for member, is_active in zip(self._space.sleepers, rows.active, strict=True):
            summary[member].append(is_active & matters[member])
        for each, waiting in zip(self._space.queue, rows.waiting, strict=True):
            if each.event in self._space.rules.restricted:
                summary[each.event].append(waiting & matters[each.event])
        seen = {node: np.zeros_like(matters[0]) for rule in tree.restrictions for node in rule.inputs}
        for rule, under in zip(tree.restrictions, self._restricted, strict=True):
            for node in rule.inputs:
                seen[node] |= matters[under].any(axis=0)
        for node, is_seen in seen.items():
            summary[node].append(is_seen & self._down[node])
        return summary

    def _still_possible(self) -> Flags:
        """Return which nodes are up and, for all that a quick look shows, may yet fail."""
        space, down = self._space, self._down
        may = np.zeros_like(down)
        may[: self._tree.size] = (space.rates > 0)[:, None]
        for each, waiting in zip(space.queue, self._rows.waiting, strict=True):
            if not each.lets_wait:
                may[each.event] |= waiting
        for rule in self._tree.triggers:
            may[list(rule.targets)] |= ~down[rule.cause]
        may &= ~down
        for node, gate in enumerate(self._tree.gates, self._tree.size):
            inputs = list(gate.inputs)
            match gate:
                case Vote(k):
                    is_open = (may[inputs] | down[inputs]).sum(axis=0, dtype=np.min_scalar_type(len(inputs))) >= k
                case PriorityAnd():
                    is_open = (may[inputs] | (np.arange(len(inputs))[:, None] < self._place[node])).all(axis=0)
                case PriorityOr():
                    is_open = may[inputs[0]] & ~down[inputs].any(axis=0)
                case Spare():
                    is_open = (may[inputs] & (np.arange(len(inputs))[:, None] == self._place[node])).any(axis=0)
            may[node] = is_open & ~down[node]
        return may

    def _usable_inputs(self, node: int, gate: Spare) -> list[Flags]:
        """Return for each input whether the gate uses it or could claim it."""
        usable = []
        for place, child in enumerate(gate.inputs):
            is_free = ~self._down[child]
            for other, own in self._space.rules.users[child]:
                is_free &= self._place[other] != own
            usable.append(is_free | (self._place[node] == place))
        return usable

    def _mark(self, nodes: Iterable[int], where: Flags | np.bool_) -> None:
        for node in nodes:
            self.matters[node] |= where & self._may_fail[node]

    def _spread_down(self) -> None:
        for node in reversed(self._space.rules.gates):
            if node in self._usable:
                for child, usable in zip(self._tree.inputs(node), self._usable[node], strict=True):
                    self._mark([child], self.matters[node] & usable)
            else:
                self._mark(self._tree.inputs(node), self.matters[node])

    def _spread_across(self) -> bool:
        """Mark what can force, hold back, take away or activate something that matters. Tell whether any was new."""
        matters, users, before = self.matters, self._space.rules.users, np.count_nonzero(self.matters)
        for rule in self._tree.triggers:
            self._mark([rule.cause], matters[list(rule.targets)].any(axis=0))
        for restriction, under in zip(self._tree.restrictions, self._restricted, strict=True):
            self._mark(restriction.inputs, matters[under].any(axis=0))
        for rivals in (own for own in users.values() if len(own) > 1):
            is_wanted = np.any([matters[gate] & self._usable[gate][place] for gate, place in rivals], axis=0)
            for gate, place in rivals:
                self._mark([gate], is_wanted & self._usable[gate][place] & (self._place[gate] != place))
        active = dict(zip(self._space.sleepers, self._rows.active, strict=True))
        for module in self._space.part.spare_modules:
            is_awaited = np.any([matters[member] > active[member] for member in module.members], axis=0)
            for gate, place in (user for root in module.roots for user in users[root]):
                # Even a gate that can no longer fail activates what it uses.
                matters[gate] |= is_awaited & self._usable[gate][place]
        return bool(np.count_nonzero(matters) > before)
