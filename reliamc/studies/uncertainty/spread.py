"""The mean and the distribution of a response: what is sampled, and how it is read.

The distribution is the chance of not exceeding each of a row of thresholds, which merges like any other mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.model import special
from reliamc.montecarlo.sampler import Level
from reliamc.montecarlo.source import Source
from reliamc.montecarlo.tally import EXTREMES, HIDDEN_HITS, Tally
from reliamc.result import Estimate
from reliamc.solvers.plain.warm_up import DRIFT_ERRORS
from reliamc.studies.uncertainty.draws import ParameterSpace, normal_scores
from reliamc.studies.uncertainty.pilot import Tilt, product
from reliamc.studies.uncertainty.response import Response

_SCORES = np.unique([*np.arange(-3, 3.1, 0.25), *(c + d for c in (-1.625, 0, 1.625) for d in np.arange(-4, 5) / 16)])
"""The normal scores of the pilot's quantiles that become thresholds. They are closest around p5, p50 and p95."""
_BLUR = 0.4  # in those scores: the width over which a step is smoothed, where fine and coarse values are close
_FIRST_ROWS = _LEAD, _MEAN, _MISFIT, _RELATIVE_MISFIT, _DRIFT, _CLIPPED_DRAWS, _ANY_CLIP = range(7)
_BLUR_REACH = 2  # standard deviations of a noise, by which it may move a quantile
_STRAYS = 3  # further replicates as far out as the farthest
_BARS = 30
_WIDE = 20.0  # the ratio of the ends of a histogram, from which its bars are even in the logarithm
_EDGE = 1e-12


def thresholds_for(values: Floats, limits: Sequence[float]) -> Floats:
    """Return thresholds from a pilot's values. One that it saw twice may be an atom, so gets another just below."""
    finite = values[np.isfinite(values)]
    marks = np.quantile(finite, special.ndtr(_SCORES), method="inverted_cdf")
    atoms = [mark for mark in marks if np.count_nonzero(finite == mark) > 1]
    return np.unique([*marks, *np.nextafter(atoms, -np.inf), *limits])


@dataclass(frozen=True)
class SpreadSampler:
    space: ParameterSpace
    response: Response
    tilt: Tilt
    centre: float
    """A typical value. Weights apply to the distance from it, so a value that hardly varies gains no noise."""
    size: float
    thresholds: Floats
    ranks: Floats
    """The pilot's share of values up to each threshold."""
    watched: tuple[str, ...]
    """The numbers whose clips are counted one by one."""
    leading: int | None = None
    """The threshold whose chance the driver is to aim at, in place of the mean."""
    has_mean: bool = True

    @property
    def levels(self) -> Sequence[Level]:
        return self.response.levels

    @property
    def unseen(self) -> float:
        return self.response.unseen * (self.size if self.leading is None else 1.0)

    @property
    def marks(self) -> Floats:
        """Return the normal scores of the thresholds' ranks."""
        return special.ndtri(self.ranks.clip(1e-4, 1 - 1e-4))

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        scores = normal_scores(source, range(len(self.tilt.shift)))
        weights = product(self.tilt.apply(scores), source.size)
        draws, clipped = self.space.at(scores)
        fine, coarse, drifts = self.response.values(level, draws, source)
        nothing = np.zeros(source.size, dtype=bool)
        rows: list[Array] = [nothing] * (len(_FIRST_ROWS) + len(self.watched))
        rows[_DRIFT] = nothing if drifts is None else weights * drifts
        steps = self._steps(fine, level)
        if coarse:
            steps = steps - np.mean([self._steps(each, level) for each in coarse], axis=0)
        elif clipped:
            rows[_CLIPPED_DRAWS] = np.any(list(clipped.values()), axis=0)
            flags = (rows[_CLIPPED_DRAWS], *(clipped.get(label, nothing) for label in self.watched))
            rows[_ANY_CLIP:] = [weights * each for each in flags]
        with np.errstate(all="ignore"):
            change = fine - (np.mean(coarse, axis=0) if coarse else self.centre)
            if self.has_mean:
                rows[_MEAN] = weights * change + self.centre * (not coarse)
            if len(coarse) == 1:
                relative = np.nan_to_num(change / np.maximum(np.abs(fine), np.abs(coarse[0])))
                rows[_RELATIVE_MISFIT] = weights * relative**2
                rows[_MISFIT] = weights * (change / (self.size or 1)) ** 2 if self.has_mean else nothing
        steps = steps * weights if self.tilt.moved else steps
        rows[_LEAD] = rows[_MEAN] if self.leading is None else steps[self.leading]
        return [*rows, *steps]

    def _steps(self, values: Floats, level: int) -> Array:
        """Return whether each value is in the smaller tail of each threshold (threshold, draw)."""
        is_upper = (self.ranks > 0.5)[:, None]
        if not (level and self.response.is_close and len(self.thresholds)):
            return np.asarray((values <= self.thresholds[:, None]) ^ is_upper)
        gaps = (self.marks[:, None] - np.interp(values, self.thresholds, self.marks)) / _BLUR
        return special.ndtr(np.where(is_upper, -gaps, gaps))


def drift_left(tally: Tally, response: Response) -> float:
    """Return the drift at the end of a warm-up, unless that may be noise."""
    drift = abs(float(tally.means[0, _DRIFT]))
    error = tally.errors(response.window_ratio * tally.sampled[0].peak[_DRIFT])[_DRIFT]
    return drift if drift > DRIFT_ERRORS * error else 0.0


@dataclass(frozen=True)
class SpreadReader:
    """What the tally of a `SpreadSampler` says. `reach` is the half-width of an interval, in standard errors."""

    sampler: SpreadSampler
    tally: Tally
    reach: float

    @property
    def misfit(self) -> float:
        """Return the root-mean-square distance of level 0 from the true values, if it is a fitted surface."""
        return math.sqrt(self._means[_MISFIT]) * self.sampler.size

    @property
    def is_biased(self) -> bool:
        """Tell whether the levels have run out while the chance that they aim at still has more bias than noise."""
        (_, errors, biases), place = self._distribution, self.sampler.leading
        is_last = self.sampler.response.is_truncated and self.tally.has_every_level
        return is_last and place is not None and bool(biases[place] > self.reach * errors[place])

    @property
    def clipped_draws(self) -> int:
        return round(float(self._means[_CLIPPED_DRAWS]) * self.tally.counts[0])

    def clips(self) -> dict[str, Estimate]:
        """Return the chance of a clip in each watched number that had one and, under "any", in any number."""
        rows = enumerate(("any", *self.sampler.watched), _ANY_CLIP)
        errors = np.sqrt(self._noise(hidden=0))
        return {label: self._chance(self._means[row], errors[row]) for row, label in rows if self._means[row]}

    def chance_up_to(self, limit: float) -> Estimate:
        """Return the chance of a value that does not exceed one of the thresholds."""
        thresholds, (chances, errors, biases) = self.sampler.thresholds, self._distribution
        place, slack = int(thresholds.searchsorted(limit)), self._slack(limit) if math.isfinite(limit) else 0
        nearby = np.interp([limit - slack, limit + slack], thresholds, chances) if slack else chances[place]
        # A lattice can line up with the edge of a step, so a replicate is now and then far out. Allow for more such.
        first = self.tally.sampled[0]
        shares = first.sums[place - len(thresholds)] / first.count
        error = math.sqrt(errors[place] ** 2 + _STRAYS * np.abs(shares - shares.mean()).max() ** 2)
        return self._chance(chances[place], error, biases[place] + np.abs(nearby - chances[place]).max())

    def quantile(self, share: float, bounds: tuple[float, float]) -> Estimate:
        """Return the value at which the distribution reaches a share, between those at which its band does."""
        thresholds, (chances, errors, biases) = self.sampler.thresholds, self._distribution
        place = min(int(np.maximum.accumulate(chances).searchsorted(share)), len(chances) - 1)
        around = slice(max(place - 1, 0), place + 1)
        error, bias = float(np.sqrt(np.mean(errors[around] ** 2))), float(biases[around].max())
        value, margin = self._inverse(share), self.reach * error + bias
        # Half the thresholds would give four times the error of interpolation.
        halves = (abs(self._inverse(share, slice(first, None, 2)) - value) / 3 for first in (0, 1))
        slack = min(max(halves), float(np.ptp(thresholds[around]))) + self._slack(value)
        low = self._inverse(share - margin) - slack if share - margin > chances[0] else bounds[0]
        high = self._inverse(share + margin) + slack if share + margin < chances[-1] else bounds[1]
        low, high = max(low, bounds[0]), min(high, bounds[1])
        return Estimate(value, max((high - low) / 2 / self.reach, slack, 0.0), (low, high))

    def histogram(self) -> list[tuple[float, float, float]]:
        """Return the ends and the chance of bars that hold all but the farthest values."""
        low, high = self._inverse(0.002), self._inverse(0.998)
        if not high - low > _EDGE * abs(high):
            return []
        is_wide = high > _WIDE * low > 0
        edges = (np.geomspace if is_wide else np.linspace)(low, high, _BARS + 1)
        thresholds, scores = self._curve(slice(None))
        scale = np.log if is_wide and thresholds[0] > 0 else np.asarray
        reached = special.ndtr(np.interp(scale(edges), scale(thresholds), scores))
        reached[0] = min(reached[0], 0.002)  # or an atom at the lower end would be in no bar
        return [(*ends, share) for ends, share in zip(pairwise(edges.tolist()), np.diff(reached).tolist(), strict=True)]

    def _curve(self, chosen: slice) -> tuple[Floats, Floats]:
        """Return the thresholds and the normal scores of their chances, between which the curve is nearly straight."""
        thresholds, chances = self.sampler.thresholds[chosen], self._distribution[0][chosen]
        keep = np.isfinite(thresholds)
        return thresholds[keep], special.ndtri(np.sort(chances[keep]).clip(_EDGE, 1 - _EDGE))

    def _inverse(self, share: float, chosen: slice = slice(None)) -> float:
        (thresholds, scores), score = self._curve(chosen), float(special.ndtri(min(max(share, _EDGE), 1 - _EDGE)))
        if not len(thresholds):
            return self._inverse(share)
        above = min(int(scores.searchsorted(score)), len(scores) - 1)
        if thresholds[above - 1] == np.nextafter(thresholds[above], -np.inf):  # the chance jumps at an atom
            return float(thresholds[above])
        if thresholds[0] > 0 and thresholds[-1] > 2 * thresholds[0]:
            return math.exp(np.interp(score, scores, np.log(thresholds)))
        return float(np.interp(score, scores, thresholds))

    @cached_property
    def _means(self) -> Floats:
        return np.asarray(self.tally.means.sum(axis=0))

    def _slack(self, value: float) -> float:
        """Return the error in a value that smoothed corrections may leave."""
        response = self.sampler.response
        misfit = math.sqrt(self._means[_RELATIVE_MISFIT]) if response.is_close else 0.0
        return misfit * abs(value) + _BLUR_REACH * float(np.interp(value, *response.blurs))

    def _noise(self, hidden: float) -> Floats:
        total = np.zeros(len(self._means))
        for level, moments in self.tally.sampled.items():
            unseen = 0 if level and self.sampler.response.is_close else hidden
            total += self.tally.scheme.noise(moments) + (unseen + EXTREMES * moments.peak**2) / moments.count**2
        return total

    @cached_property
    def _distribution(self) -> tuple[Floats, Floats, Floats]:
        """Return the chance of not exceeding each threshold, its standard error, and its bias."""
        rows, tally = slice(-len(self.sampler.thresholds), None), self.tally
        chances = np.where(self.sampler.ranks > 0.5, 1 - self._means[rows], self._means[rows]).clip(0, 1)
        biases = np.zeros(len(chances))
        if self.sampler.response.is_truncated or not tally.has_every_level:
            for age, correction in enumerate(tally.means[:0:-1, rows][:2]):
                biases = np.maximum(biases, np.abs(correction) / 2**age)
            biases += self._smoothing_error(tally.means[1:, rows].sum(axis=0))
        return chances, np.sqrt(self._noise(HIDDEN_HITS)[rows]), biases

    def _smoothing_error(self, corrections: Floats) -> Floats:
        """Return by how much smoothing has changed the corrections, which is about what it would do again."""
        marks, signs = self.sampler.marks, np.where(self.sampler.ranks > 0.5, -1, 1)
        nodes, weights = np.polynomial.hermite_e.hermegauss(9)
        again = np.interp(marks[:, None] + _BLUR * nodes, marks, signs * corrections) @ weights / weights.sum()
        return np.asarray(np.abs(again - signs * corrections))

    def _chance(self, value: float, error: float, bias: float = 0.0) -> Estimate:
        return share_within(value, error, bias, self.reach)


def share_within(value: float, error: float, bias: float, reach: float) -> Estimate:
    """Return an estimate of something that lies between 0 and 1."""
    low, value, high = np.clip(value + (reach * error + bias) * np.array([-1, 0, 1]), 0, 1).tolist()
    return Estimate(value, math.hypot(error, bias), (low, high))
