"""The operations on numbers: the value of each, and its formula for when an argument is not known yet."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce

from reliamc.expressions.tree import Node, Number
from reliamc.formats.openpsa.elements import ONE_OR_MORE, Arity, exactly
from reliamc.model.varying import FAILED_BY

MefOperation = tuple[Arity, Callable[..., float]]  # raises `ValueError` or `ArithmeticError` outside its domain


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def _fold(step: Callable[[float, float], float], *values: float) -> float:
    return reduce(step, values)


def _switch(*values: float) -> float:
    """Return the value of the first condition that holds. They come in turn, followed by the default."""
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


_MATH = ("acos", "asin", "atan", "cos", "cosh", "exp", "log", "log10", "sin", "sinh", "tan", "tanh", "sqrt")
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}

OPERATIONS: dict[str, MefOperation] = {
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
}

SYMBOLS = {
    **{name: name for name in (*_MATH, "ceil", "floor", "abs", "not", "mod", "min", "max", "and", "or")},
    "eq": "==",
    "df": "!=",
    "lt": "<",
    "gt": ">",
    "leq": "<=",
    "geq": ">=",
    "neg": "negative",
    "pow": "**",
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "ite": "where",
}
"""The operation of a formula, for each element that has one of its own."""

_ABOVE_0, _FROM_0 = (0.0, math.inf, False), (0.0, math.inf, True)
RANGES = {
    "exponential": {"rate": _FROM_0, "time": _FROM_0},
    "Weibull": {"scale": _ABOVE_0, "shape": _ABOVE_0, "t0": _FROM_0, "time": _FROM_0},
    "GLM": {"gamma": (0.0, 1.0, True), "failure rate": _FROM_0, "repair rate": _FROM_0, "time": _FROM_0},
}
"""The bounds of each argument, and whether they are allowed themselves."""
_ZERO, _ONE = Number(0.0), Number(1.0)


def formula(tag: str, arguments: Sequence[Node], call: Callable[..., Node]) -> Node:
    """Return the formula of an element. `call` joins an operation and its arguments."""
    match tag, arguments:
        case "ite" | "switch", [*cases, chosen]:
            for holds, value in reversed(list(zip(cases[::2], cases[1::2], strict=True))):
                if not isinstance(holds, Number):
                    chosen = call("where", holds, value, chosen)
                elif holds.value:
                    chosen = value
            return chosen
        case "mean", _:
            return call("/", formula("add", arguments, call), Number(float(len(arguments))))
        case "and" | "or", [only]:
            return call("!=", only, _ZERO)
        case "exponential", _:
            return call(FAILED_BY, call("*", *arguments))
        case "Weibull", [scale, shape, shift, time]:
            age = time if shift == _ZERO else call("max", call("-", time, shift), _ZERO)
            return call(FAILED_BY, call("**", call("/", age, scale), shape))
        case "GLM", [on_demand, rate, repair_rate, time]:
            total = call("+", rate, repair_rate)
            settled = formula("exponential", [total, time], call)
            in_the_end = call("where", total, call("/", rate, total), _ZERO)
            return call("+", call("*", on_demand, call("-", _ONE, settled)), call("*", in_the_end, settled))
    join = partial(call, SYMBOLS[tag])
    return reduce(join, arguments) if OPERATIONS[tag][0] == ONE_OR_MORE else join(*arguments)
