"""How upkeep changes the time that a component takes to forget its start, and where it never does."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reliamc.behaviours import BlockStandby, Maintenance, Renewal, Restoration, Standby
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.measures import Measure
from reliamc.model.distributions import Demand, Distribution, has_age
from reliamc.model.kinds import Component, System
from reliamc.model.residual import age_at_hazard, life_left
from reliamc.simulation.islands import influencers
from reliamc.structure.circuit import is_down
from reliamc.structure.dynamic.duty import mean_speeds

_E_FOLDS = 16  # after which a trace of the start is taken to be gone
_LONE_E_FOLDS = 2  # the same for a cycle with which nothing else can be in step
_MOST_CYCLES = 2000  # of maintenance or of imperfect repair, that a warm-up is made to hold
_MOST_IDLE = 1e4  # the factor by which a warm-up is stretched at most for a spare that seldom runs
_FAR_HAZARDS, _FADING = np.array([20.0, 21.0, 40.0, 41.0]), 1.05  # lives that lengthen so much there have no limit


class AgeMemory(NamedTuple):
    """The time after which a component's start has left no trace, and why it may be longer still."""

    time: float
    warning: str | None = None


def ageing_obstacle(system: System, measure: Measure) -> str | None:
    """Return why a question about all time has no answer that sampling could reach, if that is so."""
    rules = [rule for rule in system.rules(Restoration) if not rule.share]
    if not rules or not (measure.is_long_run or measure.is_unbounded):
        return None
    relevant = set(influencers(system, system.structure.support))
    for node in (node for rule in rules for node in rule.members if node in relevant):
        lives = [way.life for way in system.ways(node) if has_age(way.life)]
        if not lives or any(isinstance(each, Maintenance | Renewal) and each.every for each in system.acting_on(node)):
            continue
        subject = f"with `restoration: 0`, '{system.components[node].name}'"
        if measure.is_long_run:
            return f"{subject} grows older for ever, so there is no long run (ask about a mission, with --at T)"
        if all(map(_fades, lives)):
            return f"{subject} fails ever more seldom, so the mean life may be infinite"
    return None


def with_upkeep(system: System, index: int, plain: float, repairing: float) -> AgeMemory:
    """Adjust the `plain` memory of a component, of which `repairing` is for a repair and its waits."""
    acting, ways = system.acting_on(index), system.ways(index)
    name, timed = system.components[index].name, [way for way in ways if not isinstance(way.life, Demand)]
    lasting, is_ageing = [way.life for way in timed if not way.repair], any(has_age(way.life) for way in timed)
    groups, plans = [each for each in acting if isinstance(each, Standby)], _plans(system, index)
    modules = [each for each in acting if isinstance(each, DynamicModule)]
    in_trees = math.prod(_duty_in_tree(system, module, index) for module in modules)
    time, warning, duty = plain, None, in_trees * math.prod(_duty(system, group, index) for group in groups)
    switches_back = any(group.switch_back for group in groups) or any(not m.tree.restrictions for m in modules)
    if switches_back and not (is_ageing or lasting) and sum(each.sets_speeds for each in acting) == 1:
        time = repairing  # its role follows from what is down, and its age does not matter
    for rule in (each for each in acting if isinstance(each, Restoration) and is_ageing):
        cycles = _E_FOLDS / rule.share if rule.share else math.inf
        spans = (_time_to_age(way.life, rule.share) for way in timed if has_age(way.life))
        time = max(time, min(spans) / duty + min(cycles, _MOST_CYCLES) * _mean_repair(ways))
        if cycles > _MOST_CYCLES:
            warning = (
                f"the `restoration` of '{name}' is so low that its age may not have reached its steady state in the "
                "simulated warm-up"
            )
    if (switches_back or in_trees < 1) and (is_ageing or lasting):
        time = max(time, plain / duty)
        if duty <= 1 / _MOST_IDLE:
            warning = (
                f"'{name}' runs so seldom that its age may not have reached its steady state in the simulated warm-up"
            )
    if plans and not lasting:
        # Two histories of it are alike once both have been up at one date. Roles are not so easily forgotten.
        dates = _E_FOLDS / min(max(1 - _share_down(system, index), 1 / _E_FOLDS) ** 2, 1)
        roles = plain if any(not group.switch_back for group in groups) else 0.0
        time, warning = min(time, max(dates * min(map(_cycle, plans)) + repairing, roles)), None
    if plans and lasting:
        cycles = _cycles_to_fail(lasting, min(plan.every for plan in plans) * duty, _E_FOLDS)
        time = max(time, min(cycles, _MOST_CYCLES) * min(map(_cycle, plans)) if cycles < math.inf else 0)
        if _MOST_CYCLES < cycles < math.inf:
            warning = (
                f"'{name}' is never repaired, but its maintenance may put off its failure beyond the simulated warm-up"
            )
    for plan in (plan for plan in plans if plan.is_by_age):
        cycles = _cycles_to_drift(system, index, plan, duty)
        time = max(time, min(cycles, _MOST_CYCLES) * _cycle(plan))
        if cycles > _MOST_CYCLES:
            warning = (
                f"the maintenance of '{name}' goes by age, and it fails too seldom for the dates to reach a steady "
                "state; maintenance by the calendar has a long run that can be sampled"
            )
    return AgeMemory(time, warning)


def rough_deviation(time: Distribution) -> float:
    """Return about a standard deviation, which no long tail inflates."""
    return float(np.ptp(time.quantile(np.array([0.16, 0.84])))) / 2


def _cycles_to_drift(system: System, index: int, plan: Maintenance, duty: float) -> float:
    """Return the cycles after which its dates are anywhere, moved by repairs or by durations that vary."""
    others = len(system.components) > len(system.modes.get(index, ())) + 1 or len(_plans(system, index)) > 1
    is_renewed = not any(isinstance(each, Restoration) for each in system.acting_on(index))
    lives = [way.life for way in system.ways(index) if is_renewed and not isinstance(way.life, Demand)]
    spread = rough_deviation(plan.duration)
    by_failures = _cycles_to_fail(lives, plan.every * duty, _E_FOLDS if others else _LONE_E_FOLDS)
    return min(by_failures, max(_cycle(plan) / spread, 1) * _cycle(plan) / spread if spread else math.inf)


def _cycles_to_fail(lives: Sequence[Distribution], age: float, failures: float) -> float:
    chance = max((float(life.cdf(np.array(age))) for life in lives), default=0.0)
    return failures / chance if chance else math.inf


@lru_cache(maxsize=1024)
def _time_to_age(life: Distribution, share: float) -> float:
    """Return the running time of as many typical lives as it takes for repairs to wipe out an age."""
    cycles = math.ceil(min(_E_FOLDS / share, _MOST_CYCLES)) if share else 0
    age, total, hazard = np.zeros(1), 0.0, np.ones(1)
    for done in range(1, cycles + 1):
        left = life_left(life, age, hazard)
        before, age, total = age, (1 - share) * (age + left), total + float(left[0])
        if math.isclose(age[0], before[0], rel_tol=0.01 * share):
            return total + (cycles - done) * float(left[0])
    return total if share else _MOST_CYCLES * life.mean


def _duty(system: System, group: Standby, index: int) -> float:
    """Return a low guess at the mean speed at which a member of a standby group ages."""
    line_up = group.line_up
    if not group.switch_back:
        return group.active / len(line_up)
    place = next((place for place, parts in enumerate(line_up) if index in parts), 0)
    shares = sorted((_unit_down(system, group, earlier) for earlier in range(place)), reverse=True)
    needed = max(place - group.active + 1, 0)
    running = math.prod(share / order for order, share in enumerate(shares[:needed], 1))
    return min(max(running + group.dormant, 1 / _MOST_IDLE), 1.0)


def _duty_in_tree(system: System, module: DynamicModule, index: int) -> float:
    """Return the like for a component under dynamic gates and restrictions. A spare gate always switches back."""
    shares = [_share_down(system, node) for node in module.events]
    speeds = zip(module.events, mean_speeds(module.rules(recovers=True), shares), strict=True)
    return max(min((speed for node, speed in speeds if system.owner(node) == index), default=1.0), 1 / _MOST_IDLE)


def _unit_down(system: System, group: Standby, place: int) -> float:
    """Return a low guess at the share of time that a member is down: by any one part, or by all of them."""
    if not isinstance(group, BlockStandby):
        return _share_down(system, group.members[place])
    parts, inputs, structure = group.units[place]
    shares = {part: _share_down(system, part) for part in parts}
    fatal = (part for part in parts if is_down(structure, [system.owner(node) == part for node in inputs]))
    return max([math.prod(shares.values()), *(shares[part] for part in fatal)])


def _share_down(system: System, index: int) -> float:
    ways = [way for way in system.ways(index) if not isinstance(way.life, Demand)]
    if not all(way.repair for way in ways):
        return 1.0
    lead = sum(each.time_scale().lead.mean for each in system.acting_on(index))
    ratio = sum((_mean_repair([way]) + lead) / way.life.mean for way in ways)
    return min(ratio / (1 + ratio) + sum(plan.duration.mean / _cycle(plan) for plan in _plans(system, index)), 1.0)


@np.errstate(all="ignore")
def _fades(life: Distribution) -> bool:
    """Tell whether its hazard falls towards 0."""
    near, _, far = np.diff(age_at_hazard(life, _FAR_HAZARDS))
    return not far <= _FADING * near


def _plans(system: System, index: int) -> list[Maintenance]:
    return [each for each in system.acting_on(index) if isinstance(each, Maintenance)]


def _cycle(plan: Maintenance) -> float:
    return plan.every + plan.duration.mean


def _mean_repair(ways: Sequence[Component]) -> float:
    return max((way.repair.mean for way in ways if way.repair), default=0.0)
