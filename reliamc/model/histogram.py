"""A distribution that is uniform within each of some adjoining bins."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.distributions import Distribution


@dataclass(frozen=True)
class Histogram(Distribution):
    """The chance of a bin is in proportion to its weight, whatever its width."""

    bounds: tuple[float, ...]
    weights: tuple[float, ...]

    def cdf(self, t: Floats) -> Floats:
        return np.asarray(np.interp(t, self.bounds, _cumulative(self.weights)))

    def sf(self, t: Floats) -> Floats:
        return np.asarray(np.interp(t, self.bounds, _cumulative(self.weights[::-1])[::-1]))

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(np.interp(p, _cumulative(self.weights), self.bounds))

    def isf(self, q: Floats) -> Floats:
        return np.asarray(np.interp(q, _cumulative(self.weights[::-1]), self.bounds[::-1]))

    @property
    def mean(self) -> float:
        bins = zip(pairwise(self.bounds), self.weights, strict=True)
        return sum(weight * ((low + high) / 2) for (low, high), weight in bins) / sum(self.weights)


def _cumulative(weights: tuple[float, ...]) -> Floats:
    return np.asarray(np.cumsum((0.0, *weights)) / sum(weights))
