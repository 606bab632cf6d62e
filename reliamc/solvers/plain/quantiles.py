"""A quantile of the life, from the sampled unreliability on ever finer grids of time.

The interval is Woodruff's (1952): that of the unreliability, read back as times and widened to the grid. The
unreliability only rises, so reading between two points is off by less than their distance, whatever the distribution.
"""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import UnsuitableError
from reliamc.measures import LifeQuantile, Unreliability
from reliamc.montecarlo.diagnostics import NONE_SEEN
from reliamc.montecarlo.schemes import QuasiScheme, RandomScheme
from reliamc.result import Interrupted, Result
from reliamc.solvers.base import ANY_REACTION, COHERENT_GATES
from reliamc.solvers.pilot import round_times
from reliamc.solvers.plain.histories import HistorySolver
from reliamc.solvers.plain.lifetimes import LifetimeSolver
from reliamc.solvers.plain.method import PlainSolver
from reliamc.solvers.task import Task

_REL_EPS = 2e-3
_POINTS = 48
_REACH = 4.5  # standard errors on either side that the next grid spans
_FIRST_ERROR = 0.15  # of the smaller of the share and its complement
_TIGHTENING = 3.0  # of the error from one grid to the next, which keeps a step of the grid under half of it
_WIDE = 1e6  # the ratio of the ends of a grid that is looking for the quantile
_MAX_STAGES, _MAX_MOVES = 40, 10
_NARROWEST = 1e-6  # relative, since lives may be drawn in single precision


class _Inverse(NamedTuple):
    """What one grid says of the quantile."""

    estimate: float
    interval: tuple[float, float]
    std_error: float
    step: float
    """Of the grid there."""
    chance_error: float
    bracket: tuple[float, float]
    """Times that surely hold it; the second is infinite if the grid ends too soon."""


class QuantileSolver(PlainSolver):
    """Good wherever the unreliability can be sampled with a curve. All grids but the last are pilots."""

    title = "sampling of the unreliability"
    behaviours = ANY_REACTION
    gates = COHERENT_GATES
    measures = (LifeQuantile,)

    def solve(self, task: Task) -> Result:
        task, measure = task.aiming(_REL_EPS), task.measure
        assert isinstance(measure, LifeQuantile)
        share, effort, end = measure.share, task.effort, round_times(task.system)[-1]
        scheme = QuasiScheme(32) if task.command == "mlqmc" else RandomScheme()
        grid, at, error, moves = _grid(0.0, end), end / 2, _FIRST_ERROR * min(share, 1 - share), 0
        for stage in range(_MAX_STAGES):
            try:
                run, stop = _unreliability(task, stage, grid, at, error), None
            except Interrupted as interruption:
                run, stop = cast("Result", interruption.result), interruption
            if math.isnan(run.estimate):
                return replace(run, quantity=measure.quantity, at=None, interval=measure.bounds)
            found = _inverse(run, share, scheme.quantile(effort.confidence))
            wanted = max(found.std_error / 2, _NARROWEST * found.estimate) if effort.samples else 0.0
            target = wanted or effort.tolerance(found.estimate)
            is_done = (found.step if effort.samples else math.hypot(found.std_error, found.step / 2)) <= target
            is_done = (is_done and target < math.inf) or found.bracket[1] == 0
            if stop:
                raise Interrupted(_result(task, run, found, converged=False))
            if is_done or not run.converged:
                return _result(task, run, found, converged=run.converged)
            if found.estimate == math.inf and (moves := moves + 1) > _MAX_MOVES:
                raise UnsuitableError(f"fewer than {share:.3%} of systems fail by {grid[-1]:.3g}, and perhaps ever")
            low, high = found.bracket
            grid = _grid(low, high if high < math.inf else 8 * grid[-1])
            at, error = min(found.estimate, grid[-1]), _next_error(found, target, error)
        result = _result(task, run, found, converged=False)
        return replace(
            result,
            warnings=(
                *result.warnings,
                "the unreliability hardly changes around that time, so the time is poorly determined",
            ),
        )


def _grid(low: float, high: float) -> Floats:
    if low == 0:
        return np.append(0.0, np.geomspace(high / _WIDE, high, _POINTS - 1))
    return np.geomspace(low, high, _POINTS)


def _next_error(found: _Inverse, target: float, last: float) -> float:
    if found.bracket[1] == math.inf:
        return last if found.estimate == math.inf else last / _TIGHTENING
    error = min(found.chance_error, last)
    if found.step > found.std_error or found.std_error < target * 0.9:
        return last
    ratio = found.std_error / (0.93 * target)
    return float(error / ratio ** (1 / math.ceil(math.log(ratio, _TIGHTENING)) if ratio > 1 else 1))


def _unreliability(task: Task, stage: int, grid: Floats, at: float, error: float) -> Result:
    measure = Unreliability(at=float(at), curve=tuple(grid.tolist()))
    effort = replace(task.effort, eps=None if task.effort.samples else error, rel_eps=None, progress=None)
    own = replace(task, measure=measure, effort=effort, purpose=f"grid {stage}: {grid[1]:.9g} to {grid[-1]:.9g}")
    solver = HistorySolver() if LifetimeSolver().refusal(own) else LifetimeSolver()
    with task.effort.stage(f"sampling the unreliability on grid {stage + 1}", task.effort.deadline()):
        return own.bounded(solver.solve)


def _inverse(run: Result, share: float, reach: float) -> _Inverse:
    times, survival, errors = np.array([(point.t, point.estimate, point.std_error) for point in run.curve]).T
    failed, errors = np.maximum.accumulate(1 - survival), errors + run.bias

    def cell(chances: Floats) -> int:
        return int(np.argmax(chances >= share)) if chances.max() >= share else len(times)

    def time(chances: Floats) -> float:
        if (i := cell(chances)) in (0, len(times)):
            return math.inf if i else 0.0
        return float(np.interp(share, chances[i - 1 : i + 1], times[i - 1 : i + 1]))

    low, high, middle = time(failed + reach * errors), time(failed - reach * errors), cell(failed)
    edges = np.concatenate([[0.0], times, [math.inf]])
    interval = float(edges[cell(failed + reach * errors)]), float(edges[cell(failed - reach * errors) + 1])
    first, last = cell(failed + _REACH * errors), cell(failed - _REACH * errors)
    bracket = times[first - 1] if first else times[0] / 2, times[last] if last < len(times) else math.inf
    if middle == 0 and times[0] > 0:
        return _Inverse(times[0], (0.0, high or times[0]), times[0], times[0], errors[0], bracket)
    step = math.inf if middle == len(times) else float(times[middle] - times[max(middle - 1, 0)])
    error = (high - low) / 2 / reach if high < math.inf else math.inf
    return _Inverse(time(failed), interval, error, step, float(errors[min(middle, len(times) - 1)]), bracket)


def _result(task: Task, run: Result, found: _Inverse, converged: bool) -> Result:
    is_known = found.estimate < math.inf
    warnings = (each for each in run.warnings if not each.startswith(NONE_SEEN))
    return replace(
        run,
        quantity=task.measure.quantity,
        at=None,
        estimate=float(found.estimate) if is_known else math.nan,
        std_error=float(found.std_error) if is_known else math.nan,
        bias=found.step / 2 if is_known else 0.0,
        interval=found.interval if is_known else (0.0, math.inf),
        converged=converged,
        warnings=tuple(warnings),
        notes=(*run.notes, "The time is read off the sampled curve of the unreliability."),
        levels=(),
        rates=None,
        curve=(),
    )
