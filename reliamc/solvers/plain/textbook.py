"""Levels as published by Aslett, Nagapetyan and Vollmer: all cut sets are listed, and each level doubles them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from reliamc.arrays import Array, Flags, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.model.distributions import Distribution
from reliamc.montecarlo.sampler import Term
from reliamc.solvers.pilot import capped, pilot_times
from reliamc.structure.circuit import TIMES, Loader, Logic, circuit_of
from reliamc.structure.cutsets import minimal_sets
from reliamc.structure.graph import Structure

_CELLS = 1 << 17  # of a slab of cut sets by samples, to stay in the cache
MAX_CUT_SETS = 2_000_000
FIRST_LEVELS = 3
_PILOT_CELLS = 1 << 25  # cut sets and components, times samples
_MIN_PILOT, _MAX_PILOT = 100, 4096


class CutSetTable:
    """An `Evaluator` of nested lists of cut sets, the longest first.

    `shells[i]` holds the sets that the i-th shortest list adds, as arrays (set, member).
    """

    def __init__(self, size: int, shells: Sequence[Sequence[Ints]], load_all: bool = True) -> None:
        self._shells = shells
        self.rows, self.outputs = size, len(shells)
        used = np.full(size, load_all)
        for table in (table for shell in shells for table in shell):
            used[table] = True
        self.components: list[int] = np.flatnonzero(used).tolist()
        self.operations = sum(table.size for shell in shells for table in shell)

    @property
    def fingerprint(self) -> bytes:
        return b"|".join(b";".join(table.astype("<i4").tobytes() for table in shell) for shell in self._shells)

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
    """Yield the failure of each cut set, in slabs (set, sample), given `rows` (component, sample)."""
    step = max(_CELLS // rows.shape[1], 1)
    for table in tables:
        for start in range(0, len(table), step):
            check_time()
            members = table[start : start + step]
            slab = np.full((len(members), rows.shape[1]), logic.always, dtype=rows.dtype)
            for column in members.T:
                logic.both(slab, rows.take(column, axis=0), out=slab)
            yield slab


def all_cut_sets(structure: Structure) -> list[Ints]:
    family = minimal_sets(structure)
    if family.count > MAX_CUT_SETS:
        raise TooLargeError(
            f"--textbook lists every cut set, and there are {family.count:,}, over its limit of {MAX_CUT_SETS:,}; "
            "leave out --textbook"
        )
    return family.tables()


def single_level(structure: Structure) -> list[Term]:
    tables = all_cut_sets(structure)
    return [Term(CutSetTable(structure.size, [tables]), sum(map(len, tables)))]


def level_sizes(count: int) -> list[int]:
    last = max(int(math.log2(count)) - 2, 3)
    return sorted({math.ceil(2.0 ** (level - last) * (count - 1) + 1) for level in range(last + 1)})


def nested_levels(
    structure: Structure, distributions: Sequence[Distribution], rng: np.random.Generator, draw_all: bool = True
) -> list[Term]:
    tables = all_cut_sets(structure)
    count = sum(map(len, tables))
    if count < 2:
        return single_level(structure)
    sizes = level_sizes(count)
    samples = min(max(_PILOT_CELLS // (count + structure.size), _MIN_PILOT), _MAX_PILOT)
    times = pilot_times(distributions, samples, rng)
    times = capped(times, circuit_of(structure).lives(times)[0]).astype(np.float32)
    level_of = _assign(tables, times, distributions, sizes)
    terms = []
    for level, size in enumerate(sizes):
        shells = [_select(tables, chosen) for chosen in (level_of < level, level_of == level) if chosen.any()]
        terms.append(Term(CutSetTable(structure.size, shells, draw_all), size))
    return terms


def _assign(tables: Sequence[Ints], times: Array, distributions: Sequence[Distribution], sizes: Sequence[int]) -> Ints:
    """Return the level at which each cut set comes in."""
    failure = np.concatenate(list(cut_set_rows(tables, times, TIMES)))
    lasting = np.array([life.never > 0 for life in distributions])
    # A cut set that may never fail has an infinite mean, whatever the pilot saw.
    may_last = np.concatenate([lasting[table].any(axis=1) for table in tables])
    waiting = np.lexsort((failure.mean(axis=1), may_last))
    level_of = np.empty(len(waiting), dtype=np.intp)
    life = np.full(times.shape[1], np.inf, dtype=np.float32)
    gain = np.ones(len(waiting))
    for level, added in enumerate(np.diff(sizes, prepend=0)):
        if level:
            # A cut set that no longer shortens any pilot life never will again.
            useful = waiting[gain[waiting] > 0]
            for part in np.array_split(useful, len(useful) // 4096 + 1):
                check_time()
                gain[part] = np.maximum(life - failure[part], 0).mean(axis=1)
            waiting = waiting[np.argsort(-gain[waiting], kind="stable")]
        chosen, waiting = waiting[:added], waiting[added:]
        level_of[chosen] = level
        life = np.minimum(life, failure[chosen[gain[chosen] > 0]].min(axis=0, initial=np.inf))
    return level_of


def _select(tables: Sequence[Ints], chosen: Flags) -> list[Ints]:
    masks = np.split(chosen, np.cumsum([len(table) for table in tables])[:-1])
    return [table[mask] for table, mask in zip(tables, masks, strict=True)]
