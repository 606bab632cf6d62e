"""The default choice of levels: a ladder of ever more cut sets, of which only the rungs that pay are kept."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliamc.errors import UnsuitableError
from reliamc.estimate.leading import Leading
from reliamc.estimate.tally import fit_rates
from reliamc.expressions import NotANumberError
from reliamc.result import LevelResult, Rates
from reliamc.sampling.source import RandomSource
from reliamc.simulate.kernels import Kernel
from reliamc.simulate.nested import Term
from reliamc.structure.circuit import Circuit, circuit_of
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
        return Ladder([Term(circuit_of(structure), leading.total)], len(rungs), None)


class _Workload(NamedTuple):
    components: Sequence[int]
    operations: int


class _Pilot:
    """Every rung on the same draws."""

    def __init__(self, rungs: Sequence[Rung], kernel: Kernel, rng: np.random.Generator) -> None:
        self._rungs, self._kernel = rungs, kernel
        self._circuits = [circuit_of(rung.structure) for rung in rungs]
        circuit = Circuit([rung.structure for rung in rungs])
        size = int(np.clip(_PILOT_COST / kernel.cost(circuit), 64, min(kernel.block(circuit), 1 << 14)))
        self._values = [rows[0].astype(float) for rows in kernel.outputs(circuit, RandomSource(size, rng))]

    def merge(self, integrate: Integrator) -> Ladder:
        """Find the rungs with the least sum of sqrt(V C), whose square is the cost of a run.

        For two neighbours this is the published rule for merging; a shortest path applies it to all at once.
        """
        top = len(self._rungs) - 1
        routes = [(self._price([rung]), [rung]) for rung in range(top + 1)]
        integrals = {}
        for rung in reversed(range(top)):
            if integral := integrate(self._rungs[rung].structure):
                routes[rung], integrals[rung] = (0.0, [rung]), integral
                break
        for fine in range(top + 1):
            for coarse in range(fine):
                price = (routes[coarse][0] + self._price([fine, coarse])) * _MARGIN
                if price < routes[fine][0]:
                    routes[fine] = price, [*routes[coarse][1], fine]
        first, *_ = route = routes[top][1]
        terms = [Term(self._circuits[first], self._rungs[first].cut_sets, integrals.get(first))]
        for lower, upper in pairwise(self._rungs[rung] for rung in route):
            terms.append(Term(Circuit([upper.structure, lower.structure]), upper.cut_sets))
        return Ladder(terms, top + 1, self._rates())

    @np.errstate(over="ignore", invalid="ignore")
    def _measure(self, pair: Sequence[int]) -> LevelResult:
        """Of a level: its fine rung and, if it has one, its coarse rung."""
        values = np.subtract.reduce([self._values[rung] for rung in pair])
        circuits = [self._circuits[rung] for rung in pair]
        components = {component for circuit in circuits for component in circuit.components}
        cost = self._kernel.cost(_Workload(list(components), sum(circuit.operations for circuit in circuits)))
        return LevelResult(pair[0], len(values), float(values.mean()), float(values.var()), cost)

    def _price(self, pair: Sequence[int]) -> float:
        level = self._measure(pair)
        # What the pilot may have missed is taken to shrink as the coarse rung gains cut sets.
        missed = (self._whole.variance or 1.0) / level.samples / (4 << pair[1] if len(pair) > 1 else 1)
        price = math.sqrt((level.variance + missed) * level.cost)
        return price if math.isfinite(price) else math.inf

    @cached_property
    def _whole(self) -> LevelResult:
        return self._measure([len(self._rungs) - 1])

    def _rates(self) -> Rates | None:
        levels = [self._measure([rung, rung - 1] if rung else [0]) for rung in range(len(self._rungs))]
        return fit_rates(levels) if all(math.isfinite(level.variance) for level in levels) else None
