"""From formulas to the gate graph."""

from collections.abc import Sequence
from functools import reduce

from reliamc.formats.openpsa.definitions import EVENTS, Definition
from reliamc.formats.openpsa.elements import ONE_OR_MORE, Element, MefProblems, exactly, refuse
from reliamc.structure.graph import Builder

FORMULAS = ("gate", "house-event", "formula")
"""The kinds of definition that become nodes of the graph, besides basic events."""
_REFERENCES = {*EVENTS, "event"}
_CONNECTIVES = {
    "not": exactly(1),
    **dict.fromkeys(("imply", "iff"), exactly(2)),
    **dict.fromkeys(("and", "or", "atleast", "nand", "nor", "xor", "cardinality"), ONE_OR_MORE),
}


class MefWiring:
    """A builder of the gate graph. A mistake is reported and wired as a constant, so that checking can go on."""

    def __init__(self, events: Sequence[Definition], problems: MefProblems) -> None:
        self.builder = Builder(len(events))
        self.nodes = {event: node for node, event in enumerate(events)}
        self._problems = problems
        self._constants = (self.builder.never, self.builder.always)

    def define(self, definition: Definition) -> None:
        """Add a gate, a formula or a house event, after all that it uses. A house event is false by default."""
        body = definition.body
        if body is None:
            self.nodes[definition] = self.builder.never
        elif definition.kind == "house-event" and body.tag != "constant":
            refuse(body, "in a house event, which takes a <constant>", ["constant"], self._problems)
        else:
            self.nodes[definition] = self._wire(body, definition)

    def _wire(self, formula: Element, gate: Definition) -> int:
        if formula.tag in _REFERENCES:
            target = gate.uses.get(formula)
            return self.nodes.get(target, self.builder.never) if target else self.builder.never
        if formula.tag == "constant":
            self._problems.has_arity(formula, exactly(0))
            return self._constants[bool(self._problems.truth(formula))]
        if formula.tag not in _CONNECTIVES:
            refuse(formula, "in a formula", [*_CONNECTIVES, *_REFERENCES, "constant"], self._problems)
            return self.builder.never
        inputs = [self._wire(child, gate) for child in formula.children]
        if not self._problems.has_arity(formula, _CONNECTIVES[formula.tag]):
            return self.builder.never
        if formula.tag in ("atleast", "cardinality"):
            self._refuse_double_votes(formula, gate)
        return self._connect(formula, inputs)

    def _connect(self, formula: Element, inputs: list[int]) -> int:
        builder = self.builder
        match formula.tag:
            case "or":
                return builder.any_of(inputs)
            case "and":
                return builder.all_of(inputs)
            case "atleast":
                return builder.at_least(self._bound(formula, "min"), inputs)
            case "not" | "nor":
                return builder.negate(builder.any_of(inputs))
            case "nand":
                return builder.negate(builder.all_of(inputs))
            case "xor":  # an odd number of them
                return reduce(builder.differ, inputs)
            case "iff":
                return builder.negate(builder.differ(*inputs))
            case "imply":
                return builder.any_of([builder.negate(inputs[0]), inputs[1]])
            case _:
                return self._cardinality(formula, inputs)

    def _cardinality(self, formula: Element, inputs: list[int]) -> int:
        low, high = self._bound(formula, "min"), self._bound(formula, "max")
        if low > high:
            self._problems.add(formula, "'min' cannot be greater than 'max'")
        too_many = self.builder.at_least(high + 1, inputs)
        return self.builder.all_of([self.builder.at_least(low, inputs), self.builder.negate(too_many)])

    def _bound(self, formula: Element, attribute: str) -> int:
        text, most = self._problems.required(formula, attribute), len(formula.children)
        if text and text.isdecimal() and float(text) <= most:
            return int(float(text))
        if text:
            message = f"'{attribute}' must be a whole number up to {most}, the number of inputs, but is {text!r}"
            self._problems.add(formula, message)
        return 0 if attribute == "min" else most

    def _refuse_double_votes(self, formula: Element, gate: Definition) -> None:
        seen = set()
        for child in formula.children:
            if target := gate.uses.get(child):
                if target in seen:
                    self._problems.add(
                        child, f"{target.name!r} is in this <{formula.tag}> twice, so it would vote twice"
                    )
                seen.add(target)
