"""What the samples so far say: the estimate, its noise and its bias."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import linear_regression
from typing import Self

import numpy as np

from reliamc.arrays import Floats
from reliamc.montecarlo.moments import Moments
from reliamc.montecarlo.sampler import Reading, Terms
from reliamc.montecarlo.schemes import Scheme
from reliamc.result import LevelResult, Rates

HIDDEN_HITS = 3
"""An event that n samples all missed has a chance below 3 / n, with 95% confidence."""

EXTREMES = 2
"""Further samples as extreme as the worst. Where a few carry the variance, a run would stop just when it is low."""


@dataclass(frozen=True)
class Tally:
    """The moments of the levels in use. An integrated level, or one not yet sampled, has none."""

    terms: Terms
    scheme: Scheme
    moments: tuple[Moments | None, ...]

    def add(self, level: int, block: Moments) -> Self:
        moments, before = list(self.moments), self.moments[level]
        moments[level] = before.merge(block) if before else block
        return replace(self, moments=tuple(moments))

    def deepen(self) -> Self:
        return replace(self, moments=(*self.moments, None))

    @cached_property
    def sampled(self) -> dict[int, Moments]:
        return {level: moments for level, moments in enumerate(self.moments) if moments}

    @property
    def counts(self) -> list[int]:
        return [moments.count if moments else 0 for moments in self.moments]

    @property
    def samples(self) -> int:
        return sum(self.counts) * self.terms.batch

    @property
    def cost(self) -> float:
        return sum(moments.count * self.terms.levels[level].cost for level, moments in self.sampled.items())

    @property
    def is_warm(self) -> bool:
        """Whether each level in use has a mean."""
        return all(moments or level.integral for moments, level in zip(self.moments, self.terms.levels, strict=False))

    @property
    def has_every_level(self) -> bool:
        return len(self.moments) == len(self.terms.levels)

    @cached_property
    def means(self) -> Floats:
        """(level, output)"""
        levels = self.terms.levels
        return np.array([m.mean if m else levels[i].integral for i, m in enumerate(self.moments)])

    @cached_property
    def noise(self) -> Floats:
        """The variance of each mean (sampled level, output), with room for what the samples may have missed."""
        return self._noise(1.0)

    def errors(self, others: float) -> Floats:
        """The standard error of each output, where all but the first may have unseen values the size of `others`."""
        return np.asarray(np.sqrt(self._noise(others).sum(axis=0)))

    def _noise(self, others: float) -> Floats:
        unseen = np.full(self.means.shape[1], float(others))
        unseen[0] = self.terms.unseen
        rows = []
        for level, moments in self.sampled.items():
            missed = HIDDEN_HITS * (unseen / moments.count) ** 2 + EXTREMES * (moments.peak / moments.count) ** 2
            rows.append(self.scheme.noise(moments) + missed)
            if self.terms.reading is Reading.PER_EVENT:
                rows[-1][0] = self._noise_per_event(moments)
            rows[-1][0] = max(rows[-1][0], self.terms.levels[level].least_variance / moments.count)
            # What a finer level has not seen may be as large as the values that make up this one's mean.
            if unseen[0] and moments.low[0] == 0 and moments.mean[0] > 0:
                unseen[0] = max(unseen[0], moments.mean[0] + moments.variance[0] / moments.mean[0])
        noise = np.array(rows)
        noise[:, 0] *= self._reading[1] * self._reading[1]
        return noise

    def _noise_per_event(self, moments: Moments) -> float:
        """Return the noise of x - estimate y, from those of x - guess y, y and x."""
        (guessed, y, x), guess, ratio = self.scheme.noise(moments)[:3], self.terms.guess, self.estimate
        seen = residual_variance(x, y, guessed, -guess, ratio)
        peaks = moments.peak
        peak = min(peaks[0] + abs(ratio - guess) * peaks[1], peaks[2] + ratio * peaks[1])
        missed = HIDDEN_HITS * max(self.terms.unseen, ratio) ** 2 + EXTREMES * peak**2
        return float(seen + missed / moments.count**2)

    @property
    def has_estimate(self) -> bool:
        return self.terms.reading is not Reading.PER_EVENT or bool(self.means[:, 1].sum())

    @property
    def slope(self) -> float:
        """Return by how much the estimate moves with the first output."""
        return self._reading[1]

    @cached_property
    def _reading(self) -> tuple[float, float]:
        """The estimate, and by how much it moves with the first output."""
        return self.terms.read(self.means.sum(axis=0))

    @property
    def estimate(self) -> float:
        return self._reading[0]

    @property
    def std_error(self) -> float:
        return math.sqrt(self.noise[:, 0].sum())

    @property
    def bias(self) -> float:
        """The levels left out, extrapolated from the last three, since any one may be small by chance."""
        if self.has_every_level:
            return 0.0
        ratio = 2 ** min(max(fit_rates(self.table).alpha or 0, 0.5), len(self.moments) - 2, 4)
        corrections = np.maximum(np.abs(self.means[:, 0]), self.terms.unseen / np.array(self.counts))
        latest = corrections[:0:-1][:3]
        return float((latest / ratio ** np.arange(len(latest))).max() / (ratio - 1))

    @property
    def rmse(self) -> float:
        return math.hypot(self.std_error, self.bias)

    @cached_property
    def table(self) -> tuple[LevelResult, ...]:
        _, slope = self._reading
        return tuple(
            LevelResult(
                level=index,
                samples=moments.count * self.terms.batch if moments else 0,
                mean=float(self.means[index, 0]) if len(self.moments) > 1 else self.estimate,
                variance=float(moments.variance[0]) * slope * slope * self.terms.batch if moments else 0.0,
                cost=level.cost / self.terms.batch,
                cut_sets=level.cut_sets,
                steps=level.steps,
                integrated=level.integral is not None,
            )
            for index, (moments, level) in enumerate(zip(self.moments, self.terms.levels, strict=False))
        )


def residual_variance(of_x: float, of_y: float, of_sum: float, scale: float, ratio: float) -> float:
    """Return the variance of x - ratio y, from those of x, y and x + scale y."""
    return max(of_x - ratio / scale * (of_sum - of_x - scale * scale * of_y) + ratio * ratio * of_y, 0)


def fit_rates(levels: Sequence[LevelResult]) -> Rates:
    """Straight lines through the logarithms of the corrections. A rate needs two that are not zero."""

    def slope(values: Sequence[float], sign: int) -> float | None:
        points = [(index, math.log2(abs(value))) for index, value in enumerate(values) if index and value]
        return sign * linear_regression(*zip(*points, strict=True)).slope if len(points) > 1 else None

    return Rates(
        alpha=slope([level.mean for level in levels], -1),
        beta=slope([level.variance for level in levels], -1),
        gamma=slope([level.cost for level in levels], 1),
    )
