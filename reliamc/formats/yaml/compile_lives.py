"""Turns each parametrisation of a distribution into the distribution of a life, a repair time or a random variable."""

import math

from reliamc.formats.problems import Placed, Problems
from reliamc.formats.yaml import distributions as given
from reliamc.model.distributions import Distribution, Fixed, Gamma, Lognormal, TruncatedNormal, Uniform, Weibull
from reliamc.model.variables import Gumbel, Normal, Variable

_Z95 = 1.6448536269514722  # the 95th percentile of the standard normal distribution


def compile_duration(spec: given.DistributionSpec, noun: str, problems: Problems) -> Distribution | None:
    """None if the distribution is wrong, which then has been reported."""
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


def compile_variable(spec: given.DistributionSpec, problems: Problems) -> Variable | None:
    """Unlike a duration, a random variable may be negative."""
    if len(spec.source) == 1:
        match spec[next(iter(spec.source))]:
            case given.NormalSpec(mean=float(mean), sd=float(sd)):
                return Normal(mean, sd)
            case given.GumbelSpec(mean=mean, sd=sd):
                return None if mean is None or sd is None else Gumbel(mean, sd)
            case given.UniformSpec(low=float(low), high=float(high)) if low < high:
                return Uniform(low, high)
            case float(value):
                return Fixed(value)
    return compile_duration(spec, "a variable", problems)


def _objection(parameters: object, noun: str, family: Placed, node: Placed) -> tuple[Placed, str] | None:
    match parameters:
        case given.GumbelSpec():
            return family, f"'gumbel' can be negative, so it cannot be {noun}; it is for limit states only"
        case float(value) if value < 0:
            return node, f"{noun} cannot be negative"
        case given.UniformSpec(low=float(low), high=float(high)) if high <= low:
            return parameters.source["high"], "'high' must be greater than 'low'"
        case given.UniformSpec(low=float(low)) if low < 0:
            return parameters.source["low"], f"{noun} cannot be negative"
    return None


def _distribution(parameters: object) -> Distribution | None:
    match parameters:
        case given.WeibullSpec(shape=float(shape), scale=float(scale)):
            return Weibull(shape, scale)
        case given.ExponentialSpec(rate=float(rate)):
            return Weibull(1.0, 1 / rate)
        case given.ExponentialSpec(mean=float(mean)):
            return Weibull(1.0, mean)
        case given.GammaSpec(shape=float(shape), scale=float(scale)):
            return _gamma(shape, scale)
        case given.GammaSpec(shape=float(shape), rate=float(rate)):
            return _gamma(shape, 1 / rate)
        case given.LognormalSpec():
            return _lognormal(parameters)
        case given.NormalSpec(mean=float(mean), sd=float(sd)):
            return TruncatedNormal(mean, sd)
        case given.UniformSpec(low=float(low), high=float(high)):
            return Uniform(low, high)
        case float(value):
            return Fixed(value)
    return None


def _gamma(shape: float, scale: float) -> Distribution:
    return Weibull(1.0, scale) if shape == 1 else Gamma(shape, scale)


def _lognormal(parameters: given.LognormalSpec) -> Distribution | None:
    match parameters:
        case given.LognormalSpec(mu=float(mu), sigma=float(sigma)):
            return Lognormal(mu, sigma)
        case given.LognormalSpec(mean=float(mean), sd=float(sd)):
            variance = math.log1p((sd / mean) ** 2)
            return Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))
        case given.LognormalSpec(median=float(median), error_factor=float(factor)):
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
