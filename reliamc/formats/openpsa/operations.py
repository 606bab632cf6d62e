"""The numerical operations of MEF. Each raises `ValueError` or `ArithmeticError` outside its domain."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise

from reliamc.formats.openpsa.elements import ONE_OR_MORE, TWO_OR_MORE, Arity, exactly

Operation = tuple[Arity, Callable[..., float]]


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def _fold(step: Callable[[float, float], float], *values: float) -> float:
    return reduce(step, values)


def _switch(*values: float) -> float:
    """Conditions and values in turn, then the default."""
    return next((value for holds, value in zip(values[::2], values[1::2], strict=False) if holds), values[-1])


def _exponential(rate: float, time: float) -> float:
    require(rate >= 0 and time >= 0, "the rate and the time cannot be negative")
    return -math.expm1(-rate * time)


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    require(scale > 0 and shape > 0, "the scale and the shape must be greater than 0")
    require(shift >= 0 and time >= 0, "t0 and the time cannot be negative")
    return -math.expm1(-math.pow(max(time - shift, 0) / scale, shape))


def _glm(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
    require(0 <= on_demand <= 1, "gamma must be between 0 and 1")
    require(min(rate, repair_rate, time) >= 0, "the rates and the time cannot be negative")
    total = rate + repair_rate
    settled = _exponential(total, time)
    return on_demand * (1 - settled) + (rate / total * settled if total else 0)


def _uniform_mean(low: float, high: float) -> float:
    require(low <= high, "the bounds are in the wrong order")
    return (low + high) / 2


def _lognormal_mean(first: float, second: float, level: float | None = None) -> float:
    """Of mu and sigma, or of a mean, an error factor and its confidence level."""
    return math.exp(first + second**2 / 2) if level is None else first


def _gamma_mean(shape: float, scale: float) -> float:
    require(shape > 0 and scale > 0, "both parameters must be greater than 0")
    return shape * scale


def _beta_mean(alpha: float, beta: float) -> float:
    require(alpha > 0 and beta > 0, "both parameters must be greater than 0")
    return alpha / (alpha + beta)


def _histogram_mean(*values: float) -> float:
    """The lowest bound, then the upper bound and the weight of each bin."""
    bins, weights = list(pairwise([values[0], *values[1::2]])), values[2::2]
    require(min(weights) >= 0, "a weight cannot be negative")
    return sum(weight * _uniform_mean(*bounds) for bounds, weight in zip(bins, weights, strict=True)) / sum(weights)


_MATH = ("acos", "asin", "atan", "cos", "cosh", "exp", "log", "log10", "sin", "sinh", "tan", "tanh", "sqrt")
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}

DEVIATES: dict[str, Operation] = {
    "uniform-deviate": (exactly(2), _uniform_mean),
    "normal-deviate": (exactly(2), lambda mean, sd: mean),
    "lognormal-deviate": (range(2, 4), _lognormal_mean),
    "gamma-deviate": (exactly(2), _gamma_mean),
    "beta-deviate": (exactly(2), _beta_mean),
    "histogram": (TWO_OR_MORE, _histogram_mean),
}
OPERATIONS: dict[str, Operation] = {
    **{name: (exactly(1), getattr(math, name)) for name in (*_MATH, "ceil", "floor")},
    **{tag: (exactly(2), getattr(operator, name)) for tag, name in _COMPARISONS.items()},
    "pi": (exactly(0), lambda: math.pi),
    "neg": (exactly(1), operator.neg),
    "abs": (exactly(1), abs),
    "not": (exactly(1), operator.not_),
    "mod": (exactly(2), lambda a, b: math.fmod(int(a), int(b))),
    "pow": (exactly(2), math.pow),
    "add": (ONE_OR_MORE, partial(_fold, operator.add)),
    "sub": (ONE_OR_MORE, partial(_fold, operator.sub)),
    "mul": (ONE_OR_MORE, partial(_fold, operator.mul)),
    "div": (ONE_OR_MORE, partial(_fold, operator.truediv)),
    "min": (ONE_OR_MORE, partial(_fold, min)),
    "max": (ONE_OR_MORE, partial(_fold, max)),
    "mean": (ONE_OR_MORE, lambda *values: sum(values) / len(values)),
    "and": (ONE_OR_MORE, lambda *values: all(values)),
    "or": (ONE_OR_MORE, lambda *values: any(values)),
    "ite": (exactly(3), _switch),
    "switch": (ONE_OR_MORE, _switch),
    "exponential": (exactly(2), _exponential),
    "Weibull": (exactly(4), _weibull),
    "GLM": (exactly(4), _glm),
    **DEVIATES,
}
