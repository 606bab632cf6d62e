"""A static structure that has failed whenever a system with dynamic modules has, if nothing is repaired.

Its events are the components' own failures. It asks nothing of their order, and takes every dependency to strike.
"""

from collections import defaultdict
from itertools import count

from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.behaviours.keys import Nodes
from reliamc.model.kinds import System
from reliamc.structure.cutsets import Family, minimal_sets
from reliamc.structure.dynamic.causal import CausalMemo
from reliamc.structure.dynamic.tree import PriorityOr, Spare
from reliamc.structure.graph import Builder, Structure, Vote

_MAX_NODES = 1 << 18
_Wins = dict[tuple[Nodes, int, int], int]
"""The node that says that a gate gets an input, by the events of its module, the gate and the place."""


def static_bound(flat: System) -> Structure:
    """Return it for a flattened system. A gate may lose a shared spare to any other gate that needs it."""
    builder = Builder(len(flat.lives))
    return builder.build(_top(flat, builder, defaultdict(lambda: builder.always)))


def bounding_cut_sets(flat: System) -> Family:
    """Return the cut sets of a tighter bound, in which each shared spare goes to only one gate.

    Events beyond the components say to which. They are choices, not failures, so each has the chance 1.
    """
    contests = [
        [(module.events, *user) for user in users]
        for module in flat.rules(DynamicModule)
        for users in module.rules(recovers=False).users.values()
        if len(users) > 1
    ]
    wins = dict(zip((user for users in contests for user in users), count(len(flat.lives))))
    builder = Builder((marker := len(flat.lives) + len(wins)) + 1)
    # Two winners of one spare are made a cut set, which absorbs all that need both. It alone lacks the marker.
    clashes = (builder.at_least(2, [wins[user] for user in users]) for users in contests)
    top = builder.any_of([builder.all_of([_top(flat, builder, wins), marker]), *clashes])
    return minimal_sets(builder.build(top), max_nodes=_MAX_NODES).holding(marker)


def _top(flat: System, builder: Builder, wins: _Wins) -> int:
    nodes = list(range(len(flat.lives)))
    for module in flat.rules(DynamicModule):
        bound = _ModuleBound(module, builder, wins)
        for component, node in module.nodes.items():
            nodes[component] = bound.down(node)
    return builder.include(flat.structure, nodes)


class _ModuleBound:
    def __init__(self, module: DynamicModule, builder: Builder, wins: _Wins) -> None:
        self._module, self._tree, self._builder, self._wins = module, module.tree, builder, wins
        self._users = module.rules(recovers=False).users
        self._memo = CausalMemo(builder.never, module.tree)

    def down(self, node: int) -> int:
        return self._memo.value(node, lambda: self._event(node) if node < self._tree.size else self._gate(node))

    def _event(self, event: int) -> int:
        tree, builder = self._tree, self._builder
        causes = (self.down(rule.cause) for rule in tree.triggers if event in rule.targets and rule.probability)
        return builder.any_of([self._module.events[event], *causes])

    def _gate(self, node: int) -> int:
        match gate := self._tree.gate(node):
            case Vote(k, inputs):
                return self._builder.at_least(k, map(self.down, inputs))
            case PriorityOr(inputs):
                return self.down(inputs[0])
            case Spare(inputs):
                return self._needs(node, len(inputs))
        return self._builder.all_of(map(self.down, gate.inputs))

    def _needs(self, gate: int, place: int) -> int:
        """Return whether a spare gate has no use of any input before this place."""
        builder = self._builder

        def define() -> int:
            child = self._tree.inputs(gate)[place - 1]
            rivals = (user for user in self._users[child] if user[0] != gate and place > 1)
            taken = (builder.all_of([self._needs(*user), self._wins[self._module.events, *user]]) for user in rivals)
            return builder.all_of([self._needs(gate, place - 1), builder.any_of([self.down(child), *taken])])

        return self._memo.value(("needs", gate, place), define) if place else builder.always
