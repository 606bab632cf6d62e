"""The mean of the time to the first system failure, and of functions of it."""

import math
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array
from reliamc.measures.base import Computed, Measure, Solution


@dataclass(frozen=True)
class MeanLife(Measure):
    """The mean time to the first system failure."""

    name = "mttf"
    title = "Mean life"
    asked_by = "leave out --at, --of and --quantity"
    time_power = 1
    misplaced_at = "--at does not apply to mttf; for the mean life within a mission, use --of 'min(T, 5)'"

    def of_life(self, life: Array) -> Array:
        return life

    def of_solution(self, solution: Solution) -> Computed:
        return solution.mean_life()


@dataclass(frozen=True)
class Expectation(Measure):
    """The mean of the expression `of` in the life T."""

    name = "expectation"
    title = "Mean of a function of the life"
    asked_by = "use --of EXPR"

    @property
    def heading(self) -> str:
        return "Mean of {of}"

    @property
    def bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def of_life(self, life: Array) -> Array:
        assert self.of
        return np.broadcast_to(self.of.evaluate({"T": life}), life.shape)

    def of_solution(self, solution: Solution) -> Computed:
        return solution.expectation(self.of_life, self.landmarks)
