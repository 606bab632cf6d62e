"""Importance sampling for systems: the choice of a sampler for each kind."""

from reliamc.model.kinds import System
from reliamc.montecarlo.design import Design
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.schemes import RandomScheme
from reliamc.result import Result
from reliamc.simulation.engine import UnfinishedError
from reliamc.simulation.lifetimes import failure_chances
from reliamc.solvers.forms import direct_form
from reliamc.solvers.plain.steps import weighted_cycle_design
from reliamc.solvers.rare.histories import history_design
from reliamc.solvers.rare.mixture import mixture_design
from reliamc.solvers.task import Task


def sample_rare(task: Task, system: System, effort: Effort) -> Result:
    effort = effort.aiming(2e-2)
    try:
        return task.sample(_design(task, system, effort), RandomScheme(), effort)
    except UnfinishedError as error:
        return task.unfinished(error, effort)


def _design(task: Task, system: System, effort: Effort) -> Design:
    question, clock = task.question, effort.clock(task.started)
    direct = direct_form(system, question)
    if direct and not direct.dependencies and question.instant is not None:
        return mixture_design(direct.structure, failure_chances(direct.lives, question.instant), effort.seed)
    if not system.has_lifetimes:
        return weighted_cycle_design(system, effort.seed, clock)
    return history_design(system, question, effort.seed, clock)
