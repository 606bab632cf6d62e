"""Distributions that start or end somewhere: a Weibull with a location, the triangular, the beta, and truncations.

Each names its bounds as `corners`, where quadrature must break. As a limit state's variable, each may be negative.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reliamc.arrays import Floats
from reliamc.model import special
from reliamc.model.distributions import ByHazard, Distribution, Weibull

_SLIVER = 1e-5  # standard deviations, across which the midpoint rule on the density is exact to 1e-11
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def _positive(*times: float) -> tuple[float, ...]:
    return tuple(t for t in dict.fromkeys(times) if 0 < t < math.inf)


@dataclass(frozen=True)
class ShiftedWeibull(ByHazard):
    """The Weibull distribution of three parameters. It is no `Weibull`, whose shortcuts take a start at 0."""

    shape: float
    scale: float
    location: float

    def quantile(self, p: Floats) -> Floats:
        return self.location + Weibull(self.shape, self.scale).quantile(p)

    def isf(self, q: Floats) -> Floats:
        return self.location + Weibull(self.shape, self.scale).isf(q)

    @np.errstate(over="ignore")
    def log_sf(self, t: Floats) -> Floats:
        return -np.asarray((np.maximum(t - self.location, 0) / self.scale) ** self.shape)

    @np.errstate(over="ignore")
    def at_log_sf(self, log_sf: Floats) -> Floats:
        return np.asarray(self.location + self.scale * (0.0 - log_sf) ** (1 / self.shape))

    @property
    def mean(self) -> float:
        return self.location + Weibull(self.shape, self.scale).mean

    @property
    def corners(self) -> tuple[float, ...]:
        return _positive(self.location)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.at_log_sf(-rng.standard_exponential(size))


@dataclass(frozen=True)
class Triangular(Distribution):
    """A density that rises in a straight line from `low` to `mode`, and falls in one to `high`."""

    low: float
    mode: float
    high: float

    def cdf(self, t: Floats) -> Floats:
        return _triangle_below(t, self.low, self.mode, self.high)

    def sf(self, t: Floats) -> Floats:
        return _triangle_below(-t, -self.high, -self.mode, -self.low)

    def quantile(self, p: Floats) -> Floats:
        return _triangle_at(p, self.low, self.mode, self.high)

    def isf(self, q: Floats) -> Floats:
        return 0.0 - _triangle_at(q, -self.high, -self.mode, -self.low)

    @property
    def mean(self) -> float:
        return (self.low + self.mode + self.high) / 3

    @property
    def corners(self) -> tuple[float, ...]:
        return _positive(self.low, self.mode, self.high)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.triangular(self.low, self.mode, self.high, size)


def _triangle_below(t: Floats, low: float, mode: float, high: float) -> Floats:
    """Return the area to the left of t, as a sum of positive terms so that a small one keeps its digits."""
    width = high - low
    rising, falling = np.clip(t, low, mode) - low, np.clip(t, mode, high) - mode
    area = rising / width * (rising / (mode - low or 1)) + falling / width * (2 - falling / (high - mode or 1))
    return np.where(t >= high, 1.0, np.minimum(area, 1))


def _triangle_at(p: Floats, low: float, mode: float, high: float) -> Floats:
    width = high - low
    left, right = (mode - low) / width, (high - mode) / width
    # The root of the falling side's quadratic, in the form that does not cancel.
    beyond = np.maximum(p - left, 0) / (1 + np.sqrt(np.minimum((1 - p) / (right or 1), 1)))
    return np.where(p <= left, low + width * np.sqrt(p * left), np.minimum(mode + width * beyond, high))


@dataclass(frozen=True)
class Beta(Distribution):
    """The beta distribution, stretched from `low` to `high`. Each function works from the nearer end."""

    alpha: float
    beta: float
    low: float
    high: float

    def cdf(self, t: Floats) -> Floats:
        return _beta_below(t, self.alpha, self.beta, self.low, self.high)

    def sf(self, t: Floats) -> Floats:
        return _beta_below(-t, self.beta, self.alpha, -self.high, -self.low)

    def quantile(self, p: Floats) -> Floats:
        return _beta_at(p, self.alpha, self.beta, self.low, self.high)

    def isf(self, q: Floats) -> Floats:
        return 0.0 - _beta_at(q, self.beta, self.alpha, -self.high, -self.low)

    @property
    def mean(self) -> float:
        return self.low + (self.high - self.low) * (self.alpha / (self.alpha + self.beta))

    @property
    def corners(self) -> tuple[float, ...]:
        return _positive(self.low, self.high)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.low + (self.high - self.low) * rng.beta(self.alpha, self.beta, size)


def _beta_below(t: Floats, alpha: float, beta: float, low: float, high: float) -> Floats:
    t = np.asarray(np.clip(t, low, high))
    area, near = np.empty(t.shape), t - low <= high - t
    area[near] = special.betainc(alpha, beta, (t[near] - low) / (high - low))
    area[~near] = special.betaincc(beta, alpha, (high - t[~near]) / (high - low))
    return area


def _beta_at(p: Floats, alpha: float, beta: float, low: float, high: float) -> Floats:
    p = np.asarray(p)
    times, near = np.empty(p.shape), p <= special.betainc(alpha, beta, 0.5)
    shares = special.betaincinv(alpha, beta, p[near])
    # Far out SciPy's search may give up, where the leading term of the series is all that counts.
    log_norm = math.lgamma(alpha + 1) + math.lgamma(beta) - math.lgamma(alpha + beta)
    with np.errstate(divide="ignore", over="ignore"):
        shares = np.where(np.isnan(shares), np.exp((np.log(p[near]) + log_norm) / alpha), shares)
    times[near] = low + (high - low) * shares
    times[~near] = high - (high - low) * special.betainccinv(beta, alpha, p[~near])
    return times


@dataclass(frozen=True)
class Truncation(Distribution):
    """A rising function of a normal variable, given that its value lies between `low` and `high`.

    `mu` and `sigma` belong to that variable before truncation. Chances are kept as logarithms, to reach far tails.
    """

    mu: float
    sigma: float
    low: float
    high: float

    @abstractmethod
    def _to_normal(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _from_normal(self, x: Floats) -> Floats: ...

    def cdf(self, t: Floats) -> Floats:
        return np.exp(self._log_share(self.low, np.clip(t, self.low, self.high)))

    def sf(self, t: Floats) -> Floats:
        return np.exp(self._log_share(np.clip(t, self.low, self.high), self.high))

    @np.errstate(divide="ignore")
    def quantile(self, p: Floats) -> Floats:
        return self._inward(self.low, 1, np.log(p))

    @np.errstate(divide="ignore")
    def isf(self, q: Floats) -> Floats:
        return self.at_log_sf(np.log(q))

    @np.errstate(divide="ignore")
    def log_sf(self, t: Floats) -> Floats:
        down = self.cdf(t)
        return np.where(down < 0.5, np.log1p(-down), self._log_share(np.clip(t, self.low, self.high), self.high))

    def at_log_sf(self, log_sf: Floats) -> Floats:
        return self._inward(self.high, -1, log_sf)

    @property
    def corners(self) -> tuple[float, ...]:
        return _positive(self.low, self.high)

    @cached_property
    def log_kept(self) -> float:
        """Return the logarithm of the chance that the variable lies between the bounds."""
        return float(self._log_mass(self.low, self.high))

    def _score(self, t: Floats | float) -> Floats:
        return (self._to_normal(np.asarray(t)) - self.mu) / self.sigma

    def _log_share(self, start: Floats | float, end: Floats | float) -> Floats:
        return np.minimum(self._log_mass(start, end) - self.log_kept, 0)

    @np.errstate(all="ignore")
    def _log_mass(self, start: Floats | float, end: Floats | float) -> Floats:
        a, b = self._score(start), self._score(end)
        # By symmetry, the difference is taken in the tail where both terms are small.
        outer, inner = special.log_ndtr(np.minimum(a, -b)), special.log_ndtr(np.minimum(b, -a))
        wide = inner + np.log(-np.expm1(outer - inner))
        width = (self._to_normal(np.asarray(end)) - self._to_normal(np.asarray(start))) / self.sigma
        narrow = np.log(width) - (a + width / 2) ** 2 / 2 - _LOG_ROOT_TWO_PI
        mass = np.where(width * (1 + np.abs(a)) < _SLIVER, narrow, wide)
        return np.where((width > 0) & (inner > -np.inf), mass, -np.inf)

    @np.errstate(over="ignore")
    def _inward(self, bound: float, sign: int, log_share: Floats) -> Floats:
        """Return the value that has this share of the chance between itself and a bound."""
        log_tail = np.logaddexp(special.log_ndtr(sign * self._score(bound)), log_share + self.log_kept)
        score = sign * special.ndtri_exp(np.minimum(log_tail, 0))
        return np.asarray(np.clip(self._from_normal(self.mu + self.sigma * score), self.low, self.high))


@dataclass(frozen=True)
class BoundedNormal(Truncation):
    """A normal distribution between two bounds, of which one may be infinite."""

    def _to_normal(self, t: Floats) -> Floats:
        return t

    def _from_normal(self, x: Floats) -> Floats:
        return x

    @property
    def mean(self) -> float:
        scores = (float(self._score(t)) for t in (self.low, self.high))
        at_low, at_high = (math.exp(-z * z / 2 - _LOG_ROOT_TWO_PI - self.log_kept) for z in scores)
        return min(max(self.mu + self.sigma * (at_low - at_high), self.low), self.high)


@dataclass(frozen=True)
class BoundedLognormal(Truncation):
    """A lognormal distribution between two bounds, which may be 0 and infinite."""

    @np.errstate(divide="ignore")
    def _to_normal(self, t: Floats) -> Floats:
        return np.log(t)

    def _from_normal(self, x: Floats) -> Floats:
        return np.exp(x)

    @property
    def mean(self) -> float:
        weighted = replace(self, mu=self.mu + self.sigma**2)
        return math.exp(self.mu + self.sigma**2 / 2 + weighted.log_kept - self.log_kept)
