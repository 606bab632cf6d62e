"""The answer for a dynamic tree that may never fail: the chance that it ever does, and its mean life if so."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import Deadline, within
from reliamc.errors import DivergentError, UnsuitableError
from reliamc.expressions import NotANumberError
from reliamc.measures import Expectation, MeanLife, Measure
from reliamc.montecarlo.diagnostics import binomial_interval
from reliamc.montecarlo.schemes import RandomScheme
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.result import Estimate, Result, biased
from reliamc.simulation.engine import Engine, Watch
from reliamc.solvers.fail_safe.computed import computed
from reliamc.solvers.fail_safe.decision import may_never_fail
from reliamc.solvers.plain.method import with_curve_target
from reliamc.solvers.plain.unlikely_orders import longest_mean_life
from reliamc.solvers.task import Task
from reliamc.structure.circuit import circuit_of

_UNDECIDED = (
    "it could not be decided whether this system is sure to fail; if it has even a tiny chance of lasting for ever, "
    "the mean is infinite. Ask for --at T or --of 'min(T, 100)' instead"
)
_LATE_FAILURES = (
    "the mean life if it fails may be much larger: some parts last so long that a failure too rare for this run to "
    "meet could outweigh all that it saw"
)
_REL_EPS, _MOST_SAMPLES, _BLOCK = 1e-2, 1 << 20, 1 << 14  # where no option says otherwise
_CHAIN_SECONDS = 3.0  # for the general chain, which is slow to find that it is too large
_FEWEST_FAILURES = 30  # for a mean and its error
_AGREEMENT = 4  # standard errors


def minding_fail_safe(task: Task, by: Callable[[Task], Result]) -> Result:
    """Solve a task about a dynamic tree, unless the structure shows that the mean which it asks for is infinite."""
    measure = task.measure
    if type(measure) not in (MeanLife, Expectation) or math.isfinite(last := _without_end(measure)):
        return by(task)
    may_last = may_never_fail(task.system)
    if may_last and last != math.inf:
        raise DivergentError("the system may never fail, and --of has no finite value for a life without end")
    result = _infinite(task, by) if may_last else by(task)
    if result.estimate == math.inf:
        return _with_chance_of_failing(result, task) if type(measure) is MeanLife else result
    return biased(result, _UNDECIDED) if may_last is None and result.method != "exact" else result


def _without_end(measure: Measure) -> float:
    """Return its value for a life without end, which need not be a number."""
    with suppress(NotANumberError):
        return float(measure.of_life(np.array([math.inf]))[0])
    return math.nan


def _infinite(task: Task, by: Callable[[Task], Result]) -> Result:
    if task.measure.curve:
        run = by(with_curve_target(task))
        return replace(task.infinite(run), method=run.method, notes=run.notes)
    if task.command in ("run", "exact"):
        notes = ("Chose `exact`: the structure shows that the mean is infinite.",) * (task.command == "run")
        return replace(task.infinite(task.certain(0)), method="exact", notes=notes)
    return task.infinite(replace(task.certain(0), seed=task.effort.seed, confidence=task.effort.confidence))


def _with_chance_of_failing(result: Result, task: Task) -> Result:
    system, effort = task.system, task.effort
    if task.command in ("run", "exact") or system.recovers:
        with (
            suppress(UnsuitableError, TimeoutError),
            within(Deadline(_CHAIN_SECONDS) if system.recovers else effort.deadline(0.5)),
        ):
            chance, mean = computed(system)
            if mean or not chance.estimate:
                return replace(result, ever_fails=chance, mttf_if_fails=mean)
            result = replace(result, ever_fails=chance)
    if task.command == "exact" or system.recovers:
        what = "its mean life if it fails" if result.ever_fails else "the chance that it ever fails"
        why = "with repair, no sample can show that a system never will" if system.recovers else "`mc` samples it"
        return replace(result, notes=(*result.notes, f"No exact method gives {what}; {why}."))
    if task.command == "run" and not task.measure.curve:
        result = replace(result, method="mc", notes=("Chose `mc`: no exact method gives the mean life if it fails.",))
    return _sampled(result, task)


def _sampled(result: Result, task: Task) -> Result:
    effort, count, total, squares, failed = task.effort, 0, 0.0, 0.0, 0
    most = effort.samples or effort.max_samples or (math.inf if effort.eps or effort.rel_eps else _MOST_SAMPLES)
    engine, target = Engine(task.system, circuit_of(task.system.structure)), effort.aiming(_REL_EPS)
    error, is_done, deadline = math.inf, False, effort.deadline()
    while count < most and not is_done and not (count and deadline.expired()):
        source = RandomSource(int(min(_BLOCK, most - count)), stream(effort.seed, Purpose.SAMPLES, count))
        lives: Floats = engine.run(Watch(), source).lives[0]
        ended = lives[lives < math.inf]
        count, failed = count + len(lives), failed + len(ended)
        total, squares = total + float(ended.sum()), squares + float(ended @ ended)
        if failed >= _FEWEST_FAILURES:
            error = math.sqrt(max(squares / failed - (total / failed) ** 2, 0) / (failed - 1))
            is_chance_known = (1 - failed / count) / failed <= (effort.rel_eps or _REL_EPS) ** 2
            is_done = not effort.samples and is_chance_known and error <= target.tolerance(total / failed)
        else:  # the mean that was asked for is known, so it need not wait for failures that may never come
            is_done = count >= _MOST_SAMPLES and not (effort.samples or effort.max_samples)
    chance, interval = failed / count, binomial_interval(failed, count, effort.confidence)
    result = replace(
        result,
        ever_fails=result.ever_fails or Estimate(chance, math.sqrt(chance * (1 - chance) / count), interval),
        samples=result.samples + count,
        seed=effort.seed,
        confidence=effort.confidence,
        converged=result.converged and (is_done or not (effort.eps or effort.rel_eps)),
    )
    if failed < _FEWEST_FAILURES:
        return replace(
            result, notes=(*result.notes, "Too few histories failed to give the mean life of those that do.")
        )
    mean, reach = total / failed, error * RandomScheme().quantile(effort.confidence)
    result = replace(result, mttf_if_fails=Estimate(mean, error, (max(mean - reach, 0), mean + reach)))
    # One failure that the run has just missed may come as late as the slowest part does.
    if longest_mean_life(task.system) / failed > max(reach, _REL_EPS * mean) and not _is_borne_out(mean, error, task):
        return replace(result, warnings=(*result.warnings, _LATE_FAILURES))
    return result


def _is_borne_out(mean: float, error: float, task: Task) -> bool:
    """Tell whether an exact route shows that a sampled mean life of the systems that fail has missed nothing."""
    if task.command != "run":  # which has tried already
        with suppress(UnsuitableError, TimeoutError), within(Deadline(_CHAIN_SECONDS)):
            _, exact = computed(task.system)
            return exact is not None and abs(exact.estimate - mean) <= _AGREEMENT * error + exact.rmse
    return False
