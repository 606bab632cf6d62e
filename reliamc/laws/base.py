"""What every distribution provides."""

from abc import ABC, abstractmethod

import numpy as np

from reliamc.arrays import Floats


class Law(ABC):
    """The distribution of a time.

    Both tails have functions of their own, because one minus a number close to 1 has no digits left.
    """

    @abstractmethod
    def cdf(self, t: Floats) -> Floats:
        """P(time <= t)."""

    @abstractmethod
    def sf(self, t: Floats) -> Floats:
        """P(time > t)."""

    @abstractmethod
    def quantile(self, p: Floats) -> Floats:
        """The first t at which `cdf` reaches p."""

    @abstractmethod
    def isf(self, q: Floats) -> Floats:
        """The first t at which `sf` has fallen to q."""

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @np.errstate(divide="ignore")
    def log_sf(self, t: Floats) -> Floats:
        """Minus the cumulative hazard. A law overrides this, and its inverse, to reach beyond 1e-300."""
        down = self.cdf(t)
        return np.where(down < 0.5, np.log1p(-down), np.log(self.sf(t)))

    def at_log_sf(self, log_sf: Floats) -> Floats:
        return np.where(log_sf > -1e-3, self.quantile(-np.expm1(log_sf)), self.isf(np.exp(log_sf)))

    @property
    def corners(self) -> tuple[float, ...]:
        """The positive times at which `cdf` jumps or has a kink."""
        return ()

    @property
    def never(self) -> float:
        """The chance that the time is infinite."""
        return 0.0

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Pseudo-random times. A law overrides this where NumPy has something faster than inversion."""
        return self.isf(1 - rng.random(size))
