"""A small failure probability, extrapolated from samples of weakened systems (Bø, 2014)."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from reliamc.errors import UnsuitableError
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Stop
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.schemes import RandomScheme
from reliamc.result import Interrupted, LambdaPoint, Progress, Result
from reliamc.simulation.engine import UnfinishedError
from reliamc.solvers.extrapolation.placement import Allotment, as_published, by_pilot
from reliamc.solvers.extrapolation.selection import Selection, select_fit
from reliamc.solvers.extrapolation.settings import Settings
from reliamc.solvers.extrapolation.weakening import LambdaRuns, in_steps
from reliamc.solvers.task import Task

_WHY_STOPPED = {
    Stop.OUT_OF_TIME: "the time ran out before the samples were spent; raise --max-seconds",
    Stop.INTERRUPTED: "interrupted before the samples were spent",
}


def extrapolate(task: Task, system: System, settings: Settings, effort: Effort) -> Result:
    steps = in_steps(system, task.question, task.textbook)
    bench = LambdaRuns(steps, effort, task.started, settings.replicates, task.textbook)
    budget = effort.max_samples
    try:
        plan = as_published(settings, budget) if task.textbook else by_pilot(bench, settings, budget)
        points = _measure(bench, plan, effort, task.started)
    except UnfinishedError:
        raise UnsuitableError("the time ran out within a cycle; raise --max-seconds or use rare") from None
    try:
        verdict = select_fit(steps, points, settings, task.textbook, effort.seed)
    except UnsuitableError:
        if bench.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt from None
        raise
    result = replace(_conclude(task, verdict, bench, effort), points=tuple(points))
    if bench.stop is Stop.INTERRUPTED:
        raise Interrupted(result)
    return result


def _measure(bench: LambdaRuns, plan: Sequence[Allotment], effort: Effort, started: float) -> list[LambdaPoint]:
    """Each lambda has its share of the time too, so that a short budget still covers the whole range."""
    points: list[LambdaPoint] = []
    left = total = sum(size for _, size in plan)
    try:
        for power, size in plan:
            points.append(point := bench.measure(power, size, size / left))
            if bench.stop is Stop.INTERRUPTED:
                break
            left -= size
            if effort.progress:
                seconds = (time.perf_counter() - started) * left / (total - left)
                effort.progress(Progress(point.estimate, point.std_error, bench.samples, 1 - left / total, seconds))
    except KeyboardInterrupt:
        bench.stop = Stop.INTERRUPTED
    return points


def _conclude(task: Task, verdict: Selection, bench: LambdaRuns, effort: Effort) -> Result:
    estimate, noise = verdict.chosen.estimate, verdict.chosen.noise
    reach = RandomScheme().quantile(effort.confidence) * math.hypot(noise, verdict.model_error)
    warnings = [_WHY_STOPPED[bench.stop]] if bench.stop in _WHY_STOPPED else []
    if verdict.doubts:
        warnings.append(f"the extrapolation is unreliable: {', and '.join(verdict.doubts)}; use `rare`")
    notes = [f"The {verdict.chosen.family} family is chosen, as {verdict.why}."]
    if bench.in_cycles:
        notes.append("A sample is a renewal cycle, with its quiet steps skipped.")
    return replace(
        task.certain(estimate, _times_exp(estimate, verdict.model_error) - estimate),
        std_error=_times_exp(estimate, noise) - estimate,
        interval=(_times_exp(estimate, -reach), _times_exp(estimate, reach)),
        confidence=effort.confidence,
        converged=bench.stop is Stop.CONVERGED,
        samples=bench.samples,
        cost=bench.cost,
        seed=effort.seed,
        warnings=(*task.model.warnings, *warnings),
        notes=tuple(notes),
        fits=verdict.fits,
    )


def _times_exp(chance: float, exponent: float) -> float:
    return min(chance * math.exp(min(exponent, 700)), 1.0)
