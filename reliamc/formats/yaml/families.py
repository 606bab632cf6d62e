"""The keys of each family of distributions, and the distribution that each of its parametrisations stands for."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from reliamc.formats.yaml.spec import (
    AboveOne,
    Measured,
    Positive,
    PositiveMeasured,
    Rate,
    Ratio,
    Real,
    Spec,
    one_of,
    option,
)
from reliamc.model.bounded import Beta, BoundedLognormal, BoundedNormal, ShiftedWeibull, Triangular
from reliamc.model.distributions import Distribution, Gamma, Lognormal, TruncatedNormal, Uniform, Weibull
from reliamc.model.variables import Gumbel, Normal, Variable
from reliamc.model.varying import exp, lgamma, log, log1p, sqrt, weibull_shape

Parameters = dict[str, float]

_Z95 = 1.6448536269514722  # the 95th percentile of the standard normal distribution
_LEAST_KEPT = 1e-12  # a truncation that keeps less is taken for a slip, such as bounds in another unit

_BY_MOMENTS = (("mean", "sd"), ("mean", "cov"))
_COV = "The coefficient of variation: the standard deviation over the mean."
_LOW, _HIGH = "Truncate it below this value.", "Truncate it above this value."


class ParameterError(ValueError):
    """A parameter does not suit the others."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class FamilySpec(Spec):
    """The parameters of a distribution."""

    measured: ClassVar[tuple[str, ...]] = (
        "mean",
        "sd",
        "scale",
        "eta",
        "location",
        "loc",
        "median",
        "low",
        "mode",
        "high",
    )
    """The keys whose unit is that of the value itself."""

    def parameters(self) -> Parameters | None:
        """Return those that are given, or None if a mistake in them has been reported."""
        given = {str(key): value for key in self.source if isinstance(value := self[key], float)}
        formal = {key for key in given if any(key in form for form in self.forms)}
        is_whole = len(given) == len(self.source) and any(formal == set(form) for form in self.forms)
        return given if is_whole else None

    @abstractmethod
    def variable(self, given: Parameters) -> Variable:
        """Return the distribution, or raise `ParameterError` or `ArithmeticError`."""

    def duration(self, given: Parameters) -> Distribution:
        """Return the distribution of a time, whose bounds are known not to be negative."""
        distribution = self.variable(given)
        assert isinstance(distribution, Distribution)
        return distribution


class ExponentialSpec(FamilySpec):
    """A constant hazard."""

    noun = "an exponential distribution"
    forms = one_of("rate", "lambda", "mean")
    advice = {
        "mttf mtbf mttr scale": "that is the 'mean', which is one over the rate",
        "median": "the 'mean' is the median divided by ln 2",
    }

    rate: Rate | None = option("Events per unit of time.")
    lambda_: Rate | None = option("The same as rate.")
    mean: PositiveMeasured | None = option("The mean: one over the rate.")

    def variable(self, given: Parameters) -> Variable:
        return Weibull(1.0, given.get("mean") or 1 / _rate(given))


class WeibullSpec(FamilySpec):
    """A life that survives to t with probability exp(-((t - location) / scale) ** shape)."""

    noun = "a Weibull distribution"
    forms = (("shape", "scale"), ("beta", "eta"), *_BY_MOMENTS, ("shape", "mean"))
    advice = {
        "alpha lambda k rate": "conventions differ, and here survival is exp(-(t / scale)^shape)",
        "gamma t0 loc threshold": "the time before which nothing fails is the 'location'",
        "mttf mtbf": "that is the 'mean'",
    }

    shape: Positive | None = option("Above 1 for wear, below 1 for early failures.")
    scale: PositiveMeasured | None = option("The characteristic life, by which 63% have failed.")
    beta: Positive | None = option("The shape, with eta.")
    eta: PositiveMeasured | None = option("The scale, with beta.")
    mean: Measured | None = option("The mean, which includes any location.")
    sd: PositiveMeasured | None = option("The standard deviation.")
    cov: Ratio | None = option(_COV)
    location: Measured | None = option("The time before which nothing fails. By default 0.")

    def variable(self, given: Parameters) -> Variable:
        location = given.get("location", 0.0)
        shape, scale = given.get("shape") or given.get("beta"), given.get("scale") or given.get("eta")
        if shape is None or scale is None:
            if (mean := given["mean"] - location) <= 0:
                raise ParameterError("mean", f"'mean' must be greater than {'the location' if location else 0}")
            try:
                shape = shape or weibull_shape(_sd(given) / mean)
            except ValueError as error:
                raise ParameterError("mean", str(error)) from None
            scale = mean * exp(-lgamma(1 + 1 / shape))
        return ShiftedWeibull(shape, scale, location) if location else Weibull(shape, scale)


class GammaSpec(FamilySpec):
    """A distribution whose mean is shape times scale."""

    noun = "a gamma distribution"
    forms = (("shape", "scale"), ("shape", "rate"), ("shape", "lambda"), *_BY_MOMENTS)

    shape: Positive | None = option("The number of exponential stages; need not be whole.")
    scale: PositiveMeasured | None = option("The mean of one stage.")
    rate: Rate | None = option("One over the scale.")
    lambda_: Rate | None = option("The same as rate.")
    mean: PositiveMeasured | None = option("The mean.")
    sd: PositiveMeasured | None = option("The standard deviation.")
    cov: Ratio | None = option(_COV)

    def variable(self, given: Parameters) -> Variable:
        if "mean" in given:
            shape = (given["mean"] / _sd(given)) ** 2
            scale = given["mean"] / shape
        else:
            shape, scale = given["shape"], given.get("scale") or 1 / _rate(given)
        return Weibull(1.0, scale) if shape == 1 else Gamma(shape, scale)


class LognormalSpec(FamilySpec):
    """A value whose logarithm is normal. The parameters are those before any truncation."""

    noun = "a lognormal distribution"
    forms = (("mu", "sigma"), *_BY_MOMENTS, ("median", "error_factor"), ("mean", "error_factor"))
    advice = {
        "std stdev variance": "'sd' is the standard deviation of the value, and 'sigma' that of its logarithm",
    }

    mu: Real | None = option("The mean of the natural logarithm.")
    sigma: Positive | None = option("The standard deviation of the natural logarithm.")
    mean: PositiveMeasured | None = option("The mean of the value itself.")
    sd: PositiveMeasured | None = option("The standard deviation of the value itself.")
    cov: Ratio | None = option(_COV)
    median: PositiveMeasured | None = option("The median.")
    error_factor: AboveOne | None = option("The 95th percentile over the median.")
    low: Measured | None = option(_LOW)
    high: PositiveMeasured | None = option(_HIGH)

    def variable(self, given: Parameters) -> Variable:
        if "mu" in given:
            mu, sigma = given["mu"], given["sigma"]
        elif "error_factor" in given:
            sigma = log(given["error_factor"]) / _Z95
            mu = log(given["median"]) if "median" in given else log(given["mean"]) - sigma**2 / 2
        else:
            variance = log1p((_sd(given) / given["mean"]) ** 2)
            mu, sigma = log(given["mean"]) - variance / 2, sqrt(variance)
        low, high = _bounds(given, 0.0, math.inf)
        if (low <= 0 and high == math.inf) or not 0 < sigma < math.inf:
            return Lognormal(mu, sigma)
        return _kept(BoundedLognormal(mu, sigma, max(low, 0.0), high), given)


class NormalSpec(FamilySpec):
    """A normal distribution, which as a life is truncated at zero."""

    noun = "a normal distribution"
    forms = _BY_MOMENTS
    advice = {
        "mu sigma": "here mu is 'mean' and sigma is 'sd'",
        "variance": "'sd' is the square root of the variance",
        "min max": "it is truncated at 'low' and at 'high'",
    }

    mean: Measured | None = option("The mean, before any truncation.")
    sd: PositiveMeasured | None = option("The standard deviation, before any truncation.")
    cov: Ratio | None = option(_COV)
    low: Measured | None = option(_LOW)
    high: Measured | None = option(_HIGH)

    def variable(self, given: Parameters) -> Variable:
        if given.keys().isdisjoint(("low", "high")):
            return Normal(given["mean"], _sd(given))
        return _kept(BoundedNormal(given["mean"], _sd(given), *_bounds(given, -math.inf, math.inf)), given)

    def duration(self, given: Parameters) -> Distribution:
        if (bounds := _bounds(given, 0.0, math.inf)) == (0, math.inf):
            return TruncatedNormal(given["mean"], _sd(given))
        return _kept(BoundedNormal(given["mean"], _sd(given), *bounds), given)


class UniformSpec(FamilySpec):
    """A value that is equally likely anywhere between two bounds."""

    noun = "a uniform distribution"
    forms = (("low", "high"),)
    advice = {"min max": "the minimum is 'low' and the maximum is 'high'"}

    low: Measured | None = option("The lower bound.")
    high: Measured | None = option("The upper bound.")

    def variable(self, given: Parameters) -> Variable:
        return Uniform(*_bounds(given))


class TriangularSpec(FamilySpec):
    """A value from three estimates: the least, the most likely and the greatest."""

    noun = "a triangular distribution"
    forms = (("low", "mode", "high"),)
    advice = UniformSpec.advice | {"mean likely mostlikely peak": "the most likely value is the 'mode'"}

    low: Measured | None = option("The lower bound.")
    mode: Measured | None = option("The most likely value.")
    high: Measured | None = option("The upper bound.")

    def variable(self, given: Parameters) -> Variable:
        low, high = _bounds(given)
        if given["mode"] < low or given["mode"] > high:
            raise ParameterError("mode", "'mode' must lie between 'low' and 'high'")
        return Triangular(low, given["mode"], high)


class BetaSpec(FamilySpec):
    """A beta distribution between two bounds."""

    noun = "a beta distribution"
    forms = (("alpha", "beta"),)
    advice = UniformSpec.advice

    alpha: Positive | None = option("The first shape, which moves the mean towards high.")
    beta: Positive | None = option("The second shape, which moves the mean towards low.")
    low: Measured | None = option("The lower bound. By default 0.")
    high: Measured | None = option("The upper bound. By default 1.")

    def variable(self, given: Parameters) -> Variable:
        return Beta(given["alpha"], given["beta"], *_bounds(given))


class GumbelSpec(FamilySpec):
    """The distribution of maxima. It cannot be a life."""

    noun = "a Gumbel distribution"
    forms = (*_BY_MOMENTS, ("loc", "scale"))
    advice = {"location mode": "that is 'loc', which goes with 'scale'"}

    mean: Measured | None = option("The mean.")
    sd: PositiveMeasured | None = option("The standard deviation.")
    cov: Ratio | None = option(_COV)
    loc: Measured | None = option("The location, which is the mode.")
    scale: PositiveMeasured | None = option("The scale: the value is below x with chance exp(-exp((loc - x) / scale)).")

    def variable(self, given: Parameters) -> Variable:
        if "mean" in given:
            return Gumbel(given["mean"], _sd(given))
        return Gumbel(given["loc"] + np.euler_gamma * given["scale"], given["scale"] * math.pi / math.sqrt(6))


def _rate(given: Parameters) -> float:
    return given.get("rate") or given["lambda"]


def _sd(given: Parameters) -> float:
    if "sd" in given:
        return given["sd"]
    if given["mean"] == 0:
        raise ParameterError("cov", "'cov' is a share of the mean, which is 0 here; give 'sd'")
    if not 0 < (sd := given["cov"] * abs(given["mean"])) < math.inf:
        raise OverflowError
    return sd


def _bounds(given: Parameters, low: float = 0.0, high: float = 1.0) -> tuple[float, float]:
    low, high = given.get("low", low), given.get("high", high)
    if not high > low:
        key = "high" if "high" in given else "low"
        absent = "" if "low" in given else f", which is {low:g}"
        message = f"'high' must be greater than 'low'{absent}" if key == "high" else "'low' needs a 'high' above it"
        raise ParameterError(key, message)
    return low, high


def _kept(distribution: BoundedNormal | BoundedLognormal, given: Parameters) -> Distribution:
    if not distribution.log_kept > math.log(_LEAST_KEPT):
        message = (
            f"the truncation keeps less than {_LEAST_KEPT:g} of the distribution; check its bounds and their units"
        )
        raise ParameterError("low" if "low" in given else "high", message)
    return distribution
