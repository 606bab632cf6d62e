"""Nested multilevel Monte Carlo (Giles, Acta Numerica 2015, section 9).

Each level has twice the histories of the last for each draw. Its correction is an output at the value of them all,
less the mean of that output at the values of the two halves, which cancels the noise to first order.
"""

from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Floats
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.studies.uncertainty.nested.inner import InnerLoop
from reliamc.studies.uncertainty.response import Draws, LevelValues, Response

_FIRST_LEVELS = 3  # the fewest from which a bias can be told
_FEWEST_DRAWS, _MOST_DRAWS = 32, 1 << 14  # of a block
_BLOCK_WORK, _BLOCK_HISTORIES, _LOCK_STEP = 1e9, 1 << 18, 1 << 13
_FIRST_DRAWS, _FIRST_CORRECTIONS = 1024, 128
_FIRST_WORK = 4e9  # beyond which the first round of level 0 has fewer draws
_DRAW_COST, _OWN_RUN_COST = 2e3, 1e7  # of a draw's scores and outputs, and of setting up a run for it alone
_FAR_HISTORIES = 256


class NestedResponse(Response):
    """Good for any system that `mc` takes, unless its failures are so rare that a draw would hardly see any."""

    is_close = has_short_arrays = True

    def __init__(self, inner: InnerLoop, cost: float, histories: int, levels: int) -> None:
        """Level 0 has so many `histories` for each draw, each of which has this `cost`."""
        self._inner, self.history_cost, self._histories = inner, cost, histories
        self.name = f"nested, {histories} histories, warm-up {inner.stretch}"
        self.levels: Sequence[Level] = [self._level(number) for number in range(levels)]
        self.is_truncated, self.first_levels = levels > 1, min(levels, _FIRST_LEVELS)

    def values(self, level: int, draws: Draws, source: Source) -> LevelValues:
        totals, counts, drifts = self._inner.read(draws, self._histories << level, source)
        if not level:
            return LevelValues(self._inner.values(totals, counts), drifts=drifts.mean(axis=1))
        halves = zip(np.hsplit(totals, 2), np.hsplit(counts, 2), strict=True)
        return LevelValues(self._inner.values(totals, counts), [self._inner.values(*half) for half in halves])

    def twice(self, draws: Draws, source: Source) -> tuple[Floats, Floats]:
        shape, flat = next(iter(draws.values())).shape, {name: each.ravel() for name, each in draws.items()}
        # Only a plain mean is as true with half the histories.
        one, other = self.values(1, flat, source).coarse if not self._inner.is_linear else self._halves(flat, source)
        return one.reshape(shape), other.reshape(shape)

    def far_out(self, draws: Draws) -> Floats:
        """Simulate them where nothing is restored. Elsewhere a history so far out might never end."""
        if self._inner.recovers:
            return super().far_out(draws)
        readings = self._inner.read(draws, _FAR_HISTORIES, RandomSource(1, stream(0, Purpose.SCALE)))
        return self._inner.values(readings.totals, readings.counts)

    def _halves(self, draws: Draws, source: Source) -> list[Floats]:
        totals = self._inner.read(draws, max(self._histories, 2), source).totals
        return [half.mean(axis=1) for half in np.hsplit(totals, 2)]

    def _level(self, number: int) -> Level:
        histories = self._histories << number
        cost = histories * self.history_cost + (_OWN_RUN_COST if self._inner.obstacle else _DRAW_COST)
        in_step = 0 if self._inner.obstacle else _LOCK_STEP / histories
        block = block_size(min(max(_BLOCK_WORK / cost, in_step), _BLOCK_HISTORIES / histories, _MOST_DRAWS), _FEWEST_DRAWS)
        usual = max(_FIRST_CORRECTIONS >> number - 1, in_step / 8) if number else max(_FIRST_DRAWS, in_step / 2)
        first = min(usual, _FIRST_WORK / cost)
        return Level(
            cost=cost,
            block=block,
            least_block=min(block_size(in_step, _FEWEST_DRAWS), block),
            warm_up=block_size(first, _FEWEST_DRAWS if number else 2 * _FIRST_CORRECTIONS),
            key=str(histories),
        )
