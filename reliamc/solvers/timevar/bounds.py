"""Interval arithmetic: for each operation, bounds on its value from bounds on its arguments.

Bounds may be too wide, but never too narrow beyond rounding. NaN stands for no bound. Callers silence NumPy's warnings.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from reliamc.arrays import Array
from reliamc.expressions.tree import OPERATIONS, Value

Bounds = tuple[Value, Value]
"""The least and the greatest value."""

_OF_POSITIVES = ("sqrt", "log", "log10")


def may_be_undefined(operation: str, arguments: Sequence[Bounds]) -> Array | bool:
    """Tell whether the arguments may leave the operation's domain. Its bounds hold for the part within it."""
    is_partial = operation in _OF_POSITIVES or (operation == "**" and not np.all(arguments[1][0] % 1 == 0))
    return is_partial and arguments[0][0] < 0


def _increasing(operation: str) -> Callable[..., Bounds]:
    function = OPERATIONS[operation].function
    return lambda *arguments: (function(*(low for low, _ in arguments)), function(*(high for _, high in arguments)))


def _where_defined(operation: str) -> Callable[[Bounds], Bounds]:
    return lambda x: _increasing(operation)((np.maximum(x[0], 0), x[1]))


def _at_corners(function: np.ufunc, first: Bounds, second: Bounds) -> Bounds:
    """Return the bounds of a function that is monotone in each argument."""
    left, right = (each[:1] if each[0] is each[1] else each for each in (first, second))
    corners = [function(a, b) for a in left for b in right]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _unless(unbounded: Array | bool, bounds: Bounds) -> Bounds:
    return np.where(unbounded, -np.inf, bounds[0]), np.where(unbounded, np.inf, bounds[1])


def _magnitude(x: Bounds) -> Bounds:
    return np.maximum(np.maximum(x[0], -x[1]), 0), np.maximum(-x[0], x[1])


def _quotient(x: Bounds, y: Bounds) -> Bounds:
    return _unless((y[0] <= 0) & (y[1] >= 0), _at_corners(np.divide, x, y))


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    is_fixed = exponent[0] is exponent[1] and not np.ndim(exponent[0])
    if is_fixed and not float(exponent[0]).is_integer():
        return _at_corners(np.power, (np.maximum(base[0], 0), base[1]), exponent)
    if not is_fixed:
        low, high = _at_corners(np.power, (np.abs(base[0]), np.abs(base[1])), exponent)
        return np.where(base[0] < 0, np.nan, low), np.where(base[0] < 0, np.nan, high)
    whole = abs(float(exponent[0]))
    raised = _increasing("**")(base if whole % 2 else _magnitude(base), (whole, whole))
    return raised if exponent[0] >= 0 else _quotient((1.0, 1.0), raised)


def _reaches(x: Bounds, phase: float, period: float) -> Array:
    """Tell whether the bounds hold `phase` plus some whole number of periods."""
    return np.asarray(np.floor((x[1] - phase) / period) >= np.ceil((x[0] - phase) / period))


def _wave(function: np.ufunc, crest: float) -> Callable[[Bounds], Bounds]:
    def bound(x: Bounds) -> Bounds:
        ends = function(x[0]), function(x[1])
        low = np.where(_reaches(x, crest + math.pi, math.tau), -1.0, np.minimum(*ends))
        return low, np.where(_reaches(x, crest, math.tau), 1.0, np.maximum(*ends))

    return bound


def _truth(surely: Array | bool, surely_not: Array | bool) -> Bounds:
    return np.asarray(surely, dtype=float), 1 - np.asarray(surely_not, dtype=float)


def _less(x: Bounds, y: Bounds) -> Bounds:
    return _truth(x[1] < y[0], x[0] >= y[1])


def _equal(x: Bounds, y: Bounds) -> Bounds:
    return _truth((x[0] == y[1]) & (x[1] == y[0]), (x[1] < y[0]) | (x[0] > y[1]))


def _opposite(truth: Bounds) -> Bounds:
    return 1 - truth[1], 1 - truth[0]


def _is_true(x: Bounds) -> Bounds:
    return _opposite(_equal(x, (0.0, 0.0)))


def _where(condition: Bounds, x: Bounds, y: Bounds) -> Bounds:
    surely, possibly = _is_true(condition)
    low = np.where(surely, x[0], np.where(possibly, np.minimum(x[0], y[0]), y[0]))
    return low, np.where(surely, x[1], np.where(possibly, np.maximum(x[1], y[1]), y[1]))


BOUNDS: dict[str, Callable[..., Bounds]] = {
    **{name: _increasing(name) for name in ("+", "min", "max", "exp", "radians")},
    **{name: _where_defined(name) for name in _OF_POSITIVES},
    "-": lambda x, y: (x[0] - y[1], x[1] - y[0]),
    "*": lambda x, y: _power(x, (2.0, 2.0)) if x is y else _at_corners(np.multiply, x, y),
    "/": _quotient,
    "**": _power,
    "negative": lambda x: (-x[1], -x[0]),
    "abs": _magnitude,
    "sin": _wave(np.sin, math.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": lambda x: _unless(_reaches(x, math.pi / 2, math.pi), (np.tan(x[0]), np.tan(x[1]))),
    "where": _where,
    "<": _less,
    ">": lambda x, y: _less(y, x),
    "<=": lambda x, y: _opposite(_less(y, x)),
    ">=": lambda x, y: _opposite(_less(x, y)),
    "==": _equal,
    "!=": lambda x, y: _opposite(_equal(x, y)),
    "and": lambda x, y: _increasing("min")(_is_true(x), _is_true(y)),
    "or": lambda x, y: _increasing("max")(_is_true(x), _is_true(y)),
    "not": lambda x: _opposite(_is_true(x)),
}
"""The counterpart of each of `OPERATIONS`."""
