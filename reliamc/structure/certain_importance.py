"""Importance where the diagram is small only without the events of probability 0 and 1, as in reactor models."""

import numpy as np

from reliamc.arrays import Floats
from reliamc.structure.graph import Structure
from reliamc.structure.importance import Conditionals, Influence
from reliamc.structure.rewrite import simplify, without_certain


def certain_events(structure: Structure, down: Floats, up: Floats) -> list[int]:
    return [component for component in structure.support if down[component] == 0 or up[component] == 0]


def conditionals_apart(structure: Structure, down: Floats, up: Floats) -> tuple[float, Conditionals]:
    """Return the chance of the top and its conditionals, from one diagram without those events and one with each."""

    def keeping(*kept: int) -> Influence:
        fails, holds = down.copy(), up.copy()
        fails[list(kept)] = holds[list(kept)] = 0.5
        return Influence(simplify(without_certain(structure, fails, holds)), down, up)

    uncertain = keeping()
    table = np.array(list(vars(uncertain.conditionals()).values()))
    for event in certain_events(structure, down, up):
        table[:, event] = [column[event] for column in vars(keeping(event).conditionals()).values()]
    return uncertain.probability, Conditionals(*table)
