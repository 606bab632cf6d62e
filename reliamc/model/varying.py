"""Numbers that depend on random parameters, and carry their formula through whatever is computed from them.

A model is compiled once with such numbers, and `bound` then gives it for any draw, or for a block of draws at once.
Arithmetic keeps the formula, but the functions of `math` would drop it, so code on that path uses those here.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from reliamc.expressions.tree import OPERATIONS, Call, Name, Node, Number, Value
from reliamc.model import special

T = TypeVar("T")
CLIPPED = "clipped to"
"""The operation that holds its first argument between the other two."""
FAILED_BY = "failed by"
"""The operation 1 - exp(-hazard), which keeps the digits of a small hazard."""
ONE_LESS_EXP = "1 less exp"
"""The operation 1 - exp(x), likewise."""
_FUNCTIONS: dict[str, Callable[..., Value]] = {name: each.function for name, each in OPERATIONS.items()}
_FUNCTIONS |= {
    CLIPPED: np.clip,
    FAILED_BY: lambda hazard: -np.expm1(-hazard),
    # Only Open-PSA has the rest.
    ONE_LESS_EXP: lambda power: -np.expm1(power),
    **{name: getattr(np, name) for name in ("cosh", "sinh", "tanh", "ceil", "floor")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("cos", "sin", "tan")},
    "mod": lambda a, b: np.fmod(np.trunc(a), np.trunc(b)),
}


def _arithmetic(symbol: str, function: Callable[[float, float], float], is_reflected: bool = False) -> Any:
    def method(self: "Varying", other: object) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        left, right = (other, self) if is_reflected else (self, other)
        return Varying(function(float(left), float(right)), Call(symbol, (formula_of(left), formula_of(right))))

    return method


class Varying(float):
    """Its value as a float is that at the means. It equals only a number of the same formula, and is never false."""

    formula: Node

    def __new__(cls, value: float, formula: Node) -> Self:
        number = super().__new__(cls, value)
        number.formula = formula
        return number

    def __getnewargs__(self) -> tuple[float, Node]:  # type: ignore[override]
        return float(self), self.formula

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Varying) and self.formula == other.formula

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __le__(self, other: float) -> bool:
        return self < other or self == other

    def __ge__(self, other: float) -> bool:
        return self > other or self == other

    def __hash__(self) -> int:
        return hash(self.formula)

    def __bool__(self) -> bool:
        return True

    def __neg__(self) -> "Varying":
        return Varying(-float(self), Call("negative", (self.formula,)))

    def __abs__(self) -> "Varying":
        return Varying(abs(float(self)), Call("abs", (self.formula,)))

    __add__, __radd__ = _arithmetic("+", operator.add), _arithmetic("+", operator.add, True)
    __sub__, __rsub__ = _arithmetic("-", operator.sub), _arithmetic("-", operator.sub, True)
    __mul__, __rmul__ = _arithmetic("*", operator.mul), _arithmetic("*", operator.mul, True)
    __truediv__, __rtruediv__ = _arithmetic("/", operator.truediv), _arithmetic("/", operator.truediv, True)
    __pow__, __rpow__ = _arithmetic("**", math.pow), _arithmetic("**", math.pow, True)


def formula_of(number: float) -> Node:
    return number.formula if isinstance(number, Varying) else Number(float(number))


def on_arrays(name: str, function: Callable[..., Value]) -> str:
    """Add an operation that formulas may call, and return its name."""
    _FUNCTIONS[name] = function
    return name


def keeping_formula(
    name: str, function: Callable[[float], float], of_arrays: Callable[..., Value] | None = None
) -> Callable[[float], float]:
    """Return a function of one number that keeps a formula. A `name` that is new to expressions needs `of_arrays`."""
    if of_arrays:
        on_arrays(name, of_arrays)

    def kept(number: float) -> float:
        value = function(number)
        return Varying(value, Call(name, (number.formula,))) if isinstance(number, Varying) else value

    return kept


exp, log = keeping_formula("exp", math.exp), keeping_formula("log", math.log)
sqrt = keeping_formula("sqrt", math.sqrt)
log1p = keeping_formula("log of 1 plus", math.log1p, np.log1p)
lgamma = keeping_formula("log gamma", math.lgamma, np.vectorize(lambda x: math.lgamma(x) if x > 0 else math.nan, "d"))
weibull_shape = keeping_formula("Weibull shape", special.weibull_shape, np.vectorize(special.weibull_shape_or_nan, "d"))


def fsum(numbers: Sequence[float]) -> float:
    plain = sum(numbers)
    return plain if isinstance(plain, Varying) else math.fsum(numbers)


def clipped(number: Varying, low: float, high: float) -> Varying:
    return Varying(float(number), Call(CLIPPED, (number.formula, Number(low), Number(high))))


def evaluate(formula: Node, values: Mapping[str, Value]) -> Value:
    """Return the value of a formula. NaN and NumPy's warnings are left to the caller."""
    match formula:
        case Number(value):
            return value
        case Name(name):
            return values[name]
        case Call(operation, arguments):
            return _FUNCTIONS[operation](*[evaluate(argument, values) for argument in arguments])


def varying_in(thing: object) -> Iterator[Varying]:
    """Yield the varying numbers in a distribution, a component, a behaviour or a tuple of those."""
    if isinstance(thing, Varying):
        yield thing
    for part in _parts(thing).values():
        yield from varying_in(part)


@np.errstate(all="ignore")
def bound(thing: T, values: Mapping[str, Value]) -> T:
    """Return the same with a number in place of each varying one, or an array if the values are arrays."""

    def value_of(number: Varying) -> Value:
        value = evaluate(number.formula, values)
        return value if np.ndim(value) else float(value)

    return _replaced(thing, value_of)


def at_means(thing: T) -> T:
    """Return the same with plain numbers, to the last digit those that its file would give with the means typed in."""
    return _replaced(thing, float)


def _replaced(thing: T, value_of: Callable[[Varying], Any]) -> T:
    if isinstance(thing, Varying):
        return value_of(thing)  # type: ignore[no-any-return]
    parts = _parts(thing)
    if not (changed := {key: new for key, old in parts.items() if (new := _replaced(old, value_of)) is not old}):
        return thing
    return tuple((parts | changed).values()) if type(thing) is tuple else replace(thing, **changed)  # type: ignore


def _parts(thing: object) -> dict[Any, object]:
    if type(thing) is tuple:
        return dict(enumerate(thing))
    return {field.name: getattr(thing, field.name) for field in fields(thing)} if is_dataclass(thing) else {}
