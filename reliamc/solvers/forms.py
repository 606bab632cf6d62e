"""Simpler systems that have the same answer, and so can do without the event engine."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.distributions import Demand, Distribution, Fixed
from reliamc.model.kinds import Component, System
from reliamc.question import Quantity, Question
from reliamc.simulation.flatten import find_race, flatten
from reliamc.simulation.groups import has_direct_groups
from reliamc.solvers.exact.quadrature import expectation


def stationary(system: System) -> System | None:
    """The same structure over the chances of being down in the long run, if those are independent."""
    names_modes = any(system.owner(index) != index for index in system.structure.support)
    # Two clockwork cycles never drift apart.
    clockwork = sum(isinstance(c.life, Fixed) and isinstance(c.repair, Fixed) for c in system.components)
    if system.dependencies or names_modes or clockwork > 1:
        return None
    components = []
    for index, component in enumerate(system.components):
        modes = [system.components[i] for i in system.modes.get(index, [index])]
        components.append(Component(component.name, Demand(share_down(modes))))
    return replace(system, components=tuple(components))


def share_down(modes: Sequence[Component]) -> float:
    """The mean time down in a cycle over the cycle's mean length, whatever the distributions."""
    stuck, spared = 0.0, 1.0
    for mode in modes:
        if isinstance(mode.life, Demand):
            stuck += 0 if mode.repair else spared * mode.life.probability
            spared *= 1 - mode.life.probability
    timed = [mode for mode in modes if not isinstance(mode.life, Demand)]
    if not timed:
        return stuck
    lives = [mode.life for mode in timed]
    firsts = zip(_chances_to_be_first(lives), timed, strict=True)
    down = sum(chance * (mode.repair.mean if mode.repair else math.inf) for chance, mode in firsts if chance)
    share = 1.0 if down == math.inf else down / (down + _mean_of_first(lives))
    return stuck + (1 - stuck) * share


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


def direct_form(system: System, question: Question) -> System | None:
    """A system without repair that has the same answer, and whose only dependencies are separate groups."""
    if system.recovers:
        return stationary(system) if question.is_long_run else None
    if not system.has_lifetimes:
        # Without renewal each step starts with everything up, so no load is ever shared.
        return replace(flatten(system), dependencies=())
    return None if find_race(system) or not has_direct_groups(system) else flatten(system)


def rare_gives(system: System, question: Question) -> bool:
    """Whether importance sampling covers the quantity. Of shares of time, that is the long run of independent parts."""
    if question.is_long_run:
        direct = direct_form(system, question)
        return direct is not None and not direct.dependencies
    return question.quantity not in (Quantity.UNAVAILABILITY, Quantity.EXPECTATION)
