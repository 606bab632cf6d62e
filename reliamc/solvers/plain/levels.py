"""The default choice of levels: nested sets of the leading cut sets, of which only those that pay are kept."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.measures import Measure
from reliamc.model.distributions import Distribution
from reliamc.montecarlo.sampler import Term
from reliamc.montecarlo.tally import fit_rates
from reliamc.result import LevelResult, Rates
from reliamc.simulation.lifetimes import failure_chances
from reliamc.solvers.pilot import TIME_CAP, capped, pilot_size, pilot_times
from reliamc.structure.circuit import Circuit, circuit_of
from reliamc.structure.critical import MAX_ORDER, critical_cut_sets
from reliamc.structure.cutsets import CutSet, factor, minimal_sets, rarity
from reliamc.structure.graph import Structure

MAX_LEADING = 256
MAX_COUNTING_NODES = 1 << 18
Integrator = Callable[[Structure], tuple[float, ...] | None]
"""A function that gives the exact outputs of a structure, where they come cheaply."""

Pair = Sequence[int]
"""A level: its fine rung and, if it has one, its coarse rung."""

_MARGIN = 1.1
"""A level must cut sqrt(variance x cost) by this factor to be believed, as the pilot is noisy."""


@dataclass(frozen=True)
class Leading:
    cut_sets: Sequence[CutSet]
    total: int | None
    """The number of minimal cut sets, unless their diagram outgrew its cap."""


def leading_cut_sets(
    structure: Structure, distributions: Sequence[Distribution], measure: Measure, rng: np.random.Generator
) -> Leading:
    """Return at most half of the cut sets, so that sampling always has a real part of the answer to find."""
    try:
        family = minimal_sets(structure, max_nodes=MAX_COUNTING_NODES)
    except TooLargeError:
        family = None
    if family and measure.instant is not None:
        likeliest = family.cheapest(rarity(failure_chances(distributions, measure.instant)))
        leading = itertools.islice(likeliest, min(family.count // 2, MAX_LEADING))
        return Leading([cut_set for cut_set in leading if len(cut_set) <= MAX_ORDER], family.count)
    times = pilot_times(distributions, pilot_size(structure), rng)
    found = critical_cut_sets(structure, times)
    wanted = min((family.count if family else len(found)) // 2, MAX_LEADING)
    ranked = _greedy(found[: 2 * MAX_LEADING], times, circuit_of(structure).lives(times)[0], wanted)
    return Leading(ranked, family.count if family else None)


def _greedy(candidates: Sequence[CutSet], times: Floats, lives: Floats, wanted: int) -> list[CutSet]:
    """Pick each time the cut set that most reduces the squared gap between the bound and the true lives."""
    truth = capped(lives, lives)
    gaps = [(capped(times[list(members)].max(axis=0, initial=0), lives) - truth) ** 2 for members in candidates]
    gap = np.full(len(lives), float(TIME_CAP**2))
    picked: list[CutSet] = []
    # A gain can only shrink as others are picked, so a stale one need be refreshed only when it leads.
    queue = [(-np.inf, index) for index in range(len(candidates))]
    while queue and len(picked) < wanted:
        check_time()
        _, index = heapq.heappop(queue)
        gain = float(np.maximum(gap - gaps[index], 0).sum())
        if queue and gain < -queue[0][0]:
            heapq.heappush(queue, (-gain, index))
        else:
            gap = np.minimum(gap, gaps[index])
            picked.append(candidates[index])
    return picked


@dataclass(frozen=True)
class Rung:
    structure: Structure
    cut_sets: int | None


@dataclass(frozen=True)
class Ladder:
    terms: Sequence[Term]
    notes: tuple[str, ...] = ()
    rates: Rates | None = None
    """The rates that were fitted on the pilot, before merging."""

    @classmethod
    def single(cls, top: Rung, rates: Rates | None = None) -> Self:
        note = "Plain sampling was used: on this model it is faster than multilevel."
        return cls([Term(circuit_of(top.structure), top.cut_sets)], (note,), rates)


def build_rungs(structure: Structure, leading: Leading, usable: Callable[[Structure], bool]) -> list[Rung]:
    """Return rungs that end in the true structure, so that the sum over the levels has no bias."""
    count = len(leading.cut_sets)
    sizes = sorted({-(-count >> halvings) for halvings in range(count.bit_length() + 1)} - {0})
    rungs = [Rung(factor(structure.size, leading.cut_sets[:size]), size) for size in sizes]
    return [*(rung for rung in rungs if usable(rung.structure)), Rung(structure, leading.total)]


class Pilot:
    """The `values` of every rung on the same draws, and the `cost` of a sample of any level."""

    def __init__(self, rungs: Sequence[Rung], values: Sequence[Array], cost: Callable[[Pair], float]) -> None:
        self._rungs, self._values, self._cost = rungs, [row.astype(float) for row in values], cost
        self._whole = self._measure([len(rungs) - 1])

    def merge(self, integrate: Integrator = lambda _: None) -> Ladder:
        """Find the rungs with the least sum of sqrt(V C), whose square is the cost of a run.

        For two neighbours this is the published rule for merging; a shortest path applies it to all at once.
        """
        rungs, integrals = self._rungs, {}
        routes = [(self._price([rung]), [rung]) for rung in range(len(rungs))]
        for rung in reversed(range(len(rungs) - 1)):
            check_time()
            if integral := integrate(rungs[rung].structure):
                routes[rung], integrals[rung] = (0.0, [rung]), integral
                break
        for fine in range(len(rungs)):
            for coarse in range(fine):
                check_time()
                price = (routes[coarse][0] + self._price([fine, coarse])) * _MARGIN
                if price < routes[fine][0]:
                    routes[fine] = price, [*routes[coarse][1], fine]
        first, *others = route = routes[-1][1]
        if not others:
            return Ladder.single(rungs[-1], self._rates())
        terms = [Term(circuit_of(rungs[first].structure), rungs[first].cut_sets, integrals.get(first))]
        for lower, upper in pairwise(rungs[rung] for rung in route):
            terms.append(Term(Circuit([upper.structure, lower.structure]), upper.cut_sets))
        notes = (
            (
                f"A trial run found it fastest to add the cut sets in {len(terms)} stages (levels) rather than "
                f"{len(rungs)}. That affects only the speed.",
            )
            if len(terms) < len(rungs)
            else ()
        )
        return Ladder(terms, notes, self._rates())

    @np.errstate(over="ignore", invalid="ignore")
    def _measure(self, pair: Pair) -> LevelResult:
        values = np.subtract.reduce([self._values[rung] for rung in pair])
        return LevelResult(pair[0], len(values), float(values.mean()), float(values.var()), self._cost(pair))

    def _price(self, pair: Pair) -> float:
        level = self._measure(pair)
        # What the pilot may have missed is taken to shrink as the coarse rung gains cut sets.
        missed = (self._whole.variance or 1.0) / level.samples / (4 << pair[1] if len(pair) > 1 else 1)
        price = math.sqrt((level.variance + missed) * level.cost)
        return price if math.isfinite(price) else math.inf

    def _rates(self) -> Rates | None:
        levels = [self._measure([rung, rung - 1] if rung else [0]) for rung in range(len(self._rungs))]
        return fit_rates(levels) if all(math.isfinite(level.variance * level.cost) for level in levels) else None
