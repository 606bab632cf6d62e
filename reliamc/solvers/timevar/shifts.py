"""The importance density of a limit state: a mixture with one shifted normal for each failure region.

A shift moves the variables' scores, and lifts each process at one instant, carrying the rest of its path along by
the covariance. The likelihood ratio of that depends on the path at that instant alone, so the mixture can run over
every instant of the grid at no cost in evaluations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.processes import Paths
from reliamc.solvers.timevar.margin import BOUND_COST, Margin

UNSHIFTED = 0.05  # the defensive share of the mixture, which keeps every weight under its inverse
WIDENED = 0.1  # the share whose variables get a larger variance, in a model without processes
EVEN_ODDS = 0.2  # the odds of a lift that are spread evenly over the horizon, against 1 for the fitted ones
_CRITICAL = 0.25  # the lowest share of a margin's range over time, in which a part of the horizon is critical


@dataclass(frozen=True)
class CriticalTimes:
    """The odds of a lift where the variables decide when a process matters, as for a load at a random time."""

    margin: Margin
    lifts: Floats
    parts: int

    def __call__(self, scores: Floats) -> Floats:
        """Return 1 for each critical part (path, even part of the horizon), and 0 for the others."""
        low = self.margin.profile(scores, np.repeat(self.lifts[:, None], scores.shape[1], axis=1), self.parts)
        low = np.nan_to_num(low, posinf=1e300, neginf=-1e300)
        least, most = low.min(axis=1, keepdims=True), low.max(axis=1, keepdims=True)
        return np.asarray(low <= least + _CRITICAL * (most - least), dtype=float)


@dataclass(frozen=True)
class FailureRegion:
    """One normal of the mixture."""

    share: float
    scores: Floats
    """The mean of each variable's score."""
    lifts: Floats
    """For each process."""
    timing: Floats | CriticalTimes
    """The odds of being lifted in each even part of the horizon."""
    scales: Floats | None = None
    """The standard deviation of each variable's score, if it is not 1."""

    @property
    def cost(self) -> int:
        """Return the evaluations that `odds` takes for one path."""
        return BOUND_COST * self.timing.parts if isinstance(self.timing, CriticalTimes) else 0

    def odds(self, scores: Floats, instants: int) -> Floats:
        """Return the chance of a lift (path, instant). One row stands for all paths if they do not differ."""
        timing = self.timing(scores) if isinstance(self.timing, CriticalTimes) else self.timing[None]
        parts = timing.shape[1]
        timing = timing / timing.sum(axis=1, keepdims=True) + EVEN_ODDS / parts
        places, middles = np.linspace(0, parts, instants), np.arange(parts) + 0.5
        odds = np.array([np.interp(places, middles, row) for row in timing]).reshape(-1, instants)
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def log_ratio(self, scores: Floats) -> Floats:
        """Return the logarithm of its density of the scores (variable, path) over the true one."""
        if self.scales is None:
            return np.asarray(self.scores @ scores - self.scores @ self.scores / 2)
        own = (scores - self.scores[:, None]) / self.scales[:, None]
        return np.asarray((scores**2 - own**2).sum(axis=0) / 2 - np.log(self.scales).sum())


def sharing(share: float, regions: Sequence[FailureRegion]) -> list[FailureRegion]:
    """Return the regions with shares in the same proportions that add up to `share`."""
    total = sum(region.share for region in regions)
    return [replace(region, share=share * region.share / total) for region in regions]


@dataclass(frozen=True)
class Shifts:
    """The whole mixture. The shares of its regions add up to 1."""

    regions: Sequence[FailureRegion]
    width: float = 1.0

    @property
    def cost(self) -> int:
        """Return the evaluations that `weights` takes for one path."""
        return sum(region.cost for region in self.regions)

    @property
    def _widened(self) -> float:
        return WIDENED if self.width > 1 else 0.0

    def apply(
        self, scores: Floats, standard: Sequence[Floats], paths: Sequence[Paths], rng: np.random.Generator
    ) -> Floats:
        """Turn draws from the model into draws from the mixture, in place. Return each path's evaluations."""
        shares = [(1 - UNSHIFTED - self._widened) * region.share for region in self.regions]
        *counts, _, widened = rng.multinomial(scores.shape[1], [*shares, UNSHIFTED, self._widened])
        scores[:, scores.shape[1] - widened :] *= self.width
        evaluations = np.zeros(scores.shape[1])
        for region, count, stop in zip(self.regions, counts, np.cumsum(counts), strict=True):
            moved = slice(stop - count, stop)
            if region.scales is not None:
                scores[:, moved] *= region.scales[:, None]
            scores[:, moved] += region.scores[:, None]
            if count and region.lifts.any():
                odds, evaluations[moved] = region.odds(scores[:, moved], standard[0].shape[1]), region.cost
                instants = np.concatenate([rng.choice(len(row), count // len(odds), p=row) for row in odds])
                for path, distribution, lift in zip(standard, paths, region.lifts, strict=True):
                    if lift:
                        path[moved] += lift * distribution.covariances(instants)
        return evaluations

    @np.errstate(over="ignore")
    def least_weights(self, scores: Floats, standard: Floats) -> Floats:
        """Return the weights that points at one instant would have, if every lift were at that instant."""
        exponents = (
            each.log_ratio(scores) + each.lifts @ standard - each.lifts @ each.lifts / 2 for each in self.regions
        )
        ratio = sum(each.share * np.exp(exponent) for each, exponent in zip(self.regions, exponents, strict=True))
        return np.asarray(1 / (UNSHIFTED + (1 - UNSHIFTED) * ratio))

    @np.errstate(over="ignore")
    def weights(self, scores: Floats, standard: Sequence[Floats], paths: Sequence[Paths]) -> Floats:
        """Return the true density over that of the whole mixture (the balance heuristic)."""
        ratio = np.zeros(scores.shape[1])
        for region in self.regions:
            exponent = region.log_ratio(scores)[:, None]
            for path, distribution, lift in zip(standard, paths, region.lifts, strict=True):
                if lift:
                    exponent = exponent + (lift * path - lift * lift / 2 * distribution.variances)
            odds = region.odds(scores, exponent.shape[1]) if region.lifts.any() else 1
            ratio += region.share * (np.exp(exponent) * odds).sum(axis=1)
        wide = np.exp((scores**2).sum(axis=0) * (1 - self.width**-2) / 2 - len(scores) * np.log(self.width))
        return np.asarray(1 / (UNSHIFTED + self._widened * wide + (1 - UNSHIFTED - self._widened) * ratio))
