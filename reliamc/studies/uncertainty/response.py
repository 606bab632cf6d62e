"""A quantity as a function of the random parameters. Every route of `uncertainty` is one of these."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.montecarlo.sampler import Level
from reliamc.montecarlo.source import Source

Draws = Mapping[str, Floats]
"""The values of all parameters, random or derived, in arrays of one shape. They have been checked."""


class LevelValues(NamedTuple):
    """Any output g is sampled as g(fine) less the mean of g over `coarse`, which is empty on level 0."""

    fine: Floats
    coarse: Sequence[Floats] = ()
    drifts: Floats | None = None
    """In a simulated long run, by how much the end of the warm-up differs from the value."""


class Response(ABC):
    """It gives the measure that the solvers see, so an unavailability for an availability. Workers get it by pickle."""

    name: str
    """What checkpoints call it, with any settings that its levels do not show."""
    levels: Sequence[Level]
    """A sample is one draw. Blocks and warm-ups are at least 32, a point of each quasi-random replicate."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    blurs: tuple[Floats, Floats] = (np.zeros(1), np.zeros(1))
    """Some values in ascending order, and at each the size of any noise that its levels cannot correct for."""
    window_ratio = 1.0
    """How many times as much one outage counts in a drift as in a value."""
    first_levels: int | None = None
    """How many levels to start with, if the others are to be added only as the bias demands."""
    is_truncated = False
    """Whether even its last level is biased. The last corrections then stand for that bias."""
    is_close = False
    """Whether its coarse values are so close to the fine ones that they would hardly ever part at a threshold."""
    is_fitted = False
    """Whether level 0 is a formula, which knows nothing of draws unlike those that it was fitted to."""
    farthest = math.inf
    """The score up to which `rough` takes little longer than usual."""
    has_short_arrays = False
    unseen = 1.0
    """How far from the rest a sample that has not turned up may lie, as a share of the typical value."""
    for_mean: "Response | None" = None
    """A cheaper one with the same mean. If there is one, this one is sampled for the 95th percentile instead."""

    @abstractmethod
    def values(self, level: int, draws: Draws, source: Source) -> LevelValues:
        """Return a value for each of `source.size` draws. Any inner randomness comes from `source.rng`."""

    @property
    def rough_cost(self) -> float:
        """Return the counted work of one value of `rough`."""
        return self.levels[0].cost

    @property
    def twice_cost(self) -> float:
        """Return the counted work of one pair of values of `twice`."""
        return self.rough_cost

    def rough(self, draws: Draws, source: Source) -> Floats:
        """Return values that are good enough for a pilot to place thresholds and draws by."""
        return self.values(0, draws, source).fine

    def twice(self, draws: Draws, source: Source) -> tuple[Floats, Floats]:
        """Return two values (copy, draw) whose noises are independent, for Sobol' indices.

        The copies of a draw differ in a few parameters, and may share their random numbers.
        """
        shape = next(iter(draws.values())).shape
        values = self.rough({name: each.ravel() for name, each in draws.items()}, source).reshape(shape)
        return values, values

    def far_out(self, draws: Draws) -> Floats:
        """Return true values for a few draws far in the tails, or NaN where they cannot be had."""
        return np.full(len(next(iter(draws.values()))), np.nan)
