"""The one table of solvers. It decides what a command runs, what `run` picks and why, and all advice."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.behaviours.proof_test import ProofTest
from reliamc.deadline import Deadline, within
from reliamc.errors import DivergentError, ReliamcError, UnsuitableError
from reliamc.measures import LostProduction, MeanLife, Measure, Pfd, Unreliability
from reliamc.measures.safety import SafetyMeasure
from reliamc.model.event_trees import EventTrees
from reliamc.model.kinds import Hybrid, LimitState, Model, System
from reliamc.montecarlo.checkpoint import job_of
from reliamc.result import Result
from reliamc.solvers.base import Nearness, Refusal, Solver
from reliamc.solvers.equivalents import as_solved, through_equivalents
from reliamc.solvers.options import OVER_A_MISSION, Options, even_times
from reliamc.solvers.random_level import AtRandomLevel
from reliamc.solvers.safety.assessment import assessed
from reliamc.solvers.safety.caveats import long_run_warnings
from reliamc.solvers.safety.saw_tooth import saw_tooth_times
from reliamc.solvers.task import Task
from reliamc.wording import first_few, listing


class Route(NamedTuple):
    """A solver under a command. Solvers are named rather than imported, so that each loads only when it is needed."""

    command: str
    home: str
    reason: str | None
    """Why `run` picks it, if it ever does."""
    kind: type[Model] = System

    @property
    def solver(self) -> Solver:
        module, _, name = self.home.rpartition(".")
        solver: Solver = getattr(import_module(f"reliamc.solvers.{module}"), name)()
        return solver

    def solver_for(self, task: Task) -> Solver:
        """Return its solver, made to answer for production if that is asked and it knows only unavailability."""
        solver = self.solver
        # An extrapolation would weaken the events that pick the level, as if they were components.
        if type(task.measure) is not LostProduction or LostProduction in solver.measures or not self.reason:
            return solver
        return AtRandomLevel(solver)


_NO_SAMPLING, _RARE = "this model needs no sampling", "failures are rare"
_LEVELS, _NO_LEVELS = (
    "this model needs sampling, and multilevel sampling is used where it is faster",
    "this model needs sampling, and no faster method applies",
)
_FEW_DRAWS = "each life depends on few random numbers, so evenly spread (quasi-random) samples converge faster"
TABLE = [
    Route("exact", "exact.diagram.DiagramSolver", _NO_SAMPLING),
    Route("exact", "exact.step_timers.StepTimerSolver", _NO_SAMPLING),
    Route("exact", "exact.step_chain.StepChainSolver", _NO_SAMPLING),
    Route("exact", "exact.dynamic.solver.DynamicTreeSolver", _NO_SAMPLING),
    Route("exact", "exact.islands.IslandSolver", _NO_SAMPLING),
    Route("exact", "exact.markov.ChainSolver", _NO_SAMPLING),
    Route("exact", "mission_time.means.MissionQuadratureSolver", _NO_SAMPLING),
    Route("exact", "exact.bounded.BoundsSolver", "upper and lower bounds meet the target accuracy without sampling"),
    Route("rare", "rare.mixture.MixtureSolver", _RARE),
    Route("rare", "rare.dynamic_mixture.DynamicMixtureSolver", _RARE),
    Route("rare", "plain.steps.WeightedCycleSolver", _RARE),
    Route("rare", "rare.histories.RegenerativeSolver", _RARE),
    Route("rare", "rare.histories.WeightedHistorySolver", _RARE),
    Route("mlqmc", "plain.lifetimes.QuasiLifetimeSolver", _FEW_DRAWS),
    Route("mlqmc", "plain.histories.HistorySolver", None),
    Route("mlqmc", "plain.quantiles.QuantileSolver", None),
    Route("mlmc", "plain.lifetimes.LifetimeSolver", _LEVELS),
    Route("mlmc", "plain.histories.HistorySolver", _LEVELS),
    Route("mlmc", "plain.quantiles.QuantileSolver", None),
    Route("timevar", "timevar.solver.PassageSolver", "it is the method for `kind: limit_state`", LimitState),
    Route("pdmp", "pdmp.solver.HybridSolver", "it is the method for `kind: pdmp`", Hybrid),
    Route("mc", "plain.lifetimes.LifetimeSolver", _NO_LEVELS),
    Route("mc", "plain.steps.CycleSolver", _NO_LEVELS),
    Route("mc", "plain.histories.HistorySolver", _NO_LEVELS),
    Route("mc", "plain.quantiles.QuantileSolver", _NO_LEVELS),
    Route("mc", "mission_time.means.RandomTimeSolver", _NO_LEVELS),
    Route("mc", "timevar.solver.CrudePassageSolver", None, LimitState),
    Route("mc", "pdmp.solver.HybridSolver", None, Hybrid),
    Route("fit-lambda", "extrapolation.solver.ExtrapolationSolver", None),
]
FOR_RARE_FAILURES = ("exact", "rare", "timevar", "pdmp")
_ADVISED = (*FOR_RARE_FAILURES, "mlmc", "mc")
_AT_THAT_TIME = (
    "This is about the state of the top event at that time, with each basic event at its probability then. "
    "It is not the chance of a first failure by then."
)
_EXACT_SHARE, _PILOT_SHARE = 0.5, 0.25  # of the time that is left to `run`
_TRIAL_SECONDS = 1.0  # for a solver to show that it will not decline, before it is recommended


def solve(command: str, model: Model, options: Options) -> Result:
    """Answer by the first of a command's solvers that can."""
    require_kind(command, model, {route.kind for route in TABLE if route.command == command})
    return answer(task_of(command, model, options), partial(_unless_infinite, by_command))


def answer(task: Task, by: Callable[[Task], Result]) -> Result:
    """Solve a task by its equivalent, and add what the result for a safety function needs."""
    solve = partial(_as_equivalent, by)
    if isinstance(task.measure, SafetyMeasure):
        return assessed(task, solve, partial(_as_equivalent, by_command))
    result = solve(task)
    if isinstance(task.model, System) and task.model.rules(ProofTest):
        return replace(result, warnings=(*result.warnings, *long_run_warnings(task.model, as_solved(task).measure)))
    return result


def _as_equivalent(by: Callable[[Task], Result], task: Task) -> Result:
    """Solve a task by its equivalent. If that is the system frozen at one time, a curve is found apart."""
    result = through_equivalents(task, by)
    if not (isinstance(task.model, System) and task.model.follows_time) or task.measure.name in OVER_A_MISSION:
        return result
    from reliamc.solvers.mission_time.curves import with_curve

    result = replace(result, notes=(*result.notes, *[_AT_THAT_TIME] * (task.model.outcome is None)))
    return with_curve(result, task, by_command) if task.measure.curve else result


def _unless_infinite(by: Callable[[Task], Result], task: Task) -> Result:
    """Keep a dynamic tree that may never fail from any solver that would wait for it, or overlook that it may."""
    if not (isinstance(task.model, System) and task.model.rules(DynamicModule)) or task.command == "fit-lambda":
        return by(task)
    from reliamc.solvers.fail_safe.answer import minding_fail_safe

    result = minding_fail_safe(task, by)
    return replace(result, seconds=time.perf_counter() - task.effort.started)


def by_command(task: Task) -> Result:
    """Answer a task whose measure is one that the solvers see, by the first of its command's solvers that can."""
    refusals = list[Refusal]()
    if result := _first_answer(task, routes(task.command, task.model), refusals):
        return result
    kind = max(refusals, key=lambda refusal: (refusal.nearness, refusal.error is not UnsuitableError)).error
    error = kind(_explained(refusals) + (advice := _advice_on_refusal(task)))
    error.advice = advice
    raise error


def choose(model: Model, options: Options) -> Result:
    """Answer by the first solver of the table that can and that suits. The first of the result's notes says why."""
    require_kind("run", model, {route.kind for route in TABLE})
    if options.checkpoint is not None and (job := job_of(Path(options.checkpoint))) and job[0] != "uncertainty":
        options = replace(options, textbook="--textbook" in job, points="sobol" if job[-1] == "sobol" else "lattice")
        resumed = solve(job[0], model, options)
        return replace(resumed, notes=(f"Chose `{job[0]}`: the checkpoint holds its samples.", *resumed.notes))
    return answer(task_of("run", model, replace(options, bounds="close")), partial(_unless_infinite, _by_choice))


def _by_choice(task: Task) -> Result:
    model, refusals, passed_over = task.model, defaultdict[str, list[Refusal]](list), set[str]()
    exact_deadline = task.effort.deadline(_EXACT_SHARE)
    for route in (route for route in TABLE if route.reason and isinstance(model, route.kind)):
        declined = [command for command in refusals if command not in (route.command, *passed_over)]
        attempt = replace(task, command=route.command, advise=partial(_advice_on_rarity, declined))
        solver = route.solver_for(attempt)
        if route.command != "exact" and not (solver.refusal(attempt) or _suits(solver, attempt)):
            passed_over.add(route.command)
        elif result := _first_answer(attempt, [route], refusals[route.command], exact_deadline):
            out = (
                f"`{name}` could not be used, as {re.sub(f'^{name} ', 'it ', _explained(refusals[name]))}; "
                for name in declined
                if name in FOR_RARE_FAILURES
            )
            return replace(result, notes=(f"Chose `{route.command}`: {''.join(out)}{route.reason}.", *result.notes))
    raise UnsuitableError(_explained([refusal for own in refusals.values() for refusal in own]))


def routes(command: str, model: Model) -> list[Route]:
    return [route for route in TABLE if route.command == command and isinstance(model, route.kind)]


def require_kind(command: str, model: Model, kinds: set[type[Model]]) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"{command} takes a model, as `reliamc.load` returns it")
    if isinstance(model, EventTrees) and EventTrees not in kinds:
        one = f"give --outcome with one of {first_few(model.outcomes)}, or " * (System in kinds and command != "study")
        raise UnsuitableError(f"{command} does not take a whole event tree; {one}use sequences")
    if kinds == {EventTrees} and not isinstance(model, EventTrees):
        if isinstance(model, System) and model.outcome is not None:
            raise UnsuitableError(f"{command} takes the whole event tree; for one outcome, use run")
        raise UnsuitableError(f"{command} takes an event tree, and this is a {model.kind}; use run")
    if not isinstance(model, tuple(kinds)):
        taken = listing(sorted(f"`kind: {kind.kind}`" for kind in kinds), "or")
        raise UnsuitableError(f"{command} takes {taken}, and this is a {model.kind}{advice(model, Options())}")


def advice(model: Model, options: Options) -> str:
    """Return the end of a refusal, which names the commands that do answer this about this model."""
    if isinstance(model, System) and model.follows_time and options.at is None:
        return "; use exact or run with --at T"
    return _use(list(_able(as_solved(task_of("", model, options)), _ADVISED)))


def task_of(command: str, model: Model, options: Options) -> Task:
    task = Task(command, model, options.measure(model), options, options.effort(), partial(_advice_on_rarity, ()))
    if options.wants_auto_curve and isinstance(model, System):
        return replace(task, measure=replace(task.measure, curve=_auto_times(model, task.measure)))
    return task


def _auto_times(system: System, measure: Measure) -> tuple[float, ...]:
    from reliamc.solvers.pilot import round_times

    if system.follows_time:
        from reliamc.solvers.mission_time.curves import times_to_show

        return times_to_show(system, measure.horizon)
    is_point = (measure.name.startswith("point-") or system.outcome is not None) and measure.at
    if isinstance(measure, Pfd) or (is_point and system.rules(ProofTest)):
        return saw_tooth_times(system, measure.horizon)
    return even_times(measure.horizon) if is_point else round_times(system)


def _suits(solver: Solver, task: Task) -> bool:
    try:
        with task.effort.stage("checking how rare failures are", task.effort.deadline(_PILOT_SHARE)):
            return solver.suits(task)
    except TimeoutError:
        return False


def _first_answer(
    task: Task, candidates: Sequence[Route], refusals: list[Refusal], exact_deadline: Deadline | None = None
) -> Result | None:
    """Return the result of the first solver that does not refuse. The refusals before it are added to the list."""
    for solver in (route.solver_for(task) for route in candidates):
        try:
            if refusal := solver.refusal(task):
                refusals.append(refusal)
            elif task.command != "exact":
                return task.resumed(solver.solve)
            else:
                with task.effort.stage("trying an exact solution", exact_deadline) if exact_deadline else nullcontext():
                    return solver.solve(task)
        except TimeoutError:
            refusals.append(Refusal("it did not finish in half of --max-seconds"))
        except UnsuitableError as error:
            if not solver.may_decline or isinstance(error, DivergentError):
                raise
            refusals.append(Refusal(str(error), error=type(error)))
    return None


def _explained(refusals: Sequence[Refusal]) -> str:
    nearest = max(refusal.nearness for refusal in refusals)
    reasons = list(dict.fromkeys(refusal.reason for refusal in refusals if refusal.nearness == nearest))
    return ", and ".join(reasons) if nearest is Nearness.OBSTACLE else reasons[-1]


def _able(task: Task, commands: Sequence[str]) -> Iterator[str]:
    """Yield those of the commands that would answer, without the options that only some of them have."""
    plain = Options(seed=task.effort.seed)
    for command in commands:
        other = replace(task, command=command, options=plain, effort=plain.effort())
        if any(_would_answer(route.solver_for(other), other) for route in routes(command, task.model)):
            yield command


def _would_answer(solver: Solver, task: Task) -> bool:
    try:
        with within(Deadline(_TRIAL_SECONDS)):
            if solver.refusal(task):
                return False
            if solver.may_decline:
                solver.attempt(replace(task, effort=replace(task.effort, max_seconds=_TRIAL_SECONDS)))
    except (ReliamcError, TimeoutError):
        return False
    return True


def _advice_on_refusal(task: Task) -> str:
    if task.options.textbook and any(_able(task, [task.command])):
        return "; leave out --textbook"
    advice = _use(list(_able(task, [command for command in _ADVISED if command != task.command])))
    by_a_time = replace(task, measure=Unreliability(at=1.0))
    if type(task.measure) is MeanLife and any(_able(by_a_time, [task.command])):
        return f"{advice}{', or' if advice else ';'} give --at T for the unreliability"
    return advice


def _advice_on_rarity(declined: Sequence[str], task: Task) -> str:
    """Return the end of a warning that plain sampling sees too few failures."""
    if task.command in FOR_RARE_FAILURES:
        return ""
    able = [f"`{name}`" for name in _able(task, [name for name in FOR_RARE_FAILURES if name not in declined])]
    return _use(able) or "; no other command gives this quantity here, so allow more time"


def _use(commands: Sequence[str]) -> str:
    return f"; use {listing(commands, 'or')}" if commands else ""
