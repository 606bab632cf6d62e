"""What the solvers of `mc`, `mlmc` and `mlqmc` share: the choice of levels, of points and of a target."""

from dataclasses import replace
from typing import Protocol

from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.errors import OptionError
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.schemes import POINT_SETS, RandomScheme, Scheme, quasi_scheme
from reliamc.result import Result
from reliamc.solvers.base import Refusal, Solver, not_coherent
from reliamc.solvers.task import DEFAULT_REL_EPS, Task

LEVELS_SHARE = 0.4  # of the time that is left, which trying out levels may take
NO_TIME_FOR_LEVELS = "Plain Monte Carlo was used: setting up multilevel sampling took too long."
_MEAN_REL_EPS = 1e-3
_CURVE_EPS = 1e-3  # the target for a curve that stands beside an infinite mean


class Designer(Protocol):
    def single_level(self, published: bool) -> Design: ...

    def multilevel(self, published: bool) -> Design: ...


class PlainSolver(Solver):
    def refusal(self, task: Task) -> Refusal | None:
        if task.options.points not in POINT_SETS:
            raise OptionError(f"--points must be {' or '.join(POINT_SETS)}, not {task.options.points!r}")
        if (task.command != "mc" or task.options.textbook) and not task.system.structure.coherent:
            subject = "--textbook" if task.command == "mc" else task.command
            return Refusal(not_coherent(subject, task.system))
        if task.command != "mc" and task.options.textbook and task.system.rules(DynamicModule):
            return Refusal(
                "the published multilevel method ranks cut sets by the lives of their members, and dynamic "
                "gates have none"
            )
        return super().refusal(task)

    def infinite(self, task: Task) -> Result:
        """Return the result for a mean that is known to be infinite, with any curve sampled."""
        effort = task.effort
        if not task.measure.curve:
            return task.infinite(replace(task.certain(0), seed=effort.seed, confidence=effort.confidence))
        return task.infinite(self.solve(with_curve_target(task)))


def with_curve_target(task: Task) -> Task:
    """Return the task for the curve that stands beside an infinite mean."""
    effort = replace(task.effort, eps=None if task.effort.samples else _CURVE_EPS, rel_eps=None)
    return replace(task.curve_only(), effort=effort)


def with_target(task: Task) -> Task:
    return task.aiming(DEFAULT_REL_EPS if task.measure.is_probability or task.measure.reads_downtime else _MEAN_REL_EPS)


def design_for(task: Task, designer: Designer) -> Design:
    return (designer.single_level if task.command == "mc" else designer.multilevel)(task.options.textbook)


def scheme_for(task: Task, design: Design) -> Scheme:
    if task.command != "mlqmc":
        return RandomScheme()
    options, effort = task.options, task.effort
    return quasi_scheme(design.sampler, options.points, effort.seed, options.textbook, effort.deadline())
