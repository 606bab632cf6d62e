"""The standard counts time in hours. A model in another unit is converted on its way out, and back on its way in."""

import operator
from collections.abc import Sequence

from reliamc.expressions.tree import Call, Name, Node, Number
from reliamc.formats.openpsa.lives import MefValue, MissionTime
from reliamc.model.mission_time import MISSION_TIME
from reliamc.model.varying import Varying

_TIME = Name(MISSION_TIME)
_TO_HOURS = {"exponential": "/", "Weibull": "*"}  # what is done to the first argument: a rate, or a scale
_ARITHMETIC = {"/": (operator.truediv, operator.mul), "*": (operator.mul, operator.truediv)}  # each with its inverse


def in_hours(formula: Node, hours: float) -> Node:
    """Return a formula in a mission time whose unit has so many hours as one in a mission time in hours."""
    match formula:
        case Call("exponential", [first, *rest]) | Call("Weibull", [first, *rest]) if _is_plain(rest):
            symbol, first = _TO_HOURS[formula.operation], in_hours(first, hours)
            rest = [*(in_hours(each, hours) for each in rest[:-1]), _TIME]
            if isinstance(first, Number):
                return Call(formula.operation, (Number(_ARITHMETIC[symbol][0](first.value, hours)), *rest))
            return Call(formula.operation, (Call(symbol, (first, Number(hours))), *rest))
        case Call(operation, arguments):
            return Call(operation, tuple(in_hours(each, hours) for each in arguments))
    return Call("/", (_TIME, Number(hours))) if formula == _TIME else formula


def _is_plain(rest: Sequence[Node]) -> bool:
    """Tell whether the later arguments of a law end in the mission time itself, and hold no shift."""
    return rest[-1] == _TIME and rest[1:-1] in ([], [Number(0.0)])


def mission_time(hours: float) -> MissionTime:
    """Return what <system-mission-time> stands for, in a model whose unit has so many hours."""
    return MissionTime() if hours == 1 else MissionTime(Call("*", (Number(hours), _TIME)))


def from_hours(tag: str, arguments: Sequence[MefValue], hours: float) -> Sequence[MefValue]:
    """Return the arguments of a life with its rate or scale in the model's unit, with the digits that it had there."""
    if hours == 1 or tag not in _TO_HOURS or not isinstance(number := arguments[0], float):
        return arguments
    there, back = _ARITHMETIC[_TO_HOURS[tag]]
    value = back(float(number), hours)
    guesses = [float(f"{value:.15g}"), 1 / float(f"{1 / value:.15g}")] if value else []
    value = next((each for each in guesses if there(each, hours) == float(number)), value)
    match number:
        case Varying(formula=Call(symbol, [own, Number(factor)])) if (symbol, factor) == (_TO_HOURS[tag], hours):
            value = Varying(value, own)
        case Varying():
            value = back(number, hours)
    return [value, *arguments[1:]]
