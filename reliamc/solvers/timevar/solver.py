"""The probability that a limit state reaches zero: crude, as published, and with importance sampling."""

import math
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np

from reliamc.errors import OptionError
from reliamc.measures import FailureProbability
from reliamc.model.kinds import LimitState
from reliamc.montecarlo.checkpoint import PRE_ESTIMATE
from reliamc.montecarlo.driver import Design, Stop
from reliamc.montecarlo.effort import require_whole
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.montecarlo.tally import Tally
from reliamc.result import Result
from reliamc.solvers.base import Solver
from reliamc.solvers.task import Task
from reliamc.solvers.timevar.sampler import Grids, PassageSampler
from reliamc.solvers.timevar.search import Search, fit_shifts

STEPS, COARSE_STEPS = 640, 10
MAX_STEPS = 1 << 17
_PILOT_PATHS = 64
_PRE_ESTIMATE_ERROR = 0.2


@dataclass(frozen=True)
class Resolution:
    """How finely time and the processes are followed. None stands for the default."""

    steps: int | None = None
    coarse_steps: int | None = None
    variance_kept: float | None = None

    def grids(self, model: LimitState, growth: int | None = None) -> Grids:
        """Return the finest grid or, with `growth`, levels with up to that many times the steps of the last."""
        given = [f"--{name.replace('_', '-')}" for name, value in vars(self).items() if value is not None]
        if model.horizon is None:
            if given:
                raise OptionError(f"{given[0]} does not apply to a model without a horizon")
            return Grids(model, [0], 1)
        require_whole("steps", self.steps, 1)
        require_whole("coarse_steps", self.coarse_steps, 1)
        steps, kept = self.steps or STEPS, 1 if self.variance_kept is None else self.variance_kept
        if steps > MAX_STEPS:
            raise OptionError(f"--steps must be at most {MAX_STEPS:,}")
        if not 0 < kept <= 1:
            raise OptionError(f"--variance-kept must be above 0 and at most 1, not {kept:g}")
        if growth is None:
            return Grids(model, [steps], kept)
        counts = _doublings(self.coarse_steps or COARSE_STEPS, steps)
        return Grids(model, sorted({counts[0], *counts[:: 1 - growth.bit_length()]}), kept)


class CrudePassageSolver(Solver):
    """It is good where failure is common. It checks every path on the finest grid."""

    title = "crude sampling of paths"
    measures = (FailureProbability,)

    def solve(self, task: Task) -> Result:
        sampler = PassageSampler.plain(_grids(task), task.measure.curve)
        return task.aiming().sample(_design(sampler, 0))


class PassageSolver(CrudePassageSolver):
    """It is good for rare failures too, by levels of time steps and importance sampling."""

    title = "multilevel sampling of paths"

    def solve(self, task: Task) -> Result:
        # Corrections between neighbouring grids are too seldom seen to be sized well, so the default skips most.
        task, grids = task.aiming(), _grids(task, growth=2 if task.options.textbook else 8)
        if task.options.textbook:
            return _published(task, grids)
        search, curve = Search(grids.model, stream(task.effort.seed, Purpose.LEVELS)), task.measure.curve
        shifts = fit_shifts(search.run(), len(grids.model.variables))
        sampler = replace(PassageSampler.plain(grids, curve), shifts=shifts, lazy=not curve)
        if shifts is None:
            return task.sample(replace(_design(sampler, search.evaluations), notes=("A search found no way to fail.",)))
        unseen, spent = _typical_weight(sampler, task.effort.seed)
        design = _design(replace(sampler, unseen=unseen), search.evaluations + spent)
        return task.sample(replace(design, is_binary=False, is_weighted=True))


def _grids(task: Task, growth: int | None = None) -> Grids:
    assert isinstance(task.model, LimitState)
    return Resolution(task.options.steps, task.options.coarse_steps, task.options.variance_kept).grids(
        task.model, growth
    )


def _typical_weight(sampler: PassageSampler, seed: int) -> tuple[float, int]:
    """Return the weight of a path that fails on the finest grid, and the evaluations that it took to see."""
    finest = len(sampler.levels) - 1
    scores, standard = sampler.draw(finest, RandomSource(_PILOT_PATHS, stream(seed, Purpose.SCALE)))
    failures, _, evaluations = sampler.first_failures(finest, scores, standard)
    weights = sampler.weights(finest, scores, standard, np.flatnonzero(failures < np.inf))
    # Paths that only just fail weigh more than most, but the largest of so few weights would be an accident.
    typical = 2 * float(np.quantile(weights[weights > 0], 0.7)) if weights.any() else 1.0
    return typical, int(evaluations.sum())


def _published(task: Task, grids: Grids) -> Result:
    """Follow Sustainability 13 (2021), 3646: take each level to be like level 0, and size it for twice the target."""
    sampler = PassageSampler.plain(grids, task.measure.curve)
    first, effort = replace(_design(replace(sampler, levels=sampler.levels[:1]), 0), purpose=PRE_ESTIMATE), task.effort
    # Another seed, so that the estimate shares no samples with what decided its sizes.
    run = (
        replace(task, effort=replace(effort, eps=None, rel_eps=_PRE_ESTIMATE_ERROR, seed=effort.seed + (1 << 64)))
        .driver(first)
        .run()
    )
    tally = run.tallies[-1]
    if run.stop is not Stop.CONVERGED:
        result = task.conclude(first, run)
        warning = "the budget ran out in the pre-estimate, so this is the probability on the coarsest grid alone"
        return replace(result, interval=(result.interval[0], 1.0), warnings=(*result.warnings, warning))
    chance, costs = tally.estimate, np.array([level.cost for level in sampler.levels])
    spent, variance = _evaluations(tally), chance * (1 - chance)
    if effort.max_samples:
        task = replace(
            task, effort=replace(effort, max_samples=max(effort.max_samples - tally.samples, 2 * len(costs)))
        )
    total = min(len(costs) * chance, 1)
    if costs[-1] / chance**2 < np.sqrt(costs).sum() ** 2 / total**2:
        finest = PassageSampler.plain(Grids(grids.model, grids.steps[-1:], grids.variance_kept), task.measure.curve)
        design = replace(
            _design(finest, spent), notes=("Levels were predicted to cost more, so this is crude Monte Carlo.",)
        )
        return task.sample(design)
    # N_l = sqrt(V_l / C_l) sum_k sqrt(V_k C_k) / eps^2
    sizes = variance / np.sqrt(costs) * np.sqrt(costs).sum() / (2 * effort.tolerance(total)) ** 2
    levels = [
        replace(level, warm_up=max(math.ceil(size), 64)) for level, size in zip(sampler.levels, sizes, strict=True)
    ]
    # As published, a level's variance is P (1 - P), with no allowance for what was not seen.
    return task.sample(_design(replace(sampler, levels=levels, unseen=0.0), spent))


def _doublings(coarse: int, steps: int) -> list[int]:
    counts = [coarse << level for level in range((steps // coarse).bit_length())]
    if counts[-1:] != [steps]:
        nearest = f"values are {counts[-1]} and {2 * counts[-1]}" if counts else f"value is {coarse}"
        raise OptionError(
            f"--steps must be --coarse-steps ({coarse}) times a power of two; the nearest valid {nearest}"
        )
    return counts


def _design(sampler: PassageSampler, pilot: int) -> Design:
    return Design(sampler, "first passage", is_binary=True, annotate=partial(_annotate, pilot))


def _evaluations(tally: Tally) -> int:
    return round(sum(moments.sums[-1].sum() for moments in tally.sampled.values()))


def _annotate(pilot: int, result: Result, tally: Tally) -> Result:
    p, instants = result.estimate, tally.terms.levels[-1].cost
    return replace(
        result,
        evaluations=pilot + _evaluations(tally),
        crude_evaluations=instants * p / result.rmse * (1 - p) / result.rmse if 0 < p < 1 else None,
        reliability_index=-NormalDist().inv_cdf(p) if 0 < p < 1 else None,
        warnings=(*result.warnings, *_too_coarse(result, tally)),
    )


def _too_coarse(result: Result, tally: Tally) -> list[str]:
    """Extrapolate the corrections. As the steps double they fall to a quarter, or to 0.71 for a rough process."""
    if len(tally.means) < 2:
        return []
    *_, coarse, fine = (level.steps or 1 for level in tally.terms.levels)
    doublings, (earlier, last) = math.log2(fine / coarse), tally.means[-2:, 0]
    seen = last / earlier if earlier and len(tally.means) > 2 else 1
    ratio = min(max(seen, 0.25**doublings), 0.71**doublings)
    beyond = last * ratio / (1 - ratio)
    if beyond <= max(result.rmse, 0.01 * result.estimate) or last < 3 * math.sqrt(tally.noise[-1, 0]):
        return []
    return [f"the grid is too coarse: finer ones may add {beyond / result.estimate:.0%} or more; raise --steps"]
