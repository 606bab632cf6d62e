"""First-order and total Sobol' indices, by the estimators of Saltelli and others (2010) and of Jansen (1999)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Source
from reliamc.montecarlo.tally import EXTREMES, Tally
from reliamc.result import Estimate
from reliamc.studies.uncertainty.draws import ParameterSpace, normal_scores
from reliamc.studies.uncertainty.pilot import Tilt, product
from reliamc.studies.uncertainty.response import Response
from reliamc.studies.uncertainty.spread import share_within

MAX_SINGLED = 16
"""Parameters that get indices of their own. Each costs as much as a mean, so the others are varied as one group."""
_CELLS = 1 << 22  # of the draws of a block
_ROUGH = 0.25  # the relative error of the variance, beyond which the errors of its shares mean little
_LARGE_SHARE, _FAR_OUT = 0.02, 50  # one draw's part of the variance, and its square in variances


@dataclass(frozen=True)
class SobolSampler:
    """It solves two draws A and B, and for each group of parameters A with that group taken from B."""

    space: ParameterSpace
    response: Response
    tilt: Tilt
    centre: float
    size: float
    ranking: Sequence[int]
    unseen = 0.0

    @property
    def groups(self) -> list[Sequence[int]]:
        singled = len(self.ranking) if len(self.ranking) <= MAX_SINGLED + 1 else MAX_SINGLED
        return [*([index] for index in self.ranking[:singled]), *filter(None, [self.ranking[singled:]])]

    @property
    def levels(self) -> Sequence[Level]:
        copies = len(self.groups) + 2
        block = block_size(min(_CELLS / len(self.ranking), 8 * self.response.levels[0].block) / copies)
        return [Level(cost=copies * self.response.twice_cost, block=block, least_block=block, warm_up=256)]

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        count, groups = len(self.ranking), self.groups
        a, b = (normal_scores(source, range(first, first + count)) for first in (0, count))
        of_a, of_b = self.tilt.apply(a), self.tilt.apply(b)
        from_b = np.zeros((count, len(groups) + 2, 1), dtype=bool)
        for copy, group in enumerate([self.ranking, *groups], 1):
            from_b[list(group), copy] = True
        at_a, at_b = self.space.unchecked(a), self.space.unchecked(b)
        mixed = {name: np.where(from_b[i], at_b[name], at_a[name]) for i, name in enumerate(self.space.names)}
        farthest = np.maximum(np.abs(a), np.abs(b)).max(axis=0)
        draws, _ = self.space.checked(
            self.space.derived(mixed), np.broadcast_to(farthest, (1, len(groups) + 2, a.shape[1]))
        )
        # Every product takes one factor from each, so that the noise of a simulation adds nothing to its mean.
        u, v = ((each - self.centre) / self.size for each in self.response.twice(draws, source))
        w_a, w_b = product(of_a, source.size), product(of_b, source.size)
        rows = [(w_a * u[0] * v[0] + w_b * u[1] * v[1]) / 2, (w_a * (u[0] + v[0]) + w_b * (u[1] + v[1])) / 4]
        for copy, group in enumerate(groups, 2):
            du, dv = u[copy] - u[0], v[copy] - v[0]
            own = product({index: weight for index, weight in of_b.items() if index in group}, source.size)
            rows += [w_a * w_b * (u[1] * dv + v[1] * du) / 2, w_a * own * du * dv / 2]
        return rows

    def rests_on_few(self, tally: Tally) -> bool:
        """Tell whether an extreme draw carries so much of the variance that the errors of its shares are doubtful."""
        moments = tally.sampled[0]
        variance = moments.mean[0] - moments.mean[1] ** 2
        return bool(moments.peak[0] > max(_LARGE_SHARE * moments.count, _FAR_OUT) * variance)

    def indices(self, tally: Tally, reach: float, misfit: float) -> dict[str, dict[str, Estimate]]:
        """Return the indices, the largest first, or none if the variance is too poorly known to share out.

        They are those of level 0, which is `misfit` from the true values in root mean square.
        """
        moments, names = tally.sampled[0], self.space.names
        means, replicates = moments.mean, moments.sums / (moments.count / tally.scheme.replicates)
        variance, variances = means[0] - means[1] ** 2, replicates[0] - 2 * means[1] * replicates[1]
        if not variance * _ROUGH > variances.std(ddof=1) / math.sqrt(len(variances)):
            return {}
        # An index is the squared cosine of an angle, which a misfit can turn only so far.
        turn = min(misfit / self.size / math.sqrt(variance), 1.0)

        def index(row: int) -> Estimate:
            share = means[row] / variance
            noise = (replicates[row] - share * variances).var(ddof=1) / len(variances)
            peak = max(moments.peak[row], min(abs(share), 1) * moments.peak[0])
            error = math.sqrt(noise + EXTREMES * (peak / moments.count) ** 2) / variance
            return share_within(share, error, turn * (2 * math.sqrt(max(share * (1 - share), 0)) + turn), reach)

        found: dict[str, tuple[int, dict[str, Estimate]]] = {}
        for place, group in enumerate(self.groups, 1):
            first, total = index(2 * place), index(2 * place + 1)
            if len(group) > 1:  # no member's index exceeds the total index of the group
                most = total.interval[1]
                first, total = (
                    Estimate(each.estimate / len(group), most / reach, (0.0, most)) for each in (first, total)
                )
            found |= {names[member]: (len(group), {"first": first, "total": total}) for member in group}
        ranked = sorted(found, key=lambda name: (found[name][0], -found[name][1]["total"].estimate))
        return {name: found[name][1] for name in ranked}
