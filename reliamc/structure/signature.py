"""The survival signature of Coolen and Coolen-Maturi (2012), counted on the decision diagram."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.structure.diagram import FALSE, TRUE, DecisionDiagram

MAX_WORK = 1 << 33
"""Additions in one count, which take about a minute."""

_MAX_CELLS = 1 << 26  # of the tables that are held at once: half a gigabyte, and as much again for the next
_FLOAT_COMPONENTS = 1000  # beyond which a count may overflow a float, so that Python's integers are needed
_INTEGER_COST = 40  # of one of those in floats, in time or memory
_BLOCK = 1 << 16  # cells that are copied at once, to stay in the cache


class _CountingStep(NamedTuple):
    """One more component. Each new table is made from the rows `up` and `down` of those before."""

    axis: int
    up: Ints
    down: Ints


class SignatureCounter:
    """It counts the states of the components by how many of each type work. `types` lists the members of each.

    From the terminals up, each node has a table of counts over the components below it. Fast because the tables are
    small where the diagram is wide, and only those of nodes that still have a parent to come are kept.
    """

    def __init__(self, diagram: DecisionDiagram, types: Sequence[Sequence[int]], max_work: int = MAX_WORK) -> None:
        self._axis_of = {component: axis for axis, members in enumerate(types) for component in members}
        self._diagram, self._axes = diagram, len(types)
        self._fits_floats = len(self._axis_of) <= _FLOAT_COMPONENTS
        self.work, shape = 0, [1] * len(types)
        for step in self._steps():
            shape[step.axis] += 1
            cells = len(step.up) * math.prod(shape) * (1 if self._fits_floats else _INTEGER_COST)
            self.work += cells
            if cells > _MAX_CELLS or self.work > max_work:
                raise TooLargeError(
                    f"a signature of {math.prod(len(each) + 1 for each in types):,} rows is too much to count on a "
                    f"decision diagram of {len(diagram):,} nodes"
                )

    def chances(self, *, failed: bool = False) -> Floats:
        """Return the chance that the system works, or has `failed`, by the number of each type that work.

        It only adds, so counts below 2^53 are exact, and greater ones are right to rounding.
        """
        # Row 0 is always that of the terminal FALSE, and row 1 that of TRUE. The last is then the root's.
        tables: Array = np.zeros((2, *[1] * self._axes), dtype=float if self._fits_floats else object)
        tables[TRUE if failed else FALSE] = 1
        for step in self._steps():
            tables = _extended(tables, step)
        return np.asarray(tables[-1] / (tables[FALSE] + tables[TRUE]), dtype=float)

    def _steps(self) -> Iterator[_CountingStep]:
        diagram = self._diagram
        last_parent = np.zeros(len(diagram), dtype=np.intp)
        for children in (diagram.low, diagram.high):
            np.maximum.at(last_parent, children, np.arange(len(diagram)))
        last_parent[[FALSE, TRUE]] = len(diagram)
        held, untested = np.array([FALSE, TRUE]), dict(self._axis_of)
        for component, nodes in diagram.layers() if diagram.root > TRUE else ():
            kept = np.flatnonzero(last_parent[held] >= nodes.stop)
            up, down = (np.append(kept, held.searchsorted(child[nodes])) for child in (diagram.low, diagram.high))
            yield _CountingStep(untested.pop(component), up, down)
            held = np.append(held[kept], np.arange(nodes.start, nodes.stop))
        rows = np.array([FALSE, TRUE, held.searchsorted(diagram.root)])
        for axis in untested.values():
            yield _CountingStep(axis, rows, rows)
            rows = np.arange(3)


def _extended(tables: Array, step: _CountingStep) -> Array:
    shape = [len(step.up), *tables.shape[1:]]
    shape[step.axis + 1] += 1
    extended, before = np.zeros(shape, dtype=tables.dtype), (slice(None),) * step.axis
    size = max(_BLOCK // tables[0].size, 1)
    for start in range(0, len(extended), size):
        check_time()
        rows = slice(start, start + size)
        extended[rows, *before, :-1] = tables[step.down[rows]]
        extended[rows, *before, 1:] += tables[step.up[rows]]
    return extended
