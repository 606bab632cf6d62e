"""How much each of a structure's independent components matters, found exactly and module by module.

Nothing here subtracts close numbers, so a chance that is 1e-30 of another keeps its digits, and zero stays zero.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.structure.bdd import MAX_NODES, build_bdd, with_room
from reliamc.structure.cutsets import minimal_sets
from reliamc.structure.diagram import FALSE, TRUE, DecisionDiagram, freeze
from reliamc.structure.graph import Structure, Vote
from reliamc.structure.managers import bdd_manager, with_stack
from reliamc.structure.modules import split

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction

MAX_PAIRS = 1 << 25
_CLOSE = 1e-4  # chances nearer than this, relatively, would lose over four digits to a subtraction
MAX_UNION_NODES = 1 << 22


class Conditioner:
    """A diagram, and the chances (variable) that its variables hold and fail."""

    def __init__(self, diagram: DecisionDiagram, holds: Floats, fails: Floats) -> None:
        self._diagram, self._holds, self._fails = diagram, holds, fails
        self._true = diagram.chances(holds[:, None], fails[:, None], TRUE)[:, 0]
        self._false = diagram.chances(holds[:, None], fails[:, None], FALSE)[:, 0]
        self._layers = list(diagram.layers())
        self._height = np.zeros(len(diagram), dtype=np.intp)
        for height, (_, nodes) in enumerate(self._layers, 1):
            self._height[nodes] = height
        self._reach = diagram.reach(holds, fails)

    @property
    def chances(self) -> tuple[float, float]:
        """Return the chances of ending at the true terminal, and at the false one."""
        return float(self._true[self._diagram.root]), float(self._false[self._diagram.root])

    def given(self, if_true: float, if_false: float) -> tuple[Floats, Floats]:
        """Return the mean of these values of the terminals (variable), if that variable holds, and if it fails."""
        d = self._diagram
        value = if_true * self._true + if_false * self._false
        bypass = self._bypassing(value)
        holding, failing = np.full((2, len(self._holds)), value[d.root])
        for height, (variable, nodes) in enumerate(self._layers, 1):
            check_time()
            holding[variable] = bypass[height] + self._reach[nodes] @ value[d.high[nodes]]
            failing[variable] = bypass[height] + self._reach[nodes] @ value[d.low[nodes]]
        return holding, failing

    def slopes(self) -> Floats:
        """Return how much likelier the true terminal is (variable) if that variable holds than if it fails."""
        d = self._diagram
        gains = self._reach[2:] * self._differences(d.high[2:], d.low[2:])
        return np.bincount(d.variable[2:], gains, len(self._holds)).astype(float)

    def _bypassing(self, value: Floats) -> Floats:
        """Return the part of the mean (height) that comes by edges which jump over that layer."""
        d = self._diagram
        parents, children = np.tile(np.arange(2, len(d)), 2), np.concatenate([d.high[2:], d.low[2:]])
        taken = np.concatenate([self._holds[d.variable[2:]], self._fails[d.variable[2:]]])
        flows = self._reach[parents] * taken * value[children]
        return _cover(self._height[children] + 1, self._height[parents], flows, len(self._layers) + 1)

    def _differences(self, first: Ints, second: Ints) -> Floats:
        """Return P(first) - P(second) for pairs of nodes, following a close pair down to where its two sides part."""
        rounds, seen = [], 0
        while len(first):
            check_time()
            distinct, copies = np.unique(first * len(self._diagram) + second, return_inverse=True)
            if (seen := seen + len(distinct)) > MAX_PAIRS:
                raise TooLargeError(f"the Birnbaum measures outgrow their limit of {MAX_PAIRS:,} pairs of nodes")
            first, second = np.divmod(distinct, len(self._diagram))
            gaps, scale = self._subtract(first, second)
            close = np.flatnonzero((np.abs(gaps) < _CLOSE * scale) & (first != second))
            variable = self._diagram.variable[np.maximum(first[close], second[close])]
            rounds.append((copies, gaps, close, variable))
            first, second = self._branches(first[close], variable), self._branches(second[close], variable)
        below = np.zeros(0)
        for copies, gaps, close, variable in reversed(rounds):
            gaps[close] = self._holds[variable] * below[: len(close)] + self._fails[variable] * below[len(close) :]
            below = gaps[copies]
        return below

    def _subtract(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        """Return the plain differences, taken in the smaller tail, and the size of what was subtracted."""
        true, false = self._true[first] + self._true[second], self._false[first] + self._false[second]
        gaps = np.where(true < false, self._true[first] - self._true[second], self._false[second] - self._false[first])
        return gaps, np.minimum(true, false)

    def _branches(self, nodes: Ints, variable: Ints) -> Ints:
        """Return where each node leads if its entry of `variable` holds; then where, if it fails."""
        d = self._diagram
        tests = d.variable[nodes] == variable
        return np.concatenate([np.where(tests, d.high[nodes], nodes), np.where(tests, d.low[nodes], nodes)])


def _cover(starts: Ints, stops: Ints, weights: Floats, size: int) -> Floats:
    """Return the total weight of the ranges over each place, by a segment tree: a running sum would subtract."""
    totals, places = np.zeros(size), np.arange(size)
    while (left := starts < stops).any():
        check_time()
        starts, stops, weights = starts[left], stops[left], weights[left]
        totals += np.bincount(starts, weights * (starts & 1), size)[places]
        totals += np.bincount(stops - 1, weights * (stops & 1), size)[places]
        starts, stops, places = (starts + 1) >> 1, stops >> 1, places >> 1
    return totals


def union_chances(structure: Structure, down: Floats, up: Floats, max_nodes: int = MAX_UNION_NODES) -> Floats:
    """Return the chance (component) that a minimal cut set with that component has failed."""
    sets = minimal_sets(structure, max_nodes=max_nodes).diagram
    chances, waiting = np.zeros(len(down)), [variable for variable, _ in sets.layers()]

    def finish(capacity: int) -> Floats:
        """Go on from where a smaller table ran out."""
        unions = _Unions(sets, capacity)
        while waiting:
            others = unions.companions(len(waiting) - 1)
            variable = waiting.pop()
            chances[variable] = down[variable] * others.chances(down[:, None], up[:, None])[others.root, 0]
        return chances

    return with_stack(len(waiting), lambda: with_room(finish, max_nodes))


class _Unions:
    """Parts of a diagram of sets as functions, which hold where one of those sets has failed."""

    def __init__(self, sets: DecisionDiagram, capacity: int) -> None:
        self._sets, self._capacity = sets, capacity
        self._layers = list(sets.layers())
        self._order = [variable for variable, _ in reversed(self._layers)]
        self._manager = bdd_manager(len(self._order), capacity, capacity // 4)
        self._tests = {variable: self._manager.var(level) for level, variable in enumerate(self._order)}
        self._whole = [self._manager.false()] * len(sets)
        self._whole[TRUE] = self._manager.true()
        for variable, nodes in self._layers:
            self._join(self._whole, variable, np.arange(nodes.start, nodes.stop))

    def companions(self, index: int) -> DecisionDiagram:
        """Return the diagram that holds where some set with this layer's variable has all its other members failed."""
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
        check_time()
        choose, sets = self._tests[variable].ite, self._sets
        for node, high, low in zip(nodes.tolist(), sets.high[nodes].tolist(), sets.low[nodes].tolist(), strict=True):
            functions[node] = choose(functions[high] | functions[low], functions[low])


@dataclass(frozen=True)
class Conditionals:
    """The chance of the top event (component) if that component is down, if it is up, and their difference."""

    if_down: Floats
    if_up: Floats
    birnbaum: Floats


class Influence:
    """A structure, and the chances (component) that its components are down and up."""

    def __init__(self, structure: Structure, down: Floats, up: Floats, max_nodes: int = MAX_NODES) -> None:
        self._size, self._top = structure.size, structure.top
        modules = split(structure)
        nodes = max([structure.size, *(module.node + 1 for module in modules)])
        self._down, self._up = (np.pad(chances, (0, nodes - len(chances))) for chances in (down, up))
        self._downwards = []
        for module in modules:
            leaves = list(module.leaves)
            conditioner = Conditioner(build_bdd(module.structure, max_nodes), self._down[leaves], self._up[leaves])
            self._down[module.node], self._up[module.node] = conditioner.chances
            self._downwards.append((module, leaves, conditioner))
        self._downwards.reverse()
        self.probability = float(self._down[self._top])

    def conditionals(self) -> Conditionals:
        """Carry the conditional chances down by the chain rule, as a leaf acts on the top only through its module."""
        if_down, if_up = np.full((2, len(self._down)), self.probability)
        slope = np.zeros(len(self._down))
        if_down[self._top], if_up[self._top], slope[self._top] = 1, 0, 1
        for module, leaves, conditioner in self._downwards:
            if_down[leaves], if_up[leaves] = conditioner.given(if_down[module.node], if_up[module.node])
            slope[leaves] = slope[module.node] * conditioner.slopes()
        return Conditionals(if_down[: self._size], if_up[: self._size], slope[: self._size])

    def fussell_vesely(self, max_nodes: int = MAX_UNION_NODES) -> Floats:
        """Return the share of the top's chance (component) in which a minimal cut set with that component has failed.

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
    """Return whether it is one vote, so that any failed input of a failed gate is in a failed minimal cut set."""
    match structure.gates:
        case [Vote(_, inputs)]:
            return len(inputs) == len(set(inputs))
    return False
