"""The chance that a structure is down, for many cases at once, from its survival signature."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.structure.bdd import build_bdd
from reliamc.structure.diagram import DecisionDiagram
from reliamc.structure.graph import Structure
from reliamc.structure.probability import Chances, TopEvent
from reliamc.structure.signature import MAX_WORK, SignatureCounter

_CELLS = 1 << 18  # of a working array
_PRODUCTS_PER_NODE = 50  # terms of a matrix product that take as long as one node of a diagram
_LEAST_GAIN = 2  # in the estimated work, which is rough
_MAX_COMPONENTS = 500  # so that a power underflows only in a term below 1e-150
_MAX_NODES, _MAX_COUNTING = 1 << 20, 1 << 28  # each takes about a second


def nodes_by_types(counts: Sequence[int]) -> int:
    """Return the work for one case with types of these sizes, in nodes of a decision diagram."""
    sizes = [count + 1 for count in counts]
    half = _halfway(sizes)
    return sum(sizes) + math.prod(sizes[:half]) + math.prod(sizes[half:]) + 2 * math.prod(sizes) // _PRODUCTS_PER_NODE


class TopEventByTypes:
    """It stands in for `TopEvent` where the members of each of `types` have the same chances in every case.

    Fast because the work for a case does not grow with the diagram, and most of it is one matrix product.
    """

    def __init__(self, diagram: DecisionDiagram, types: Sequence[Sequence[int]], max_work: int = MAX_WORK) -> None:
        counter, sizes = SignatureCounter(diagram, types, max_work), [len(members) + 1 for members in types]
        half = _halfway(sizes)
        self._halves = types[:half], types[half:]
        both = np.stack([counter.chances(failed=True), counter.chances()])
        self._tables = both.reshape(2, math.prod(sizes[:half]), -1)
        self.batch = max(_CELLS // max(self._tables.shape), 1)
        """How many cases it solves at once."""
        self.nodes = nodes_by_types(list(map(len, types)))

    def solve(self, down: Floats, up: Floats) -> Chances:
        """Return the system's chances (case) from those of its components (component, case)."""
        result = np.empty((2, down.shape[1]))
        for start in range(0, down.shape[1], self.batch):
            check_time()
            cases = slice(start, start + self.batch)
            first, second = (_working(types, down[:, cases], up[:, cases]) for types in self._halves)
            result[:, cases] = np.einsum("tic,ic->tc", self._tables @ second, first)
        return result[0], result[1]


def cheaper_top_event(structure: Structure, type_of: Sequence[int]) -> TopEvent | TopEventByTypes:
    """Return the faster solver of many cases, in each of which the components of a type have the same chances."""
    top, members = TopEvent(structure), dict[int, list[int]]()
    for component in structure.support:
        members.setdefault(type_of[component], []).append(component)
    types = list(members.values())
    if (
        0 < len(structure.support) <= _MAX_COMPONENTS
        and _LEAST_GAIN * nodes_by_types(list(map(len, types))) < top.nodes
    ):
        with suppress(TooLargeError):
            return TopEventByTypes(build_bdd(structure, _MAX_NODES), types, _MAX_COUNTING)
    return top


def _halfway(sizes: Sequence[int]) -> int:
    return min(range(len(sizes) + 1), key=lambda half: math.prod(sizes[:half]) + math.prod(sizes[half:]))


def _working(types: Sequence[Sequence[int]], down: Floats, up: Floats) -> Floats:
    """Return the chance (row of their signature, case) that just so many of each type work."""
    joint = np.ones((1, down.shape[1]))
    for members in types:
        count, member = len(members), members[0]
        ways = np.array([math.comb(count, working) for working in range(count + 1)], dtype=float)
        binomial = ways[:, None] * _powers(up[member], count) * _powers(down[member], count)[::-1]
        joint = (joint[:, None] * binomial).reshape(-1, down.shape[1])
    return joint


def _powers(base: Floats, highest: int) -> Floats:
    powers = np.ones((highest + 1, len(base)))
    for exponent in range(highest):
        np.multiply(powers[exponent], base, out=powers[exponent + 1])
    return powers
