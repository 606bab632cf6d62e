"""Step models whose renewals are all periodic. At any one step their events are independent: no chain is needed."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours import CommonCause, Renewal
from reliamc.model.kinds import System
from reliamc.result import Result
from reliamc.simulation.flatten import flatten
from reliamc.simulation.lifetimes import failure_chances
from reliamc.solvers.base import Nearness, Refusal
from reliamc.solvers.step_islands import StepSolver
from reliamc.solvers.task import Task
from reliamc.structure.probability import TopEvent

Periods = frozenset[int]
"""The intervals at which an event is undone."""

ROUNDING = 1e-12  # relative
_MAX_RENEWALS = 1000  # before the schedules come round together
_NODES = 32  # of the Gauss rule on one panel
_EVERY_STEP = frozenset([1])


class StepTimerSolver(StepSolver):
    """A solver for any size, given renewals by `every` alone and renewed components that little else touches."""

    title = "a sum over the steps"
    may_decline = True

    def obstacle(self, task: Task) -> Refusal | None:
        apart = Refusal("the renewals do not all follow one schedule", Nearness.OTHER_QUESTION)
        return super().obstacle(task) or (None if _schedule(task.system) else apart)

    def solve(self, task: Task) -> Result:
        share = periodic_share(task.system)
        return task.certain(share, ROUNDING * share)


def _schedule(system: System) -> tuple[list[Periods], set[int], int] | None:
    """Return the periods of each event, all that are not 1, and their common multiple, if that is within reach."""
    if (periods := _periods(system)) is None:
        return None
    timers = set[int]().union(*periods) - _EVERY_STEP or {1}
    whole = math.lcm(*timers)
    return (periods, timers, whole) if sum(whole // timer for timer in timers) <= _MAX_RENEWALS else None


def periodic_share(system: System) -> float:
    """Return the long-run share of failed steps."""
    schedule = _schedule(system)
    assert schedule
    periods, timers, whole = schedule
    flat = flatten(system)
    periods += [_EVERY_STEP] * (len(flat.lives) - len(periods))
    with np.errstate(divide="ignore"):
        log_spared = np.log1p(-failure_chances(flat.lives, None))[:, None]
    lasting = np.array([[1 not in own] for own in periods])
    solver, failed = TopEvent(flat.structure), 0.0
    for start, end in itertools.pairwise(sorted({0}.union(*(range(timer, whole + 1, timer) for timer in timers)))):
        ages = np.array([[min(start % period for period in own)] for own in periods], dtype=float)
        steps, weights = np.hstack(list(_panels(end - start, len(periods))))
        for first in range(0, len(steps), solver.batch):
            batch = slice(first, first + solver.batch)
            log_up = log_spared * np.where(lasting, ages + steps[batch], 1)
            failed += float(solver.solve(-np.expm1(log_up), np.exp(log_up))[0] @ weights[batch])
    return min(failed / whole, 1.0)


def _periods(system: System) -> list[Periods] | None:
    """Return the periods of each component, then each shared event; None if one event's past bears on another."""
    renewals = system.rules(Renewal)
    if any(group.when_failed for group in renewals):
        return None
    renewed: dict[int, Periods] = {}
    for group in renewals:
        for member in group.members:
            renewed[member] = renewed.get(member, frozenset()) | {int(group.every or 1)}
    tied = [m for rule in system.dependencies if not isinstance(rule, Renewal | CommonCause) for m in rule.components]
    if any(system.owner(index) in renewed for index in (*tied, *system.modes)):
        return None
    periods = [renewed.get(index, _EVERY_STEP) for index in range(len(system.components))]
    for common in system.rules(CommonCause):
        shared, *others = {periods[member] for member in common.members}
        if others:
            return None
        periods += [shared] * len(common.subsets)
    return periods


def _panels(length: int, events: int) -> Iterator[Floats]:
    """Yield steps and weights (2, node) that sum a smooth function over steps 1 to `length`.

    Panels widen with age, and more slowly for many events, whose vote can turn sharply.
    """
    done = 0
    while done < length:
        size = min(max(_NODES, done // max(8, math.isqrt(events))), length - done)
        # Gauss's rule for evenly weighted integers, which for a short panel is those integers.
        k = np.arange(1.0, min(size, _NODES))
        nodes, vectors = np.linalg.eigh(np.diag(k / 2 * np.sqrt((float(size) ** 2 - k**2) / (4 * k**2 - 1)), -1))
        yield np.array([done + (size + 1) / 2 + nodes, size * vectors[0] ** 2])
        done += size
