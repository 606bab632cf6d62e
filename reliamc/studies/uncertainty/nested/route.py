"""The route of `uncertainty` where no exact solver takes the system."""

from dataclasses import replace

from reliamc.errors import UnsuitableError
from reliamc.result import Result
from reliamc.solvers.options import Options
from reliamc.solvers.plain.histories import surely_may_last
from reliamc.solvers.select import by_command, routes
from reliamc.solvers.task import Task
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.nested.design import nested_response
from reliamc.studies.uncertainty.response import Response

_POINT_WORK, _POINT_SAMPLES = 2e8, (256, 1 << 20)  # of the run at the means; its fewest and its most samples


def simulated(task: Task, space: ParameterSpace) -> tuple[Response, Result]:
    """Return a response, and the answer with every parameter at its mean."""
    plain = _alone(task, "mc", samples=_POINT_SAMPLES[0])
    if all(route.solver_for(plain).refusal(plain) for route in routes("mc", task.model)):
        by_command(plain)  # for its error
    if task.measure.is_unbounded and surely_may_last(task.system):
        raise UnsuitableError("this is infinite even at the means, as the system may never fail; ask for --at T instead")
    response = nested_response(task, space)
    samples = min(max(round(_POINT_WORK / response.history_cost), _POINT_SAMPLES[0]), _POINT_SAMPLES[1])
    return response, by_command(_alone(task, "mc", samples=samples))


def _alone(task: Task, command: str, samples: int | None = None, rel_eps: float | None = None) -> Task:
    """Return the task of a short run at the means, in this process and outside any checkpoint."""
    target = {"eps": None, "rel_eps": rel_eps, "samples": samples, "max_samples": None}
    effort = replace(task.effort, **target, workers=1, scheduler=None, checkpoint=None, progress=None)  # type: ignore[arg-type]
    return replace(task, command=command, options=Options(seed=effort.seed), effort=effort)
