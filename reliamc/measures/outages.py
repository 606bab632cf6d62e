"""How often the system goes down, and for how long it then stays down and up. A planned outage counts too."""

import math
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array
from reliamc.errors import UnsuitableError
from reliamc.measures.base import TIE, Computed, Equivalent, Observed, OverTime, Solution
from reliamc.measures.unreliability import Unreliability
from reliamc.model.distributions import Fixed
from reliamc.model.kinds import System


@dataclass(frozen=True)
class _OfOutages(OverTime):
    @property
    def heading(self) -> str:
        return f"{self.title} in the long run" if self.at is None else f"{self.title} over {{span}}"

    def equivalent(self, system: System) -> Equivalent | None:
        if self.at is None and not system.recovers:
            raise UnsuitableError(f"nothing here is repaired or renewed, so {self.name} has no long run; give --at T")
        return None


@dataclass(frozen=True)
class Frequency(_OfOutages):
    """The mean number of outages that begin in a unit of time."""

    name = "frequency"
    title = "Outage frequency"
    asked_by = "use --quantity frequency"
    time_power = -1

    def equivalent(self, system: System) -> Equivalent | None:
        if self.at is None or system.recovers:
            return super().equivalent(system)
        # A failure just at the end does not count, and fixed lives can put one there, but for rounding.
        end = self.at * (1 - TIE) if any(isinstance(life, Fixed) for life in system.lives) else self.at
        return Equivalent(system, Unreliability(at=math.nextafter(end, 0)), scale=1 / self.at)

    def of_window(self, seen: Observed) -> Array:
        return seen.outages / seen.length

    def one_outage(self, downtime: float, length: float) -> float:
        return 1 / length

    def of_solution(self, solution: Solution) -> Computed:
        return solution.outage_rate(self.horizon)


@dataclass(frozen=True)
class MeanDownTime(_OfOutages):
    """The unavailability over the frequency."""

    name = "mdt"
    title = "Mean down time"
    asked_by = "use --quantity mdt"
    time_power = 1
    is_per_outage = True

    def of_window(self, seen: Observed) -> Array:
        return seen.downtime

    def one_outage(self, downtime: float, length: float) -> float:
        return min(downtime, length)

    def of_solution(self, solution: Solution) -> Computed:
        return quotient(solution.share_down(self.horizon), solution.outage_rate(self.horizon))


@dataclass(frozen=True)
class MeanUpTime(MeanDownTime):
    """The availability over the frequency."""

    name = "mut"
    title = "Mean up time"
    asked_by = "use --quantity mut"

    def of_window(self, seen: Observed) -> Array:
        return np.asarray(seen.length - seen.downtime)

    def of_solution(self, solution: Solution) -> Computed:
        share, error = solution.share_down(self.horizon)
        return quotient((1 - share, error + math.ulp(share)), solution.outage_rate(self.horizon))


def quotient(share: Computed, rate: Computed) -> Computed:
    """Return a share of time over the frequency of outages."""
    if not rate[0] > 2 * rate[1]:
        raise UnsuitableError("no outage begins, so there is no mean over outages")
    value = share[0] / rate[0]
    return value, (share[1] + value * rate[1]) / (rate[0] - rate[1])
