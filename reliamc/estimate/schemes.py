"""The two ways to place samples: at random, and on randomised point sets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

import numpy as np

from reliamc.arrays import Floats
from reliamc.laws import special
from reliamc.sampling.moments import Moments
from reliamc.sampling.quasi import PointSet, QuasiSource
from reliamc.sampling.sampler import Level, block_size
from reliamc.sampling.source import RandomSource, Source

_WARM_UP_COST = 1 << 26


class Scheme(Protocol):
    """Where samples lie, how their noise is measured, and which level gets more of them."""

    @property
    def replicates(self) -> int: ...

    def source(self, level: int, start: int, size: int, rng: np.random.Generator) -> Source:
        """The inputs of a level's samples from `start` on."""

    def piece(self, level: Level, start: int, stop: int) -> int:
        """The size of the block that begins at `start`."""

    def within(self, count: float) -> int:
        """The largest sample size of the right form that does not exceed `count`."""

    def noise(self, moments: Moments) -> Floats:
        """The observed variance of each output's mean."""

    def grow(self, counts: Floats, noise: Floats, costs: Floats, allowed: float) -> tuple[Floats, float]:
        """The next sample sizes towards a total noise of `allowed`, and the cost expected at the end."""

    def quantile(self, confidence: float) -> float:
        """The half-width of an interval, in standard errors."""


def warm_up(level: Level) -> int:
    return block_size(min(4096, _WARM_UP_COST / level.cost))


class RandomScheme:
    replicates = 1

    def source(self, level: int, start: int, size: int, rng: np.random.Generator) -> Source:
        return RandomSource(size, rng)

    def piece(self, level: Level, start: int, stop: int) -> int:
        return min(level.block, stop - start)

    def within(self, count: float) -> int:
        return int(count)

    def noise(self, moments: Moments) -> Floats:
        return moments.variance / moments.count

    def grow(self, counts: Floats, noise: Floats, costs: Floats, allowed: float) -> tuple[Floats, float]:
        if allowed == 0:
            return 4 * counts, math.inf
        variances = noise * counts
        # Sizes in proportion to sqrt(V / C) minimise the cost; the spare percent saves a string of top-ups.
        with np.errstate(over="ignore"):
            best = 1.01 * np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / allowed
        # Going in stages lets the variances improve before much is spent on their word.
        return np.clip(np.ceil(best), counts, 4 * counts), float(np.maximum(best, counts) @ costs)

    def quantile(self, confidence: float) -> float:
        return -NormalDist().inv_cdf((1 - confidence) / 2)


@dataclass(frozen=True)
class QuasiScheme:
    """Each level has point sets of its own, and its own ranking of the coordinates."""

    replicates: int
    points: Sequence[PointSet]
    ranks: Sequence[Mapping[int, int]]

    def source(self, level: int, start: int, size: int, rng: np.random.Generator) -> Source:
        first, count = start // self.replicates, size // self.replicates
        return QuasiSource(self.points[level], first, count, self.ranks[level], rng)

    def piece(self, level: Level, start: int, stop: int) -> int:
        return min(level.block, start & -start or stop, self.within(stop - start))

    def within(self, count: float) -> int:
        return 1 << int(count).bit_length() - 1 if count >= self.replicates else 0

    def noise(self, moments: Moments) -> Floats:
        means = moments.sums / (moments.count / self.replicates)
        return np.asarray(means.var(axis=1, ddof=1) / self.replicates)

    def grow(self, counts: Floats, noise: Floats, costs: Floats, allowed: float) -> tuple[Floats, float]:
        wanted = counts.copy()
        wanted[np.argmax(noise / (counts * costs))] *= 2
        # For the progress bar alone: the variance typically falls like the cost to the power 1.4.
        shortfall = (float(noise.sum()) / allowed) ** (1 / 1.4) if allowed else math.inf
        return wanted, max(float(counts @ costs) * shortfall, float(wanted @ costs))

    def quantile(self, confidence: float) -> float:
        return -float(special.stdtrit(self.replicates - 1, (1 - confidence) / 2))
