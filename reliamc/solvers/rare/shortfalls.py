"""Lost production in weighted histories: any loss counts as a failure, and its time by the share that is lost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.measures import LostProduction
from reliamc.model.kinds import System
from reliamc.simulation.islands import relevant_part, restrict
from reliamc.solvers.task import Task
from reliamc.structure.capacity import shortfalls
from reliamc.structure.circuit import Circuit, is_down
from reliamc.structure.graph import Builder, Structure


@dataclass(frozen=True)
class LevelsOfLoss:
    """The weight and the structure of each level of production."""

    weights: Sequence[float]
    structures: Sequence[Structure]

    @cached_property
    def _circuit(self) -> Circuit:
        return Circuit(self.structures)

    def lost(self, down: Flags) -> Floats:
        """Return the share of the demand that is lost in each state (row, state)."""
        return np.asarray(np.dot(self.weights, self._circuit.states(down)))


def followed_part(task: Task) -> tuple[System, LevelsOfLoss | None]:
    """Return the part of the system that bears on the answer and, for production, the levels over that part.

    The part is then down whenever it passes less than it does with everything up.
    """
    system = task.system
    if type(task.measure) is not LostProduction or system.capacity is None:
        return relevant_part(system), None
    weights, structures = zip(*shortfalls(system.capacity), strict=True)
    part, row_of = restrict(system, {node for each in structures for node in each.support})
    builder = Builder(len(part.components))
    nodes = [row_of.get(index, builder.never) for index in range(len(system.components))]
    tops = [builder.include(each, nodes) for each in structures]
    levels, all_up = [builder.build(top) for top in tops], [False] * builder.size
    any_loss = builder.any_of(top for top, level in zip(tops, levels, strict=True) if not is_down(level, all_up))
    return replace(part, structure=builder.build(any_loss)), LevelsOfLoss(weights, levels)


def at_each_level(part: System, levels: LevelsOfLoss | None) -> list[System]:
    """Return the part with each structure that is scored. Spares are alike only if they are so in all of these."""
    return [replace(part, structure=each) for each in levels.structures] if levels else [part]
