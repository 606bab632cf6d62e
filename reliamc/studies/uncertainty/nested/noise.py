"""The pilot of a nested run: how many histories a draw needs before its noise is small against the spread."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliamc.arrays import Floats
from reliamc.model import special
from reliamc.montecarlo.source import Source
from reliamc.studies.uncertainty.nested.inner import InnerLoop
from reliamc.studies.uncertainty.response import Draws

_PLACES = special.ndtri(np.array([0.05, 0.5, 0.95]))
_NEAR = 0.5  # in normal scores of the spread, as are the next two: the width of what counts as near a quantile
_WANTED = np.array([0.4, 0.3, 0.25])
"""The noise to aim at, at each of those places. That at the low end is dear, as failures are rarest there."""
_RESOLVED = 0.55  # noise, beyond which corrections no longer halve from one level to the next
_GROWTH = 8  # the most from one round to the next
_DRIFT = 4  # standard errors, beyond which a warm-up was too short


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
        has_settled = abs(drift.mean()) <= _DRIFT * drift.std() / math.sqrt(len(drift))
        return cls(histories, values, special.ndtri((ranks + 0.5) / ranks.size), bool(has_settled))

    @cached_property
    def noise(self) -> Floats:
        """Return the standard deviation of a score at p5, p50 and p95."""
        return self._near(self.scores)

    def wanted(self, fineness: float) -> int:
        """Return the histories for the next round, if the noise is to be this share of the usual."""
        excess = float((self.noise / _WANTED).max() / fineness) ** 2
        return self.histories * min(1 << max(round(math.log2(excess or 1)), 0), _GROWTH)

    @property
    def is_resolved(self) -> bool:
        return bool((self.noise < _RESOLVED).all())

    @property
    def marks(self) -> Floats:
        """Return p5, p50 and p95 of the values."""
        return np.asarray(np.quantile(self.values, special.ndtr(_PLACES), method="inverted_cdf"))

    @cached_property
    def blurs(self) -> Floats:
        """Return the standard deviation of a value at each mark where the levels cannot take its effect away."""
        gaps = np.abs(np.nan_to_num(np.diff(self.values, axis=0)))
        # Where no failure was seen at all, one could have been.
        grain = gaps[gaps > 0].min() if gaps.any() else 0.0
        return np.where(self.noise < _RESOLVED, 0, np.maximum(self._near(np.nan_to_num(self.values)), grain))

    def _near(self, pairs: Floats) -> Floats:
        weights = np.exp(-(((self.scores[:, None] - _PLACES[:, None]) / _NEAR) ** 2) / 2).sum(axis=0)
        return np.asarray(np.sqrt(weights @ (pairs[0] - pairs[1]) ** 2 / 2 / weights.sum(axis=1)))
