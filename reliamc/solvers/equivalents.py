"""A question that is answered through another with the same answer, but for a change of scale."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from reliamc.measures.base import Equivalent
from reliamc.model.kinds import System
from reliamc.result import Interrupted, Progress, Result
from reliamc.solvers.task import Task


def through_equivalents(task: Task, solve: Callable[[Task], Result]) -> Result:
    """Solve a task or, if its measure has one, its equivalent."""
    if not (other := _equivalent(task)):
        return solve(task)
    try:
        return _converted(through_equivalents(_recast(task, other), solve), task, other)
    except Interrupted as stop:
        raise Interrupted(_converted(cast("Result", stop.result), task, other)) from None


def as_solved(task: Task) -> Task:
    """Return the task that the solvers see."""
    return as_solved(_recast(task, other)) if (other := _equivalent(task)) else task


def rounding_beside(offset: float, chance: float) -> float:
    """Return the error of one less a chance, or the like, which has lost the digits below the offset's last place."""
    return math.ulp(offset) / 2 if offset and 0 < chance < 1 else 0.0


def _equivalent(task: Task) -> Equivalent | None:
    return task.measure.equivalent(task.model) if isinstance(task.model, System) else None


def _recast(task: Task, other: Equivalent) -> Task:
    effort, report = task.effort, task.effort.progress

    def progress(now: Progress) -> None:
        if report:
            report(replace(now, estimate=other.offset + other.scale * now.estimate, rmse=abs(other.scale) * now.rmse))

    effort = replace(
        effort,
        eps=effort.eps and effort.eps / abs(other.scale),
        progress=report and progress,
        is_two_sided=effort.is_two_sided or other.offset == 1,
    )
    return replace(task, model=other.system, measure=other.measure, effort=effort)


def _converted(result: Result, task: Task, other: Equivalent) -> Result:
    offset, scale = other.offset, other.scale
    rounding = rounding_beside(offset, result.estimate)
    low, high = sorted(offset + scale * end for end in result.interval)
    levels = (
        replace(each, mean=offset * (each.level == 0) + scale * each.mean, variance=scale * scale * each.variance)
        for each in result.levels
    )
    curve = (replace(point, estimate=1 - point.estimate) if other.flips_curve else point for point in result.curve)
    return replace(
        result,
        quantity=task.measure.quantity,
        at=task.measure.at,
        estimate=offset + scale * result.estimate,
        std_error=abs(scale) * result.std_error,
        bias=abs(scale) * result.bias + rounding,
        interval=(max(low - 2 * rounding, task.measure.bounds[0]), min(high + 2 * rounding, task.measure.bounds[1])),
        levels=tuple(levels),
        curve=tuple(curve),
    )
