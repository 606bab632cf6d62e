"""The share of time that is spent down: over a mission, in the long run, or at an instant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array
from reliamc.errors import OptionError
from reliamc.measures.base import Computed, Equivalent, Measure, Observed, Solution, Window
from reliamc.measures.unreliability import FailureProbability, Unreliability
from reliamc.model.kinds import System
from reliamc.model.mission_time import frozen

_INSTANT = 1e-9  # of a time: a window so short that nothing happens in it, yet longer than a tick of the engine
_FIRST_INSTANT = 1e-60


@dataclass(frozen=True)
class _Unavailability(Measure):
    name = "unavailability"
    asked_by = "use --quantity unavailability"
    is_probability = True

    @property
    def reads_downtime(self) -> bool:
        return True

    def of_window(self, seen: Observed) -> Array:
        return seen.downtime / seen.length

    def of_solution(self, solution: Solution) -> Computed:
        return solution.share_down(self.horizon)


@dataclass(frozen=True)
class MissionUnavailability(_Unavailability):
    """The mean share of the time from 0 to `at` that is spent down."""

    title = "Mean unavailability"
    takes_at = True

    def __post_init__(self) -> None:
        if self.at == 0:
            raise OptionError("unavailability is a share of the mission from 0 to --at, which must be above 0")

    @property
    def heading(self) -> str:
        return f"{self.title} over {{span}}"

    def of_life(self, life: Array) -> Array:
        return np.maximum(1 - life / self.horizon, 0)


@dataclass(frozen=True)
class LongRunUnavailability(_Unavailability):
    """The share of all time that is spent down: under proof tests, the average probability of failure on demand."""

    title = "Long-run unavailability"

    def __post_init__(self) -> None:
        if self.curve:
            raise OptionError("--curve does not go with the long-run unavailability: add --at T")

    @property
    def is_long_run(self) -> bool:
        return True

    @property
    def instant(self) -> float:
        return math.inf

    def of_life(self, life: Array) -> Array:
        return np.asarray(life < math.inf)


@dataclass(frozen=True)
class PointUnavailability(_Unavailability):
    """The chance of being down at the time `at`, once all its events are over. So is each point of its curve."""

    name = "point-unavailability"
    title = "Unavailability"
    asked_by = "use --quantity point-unavailability --at T"
    is_binary = takes_at = True
    misplaced_at = "--quantity point-unavailability needs a time: add --at T"

    @property
    def windows(self) -> list[Window]:
        return [(t, t * (1 + _INSTANT) + _FIRST_INSTANT) for t in (self.horizon, *self.curve)]

    def equivalent(self, system: System) -> Equivalent | None:
        if system.follows_time:
            return Equivalent(frozen(system, self.horizon), FailureProbability())
        failed = Unreliability(at=self.at, curve=self.curve)
        return None if self._takes_a_history(system) else Equivalent(system, failed, flips_curve=True)

    def _takes_a_history(self, system: System) -> bool:
        """Tell whether it may be up again. Under negation, only independent events at one time do without that."""
        is_plain = not (self.curve or system.modes) and all(each.has_gates for each in system.dependencies)
        return system.recovers or not (system.structure.coherent or is_plain)

    def of_life(self, life: Array) -> Array:
        return life <= self.horizon

    def one_outage(self, downtime: float, length: float) -> float:
        return 1.0

    def of_windows(self, seen: Sequence[Observed]) -> list[Array]:
        return list(map(self.of_window, seen))

    def of_solution(self, solution: Solution) -> Computed:
        chances, errors = solution.chances_down(np.array([self.horizon]))
        return float(chances[0]), float(errors[0])
