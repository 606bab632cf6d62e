"""The expressions of parameters and basic events, which give numbers or, over the mission time, lives."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import NoReturn

from reliamc.arrays import Floats
from reliamc.errors import ModelError, Problem
from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.elements import (
    ONE_OR_MORE,
    TWO_OR_MORE,
    Arity,
    Element,
    MefProblems,
    exactly,
    first_few,
    refuse,
)
from reliamc.model.distributions import Demand, Distribution, Weibull
from reliamc.model.units import DECIMAL

MefOperation = tuple[Arity, Callable[..., float]]  # raises `ValueError` or `ArithmeticError` outside its domain

_NUMBERS = {"float": DECIMAL, "int": re.compile(r"[+-]?([0-9]+)")}
_LEAVES = (*_NUMBERS, "bool", "system-mission-time")
_PAIRS = {"switch": ("case", slice(None, -1)), "histogram": ("bin", slice(1, None))}
_TIME_BASES = {"hours": "hours", "hours-1": "hours", "years": "years", "years-1": "years", "fit": "10^9 hours"}
_UNITS = (*_TIME_BASES, "bool", "int", "float", "demands")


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


def _uniform_mean(low: float, high: float) -> float:
    require(low <= high, "the bounds are in the wrong order")
    return (low + high) / 2


def _lognormal_mean(first: float, second: float, level: float | None = None) -> float:
    """Return the mean, given mu and sigma, or a mean, an error factor and its confidence level."""
    return math.exp(first + second**2 / 2) if level is None else first


def _gamma_mean(shape: float, scale: float) -> float:
    require(shape > 0 and scale > 0, "both parameters must be greater than 0")
    return shape * scale


def _beta_mean(alpha: float, beta: float) -> float:
    require(alpha > 0 and beta > 0, "both parameters must be greater than 0")
    return alpha / (alpha + beta)


def _histogram_mean(*values: float) -> float:
    """Return the mean, given the lowest bound and then the upper bound and the weight of each bin."""
    bins, weights = list(pairwise([values[0], *values[1::2]])), values[2::2]
    require(min(weights) >= 0, "a weight cannot be negative")
    return sum(weight * _uniform_mean(*bounds) for bounds, weight in zip(bins, weights, strict=True)) / sum(weights)


_MATH = ("acos", "asin", "atan", "cos", "cosh", "exp", "log", "log10", "sin", "sinh", "tan", "tanh", "sqrt")
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}

DEVIATES: dict[str, MefOperation] = {
    "uniform-deviate": (exactly(2), _uniform_mean),
    "normal-deviate": (exactly(2), lambda mean, sd: mean),
    "lognormal-deviate": (range(2, 4), _lognormal_mean),
    "gamma-deviate": (exactly(2), _gamma_mean),
    "beta-deviate": (exactly(2), _beta_mean),
    "histogram": (TWO_OR_MORE, _histogram_mean),
}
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
    **DEVIATES,
}


@dataclass(frozen=True)
class MissionTime:
    """The mission time times a factor, such as a duty cycle."""

    factor: float = 1.0


MefValue = float | MissionTime | Distribution

BETA_OF_HAZARD = (
    "reliamc gives a common cause beta of its members' hazard, but SCRAM beta of their probability at the mission "
    "time; the results agree only while that probability is small"
)


def fits_group(life: Distribution) -> bool:
    """Return whether the members of a CCF group may have this life."""
    return isinstance(life, Demand) or (isinstance(life, Weibull) and life.shape == 1)


def _over_time(tag: str, arguments: Sequence[MefValue]) -> MefValue:
    """Apply an operation to the mission time. Raise `ValueError` unless that gives a life or a scaled time."""
    match tag, arguments:
        case "exponential", [float(rate), MissionTime(factor)]:
            require(rate >= 0, "the rate cannot be negative")
            return _weibull_life(1.0, 1 / rate / factor) if rate else Demand(0.0)
        case "Weibull", [float(scale), float(shape), float(shift), MissionTime(factor)]:
            require(scale > 0 and shape > 0, "the scale and the shape must be greater than 0")
            require(shift == 0, "a time shift t0 other than 0 is not supported over <system-mission-time>")
            return _weibull_life(shape, scale / factor)
        case "div", [MissionTime(factor), float(divisor)] if factor / divisor > 0:
            return MissionTime(factor / divisor)
        case "mul", [MissionTime(factor), float(other)] | [float(other), MissionTime(factor)] if factor * other > 0:
            return MissionTime(factor * other)
    raise ValueError(
        "this use of <system-mission-time> is not supported; "
        "it must be the time of an <exponential> or a <Weibull> that gives the whole value of an event"
    )


def _weibull_life(shape: float, scale: float) -> Distribution:
    mean = scale * math.gamma(1 + 1 / shape)
    require(0 < mean < math.inf, "these parameters give times too large or too small to compute with")
    return Weibull(shape, scale)


@dataclass(frozen=True)
class Unquantified(Distribution):
    """The life of an event with no expression. The structure can be studied, but any number is an error."""

    problem: Problem

    def refuse(self) -> NoReturn:
        raise ModelError([self.problem])

    def cdf(self, t: Floats) -> Floats:
        self.refuse()

    def sf(self, t: Floats) -> Floats:
        self.refuse()

    def quantile(self, p: Floats) -> Floats:
        self.refuse()

    def isf(self, q: Floats) -> Floats:
        self.refuse()

    @property
    def mean(self) -> float:
        self.refuse()

    @property
    def never(self) -> float:
        self.refuse()


class Values:
    """The values of parameters and events. One is None where a mistake has been reported."""

    def __init__(self, problems: MefProblems) -> None:
        self._problems = problems
        self._values: dict[Definition, MefValue | None] = {}
        self._factors: dict[Definition, list[MefValue | None]] = {}
        self._deviates: dict[str, list[tuple[Element, str]]] = {}  # by tag: where, and in which definition
        self._time_bases: dict[str, Element] = {}

    def define(self, definition: Definition) -> None:
        """Add a parameter, a basic event or a CCF group, after all that it uses."""
        self._note_unit(definition.element)
        if definition.kind == "CCF-group" and definition.body:
            self._factors[definition] = [self._evaluate(each, definition) for each in definition.body.children]
        else:
            self._values[definition] = self._evaluate(definition.body, definition) if definition.body else None

    def life(self, event: Definition) -> Distribution | None:
        if event.body is None:
            message = f"basic event {event.name!r} has no expression, so there are cut sets but no numbers"
            return Unquantified(event.element.problem(message))
        value = self._values[event]
        if isinstance(value, Distribution):
            return value
        probability = self._share(value, event.body, f"the probability of {event.name!r}")
        return None if probability is None else Demand(probability)

    def factors(self, group: Definition, noun: str) -> list[float] | None:
        """Return the factors of a CCF group, from the lowest level up."""
        assert group.body
        given = zip(self._factors[group], group.body.children, strict=True)
        shares = [self._share(value, place, f"{noun} of {group.name!r}") for value, place in given]
        return None if None in shares else [share or 0.0 for share in shares]

    def _share(self, value: MefValue | None, place: Element, subject: str) -> float | None:
        """Return a value that must be a number from 0 to 1."""
        if value is None or (isinstance(value, float) and 0 <= value <= 1):
            return value
        found = f"{value:g}" if isinstance(value, float) else "<system-mission-time>"
        self._problems.add(place, f"{subject} must be between 0 and 1, but is {found}")
        return None

    @property
    def time_unit(self) -> str | None:
        return next((unit for unit in ("hours", "years") if list(self._time_bases) == [unit]), None)

    def warn(self) -> None:
        """Warn of mixed units, and of deviates only once for each kind, since a plant's model has thousands."""
        for tag, places in self._deviates.items():
            owners = first_few(dict.fromkeys(name for _, name in places))
            self._problems.warn(places[0][0], f"<{tag}> is replaced by its mean in {owners}")
        if self._time_bases and self.time_unit is None:
            bases = " and ".join(self._time_bases)
            message = f"the units count time in {bases}, but are only labels: no value is converted"
            self._problems.warn(list(self._time_bases.values())[-1], message)

    def _evaluate(self, element: Element, owner: Definition) -> MefValue | None:
        if element.tag == "parameter":
            return self._parameter(element, owner.uses.get(element))
        if element.tag in _LEAVES:
            return self._leaf(element) if self._problems.has_arity(element, exactly(0)) else None
        if element.tag not in OPERATIONS:
            refuse(element, "in an expression", [*OPERATIONS, *_LEAVES, "parameter"], self._problems)
            return None
        if element.tag in DEVIATES:
            self._deviates.setdefault(element.tag, []).append((element, owner.name))
        operands = self._operands(element)
        if operands is None:
            return None
        arguments = [value for operand in operands if (value := self._evaluate(operand, owner)) is not None]
        return self._apply(element, arguments) if len(arguments) == len(operands) else None

    def _operands(self, element: Element) -> list[Element] | None:
        """Return the children, with each <case> or <bin> replaced by the two that it holds."""
        if not self._problems.has_arity(element, OPERATIONS[element.tag][0]):
            return None
        if element.tag not in _PAIRS:
            return element.children
        tag, span = _PAIRS[element.tag]
        operands, pairs = list(element.children), element.children[span]
        if wrong := next((pair for pair in pairs if pair.tag != tag or len(pair.children) != 2), None):
            self._problems.add(wrong, f"<{element.tag}> needs a <{tag}> with two expressions here")
            return None
        operands[span] = [operand for pair in pairs for operand in pair.children]
        return operands

    def _apply(self, element: Element, arguments: list[MefValue]) -> MefValue | None:
        try:
            if not all(isinstance(argument, float) for argument in arguments):
                return _over_time(element.tag, arguments)
            result = float(OPERATIONS[element.tag][1](*arguments))
            require(math.isfinite(result), "the result is too large")
        except (ValueError, ArithmeticError) as error:
            self._problems.add(element, f"cannot work out <{element.tag}>: {error}")
            return None
        return result

    def _parameter(self, reference: Element, target: Definition | None) -> MefValue | None:
        if target is None:
            return None
        self._note_unit(reference)
        used, defined = reference.attributes.get("unit"), target.element.attributes.get("unit")
        if used and defined and used != defined:
            self._problems.add(reference, f"{target.name!r} is defined in {defined}, but used in {used}")
        return self._values.get(target)

    def _leaf(self, element: Element) -> MefValue | None:
        if element.tag == "system-mission-time":
            self._note_unit(element)
            return MissionTime()
        if element.tag == "bool":
            truth = self._problems.truth(element)
            return None if truth is None else float(truth)
        if (text := self._problems.required(element, "value")) is None:
            return None
        if not (match := _NUMBERS[element.tag].fullmatch(text)):
            self._problems.add(element, f"{text[:60]!r} is not a valid <{element.tag}>")
        elif math.isinf(value := float(text)) or (value == 0 and match[1].strip("0.")):
            self._problems.add(element, f"{text[:60]!r} is too {'large' if value else 'close to zero'} to compute with")
        else:
            return value + 0.0  # no negative zero
        return None

    def _note_unit(self, element: Element) -> None:
        unit = element.attributes.get("unit")
        if unit in _TIME_BASES:
            self._time_bases.setdefault(_TIME_BASES[unit], element)
        elif unit is not None and unit not in _UNITS:
            self._problems.unknown_keyword(element, f"unknown unit {unit!r}", unit, _UNITS)
