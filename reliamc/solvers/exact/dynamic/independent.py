"""The parts that are one dynamic gate or one sequence over independent inputs, as quadrature needs."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from reliamc.model.distributions import Demand
from reliamc.solvers.exact.dynamic.timed_tree import TimedTree
from reliamc.structure.connected import connected
from reliamc.structure.dynamic.rules import TreeRules
from reliamc.structure.dynamic.tree import PriorityAnd, Spare


class Joining(Enum):
    PRIORITY_AND = auto()
    PRIORITY_OR = auto()
    SPARE = auto()


class IndependentInputs(NamedTuple):
    joining: Joining
    inputs: list[TimedTree]
    dormancies: tuple[float, ...] = ()
    """Of the inputs after the first, if they are spares."""


def independent_inputs(part: TimedTree) -> IndependentInputs | None:
    if len(part.outputs) > 1:
        return None
    return _gate(part) if part.tree.dynamic_gates else _sequence(part)


def _sequence(part: TimedTree) -> IndependentInputs | None:
    """Return the basic events of a lone sequence as cold spares, up to the one with which the output fails."""
    tree = part.tree
    if tree.triggers or len(tree.restrictions) != 1 or not (rule := tree.restrictions[0]).is_sequence:
        return None
    if sorted(rule.inputs) != list(range(tree.size)):
        return None
    failed = [np.arange(tree.size) >= rule.inputs.index(event) for event in range(tree.size)]
    last = int(TreeRules(tree, (), False).state(failed, {}, {}).down[part.outputs[0]].argmax())
    return IndependentInputs(
        Joining.SPARE, [part.cut([event], [event]) for event in rule.inputs[: last + 1]], (0.0,) * last
    )


def _gate(part: TimedTree) -> IndependentInputs | None:
    tree, [top] = part.tree, part.outputs
    if not (gate := tree.dynamic_gates.get(top)):
        return None
    others = [node for node in part.nodes[tree.size :] if node != top]
    groups = connected(len(part.nodes), part.ties(others) + part.trigger_ties())
    own = [next(group for group in groups if child in group) for child in gate.inputs]
    if [top] not in groups or len({group[0] for group in own}) < len(own):
        return None
    inputs = [part.cut(group, [child]) for group, child in zip(own, gate.inputs, strict=True)]
    if not isinstance(gate, Spare):
        return IndependentInputs(Joining.PRIORITY_AND if isinstance(gate, PriorityAnd) else Joining.PRIORITY_OR, inputs)
    elsewhere = {child for node, other in tree.spare_gates.items() if node != top for child in other.inputs}
    modules = [each for each in part.spare_modules if not set(each.roots).isdisjoint(gate.inputs)]
    if elsewhere.intersection(gate.inputs) or any(len(each.roots) > 1 for each in modules):
        return None
    # A spare is its active self in slow motion, if all of it is slowed alike.
    dormant = {member for each in modules for member in each.members}
    speeds = [
        {
            tree.dormancies[e] if e in dormant else 1.0
            for e in group
            if e < tree.size and not isinstance(part.lives[e], Demand)
        }
        for group in own[1:]
    ]
    if any(len(each) > 1 for each in speeds) or any(each.tree.spare_gates for each in inputs[1:]):
        return None
    return IndependentInputs(Joining.SPARE, inputs, tuple(max(each, default=1.0) for each in speeds))
