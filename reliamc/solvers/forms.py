"""Simpler systems that have the same answer, and so can do without the event engine."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours import CommonCause, FailureModes, Induces, LoadSharing, Repair, Standby
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.measures import Measure
from reliamc.model.distributions import Demand, Distribution, Fixed
from reliamc.model.kinds import Component, System
from reliamc.simulation.flatten import find_race, flatten
from reliamc.simulation.islands import behaviours_of
from reliamc.solvers.base import Nearness, Refusal
from reliamc.solvers.exact.quadrature import expectation

AS_EVENTS = (FailureModes, Induces, CommonCause, Repair, LoadSharing)
"""What `direct_form` can turn into independent events: repair in the long run alone, and load sharing in steps."""
AS_LIFETIMES = (*AS_EVENTS, Standby)
AS_JOINT_LIVES = (*AS_LIFETIMES, DynamicModule)


def direct_form(system: System, measure: Measure) -> System:
    """Return a system without repair that has the same answer, and whose only dependencies are separate groups."""
    assert not lifetimes_obstacle(system, measure, "")
    if system.recovers:
        shares = (long_run_of(system.ways(index))[0] for index in range(len(system.components)))
        events = (Component(each.name, Demand(share)) for each, share in zip(system.components, shares, strict=True))
        return replace(system, components=tuple(events))
    # In steps without renewal each one starts with everything up, so no load is ever shared.
    return flatten(system) if system.has_lifetimes else replace(flatten(system), dependencies=())


def direct_obstacle(system: System, measure: Measure, subject: str) -> Refusal | None:
    """Return why a system has no direct form in which every component has a life of its own."""
    for module in system.rules(DynamicModule):
        return Refusal(f"{subject} does not take '{module.keyword}' here", Nearness.UNDECLARED)
    return lifetimes_obstacle(system, measure, subject)


def lifetimes_obstacle(system: System, measure: Measure, subject: str) -> Refusal | None:
    """Return why a system has no direct form, in a sentence about `subject`. Its groups need `joint_lives`."""
    if not _has_plain_modules(system):
        return Refusal(f"{subject} does not take '{DynamicModule.keyword}' here", Nearness.UNDECLARED)
    for behaviour in behaviours_of(system):
        if type(behaviour) not in AS_JOINT_LIVES or (behaviour.restores and not measure.is_long_run):
            return Refusal(f"{subject} does not take {behaviour.wording} here", Nearness.UNDECLARED)
    if system.recovers and not is_stationary(system):
        return Refusal(f"{subject} takes repair only of components that are independent", Nearness.UNDECLARED)
    if system.recovers or not system.has_lifetimes:
        return None
    if not (system.structure.coherent or system.follows_time) and (measure.instant is None or measure.curve):
        return Refusal(
            f"with `not` or `xor` gates, {subject} gives only the probability at one time", Nearness.UNDECLARED
        )
    if race := find_race(system):
        return Refusal(f"{race}, which {subject} cannot follow")
    return (
        None
        if _has_separate_groups(system)
        else Refusal(f"{subject} does not take dependencies that share components", Nearness.UNDECLARED)
    )


def events_obstacle(system: System, measure: Measure, subject: str) -> Refusal | None:
    """Return why a system has no direct form whose events are all independent."""
    for group in system.groups if system.has_lifetimes else ():
        return Refusal(f"{subject} does not take {group.wording} here", Nearness.UNDECLARED)
    return direct_obstacle(system, measure, subject)


def is_stationary(system: System) -> bool:
    """Tell whether the components' chances of being down in the long run are independent, and all that matters."""
    names_modes = any(system.owner(index) != index for index in system.structure.support)
    # Two cycles of fixed times never drift apart.
    return not (system.dependencies or names_modes or sum(map(has_fixed_cycle, system.components)) > 1)


def has_fixed_cycle(component: Component) -> bool:
    return isinstance(component.life, Fixed) and isinstance(component.repair, Fixed)


def _has_separate_groups(system: System) -> bool:
    """Tell whether each group is on its own, and all of it is sure to wear out unless it is a dynamic module."""
    groups = [group for group in system.groups if not isinstance(group, DynamicModule)]
    uses = Counter(system.owner(member) for behaviour in system.dependencies for member in behaviour.affected)
    members = (member for group in groups for member in group.affected)
    return all(group.wears_out for group in groups) and all(
        uses[member] == 1 and not isinstance(system.lives[member], Demand) for member in members
    )


def _has_plain_modules(system: System) -> bool:
    """Tell whether nothing else acts on a dynamic module, or asks how its basic events came to fail."""
    if not (modules := system.rules(DynamicModule)):
        return True
    members = {member for module in modules for member in module.members}
    others = [each for each in behaviours_of(system) if not isinstance(each, DynamicModule)]
    touched = [node for each in others for node in each.affected]
    touched += [cause for rule in system.rules(Induces) if not rule.chain for cause in rule.causes]
    return system.has_lifetimes and system.structure.coherent and members.isdisjoint(map(system.owner, touched))


def long_run_of(modes: Sequence[Component]) -> tuple[float, float]:
    """Return a lone component's share of time down and its frequency of failure, from the means of one cycle."""
    stuck, spared = 0.0, 1.0
    for mode in modes:
        if isinstance(mode.life, Demand):
            stuck += 0 if mode.repair else spared * mode.life.probability
            spared *= 1 - mode.life.probability
    timed = [mode for mode in modes if not isinstance(mode.life, Demand)]
    if not timed:
        return stuck, 0.0
    lives = [mode.life for mode in timed]
    firsts = zip(_chances_to_be_first(lives), timed, strict=True)
    down = sum(chance * (mode.repair.mean if mode.repair else math.inf) for chance, mode in firsts if chance)
    if down == math.inf:
        return 1.0, 0.0
    cycle = down + _mean_of_first(lives)
    return stuck + (1 - stuck) * (down / cycle), (1 - stuck) / cycle


def _mean_of_first(lives: Sequence[Distribution]) -> float:
    def chances(t: Floats) -> tuple[Floats, Floats]:
        log_up = np.sum([life.log_sf(t) for life in lives], axis=0)
        return -np.expm1(log_up), np.exp(log_up)

    return lives[0].mean if len(lives) == 1 else expectation(lambda t: t, chances, _corners(lives))[0]


def _chances_to_be_first(lives: Sequence[Distribution]) -> list[float]:
    def chance(index: int) -> float:
        def others_last(t: Floats) -> Floats:
            # A tie goes to the earlier mode.
            ends = [life.sf(t if i < index else np.nextafter(t, 0)) for i, life in enumerate(lives) if i != index]
            return np.asarray(np.prod(ends, axis=0))

        return expectation(others_last, lambda t: (lives[index].cdf(t), lives[index].sf(t)), _corners(lives))[0]

    return [1.0] if len(lives) == 1 else [chance(index) for index in range(len(lives))]


def _corners(lives: Sequence[Distribution]) -> list[float]:
    return [t for life in lives for t in life.corners]
