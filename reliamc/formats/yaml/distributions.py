"""The distributions of lives, repair times and random variables, in each parametrisation that a file may give."""

import math
from typing import Annotated

from pydantic import AfterValidator, Discriminator, Tag, ValidationInfo

from reliamc.formats.problems import Placed, Problems
from reliamc.formats.yaml.spec import AboveOne, Positive, Real, Span, Spec, by_shape, one_of, option, problems_of
from reliamc.model.distributions import Distribution, Fixed, Gamma, Lognormal, TruncatedNormal, Uniform, Weibull
from reliamc.model.variables import Gumbel, Normal, Variable

_Z95 = 1.6448536269514722  # the 95th percentile of the standard normal distribution


class ExponentialSpec(Spec):
    """A constant hazard."""

    noun = "an exponential distribution"
    forms = one_of("rate", "mean")
    advice = {
        "lambda": "failures or repairs per unit of time are the 'rate'",
        "mttf mttr scale": "that is the 'mean', which is one over the rate",
        "median": "the 'mean' is the median divided by ln 2",
    }

    rate: Positive | None = option("Events per unit of time.")
    mean: Positive | None = option("The mean: one over the rate.")


class WeibullSpec(Spec):
    """A life that survives to t with probability exp(-(t / scale) ** shape)."""

    noun = "a Weibull distribution"
    forms = (("shape", "scale"),)
    advice = {
        "alpha beta eta lambda k rate": "conventions differ, and here survival is exp(-(t / scale)^shape)",
        "mean mttf": "the 'scale' is the mean divided by Gamma(1 + 1 / shape)",
    }

    shape: Positive | None = option("Above 1 for wear, below 1 for early failures.")
    scale: Positive | None = option("The characteristic life, by which 63% have failed.")


class GammaSpec(Spec):
    """A distribution whose mean is shape times scale."""

    noun = "a gamma distribution"
    forms = (("shape", "scale"), ("shape", "rate"))

    shape: Positive | None = option("The number of exponential stages; need not be whole.")
    scale: Positive | None = option("The mean of one stage.")
    rate: Positive | None = option("One over the scale.")


class LognormalSpec(Spec):
    """A value whose logarithm is normal."""

    noun = "a lognormal distribution"
    forms = (("mu", "sigma"), ("mean", "sd"), ("median", "error_factor"))
    advice = {
        "std stdev variance": "'sd' is the standard deviation of the value, and 'sigma' that of its logarithm",
    }

    mu: Real | None = option("The mean of the natural logarithm.")
    sigma: Positive | None = option("The standard deviation of the natural logarithm.")
    mean: Positive | None = option("The mean of the value itself.")
    sd: Positive | None = option("The standard deviation of the value itself.")
    median: Positive | None = option("The median.")
    error_factor: AboveOne | None = option("The 95th percentile over the median.")


class NormalSpec(Spec):
    """A normal distribution, which as a life is truncated at zero."""

    noun = "a normal distribution"
    forms = (("mean", "sd"),)
    advice = {
        "mu sigma": "here mu is 'mean' and sigma is 'sd'",
        "variance": "'sd' is the square root of the variance",
    }

    mean: Real | None = option("The mean, before any truncation.")
    sd: Positive | None = option("The standard deviation, before any truncation.")


class UniformSpec(Spec):
    """A value that is equally likely anywhere between two bounds."""

    noun = "a uniform distribution"
    forms = (("low", "high"),)
    advice = {
        "min max": "the minimum is 'low' and the maximum is 'high'",
    }

    low: Real | None = option("The lower bound.")
    high: Real | None = option("The upper bound.")


class GumbelSpec(Spec):
    """The distribution of maxima. It cannot be a life."""

    noun = "a Gumbel distribution"
    forms = (("mean", "sd"),)

    mean: Real | None = option("The mean.")
    sd: Positive | None = option("The standard deviation.")


class DistributionSpec(Spec):
    """A map with one key: the name of the distribution."""

    noun = "a distribution"
    forms = one_of("exponential", "weibull", "gamma", "lognormal", "normal", "uniform", "gumbel", "fixed")

    exponential: ExponentialSpec | None = option("By rate, or by mean.")
    weibull: WeibullSpec | None = option("By shape and scale.")
    gamma: GammaSpec | None = option("By shape and scale, or by shape and rate.")
    lognormal: LognormalSpec | None = option("By mu and sigma, by mean and sd, or by median and error_factor.")
    normal: NormalSpec | None = option("By mean and sd.")
    uniform: UniformSpec | None = option("By low and high.")
    gumbel: GumbelSpec | None = option("By mean and sd.")
    fixed: Real | None = option("Always this value.")


def compile_duration(spec: DistributionSpec, noun: str, problems: Problems) -> Distribution | None:
    """Return the distribution of a life or a repair time, or None after reporting a mistake."""
    if len(spec.source) != 1:
        return None
    [(family, node)] = spec.source.entries()
    parameters = spec[family]
    if objection := _objection(parameters, noun, family, node):
        problems.add(*objection)
        return None
    try:
        distribution = _distribution(parameters)
        if distribution is not None:
            _check_range(distribution)
    except ArithmeticError:
        problems.add(node, f"these {family} parameters give times too large or too small to compute with")
        return None
    return distribution


def _as_duration(value: float | DistributionSpec, info: ValidationInfo) -> Distribution | None:
    return Fixed(value) if isinstance(value, float) else compile_duration(value, "a duration", problems_of(info))


Duration = Annotated[
    Annotated[Span, Tag("text")] | Annotated[DistributionSpec, Tag("map")],
    Discriminator(by_shape),
    AfterValidator(_as_duration),
]
"""A fixed time or a distribution, either of which is read as a `Distribution`."""


def compile_variable(spec: DistributionSpec, problems: Problems) -> Variable | None:
    """Return the distribution of a random variable, which unlike a duration may be negative."""
    if len(spec.source) == 1:
        match spec[next(iter(spec.source))]:
            case NormalSpec(mean=float(mean), sd=float(sd)):
                return Normal(mean, sd)
            case GumbelSpec(mean=mean, sd=sd):
                return None if mean is None or sd is None else Gumbel(mean, sd)
            case UniformSpec(low=float(low), high=float(high)) if low < high:
                return Uniform(low, high)
            case float(value):
                return Fixed(value)
    return compile_duration(spec, "a variable", problems)


def _objection(parameters: object, noun: str, family: Placed, node: Placed) -> tuple[Placed, str] | None:
    match parameters:
        case GumbelSpec():
            return family, f"'gumbel' can be negative, so it cannot be {noun}; it is for limit states only"
        case float(value) if value < 0:
            return node, f"{noun} cannot be negative"
        case UniformSpec(low=float(low), high=float(high)) if high <= low:
            return parameters.source["high"], "'high' must be greater than 'low'"
        case UniformSpec(low=float(low)) if low < 0:
            return parameters.source["low"], f"{noun} cannot be negative"
    return None


def _distribution(parameters: object) -> Distribution | None:
    match parameters:
        case WeibullSpec(shape=float(shape), scale=float(scale)):
            return Weibull(shape, scale)
        case ExponentialSpec(rate=float(rate)):
            return Weibull(1.0, 1 / rate)
        case ExponentialSpec(mean=float(mean)):
            return Weibull(1.0, mean)
        case GammaSpec(shape=float(shape), scale=float(scale)):
            return _gamma(shape, scale)
        case GammaSpec(shape=float(shape), rate=float(rate)):
            return _gamma(shape, 1 / rate)
        case LognormalSpec():
            return _lognormal(parameters)
        case NormalSpec(mean=float(mean), sd=float(sd)):
            return TruncatedNormal(mean, sd)
        case UniformSpec(low=float(low), high=float(high)):
            return Uniform(low, high)
        case float(value):
            return Fixed(value)
    return None


def _gamma(shape: float, scale: float) -> Distribution:
    return Weibull(1.0, scale) if shape == 1 else Gamma(shape, scale)


def _lognormal(parameters: LognormalSpec) -> Distribution | None:
    match parameters:
        case LognormalSpec(mu=float(mu), sigma=float(sigma)):
            return Lognormal(mu, sigma)
        case LognormalSpec(mean=float(mean), sd=float(sd)):
            variance = math.log1p((sd / mean) ** 2)
            return Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))
        case LognormalSpec(median=float(median), error_factor=float(factor)):
            return Lognormal(math.log(median), math.log(factor) / _Z95)
    return None


def _check_range(distribution: Distribution) -> None:
    """Raise `OverflowError` unless the sizes that the distribution's formulas rest on are positive and finite."""
    match distribution:
        case Fixed():
            sizes = []
        case TruncatedNormal(mu, sigma):  # whose mean would import SciPy
            sizes = [abs(mu) + sigma, 1 + (mu / sigma) ** 2]
        case Lognormal(mu, sigma):
            sizes = [sigma, math.exp(mu), math.exp(mu + sigma**2 / 2)]
        case Weibull(shape, scale):
            sizes = [math.exp(math.log(scale) + math.lgamma(1 + 1 / shape))]
        case _:
            sizes = [distribution.mean]
    if not all(0 < size < math.inf for size in sizes):
        raise OverflowError
