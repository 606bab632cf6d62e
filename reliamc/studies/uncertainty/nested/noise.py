"""The pilot of a nested run: how many histories a draw needs before its noise is small against the spread."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.model import special
from reliamc.montecarlo.source import Source
from reliamc.montecarlo.tally import HIDDEN_HITS
from reliamc.solvers.plain.warm_up import DRIFT_ERRORS
from reliamc.studies.uncertainty.nested.inner import InnerLoop
from reliamc.studies.uncertainty.response import Draws

_PLACES = special.ndtri(np.array([0.05, 0.5, 0.95]))
_NEAR = 0.5  # in normal scores of the spread, as are the next two: the width of what counts as near a quantile
_WANTED = np.array([0.4, 0.3, 0.25])
"""The noise to aim at, at each of those places. That at the low end is dear, as failures are rarest there."""
_RESOLVED = 0.55  # noise, beyond which corrections no longer halve from one level to the next
_PILED = 0.02  # the share of values at one end, as of those without a failure, from which its quantile is not resolved
SLIGHT = 5e-3
"""A relative noise that is not worth more histories, however narrow the spread."""
_GROWTH = 8  # the most from one round to the next


LOW_SHARE = 0.25
"""Of the draws, which get all the histories that the low end needs."""
_SCREENED, _FEWEST_TO_SCREEN = 4, 32  # the least factor that a screen must save above the low end, and its histories


class Screen(NamedTuple):
    """A first look at each draw, by so many histories. One whose value is above the limit needs no more than that.

    The look itself is thrown away and is the same on every level, so that it cannot bias a value or a correction.
    """

    histories: int
    limit: float


@dataclass(frozen=True)
class NoisePilot:
    """Two independent values (copy, draw) of each of some draws, from so many histories each."""

    histories: int
    values: Floats
    scores: Floats
    """The normal scores of their ranks. Ties are broken at random, as two draws without a failure tell nothing."""
    has_settled: bool

    @classmethod
    def of(cls, inner: InnerLoop, draws: Draws, histories: int, source: Source) -> "NoisePilot":
        totals, counts, drifts = inner.read(draws, 2 * histories, source)
        values = inner.values(*(each.reshape(-1, 2, histories) for each in (totals, counts))).T
        ranks = np.lexsort((source.rng.random(values.size), values.ravel())).argsort().reshape(values.shape)
        drift = drifts.mean(axis=1)
        unseen = HIDDEN_HITS * (inner.window_ratio * np.abs(drifts).max() / drifts.size) ** 2
        has_settled = abs(drift.mean()) <= DRIFT_ERRORS * math.sqrt(drift.var() / len(drift) + unseen)
        return cls(histories, values, special.ndtri((ranks + 0.5) / ranks.size), bool(has_settled))

    def wanted(self, fineness: float) -> int:
        """Return the histories for the next round, if the noise is to be this share of the usual."""
        excess = float(np.minimum(self._noise / _WANTED, self.relative_noise / SLIGHT).max() / fineness) ** 2
        growth = min(1 << max(round(math.log2(excess or 1)), 0), _GROWTH)
        return self.histories * (growth if self._gaps.any() else _GROWTH)

    def screen(self, fineness: float) -> Screen | None:
        """Return a screen, if only the low end needs this many histories."""
        enough = self.histories * float((self._noise / _WANTED)[1:].max() / fineness) ** 2
        histories = 1 << round(math.log2(max(enough, _FEWEST_TO_SCREEN)))
        is_worth = _SCREENED * histories <= self.histories
        return Screen(histories, float(np.quantile(self.values, LOW_SHARE))) if is_worth else None

    @property
    def variance(self) -> float:
        """Return that of the noise of one history, averaged over the draws."""
        return float(np.mean(self._gaps**2)) / 2 * self.histories

    @property
    def marks(self) -> Floats:
        """Return p5, p50 and p95 of the values."""
        return np.asarray(np.quantile(self.values, special.ndtr(_PLACES), method="inverted_cdf"))

    @property
    def blurs(self) -> Floats:
        """Return the standard deviation of a value at each mark where the levels cannot take its effect away."""
        return np.where(self._noise < _RESOLVED, 0, self._deviations)

    @property
    @np.errstate(divide="ignore", invalid="ignore")
    def relative_noise(self) -> Floats:
        """Return the standard deviation of a value at each mark, as a share of that mark."""
        return np.nan_to_num(self._deviations / np.abs(self.marks), nan=np.inf, posinf=np.inf)

    @cached_property
    def grain(self) -> float:
        """Return the step between the values that a draw can take, as a count of failures has; 0 if there is none."""
        rounded = self.values.astype(np.float32)
        _, kinds, counts = np.unique(rounded, return_inverse=True, return_counts=True)
        is_step = (counts.take(kinds).reshape(rounded.shape) > 1).all(axis=0) & (rounded[0] != rounded[1])
        return float(self._gaps[is_step].min()) if is_step.any() else 0.0

    @cached_property
    def _noise(self) -> Floats:
        """Return the standard deviation of a score at p5, p50 and p95."""
        noise = self._near(self.scores[0] - self.scores[1])
        for place, end in ((0, self.values.min()), (-1, self.values.max())):
            if np.mean(self.values == end) > _PILED:
                noise[place] = max(noise[place], _RESOLVED)
        return noise

    @cached_property
    def _deviations(self) -> Floats:
        # Where no failure was seen at all, one could have been.
        least = self._gaps[self._gaps > 0].min() if self._gaps.any() else 0.0
        return np.maximum(self._near(self._gaps), least)

    @cached_property
    @np.errstate(invalid="ignore")
    def _gaps(self) -> Floats:
        return np.asarray(np.abs(np.nan_to_num(self.values[0] - self.values[1], posinf=0, neginf=0)))

    def _near(self, gaps: Floats) -> Floats:
        weights = np.exp(-(((self.scores[:, None] - _PLACES[:, None]) / _NEAR) ** 2) / 2).sum(axis=0)
        return np.asarray(np.sqrt(weights @ gaps**2 / 2 / weights.sum(axis=1)))
