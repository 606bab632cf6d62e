"""The distributions of lives and repair times."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeGuard

import numpy as np

from reliamc.arrays import Floats
from reliamc.model import special
from reliamc.model.varying import keeping_formula

_FAR = -600.0  # a log survival near which SciPy's functions underflow
_MAX_LOG_FACTOR = 600  # on a scale, so that `exp` does not overflow


class Distribution(ABC):
    """The distribution of a time.

    Both tails have functions of their own, because one minus a number close to 1 has no digits left.
    """

    follows_time: ClassVar[bool] = False
    """Whether it is only a chance at each time, which may fall again."""

    @abstractmethod
    def cdf(self, t: Floats) -> Floats:
        """Return P(time <= t)."""

    @abstractmethod
    def sf(self, t: Floats) -> Floats:
        """Return P(time > t)."""

    @abstractmethod
    def quantile(self, p: Floats) -> Floats:
        """Return the first t at which `cdf` reaches p."""

    @abstractmethod
    def isf(self, q: Floats) -> Floats:
        """Return the first t at which `sf` has fallen to q."""

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @np.errstate(divide="ignore")
    def log_sf(self, t: Floats) -> Floats:
        """Return minus the cumulative hazard. Override this, and its inverse, to reach beyond 1e-300."""
        down = self.cdf(t)
        return np.where(down < 0.5, np.log1p(-down), np.log(self.sf(t)))

    def at_log_sf(self, log_sf: Floats) -> Floats:
        return np.where(log_sf > -1e-3, self.quantile(-np.expm1(log_sf)), self.isf(np.exp(log_sf)))

    @property
    def corners(self) -> tuple[float, ...]:
        """Return the positive times at which `cdf` jumps or has a kink."""
        return ()

    @property
    def never(self) -> float:
        """Return the chance that the time is infinite."""
        return 0.0

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Return pseudo-random times. Override this where NumPy has something faster than inversion."""
        return self.isf(1 - rng.random(size))

    def thinned(self, share: float) -> "Distribution":
        """Return what `thin` gives, if the family has no form of its own for that."""
        return Thinned(self, share)


class ByHazard(Distribution):
    """A distribution whose two tails both follow from its cumulative hazard."""

    @abstractmethod
    def log_sf(self, t: Floats) -> Floats: ...

    def cdf(self, t: Floats) -> Floats:
        return -np.expm1(self.log_sf(t))

    def sf(self, t: Floats) -> Floats:
        return np.exp(self.log_sf(t))


@dataclass(frozen=True)
class Weibull(Distribution):
    """The Weibull distribution, which with shape 1 is the exponential distribution of mean `scale`."""

    shape: float
    scale: float

    def cdf(self, t: Floats) -> Floats:
        return -np.expm1(-self._hazard(t))

    def sf(self, t: Floats) -> Floats:
        return np.exp(-self._hazard(t))

    @np.errstate(divide="ignore")
    def quantile(self, p: Floats) -> Floats:
        return self._time(-np.log1p(-p))

    @np.errstate(divide="ignore")
    def isf(self, q: Floats) -> Floats:
        return self._time(0.0 - np.log(q))

    @property
    @np.errstate(over="ignore")
    def mean(self) -> float:
        return float(self.scale * np.exp(math.lgamma(1 + 1 / self.shape)))

    @np.errstate(divide="ignore", over="ignore")
    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Fast because it works in place: fresh arrays cost more than the arithmetic."""
        times = rng.random(size)
        np.negative(np.log(times, out=times), out=times)
        if self.shape != 1:
            times **= 1 / self.shape
        times *= self.scale
        return times

    @np.errstate(over="ignore")
    def _hazard(self, t: Floats) -> Floats:
        return np.asarray((t / self.scale) ** self.shape)

    @np.errstate(over="ignore")
    def _time(self, hazard: Floats) -> Floats:
        return np.asarray(self.scale * (hazard if self.shape == 1 else hazard ** (1 / self.shape)))


@dataclass(frozen=True)
class Gamma(Distribution):
    shape: float
    scale: float

    @np.errstate(over="ignore")
    def cdf(self, t: Floats) -> Floats:
        return special.gammainc(self.shape, t / self.scale)

    @np.errstate(over="ignore")
    def sf(self, t: Floats) -> Floats:
        return special.gammaincc(self.shape, t / self.scale)

    def quantile(self, p: Floats) -> Floats:
        return self.scale * special.gammaincinv(self.shape, p)

    def isf(self, q: Floats) -> Floats:
        return self.scale * special.tabulated_gammainccinv(self.shape, q)

    def log_sf(self, t: Floats) -> Floats:
        near = super().log_sf(t)
        with np.errstate(all="ignore"):
            return np.where((near > _FAR) | np.isinf(t / self.scale), near, self._far_log_sf(t / self.scale))

    def at_log_sf(self, log_sf: Floats) -> Floats:
        times = super().at_log_sf(np.maximum(log_sf, _FAR))
        far = log_sf < _FAR
        x = times[far] / self.scale
        for _ in range(8):  # Newton's steps, with the hazard's leading terms for a slope
            x += (self._far_log_sf(x) - log_sf[far]) / (1 - (self.shape - 1) / x)
        times[far] = x * self.scale
        return times

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, self.scale, size)

    def _far_log_sf(self, x: Floats) -> Floats:
        """Evaluate Legendre's continued fraction, which this far out needs few terms."""
        fraction = x
        for n in range(8, 0, -1):
            fraction = x + 2 * n - 1 - self.shape - n * (n - self.shape) / fraction
        return np.asarray(self.shape * np.log(x) - x - math.lgamma(self.shape) - np.log(fraction))


@dataclass(frozen=True)
class Lognormal(Distribution):
    """The logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def cdf(self, t: Floats) -> Floats:
        return special.ndtr(self._score(t))

    def sf(self, t: Floats) -> Floats:
        return special.ndtr(-self._score(t))

    def quantile(self, p: Floats) -> Floats:
        return self._time(special.ndtri(p))

    def isf(self, q: Floats) -> Floats:
        return self._time(-special.ndtri(q))

    def log_sf(self, t: Floats) -> Floats:
        return special.log_ndtr(-self._score(t))

    def at_log_sf(self, log_sf: Floats) -> Floats:
        return self._time(-special.ndtri_exp(log_sf))

    @property
    @np.errstate(over="ignore")
    def mean(self) -> float:
        return float(np.exp(self.mu + self.sigma**2 / 2))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self._time(rng.standard_normal(size))

    @np.errstate(divide="ignore")
    def _score(self, t: Floats) -> Floats:
        return (np.log(t) - self.mu) / self.sigma

    @np.errstate(over="ignore")
    def _time(self, score: Floats) -> Floats:
        return np.exp(self.mu + self.sigma * score)


@dataclass(frozen=True)
class TruncatedNormal(ByHazard):
    """A normal distribution of mean `mu` and standard deviation `sigma`, given that it is positive."""

    mu: float
    sigma: float

    @np.errstate(divide="ignore")
    def quantile(self, p: Floats) -> Floats:
        return self.at_log_sf(np.log1p(-p))

    @np.errstate(divide="ignore")
    def isf(self, q: Floats) -> Floats:
        return self.at_log_sf(np.log(q))

    @property
    def mean(self) -> float:
        return self.mu + self.sigma * self._hazard_at(-self.mu / self.sigma)

    @cached_property
    def _log_kept(self) -> float:
        return float(special.log_ndtr(np.array(self.mu / self.sigma)))

    def _hazard_at(self, score: float) -> float:
        """Return the standard normal hazard, at a score so near the cut that the kept mass is its tail."""
        return math.exp(-score * score / 2 - self._log_kept) / math.sqrt(2 * math.pi)

    @np.errstate(over="ignore")
    def log_sf(self, t: Floats) -> Floats:
        cut, width = -self.mu / self.sigma, t / self.sigma
        difference = special.log_ndtr((self.mu - t) / self.sigma) - self._log_kept
        # Next to the cut that difference cancels; there the midpoint rule on the density is exact to 1e-11.
        near = width * (1 + abs(cut)) < 1e-5
        sliver = np.where(near, width, 0)
        mass = sliver * self._hazard_at(cut) * np.exp(-cut * sliver / 2)
        return np.where(near, np.log1p(-mass), np.minimum(difference, 0))

    def at_log_sf(self, log_sf: Floats) -> Floats:
        return np.maximum(self.mu - self.sigma * special.ndtri_exp(log_sf + self._log_kept), 0)


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    @np.errstate(over="ignore")
    def cdf(self, t: Floats) -> Floats:
        return np.clip((t - self.low) / (self.high - self.low), 0, 1)

    @np.errstate(over="ignore")
    def sf(self, t: Floats) -> Floats:
        return np.clip((self.high - t) / (self.high - self.low), 0, 1)

    def quantile(self, p: Floats) -> Floats:
        return self.low + p * (self.high - self.low)

    def isf(self, q: Floats) -> Floats:
        return self.high - q * (self.high - self.low)

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def corners(self) -> tuple[float, ...]:
        return tuple(t for t in (self.low, self.high) if t > 0)


@dataclass(frozen=True)
class Fixed(Distribution):
    value: float

    def cdf(self, t: Floats) -> Floats:
        return np.where(t >= self.value, 1.0, 0.0)

    def sf(self, t: Floats) -> Floats:
        return np.where(t >= self.value, 0.0, 1.0)

    def quantile(self, p: Floats) -> Floats:
        return np.full(np.shape(p), float(self.value))

    def isf(self, q: Floats) -> Floats:
        return self.quantile(q)

    @property
    def mean(self) -> float:
        return self.value

    @property
    def corners(self) -> tuple[float, ...]:
        return (self.value,) if self.value > 0 else ()

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, float(self.value))


@dataclass(frozen=True)
class Demand(Distribution):
    """The life of a `probability` component: down from time 0 with that chance, and otherwise never."""

    probability: float

    def cdf(self, t: Floats) -> Floats:
        return np.full(np.shape(t), float(self.probability))

    def sf(self, t: Floats) -> Floats:
        return np.full(np.shape(t), 1.0 - self.probability)

    def quantile(self, p: Floats) -> Floats:
        return np.where(p <= self.probability, 0.0, np.inf)

    def isf(self, q: Floats) -> Floats:
        return np.where(q > 1 - self.probability, 0.0, np.inf)

    @property
    def mean(self) -> float:
        return math.inf if self.never else 0.0

    @property
    def never(self) -> float:
        return 1 - self.probability


NEVER = Demand(0.0)
"""A time that never comes."""


def is_exponential(distribution: Distribution | None) -> TypeGuard[Weibull]:
    return isinstance(distribution, Weibull) and distribution.shape == 1


def has_age(life: Distribution) -> bool:
    """Tell whether what is left of a life depends on how long it has lasted."""
    return not (isinstance(life, Demand) or is_exponential(life))


# A share that varies may be 0 at the means, and must keep its formula even then.
_log_share = keeping_formula("log", lambda share: math.log(share) if share > 0 else -math.inf)
_bounded_exp = keeping_formula(
    "bounded exp", lambda x: math.exp(min(x, _MAX_LOG_FACTOR)), lambda x: np.exp(np.minimum(x, _MAX_LOG_FACTOR))
)


def thin(life: Distribution, share: float) -> Distribution:
    """Return the distribution with that share of the hazard or, for a demand, of the probability."""
    if share in (0, 1):
        return life if share else NEVER
    if isinstance(life, Demand):
        return Demand(life.probability * share)
    if isinstance(life, Weibull):
        return Weibull(life.shape, life.scale * _bounded_exp(-_log_share(share) / life.shape))
    return life.thinned(share)


@dataclass(frozen=True)
class Thinned(ByHazard):
    """A life that survives with the other distribution's chance to the power `share`."""

    distribution: Distribution
    share: float

    def log_sf(self, t: Floats) -> Floats:
        return self.share * self.distribution.log_sf(t)

    @np.errstate(divide="ignore")
    def quantile(self, p: Floats) -> Floats:
        return self.distribution.at_log_sf(np.log1p(-p) / self.share)

    @np.errstate(divide="ignore")
    def isf(self, q: Floats) -> Floats:
        return self.distribution.at_log_sf(np.log(q) / self.share)

    @cached_property
    def mean(self) -> float:
        hazards, weights = np.polynomial.laguerre.laggauss(64)
        return float(weights @ self.distribution.at_log_sf(-hazards / self.share))

    @property
    def corners(self) -> tuple[float, ...]:
        return self.distribution.corners
