"""Importance sampling for limit states: a mixture of shifts towards the ways to fail.

A shift moves the variables' scores, and lifts each process at one instant, carrying the rest of its path along by
the covariance. The likelihood ratio of that depends on the path at that instant alone, so the mixture can run over
every instant of the grid at no cost in evaluations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Floats
from reliamc.laws.processes import Paths

UNSHIFTED = 0.05
"""The share of paths that are left alone, which keeps every weight under its inverse."""

WIDENED = 0.1
"""The share whose variables are spread wider in every direction, where that is enough to make them fail."""


@dataclass(frozen=True)
class Shifts:
    shares: Floats
    """(region); they add up to 1."""
    scores: Floats
    """(region, variable)"""
    lifts: Floats
    """(region, process)"""
    timing: Floats
    """(region, even part of the horizon): the odds of being lifted there."""
    width: float = 1.0

    @property
    def _widened(self) -> float:
        return WIDENED if self.width > 1 else 0.0

    def apply(
        self, scores: Floats, standard: Sequence[Floats], paths: Sequence[Paths], rng: np.random.Generator
    ) -> None:
        shifted = 1 - UNSHIFTED - self._widened
        *counts, _, widened = rng.multinomial(scores.shape[1], [*shifted * self.shares, UNSHIFTED, self._widened])
        scores[:, scores.shape[1] - widened :] *= self.width
        for region, stop in enumerate(np.cumsum(counts)):
            moved = slice(stop - counts[region], stop)
            scores[:, moved] += self.scores[region][:, None]
            if paths:
                odds = self._odds(region, standard[0].shape[1])
                instants = rng.choice(len(odds), counts[region], p=odds)
                for path, law, lift in zip(standard, paths, self.lifts[region], strict=True):
                    if lift:
                        path[moved] += lift * law.covariances(instants)

    @np.errstate(over="ignore")
    def weights(self, scores: Floats, standard: Sequence[Floats], paths: Sequence[Paths]) -> Floats:
        ratio = np.zeros(scores.shape[1])
        for region, (share, shift) in enumerate(zip(self.shares, self.scores, strict=True)):
            exponent = (shift @ scores - shift @ shift / 2)[:, None]
            for path, law, lift in zip(standard, paths, self.lifts[region], strict=True):
                if lift:
                    exponent = exponent + (lift * path - lift * lift / 2 * law.variances)
            ratio += share * (np.exp(exponent) @ self._odds(region, exponent.shape[1]))
        wide = np.exp((scores**2).sum(axis=0) * (1 - self.width**-2) / 2 - len(scores) * np.log(self.width))
        return np.asarray(1 / (UNSHIFTED + self._widened * wide + (1 - UNSHIFTED - self._widened) * ratio))

    def _odds(self, region: int, instants: int) -> Floats:
        parts = self.timing.shape[1]
        odds = np.interp(np.linspace(0, parts, instants), np.arange(parts) + 0.5, self.timing[region])
        return np.asarray(odds / odds.sum())
