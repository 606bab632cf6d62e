"""The operations on numbers: the value of each, and its formula for when an argument is not known yet."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

from reliamc.expressions.tree import Node, Number
from reliamc.formats.openpsa.elements import ONE_OR_MORE, Arity, exactly
from reliamc.model.built_ins import BUILT_INS, LAWS, PERIODIC_TEST, ArgumentRange, built_in
from reliamc.model.varying import FAILED_BY
from reliamc.wording import listing

MefOperation = tuple[Arity, Callable[..., float]]  # raises `ValueError` or `ArithmeticError` outside its domain


class BadArgumentError(ValueError):
    """A complaint in our own words, unlike the errors of `math`."""


def complaint_about(error: ValueError | ArithmeticError) -> str:
    """Return why an operation has no value."""
    match error:
        case BadArgumentError():
            return str(error)
        case ZeroDivisionError():
            return "it divides by zero"
        case OverflowError():
            return "the result is too large"
    return "it is not defined for these arguments"


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise BadArgumentError(complaint)


def _fold(step: Callable[[float, float], float], *values: float) -> float:
    return reduce(step, values)


def _switch(*values: float) -> float:
    """Return the value of the first condition that holds. They come in turn, followed by the default."""
    return next((value for holds, value in zip(values[::2], values[1::2], strict=False) if holds), values[-1])


def _exponential(rate: float, time: float) -> float:
    return -math.expm1(-rate * time)


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    return -math.expm1(-math.pow(max(time - shift, 0) / scale, shape))


def _glm(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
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
    PERIODIC_TEST: (ONE_OR_MORE, lambda *values: float(built_in(PERIODIC_TEST, *values))),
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

_ZERO, _ONE = Number(0.0), Number(1.0)


def checked_ranges(tag: str, arguments: Sequence[object]) -> Mapping[str, ArgumentRange]:
    """Return the ranges of the arguments of a built-in law. Raise `ValueError` if a number is outside its own."""
    if tag not in LAWS:
        return {}
    counts = listing([str(count) for law, count in BUILT_INS if law == tag], "or")
    require((tag, len(arguments)) in BUILT_INS, f"it takes {counts} arguments, but has {len(arguments)}")
    ranges = BUILT_INS[tag, len(arguments)].ranges
    numbers = {noun: float(each) for noun, each in zip(ranges, arguments, strict=True) if isinstance(each, float)}
    for noun, number in numbers.items():
        require(bool(ranges[noun].holds(number)), f"the {noun} must be {ranges[noun]}, but is {number:g}")
    is_in_time = numbers.get("test duration", 0) <= numbers.get("test interval", math.inf)
    require(is_in_time, "the test duration cannot be longer than the test interval")
    return ranges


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
        case "periodic-test", _:
            return call(tag, *arguments)
    join = partial(call, SYMBOLS[tag])
    return reduce(join, arguments) if OPERATIONS[tag][0] == ONE_OR_MORE else join(*arguments)
