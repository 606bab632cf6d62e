"""How much each of a structure's independent components matters, found exactly and module by module."""

from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Floats
from reliamc.structure.bdd import build_bdd
from reliamc.structure.conditioning import Conditioner
from reliamc.structure.graph import Structure, Vote
from reliamc.structure.modules import split
from reliamc.structure.unions import MAX_UNION_NODES, union_chances


@dataclass(frozen=True)
class Conditionals:
    """The chance of the top event (component) if that component is down, if it is up, and their difference."""

    if_down: Floats
    if_up: Floats
    birnbaum: Floats


class Influence:
    """A structure, and the chances (component) that its components are down and up."""

    def __init__(self, structure: Structure, down: Floats, up: Floats) -> None:
        self._size, self._top = structure.size, structure.top
        modules = split(structure)
        nodes = max([structure.size, *(module.node + 1 for module in modules)])
        self._down, self._up = (np.pad(chances, (0, nodes - len(chances))) for chances in (down, up))
        self._downwards = []
        for module in modules:
            leaves = list(module.leaves)
            conditioner = Conditioner(build_bdd(module.structure), self._down[leaves], self._up[leaves])
            self._down[module.node], self._up[module.node] = conditioner.chances
            self._downwards.append((module, leaves, conditioner))
        self._downwards.reverse()
        self.probability = float(self._down[self._top])

    def conditionals(self) -> Conditionals:
        """A leaf acts on the top only through its module, so the chain rule carries these down."""
        if_down, if_up = np.full((2, len(self._down)), self.probability)
        slope = np.zeros(len(self._down))
        if_down[self._top], if_up[self._top], slope[self._top] = 1, 0, 1
        for module, leaves, conditioner in self._downwards:
            if_down[leaves], if_up[leaves] = conditioner.given(if_down[module.node], if_up[module.node])
            slope[leaves] = slope[module.node] * conditioner.slopes()
        return Conditionals(if_down[: self._size], if_up[: self._size], slope[: self._size])

    def fussell_vesely(self, max_nodes: int = MAX_UNION_NODES) -> Floats:
        """The share of the top's chance (component) in which a minimal cut set with that component has failed.

        Such a set is one of the component's module, joined to an independent one from outside. So shares multiply.
        """
        shares = np.zeros(len(self._down))
        shares[self._top] = 1
        for module, leaves, conditioner in self._downwards:
            if shares[module.node] == 0 or self._down[module.node] == 0:
                continue
            down, up = self._down[leaves], self._up[leaves]
            if _is_one_vote(module.structure):
                unions = down * conditioner.given(1, 0)[0]
            else:
                unions = union_chances(module.structure, down, up, max_nodes)
            shares[leaves] = shares[module.node] * np.minimum(unions / self._down[module.node], 1)
        return shares[: self._size]


def _is_one_vote(structure: Structure) -> bool:
    """Then any failed input of a failed gate is in a failed minimal cut set."""
    match structure.gates:
        case [Vote(_, inputs)]:
            return len(inputs) == len(set(inputs))
    return False
