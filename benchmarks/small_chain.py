"""A Markov chain that is written out by hand and solved by dense algebra, sharing no code with the package."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np
from scipy import linalg, optimize

Reward = Callable[..., float]


class SmallChain:
    """`moves` gives the rate and the target of each way out of a state. States are tuples, passed as arguments."""

    def __init__(self, start: tuple, moves: Callable[..., Iterable[tuple[float, Hashable]]], is_down: Reward) -> None:
        self.states, self.moves, self.is_down = [start], moves, is_down
        for state in self.states:  # which grows meanwhile
            self.states += dict.fromkeys(to for rate, to in moves(*state) if rate and to not in self.states)
        self.generator = np.zeros((len(self.states),) * 2)
        for row, state in zip(self.generator, self.states, strict=True):
            for rate, to in moves(*state):
                if rate:
                    row[self.states.index(to)] += rate
        self.generator -= np.diag(self.generator.sum(axis=1))
        up = self._each(is_down) == 0
        self._while_up = self.generator[np.ix_(up, up)]

    def _each(self, reward: Reward) -> np.ndarray:
        return np.array([reward(*state) for state in self.states], dtype=float)

    def point(self, reward: Reward, at: float) -> float:
        return float(linalg.expm(self.generator * at)[0] @ self._each(reward))

    def mean(self, reward: Reward, at: float | None = None) -> float:
        """Return the mean up to a time, or in the long run."""
        if at is None:
            [stationary] = linalg.null_space(self.generator.T).T
            return float(stationary @ self._each(reward) / stationary.sum())
        accruing = np.pad(self.generator, (0, 1))
        accruing[:-1, -1] = self._each(reward)
        return float(linalg.expm(accruing * at)[0, -1] / at)

    def outage_rate(self, *state: object) -> float:
        return 0 if self.is_down(*state) else sum(rate for rate, to in self.moves(*state) if rate and self.is_down(*to))

    def reliability(self, at: float) -> float:
        return float(linalg.expm(self._while_up * at)[0].sum())

    def mean_life(self) -> float:
        return float(-linalg.inv(self._while_up)[0].sum())

    def life_quantile(self, share: float) -> float:
        return optimize.brentq(lambda t: 1 - self.reliability(t) - share, 0, 20 * self.mean_life(), xtol=1e-13)

    def quantities(self, at: float | None = None) -> dict[str, float]:
        """Return those of the command line, for a model in hours."""
        down, frequency = self.mean(self.is_down, at), self.mean(self.outage_rate, at)
        means = {"unavailability": down, "availability": 1 - down, "pfd": down, "frequency": frequency}
        means |= {"pfh": frequency, "mdt": down / frequency, "mut": (1 - down) / frequency}
        if at is None:
            return means | {"mttf": self.mean_life(), "b10": self.life_quantile(0.1), "median": self.life_quantile(0.5)}
        lasts, point = self.reliability(at), self.point(self.is_down, at)
        means |= {"unreliability": 1 - lasts, "reliability": lasts}
        return means | {"point-unavailability": point, "point-availability": 1 - point}
