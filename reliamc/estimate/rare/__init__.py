"""Importance sampling for systems: the choice of a sampler for each kind."""

from reliamc.estimate.core.conclusion import Task
from reliamc.estimate.core.design import Design
from reliamc.estimate.core.effort import Effort
from reliamc.estimate.core.schemes import RandomScheme
from reliamc.estimate.rare.histories import history_design
from reliamc.estimate.rare.static import mixture_design
from reliamc.estimate.routing import direct_form
from reliamc.estimate.systems.stepwise import weighted_cycle_design
from reliamc.model import System
from reliamc.result import Result
from reliamc.simulate.events.engine import UnfinishedError
from reliamc.simulate.kernels import failure_chances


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
