"""The share of time that is spent down: over a mission, or in the long run."""

import math
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array
from reliamc.errors import OptionError
from reliamc.measures.base import Computed, Measure, Solution


@dataclass(frozen=True)
class _Unavailability(Measure):
    name = "unavailability"
    asked_by = "use --quantity unavailability"
    is_probability = True

    @property
    def reads_downtime(self) -> bool:
        return True

    def of_history(self, life: Array, share_down: Array) -> Array:
        return share_down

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

    @classmethod
    def label(cls, at: str | None, of: str | None) -> str:
        return f"{cls.title} over {(at or '').removeprefix('t = ')}"

    def of_life(self, life: Array) -> Array:
        return np.maximum(1 - life / self.horizon, 0)


@dataclass(frozen=True)
class LongRunUnavailability(_Unavailability):
    """The share of all time that is spent down: under proof tests, the average probability of failure on demand."""

    title = "Long-run unavailability"
    is_long_run = True

    def __post_init__(self) -> None:
        if self.curve:
            raise OptionError("--curve does not go with the long-run unavailability: add --at T")

    @property
    def instant(self) -> float:
        return math.inf

    def of_life(self, life: Array) -> Array:
        return np.asarray(life < math.inf)
