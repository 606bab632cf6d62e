"""From the number that a solver found to the result for a safety function."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from reliamc.errors import UnsuitableError
from reliamc.measures import Measure, PointUnavailability
from reliamc.measures.safety import Pfd, Pfh, SafetyMeasure, risk_reduction
from reliamc.result import Interrupted, Result, biased
from reliamc.solvers.options import Options
from reliamc.solvers.safety.caveats import caveats, fails_for_good
from reliamc.solvers.safety.saw_tooth import thinning_note
from reliamc.solvers.task import Task

Solve = Callable[[Task], Result]

_OFTEN_DOWN = 0.1  # the share of time from which a PFH is no measure of safety; as a PFD, it would have no SIL
_DOWN_SAMPLES = 1000  # which tell that share to 0.01
_CURVE_FAILURES, _CURVE_SAMPLES = 400, (10_000, 200_000)  # down at a typical instant, for 5%; the fewest and the most
_SIDE_SECONDS = 20.0  # for a sampled run beside the main one, unless --max-seconds is less


def assessed(task: Task, solve: Solve, solve_beside: Solve) -> Result:
    """Solve for a PFD or a PFH, and add all that goes with it. `solve_beside` answers by a task's own command."""
    try:
        result = _rated(solve(task), task)
    except Interrupted as stop:
        raise Interrupted(_rated(cast("Result", stop.result), task)) from None
    if math.isnan(result.estimate):
        return result
    try:
        if isinstance(task.measure, Pfh):
            result = _allowing_for_downtime(result, task, solve_beside)
        elif task.measure.curve:
            result = _with_curve(result, task, solve_beside)
    except KeyboardInterrupt:
        raise Interrupted(replace(result, converged=False)) from None
    return replace(result, seconds=time.perf_counter() - task.effort.started)


def worse_end(result: Result) -> float:
    """Return the value that decides the SIL."""
    return max(result.interval[1], result.estimate + result.bias)


def _rated(result: Result, task: Task) -> Result:
    measure = cast("SafetyMeasure", task.measure)
    found = caveats(task.system, measure)
    return replace(
        result,
        sil=measure.sil(worse_end(result)),
        # Where no failure was seen, only the interval says anything.
        rrf=risk_reduction(result.estimate or worse_end(result)) if isinstance(measure, Pfd) else None,
        may_be_biased=result.may_be_biased or found.fails_gates,
        warnings=(*result.warnings, *found.warnings),
        notes=(*result.notes, *found.notes),
    )


def _allowing_for_downtime(result: Result, task: Task, solve: Solve) -> Result:
    """Mark a PFH that is low because the function is down, and so cannot fail again."""
    if task.measure.is_long_run and fails_for_good(task.system):
        return replace(result, sil=0)
    try:
        down = solve(_beside(task, result, Pfd(at=task.measure.at), _DOWN_SAMPLES)).estimate
    except UnsuitableError:
        down = math.nan
    if math.isnan(down):
        reason = "a PFH is also low if the function is often down, and that could not be checked here"
        return biased(result, f"{reason}; look at --quantity pfd")
    while_up = worse_end(result) / (1 - down) if down < 1 else math.inf
    reason = f"the function is down {100 * down:.3g}% of the time, and cannot fail again while it is"
    rate = f": while it works, it fails up to {while_up:.3g} times an hour" if down < 1 else ""
    if down >= _OFTEN_DOWN:
        advice = (
            "find and repair its failures sooner" + ", or give the mission time with --at T" * task.measure.is_long_run
        )
        return biased(replace(result, sil=0), f"{reason}, so this PFH flatters it and earns no SIL{rate}; {advice}")
    if Pfh.sil(while_up) < Pfh.sil(worse_end(result)):
        return replace(result, warnings=(*result.warnings, f"{reason}{rate}, which is in the band of a lower SIL"))
    return result


def _with_curve(result: Result, task: Task, solve: Solve) -> Result:
    def without(reason: str) -> Result:
        return replace(result, warnings=(*result.warnings, f"there is no curve of the PFD over time, as {reason}"))

    if result.method == "rare":
        return without("`rare` gives only the average, and failures are too rare for plain sampling")
    fewest, most = _CURVE_SAMPLES
    samples = round(min(max(_CURVE_FAILURES / result.estimate, fewest), most)) if result.estimate else fewest
    over_time = PointUnavailability(at=max(task.measure.curve), curve=task.measure.curve)
    try:
        run = solve(_beside(task, result, over_time, task.options.samples or task.options.max_samples or samples))
    except UnsuitableError as error:
        return without(str(error))
    if not run.curve:
        return without("the time ran out; raise --max-seconds")
    notes = [f"The curve is from {run.samples:,} separately simulated histories."] * (run.method != "exact")
    notes += thinning_note(task.system, task.measure.horizon) if task.options.wants_auto_curve else []
    return replace(result, curve=run.curve, notes=(*result.notes, *notes))


def _beside(task: Task, result: Result, measure: Measure, samples: int) -> Task:
    """Return another question about the same system: exact if the result is, and otherwise on so many histories."""
    command, options = "exact", Options()
    if result.method != "exact":
        seconds = min(task.options.max_seconds or math.inf, _SIDE_SECONDS)
        command, options = (
            "mc",
            Options(samples=samples, max_seconds=seconds, seed=result.seed, workers=task.options.workers),
        )
    return replace(task, command=command, measure=measure, options=options, effort=options.effort())
