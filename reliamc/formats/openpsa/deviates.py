"""The random deviates. Each gives its mean and its distribution, or raises `ValueError` for wrong arguments."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from reliamc.expressions.tree import Call, Node, Number
from reliamc.formats.openpsa.elements import TWO_OR_MORE, Arity, exactly
from reliamc.formats.openpsa.operations import BadArgumentError, require
from reliamc.model.bounded import Beta
from reliamc.model.distributions import Fixed, Gamma, Lognormal, Uniform, Weibull
from reliamc.model.histogram import Histogram
from reliamc.model.variables import Normal, Variable
from reliamc.model.varying import Varying, formula_of

USUAL_LEVEL = 0.95
"""The level of the error factor in a model file."""


class Deviate(NamedTuple):
    mean: float
    """With the digits that the file gave, which the distribution may have rounded."""
    variable: Variable | str
    """It is `Fixed` if there is no spread. Text says why there is none to draw from."""


def normal_score(level: float) -> float:
    from statistics import NormalDist

    return NormalDist().inv_cdf(level)


def _uniform(low: float, high: float) -> Deviate:
    require(low <= high, "the bounds are in the wrong order")
    return Deviate((low + high) / 2, Uniform(low, high) if low < high else Fixed(low))


def _normal(mean: float, sd: float) -> Deviate:
    require(sd >= 0, f"the standard deviation cannot be negative, but is {sd:g}")
    return Deviate(mean, Normal(mean, sd) if sd else Fixed(mean))


def _lognormal(*arguments: float) -> Deviate:
    return _by_logarithm(*arguments) if len(arguments) == 2 else _by_error_factor(*arguments)


def _by_logarithm(mu: float, sigma: float) -> Deviate:
    require(sigma >= 0, f"sigma cannot be negative, but is {sigma:g}")
    mean = math.exp(mu + sigma**2 / 2)
    return Deviate(mean, Lognormal(mu, sigma) if sigma else Fixed(mean))


def _by_error_factor(mean: float, factor: float, level: float) -> Deviate:
    require(mean >= 0, f"the mean cannot be negative, but is {mean:g}")
    require(factor >= 1, f"the error factor must be at least 1, but is {factor:g}")
    require(0 < level < 1, f"the confidence level must be between 0 and 1, such as 0.95, but is {level:g}")
    if mean == 0 or factor == 1:
        return Deviate(mean, Fixed(mean))
    if level <= 0.5:
        return Deviate(mean, f"has the level {level:g}, but an error factor belongs to one above 0.5, such as 0.95")
    sigma = math.log(factor) / normal_score(level)
    return Deviate(mean, Lognormal(math.log(mean) - sigma**2 / 2, sigma))


def _gamma(shape: float, scale: float) -> Deviate:
    require(shape > 0 and scale > 0, "both parameters must be greater than 0")
    return Deviate(shape * scale, Gamma(shape, scale))


def _beta(alpha: float, beta: float) -> Deviate:
    require(alpha > 0 and beta > 0, "both parameters must be greater than 0")
    return Deviate(alpha / (alpha + beta), Beta(alpha, beta, 0.0, 1.0))


def _histogram(*values: float) -> Deviate:
    """Take the lowest bound, and then the upper bound and the weight of each bin."""
    bounds, weights = (values[0], *values[1::2]), values[2::2]
    require(min(weights) >= 0, "a weight cannot be negative")
    require(max(weights) > 0, "the weights cannot all be 0")
    require(all(low <= high for low, high in pairwise(bounds)), "the bounds are in the wrong order")
    histogram = Histogram(bounds, weights)
    return Deviate(histogram.mean, histogram if bounds[0] < bounds[-1] else Fixed(bounds[0]))


DEVIATES: dict[str, tuple[Arity, Callable[..., Deviate]]] = {
    "uniform-deviate": (exactly(2), _uniform),
    "normal-deviate": (exactly(2), _normal),
    "lognormal-deviate": (range(2, 4), _lognormal),
    "gamma-deviate": (exactly(2), _gamma),
    "beta-deviate": (exactly(2), _beta),
    "histogram": (TWO_OR_MORE, _histogram),
}


def standardised(tag: str, numbers: Sequence[float | None], formulas: Sequence[Node]) -> tuple[list[float], Node, Node]:
    """Return the arguments, shift and scale of a deviate whose own depend on the time, where a number is None."""
    match tag, numbers:
        case "uniform-deviate", _:
            return [0.0, 1.0], formulas[0], Call("-", (formulas[1], formulas[0]))
        case "normal-deviate", _:
            return [0.0, 1.0], formulas[0], formulas[1]
        case "lognormal-deviate", [None, float(factor), float(level)]:
            return [1.0, factor, level], Number(0.0), formulas[0]
        case "gamma-deviate", [float(shape), None]:
            return [shape, 1.0], Number(0.0), formulas[1]
    raise BadArgumentError("<system-mission-time> may shift or scale a deviate, but here it changes its shape")


def as_deviate(family: str, given: Mapping[str, float], variable: Variable) -> Node:
    """Return a distribution of a model file as a deviate, or else as a call that only names it."""

    def call(tag: str, *arguments: float) -> Node:
        return Call(tag, tuple(map(formula_of, arguments)))

    match variable:
        case Uniform(low, high):
            return call("uniform-deviate", low, high)
        case Normal(mean, sd):
            return call("normal-deviate", mean, sd)
        case Lognormal() if given.keys() >= {"mean", "error_factor"}:
            return call("lognormal-deviate", given["mean"], given["error_factor"], USUAL_LEVEL)
        case Lognormal(mu, sigma):
            return call("lognormal-deviate", mu, sigma)
        case Gamma(shape, scale) | Weibull(1 as shape, scale):
            return call("gamma-deviate", shape, scale)
        case Beta(alpha, beta, 0, 1):
            return call("beta-deviate", alpha, beta)
        case Beta(alpha, beta, low, high):
            return formula_of(low + (high - low) * Varying(0.0, call("beta-deviate", alpha, beta)))
    return call(f"a {'truncated ' * family.endswith('normal')}{family} distribution")
