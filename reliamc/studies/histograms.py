"""Percentiles from counts in fine bins, which can be merged like any other moments."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Floats
from reliamc.result import Estimate


@dataclass(frozen=True, eq=False)
class Bins:
    """Each holds the values above the edge before it, up to its own. The first two hold 0 and all below the rest."""

    edges: Floats

    def rows(self, word: str, values: Floats, batch: int) -> dict[Hashable, Floats]:
        """Return for each bin the share of each batch of values that lies in it."""
        cells = self.edges.searchsorted(values.clip(0, self.edges[-1])) * (len(values) // batch)
        cells += np.arange(len(values)) // batch
        counts = np.bincount(cells, minlength=len(self.edges) * len(values) // batch).reshape(len(self.edges), -1)
        return {(word, index): row for index, row in enumerate(counts / batch)}

    def percentile(self, mean_of: Callable[[int], float], share: float, count: int, reach: float) -> Estimate:
        """Return the value below which this share of `count` independent ones lies, by their order statistics."""
        reached = np.cumsum([mean_of(index) for index in range(len(self.edges))])
        spread = reach * math.sqrt(share * (1 - share) / count) + 1 / count

        def bin_of(level: float) -> tuple[float, float]:
            index = min(int(reached.searchsorted(level - 1e-12)), len(self.edges) - 1)
            return float(self.edges[max(index - 1, 0)]), float(self.edges[index])

        low, (bottom, top), high = bin_of(share - spread)[0], bin_of(share), bin_of(share + spread)[1]
        return Estimate((bottom + top) / 2, max((high - low) / reach, top - bottom) / 2, (low, high))


def _logistic(low: float, high: float, step: float) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.arange(low, high, step))))


SHARE_BINS = Bins(np.concatenate([[0.0], _logistic(-21, -12, 0.1), _logistic(-12, 5, 0.02), [1 - 1e-9, 1.0]]))
"""For a share of time: 2% wide from 6e-6 up, and 10% from 1e-9."""
LIFE_BINS = Bins(np.concatenate([[0.0], np.exp(np.arange(-14, 0, 0.02)), [1.0, np.inf]]))
"""For a life, as a share of the history."""
