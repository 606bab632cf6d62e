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
from reliamc.studies.uncertainty.nested.noise import LOW_SHARE, Screen
from reliamc.studies.uncertainty.response import Draws, LevelValues, Response

_FIRST_LEVELS = 3  # the fewest from which a bias can be told
_FEWEST_DRAWS, _MOST_DRAWS = 32, 1 << 14  # of a block
_BLOCK_WORK, _BLOCK_HISTORIES, _LOCK_STEP = 1e9, 1 << 18, 1 << 13
_FIRST_DRAWS, _FIRST_CORRECTIONS = 1024, 128
_FIRST_WORK = 4e9  # beyond which the first round of level 0 has fewer draws
_DRAW_COST, _OWN_RUN_COST = 2e3, 1e7  # of a draw's scores and outputs, and of setting up a run for it alone
_FAR_HISTORIES, _FEWER_FOR_INDICES = 256, 8
_FARTHEST_RESTORED = 5.0  # a score that a run meets anyway; beyond it, the events of a history may have no end


class NestedResponse(Response):
    """Good for any system that `mc` takes, unless its failures are so rare that a draw would hardly see any."""

    is_close = has_short_arrays = True

    def __init__(
        self, inner: InnerLoop, cost: float, histories: int, levels: int, grain: float = 0, screen: Screen | None = None
    ) -> None:
        """Level 0 has so many `histories` a draw, each of this `cost`. Its values go in steps of `grain`."""
        self._inner, self.history_cost, self._histories, self._screen = inner, cost, histories, screen
        self._grain, self.window_ratio = grain, inner.window_ratio
        self._usual = round(2 * screen.histories + LOW_SHARE * histories) if screen else histories
        self.name = f"nested, {histories} histories, warm-up {inner.stretch}, {screen}"
        self.levels: Sequence[Level] = [self._level(number) for number in range(levels)]
        self.farthest = _FARTHEST_RESTORED if inner.recovers else self.farthest
        self.is_truncated, self.first_levels = levels > 1, min(levels, _FIRST_LEVELS)

    def values(self, level: int, draws: Draws, source: Source) -> LevelValues:
        histories = np.full(len(next(iter(draws.values()))), self._histories)
        if screen := self._screen:
            looks = self._inner.values(*self._inner.read(draws, screen.histories, source)[:2])
            histories[looks > screen.limit] = screen.histories
        table = np.empty((4 if level else 2, len(histories)))
        for count in np.unique(histories).tolist():
            own = histories == count
            table[:, own] = self._rows({name: row[own] for name, row in draws.items()}, count << level, level, source)
        fine, drifts, *coarse = table
        return LevelValues(fine, coarse, drifts)

    @property
    def twice_cost(self) -> float:
        return self._cost(2 * self._for_indices)

    def twice(self, draws: Draws, source: Source) -> tuple[Floats, Floats]:
        shape, flat = next(iter(draws.values())).shape, {name: each.ravel() for name, each in draws.items()}
        one, other = self._halves(*self._inner.read(flat, 2 * self._for_indices, source)[:2])
        return one.reshape(shape), other.reshape(shape)

    def far_out(self, draws: Draws) -> Floats:
        """Simulate them where nothing is restored. Elsewhere a history so far out might never end."""
        if self._inner.recovers:
            return super().far_out(draws)
        readings = self._inner.read(draws, _FAR_HISTORIES, RandomSource(1, stream(0, Purpose.SCALE)))
        return self._inner.values(readings.totals, readings.counts)

    @property
    def _for_indices(self) -> int:
        """Return the histories of one value of `twice`. Few will do, but only a plain mean is true with few."""
        is_cut = self._inner.is_linear and not self._inner.obstacle
        return max(self._usual // _FEWER_FOR_INDICES, 1) if is_cut else self._histories

    def _rows(self, draws: Draws, histories: int, level: int, source: Source) -> list[Floats]:
        """Return the values, the drifts and, above level 0, the values of each half."""
        totals, counts, drifts = self._inner.read(draws, histories, source)
        # Values in steps would put every quantile on a step, so each is spread evenly over the one around it.
        shift = (source.rng.random(len(totals)) - 0.5) * self._grain * self._histories / histories
        halves = map(self._shifted, self._halves(totals, counts), (2 * shift, -2 * shift)) if level else ()
        return [self._shifted(self._inner.values(totals, counts), shift), drifts.mean(axis=1), *halves]

    def _halves(self, totals: Floats, counts: Floats) -> list[Floats]:
        return list(map(self._inner.values, np.hsplit(totals, 2), np.hsplit(counts, 2)))

    def _shifted(self, values: Floats, shift: Floats) -> Floats:
        moved, (low, high) = values + shift, self._inner.bounds
        return np.where((moved < low) | (moved > high), values - shift, moved)

    def _cost(self, histories: int) -> float:
        return histories * self.history_cost + (_OWN_RUN_COST if self._inner.obstacle else _DRAW_COST)

    def _level(self, number: int) -> Level:
        histories = self._usual << number
        cost = self._cost(histories)
        in_step = 0 if self._inner.obstacle else _LOCK_STEP / histories
        block = block_size(
            min(max(_BLOCK_WORK / cost, in_step), _BLOCK_HISTORIES / histories, _MOST_DRAWS), _FEWEST_DRAWS
        )
        usual = max(_FIRST_CORRECTIONS >> number - 1, in_step / 8) if number else max(_FIRST_DRAWS, in_step / 2)
        first = min(usual, _FIRST_WORK / cost)
        return Level(
            cost=cost,
            block=block,
            least_block=min(block_size(in_step, _FEWEST_DRAWS), block),
            warm_up=block_size(first, _FEWEST_DRAWS if number else 2 * _FIRST_CORRECTIONS),
            key=str(histories),
        )
