"""The instructions of event trees, rules and phases, which set flavours and collect formulas and expressions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from reliamc.formats.named_numbers import NamedNumbers
from reliamc.formats.openpsa.definitions import Definition, dependency_order
from reliamc.formats.openpsa.elements import SETTINGS, Element, MefProblems, exactly, refuse
from reliamc.formats.openpsa.flavours import Flavour, Flavours
from reliamc.formats.openpsa.values import Values

INSTRUCTIONS = [*SETTINGS, "collect-formula", "collect-expression", "if", "block", "rule", "event-tree"]
MAX_STEPS = 500_000
"""Rules that call rules, and forks that are shared among flavours, can multiply beyond any count."""


@dataclass
class Collected:
    """What the instructions along a stretch of a path have done."""

    flavour: Flavour
    formulas: list[Definition] = field(default_factory=list)
    factors: list[Definition] = field(default_factory=list)


class Interpreter:
    """It runs instructions, and works out the expressions that they need. A mistake in them ends the reading."""

    def __init__(self, flavours: Flavours, values: Values, numbers: NamedNumbers, problems: MefProblems) -> None:
        self.flavours, self.problems = flavours, problems
        self._values, self._numbers = values, numbers
        self._defined: set[Definition] = set()
        self._truths: dict[bool, Definition] = {}
        self._steps = 0

    def define(self, definition: Definition) -> None:
        """Add a definition to the values once, after all that it uses."""
        if definition not in self._defined:
            self._defined.add(definition)
            self._values.define(definition)

    def number(self, expression: Definition) -> float | None:
        """Return the value of an expression at the means, or None if it depends on the mission time."""
        for each in dependency_order([expression]) if expression not in self._defined else ():
            self.define(each)
        self.problems.raise_any()
        return self._values.number(expression)

    def constant(self, expression: Definition) -> float | None:
        """Return the value of an expression, or None if it is uncertain or depends on the mission time."""
        number = self.number(expression)
        return None if number is None or self._numbers.is_random(number) else float(number)

    def spend(self, steps: int, at: Element) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            self.problems.stop(at, f"walking the event trees and phases takes more than {MAX_STEPS:,} steps")

    def truth(self, value: bool, at: Element) -> Definition:
        """Return a constant, the same for all settings, so that paths with equal house events have one flavour."""
        constant = at.made("constant", value=str(value).lower())
        return self._truths.setdefault(value, Definition("formula", "", "", constant, constant))

    def run(self, instructions: Sequence[Element], owner: Definition, collected: Collected) -> Definition | None:
        """Run the instructions of a definition, and return the event tree that they link to, if any."""
        waiting, link = [(each, owner) for each in reversed(instructions)], None
        while waiting:
            element, within = waiting.pop()
            self.spend(1, element)
            if element.tag == "block":
                waiting += [(each, within) for each in reversed(element.children)]
            elif element.tag == "rule":
                rule = within.uses[element]
                waiting += [(each, rule) for each in reversed(rule.element.content)]
            elif element.tag == "if":
                waiting += [(each, within) for each in self._chosen(element, within, collected.flavour)]
            elif link:
                self.problems.stop(element, f"nothing can follow the link to the event tree {link.name!r}")
            elif element.tag == "event-tree":
                if owner.kind != "sequence":
                    self.problems.stop(element, "only a <define-sequence> can link to another event tree")
                link = within.uses[element]
            else:
                self._execute(element, within, collected)
        return link

    def _chosen(self, choice: Element, owner: Definition, flavour: Flavour) -> list[Element]:
        self.problems.has_arity(choice, range(2, 4))
        self.problems.raise_any()
        condition, then, *otherwise = choice.children
        holds = self.constant(self.flavours.of(self.flavours.part(condition, owner, "expression"), flavour))
        if holds is None:
            self.problems.stop(condition, "the condition of an <if> cannot be uncertain or depend on the mission time")
        return [then] if holds else otherwise

    def _execute(self, instruction: Element, owner: Definition, collected: Collected) -> None:
        if instruction.tag not in INSTRUCTIONS:
            refuse(instruction, "as an instruction", INSTRUCTIONS, self.problems)
        else:
            self.problems.has_arity(instruction, exactly(1))
        self.problems.raise_any()
        is_formula = instruction.tag in ("collect-formula", "set-gate", "set-house-event")
        part = self.flavours.part(instruction.children[0], owner, "formula" if is_formula else "expression")
        if instruction.tag in SETTINGS:
            target = owner.uses[instruction]
            collected.flavour = collected.flavour.setting(target, self._value_set(instruction, part))
        else:
            (collected.formulas if is_formula else collected.factors).append(self.flavours.of(part, collected.flavour))

    def _value_set(self, setting: Element, value: Definition) -> Definition:
        if (direction := setting.attributes.get("direction", "forward")) != "forward":
            message = f"<{setting.tag}> with the direction {direction!r} is not supported"
            self.problems.stop(setting, f"{message}; set it before the formulas that it should change")
        if setting.tag != "set-house-event":
            return value
        if value.element.tag != "constant":
            self.problems.stop(value.element, f"<{setting.tag}> takes a <constant>, not <{value.element.tag}>")
        return self.truth(bool(self.problems.truth(value.element)), setting)


def combined(tag: str, parts: Sequence[Definition]) -> Definition:
    """Return a formula or an expression that no file has: an operation on these."""
    first = parts[0]
    body = first.element.made(tag, *(part.body for part in parts if part.body))
    return replace(first, element=body, body=body, uses={key: to for part in parts for key, to in part.uses.items()})


def literal(number: float, at: Element) -> Definition:
    body = at.made("float", value=repr(number))
    return Definition("expression", "", "", body, body)


def product(factors: Sequence[Definition]) -> Definition:
    return factors[0] if len(factors) == 1 else combined("mul", factors)
