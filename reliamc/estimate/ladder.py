"""The default choice of levels: a ladder of ever more cut sets, of which only the rungs that pay are kept."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from reliamc.arrays import Array
from reliamc.errors import UnsuitableError
from reliamc.estimate.leading import Leading
from reliamc.estimate.tally import fit_rates
from reliamc.expressions import NotANumberError
from reliamc.result import LevelResult, Rates
from reliamc.sampling.source import RandomSource
from reliamc.simulate.kernels import Kernel
from reliamc.simulate.nested import Term
from reliamc.structure.circuit import Circuit
from reliamc.structure.factor import factor
from reliamc.structure.graph import Structure

Integrator = Callable[[Structure], tuple[float, ...] | None]
"""The exact outputs of a structure, where they come cheaply."""

_PILOT_COST = 1 << 27
_MARGIN = 1.1
"""A level must cut sqrt(variance x cost) by this factor to be believed, as the pilot is noisy."""


@dataclass(frozen=True)
class Rung:
    structure: Structure
    cut_sets: int | None


@dataclass(frozen=True)
class Ladder:
    terms: Sequence[Term]
    rungs: int
    """How many levels there were before merging."""
    rates: Rates | None
    """Fitted to those, on the pilot."""


def choose_levels(
    structure: Structure,
    leading: Leading,
    kernel: Kernel,
    integrate: Integrator,
    usable: Callable[[Structure], bool],
    rng: np.random.Generator,
) -> Ladder:
    """Levels that end in the true structure, so that their sum has no bias."""
    count = len(leading.cut_sets)
    sizes = sorted({-(-count >> halvings) for halvings in range(count.bit_length() + 1)} - {0})
    rungs = [Rung(factor(structure.size, leading.cut_sets[:size]), size) for size in sizes]
    rungs = [*(rung for rung in rungs if usable(rung.structure)), Rung(structure, leading.total)]
    try:
        return _Pilot(rungs, kernel, rng).merge(integrate)
    except (NotANumberError, UnsuitableError):
        # A coarse life can be longer than any true one, and the function of `--of` undefined there.
        return Ladder([Term(Circuit([structure]), leading.total)], len(rungs), None)


class _Pilot:
    """Every rung on the same draws."""

    def __init__(self, rungs: Sequence[Rung], kernel: Kernel, rng: np.random.Generator) -> None:
        self._rungs, self._kernel = rungs, kernel
        circuit = Circuit([rung.structure for rung in rungs])
        size = int(np.clip(_PILOT_COST / kernel.cost(circuit), 64, min(kernel.block(circuit), 1 << 14)))
        self._values = [rows[0].astype(float) for rows in kernel.outputs(circuit, RandomSource(size, rng))]
        self._term = cache(self._make_term)

    def merge(self, integrate: Integrator) -> Ladder:
        """Find the rungs with the least sum of sqrt(V C), whose square is the cost of a run.

        For two neighbours this is the published rule for merging; a shortest path applies it to all at once.
        """
        top = len(self._rungs) - 1
        routes = [(self._price(rung, None), [self._term(rung, None)]) for rung in range(top + 1)]
        for rung in reversed(range(top)):
            if integral := integrate(self._rungs[rung].structure):
                routes[rung] = (
                    0.0,
                    [Term(self._term(rung, None).evaluator, self._rungs[rung].cut_sets, integral)],
                )
                break
        for fine in range(top + 1):
            for coarse in range(fine):
                price = (routes[coarse][0] + self._price(fine, coarse)) * _MARGIN
                if price < routes[fine][0]:
                    routes[fine] = price, [*routes[coarse][1], self._term(fine, coarse)]
        return Ladder(routes[top][1], top + 1, self._rates())

    def _make_term(self, fine: int, coarse: int | None) -> Term:
        structures = [self._rungs[rung].structure for rung in (fine, coarse) if rung is not None]
        return Term(Circuit(structures), self._rungs[fine].cut_sets)

    @np.errstate(invalid="ignore")
    def _difference(self, fine: int, coarse: int | None) -> Array:
        return np.asarray(self._values[fine] - (0 if coarse is None else self._values[coarse]))

    @np.errstate(over="ignore", invalid="ignore")
    def _price(self, fine: int, coarse: int | None) -> float:
        values = self._difference(fine, coarse)
        # What the pilot may have missed is taken to shrink as the coarse rung gains cut sets.
        missed = (self._values[-1].var() or 1.0) / len(values) / (1 if coarse is None else 4 << coarse)
        price = math.sqrt((values.var() + missed) * self._kernel.cost(self._term(fine, coarse).evaluator))
        return price if math.isfinite(price) else math.inf

    @np.errstate(over="ignore", invalid="ignore")
    def _rates(self) -> Rates | None:
        levels = []
        for fine in range(len(self._rungs)):
            coarse = fine - 1 if fine else None
            values, cost = (
                self._difference(fine, coarse),
                self._kernel.cost(self._term(fine, coarse).evaluator),
            )
            levels.append(LevelResult(fine, len(values), float(values.mean()), float(values.var()), cost))
        return fit_rates(levels) if all(math.isfinite(level.variance) for level in levels) else None
