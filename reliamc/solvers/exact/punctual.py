"""A life that is fixed or nearly so, with the time between its outages cut out.

If every life lasts at least a, the k-th outage comes no earlier than k a. If the repairs and the rest of the lives add
up to less than b over the whole mission, it is also over by k a + b. Lives that are shorter by a - b then give the same
outages with less time between them, which far fewer steps resolve.
"""

import math
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.distributions import Distribution, Fixed
from reliamc.solvers.exact.lattice import Mode

EXCEPTION = 1e-13
"""A bound on the chance that a history is not like that."""
_MAX_CYCLES = 10_000
_MIN_GAIN = 1.5
_TAIL_POINTS = 2000  # of the staircase that lies above a distribution
_SLOPES = np.geomspace(0.1, 600, 40)  # of Chernoff's bound, over the longest time


@dataclass(frozen=True)
class _Earlier(Distribution):
    """A time less `lead`, which it is all but sure to exceed."""

    distribution: Distribution
    lead: float

    def cdf(self, t: Floats) -> Floats:
        return self.distribution.cdf(t + self.lead)

    def sf(self, t: Floats) -> Floats:
        return self.distribution.sf(t + self.lead)

    def quantile(self, p: Floats) -> Floats:
        return np.maximum(self.distribution.quantile(p) - self.lead, 0)

    def isf(self, q: Floats) -> Floats:
        return np.maximum(self.distribution.isf(q) - self.lead, 0)

    @property
    def mean(self) -> float:
        return self.distribution.mean - self.lead

    @property
    def corners(self) -> tuple[float, ...]:
        return tuple(t - self.lead for t in self.distribution.corners if t > self.lead)


@dataclass(frozen=True)
class ShortClock:
    """A clock that runs for the first `kept` of every `period`, and the mode that has the same outages by it."""

    period: float
    kept: float
    mode: Mode

    def read(self, times: Floats) -> Floats:
        """Return what it shows at these times. It stands still through the first period, in which nothing fails."""
        cycles, within = np.divmod(times, self.period)
        return np.where((cycles > 0) & (within < self.kept), cycles * self.kept + within, 0)

    def length(self, mission: float) -> float:
        """Return the latest time that it shows in a mission."""
        cycles, within = divmod(mission, self.period)
        return cycles * self.kept + min(within, self.kept)

    def true_times(self, shown: Floats) -> Floats:
        """Return when it shows these times, and when it starts and stops up to the last of them."""
        cycles, within = np.divmod(shown, self.kept)
        starts = self.period * np.arange(cycles.max() + 2)
        return np.concatenate([cycles * self.period + within, starts, starts + self.kept])


def short_clock(mode: Mode, mission: float) -> ShortClock | None:
    """Return a clock that skips the time in which a component is sure to be up, if that is much of the mission."""
    life, repair = mode
    if life.never or repair.never or not life.mean < mission:
        return None
    # Each of four exceptions has an equal share: a short life, a long life, a long repair, and a large sum.
    rare = EXCEPTION / 4 / _MAX_CYCLES
    period = float(life.quantile(np.array(rare)))
    if period * _MAX_CYCLES <= mission:
        return None
    cycles = math.ceil(mission / period)
    rare = EXCEPTION / 4 / cycles
    kept = _sum_bound([_Earlier(life, period), repair], cycles, rare)
    if not 0 < kept * _MIN_GAIN < period:
        return None
    shorter = Fixed(kept) if isinstance(life, Fixed) else _Earlier(life, period - kept)
    return ShortClock(period, kept, Mode(shorter, repair))


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _sum_bound(terms: list[Distribution], count: int, rare: float) -> float:
    """Return Chernoff's bound on the sum of `count` of each time, with its last `rare` of probability cut off."""
    tails = np.geomspace(1, rare, _TAIL_POINTS)
    stairs = np.array([term.isf(tails[1:]) for term in terms])
    slopes = _SLOPES / stairs.max()
    log_moments = np.log(np.exp(slopes[:, None, None] * stairs) @ -np.diff(tails)).sum(axis=1)
    return float(np.min((count * log_moments - math.log(EXCEPTION / 4)) / slopes))
