"""Which parts of a dynamic fault tree are dormant, and which claims of spare gates activate them.

The module of a spare gate's input is all that can be reached from it along gate edges, down and up, without going up
into a spare gate or on from one. The top's module is active from the start, and so is all that is in no spare module.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from reliamc.structure.connected import connected
from reliamc.structure.dynamic.tree import DynamicTree


@dataclass(frozen=True)
class SpareModule:
    """Basic events and spare gates that are dormant until an active gate uses one of the `roots`."""

    members: tuple[int, ...]
    roots: tuple[int, ...]


def spare_modules(tree: DynamicTree) -> tuple[SpareModule, ...]:
    """Return the modules that are not active from the start. A spare gate may be in several."""
    spares = tree.spare_gates
    statics = {node: gate.inputs for node, gate in enumerate(tree.gates, tree.size) if node not in spares}
    edges = ([node, *(child for child in inputs if child not in spares)] for node, inputs in statics.items())
    groups = connected(tree.size + len(tree.gates), edges)
    group_of = {node: number for number, group in enumerate(groups) for node in group}

    def members(number: int) -> set[int]:
        reached = (child for node in groups[number] for child in (node, *statics.get(node, ())))
        return {node for node in reached if node not in statics}

    roots = defaultdict(set)
    for root in (root for gate in spares.values() for root in gate.inputs):
        roots[group_of[root]].add(root)
    active = members(group_of[tree.top])
    found = ((members(number) - active, own) for number, own in roots.items())
    return tuple(SpareModule(tuple(sorted(own)), tuple(sorted(tops))) for own, tops in found if own)


def hot_spares(tree: DynamicTree) -> Iterator[int]:
    """Yield the basic events of spares that would age more slowly while dormant, but are active from the start."""
    dormant = dormant_at_start(tree)
    in_use = {gate.inputs[0] for node, gate in tree.spare_gates.items() if node not in dormant}
    for node in reversed(range(tree.size, tree.size + len(tree.gates))):
        if node in in_use and node not in tree.spare_gates:
            in_use.update(tree.inputs(node))
    for node in sorted(in_reserve(tree) - dormant - in_use):
        if node < tree.size and tree.dormancies[node] != 1:
            yield node


def in_reserve(tree: DynamicTree) -> set[int]:
    """Return all that is under an input of a spare gate other than its first."""
    return tree.under(spare for gate in tree.spare_gates.values() for spare in gate.inputs[1:])


def dormant_bystanders(tree: DynamicTree) -> Iterator[int]:
    """Yield the basic events that are under no spare gate, but start dormant as other gates join them to a spare."""
    for node in sorted(dormant_at_start(tree) - tree.under(tree.spare_gates)):
        if node < tree.size and tree.dormancies[node] != 1:
            yield node


def dormant_at_start(tree: DynamicTree) -> set[int]:
    """Return the basic events and spare gates that are dormant while every spare gate uses its first input."""
    modules = spare_modules(tree)
    dormant = {node for module in modules for node in module.members}
    unwoken = {root: module for module in modules for root in module.roots}
    waiting = [gate for gate in tree.spare_gates if gate not in dormant]
    while waiting:
        if module := unwoken.pop(tree.inputs(waiting.pop())[0], None):
            woken = dormant.intersection(module.members)
            dormant -= woken
            waiting += (node for node in woken if node in tree.spare_gates)
    return dormant
