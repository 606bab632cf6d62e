"""Turns each parametrisation of a distribution into the law of a life, a repair time or a random variable."""

import math

from reliamc import laws
from reliamc.laws.variables import Gumbel, Normal, Variable
from reliamc.spec import distributions as given
from reliamc.spec.problems import Problems
from reliamc.spec.tree import Placed

_Z95 = 1.6448536269514722  # the 95th percentile of the standard normal law


def compile_duration(distribution: given.Distribution, noun: str, problems: Problems) -> laws.Law | None:
    """None if the distribution is wrong, which then has been reported."""
    if len(distribution.source) != 1:
        return None
    [(family, node)] = distribution.source.entries()
    parameters = distribution[family]
    if objection := _objection(parameters, noun, family, node):
        problems.add(*objection)
        return None
    try:
        law = _law(parameters)
        if law is not None:
            _check_range(law)
    except ArithmeticError:
        problems.add(node, f"these {family} parameters give times too large or too small to compute with")
        return None
    return law


def compile_variable(distribution: given.Distribution, problems: Problems) -> Variable | None:
    """Unlike a duration, a random variable may be negative."""
    if len(distribution.source) == 1:
        match distribution[next(iter(distribution.source))]:
            case given.Normal(mean=float(mean), sd=float(sd)):
                return Normal(mean, sd)
            case given.Gumbel(mean=mean, sd=sd):
                return None if mean is None or sd is None else Gumbel(mean, sd)
            case given.Uniform(low=float(low), high=float(high)) if low < high:
                return laws.Uniform(low, high)
            case float(value):
                return laws.Fixed(value)
    return compile_duration(distribution, "a variable", problems)


def _objection(parameters: object, noun: str, family: Placed, node: Placed) -> tuple[Placed, str] | None:
    match parameters:
        case given.Gumbel():
            return family, f"'gumbel' can be negative, so it cannot be {noun}; it is for limit states only"
        case float(value) if value < 0:
            return node, f"{noun} cannot be negative"
        case given.Uniform(low=float(low), high=float(high)) if high <= low:
            return parameters.source["high"], "'high' must be greater than 'low'"
        case given.Uniform(low=float(low)) if low < 0:
            return parameters.source["low"], f"{noun} cannot be negative"
    return None


def _law(parameters: object) -> laws.Law | None:
    match parameters:
        case given.Weibull(shape=float(shape), scale=float(scale)):
            return laws.Weibull(shape, scale)
        case given.Exponential(rate=float(rate)):
            return laws.Weibull(1.0, 1 / rate)
        case given.Exponential(mean=float(mean)):
            return laws.Weibull(1.0, mean)
        case given.Gamma(shape=float(shape), scale=float(scale)):
            return _gamma(shape, scale)
        case given.Gamma(shape=float(shape), rate=float(rate)):
            return _gamma(shape, 1 / rate)
        case given.Lognormal():
            return _lognormal(parameters)
        case given.Normal(mean=float(mean), sd=float(sd)):
            return laws.TruncatedNormal(mean, sd)
        case given.Uniform(low=float(low), high=float(high)):
            return laws.Uniform(low, high)
        case float(value):
            return laws.Fixed(value)
    return None


def _gamma(shape: float, scale: float) -> laws.Law:
    return laws.Weibull(1.0, scale) if shape == 1 else laws.Gamma(shape, scale)


def _lognormal(parameters: given.Lognormal) -> laws.Law | None:
    match parameters:
        case given.Lognormal(mu=float(mu), sigma=float(sigma)):
            return laws.Lognormal(mu, sigma)
        case given.Lognormal(mean=float(mean), sd=float(sd)):
            variance = math.log1p((sd / mean) ** 2)
            return laws.Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))
        case given.Lognormal(median=float(median), error_factor=float(factor)):
            return laws.Lognormal(math.log(median), math.log(factor) / _Z95)
    return None


def _check_range(law: laws.Law) -> None:
    """Raise `OverflowError` unless the sizes that the law's formulas rest on are positive and finite."""
    match law:
        case laws.Fixed():
            sizes = []
        case laws.TruncatedNormal(mu, sigma):  # whose mean would import SciPy
            sizes = [abs(mu) + sigma, 1 + (mu / sigma) ** 2]
        case laws.Lognormal(mu, sigma):
            sizes = [sigma, math.exp(mu), math.exp(mu + sigma**2 / 2)]
        case laws.Weibull(shape, scale):
            sizes = [math.exp(math.log(scale) + math.lgamma(1 + 1 / shape))]
        case _:
            sizes = [law.mean]
    if not all(0 < size < math.inf for size in sizes):
        raise OverflowError
