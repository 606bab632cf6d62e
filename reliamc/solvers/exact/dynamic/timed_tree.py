"""A dynamic fault tree with the lives of its basic events, which is all that there is to a system without repair."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from reliamc.behaviours import Induces
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.model.distributions import Distribution
from reliamc.model.kinds import System
from reliamc.simulation.flatten import find_race, flatten
from reliamc.simulation.islands import behaviours_of
from reliamc.structure.dynamic.activation import SpareModule
from reliamc.structure.dynamic.tree import DynamicGate, DynamicTree, Restriction, Trigger
from reliamc.structure.graph import Vote


@dataclass(frozen=True)
class TimedTree:
    """Parts that are alike compare equal, so each kind is solved once."""

    tree: DynamicTree
    lives: tuple[Distribution, ...]
    spare_modules: tuple[SpareModule, ...]
    outputs: tuple[int, ...]
    """The nodes whose states are wanted. They stand for the top of the tree, which is not used."""

    @property
    def nodes(self) -> range:
        return range(self.tree.size + len(self.tree.gates))

    def ties(self, gates: Iterable[int]) -> list[list[int]]:
        """Return the groups of nodes that these gates, the restrictions and the spare modules make dependent."""
        groups: list[Sequence[int]] = [[gate] for gate in gates]
        groups += [rule.inputs for rule in self.tree.restrictions]
        groups += [each.members + each.roots for each in self.spare_modules]
        return [list(self.tree.under(group)) for group in groups]

    def trigger_ties(self) -> list[list[int]]:
        return [list(self.tree.under([rule.cause, *rule.targets])) for rule in self.tree.triggers]

    def cut(self, nodes: Collection[int], outputs: Iterable[int]) -> Self:
        """Return an independent part. What only a spare gate outside it would activate is active."""
        index = {node: place for place, node in enumerate(sorted(nodes))}
        lives = tuple(self.lives[node] for node in index if node < self.tree.size)
        used = {root for node, gate in self.tree.spare_gates.items() if node in index for root in gate.inputs}
        modules = tuple(_moved(each, index) for each in self.spare_modules if used.issuperset(each.roots))
        return type(self)(self.tree.renumbered(len(lives), index), lives, modules, tuple(index[n] for n in outputs))


def is_timed_tree(system: System) -> bool:
    """Tell whether a system is dynamic modules and gates alone, so that `timed_tree` takes it."""
    inside = {member for module in system.rules(DynamicModule) for member in module.members}
    if not inside or system.recovers or not all(type(gate) is Vote for gate in system.structure.gates):
        return False
    for each in behaviours_of(system):
        touched = each.affected if isinstance(each, Induces) and each.chain else each.components
        if type(each) is not DynamicModule and not (each.has_gates and inside.isdisjoint(touched)):
            return False
    return not find_race(system)


def timed_tree(system: System) -> TimedTree:
    """Return the modules of a system and the structure above them as one tree, whose one output is the top."""
    flat = flatten(system)
    size = len(flat.components)
    gates: list[Vote | DynamicGate] = []
    restrictions, triggers, sleeping = list[Restriction](), list[Trigger](), list[SpareModule]()
    node_of, dormancies = list(range(size)), [1.0] * size
    for module in flat.rules(DynamicModule):
        own, first = module.tree, size + len(gates)
        index = dict(enumerate([*module.events, *range(first, first + len(own.gates))]))
        gates += (replace(gate, inputs=tuple(map(index.__getitem__, gate.inputs))) for gate in own.gates)
        restrictions += (replace(each, inputs=tuple(map(index.__getitem__, each.inputs))) for each in own.restrictions)
        triggers += (
            replace(each, cause=index[each.cause], targets=tuple(map(index.__getitem__, each.targets)))
            for each in own.triggers
            if each.probability
        )
        sleeping += (_moved(each, index) for each in module.spare_modules)
        for event, dormancy in zip(module.events, own.dormancies, strict=False):
            dormancies[event] = dormancy
        for component, node in zip(module.outputs, own.dynamic_gates, strict=True):
            node_of[component] = index[node]
    for gate in flat.structure.gates:
        assert isinstance(gate, Vote)
        node_of.append(size + len(gates))
        gates.append(Vote(gate.k, tuple(node_of[node] for node in gate.inputs)))
    dormant = {member for each in sleeping for member in each.members}
    speeds = tuple(dormancy if event in dormant else 1.0 for event, dormancy in enumerate(dormancies))
    tree = DynamicTree(size, tuple(gates), -1, tuple(restrictions), tuple(triggers), speeds)
    return TimedTree(tree, flat.lives, tuple(sleeping), (node_of[flat.structure.top],))


def _moved(module: SpareModule, index: dict[int, int]) -> SpareModule:
    return SpareModule(*(tuple(index[node] for node in part) for part in (module.members, module.roots)))
