"""The long run from long histories: how long each must run to forget that it started new, and the check of that."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours import Maintenance
from reliamc.behaviours.proof_test import time_hidden
from reliamc.behaviours.schedule import NO_TIME, Scheduled
from reliamc.errors import UnsuitableError
from reliamc.measures import LongRunUnavailability
from reliamc.measures.base import Window
from reliamc.model.distributions import Demand, Distribution, Fixed, is_exponential
from reliamc.model.kinds import Component, System
from reliamc.model.periods import common_multiple, in_step
from reliamc.montecarlo.driver import Design, Stop
from reliamc.montecarlo.schemes import Scheme
from reliamc.result import Result, biased
from reliamc.solvers.ageing import AgeMemory, ageing_obstacle, rough_deviation, with_upkeep
from reliamc.solvers.forms import has_fixed_cycle
from reliamc.solvers.task import Task
from reliamc.wording import quote

_FORGOTTEN = np.array([1e-7])
_MAX_PERIODS = 12
_CYCLES = 16  # that a component takes to forget its start, where others set its speed
_LONE_CYCLES = 6  # the same where it ages on its own, and its renewal density settles about tenfold in each
_MOST_CYCLES = 1000
_IN_STEP = 4000  # cycles to forget its start, beyond which two components are still in step in the window
_FOR_EVER = 1e100
STRETCHES = (1, 4, 16, 64)  # of the warm-up
DRIFT_ERRORS = 4  # standard errors between the end of the warm-up and the window, beyond which it was too short


def after_warm_up(
    task: Task, designed: Callable[[Sequence[Window]], tuple[Design, Scheme]], is_brief: bool = False
) -> Result:
    """Sample the long run, with a longer warm-up for as long as its second half differs from what follows.

    A design's first output is the mean over the first window, and its last is the second's mean less that.
    With `is_brief` the two are equally long, which suits a sampler that need not wait for failures.
    """
    for stretch in STRETCHES:
        windows = long_run_windows(task.system, stretch)
        if is_brief:
            half, end = windows[1]
            windows = [(end, end + half), (half, end)]
        design, scheme = designed(windows)
        span = "{:.3g} to {:.3g} ".format(*windows[0]) + (task.system.time_unit or "units of time")
        note = f"For the long run, each history is averaged from time {span}, once its start no longer matters."
        design = replace(design, notes=(note, *design.notes))
        driver = task.driver(design, scheme)
        run = driver.run()
        drift = abs(float(run.tally.means[:, -1].sum())) if run.tally else 0.0
        # Plain histories may have no outage at all in a short warm-up, where one would weigh so much more.
        weight = 1.0 if design.is_weighted else max(float(np.divide(*np.diff(windows).ravel())), 1.0)
        if run.tally is None or drift <= DRIFT_ERRORS * run.tally.errors(weight * run.tally.terms.unseen)[-1]:
            return warn_of_long_memory(task.conclude(design, run), task.system)
        if run.stop is not Stop.CONVERGED:
            break
        driver.supersede()
    result = task.conclude(design, run, bias=drift * (run.tally.slope if run.tally else 1))
    warning = (
        "the simulation had not reached a steady state after its warm-up; the drift that was left is reported as `bias`"
    )
    return biased(replace(result, converged=False), warning)


def window_shares(downtime: Floats, windows: Sequence[Window]) -> list[Floats]:
    """Return from the downtime (window, history) the share of the first window, and each other's share less that."""
    first, *others = (row / (end - start) for row, (start, end) in zip(downtime, windows, strict=True))
    return [first, *(other - first for other in others)]


def warn_of_long_memory(result: Result, system: System) -> Result:
    """Mark a long-run result if something in the system may remember its start for longer than any warm-up."""
    for warning in long_memories(system):
        result = biased(result, warning)
    return result


def long_memories(system: System) -> list[str]:
    """Return the warnings of what may remember its start for longer than any warm-up."""
    warnings = [memory.warning for memory in _memories(system) if memory.warning][:1]
    if any(map(has_fixed_cycle, system.components)):
        return [
            *warnings,
            "a cycle of fixed times has no steady state, so the simulated period may not be typical of the long run",
        ]
    punctual = [each.name for each in system.components if _is_punctual(each)]
    if punctual and len(punctual) + len(_periods(system)) > 1:
        reason = f"the cycles of {quote(punctual[0])} vary so little that they stay in step with others in any history"
        warnings.append(f"{reason}, which in the long run they do not; ask for a mission with --at")
    return warnings


def _is_punctual(component: Component) -> bool:
    times = [component.life, component.repair]
    if component.repair is None or isinstance(component.life, Demand):
        return False
    return sum(t.mean for t in times if t) ** 2 > _IN_STEP * sum(rough_deviation(t) ** 2 for t in times if t)


def _congestion(system: System) -> float:
    """Return a generous guess at the time to recover once all of a group that shares a load are down.

    Under a heavy load a crew may fall behind for very long. This is the passage time of a birth-death process.
    """
    longest = 0.0
    for group in system.dependencies:
        loads, members = group.time_scale().loads, group.affected
        ways = [way for member in members if loads for way in system.ways(member)]
        if not (repaired := [(way.life.mean, way.repair.mean) for way in ways if way.repair and way.life.mean]):
            continue
        repairers = min(each.time_scale().repairers for member in members for each in system.acting_on(member))
        rate = sum(1 / life for life, _ in repaired) / len(members)
        repair = sum(own / life for life, own in repaired) / len(members) / rate if rate else 0.0
        step = total = 0.0
        for down in range(len(members), 0, -1):
            failing = (len(members) - down) * rate * loads[min(down, len(loads) - 1)]
            step = min((1 + failing * step) * repair / min(down, repairers), _FOR_EVER)
            total += step
        longest = max(longest, _CYCLES * total)
    return longest


def long_run_windows(system: System, stretch: float) -> list[Window]:
    """The window to average over, then the second half of the warm-up. Both hold whole periods of the renewals."""
    timed = [distribution for distribution in system.lives if not isinstance(distribution, Demand)]
    if reason := ageing_obstacle(system, LongRunUnavailability()):
        raise UnsuitableError(reason)
    plans, schedules = system.rules(Maintenance), [each for each in system.dependencies if isinstance(each, Scheduled)]
    # The second half of the warm-up is compared with the rest, so every schedule must have begun by then.
    begun = 2 * max([0.0, *(max(each.first_dates) - each.every for each in schedules)])
    warm_up = stretch * max(*(memory.time for memory in _memories(system)), _congestion(system)) + begun or 1.0
    # A window should also hold enough events to be worth the start of a history.
    rate = sum(1 / (distribution.mean or warm_up) for distribution in timed)
    length = max(4 * warm_up, 20 / (rate + sum(len(plan.members) / plan.every for plan in plans)))
    if period := common_period(system):
        warm_up, length = 2 * period * math.ceil(warm_up / period / 2), period * math.ceil(length / period)
    return [(warm_up, warm_up + length), (warm_up / 2, warm_up)]


def _memories(system: System) -> list[AgeMemory]:
    # What a test makes new at once is repaired in no time.
    parts = enumerate(system.components)
    repaired = (replace(c, repair=NO_TIME) if time_hidden(system, i) and not c.repair else c for i, c in parts)
    system = replace(system, components=tuple(repaired))
    return [_memory(system, index) for index, component in enumerate(system.components) if component.mode_of is None]


def _memory(system: System, index: int) -> AgeMemory:
    """A generous guess at the time after which one component's start has left no trace."""
    nodes = (index, *system.modes.get(index, ()))
    parts, hidden = [system.components[node] for node in nodes], max(time_hidden(system, node) for node in nodes)
    lives = [part.life for part in parts if not isinstance(part.life, Demand)]
    repairs = [part.repair for part in parts if part.repair]
    behaviours = system.acting_on(index)
    scales = [behaviour.time_scale() for behaviour in behaviours]
    leads = [lead for lead in (*(scale.lead for scale in scales), Fixed(hidden)) if lead.mean]
    slowdowns = [scale.slowdown for scale in scales if scale.slowdown]
    memory = max(map(_reach, repairs), default=0.0) * math.prod(scale.queueing for scale in scales)
    memory = repairing = memory + sum(map(_reach, leads))
    lasting = any(not part.repair for part in parts if not isinstance(part.life, Demand))
    if lives and (lasting or slowdowns or not all(map(is_exponential, lives))):
        shortest = min(lives, key=lambda distribution: distribution.mean)
        cycle = shortest.mean + max((distribution.mean for distribution in repairs), default=0)
        cycle += sum(lead.mean for lead in leads)
        # Cycles that hardly vary take long to fall out of step.
        spread = sum(rough_deviation(distribution) ** 2 for distribution in (shortest, *repairs))
        cycles = (
            min(max(cycle**2 / spread, _CYCLES if slowdowns else _LONE_CYCLES), _MOST_CYCLES)
            if spread
            else _MOST_CYCLES
        )
        ageing = max(map(_reach, lives)) if lasting else _reach(shortest)
        recovers = repairs or any(behaviour.restores for behaviour in behaviours)
        cycling = cycle * cycles if recovers else 0
        memory += (ageing + cycling) * math.prod(slowdowns) if slowdowns or lasting else max(ageing, cycling)
    memory, warning = with_upkeep(system, index, memory, repairing)
    memory = max([memory, *(_reach(scale.planned) for scale in scales)]) + _wait_for_lasting_failure(system, index)
    # Orders of spares outlast a renewal.
    forgotten = min((scale.forgotten for scale in scales), default=math.inf) + sum(map(_reach, leads))
    return AgeMemory(memory, warning) if memory < forgotten else AgeMemory(forgotten)


def _wait_for_lasting_failure(system: System, index: int) -> float:
    """Until an induced failure takes down for good a component that has neither a life nor a repair."""
    parts = [system.components[i] for i in (index, *system.modes.get(index, ()))]
    if any(part.repair or not isinstance(part.life, Demand) for part in parts):
        return 0.0
    rates: list[float] = []
    reached, exposed = {index}, [(index, 1.0)]
    for target, chance in exposed:
        for rule in (strike for behaviour in system.dependencies for strike in behaviour.strikes()):
            if rule.chance and target in map(system.owner, rule.targets):
                causes = sorted(set(map(system.owner, rule.causes)) - reached)
                reached.update(causes)
                exposed += [(cause, chance * rule.chance) for cause in causes]
        plans = (each for each in system.acting_on(target) if isinstance(each, Maintenance) and target != index)
        rates += [chance / (plan.every + plan.duration.mean) for plan in plans if plan.duration.mean]
        for part in system.ways(target):
            if not isinstance(part.life, Demand) and (
                cycle := part.life.mean + (part.repair.mean if part.repair else 0)
            ):
                rates.append(chance / cycle)
    return _CYCLES / sum(rates) if any(rates) else 0.0


def _reach(distribution: Distribution) -> float:
    return float(distribution.isf(_FORGOTTEN)[0])


def common_period(system: System) -> float | None:
    """Return the least common multiple of the schedules' periods; the longest, if that is out of reach."""
    periods = _periods(system)
    return float(max(periods) if has_long_cycle(system) else common_multiple(periods)) if periods else None


def has_long_cycle(system: System) -> bool:
    """Tell whether the schedules drift apart, or take too long to come round together for a history to cover that."""
    periods = _periods(system)
    timers = (timer for each in system.dependencies for timer in each.timers())
    if len(periods) > 1 and any(timer.drifts and timer.wait.mean < math.inf for timer in timers):
        return True
    return bool(periods) and common_multiple(periods) > _MAX_PERIODS * max(periods)


def _periods(system: System) -> list[Fraction]:
    return in_step(period for each in system.dependencies if (period := each.time_scale().period))
