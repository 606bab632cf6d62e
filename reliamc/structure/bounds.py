"""Ever narrower bounds on the probability of a structure of independent events."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.structure.diagram import DecisionDiagram
from reliamc.structure.graph import Builder, Structure
from reliamc.structure.modules import split
from reliamc.structure.ordering import by_least_fill, heaviest_first, walk_by_least_fill
from reliamc.structure.probability import TopEvent
from reliamc.structure.rewrite import simplify, without_certain
from reliamc.structure.truncation import TruncatedTop, truncate

MAX_WORK = 20_000_000
"""Nodes visited for one pair of bounds. That takes some tens of seconds, and stays under 2 GB."""
MODULE_NODES = 1 << 17
"""The room within which a module is solved exactly."""

_ORDERINGS = (heaviest_first, by_least_fill, walk_by_least_fill)
_FIRST_CUT_OFF, _LAST_CUT_OFF = 1e-4, 1e-300
_LONG_STEP, _SHORT_STEP = 30, 3  # by which the cut-off falls: the first while the work is slight
_SLIGHT_WORK, _MODERATE_WORK = 400_000, 2_000_000
_ROUNDING = 1e-12  # relative, of a sum of products along a diagram


class TopBounds(NamedTuple):
    """The probability lies from `low` to `high`.

    `structure` has that probability, over independent events with these `chances`. `upper` holds wherever it does.
    """

    low: float
    high: float
    structure: Structure
    chances: Floats
    upper: DecisionDiagram
    work: int
    """Of the latest step, in nodes visited."""

    @property
    def is_cheap(self) -> bool:
        """Return whether a further step is likely to take only seconds."""
        return self.work < _MODERATE_WORK


def narrowing_bounds(structure: Structure, chances: Floats) -> Iterator[TopBounds]:
    """Yield bounds, none wider than the one before, until they meet or the next would take too much work.

    Every choice rests on counts of nodes, so the same bounds come on every machine.
    """
    structure, chances = _without_modules(structure, chances)
    low, best = 0.0, None
    for step in _truncations(structure, chances):
        low, best = max(low, step.low), step if best is None or step.high <= best.high else best
        high = min(best.high * (1 + _ROUNDING), 1)
        yield TopBounds(low * (1 - _ROUNDING), high, structure, chances, best.upper, step.work)
        if best.high <= low * (1 + _ROUNDING):
            return


def _truncations(structure: Structure, chances: Floats) -> Iterator[TruncatedTop]:
    """Lower the cut-off step by step. Once the work is no longer slight, the variable orders compete one time."""
    order, rivals = _ORDERINGS[0](structure), list(_ORDERINGS[1:])
    cut_off = _FIRST_CUT_OFF
    with suppress(TooLargeError):
        while cut_off > _LAST_CUT_OFF:
            yield (step := truncate(structure, chances, order, cut_off, MAX_WORK))
            if step.work > _SLIGHT_WORK:
                for other in (ordering(structure) for ordering in rivals):
                    with suppress(TooLargeError):
                        yield (rival := truncate(structure, chances, other, cut_off, min(2 * step.work, MAX_WORK)))
                        if _inefficiency(rival) < _inefficiency(step):
                            order, step = other, rival
                rivals = []
            cut_off /= _LONG_STEP if step.work < _SLIGHT_WORK / 2 else _SHORT_STEP


def _inefficiency(step: TruncatedTop) -> float:
    """Return the width squared times the work, which stays about level as the cut-off falls."""
    return (step.high - step.low) ** 2 * step.work


def _without_modules(structure: Structure, chances: Floats) -> tuple[Structure, Floats]:
    """Return a structure of the same probability, in which each module that is easily solved is one event."""
    structure = simplify(without_certain(structure, chances, 1 - chances))
    if not structure.support:
        return structure, chances
    down, up = (np.concatenate([each, np.zeros(len(structure.gates))])[:, None] for each in (chances, 1 - chances))
    builder, unsolved = Builder(len(down)), dict[int, int]()

    def node_of(leaf: int) -> int:
        # An event stands for the less likely state, since one less a chance near 1 would have lost its digits.
        return unsolved.get(leaf, builder.negate(leaf) if up[leaf] < down[leaf] else leaf)

    for module in split(structure):
        leaves = list(module.leaves)
        with suppress(TooLargeError):
            if module.node != structure.top and unsolved.keys().isdisjoint(leaves):
                solved = TopEvent(module.structure, MODULE_NODES)
                down[module.node], up[module.node] = solved.solve(down[leaves], up[leaves])
                continue
        unsolved[module.node] = builder.include(module.structure, list(map(node_of, leaves)))
    sparse = builder.build(node_of(structure.top))
    numbers, dense = {event: i for i, event in enumerate(sparse.support)}, Builder(len(sparse.support))
    top = dense.include(sparse, [numbers.get(event, dense.never) for event in range(sparse.size)])
    return dense.build(top), np.minimum(down, up)[list(sparse.support), 0]
