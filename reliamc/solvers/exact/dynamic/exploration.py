"""The Markov chain of a dynamic part, found breadth first, with the states merged that have the same future."""

from itertools import accumulate, pairwise

import numpy as np

from reliamc.arrays import Array, Flags, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.solvers.exact.dynamic.acyclic import AcyclicChain
from reliamc.solvers.exact.dynamic.relevance import Relevance
from reliamc.solvers.exact.dynamic.states import StateSpace
from reliamc.solvers.exact.dynamic.symmetry import symmetries
from reliamc.solvers.exact.dynamic.timed_tree import TimedTree

MAX_WORK = 5e7
"""Transitions, times the nodes of the tree. It takes a second or two."""
_BATCH = 1 << 15  # transitions at a time
_OVERHEAD = 1000  # of a batch, in transitions
_SCRAMBLE = 1_000_003  # the multiplier of the hash by which blocks are sorted


def explore(part: TimedTree, max_work: float = MAX_WORK) -> AcyclicChain:
    """Return the chain of a part all of whose lives have `phases_of`."""
    too_large = TooLargeError(f"the Markov chain of a dynamic subtree of {part.tree.size:,} basic events is too large")
    budget = max_work / len(part.nodes)
    if budget < _OVERHEAD:
        raise too_large
    space = StateSpace(part)
    known = _KnownStates(space)
    states, _, chances = space.start()
    start, moves, first = known.numbers(states), [], 0
    while known.fresh:
        states, matters = (np.hstack(each) for each in zip(*known.fresh, strict=True))
        known.fresh.clear()
        ahead = np.cumsum(matters.sum(axis=0))
        cuts = np.unique(np.searchsorted(ahead, np.arange(_BATCH, ahead[-1], _BATCH))).tolist()
        for low, high in pairwise([0, *cuts, len(ahead)]):
            check_time()
            if ahead[-1] - ahead[low] > budget or budget < 0:
                raise too_large
            reached, sources, rates = space.moves(states[:, low:high].copy(), matters[:, low:high])
            moves.append((first + low + sources, known.numbers(reached), rates))
            budget -= len(sources) + _OVERHEAD
        first += len(ahead)
    sources, targets, rates = map(np.concatenate, zip(*moves, strict=True))
    return AcyclicChain(
        np.bincount(start, chances, first).astype(float), sources, targets, rates, np.hstack(known.outputs)
    )


class _KnownStates:
    """Numbers states by their summaries, and keeps the first with each."""

    def __init__(self, space: StateSpace) -> None:
        self._space, self._symmetries = space, list(symmetries(space.part))
        self._numbers: dict[bytes, int] = {}
        self.fresh: list[tuple[Array, Flags]] = []
        """The states that have not been left yet, and the events that matter in them."""
        self.outputs: list[Flags] = []

    def numbers(self, states: Array) -> Ints:
        if not states.shape[1]:
            return np.zeros(0, dtype=np.intp)
        relevance, known = Relevance(self._space, states), self._numbers
        outputs = self._space.rows(states).down[list(self._space.part.outputs)]
        keys = np.ascontiguousarray(np.vstack([self._sorted(relevance.summary()), outputs]).T)
        count = len(known)
        numbers = np.array(
            [known.setdefault(key, len(known)) for key in keys.view(f"V{keys.shape[1]}").ravel().tolist()]
        )
        if len(new := np.flatnonzero(np.diff(np.maximum.accumulate(np.append(count - 1, numbers))))):
            self.fresh.append((states.take(new, axis=1), relevance.matters[: self._space.tree.size, new]))
            self.outputs.append(outputs[:, new])
        return numbers

    def _sorted(self, summary: list[list[Array]]) -> Array:
        """Return the summaries (row, state) with interchangeable blocks in a standard order. Any would be right."""
        rows = np.array([row for own in summary for row in own], dtype=np.uint8)
        ends = [0, *accumulate(map(len, summary))]
        for blocks in self._symmetries:
            places = np.array([[row for node in block for row in range(*ends[node : node + 2])] for block in blocks])
            own, ranks = rows[places], np.zeros((len(blocks), rows.shape[1]), dtype=np.uint32)
            for row in range(places.shape[1]):
                ranks *= _SCRAMBLE
                ranks += own[:, row]
            for one, other in _sorting_network(len(blocks)):
                is_swapped = ranks[one] > ranks[other]
                for each in (own, ranks):
                    difference = (each[one] ^ each[other]) * is_swapped
                    each[one] ^= difference
                    each[other] ^= difference
            rows[places] = own
        return rows


def _sorting_network(size: int) -> list[tuple[int, int]]:
    """Return the comparisons of an insertion sort."""
    return [(place - 1, place) for last in range(1, size) for place in range(last, 0, -1)]
