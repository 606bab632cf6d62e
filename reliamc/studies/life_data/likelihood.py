"""The censored likelihood: its maximum, and the confidence distribution that integrating it gives.

With a measure that is flat in the location and in the logarithm of the shape, the integral gives the exact conditional
intervals of Lawless (Statistical Models and Methods for Lifetime Data, appendix E) for the exponential, Weibull and
lognormal, if the data are complete or stop at a failure. Suspensions at other ages carry information that this
measure would discard, so it is tilted by their share, towards the one that suits failures in a Poisson process.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from reliamc.arrays import Floats
from reliamc.errors import UnsuitableError
from reliamc.model.life_records import LifeRecords
from reliamc.studies.life_data.families import LifeFamily

SCORES = np.linspace(-4, 4, 241)
"""The standard normal scores at which the confidence distribution is tabulated."""

_FEWEST_FOR_SHAPE = 3  # failures
_POINTS, _FINE_POINTS, _MAX_ZOOMS = 33, 1500, 30
_NEGLIGIBLE = 15.0  # a fall in the log-likelihood beyond which nothing counts
_LEAST_FALL = 7.0  # by the end of the range of shapes, or the data do not bound the shape
_REACH = 45.0  # of the location beyond the data, in spreads


class LifeLikelihood:
    def __init__(self, family: LifeFamily, records: LifeRecords) -> None:
        if family.log_shapes and records.failures < _FEWEST_FOR_SHAPE:
            raise UnsuitableError(f"a shape needs at least {_FEWEST_FOR_SHAPE} failures")
        if family.log_shapes and records.lower.max() <= records.upper.min():
            raise UnsuitableError("all units could fail at one and the same age, so the data show no scatter")
        self.family, self._counts = family, records.counts
        self._lower, self._upper = np.log(records.lower), np.log(records.upper)
        self._exact, self._suspended = records.lower == records.upper, np.isinf(records.upper)
        self._between = ~(self._exact | self._suspended)
        ages = np.concatenate([self._lower, self._upper])
        self._ages = ages[np.isfinite(ages)]
        by_time = self._suspended & ~np.isin(records.lower, records.upper[self._exact])
        self._tilt = float(records.counts[by_time].sum() / records.units)

    def at(self, shape: float, locations: Floats) -> Floats:
        """Return the log-likelihood at each location."""
        family, counts, location = self.family, self._counts, locations[:, None]
        exact = self._upper[self._exact]
        total = (family.log_density(exact - location, shape) - exact) @ counts[self._exact]
        if self._suspended.any():
            total += family.log_above(self._lower[self._suspended] - location, shape) @ counts[self._suspended]
        if self._between.any():
            lower, upper = self._lower[self._between] - location, self._upper[self._between] - location
            below, above = family.log_below(upper, shape), family.log_above(lower, shape)
            # The difference is taken in the smaller tail, where it keeps its digits.
            less = np.where(
                below < above, family.log_below(lower, shape) - below, family.log_above(upper, shape) - above
            )
            total += (np.minimum(below, above) + np.log(-np.expm1(np.fmin(less, -1e-300)))) @ counts[self._between]
        return np.asarray(total)

    def maximum(self, log_shapes: Floats) -> tuple[float, float, float]:
        """Return the shape, the location and the log-likelihood at the maximum, which lies among these shapes."""

        def best_at(shape: float) -> tuple[float, float]:
            return _peak(lambda location: self.at(shape, np.array([location]))[0], self._slice(shape)[0])

        shape = math.exp(_peak(lambda each: best_at(math.exp(each))[1], log_shapes)[0]) if log_shapes.any() else 1.0
        return shape, *best_at(shape)

    def confidence_distribution(self) -> tuple[Floats, Floats]:
        """Return the logarithm of the shape at each score, and the location given that shape: (score, score)."""
        if self.family.log_shapes is None:
            locations, logs = self._slice(1.0)
            quantiles = _quantiles(locations, logs - self._tilt / 2 * locations)
            return np.zeros_like(SCORES), np.tile(quantiles, (len(SCORES), 1))
        slices: dict[float, tuple[Floats, Floats]] = {}

        def marginal(log_shapes: Floats) -> Floats:
            masses = np.empty_like(log_shapes)
            for index, each in enumerate(log_shapes):
                locations, logs = slices[each] = self._slice(math.exp(each))
                step = locations[1] - locations[0] if len(locations) > 1 else 0
                masses[index] = np.logaddexp.reduce(logs) + np.log(step)
            return masses - self._tilt * np.log(self.family.spread(np.exp(log_shapes)))

        grid, logs = _zoom(marginal, *self.family.log_shapes)
        if (
            len(grid) < 2
            or max(logs[[0, -1]][np.isin(grid[[0, -1]], self.family.log_shapes)], default=-np.inf)
            > logs.max() - _LEAST_FALL
        ):
            raise UnsuitableError("the data put no bound on its shape")
        log_shapes = _quantiles(grid, logs)
        # In spreads from the middle of the data, the location changes slowly with the shape.
        middle, spread = self._ages.mean(), self.family.spread
        reduced = (np.array([_quantiles(*slices[each]) for each in grid]) - middle) / spread(np.exp(grid))[:, None]
        return log_shapes, middle + CubicSpline(grid, reduced)(log_shapes) * spread(np.exp(log_shapes))[:, None]

    def _slice(self, shape: float) -> tuple[Floats, Floats]:
        reach = _REACH * float(self.family.spread(np.array(shape)))
        return _zoom(lambda locations: self.at(shape, locations), self._ages.min() - reach, self._ages.max() + reach)


def intervals_of(family: LifeFamily, table: tuple[Floats, Floats], confidence: float) -> dict[str, tuple[float, float]]:
    """Return the equal-tailed interval of each parameter, from a confidence distribution."""
    log_shapes, locations = table
    intervals = {}
    for key, values in family.parameters(np.exp(log_shapes)[:, None], locations).items():
        weights = np.exp(-(SCORES[:, None] ** 2 + SCORES[: values.shape[1]] ** 2) / 2).ravel()
        distinct, places = np.unique(values.ravel(), return_inverse=True)
        masses = np.bincount(places, weights) / weights.sum()
        low, high = np.interp([(1 - confidence) / 2, (1 + confidence) / 2], masses.cumsum() - masses / 2, distinct)
        intervals[key] = float(low), float(high)
    return intervals


def _zoom(function: Callable[[Floats], Floats], low: float, high: float) -> tuple[Floats, Floats]:
    """Return a grid that spans the one peak of a log-density, and the values on it."""
    for _ in range(_MAX_ZOOMS):
        grid = np.linspace(low, high, _POINTS)
        logs = np.fmax(function(grid), -np.inf)  # which drops NaN
        kept = np.flatnonzero(logs >= logs.max() - _NEGLIGIBLE)
        low, high = grid[max(kept[0] - 1, 0)], grid[min(kept[-1] + 1, _POINTS - 1)]
        if len(kept) > _POINTS // 2:
            break
    usable = (logs >= logs.max() - 4 * _NEGLIGIBLE) & np.isfinite(logs)  # a cliff would make a spline ring
    return grid[usable], logs[usable]


def _quantiles(grid: Floats, logs: Floats) -> Floats:
    """Return the quantiles of a log-density at the scores."""
    if len(grid) < 2 or not (np.diff(grid) > 0).all():
        raise UnsuitableError("its likelihood is too narrow to compute with")
    fine = np.linspace(grid[0], grid[-1], _FINE_POINTS)
    mass = cumulative_trapezoid(np.exp(CubicSpline(grid, logs - logs.max())(fine)), fine, initial=0)
    return np.asarray(np.interp(special.ndtr(SCORES) * mass[-1], mass, fine))


def _peak(function: Callable[[float], float], grid: Floats) -> tuple[float, float]:
    middle, half = (grid[0] + grid[-1]) / 2, (grid[-1] - grid[0]) / 2
    found = minimize_scalar(lambda x: -function(middle + half * x), bounds=(-1, 1), options={"xatol": 1e-9})
    return float(middle + half * found.x), float(-found.fun)
