"""A small failure probability, extrapolated from samples of weakened systems (Bø, 2014)."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from reliamc.behaviours import CommonCause, FailureModes, Induces, LoadSharing, Renewal
from reliamc.deadline import UnfinishedError
from reliamc.errors import UnsuitableError
from reliamc.measures import FailureProbability, LongRunUnavailability, Unreliability
from reliamc.montecarlo.driver import Stop
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.schemes import RandomScheme
from reliamc.result import Interrupted, LambdaPoint, Progress, Result, biased
from reliamc.solvers.base import STATIC_GATES, Refusal, Solver
from reliamc.solvers.extrapolation.hidden import blurred_terms, hidden_routes
from reliamc.solvers.extrapolation.placement import Allotment, as_published, by_pilot
from reliamc.solvers.extrapolation.selection import Selection, select_fit
from reliamc.solvers.extrapolation.settings import Settings
from reliamc.solvers.extrapolation.weakening import LambdaRuns, in_steps
from reliamc.solvers.forms import events_obstacle
from reliamc.solvers.task import Task

_WHY_STOPPED = {
    Stop.OUT_OF_TIME: "the time ran out before the samples were spent; raise --max-seconds",
    Stop.INTERRUPTED: "interrupted before the samples were spent",
}


class ExtrapolationSolver(Solver):
    """It is a check that uses no weights. It has a model error, and takes lifetimes only as independent events."""

    title = "fit-lambda"
    behaviours = (FailureModes, Induces, CommonCause, LoadSharing, Renewal)
    gates = STATIC_GATES
    measures = (FailureProbability, Unreliability, LongRunUnavailability)
    may_decline = True

    def obstacle(self, task: Task) -> Refusal | None:
        if task.system.has_lifetimes and task.system.recovers:
            return Refusal("fit-lambda takes lifetimes only without repair and renewal")
        return events_obstacle(task.system, task.measure, self.title) if task.system.has_lifetimes else None

    def solve(self, task: Task) -> Result:
        o = task.options
        settings = Settings(o.family.lower(), o.weights.lower(), o.lambda_min, o.lambda_max, o.lambdas, o.replicates)
        return _extrapolate(task, settings, task.effort)


def _extrapolate(task: Task, settings: Settings, effort: Effort) -> Result:
    steps = in_steps(task.system, task.measure, task.options.textbook)
    runs = LambdaRuns(steps, effort, settings.replicates, task.options.textbook)
    budget = effort.max_samples
    try:
        plan = as_published(settings, budget) if task.options.textbook else by_pilot(runs, settings, budget)
        points = _measure(runs, plan, effort)
    except UnfinishedError:
        raise UnsuitableError("the time ran out within a cycle; raise --max-seconds") from None
    try:
        selection = select_fit(steps, points, settings, task.options.textbook, effort.seed)
    except UnsuitableError:
        if runs.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt from None
        raise
    result = replace(_conclude(task, selection, runs, effort), points=tuple(points))
    reasons, error = list(selection.warnings), math.hypot(selection.chosen.noise, selection.model_error)
    if not reasons and runs.stop is not Stop.INTERRUPTED:
        reasons += hidden_routes(steps, result.estimate, error, task.options.textbook, effort)
        if any(group.beta is None for group in task.system.rules(CommonCause)):
            reasons += blurred_terms(steps, result.estimate, error)
    if reasons:
        result = biased(result, f"the extrapolation is unreliable: {', and '.join(reasons)}{task.advise(task)}")
    if runs.stop is Stop.INTERRUPTED:
        raise Interrupted(result)
    return result


def _measure(runs: LambdaRuns, plan: Sequence[Allotment], effort: Effort) -> list[LambdaPoint]:
    """Return the points. Each has its share of the time too, so that a short budget still covers the range."""
    points: list[LambdaPoint] = []
    left = total = sum(size for _, size in plan)
    try:
        for power, size in plan:
            points.append(point := runs.measure(power, size, size / left))
            if runs.stop is Stop.INTERRUPTED:
                break
            left -= size
            if effort.progress:
                seconds = (time.perf_counter() - effort.started) * left / (total - left)
                effort.progress(Progress(point.estimate, point.std_error, runs.samples, 1 - left / total, seconds))
    except KeyboardInterrupt:
        runs.stop = Stop.INTERRUPTED
    return points


def _conclude(task: Task, selection: Selection, runs: LambdaRuns, effort: Effort) -> Result:
    estimate, noise = selection.chosen.estimate, selection.chosen.noise
    reach = RandomScheme().quantile(effort.confidence) * math.hypot(noise, selection.model_error)
    warnings = [_WHY_STOPPED[runs.stop]] if runs.stop in _WHY_STOPPED else []
    notes = [f"The {selection.chosen.family} family is chosen, as {selection.why}."]
    if runs.in_cycles:
        notes.append("A sample runs from one renewal to the next; steps in which nothing fails are skipped.")
    return replace(
        task.certain(estimate, _times_exp(estimate, selection.model_error) - estimate),
        std_error=_times_exp(estimate, noise) - estimate,
        interval=(_times_exp(estimate, -reach), _times_exp(estimate, reach)),
        confidence=effort.confidence,
        converged=runs.stop is Stop.CONVERGED,
        samples=runs.samples,
        cost=runs.cost,
        seed=effort.seed,
        warnings=(*task.model.warnings, *warnings),
        notes=tuple(notes),
        fits=selection.fits,
    )


def _times_exp(chance: float, exponent: float) -> float:
    return min(chance * math.exp(min(exponent, 700)), 1.0)
