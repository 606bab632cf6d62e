"""The route of `uncertainty` where no exact solver takes the system."""

from dataclasses import dataclass, replace

from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.deadline import Deadline
from reliamc.errors import UnsuitableError
from reliamc.montecarlo.checkpoint import digest
from reliamc.result import Result
from reliamc.solvers.fail_safe.decision import may_never_fail
from reliamc.solvers.options import Options
from reliamc.solvers.select import by_command, routes
from reliamc.solvers.task import Task
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.nested.design import TooRareError, nested_response
from reliamc.studies.uncertainty.response import Response
from reliamc.studies.uncertainty.solves import SingleSolves
from reliamc.studies.uncertainty.surface import SurfaceResponse

_RARE_REL_EPS, _RARE_SECONDS = 0.03, 60.0  # of one draw
_POINT_WORK, _POINT_SAMPLES = 2e8, (256, 1 << 20)  # of the run at the means; its fewest and its most samples


def simulated(task: Task, space: ParameterSpace) -> tuple[Response, Result]:
    """Return a response, and the answer with every parameter at its mean."""
    plain = _alone(task, "mc", samples=_POINT_SAMPLES[0])
    if all(route.solver_for(plain).refusal(plain) for route in routes("mc", task.model)):
        by_command(plain)  # for its error
    if task.measure.is_unbounded and may_never_fail(task.system):
        raise UnsuitableError(
            "this is infinite even at the means, as the system may never fail; ask for --at T instead"
        )
    try:
        response = nested_response(task, space)
    except TooRareError as error:
        return _by_importance_sampling(task, space, str(error))
    samples = min(max(round(_POINT_WORK / response.history_cost), _POINT_SAMPLES[0]), _POINT_SAMPLES[1])
    return response, by_command(_alone(task, "mc", samples=samples))


@dataclass(frozen=True)
class RareSolves(SingleSolves):
    """Draws that are solved one by one by `rare`. The seed of each is a function of the draw."""

    deadline: Deadline

    title = "runs of `rare`"
    noise = _RARE_REL_EPS

    def _solve(self, draw: dict[str, float]) -> float:
        system = with_perfect_tests(self.space.parameters.system_at(draw))
        seed = int(digest(repr(draw))[:8], 16)
        if (seconds := min(_RARE_SECONDS, self.deadline.seconds_left)) <= 0:
            raise TimeoutError
        options = Options(seed=seed, rel_eps=self.noise, workers=1, max_seconds=seconds)
        result = by_command(Task("rare", system, self.measure, options, options.effort(), lambda _: ""))
        return _trusted(result, self.deadline).estimate


def _by_importance_sampling(task: Task, space: ParameterSpace, reason: str) -> tuple[Response, Result]:
    deadline = task.effort.deadline()
    try:
        point = _trusted(by_command(_alone(task, "rare", rel_eps=_RARE_REL_EPS)), deadline)
        return SurfaceResponse(RareSolves(space, task.measure, deadline), task.effort), point
    except UnsuitableError as error:
        raise UnsuitableError(f"{reason}, and importance sampling is no help: {error}") from None


def _trusted(result: Result, deadline: Deadline) -> Result:
    if not result.converged and deadline.expired():
        raise TimeoutError
    if result.may_be_biased or not result.converged or not result.estimate:
        raise UnsuitableError(f"`rare` gave no sound value for a draw ({'; '.join(result.warnings)})")
    return result


def _alone(task: Task, command: str, samples: int | None = None, rel_eps: float | None = None) -> Task:
    """Return the task of a short run at the means, in this process and outside any checkpoint."""
    target = {"eps": None, "rel_eps": rel_eps, "samples": samples, "max_samples": None}
    effort = replace(task.effort, **target, workers=1, scheduler=None, checkpoint=None, progress=None)  # type: ignore[arg-type]
    return replace(task, command=command, options=Options(seed=effort.seed), effort=effort)
