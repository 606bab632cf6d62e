"""Numbers, formulas and parameters as MEF expressions."""

import math
from xml.etree.ElementTree import Element

from reliamc.expressions.tree import Call, Name, Node, Number
from reliamc.formats.openpsa.deviates import DEVIATES
from reliamc.formats.openpsa.hours import in_hours
from reliamc.formats.openpsa.operations import SYMBOLS
from reliamc.formats.openpsa.written_numbers import Translation, WrittenNumbers
from reliamc.model import varying
from reliamc.model.built_ins import LAWS
from reliamc.model.mission_time import MISSION_TIME

_TAGS = {symbol: tag for tag, symbol in SYMBOLS.items()} | {tag: tag for tag in (*DEVIATES, *LAWS)}


class XmlNumbers(Translation):
    def __init__(self, numbers: WrittenNumbers, names: dict[str, str], hours: float) -> None:
        super().__init__(numbers, _restated)
        self._names, self._hours = names, hours

    def expression(self, number: float, owner: str) -> Element:
        return self._hourly(self.formula(number, owner))

    def parameters(self) -> list[Element]:
        return [
            holding("define-parameter", self._hourly(formula), name=self._names[name])
            for name, formula in self.definitions().items()
        ]

    def _hourly(self, formula: Node) -> Element:
        return self._element(formula if self._hours == 1 else in_hours(formula, self._hours))

    def _element(self, formula: Node) -> Element:
        if isinstance(formula, Number):
            return Element("float", value=repr(formula.value))
        if formula == Name(MISSION_TIME):
            return Element("system-mission-time")
        if isinstance(formula, Name):
            return Element("parameter", name=self._names[formula.name])
        children = [self._element(argument) for argument in formula.arguments]
        if formula.operation == "histogram":
            children[1:] = [holding("bin", *pair) for pair in zip(children[1::2], children[2::2], strict=True)]
        return holding(_TAGS[formula.operation], *children)


def holding(tag: str, *children: Element, **attributes: str) -> Element:
    parent = Element(tag, attributes)
    parent.extend(children)
    return parent


def _restated(call: Call) -> Node | None:
    match call.operation, call.arguments:
        case "radians", [degrees]:
            return Call("*", (degrees, Number(math.pi / 180)))
        case "log of 1 plus", [small]:
            return Call("log", (Call("+", (Number(1.0), small)),))
        case varying.ONE_LESS_EXP, [power]:
            return Call("-", (Number(1.0), Call("exp", (power,))))
        case varying.FAILED_BY, [Call("*", factors)]:
            return Call("exponential", factors)
        case varying.FAILED_BY, [hazard]:
            return Call("exponential", (hazard, Number(1.0)))
    return call if call.operation in _TAGS else None
