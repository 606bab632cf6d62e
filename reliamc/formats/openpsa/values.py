"""Works out the expressions of parameters and basic events."""

import math
import re

from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.elements import Element, Findings, exactly, some
from reliamc.formats.openpsa.lives import MissionTime, Unquantified, Value, over_time
from reliamc.formats.openpsa.operations import DEVIATES, OPERATIONS, require
from reliamc.formats.openpsa.vocabulary import refuse
from reliamc.model.distributions import Demand, Distribution

_NUMBERS = {
    "float": re.compile(r"[+-]?([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"),
    "int": re.compile(r"[+-]?([0-9]+)"),
}
_LEAVES = (*_NUMBERS, "bool", "system-mission-time")
_PAIRS = {"switch": ("case", slice(None, -1)), "histogram": ("bin", slice(1, None))}
_TIME_BASES = {"hours": "hours", "hours-1": "hours", "years": "years", "years-1": "years", "fit": "10^9 hours"}
_UNITS = (*_TIME_BASES, "bool", "int", "float", "demands")


class Values:
    """A value is None where the file is wrong, which then has been reported."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._values: dict[Definition, Value | None] = {}
        self._deviates: dict[str, list[tuple[Element, str]]] = {}  # by tag: where, and in which definition
        self._time_bases: dict[str, Element] = {}

    def define(self, definition: Definition) -> None:
        """Add a parameter, a basic event or a CCF group, after all that it uses."""
        self._note_unit(definition.element)
        self._values[definition] = self._evaluate(definition.body, definition) if definition.body else None

    def life(self, event: Definition) -> Distribution | None:
        if event.body is None:
            message = f"basic event {event.name!r} has no expression, so there are cut sets but no numbers"
            return Unquantified(event.element.problem(message))
        value = self._values[event]
        if isinstance(value, Distribution):
            return value
        probability = self.share(event, "probability")
        return None if probability is None else Demand(probability)

    def share(self, definition: Definition, noun: str) -> float | None:
        """Its value, which must be a number from 0 to 1."""
        value = self._values[definition]
        if value is None or (isinstance(value, float) and 0 <= value <= 1):
            return value
        found = f"{value:g}" if isinstance(value, float) else "<system-mission-time>"
        message = f"the {noun} of {definition.name!r} must be between 0 and 1, but is {found}"
        self._findings.add(definition.body or definition.element, message)
        return None

    @property
    def time_unit(self) -> str | None:
        return next((unit for unit in ("hours", "years") if list(self._time_bases) == [unit]), None)

    def warn(self) -> None:
        """Once for each kind of deviate, since a plant's model has thousands."""
        for tag, places in self._deviates.items():
            owners = some(dict.fromkeys(name for _, name in places))
            self._findings.warn(places[0][0], f"<{tag}> is replaced by its mean in {owners}")
        if self._time_bases and self.time_unit is None:
            bases = " and ".join(self._time_bases)
            message = f"the units count time in {bases}, but are only labels: no value is converted"
            self._findings.warn(list(self._time_bases.values())[-1], message)

    def _evaluate(self, element: Element, owner: Definition) -> Value | None:
        if element.tag == "parameter":
            return self._parameter(element, owner.uses.get(element))
        if element.tag in _LEAVES:
            return self._leaf(element) if self._findings.has_arity(element, exactly(0)) else None
        if element.tag not in OPERATIONS:
            refuse(element, "in an expression", [*OPERATIONS, *_LEAVES, "parameter"], self._findings)
            return None
        if element.tag in DEVIATES:
            self._deviates.setdefault(element.tag, []).append((element, owner.name))
        operands = self._operands(element)
        if operands is None:
            return None
        arguments = [value for operand in operands if (value := self._evaluate(operand, owner)) is not None]
        return self._apply(element, arguments) if len(arguments) == len(operands) else None

    def _operands(self, element: Element) -> list[Element] | None:
        """The children, with each <case> or <bin> replaced by the two that it holds."""
        if not self._findings.has_arity(element, OPERATIONS[element.tag][0]):
            return None
        if element.tag not in _PAIRS:
            return element.children
        tag, span = _PAIRS[element.tag]
        operands, pairs = list(element.children), element.children[span]
        if wrong := next((pair for pair in pairs if pair.tag != tag or len(pair.children) != 2), None):
            self._findings.add(wrong, f"<{element.tag}> needs a <{tag}> with two expressions here")
            return None
        operands[span] = [operand for pair in pairs for operand in pair.children]
        return operands

    def _apply(self, element: Element, arguments: list[Value]) -> Value | None:
        try:
            if not all(isinstance(argument, float) for argument in arguments):
                return over_time(element.tag, arguments)
            result = float(OPERATIONS[element.tag][1](*arguments))
            require(math.isfinite(result), "the result is too large")
        except (ValueError, ArithmeticError) as error:
            self._findings.add(element, f"cannot work out <{element.tag}>: {error}")
            return None
        return result

    def _parameter(self, reference: Element, target: Definition | None) -> Value | None:
        if target is None:
            return None
        self._note_unit(reference)
        used, defined = reference.attributes.get("unit"), target.element.attributes.get("unit")
        if used and defined and used != defined:
            self._findings.add(reference, f"{target.name!r} is defined in {defined}, but used in {used}")
        return self._values.get(target)

    def _leaf(self, element: Element) -> Value | None:
        if element.tag == "system-mission-time":
            self._note_unit(element)
            return MissionTime()
        if element.tag == "bool":
            truth = self._findings.truth(element)
            return None if truth is None else float(truth)
        if (text := self._findings.required(element, "value")) is None:
            return None
        if not (match := _NUMBERS[element.tag].fullmatch(text)):
            self._findings.add(element, f"{text[:60]!r} is not a valid <{element.tag}>")
        elif math.isinf(value := float(text)) or (value == 0 and match[1].strip("0.")):
            self._findings.add(element, f"{text[:60]!r} is too {'large' if value else 'close to zero'} to compute with")
        else:
            return value + 0.0  # no negative zero
        return None

    def _note_unit(self, element: Element) -> None:
        unit = element.attributes.get("unit")
        if unit in _TIME_BASES:
            self._time_bases.setdefault(_TIME_BASES[unit], element)
        elif unit is not None and unit not in _UNITS:
            self._findings.unknown(element, f"unknown unit {unit!r}", unit, _UNITS)
