"""Sampling of a system whose failure times can be written directly."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import ReliamcError, TooLargeError, UnsuitableError
from reliamc.expressions import NotANumberError
from reliamc.model.distributions import Demand, Distribution, Gamma, Lognormal, Weibull
from reliamc.model.kinds import System
from reliamc.montecarlo.design import Design
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import WARM_UP, Level, NestedSampler, Term, block_size
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.question import Question
from reliamc.simulation.groups import groups_of
from reliamc.simulation.lifetimes import (
    Kernel,
    LifeKernel,
    PlainLifeKernel,
    StateKernel,
    failure_chances,
    pool,
    single_precision_error,
)
from reliamc.solvers.exact.diagram import ExactLife, may_last_for_ever
from reliamc.solvers.exact.quadrature import expectation
from reliamc.solvers.pilot import pilot_lives, root_mean_square
from reliamc.solvers.plain import textbook
from reliamc.solvers.plain.levels import Ladder, Pilot, build_rungs, leading_cut_sets
from reliamc.structure.circuit import Circuit, Workload, circuit_of, is_down
from reliamc.structure.graph import Structure

MAX_INTEGRATED_NODES = 1 << 14
MAX_LADDER_COMPONENTS = 20_000
_PILOT_COST = 1 << 27
_WARM_UP_COST = 1 << 26


class DirectDesigner:
    """The system is a flattened one: its components are independent, but for those in groups."""

    def __init__(self, system: System, question: Question, effort: Effort) -> None:
        self._structure, self._distributions, self._groups = system.structure, system.lives, groups_of(system)
        self._grouped = {member for group in self._groups for member in group.members}
        self._question, self._effort = question, effort
        self._typical, self._spread = self._sizes()
        self._hidden = 0.0 if question.is_probability else hidden_variance(system, question, self._spread)

    def single_level(self, published: bool, cut_sets: int | None = None) -> Design:
        structure, kernel = self._structure, self._kernel(published)
        if published:
            return self._design(kernel, textbook.single_level(structure))
        if isinstance(kernel, LifeKernel) and not self._groups:
            pooled = pool(structure, self._distributions)
            structure, single = pooled.structure, self._tolerates_single(pooled.distributions)
            kernel = LifeKernel(pooled.distributions, self._question, single=single, copies=pooled.copies)
        return self._design(kernel, [Term(circuit_of(structure), cut_sets)])

    def multilevel(self, published: bool) -> Design:
        kernel = self._kernel(published)
        if published:
            terms = textbook.nested_levels(
                self._structure, self._distributions, stream(self._effort.seed, Purpose.LEVELS)
            )
            # Each of its many levels is charged for the unseen, so by the spread of lives rather than their size.
            design = self._design(kernel, terms, self._spread or self._typical)
            return replace(design, first_levels=textbook.FIRST_LEVELS)
        if self._hidden:
            note = "Rare long lives carry most of the variance, which no pilot can size levels for, so there is one."
            return replace(self.single_level(published), notes=(note,))
        # The pilot is always in double precision, so that the levels do not depend on the target.
        is_life = isinstance(kernel, LifeKernel)
        ladder = self._ladder(
            LifeKernel(self._distributions, self._question, groups=self._groups) if is_life else kernel
        )
        first, *others = ladder.terms
        design = self._design(kernel, ladder.terms) if others else self.single_level(False, first.cut_sets)
        return replace(design, notes=ladder.notes, rates=ladder.rates)

    def _design(self, kernel: Kernel, terms: Sequence[Term], surprise: float | None = None) -> Design:
        levels: list[Level] = []
        for term in terms:
            cost = kernel.cost(Workload(term.evaluator.components, term.evaluator.operations))
            level = Level(
                cost=0.0 if term.integral else cost,
                block=kernel.block(term.evaluator),
                warm_up=block_size(min(WARM_UP, _WARM_UP_COST / cost)),
                coordinates=term.evaluator.components,
                cut_sets=term.cut_sets,
                integral=term.integral,
                least_variance=0.0 if levels else self._hidden,
            )
            levels.append(level)
        sampler = NestedSampler(kernel.outputs, [term.evaluator for term in terms], levels, surprise or self._typical)
        return Design(sampler, binary=self._question.instant is not None)

    def _ladder(self, kernel: Kernel) -> Ladder:
        if len(self._structure.support) > MAX_LADDER_COMPONENTS:
            note = "With so many components, trying out levels would outlast most runs, so there is one."
            return Ladder([Term(circuit_of(self._structure))], (note,))
        seed = self._effort.seed
        leading = leading_cut_sets(self._structure, self._distributions, self._question, stream(seed, Purpose.CUT_SETS))
        rungs = build_rungs(self._structure, leading, self._usable)
        circuits = [circuit_of(rung.structure) for rung in rungs]

        def cost(pair: Sequence[int]) -> float:
            components = {component for rung in pair for component in circuits[rung].components}
            return kernel.cost(Workload(components, sum(circuits[rung].operations for rung in pair)))

        every = Circuit([rung.structure for rung in rungs])
        size = int(np.clip(_PILOT_COST / cost(range(len(rungs))), 64, min(kernel.block(every), 1 << 14)))
        try:
            outputs = kernel.outputs(every, RandomSource(size, stream(seed, Purpose.LEVELS)))
            return Pilot(rungs, [rows[0] for rows in outputs], cost).merge(self._integrate)
        except (NotANumberError, UnsuitableError):
            # A coarse life can be longer than any true one, and the function of `--of` undefined there.
            return Ladder.single(rungs[-1])

    def _kernel(self, published: bool) -> Kernel:
        question, distributions = self._question, self._distributions
        if question.instant is not None and not question.curve and not self._groups:
            return StateKernel(failure_chances(distributions, question.instant))
        if published:
            return PlainLifeKernel(distributions, question, groups=self._groups)
        return LifeKernel(distributions, question, single=self._tolerates_single(distributions), groups=self._groups)

    def _tolerates_single(self, distributions: Sequence[Distribution]) -> bool:
        effort, typical = self._effort, self._typical
        # A fixed sample has no target; its error is taken to be that of lives within 10% of each other.
        target = typical / effort.samples**0.5 / 10 if effort.samples else effort.tolerance(typical)
        return single_precision_error(distributions, self._question) * typical <= target / 10

    def _sizes(self) -> tuple[float, float]:
        """The root mean square of the sampled value, which is zero only if it must be; and its spread."""
        question, structure = self._question, self._structure
        if question.is_probability:
            possible = failure_chances(self._distributions, question.at or question.instant) > 0
            size = float(bool(self._groups) or not structure.coherent or is_down(structure, possible.tolist()))
            return size, size
        if not question.of and is_down(structure, [life.mean == 0 for life in self._distributions]):
            return 0.0, 0.0
        rng = stream(self._effort.seed, Purpose.SCALE)
        values = question.value(pilot_lives(structure, self._distributions, rng, self._groups))
        return root_mean_square(values) or 1.0, root_mean_square(values, about=np.quantile(values, 0.5, method="lower"))

    def _usable(self, coarse: Structure) -> bool:
        lasting = may_last_for_ever(coarse, self._distributions) and not may_last_for_ever(
            self._structure, self._distributions
        )
        return self._question.is_probability or not lasting

    def _integrate(self, coarse: Structure) -> tuple[float, ...] | None:
        if self._grouped.intersection(coarse.support):
            return None
        try:
            return ExactLife(coarse, self._distributions, MAX_INTEGRATED_NODES).answer(self._question)[0]
        except TooLargeError:
            return None


_MAX_NODES = 1 << 14
_HIDDEN = 10  # times the variance that the pilot saw


def hidden_variance(system: System, question: Question, spread: float) -> float:
    """Return the true variance of a sample if the lives can hide it and a pilot saw only this `spread`; else 0.

    It sets only the error bar. The estimate still comes from the samples alone.
    """
    if system.dependencies or not any(_can_hide(system.lives[index]) for index in system.structure.support):
        return 0.0

    def square(life: Floats) -> Floats:
        return question.value(life) ** 2

    try:
        life = ExactLife(system.structure, system.lives, _MAX_NODES)
        (mean, *_), _ = life.answer(question)
        variance = expectation(square, life.chances, life.corners(question), tolerance=1e-6)[0] - mean * mean
    except ReliamcError:
        return 0.0
    return variance if variance > _HIDDEN * spread * spread + 1e-5 * mean * mean else 0.0


def _can_hide(life: Distribution) -> bool:
    match life:
        case Demand(probability):
            return probability > 0.5
        case Weibull(shape):
            return shape < 0.5
        case Gamma(shape):
            return shape < 0.1
        case Lognormal(_, sigma):
            return sigma > 1.5
    return False
