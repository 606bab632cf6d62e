"""Evaluation as published: the minimum over listed cut sets of the maximum over their members."""

from collections.abc import Iterator, Sequence

import numpy as np

from reliamc.arrays import Array, Ints
from reliamc.structure.logic import Loader, Logic

_CELLS = 1 << 17  # of a slab of cut sets by samples, to stay in the cache


class CutSetTable:
    """An `Evaluator` of nested lists of cut sets, the longest first.

    `shells[i]` holds the sets that the i-th shortest list adds, as arrays (set, member).
    """

    def __init__(self, size: int, shells: Sequence[Sequence[Ints]], load_all: bool = True) -> None:
        self._shells = shells
        self.rows = size
        used = np.full(size, load_all)
        for table in (table for shell in shells for table in shell):
            used[table] = True
        self.components: list[int] = np.flatnonzero(used).tolist()
        self.operations = sum(table.size for shell in shells for table in shell)

    def run(self, load: Loader, logic: Logic, workspace: Array) -> list[Array]:
        for component in self.components:
            load(component, workspace[component])
        failure = np.full_like(workspace[0], logic.never)
        results = []
        for shell in self._shells:
            for slab in cut_set_rows(shell, workspace, logic):
                logic.either(failure, logic.either.reduce(slab), out=failure)
            results.append(failure.copy())
        return results[::-1]


def cut_set_rows(tables: Sequence[Ints], rows: Array, logic: Logic) -> Iterator[Array]:
    """The failure of each cut set, in slabs (set, sample), given `rows` (component, sample)."""
    step = max(_CELLS // rows.shape[1], 1)
    for table in tables:
        for start in range(0, len(table), step):
            members = table[start : start + step]
            slab = np.full((len(members), rows.shape[1]), logic.always, dtype=rows.dtype)
            for column in members.T:
                logic.both(slab, rows.take(column, axis=0), out=slab)
            yield slab
