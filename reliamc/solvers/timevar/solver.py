"""The probability that a limit state reaches zero: crude, as published, and with importance sampling."""

import math
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np

from reliamc.errors import OptionError
from reliamc.model.kinds import LimitState
from reliamc.montecarlo.design import Design
from reliamc.montecarlo.driver import Stop
from reliamc.montecarlo.effort import Effort, require_whole
from reliamc.montecarlo.schemes import RandomScheme
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.montecarlo.tally import Tally
from reliamc.result import Result
from reliamc.solvers.task import Task
from reliamc.solvers.timevar.sampler import Grids, PassageSampler
from reliamc.solvers.timevar.search import Search, fit_shifts

STEPS, COARSE_STEPS = 640, 10
MAX_STEPS = 1 << 17
_PILOT_PATHS = 64


@dataclass(frozen=True)
class Resolution:
    """How finely time and the processes are followed. None stands for the default."""

    steps: int | None = None
    coarse_steps: int | None = None
    variance_kept: float | None = None

    def grids(self, model: LimitState, growth: int | None = None) -> Grids:
        """The finest alone or, with `growth`, levels that each have up to that many times the steps of the last."""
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


def crude(task: Task, model: LimitState, effort: Effort, resolution: Resolution) -> Result:
    sampler = PassageSampler.plain(resolution.grids(model), task.question.curve)
    return task.sample(_design(sampler, 0), RandomScheme(), effort.aiming(2e-2))


def multilevel(task: Task, model: LimitState, effort: Effort, resolution: Resolution) -> Result:
    # Corrections between neighbouring grids are too seldom seen to be sized well, so the default skips most.
    effort, grids = effort.aiming(2e-2), resolution.grids(model, growth=2 if task.textbook else 8)
    if task.textbook:
        return _published(task, grids, effort)
    search = Search(model, stream(effort.seed, Purpose.LEVELS))
    shifts = fit_shifts(search.run(), len(model.variables))
    sampler = replace(PassageSampler.plain(grids, task.question.curve), shifts=shifts, lazy=not task.question.curve)
    if shifts is None:
        design = replace(_design(sampler, search.evaluations), notes=("A search found no way to fail.",))
        return task.sample(design, RandomScheme(), effort)
    surprise, spent = _typical_weight(sampler, effort.seed)
    design = _design(replace(sampler, surprise=surprise), search.evaluations + spent)
    return task.sample(replace(design, binary=False, weighted=True), RandomScheme(), effort)


def _typical_weight(sampler: PassageSampler, seed: int) -> tuple[float, int]:
    """Of a path that fails on the finest grid, and the evaluations that it took to see."""
    finest = len(sampler.levels) - 1
    scores, standard = sampler.draw(finest, RandomSource(_PILOT_PATHS, stream(seed, Purpose.SCALE)))
    failures, _, evaluations = sampler.first_failures(finest, scores, standard)
    weights = sampler.weights(finest, scores, standard, np.flatnonzero(failures < np.inf))
    # Paths that only just fail weigh more than most, but the largest of so few weights would be an accident.
    typical = 2 * float(np.quantile(weights[weights > 0], 0.7)) if weights.any() else 1.0
    return typical, int(evaluations.sum())


def _published(task: Task, grids: Grids, effort: Effort) -> Result:
    """Estimate level 0 to 20%, take every level to be like it, and start from the sizes for twice the target."""
    sampler = PassageSampler.plain(grids, task.question.curve)
    first = _design(replace(sampler, levels=sampler.levels[:1]), 0)
    # Another seed, so that the estimate shares no samples with what decided its sizes.
    tally, stop = task.drive(
        first, RandomScheme(), replace(effort, eps=None, rel_eps=0.2, given_seed=effort.seed + (1 << 64))
    )
    if stop is not Stop.CONVERGED:
        result = task.conclude(first, tally, stop, effort)
        doubt = "the budget ran out in the pre-estimate, so this is the probability on the coarsest grid alone"
        return replace(result, interval=(result.interval[0], 1.0), warnings=(*result.warnings, doubt))
    chance, costs = tally.estimate, np.array([level.cost for level in sampler.levels])
    spent, variance = _evaluations(tally), chance * (1 - chance)
    if effort.max_samples:
        effort = replace(effort, max_samples=max(effort.max_samples - tally.samples, 2 * len(costs)))
    total = min(len(costs) * chance, 1)
    if costs[-1] / chance**2 < np.sqrt(costs).sum() ** 2 / total**2:
        finest = PassageSampler.plain(Grids(grids.model, grids.steps[-1:], grids.variance_kept), task.question.curve)
        design = replace(
            _design(finest, spent), notes=("Levels were predicted to cost more, so this is crude Monte Carlo.",)
        )
        return task.sample(design, RandomScheme(), effort)
    sizes = variance / np.sqrt(costs) * np.sqrt(costs).sum() / (2 * effort.tolerance(total)) ** 2
    levels = [
        replace(level, warm_up=max(math.ceil(size), 64)) for level, size in zip(sampler.levels, sizes, strict=True)
    ]
    # As published, a level's variance is P (1 - P), with no allowance for what was not seen.
    return task.sample(_design(replace(sampler, levels=levels, surprise=0.0), spent), RandomScheme(), effort)


def _doublings(coarse: int, steps: int) -> list[int]:
    counts = [coarse << level for level in range((steps // coarse).bit_length())]
    if counts[-1:] != [steps]:
        nearest = f"values are {counts[-1]} and {2 * counts[-1]}" if counts else f"value is {coarse}"
        raise OptionError(
            f"--steps must be --coarse-steps ({coarse}) times a power of two; the nearest valid {nearest}"
        )
    return counts


def _design(sampler: PassageSampler, pilot: int) -> Design:
    return Design(sampler, binary=True, annotate=partial(_annotate, pilot))


def _evaluations(tally: Tally) -> int:
    return round(sum(moments.sums[-1].sum() for moments in tally.sampled.values()))


def _annotate(pilot: int, result: Result, tally: Tally) -> Result:
    p, instants = result.estimate, tally.sampler.levels[-1].cost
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
    *_, coarse, fine = (level.steps or 1 for level in tally.sampler.levels)
    doublings, (earlier, last) = math.log2(fine / coarse), tally.means[-2:, 0]
    seen = last / earlier if earlier and len(tally.means) > 2 else 1
    ratio = min(max(seen, 0.25**doublings), 0.71**doublings)
    beyond = last * ratio / (1 - ratio)
    if beyond <= max(result.rmse, 0.01 * result.estimate) or last < 3 * math.sqrt(tally.noise[-1, 0]):
        return []
    return [f"the grid is too coarse: finer ones may add {beyond / result.estimate:.0%} or more; raise --steps"]
