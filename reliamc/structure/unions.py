"""For each component, the chance that some minimal cut set which holds it has failed."""

from typing import TYPE_CHECKING

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.structure.bdd import with_room
from reliamc.structure.cutsets import minimal_sets
from reliamc.structure.diagram import TRUE, Diagram, freeze
from reliamc.structure.graph import Structure

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction

MAX_UNION_NODES = 1 << 22


def union_chances(structure: Structure, down: Floats, up: Floats, max_nodes: int = MAX_UNION_NODES) -> Floats:
    """The chances (component) for a coherent structure, given those of its components."""
    sets = minimal_sets(structure, max_nodes=max_nodes).diagram
    chances, waiting = np.zeros(len(down)), [variable for variable, _ in sets.layers()]

    def finish(capacity: int) -> Floats:
        """A larger table takes over where a smaller one ran out."""
        unions = _Unions(sets, capacity)
        while waiting:
            others = unions.companions(len(waiting) - 1)
            variable = waiting.pop()
            chances[variable] = down[variable] * others.chances(down[:, None], up[:, None])[others.root, 0]
        return chances

    return with_room(finish, max_nodes)


class _Unions:
    """Turns parts of a diagram of sets back into functions, which hold where one of those sets has failed."""

    def __init__(self, sets: Diagram, capacity: int) -> None:
        from oxidd.bdd import BDDManager

        self._sets, self._capacity = sets, capacity
        self._layers = list(sets.layers())
        self._order = [variable for variable, _ in reversed(self._layers)]
        self._manager = BDDManager(capacity, capacity // 4, 1)
        self._manager.add_vars(len(self._order))
        self._tests = {variable: self._manager.var(level) for level, variable in enumerate(self._order)}
        self._whole = [self._manager.false()] * len(sets)
        self._whole[TRUE] = self._manager.true()
        for variable, nodes in self._layers:
            self._join(self._whole, variable, np.arange(nodes.start, nodes.stop))

    def companions(self, index: int) -> Diagram:
        """Holds where the other members have failed, of some set with the variable of this layer."""
        if self._manager.num_inner_nodes() > self._capacity // 4:
            self._manager.gc()
        sets, (_, own) = self._sets, self._layers[index]
        functions = [self._manager.false()] * len(sets)
        functions[own] = [self._whole[node] for node in sets.high[own].tolist()]
        involved = np.zeros(len(sets), dtype=bool)
        involved[own] = True
        for variable, nodes in self._layers[index + 1 :]:
            involved[nodes] = involved[sets.high[nodes]] | involved[sets.low[nodes]]
            self._join(functions, variable, nodes.start + np.flatnonzero(involved[nodes]))
        return freeze(functions[sets.root], self._order)

    def _join(self, functions: list["BDDFunction"], variable: int, nodes: Ints) -> None:
        """Fill in the functions of some nodes of one layer, from those of their children."""
        choose, sets = self._tests[variable].ite, self._sets
        for node, high, low in zip(nodes.tolist(), sets.high[nodes].tolist(), sets.low[nodes].tolist(), strict=True):
            functions[node] = choose(functions[high] | functions[low], functions[low])
