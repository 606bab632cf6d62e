"""The chance of failing: by a time, or at all."""

from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array
from reliamc.measures.base import Computed, Measure, Solution


@dataclass(frozen=True)
class Unreliability(Measure):
    """The chance of a first system failure by the time `at`."""

    name = "unreliability"
    title = "Unreliability"
    asked_by = "use --at T, without --of or --quantity"
    is_probability = is_binary = takes_at = True
    misplaced_at = "--quantity unreliability needs a time: add --at T"

    @property
    def instant(self) -> float:
        return self.at or 0.0

    @property
    def horizon(self) -> float:
        return self.instant

    def of_life(self, life: Array) -> Array:
        return np.less_equal(life, min(self.instant, np.finfo(life.dtype).max))

    def of_solution(self, solution: Solution) -> Computed:
        return float(solution.life_chances(np.array([self.instant]))[0][0]), 0.0


@dataclass(frozen=True)
class FailureProbability(Unreliability):
    """The one quantity of a model without lifetimes: a top event, a share of failed steps, or failure by a horizon."""

    name = "probability"
    title = "Failure probability"
    asked_by = "leave out --at, --of and --quantity (with --at, it is called unreliability)"
    takes_at = False
