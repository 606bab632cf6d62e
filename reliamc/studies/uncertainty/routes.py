"""The choice of a response: the first that can answer, and that agrees with an ordinary solve."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.errors import UnsuitableError
from reliamc.montecarlo.source import Purpose, stream
from reliamc.result import Result
from reliamc.solvers.exact.diagram import DiagramSolver
from reliamc.solvers.select import by_command
from reliamc.solvers.task import Task
from reliamc.studies.uncertainty.diagram import DiagramResponse
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.response import Response
from reliamc.studies.uncertainty.solves import SingleSolves

_CHECKS = 2  # draws that are also solved the ordinary way
_AGREEMENT = 1e-6
_EXACT_SHARE = 0.25  # of the time that is left, for the solve at the means


class ChosenRoute(NamedTuple):
    response: Response
    point: Result
    """The answer with every parameter at its mean."""


def choose_route(task: Task, space: ParameterSpace) -> ChosenRoute:
    """Return the route for a task whose measure is the one that the solvers see."""
    try:
        with task.effort.stage("trying an exact solution", task.effort.deadline(_EXACT_SHARE)):
            point = by_command(replace(task, command="exact"))
    except (UnsuitableError, TimeoutError) as error:
        if task.system.follows_time:
            reason = (
                f"under uncertainty a mean over the mission needs an exact solution, and {str(error) or 'that is slow'}"
            )
            raise UnsuitableError(reason) from None
        return _simulated(task, space)
    if not np.isfinite(point.estimate):
        raise UnsuitableError(
            "this is infinite even at the means, as the system may never fail; ask for --at T instead"
        )
    solves = SingleSolves(space, task.measure)
    return ChosenRoute(_on_diagram(task, solves) or _on_surface(task, solves), point)


def _on_diagram(task: Task, solves: SingleSolves) -> Response | None:
    if DiagramSolver().refusal(task):
        return None
    space = solves.space
    scores = stream(task.effort.seed, Purpose.LEVELS).standard_normal((len(space.names), _CHECKS))
    draws = space.at(scores).draws
    with suppress(UnsuitableError):
        response = DiagramResponse(with_perfect_tests(space.parameters.template), task.measure)
        # A formula that was lost on the way would leave its number at the mean, and no error would show it.
        if np.allclose(response.far_out(draws), solves(draws), rtol=_AGREEMENT, atol=0):
            return response
    return None


def _on_surface(task: Task, solves: SingleSolves) -> Response:
    from reliamc.studies.uncertainty.surface import SurfaceResponse

    return SurfaceResponse(solves, task.effort)


def _simulated(task: Task, space: ParameterSpace) -> ChosenRoute:
    from reliamc.studies.uncertainty.nested.route import simulated

    return ChosenRoute(*simulated(task, space))
