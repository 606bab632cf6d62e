"""The long-run state of components that fail and are repaired independently."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.estimate.exact.quadrature import expectation
from reliamc.laws import Demand, Fixed, Law
from reliamc.model import Component, System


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
    """The mean time down in a cycle over the cycle's mean length, whatever the laws."""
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


def _mean_of_first(lives: Sequence[Law]) -> float:
    def distribution(t: Floats) -> tuple[Floats, Floats]:
        log_up = np.sum([law.log_sf(t) for law in lives], axis=0)
        return -np.expm1(log_up), np.exp(log_up)

    return lives[0].mean if len(lives) == 1 else expectation(lambda t: t, distribution, _corners(lives))[0]


def _chances_to_be_first(lives: Sequence[Law]) -> list[float]:
    def chance(index: int) -> float:
        def others_last(t: Floats) -> Floats:
            # A tie goes to the earlier mode.
            ends = [law.sf(t if i < index else np.nextafter(t, 0)) for i, law in enumerate(lives) if i != index]
            return np.asarray(np.prod(ends, axis=0))

        return expectation(others_last, lambda t: (lives[index].cdf(t), lives[index].sf(t)), _corners(lives))[0]

    return [1.0] if len(lives) == 1 else [chance(index) for index in range(len(lives))]


def _corners(lives: Sequence[Law]) -> list[float]:
    return [t for law in lives for t in law.corners]
