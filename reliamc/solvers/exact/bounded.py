"""Rigorous bounds in place of the exact answer, where the decision diagram is too large."""

from dataclasses import replace

from reliamc.errors import TooLargeError
from reliamc.measures import FailureProbability, LongRunUnavailability, Unreliability
from reliamc.result import Result
from reliamc.simulation.lifetimes import failure_chances
from reliamc.solvers.base import Refusal, Solver
from reliamc.solvers.forms import AS_EVENTS, direct_form, events_obstacle
from reliamc.solvers.task import Task
from reliamc.structure.bounds import TopBounds, narrowing_bounds
from reliamc.structure.graph import Not, Vote

CLOSE = 0.01
"""The distance of either bound from the answer, as a share of the lower one, that is the default target."""


class BoundsSolver(Solver):
    """Good for the probability at one instant of a large tree whose events are unlikely.

    The answer is the middle of the bounds, and its error is half their distance.
    """

    title = "a truncated decision diagram"
    behaviours = AS_EVENTS
    gates = (Vote, Not)
    measures = (FailureProbability, Unreliability, LongRunUnavailability)
    may_decline = True

    def refusal(self, task: Task) -> Refusal | None:
        """Stand back, since the solvers before it have better reasons to give."""
        refusal = super().refusal(task) or events_obstacle(task.system, task.measure, self.title)
        if refusal or task.measure.curve or task.options.bounds is None:
            return self.other_question(task)
        return None

    def solve(self, task: Task) -> Result:
        task = task.aiming(CLOSE)
        bounds = _narrowest(task)
        middle, reach = (bounds.high + bounds.low) / 2, (bounds.high - bounds.low) / 2
        result = replace(task.certain(middle, reach), interval=(bounds.low, bounds.high), bounded=True, notes=(_NOTE,))
        if _are_close(bounds, task):
            return result
        if task.options.bounds == "close":
            raise TooLargeError("the bounds from truncating it are too far apart")
        warning = "the bounds are far apart, and the answer may lie anywhere between them; `run` estimates it"
        return replace(result, converged=False, warnings=(*result.warnings, warning))


_NOTE = (
    "The decision diagram is too large, so unlikely combinations of failures were counted once as failing and once "
    "as working. The true value is certain to lie between the two results, and the answer is their middle."
)


def _narrowest(task: Task) -> TopBounds:
    direct, bounds = direct_form(task.system, task.measure), None
    try:
        for bounds in narrowing_bounds(direct.structure, failure_chances(direct.lives, task.measure.instant)):
            if _are_close(bounds, task) and not bounds.is_cheap:
                break
    except TimeoutError:
        if bounds is None:
            raise
    if bounds is None:
        raise TooLargeError("it is too large even when truncated")
    return bounds


def _are_close(bounds: TopBounds, task: Task) -> bool:
    return (bounds.high - bounds.low) / 2 <= min(map(task.effort.tolerance, (bounds.low, bounds.high)))
