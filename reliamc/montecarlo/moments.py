"""Running moments that can be merged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from reliamc.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Moments:
    """A summary of `count` samples of several outputs, always in double precision."""

    count: int
    sums: Floats
    """The sums (output, replicate). Pseudo-random samples form one replicate, quasi-random ones several."""
    squares: Floats
    """The sums (output) of squared deviations from the mean."""
    low: Floats
    high: Floats

    @classmethod
    def of(cls, rows: Sequence[Array], replicates: int = 1) -> Self:
        """Summarise a row of values for each output. A row holds one replicate after another."""
        sums, squares, low, high = zip(*(_summary(row, replicates) for row in rows), strict=True)
        return cls(len(rows[0]), np.array(sums), np.array(squares), np.array(low), np.array(high))

    @property
    def mean(self) -> Floats:
        return np.asarray(self.sums.sum(axis=1) / self.count)

    @property
    def variance(self) -> Floats:
        return self.squares / max(self.count - 1, 1)

    @property
    def peak(self) -> Floats:
        """Return the largest deviation from the mean."""
        return np.maximum(self.high - self.mean, self.mean - self.low)

    @np.errstate(over="ignore", invalid="ignore")
    def merge(self, other: Self) -> Self:
        count = self.count + other.count
        between = (self.mean - other.mean) ** 2 * (self.count * other.count / count)
        return type(self)(
            count,
            self.sums + other.sums,
            self.squares + other.squares + between,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
        )


@np.errstate(over="ignore", invalid="ignore")
def _summary(row: Array, replicates: int) -> tuple[Floats, float, float, float]:
    if row.dtype == bool:
        hits = np.array([np.count_nonzero(part) for part in row.reshape(replicates, -1)], dtype=float)
        total = float(hits.sum())
        return hits, total * (1 - total / len(row)), float(total == len(row)), float(total > 0)
    sums = row.reshape(replicates, -1).sum(axis=1, dtype=np.float64)
    deviations = row - np.result_type(row, np.float32).type(sums.sum() / len(row))
    # Unlike `dot`, `einsum` starts no threads of its own, which could change the order of the sum.
    squares = np.einsum("i,i", deviations, deviations, dtype=np.float64)
    return sums, float(squares), float(row.min()), float(row.max())


def effective_size(weights: Floats) -> float:
    """Return Kish's effective sample size, (sum w)^2 / sum w^2."""
    scaled = weights / (weights.max() or 1)
    return float(scaled.sum() ** 2 / (scaled @ scaled)) if weights.any() else 0.0
