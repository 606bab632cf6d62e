"""The probability that a limit state reaches zero: in continuous time, or on a grid of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import Deadline, within
from reliamc.errors import UnsuitableError
from reliamc.expressions import NotANumberError
from reliamc.measures import FailureProbability
from reliamc.model.kinds import LimitState
from reliamc.montecarlo.checkpoint import PRE_ESTIMATE
from reliamc.montecarlo.driver import Design, Stop
from reliamc.montecarlo.effort import DEFAULT_SECONDS, Effort
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.montecarlo.tally import Tally
from reliamc.result import Rates, Result, biased
from reliamc.solvers.base import Solver
from reliamc.solvers.task import Task
from reliamc.solvers.timevar.continuous import UNDECIDED, ContinuousSampler
from reliamc.solvers.timevar.grid_error import GridError, UnknownGridError, measure_grid_error, unresolved
from reliamc.solvers.timevar.resolution import STEPS, ProcessScales, Resolution
from reliamc.solvers.timevar.sampler import Grids, PassageSampler
from reliamc.solvers.timevar.search import ImportanceDensity, find_density

_PILOT_PATHS, _MANY_UNDECIDED = 64, 4
_PRE_ESTIMATE_ERROR = 0.2
_GROWTH = 8  # of the steps from level to level; corrections between nearer grids are too seldom seen to be sized well
_GRID_TOLERANCE, _GRID_SHARE = 0.0125, 0.25  # the relative error allowed to the grid, and its most of the target
_SPARE = 0.1  # the share of the target that is kept for undecided paths
_CHECK_SHARE, _CHECK_SECONDS = 0.25, 1.0  # of the time left, for checking a fixed grid; and the least that it gets
_NO_FAILURE = ("A search found no way to fail.",)
_CONTINUOUS = "The answer is for continuous time: the time steps are refined wherever a history comes near to failure."
_EARLIER_GRID = (
    f"the checkpoint's samples are of the probability on a grid of {STEPS} steps, which may be far below that in "
    "continuous time; run without the checkpoint for that"
)


class CrudePassageSolver(Solver):
    """It is good where failure is common. It checks every path on the finest grid."""

    title = "plain sampling of a limit state"
    measures = (FailureProbability,)

    def solve(self, task: Task) -> Result:
        try:
            with within(task.effort.deadline()):
                return self._estimate(task.aiming())
        except TimeoutError:
            reason = "the time ran out before the first histories were done; raise --max-seconds"
            return task.without_estimate(reason)

    def _estimate(self, task: Task) -> Result:
        grids = _grids(task)
        return task.sample(_design(PassageSampler.plain(grids, task.measure.curve), 0, _grid_error(task, grids)))


class PassageSolver(CrudePassageSolver):
    """It is good for rare failures too, by importance sampling. Unless a grid is asked for, time is continuous."""

    title = "importance sampling of a limit state"

    def _estimate(self, task: Task) -> Result:
        options, model = task.options, _model(task)
        if options.textbook:
            grids = _grids(task, growth=2)
            return _published(task, grids, _grid_error(task, grids))
        if model.horizon is not None and options.steps is None and options.variance_kept in (None, 1):
            return _in_continuous_time(task)
        grids = _grids(task, _GROWTH)
        density = _density(task, _scales(task, grids))
        return task.sample(_on_grids(task, grids, density, _grid_error(task, grids, density)))


@dataclass(frozen=True, kw_only=True)
class _BiasedEffort(Effort):
    """An effort that leaves room in its target for a relative bias. The noise keeps at least half of the target."""

    bias: float
    undecided: float
    """A bias that no sampling reduces, so that there is no point in noise far below it."""

    def tolerance(self, estimate: float) -> float:
        whole = super().tolerance(estimate)
        taken = _SPARE + self.bias * abs(estimate) / whole if whole else 0.0
        return max(whole * math.sqrt(max(1 - taken * taken, 1 / 4)), self.undecided / 4)


def _in_continuous_time(task: Task) -> Result:
    effort, scales = task.effort, ProcessScales.of(_model(task), _resolution(task).first_steps(), _seconds(task))
    density = _density(task, scales)
    tolerance = min(_GRID_TOLERANCE, _GRID_SHARE * (effort.rel_eps or 1))
    try:
        sampler, bias = scales.sampler(density.shifts, tolerance, task.measure.curve)
    except UnsuitableError as reason:
        return _unresolved(task, density, unresolved(scales, STEPS, str(reason), density.at_an_instant))
    pilot = _pilot(task, sampler)
    weights, spent = pilot[0], int(pilot[-1].sum())
    if effort.eps and bias * weights.mean() > _GRID_SHARE * effort.eps:
        sampler, bias = scales.sampler(density.shifts, _GRID_SHARE * effort.eps / weights.mean(), task.measure.curve)
    design = Design(
        replace(
            sampler, unseen=_typical(weights), evaluations=spent / _PILOT_PATHS, least_variance=density.least_variance
        ),
        f"continuous first passage: from {scales.first_steps} steps",
        is_binary=density.shifts is None,
        is_weighted=density.shifts is not None,
        earlier_bias=_EARLIER_GRID,
        notes=(_CONTINUOUS, *(() if density.shifts else _NO_FAILURE)),
        annotate=partial(_annotate, density.evaluations + spent, None, least_instants=STEPS + 1),
    )
    undecided = float(pilot[UNDECIDED].mean()) if np.count_nonzero(pilot[UNDECIDED]) >= _MANY_UNDECIDED else 0.0
    run = replace(task, effort=_BiasedEffort(**vars(effort), bias=bias, undecided=undecided)).driver(design).run()
    # A checkpoint's tallies of an even grid have no output for undecided paths.
    own = [tally for tally in run.tallies if len(tally.means) == 1 and len(tally.means[0]) > len(sampler.curve) + 2]
    undecided = float(own[-1].means[0, UNDECIDED]) if own else 0.0
    result = task.conclude(design, run, undecided + bias * own[-1].estimate if own else 0.0)
    if len(own) < len(run.tallies) and not run.has_format_1:
        result = biased(result, _EARLIER_GRID)
    return _held_to_target(replace(result, rates=result.rates or Rates(None, None, None)), effort, undecided)


def _held_to_target(result: Result, effort: Effort, undecided: float) -> Result:
    """Return the result with a warning if its bias outweighs its noise, and not converged if it misses the target."""
    missed = result.converged and result.bias > 0 and result.rmse > effort.tolerance(result.estimate)
    # An interval from a count of failures knows nothing of the bias.
    low, high = result.interval[0], max(result.interval[1], min(result.estimate + result.bias, 1))
    result = replace(result, converged=result.converged and not missed, interval=(low, high))
    if undecided > result.std_error or (missed and 2 * undecided > result.bias):
        return biased(
            result,
            f"histories with a probability of {undecided:.2g} could be shown neither to fail nor to be safe, "
            "and are not "
            "in the estimate: terms in t change very fast or cancel, so simplify them if you can",
        )
    if missed:
        reason = (
            f"the time steps' error of up to {result.bias:.2g} leaves the target accuracy out of reach, as a process "
            "fluctuates too fast"
        )
        return biased(result, reason)
    return result


def _unresolved(task: Task, density: ImportanceDensity, error: GridError) -> Result:
    """Return the probability on the usual grid, which is only a lower bound on the one that was asked for."""
    result = task.sample(_on_grids(task, Resolution().grids(_model(task), _GROWTH), density, error))
    return replace(result, converged=False, interval=(result.interval[0], 1.0))


def _on_grids(task: Task, grids: Grids, density: ImportanceDensity, error: GridError | None) -> Design:
    curve, shifts = task.measure.curve, density.shifts
    sampler = replace(PassageSampler.plain(grids, curve), shifts=shifts, lazy=not curve)
    if shifts is None:
        return replace(_design(sampler, density.evaluations, error), notes=_NO_FAILURE)
    weights, *_, spent = _pilot(task, replace(sampler, grids=grids.finest()))
    design = _design(replace(sampler, unseen=_typical(weights)), density.evaluations + int(spent.sum()), error)
    is_scaled = any(region.scales is not None for region in shifts.regions)
    return replace(design, name="scaled " * is_scaled + design.name, is_binary=False, is_weighted=True)


def _grid_error(task: Task, grids: Grids, density: ImportanceDensity | None = None) -> GridError | None:
    """Return how far the finest grid is from continuous time, or None if the model has no time."""
    if grids.model.horizon is None:
        return None
    steps, scales = grids.steps[-1], _scales(task, grids)
    deadline = Deadline(max(_CHECK_SHARE * task.effort.seconds_left, _CHECK_SECONDS))
    try:
        with within(deadline):
            density = density or _density(task, scales)
            try:
                sampler, _ = scales.sampler(density.shifts, _GRID_TOLERANCE, least_steps=steps * bool(scales.midpoints))
            except UnsuitableError as reason:
                return unresolved(scales, steps, str(reason), density.at_an_instant)
            sampler = replace(sampler, least_variance=density.least_variance)
            rng = stream(task.effort.seed, Purpose.SENSITIVITY)
            return measure_grid_error(sampler, steps, grids.variance_kept < 1 and bool(scales.midpoints), rng, deadline)
    except TimeoutError:
        return UnknownGridError(steps, "there was no time to check it; raise --max-seconds")
    except NotANumberError as error:
        return UnknownGridError(steps, f"in a check in continuous time, {error}")


def _model(task: Task) -> LimitState:
    assert isinstance(task.model, LimitState)
    return task.model


def _seconds(task: Task) -> float:
    return task.effort.max_seconds or DEFAULT_SECONDS


def _resolution(task: Task) -> Resolution:
    return Resolution(task.options.steps, task.options.coarse_steps, task.options.variance_kept)


def _grids(task: Task, growth: int | None = None) -> Grids:
    return _resolution(task).grids(_model(task), growth)


def _scales(task: Task, grids: Grids) -> ProcessScales:
    """Return the scales on grids among which is the finest of these."""
    steps = grids.steps[-1]
    return ProcessScales.of(grids.model, steps // (steps & -steps) if steps else 1, _seconds(task))


def _density(task: Task, scales: ProcessScales) -> ImportanceDensity:
    return find_density(scales, stream(task.effort.seed, Purpose.LEVELS))


def _pilot(task: Task, sampler: PassageSampler | ContinuousSampler) -> Sequence[Floats]:
    """Return the outputs of a few paths."""
    source = RandomSource(_PILOT_PATHS, stream(task.effort.seed, Purpose.SCALE), task.effort.deadline().expired)
    return sampler.sample(0, source)


def _typical(weights: Floats) -> float:
    """Return the weight that a failing path of a kind not yet seen is taken to have."""
    # Paths that only just fail weigh more than most, but the largest of so few weights would be an accident.
    return 2 * float(np.quantile(weights[weights > 0], 0.7)) if weights.any() else 1.0


def _published(task: Task, grids: Grids, error: GridError | None) -> Result:
    """Follow Sustainability 13 (2021), 3646: take each level to be like level 0, and size it for twice the target."""
    sampler = PassageSampler.plain(grids, task.measure.curve)
    first, effort = (
        replace(_design(replace(sampler, levels=sampler.levels[:1]), 0, None), purpose=PRE_ESTIMATE),
        task.effort,
    )
    # Another seed, so that the estimate shares no samples with what decided its sizes.
    run = (
        replace(task, effort=replace(effort, eps=None, rel_eps=_PRE_ESTIMATE_ERROR, seed=effort.seed + (1 << 64)))
        .driver(first)
        .run()
    )
    tally = run.tallies[-1]
    if run.stop is not Stop.CONVERGED:
        result = task.conclude(first, run)
        warning = (
            "the time or samples ran out in the trial run, so this is the probability on the coarsest time grid "
            "alone and may be too low; raise --max-seconds or --max-samples"
        )
        return biased(replace(result, interval=(result.interval[0], 1.0)), warning)
    chance, costs = tally.estimate, np.array([level.cost for level in sampler.levels])
    spent, variance = _evaluations(tally), chance * (1 - chance)
    if effort.max_samples:
        task = replace(
            task, effort=replace(effort, max_samples=max(effort.max_samples - tally.samples, 2 * len(costs)))
        )
    total = min(len(costs) * chance, 1)
    if costs[-1] / chance**2 < np.sqrt(costs).sum() ** 2 / total**2:
        finest = PassageSampler.plain(grids.finest(), task.measure.curve)
        design = replace(
            _design(finest, spent, error),
            notes=("Plain Monte Carlo was used: on this model it is faster than multilevel.",),
        )
        return task.sample(design)
    # N_l = sqrt(V_l / C_l) sum_k sqrt(V_k C_k) / eps^2
    sizes = variance / np.sqrt(costs) * np.sqrt(costs).sum() / (2 * effort.tolerance(total)) ** 2
    levels = [
        replace(level, warm_up=max(math.ceil(size), 64)) for level, size in zip(sampler.levels, sizes, strict=True)
    ]
    # As published, a level's variance is P (1 - P), with no allowance for what was not seen.
    return task.sample(_design(replace(sampler, levels=levels, unseen=0.0), spent, error))


def _design(sampler: PassageSampler, pilot: int, error: GridError | None) -> Design:
    return Design(sampler, "first passage", is_binary=True, annotate=partial(_annotate, pilot, error))


def _evaluations(tally: Tally) -> int:
    return round(sum(moments.sums[-1].sum() for moments in tally.sampled.values()))


def _annotate(pilot: int, error: GridError | None, result: Result, tally: Tally, least_instants: int = 0) -> Result:
    p, instants = result.estimate, max(tally.terms.levels[-1].cost, least_instants)
    result = replace(
        result,
        evaluations=pilot + _evaluations(tally),
        crude_evaluations=instants * p / result.rmse * (1 - p) / result.rmse if 0 < p < 1 else None,
        reliability_index=-NormalDist().inv_cdf(p) if 0 < p < 1 else None,
    )
    return error.reported(result) if error else result
