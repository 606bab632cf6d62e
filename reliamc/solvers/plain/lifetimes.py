"""Sampling of a system whose failure times can be written directly."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.deadline import within
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.expressions import NotANumberError
from reliamc.measures import FailureProbability, MeanLife, Measure
from reliamc.model.distributions import Distribution
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design, InfiniteSampleError
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import WARM_UP, Level, NestedSampler, Term, block_size
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.result import Result
from reliamc.simulation.joint_lives import joint_lives
from reliamc.simulation.lifetimes import (
    JointStateKernel,
    Kernel,
    LifeKernel,
    PlainLifeKernel,
    StateKernel,
    failure_chances,
    pool,
    single_precision_error,
)
from reliamc.solvers.base import OF_DOWNTIME, OF_THE_LIFE, STATIC_GATES, Refusal
from reliamc.solvers.exact.diagram import ExactLife
from reliamc.solvers.fail_safe.bounds import sure_to_fail, surely_may_last
from reliamc.solvers.forms import AS_JOINT_LIVES, direct_form, lifetimes_obstacle
from reliamc.solvers.pilot import joint_times, pilot_lives, root_mean_square
from reliamc.solvers.plain import textbook
from reliamc.solvers.plain.gates import rough_lives
from reliamc.solvers.plain.levels import Ladder, Pilot, build_rungs, leading_cut_sets
from reliamc.solvers.plain.method import (
    LEVELS_SHARE,
    NO_TIME_FOR_LEVELS,
    PlainSolver,
    design_for,
    scheme_for,
    with_target,
)
from reliamc.solvers.plain.order_statistics import by_signature
from reliamc.solvers.plain.tails import Tail, hidden_tail
from reliamc.solvers.task import Task
from reliamc.structure.circuit import Circuit, Workload, circuit_of, fails_with, is_down
from reliamc.structure.graph import Structure

MAX_INTEGRATED_NODES = 1 << 14
MAX_LADDER_COMPONENTS = 20_000
_PILOT_COST = 1 << 27
_WARM_UP_COST = 1 << 26


class DirectDesigner:
    """The system is a flattened one: its components are independent, but for those in groups."""

    def __init__(self, system: System, measure: Measure, effort: Effort) -> None:
        self._system, self._structure, self._distributions = system, system.structure, system.lives
        self._groups = joint_lives(system, max([measure.horizon, *measure.curve]))
        self._grouped = {member for group in self._groups for member in group.affected}
        self._measure, self._effort = measure, effort
        self._lives = np.zeros(1)
        self._typical, self._spread = self._sizes()
        self.tail = hidden_tail(system, measure, self._lives, is_direct=True) if self._typical else Tail()
        self._hidden = self.tail.variance

    def single_level(self, published: bool, cut_sets: int | None = None) -> Design:
        structure, kernel = self._structure, self._kernel(published)
        if published:
            return self._design(kernel, textbook.single_level(structure))
        if isinstance(kernel, LifeKernel) and not self._groups:
            pooled = pool(structure, self._distributions)
            structure, single = pooled.structure, self._tolerates_single(pooled.distributions)
            kernel = LifeKernel(pooled.distributions, self._measure, single=single, copies=pooled.copies)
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
            note = (
                "Plain sampling was used: rare long lives carry most of the variance, which multilevel "
                "sampling could miss."
            )
            return replace(self.single_level(published), notes=(note,))
        # The pilot is always in double precision, so that the levels do not depend on the target.
        is_life = isinstance(kernel, LifeKernel)
        try:
            with within(self._effort.deadline(LEVELS_SHARE)):
                ladder = self._ladder(
                    LifeKernel(self._distributions, self._measure, groups=self._groups) if is_life else kernel
                )
        except TimeoutError:
            return replace(self.single_level(published), notes=(NO_TIME_FOR_LEVELS,))
        first, *others = ladder.terms
        design = self._design(kernel, ladder.terms) if others else self.single_level(False, first.cut_sets)
        return replace(design, notes=ladder.notes, rates=ladder.rates)

    def _design(self, kernel: Kernel, terms: Sequence[Term], unseen: float | None = None) -> Design:
        levels: list[Level] = []
        for term in terms:
            cost = kernel.cost(Workload(term.evaluator.components, term.evaluator.operations))
            level = Level(
                cost=0.0 if term.integral else cost,
                block=kernel.block(term.evaluator),
                warm_up=block_size(min(WARM_UP, _WARM_UP_COST / cost)),
                coordinates=kernel.coordinates(term.evaluator.components),
                key=term.key,
                cut_sets=term.cut_sets,
                integral=term.integral,
                least_variance=0.0 if levels else self._hidden,
            )
            levels.append(level)
        sampler = NestedSampler(
            kernel.outputs, [term.evaluator for term in terms], levels, max(unseen or self._typical, self.tail.peak)
        )
        return Design(sampler, "lifetimes", is_binary=self._measure.instant is not None)

    def _ladder(self, kernel: Kernel) -> Ladder:
        if len(self._structure.support) > MAX_LADDER_COMPONENTS:
            note = (
                "Plain sampling was used: with so many components, setting up multilevel sampling takes longer "
                "than it saves."
            )
            return Ladder([Term(circuit_of(self._structure))], (note,))
        seed = self._effort.seed
        leading = leading_cut_sets(self._structure, self._rough_lives(), self._measure, stream(seed, Purpose.CUT_SETS))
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

    def _rough_lives(self) -> Sequence[Distribution]:
        if not self._system.rules(DynamicModule):
            return self._distributions
        times = joint_times(
            self._structure, self._distributions, stream(self._effort.seed, Purpose.SCALE), self._groups
        )
        return rough_lives(self._system, times, self._measure.horizon)

    def _kernel(self, published: bool) -> Kernel:
        measure, distributions = self._measure, self._distributions
        if measure.instant is not None and not measure.curve and not self._groups:
            return StateKernel(failure_chances(distributions, measure.instant))
        # Other groups keep the draws that their checkpoints were made with.
        if measure.instant is not None and not measure.curve and self._system.rules(DynamicModule):
            return JointStateKernel(distributions, measure, self._groups)
        if published:
            return PlainLifeKernel(distributions, measure, groups=self._groups)
        return LifeKernel(distributions, measure, single=self._tolerates_single(distributions), groups=self._groups)

    def _tolerates_single(self, distributions: Sequence[Distribution]) -> bool:
        effort, typical = self._effort, self._typical
        # A fixed sample has no target; its error is taken to be that of lives within 10% of each other.
        target = typical / effort.samples**0.5 / 10 if effort.samples else effort.tolerance(typical)
        return single_precision_error(distributions, self._measure) * typical <= target / 10

    def _sizes(self) -> tuple[float, float]:
        """The root mean square of the sampled value, which is zero only if it must be; and its spread."""
        measure, structure = self._measure, self._structure
        if measure.is_probability:
            possible = failure_chances(self._distributions, measure.at or measure.instant) > 0
            size = float(bool(self._groups) or not structure.coherent or is_down(structure, possible.tolist()))
            return size, size
        if not measure.of and is_down(structure, [life.mean == 0 for life in self._distributions]):
            return 0.0, 0.0
        rng = stream(self._effort.seed, Purpose.SCALE)
        self._lives = pilot_lives(structure, self._distributions, rng, self._groups)
        values = measure.of_life(self._lives)
        return root_mean_square(values) or 1.0, root_mean_square(values, about=np.quantile(values, 0.5, method="lower"))

    def _usable(self, coarse: Structure) -> bool:
        if self._measure.is_probability or _is_sure(self._system, coarse):
            return True
        # A dynamic tree may be sure to fail though none of its gates is.
        return not (self._measure.is_unbounded or _is_sure(self._system, self._structure))

    def _integrate(self, coarse: Structure) -> tuple[float, ...] | None:
        if self._grouped.intersection(coarse.support):
            return None
        try:
            return ExactLife(coarse, self._distributions, MAX_INTEGRATED_NODES).answer(self._measure)[0]
        except TooLargeError:
            return None


def _is_sure(system: System, structure: Structure) -> bool:
    """Tell whether a structure over the system's components is sure to fail in the end."""
    return fails_with(structure, sure_to_fail(system))


class LifetimeSolver(PlainSolver):
    """Good for any size without repair: a sample is one draw a component and one pass over the gates."""

    title = "sampling of lifetimes"
    behaviours = AS_JOINT_LIVES
    gates = STATIC_GATES
    measures = (*OF_THE_LIFE, *OF_DOWNTIME, FailureProbability)

    def obstacle(self, task: Task) -> Refusal | None:
        return lifetimes_obstacle(task.system, task.measure, self.title)

    def solve(self, task: Task) -> Result:
        task, direct = with_target(task), direct_form(task.system, task.measure)
        if task.measure.is_unbounded and surely_may_last(direct):
            return self.infinite(task)
        design = design_for(task, designer := DirectDesigner(direct, task.measure, task.effort))
        with suppress(TimeoutError), within(task.effort.deadline(LEVELS_SHARE)):
            design = by_signature(task, direct, design) or design
        try:
            return designer.tail.checked(task.sample(design, scheme_for(task, design)))
        except InfiniteSampleError:
            # The kernel has followed a history to a state in which the tree can no longer fail.
            if type(task.measure) is MeanLife and not _is_sure(direct, direct.structure):
                return self.infinite(task)
            raise


class QuasiLifetimeSolver(LifetimeSolver):
    def suits(self, task: Task) -> bool:
        """Leave a probability to pseudo-random points: its 0s and 1s gain nothing from even ones."""
        return not task.measure.is_probability
