"""A system in which unlikely orders of failures are common, so that a pilot can see what follows them."""

from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.model.distributions import Distribution
from reliamc.model.kinds import System

_EARLY = 2  # failures in a history, on average, as more would mostly end it at once


@dataclass(frozen=True)
class _Hastened(Distribution):
    """A life whose shortest `share` is shorter still, by a factor."""

    life: Distribution
    share: float
    factor: float

    def cdf(self, t: Floats) -> Floats:
        return np.maximum(self.life.cdf(t), np.minimum(self.life.cdf(t / self.factor), self.share))

    def sf(self, t: Floats) -> Floats:
        return 1 - self.cdf(t)

    def quantile(self, p: Floats) -> Floats:
        return self.life.quantile(p) * np.where(p <= self.share, self.factor, 1.0)

    def isf(self, q: Floats) -> Floats:
        return self.quantile(1 - q)

    @property
    def mean(self) -> float:
        """Return that of the life as it was, which is close enough to plan a pilot."""
        return self.life.mean


def with_early_failures(system: System) -> System:
    """Return the system in which any event of a dynamic module may well fail as soon as the quickest part does."""
    events = {row for module in system.rules(DynamicModule) for row in module.events}
    share, components = _EARLY / max(len(events), 2 * _EARLY), list(system.components)
    soon = min((life.mean for life in system.lives if life.mean), default=np.inf)
    for row in events:
        life = system.lives[row]
        # A life with corners may be unable to end so soon.
        if not (life.never or life.corners) and (usual := float(life.quantile(np.array([share]))[0])) > soon:
            components[row] = replace(components[row], life=_Hastened(life, share, soon / usual))
    return replace(system, components=tuple(components))


def longest_mean_life(system: System) -> float:
    """Return that of the slowest part that wears out, were it dormant throughout."""
    speeds = {
        row: module.tree.dormancies[event] or 1.0
        for module in system.rules(DynamicModule)
        for event, row in enumerate(module.events)
    }
    lives = ((row, life) for row, life in enumerate(system.lives) if not life.never)
    return max((life.mean / min(speeds.get(row, 1.0), 1.0) for row, life in lives), default=0.0)
