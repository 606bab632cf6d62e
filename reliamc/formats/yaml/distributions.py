"""A distribution in a file, as a life, a repair time, another duration or a random variable."""

import math
from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, Discriminator, Tag, ValidationInfo

from reliamc.formats.problems import Problems, Table, Text
from reliamc.formats.yaml.families import (
    BetaSpec,
    ExponentialSpec,
    FamilySpec,
    GammaSpec,
    GumbelSpec,
    LognormalSpec,
    NormalSpec,
    ParameterError,
    TriangularSpec,
    UniformSpec,
    WeibullSpec,
)
from reliamc.formats.yaml.spec import Measured, Span, Spec, by_shape, one_of, option, problems_of
from reliamc.model.bounded import Beta, BoundedLognormal, BoundedNormal, ShiftedWeibull, Triangular
from reliamc.model.distributions import Distribution, Fixed, Lognormal, TruncatedNormal, Uniform, Weibull
from reliamc.model.units import EXAMPLES, Dimension, parse_amount
from reliamc.model.variables import Gumbel, Normal, Variable
from reliamc.wording import quote

_SHARE_OF_THE_MEAN = "for a standard deviation as a share of the mean, write 'cov'"


class DistributionSpec(Spec):
    """A map with one key: the name of the distribution."""

    noun = "a distribution"
    forms = one_of(
        "exponential", "weibull", "gamma", "lognormal", "normal", "uniform", "triangular", "beta", "gumbel", "fixed"
    )

    exponential: ExponentialSpec | None = option("By rate or lambda, or by mean.")
    weibull: WeibullSpec | None = option("By shape and scale, by beta and eta, or by mean and sd; with any location.")
    gamma: GammaSpec | None = option("By shape and scale, by shape and rate, or by mean and sd.")
    lognormal: LognormalSpec | None = option(
        "By mu and sigma, by mean and sd, or by error_factor and either mean or median."
    )
    normal: NormalSpec | None = option("By mean and sd.")
    uniform: UniformSpec | None = option("By low and high.")
    triangular: TriangularSpec | None = option("By low, mode and high.")
    beta: BetaSpec | None = option("By alpha and beta, between low and high.")
    gumbel: GumbelSpec | None = option("By mean and sd, or by loc and scale.")
    fixed: Measured | None = option("Always this value.")


def compile_duration(spec: DistributionSpec, noun: str, problems: Problems) -> Distribution | None:
    """Return the distribution of a life or another time, or None after reporting a mistake."""
    distribution = _compile(spec, noun, problems)
    assert not isinstance(distribution, Normal | Gumbel)
    return distribution


def compile_variable(spec: DistributionSpec, problems: Problems) -> Variable | None:
    """Return the distribution of a random variable, which unlike a duration may be negative and of any dimension."""
    return _compile(spec, None, problems)


def _as_duration(value: float | DistributionSpec, info: ValidationInfo) -> Distribution | None:
    return Fixed(value) if isinstance(value, float) else compile_duration(value, "a duration", problems_of(info))


Duration = Annotated[
    Annotated[Span, Tag("text")] | Annotated[DistributionSpec, Tag("map")],
    Discriminator(by_shape),
    AfterValidator(_as_duration),
]
"""A fixed time or a distribution, either of which is read as a `Distribution`."""


def _compile(spec: DistributionSpec, time: str | None, problems: Problems) -> Variable | None:
    """Return the distribution. `time` says what kind of time it is, and is None for a random variable."""
    if len(spec.source) != 1:
        return None
    [(name, node)] = spec.source.entries()
    family = spec[name]
    if time and isinstance(family, GumbelSpec):
        problems.add(name, f"'gumbel' can be negative, so it cannot be {time}; it is for limit states only")
        return None
    if isinstance(family, FamilySpec):
        places, given = family.source, family.parameters()
    else:
        places, given = spec.source, {"fixed": family} if isinstance(family, float) else None
    if given is None:
        return None
    try:
        _check_units(places, time, problems.numbers.dimensions if problems.numbers else {})
        for key in ("fixed", "low", "location") if time else ():
            if given.get(key, 0) < 0:
                raise ParameterError(key, f"{time} cannot be negative")
            if key in given and problems.numbers:
                given[key] = problems.numbers.kept_in_range(given[key], problems.place(places[key], quote(key)), 0)
        if not isinstance(family, FamilySpec):
            return Fixed(given[name])
        return _in_range(family.duration(given) if time else family.variable(given), is_time=bool(time))
    except ParameterError as error:
        problems.add(places[error.key], str(error))
    except ArithmeticError:
        problems.add(node, f"these {name} parameters give times too large or too small to compute with")
    return None


def _check_units(places: Table, time: str | None, of_parameters: Mapping[str, Dimension]) -> None:
    """Raise `ParameterError` unless the units are those of a time or, for a variable, all of one dimension."""
    expected = Dimension.TIME if time else None
    found = {}
    for key in ("fixed", *FamilySpec.measured):
        if not isinstance(text := places.get(key), Text):
            continue
        if dimension := amount.dimension if (amount := parse_amount(text)) else of_parameters.get(text):
            found[key], expected = dimension, expected or dimension
            if key == "sd" and dimension is Dimension.SHARE and found.get("mean") is not Dimension.SHARE:
                raise ParameterError(key, f"'sd' has the unit of the mean, but is {quote(text)}; {_SHARE_OF_THE_MEAN}")
            if dimension is not expected:
                message = f"'{key}' must be {expected.value}, but {quote(text)} is {dimension.value}"
                raise ParameterError(key, f"{message}; {EXAMPLES[expected]}")


def _in_range(distribution: Variable, is_time: bool) -> Variable:
    """Raise `OverflowError` unless the sizes that the distribution's formulas rest on are positive and finite."""
    match distribution:
        case Normal(mean, sd) | Gumbel(mean, sd):
            sizes = [sd, abs(mean) or 1]
        case TruncatedNormal(mu, sigma) | BoundedNormal(mu, sigma):  # whose mean would import SciPy
            sizes = [abs(mu) + sigma, 1 + (mu / sigma) ** 2]
        case Lognormal(mu, sigma) | BoundedLognormal(mu, sigma):
            sizes = [sigma, math.exp(mu), math.exp(mu + sigma**2 / 2)]
        case Weibull(shape, scale) | ShiftedWeibull(shape, scale):
            sizes = [scale and math.exp(math.log(scale) + math.lgamma(1 + 1 / shape))]
        case Beta(alpha, beta, low, high):
            sizes = [high - low, alpha / (alpha + beta), 1 + abs(math.lgamma(alpha + beta))]
        case Uniform(low, high) | Triangular(low, _, high) if not is_time:
            sizes = [high - low]
        case _:
            sizes = [distribution.mean]
    if not all(0 < size < math.inf for size in sizes):
        raise OverflowError
    return distribution
