"""The probability of the top event at many times."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reliamc.errors import TooLargeError
from reliamc.measures import FailureProbability
from reliamc.measures.complements import Complement
from reliamc.model.kinds import System
from reliamc.model.mission_time import frozen
from reliamc.result import CurvePoint, Interrupted, Result
from reliamc.simulation.flatten import flatten
from reliamc.solvers.exact.diagram import ExactLife
from reliamc.solvers.mission_time.breaks import breaks_of
from reliamc.solvers.options import Options
from reliamc.solvers.task import Task

_EVEN_POINTS, _MOST_BREAKS = 40, 130
_BESIDE = 1e-6  # of the mission, rounded down to a power of ten: how long after a break its other side is shown
_MOST_SAMPLES = 200_000  # for each point, unless the number is fixed


def times_to_show(system: System, end: float) -> tuple[float, ...]:
    """Return even times up to the end of the mission, and both sides of its breaks, or of some if they are many."""
    breaks = np.empty(0)
    with suppress(TooLargeError):
        breaks = breaks_of(system.lives, end)
    shown = breaks[:: math.ceil(len(breaks) / _MOST_BREAKS) or 1]
    step = 10.0 ** math.floor(math.log10(end * _BESIDE)) if end else 0.0
    times = np.concatenate([np.linspace(0, end, _EVEN_POINTS + 1)[1:], shown - step, shown + step])
    return (*sorted({tidy for each in times if 0 < (tidy := float(f"{each:.11g}")) < end * (1 - _BESIDE / 10)}), end)


def with_curve(result: Result, task: Task, solve: Callable[[Task], Result]) -> Result:
    """Return the result for one time with the points of the task's curve. `solve` answers by a task's command."""
    try:
        points = list(_points(result, task, solve))
    except KeyboardInterrupt:
        raise Interrupted(replace(result, converged=False)) from None
    if any(math.isnan(point.estimate) for point in points):
        return replace(
            result, warnings=(*result.warnings, "there is no curve, as the time ran out; raise --max-seconds")
        )
    if isinstance(task.measure, Complement):
        points = [replace(point, estimate=1 - point.estimate) for point in points]
    return replace(result, curve=tuple(points), seconds=time.perf_counter() - task.effort.started)


def _points(result: Result, task: Task, solve: Callable[[Task], Result]) -> Iterator[CurvePoint]:
    times, command, options = task.measure.curve, "exact", Options()
    if result.method == "exact":
        with suppress(TooLargeError):  # one diagram serves all times, if it fits
            events = flatten(task.system)
            chances = ExactLife(events.structure, events.lives).life_chances(np.array(times, dtype=float))[0]
            yield from (CurvePoint(t, chance, 0.0) for t, chance in zip(times, chances.tolist(), strict=True))
            return
    else:
        # A target could not be met where the probability is 0, as it may be just after a test.
        command, samples = "rare" if result.method == "rare" else "mc", min(max(result.samples, 4096), _MOST_SAMPLES)
        options = Options(samples=task.options.samples or samples, seed=result.seed, workers=task.options.workers)
    for t in times:
        if (seconds := task.effort.seconds_left) <= 0:
            yield CurvePoint(t, math.nan, math.nan)
            return
        own = replace(options, max_seconds=seconds)
        point = solve(Task(command, frozen(task.system, t), FailureProbability(), own, own.effort(), task.advise))
        yield CurvePoint(t, point.estimate, point.rmse)
