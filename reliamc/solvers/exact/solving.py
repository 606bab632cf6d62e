"""Answers without sampling: by decision diagram where events are independent, else by Markov chain."""

from dataclasses import replace

from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.kinds import System
from reliamc.result import Result
from reliamc.simulation.flatten import find_race
from reliamc.solvers.exact import markov
from reliamc.solvers.exact.diagram import ExactLife, may_last_for_ever
from reliamc.solvers.exact.proof_tests import proof_tested_share
from reliamc.solvers.exact.step_timers import periodic_share
from reliamc.solvers.forms import direct_form
from reliamc.solvers.task import Task


def solve(task: Task, system: System) -> Result:
    question = task.question
    direct = direct_form(system, question)
    if direct is None and not system.has_lifetimes:
        return _by_cycles(task, system)
    if direct is None or direct.dependencies:
        return _by_chain(task, system)
    if may_last_for_ever(direct.structure, direct.lives) and question.is_unbounded:
        return task.infinite(solve(task.curve_only(), system) if question.curve else task.certain(0))
    try:
        life = ExactLife(direct.structure, direct.lives)
    except TooLargeError as error:
        raise TooLargeError(f"{error}; use mc or mlmc, which need none") from None
    (value, *curve), accuracy = life.answer(question)
    return task.certain(value, accuracy, tuple(curve))


def _by_cycles(task: Task, system: System) -> Result:
    from reliamc.solvers.exact.step_chain import long_run_share

    try:
        if (share := periodic_share(system)) is None:
            share = long_run_share(system)
    except UnsuitableError as error:
        raise type(error)(f"{error}; use rare or mc") from None
    return task.certain(share, 1e-12 * share)


def _by_chain(task: Task, system: System) -> Result:
    try:
        (value, *curve), accuracy = markov.solve(system, task.question)
    except UnsuitableError as error:
        if task.question.is_long_run and (share := proof_tested_share(system)):
            return replace(task.certain(*share), notes=("The decision diagram was averaged between proof tests.",))
        race = None if system.recovers else find_race(system)
        no_diagram = f"{race}, which a decision diagram cannot follow, and " if race else ""
        raise type(error)(f"{no_diagram}{error}; use mc or mlmc") from None
    result = task.certain(value, accuracy, tuple(curve))
    return task.infinite(result) if value == float("inf") else replace(result, notes=("Solved as a Markov chain.",))
