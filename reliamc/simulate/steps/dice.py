"""The random choices in a cycle: fair ones, and ones loaded towards failure with weights to match."""

import numpy as np

from reliamc.arrays import Flags, Floats, Ints

_ALMOST_SURE = 1 - 2.0**-53
_FORCING = 0.8  # the least chance of a failure before the next scheduled renewal
_BOOST = 0.4  # the least chance of a coin, and the mean number of extra failures in a step


class Dice:
    """Fair. `chances` are (event, history), and the histories are those that are still running."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def wait(self, chances: Floats, limit: Floats) -> tuple[Floats, Flags]:
        """The steps to the next one with a failure, or else to the limit; and whether there is a failure."""
        self._hazards = -np.log1p(-np.minimum(chances, _ALMOST_SURE))
        total = self._hazards.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            within = np.where(total > 0, -np.expm1(-total * limit), 0)
            fails = self._fails(within)
            steps = np.floor(-np.log1p(-within * self._rng.random(len(total))) / total) + 1
        return np.where(fails, np.minimum(steps, limit), limit), fails

    def failures(self, chances: Floats, fails: Flags) -> Flags:
        """The events of a step that has at least one where `fails`."""
        # Think of each event as a Poisson clock: one rings first, and the others have the rest of the step.
        total = self._hazards.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = 1 + np.log1p(np.expm1(-total) * self._rng.random(len(total))) / total
        struck = self._rng.random(chances.shape) < -np.expm1(-self._hazards * rest)
        return np.asarray((struck | self._one_of(self._hazards)) & fails)

    def coins(self, which: Ints, chance: float) -> Flags:
        return self._rng.random(len(which)) < chance

    def weights(self) -> Floats | float:
        return 1.0

    def keep(self, kept: Ints) -> None:
        """The other histories have ended."""

    def _fails(self, within: Floats) -> Flags:
        return self._rng.random(len(within)) < within

    def _one_of(self, odds: Floats) -> Flags:
        """A flag in each column, placed in proportion to the odds."""
        point, reached = self._rng.random(odds.shape[1]) * odds.sum(axis=0), np.zeros(odds.shape[1])
        chosen = np.empty(odds.shape, dtype=bool)
        for flags, row in zip(chosen, odds, strict=True):
            flags[:] = point >= reached
            reached += row
            flags &= point < reached
        return chosen


class LoadedDice(Dice):
    """Half of the cycles are fair and half are loaded. Each is weighed against both, so no weight exceeds 2."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        super().__init__(rng)
        self._loaded = rng.random(size) < 0.5
        self._log_ratio = np.zeros(size)  # of the loaded likelihood to the fair one

    @np.errstate(divide="ignore", invalid="ignore")
    def failures(self, chances: Floats, fails: Flags) -> Flags:
        """Loaded, every possible event is as likely to lead, and the others often join it."""
        possible = chances > 0
        count = possible.sum(axis=0)
        boosted = np.where(possible, np.maximum(chances, _BOOST / count), 0)
        loaded = (self._rng.random(chances.shape) < boosted) | self._one_of(possible.astype(float))
        loaded |= chances == 1
        struck = np.where(self._loaded, loaded & fails, super().failures(chances, fails))
        each = np.where(struck, np.log(boosted / chances), np.log1p(-boosted) + self._hazards).sum(axis=0)
        leading = np.where(struck, 1 / boosted, 0).sum(axis=0) / count
        any_at_all = -np.expm1(-self._hazards.sum(axis=0))
        self._log_ratio += np.where(fails, each + np.log(leading * any_at_all), 0)
        return struck

    def coins(self, which: Ints, chance: float) -> Flags:
        if chance == 0 or chance >= _BOOST:
            return super().coins(which, chance)
        heads = self._rng.random(len(which)) < np.where(self._loaded[which], _BOOST, chance)
        self._log_ratio[which] += np.log(np.where(heads, _BOOST / chance, (1 - _BOOST) / (1 - chance)))
        return heads

    @np.errstate(over="ignore")
    def weights(self) -> Floats:
        return np.asarray(2 / (1 + np.exp(self._log_ratio)))

    def keep(self, kept: Ints) -> None:
        self._loaded, self._log_ratio = self._loaded[kept], self._log_ratio[kept]

    def _fails(self, within: Floats) -> Flags:
        forced = np.where(within > 0, np.maximum(within, _FORCING), 0)
        fails = super()._fails(np.where(self._loaded, forced, within))
        self._log_ratio += np.log(np.where(fails, forced / within, (1 - forced) / (1 - within)))
        return fails
