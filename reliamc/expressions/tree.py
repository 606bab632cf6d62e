"""The parsed form of an expression, and the whitelist of all that it can do.

Operations take and return float64, and broadcast. Truth is 1 or 0, and any number but 0 is true. A NaN among
the arguments gives NaN, except in the branch of `where` that is not taken. Callers silence NumPy's warnings.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.errors import ReliamcError

Value: TypeAlias = Floats | float
_SMALL_POWERS = range(2, 9)


class ExpressionError(ReliamcError):
    """The text is not a valid expression. `offset` counts its characters from 0."""

    def __init__(self, message: str, offset: int) -> None:
        super().__init__(message, offset)
        self.message, self.offset = message, offset

    def __str__(self) -> str:
        return f"{self.message} (at character {self.offset + 1})"


class NotANumberError(ReliamcError):
    """An expression has no value for some sample, which is therefore neither safe nor failed."""


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """An operator or a function. `operation` is a key of `OPERATIONS`, whose arity `arguments` matches."""

    operation: str
    arguments: tuple["Node", ...]


Node: TypeAlias = Number | Name | Call


def walk(tree: Node) -> Iterator[Node]:
    """Yield every node, each call before its arguments."""
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call):
            pending.extend(reversed(node.arguments))


@dataclass(frozen=True)
class Operation:
    function: Callable[..., Value]
    arity: int


def _keeping_nan(result: Array, *arguments: Value) -> Floats:
    """Return `result` as numbers, with NaN wherever an argument has it."""
    numbers = np.asarray(result, dtype=np.float64)
    for argument in arguments:
        missing = np.isnan(argument)
        if missing.any():
            numbers = np.where(missing, np.nan, numbers)
    return numbers


def _predicate(test: np.ufunc) -> Operation:
    def function(*arguments: Value) -> Floats:
        return _keeping_nan(test(*arguments), *arguments)

    return Operation(function, test.nin)


def _where(condition: Value, if_true: Value, if_false: Value) -> Floats:
    return _keeping_nan(np.where(condition != 0, if_true, if_false), condition)


def _power(base: Value, exponent: Value) -> Value:
    if np.ndim(exponent) == 0 and float(exponent) in _SMALL_POWERS:
        return _whole_power(base, int(exponent))
    return _keeping_nan(np.power(base, exponent), base, exponent)  # IEEE has NaN**0 = 1**NaN = 1.


def _whole_power(base: Value, exponent: int) -> Value:
    """Fast because repeated squaring takes a few multiplications, where `pow` takes a log and an exp."""
    if exponent == 1:
        return base
    even = _whole_power(base * base, exponent // 2)
    return even * base if exponent % 2 else even


FUNCTIONS = {
    "abs": Operation(np.abs, 1),
    "sqrt": Operation(np.sqrt, 1),
    "exp": Operation(np.exp, 1),
    "log": Operation(np.log, 1),
    "log10": Operation(np.log10, 1),
    "sin": Operation(np.sin, 1),
    "cos": Operation(np.cos, 1),
    "tan": Operation(np.tan, 1),
    "radians": Operation(np.radians, 1),
    "min": Operation(np.minimum, 2),
    "max": Operation(np.maximum, 2),
    "where": Operation(_where, 3),
}

OPERATIONS = FUNCTIONS | {
    "+": Operation(np.add, 2),
    "-": Operation(np.subtract, 2),
    "*": Operation(np.multiply, 2),
    "/": Operation(np.divide, 2),
    "**": Operation(_power, 2),
    "negative": Operation(np.negative, 1),
    "<": _predicate(np.less),
    "<=": _predicate(np.less_equal),
    ">": _predicate(np.greater),
    ">=": _predicate(np.greater_equal),
    "==": _predicate(np.equal),
    "!=": _predicate(np.not_equal),
    "and": _predicate(np.logical_and),
    "or": _predicate(np.logical_or),
    "not": _predicate(np.logical_not),
}
