"""Decision diagrams frozen into arrays, so that NumPy can sweep them a variable at a time."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.memory import memory_left
from reliamc.structure.managers import require_memory

T = TypeVar("T")

FALSE, TRUE = 0, 1

MAX_FROZEN = 6_000_000
"""Nodes of a finished diagram. Copying more out of a full table would take the process past 2 GB."""

_EXPORT_BYTES = 32  # that OxiDD takes for each node as it writes a diagram out
_TERMINAL_CODES = str.maketrans({"F": "-2", "E": "-2", "T": "-1", "B": "-1"})  # False, Empty, True, Base


@dataclass(frozen=True, eq=False)
class DecisionDiagram:
    """Node i tests `variable[i]`, and leads to `high[i]` if that holds and to `low[i]` if not.

    Nodes 0 and 1 are the terminals. The others are grouped by variable, children before parents.
    """

    variable: Ints
    high: Ints
    low: Ints
    root: int

    def __len__(self) -> int:
        return len(self.variable)

    @cached_property
    def _bounds(self) -> list[int]:
        return [*(np.flatnonzero(np.diff(self.variable)) + 1).tolist(), len(self)]

    def layers(self) -> Iterator[tuple[int, slice]]:
        """Yield each variable with its nodes, from the terminals up."""
        for start, stop in zip(self._bounds, self._bounds[1:], strict=False):
            check_time()
            yield int(self.variable[start]), slice(start, stop)

    def chances(self, holds: Floats, fails: Floats, terminal: int = TRUE) -> Floats:
        """Return the chance (node, case) of ending at `terminal`, given each variable's chances (variable, case).

        It only adds and multiplies, so the smallest probability keeps all its digits.
        """
        values = np.zeros((len(self), holds.shape[1]))
        values[terminal] = 1
        for variable, nodes in self.layers():
            high, low = values.take(self.high[nodes], axis=0), values.take(self.low[nodes], axis=0)
            high *= holds[variable]
            low *= fails[variable]
            np.add(high, low, out=values[nodes])
        return values

    def reach(self, holds: Floats, fails: Floats) -> Floats:
        """Return the chance of passing through each node, given each variable's chances."""
        reach = np.zeros(len(self))
        reach[self.root] = 1
        for variable, nodes in reversed(list(self.layers())):
            check_time()
            np.add.at(reach, self.high[nodes], reach[nodes] * holds[variable])
            np.add.at(reach, self.low[nodes], reach[nodes] * fails[variable])
        return reach

    def conditioned(self, holds: Floats, fails: Floats) -> tuple[Floats, float]:
        """Return the chance of each node's high edge on a path to the true terminal, and the weight of all those."""
        sums = self.chances(holds[:, None], fails[:, None])[:, 0]
        takes = np.divide(holds[self.variable] * sums[self.high], sums, out=np.zeros(len(self)), where=sums > 0)
        return takes, float(sums[self.root])

    def walk(self, takes: Floats, paths: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Ints, Flags]]:
        """Yield each step of random paths: the variables tested, the paths that test them, and whether they hold."""
        going, nodes = np.arange(paths), np.full(paths, self.root)
        while len(going := going[nodes > TRUE]):
            nodes = nodes[nodes > TRUE]
            taken = rng.random(len(nodes)) < takes[nodes]
            yield self.variable[nodes], going, taken
            nodes = np.where(taken, self.high[nodes], self.low[nodes])


def at_least(k: int, inputs: Sequence[T], choose: Callable[[T, T, T], T], true: T, false: T) -> T:
    """Return the function that holds where `k` or more inputs do, given if-then-else and the terminals."""
    reached = [true] + [false] * k  # at least j of those seen have failed
    for seen, function in enumerate(inputs, 1):
        for j in range(min(seen, k), max(k - len(inputs) + seen - 1, 0), -1):
            reached[j] = choose(function, reached[j - 1], reached[j])
    return reached[k]


def freeze(function: Any, variables: Sequence[int]) -> DecisionDiagram:
    """Copy an OxiDD function, whose level i stands for `variables[i]`.

    The detour through a file is ten times faster than visiting the nodes from Python.
    """
    most = function.manager.approx_num_inner_nodes()
    if most > MAX_FROZEN or most * _EXPORT_BYTES > memory_left() / 2:  # or else it is not worth counting
        if (nodes := function.node_count()) > MAX_FROZEN:
            raise TooLargeError(f"the finished decision diagram outgrows its limit of {MAX_FROZEN:,} nodes")
        require_memory(nodes * _EXPORT_BYTES)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # a virus scanner may hold the file
        path = Path(folder, "diagram")
        function.manager.export_dddmp(path, [function], ascii=True)
        fields, (tested, high, low) = _read_dddmp(path)
    inner = np.flatnonzero(tested >= 0)
    inner = inner[np.argsort(-tested[inner], kind="stable")]
    renamed = np.concatenate([[0], tested + 2])
    renamed[inner + 1] = np.arange(2, len(inner) + 2)
    support = np.array([variables[int(level)] for level in fields[".ids"]], dtype=np.intp)
    return DecisionDiagram(
        variable=np.concatenate([[-1, -1], support[tested[inner]]]),
        high=np.concatenate([[FALSE, TRUE], renamed[high[inner]]]),
        low=np.concatenate([[FALSE, TRUE], renamed[low[inner]]]),
        root=int(renamed[int(fields[".rootids"][0])]),
    )


def _read_dddmp(path: Path) -> tuple[dict[str, list[str]], Array]:
    """Return the header, and the variable and both children (column, node). Terminals test variables -2 and -1."""
    with path.open(encoding="ascii") as lines:
        header = takewhile(lambda line: not line.startswith(".nodes"), lines)
        fields = {key: values for key, *values in map(str.split, header)}
        terminals = [line.translate(_TERMINAL_CODES) for line in islice(lines, 2)]
        table = np.loadtxt(chain(terminals, lines), dtype=np.int32, comments=".", usecols=(1, 2, 3), ndmin=2)
    return fields, table.T
