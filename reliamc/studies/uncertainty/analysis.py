"""`uncertainty`: a pilot, a run for the mean and the distribution, and a run for the Sobol' indices."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from reliamc.errors import UnsuitableError
from reliamc.measures import Frequency, LostProduction
from reliamc.model.kinds import Model, System
from reliamc.model.mission_time import with_draws_clipped
from reliamc.montecarlo.checkpoint import ANSWER, digest
from reliamc.montecarlo.diagnostics import is_heavy_tailed
from reliamc.montecarlo.driver import Design, Driver, Run, Stop
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import block_size
from reliamc.montecarlo.schemes import QuasiScheme
from reliamc.result import HistogramBar, Interrupted, Result, Uncertainty, biased, exact_value
from reliamc.solvers.equivalents import as_solved
from reliamc.solvers.options import Options
from reliamc.solvers.select import answer, require_kind, task_of
from reliamc.solvers.task import Task
from reliamc.studies.requirements import Requirement
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.outcome_frequency import FrequencyQuestion
from reliamc.studies.uncertainty.pilot import ParameterPilot
from reliamc.studies.uncertainty.reading import Asked, clip_remarks
from reliamc.studies.uncertainty.response import Response
from reliamc.studies.uncertainty.routes import ChosenRoute, choose_route
from reliamc.studies.uncertainty.sobol import MAX_SINGLED, SobolSampler
from reliamc.studies.uncertainty.spread import SpreadReader, SpreadSampler, drift_left, thresholds_for
from reliamc.studies.uncertainty.tails import tail_index

_REL_EPS = 1e-2
_REPLICATES = 32
_MAX_WATCHED = 5  # numbers whose clips are counted one by one
_SOBOL_WORK, _SOBOL_DRAWS = 4e8, (256, 1 << 14)  # the least work, and the fewest and the most pairs of draws
_SPREAD_SHARE = 0.8  # of the time, so that a run that is cut short still has indices
_CONSTANT = 1e-9  # a relative spread that is only rounding
_TAIL = 0.05
_LOOKS_AT_ZERO = 4  # about so many first rounds are drawn before a value is taken to stay 0
_NO_MEAN = (
    "the mean is infinite: rare draws, such as a rate near 0, give values too large for it to exist; "
    "go by the quantiles, or ask for a chance with --at T"
)
_UNSETTLED = (
    "the simulation had not reached a steady state after its warm-up; the drift that was left is reported as `bias`"
)
_NOISE_LEFT = "the noise of simulation still widens the spread; the intervals of quantiles and chances allow for that"
_REMOTE = (
    "values of the parameters too rare to be drawn would add much to the mean; "
    "if they cannot be real, truncate the distributions with 'low' and 'high'"
)
_RARE_CARRIERS = (
    "The mean lies outside the middle 90% of the draws: rare ones carry it, so it rests on the far tails of the "
    "parameters' distributions. The quantiles and chances do not."
)
_ROUGH_INDICES = (
    "a few extreme draws carry the variance, so each parameter's share of it (its Sobol' indices) may lie outside "
    "its error bar; take the shares as rough"
)
_UNCOUNTED_CLIPS = "Where a draw puts a probability above 1 or below 0 during the mission, it is clipped to that."
_FREQUENCY_LEFT_OUT = "The uncertain frequency of that event is not in this spread; for that, use --quantity frequency."
_HEAVY = (
    "a single draw carries much of the variance, so the error of the mean may be understated; go by the quantiles, "
    "or lower --rel-eps"
)


def uncertainty(model: Model, options: Options, requirements: Sequence[Requirement], sensitivity: bool) -> Uncertainty:
    require_kind("uncertainty", model, {System})
    system, question = cast("System", model), None
    if system.outcome is not None and (options.quantity or "").lower() == Frequency.name:
        question = FrequencyQuestion.of(system, options)
        model = question.task.model
    elif system.initiator and system.initiator.parameters and not system.parameters:
        raise UnsuitableError("only the frequency of the initiating event is uncertain; use --quantity frequency")
    if parameters := cast("System", model).parameters:
        parameters.values(parameters.means)  # refuses what cannot be drawn
        model = replace(model, warnings=parameters.template.warnings)  # no deviate is replaced by its mean here
    if parameters is None or not (parameters.random or parameters.sets_capacity):
        example = "`parameters: {rate: {lognormal: {mean: 1e-4, error_factor: 3}}}` with `failure_rate: rate`"
        raise UnsuitableError(f"no number of this model is uncertain; give one a distribution, as in {example}")
    task = replace(question.task, model=model) if question else task_of("uncertainty", model, options)
    if task.system.follows_time and not question:  # at one time it is frozen, and so are its parameters
        parameters = with_draws_clipped(as_solved(task).system.parameters or parameters)
    if parameters.sets_capacity and (type(as_solved(task).measure) is LostProduction or not parameters.random):
        raise UnsuitableError("uncertainty does not take a random 'capacity' or 'demand'; sweep it with --set instead")
    # Each replicate takes as many draws as the next.
    samples = options.samples and _REPLICATES * math.ceil(options.samples / _REPLICATES)
    task = replace(task, effort=replace(task.effort, samples=samples).aiming(_REL_EPS), advise=lambda _: "")
    route = question.route if question else choose_route
    analysis = _Analysis(ParameterSpace(parameters), Asked.of(task, requirements), sensitivity, route)
    try:
        return analysis.whole(answer(task, lambda solved: solved.resumed(analysis.solve)), task)
    except Interrupted as stop:
        raise Interrupted(analysis.whole(cast("Result", stop.result), task)) from None


@dataclass
class _Analysis:
    space: ParameterSpace
    asked: Asked
    wants_sensitivity: bool
    route: Callable[[Task, ParameterSpace], ChosenRoute]
    found: dict[str, Any] = field(default_factory=dict)
    """The fields of an `Uncertainty` beyond those of its mean."""

    def whole(self, mean: Result, task: Task) -> Uncertainty:
        warnings = (*mean.warnings, *self.asked.warnings)
        mean = replace(mean, warnings=warnings, seconds=time.perf_counter() - task.effort.started)
        if task.measure.name != Frequency.name:
            left_out = [_FREQUENCY_LEFT_OUT] if task.system.initiator and task.system.initiator.parameters else []
            mean = replace(mean, notes=(*mean.notes, *task.system.scope_notes, *left_out))
        return Uncertainty(**vars(mean), **self.found, outcome=task.system.outcome)

    def solve(self, task: Task) -> Result:
        response, point = self.route(task, self.space)
        self.found = {"point": self.asked.value(point.estimate), "point_error": abs(self.asked.scale) * point.rmse}
        pilot = ParameterPilot(self.space, response, task.effort.seed)
        tail = math.inf if task.measure.is_probability else tail_index(self.space, response, pilot.ranking)
        tail = tail if np.isfinite(pilot.plain.values).all() else 0.0
        sampler, effort = self._sampler(response, pilot, tail), task.effort
        if self.wants_sensitivity:
            effort = _with_share(effort, _SPREAD_SHARE)
        if response.for_mean or not sampler.has_mean:
            mean, spread = self._apart(task, sampler, pilot, effort)
        else:
            mean = spread = _for_the_mean(sampler, pilot, effort)
        reader = SpreadReader(sampler, spread[1].tallies[-1], _reach(task))
        self._read(reader, task)
        result = self._mean(task, *mean) if sampler.has_mean else _infinite(task.conclude(*spread), task)
        if sampler.has_mean and pilot.missed(sampler.tilt, 1)[0] > max(result.rmse, _REL_EPS * abs(result.estimate)):
            result = biased(replace(result, converged=False), _REMOTE)
        notes, warnings = clip_remarks(reader)
        notes += [_UNCOUNTED_CLIPS] * task.system.follows_time
        if sampler.has_mean and result.interval[0] > reader.quantile(1 - _TAIL, task.measure.bounds).interval[1]:
            notes.append(_RARE_CARRIERS)
        warnings += [*response.warnings, *[_NOISE_LEFT] * reader.is_biased]
        warnings += [each for each in point.warnings if point.method == "exact" and each not in result.warnings]
        result = replace(result, notes=(*result.notes, *notes), warnings=(*result.warnings, *warnings))
        if point.may_be_biased and point.method == "mc":  # as where a warm-up can never be long enough
            result = replace(
                result, may_be_biased=True, warnings=tuple(dict.fromkeys(result.warnings + point.warnings))
            )
        if spread[1].stop is Stop.INTERRUPTED:
            raise Interrupted(replace(result, converged=False))
        if spread[1].stop is not Stop.CONVERGED and result.converged:
            warning = (
                "the time or samples ran out before the quantiles met the target accuracy; raise --max-seconds or "
                "--max-samples"
            )
            result = replace(result, converged=False, warnings=(*result.warnings, warning))
        return self._with_indices(result, task, pilot, reader, tail) if self.wants_sensitivity else result

    def _sampler(self, response: Response, pilot: ParameterPilot, tail: float) -> SpreadSampler:
        plain, has_mean = pilot.plain, tail > 1
        tilt, seen = pilot.tilted(1) if has_mean else (pilot.untilted, plain)
        tilt = tilt.reaching(tail) if 1 < tail <= 2 else tilt
        thresholds = thresholds_for(plain.values, self.asked.thresholds)
        ranks = np.sort(plain.values).searchsorted(thresholds, side="right") / len(plain.values)
        clipped = seen.clipped | plain.clipped
        watched = tuple(sorted(clipped, key=lambda label: -clipped[label])[:_MAX_WATCHED])
        centre = float(np.median(plain.values[np.isfinite(plain.values)]))
        size = abs(seen.mean if has_mean else centre) or float(plain.values.std()) or 1.0
        return SpreadSampler(self.space, response, tilt, centre, size, thresholds, ranks, watched, has_mean=has_mean)

    def _apart(
        self, task: Task, sampler: SpreadSampler, pilot: ParameterPilot, effort: Effort
    ) -> tuple[tuple[Design, Run], tuple[Design, Run]]:
        """Return a run for the mean, and one in which the 95th percentile has the relative error of the target."""
        mean = None
        if sampler.has_mean and (cheaper := sampler.response.for_mean):
            alone = replace(sampler, response=cheaper, thresholds=np.empty(0), ranks=np.empty(0))
            mean = _for_the_mean(alone, pilot, _with_share(effort, 0.5))
        low, value, high = np.quantile(pilot.plain.values, 1 - _TAIL * np.array([1.5, 1, 0.5]), method="inverted_cdf")
        leading = min(int(sampler.thresholds.searchsorted(value)), len(sampler.thresholds) - 1)
        with np.errstate(all="ignore"):
            chance = float(np.nan_to_num(effort.tolerance(value) * _TAIL / (high - low))) or _TAIL
        if mean and mean[1].stop is Stop.INTERRUPTED:
            task.conclude(*mean)
        aimed = effort if effort.samples else replace(effort, eps=min(chance, _TAIL / 5), rel_eps=None, progress=None)
        spread = _run(replace(sampler, leading=leading), pilot, aimed, "distribution")
        return mean or spread, spread

    def _mean(self, task: Task, design: Design, run: Run) -> Result:
        result = task.conclude(
            design, run, bias=(drift := drift_left(run.tallies[-1], cast("SpreadSampler", design.sampler).response))
        )
        if drift:
            return biased(replace(result, converged=False), _UNSETTLED)
        is_doubtful = is_heavy_tailed(run.tallies[-1]) and not result.may_be_biased
        return biased(result, _HEAVY) if is_doubtful else result

    def _read(self, reader: SpreadReader, task: Task) -> None:
        turned = ((self.asked.value(low), self.asked.value(high), share) for low, high, share in reader.histogram())
        bars = [HistogramBar(min(one, other), max(one, other), share) for one, other, share in turned]
        self.found |= {
            "quantiles": self.asked.quantiles(reader, task.measure.bounds),
            "chances": self.asked.chances(reader),
            "histogram": tuple(sorted(bars, key=lambda bar: bar.low)),
            "clipped": reader.clips(),
        }

    def _with_indices(
        self, result: Result, task: Task, pilot: ParameterPilot, reader: SpreadReader, tail: float
    ) -> Result:
        def noting(note: str) -> Result:
            return replace(result, notes=(*result.notes, note))

        names, values = self.space.names, pilot.plain.values
        if tail <= 2:
            return noting(
                "There is no ranking of the parameters (Sobol' indices): they are shares of the variance, which is "
                "infinite here."
            )
        if np.ptp(values) <= _CONSTANT * np.abs(values).max() and not reader.sampler.tilt.moved:
            return noting(
                "There is no ranking of the parameters (Sobol' indices), as the value was the same in every draw of "
                "a trial run."
            )
        if len(names) == 1:
            whole = exact_value(1.0)
            self.found["sensitivity"] = {names[0]: {"first": whole, "total": whole}}
            return result
        try:
            (tilt, seen), size = pilot.tilted(2), float(values.std()) or reader.sampler.size
            sampler = SobolSampler(self.space, reader.sampler.response, tilt, seen.mean, size, pilot.ranking)
            work = max(reader.tally.counts[0] * sampler.response.rough_cost, _SOBOL_WORK)
            draws = block_size(np.clip(work / sampler.levels[0].cost, *_SOBOL_DRAWS))
            effort = replace(task.effort, eps=None, rel_eps=None, samples=draws, max_samples=None, progress=None)
            _, run = _run(sampler, pilot, effort, "sensitivity")
        except TimeoutError:
            return noting(
                "There is no ranking of the parameters (Sobol' indices), as the time ran out; raise --max-seconds."
            )
        self.found["sensitivity"] = sampler.indices(run.tallies[-1], reader.reach, reader.misfit)
        if run.stop is Stop.INTERRUPTED:
            raise Interrupted(replace(result, converged=False))
        if not self.found["sensitivity"]:
            return noting(
                "There is no ranking of the parameters (Sobol' indices): too few draws carry the variance. A tighter "
                "target draws more."
            )
        if sampler.rests_on_few(run.tallies[-1]):
            result = replace(result, warnings=(*result.warnings, _ROUGH_INDICES))
        if len(rest := sampler.groups[-1]) > 1:
            return noting(
                f"The {MAX_SINGLED} parameters that mattered most in a trial run are ranked one by one "
                "(Sobol' indices). "
                f"The other {len(rest):,} were varied together, which only bounds the share of each."
            )
        return result


def _with_share(effort: Effort, share: float) -> Effort:
    """Return the effort with a share of the time that is left, as the pilots may have taken most of it."""
    kept_back = (1 - share) * max(effort.seconds_left, 0)
    return replace(effort, max_seconds=effort.ends - effort.started - kept_back)


def _for_the_mean(sampler: SpreadSampler, pilot: ParameterPilot, effort: Effort) -> tuple[Design, Run]:
    """Run to the target. No relative error of 0 can be reached, so a value that stays 0 gets only a bound."""
    if effort.rel_eps and not pilot.plain.values.any():
        bound = replace(effort, rel_eps=None, eps=1 / sampler.levels[-1].warm_up / _LOOKS_AT_ZERO)
        design, run = _run(sampler, pilot, bound, ANSWER)
        if not run.tallies[-1].estimate or run.stop is not Stop.CONVERGED:
            return design, run
    return _run(sampler, pilot, effort, ANSWER)


def _run(
    sampler: SpreadSampler | SobolSampler, pilot: ParameterPilot, effort: Effort, purpose: str
) -> tuple[Design, Run]:
    response, ranking = sampler.response, pilot.ranking
    numbers = [*sampler.tilt.shift, *sampler.tilt.scale, sampler.centre, sampler.size, *ranking]
    if is_spread := isinstance(sampler, SpreadSampler):
        numbers += [*sampler.thresholds, len(sampler.watched), sampler.leading or 0]
    else:
        ranking = [coordinate for index in ranking for coordinate in (index, index + len(ranking))]
    design = Design(
        sampler,
        f"parameters, {response.name}: {digest(' '.join(f'{number:.6g}' for number in numbers))[:16]}",
        first_levels=response.first_levels if is_spread else None,
        purpose=purpose,
        notes=response.notes,
        has_short_arrays=response.has_short_arrays,
    )
    ranks = {coordinate: rank for rank, coordinate in enumerate(ranking)}
    # Each purpose has a seed of its own, so that its draws are independent of the others'.
    seed = effort.seed + (int(digest(purpose)[:8], 16) << 64) * (purpose != ANSWER)
    scheme = QuasiScheme(_REPLICATES, [ranks] * len(sampler.levels), key=(seed,))
    # Samples about other thresholds cannot be pooled.
    return design, Driver(design, scheme, replace(effort, seed=seed), pooling=False).run()


def _reach(task: Task) -> float:
    return QuasiScheme(_REPLICATES).quantile(task.effort.confidence)


def _infinite(run: Result, task: Task) -> Result:
    """Return the result for a mean that does not exist. No gate is met by that."""
    ends = {"estimate": math.inf, "std_error": 0.0, "bias": 0.0, "interval": (math.inf, math.inf), "levels": ()}
    return biased(replace(run, **ends, rates=None), _NO_MEAN)  # type: ignore[arg-type]
