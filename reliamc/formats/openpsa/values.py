"""The expressions of parameters and basic events, which give numbers, lives or functions of the mission time.

A number is worked out at the means with plain floats. Where an argument varies, its formula is built beside it.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count, islice

from reliamc.expressions.program import Program, names_in
from reliamc.expressions.tree import Call, Name, Node, Number, walk
from reliamc.formats.named_numbers import NamedNumbers
from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.deviates import DEVIATES, standardised
from reliamc.formats.openpsa.elements import (
    MODEL_TIME_UNIT,
    TIME_UNIT,
    Element,
    MefProblems,
    attribute,
    exactly,
    refuse,
)
from reliamc.formats.openpsa.hours import from_hours, mission_time
from reliamc.formats.openpsa.lives import MefValue, MissionTime, TimeFormula, Unquantified, as_life, formula_in_time
from reliamc.formats.openpsa.operations import OPERATIONS, checked_ranges, complaint_about, formula, require
from reliamc.model.built_ins import LAWS
from reliamc.model.distributions import Demand, Distribution, Fixed
from reliamc.model.mission_time import MISSION_TIME, TimedChance
from reliamc.model.units import DECIMAL, TIME_UNITS, hours_in
from reliamc.model.varying import ONE_LESS_EXP, Varying, formula_of
from reliamc.wording import first_few

ARITIES = {tag: arity for tag, (arity, _) in (*OPERATIONS.items(), *DEVIATES.items())}
_LARGEST_FORMULA = 32  # nodes; a larger one gets a name, so that none is too deep to walk or too long to write
_NUMBERS = {"float": DECIMAL, "int": re.compile(r"[+-]?([0-9]+)")}
_LEAVES = (*_NUMBERS, "bool", "system-mission-time")
_PAIRS = {"switch": ("case", slice(None, -1)), "histogram": ("bin", slice(1, None))}
_TIME_BASES = {"hours": "hours", "hours-1": "hours", "years": "years", "years-1": "years", "fit": "10^9 hours"}
_UNITS = (*_TIME_BASES, "bool", "int", "float", "demands")


class Values:
    """The values of parameters and events. One is None where a mistake has been reported."""

    def __init__(
        self, definitions: Sequence[Definition], numbers: NamedNumbers, problems: MefProblems, root: Element
    ) -> None:
        self._problems, self._numbers = problems, numbers
        converted_from = attribute(root, MODEL_TIME_UNIT)
        if converted_from and hours_in(converted_from) is None:
            problems.add(root, f"'{MODEL_TIME_UNIT}' must be {TIME_UNITS}, but is {converted_from!r}")
        self._stated_unit, self._hours = converted_from or attribute(root, TIME_UNIT), hours_in(converted_from) or 1.0
        self._groups = {member: group for group in definitions for member in group.members}
        self._taken = {each.name for each in definitions if each.kind == "parameter"}
        self._suffixes: dict[str, count[int]] = {}
        self._draws: dict[Element, float] = {}  # the members of a group share the deviates of its distribution
        self._values: dict[Definition, MefValue | None] = {}
        self._factors: dict[Definition, list[MefValue | None]] = {}
        self._deviates: dict[str, list[tuple[Element, str]]] = {}  # by tag: where, and in which definition
        self.has_timed_parameter = self.has_deviates = self._uses_time = False
        self._time_bases: dict[str, Element] = {}

    def define(self, definition: Definition) -> None:
        """Add a parameter, a basic event or a CCF group, after all that it uses."""
        self._note_unit(definition.element)
        if definition.kind == "CCF-group" and definition.body:
            self._factors[definition] = [self._evaluate(each, definition) for each in definition.body.children]
        else:
            value = self._evaluate(definition.body, definition) if definition.body else None
            if definition.kind == "parameter" and isinstance(value, float):
                is_named = definition.name in self._numbers.values
                value = value if is_named else self._numbers.add_number(definition.name, value)
            self.has_timed_parameter |= definition.kind == "parameter" and not isinstance(value, float)
            self._values[definition] = value

    def number(self, definition: Definition) -> float | None:
        """Return the value of a definition, or None if it depends on the mission time."""
        return value if isinstance(value := self._values[definition], float) else None

    def life(self, event: Definition) -> Distribution | None:
        if event.body is None:
            message = f"basic event {event.name!r} has no expression, so there are cut sets but no numbers"
            return Unquantified(event.element.problem(message))
        value = self._values[event]
        if isinstance(value, Distribution):
            return value
        if isinstance(value, TimeFormula):
            return self.in_time(event)
        probability = self._share(value, event.body, f"the probability of {event.name!r}")
        return None if probability is None else Demand(probability)

    def in_time(self, event: Definition) -> TimedChance:
        """Return the probability of an event as a function of the mission time, even if it is that of a life."""
        value, numbers = self._values[event], self._numbers
        assert event.body
        assert value is not None
        whole = formula_in_time(value)
        program = Program("", whole, tuple(numbers.in_time.items())).of(whole)  # with only the parts that it uses
        inputs = tuple((name, numbers.values[name]) for name in sorted(program.inputs - {MISSION_TIME}))
        subject = event.body.problem(f"the probability of {event.name!r}")
        return TimedChance(whole, program.definitions, inputs, subject=subject)

    def factors(self, group: Definition, noun: str) -> list[float] | None:
        """Return the factors of a CCF group, from the lowest level up."""
        assert group.body
        given = zip(self._factors[group], group.body.children, strict=True)
        shares = [self._share(value, place, f"{noun} of {group.name!r}") for value, place in given]
        return None if None in shares else [share or 0.0 for share in shares]

    def _share(self, value: MefValue | None, place: Element, subject: str) -> float | None:
        """Return a value that must be a number from 0 to 1."""
        if value is None:
            return None
        if isinstance(value, float) and 0 <= float(value) <= 1:
            return self._kept(value, place, subject, 0.0, 1.0, closed=True)
        found = f"{value:g}" if isinstance(value, float) else "a function of <system-mission-time>"
        self._problems.add(place, f"{subject} must be between 0 and 1, but is {found}")
        return None

    @property
    def time_unit(self) -> str | None:
        return self._stated_unit or self._labelled_unit

    @property
    def _labelled_unit(self) -> str | None:
        return next((unit for unit in ("hours", "years") if list(self._time_bases) == [unit]), None)

    def warn_of_means(self) -> None:
        """Warn of deviates only once for each kind, since a plant's model has thousands."""
        for tag, places in self._deviates.items():
            owners = first_few(dict.fromkeys(name for _, name in places))
            self._problems.warn(places[0][0], f"<{tag}> is replaced by its mean in {owners}")

    def warn_of_units(self) -> None:
        if self._time_bases and self._labelled_unit is None:
            bases = " and ".join(self._time_bases)
            message = f"the units count time in {bases}, but are only labels: no value is converted"
            self._problems.warn(list(self._time_bases.values())[-1], message)
        elif self._labelled_unit == "years" and not self._stated_unit and self._uses_time:
            message = "the only unit of time here is the year, so --at and all numbers without a unit are in years too"
            self._problems.warn(self._time_bases["years"], f"{message}, and not in the standard's hours")

    def _evaluate(self, element: Element, owner: Definition) -> MefValue | None:
        if element.tag == "parameter":
            return self._parameter(element, owner.uses.get(element))
        if element.tag in _LEAVES:
            return self._leaf(element) if self._problems.has_arity(element, exactly(0)) else None
        if element.tag not in ARITIES:
            refuse(element, "in an expression", [*ARITIES, *_LEAVES, "parameter"], self._problems)
            return None
        if element.tag in DEVIATES:
            self._deviates.setdefault(element.tag, []).append((element, owner.name))
        operands = self._operands(element)
        if operands is None:
            return None
        arguments = [value for operand in operands if (value := self._evaluate(operand, owner)) is not None]
        return self._apply(element, arguments, owner) if len(arguments) == len(operands) else None

    def _operands(self, element: Element) -> list[Element] | None:
        """Return the children, with each <case> or <bin> replaced by the two that it holds."""
        if not self._problems.has_arity(element, ARITIES[element.tag]):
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

    def _apply(self, element: Element, arguments: list[MefValue], owner: Definition) -> MefValue | None:
        numbers = [argument for argument in arguments if isinstance(argument, float)]
        try:
            if len(numbers) < len(arguments):
                return self._over_time(element, arguments, owner)
            return (self._drawn if element.tag in DEVIATES else self._calculate)(element, numbers, owner)
        except (ValueError, ArithmeticError) as error:
            self._problems.add(element, f"cannot work out <{element.tag}>: {complaint_about(error)}")
            return None

    def _calculate(self, element: Element, arguments: list[float], owner: Definition) -> float:
        checked_ranges(element.tag, arguments)
        value = float(OPERATIONS[element.tag][1](*map(float, arguments)))
        require(math.isfinite(value), "the result is too large")
        if not any(isinstance(argument, Varying) for argument in arguments):
            return value
        tree = formula(element.tag, self._formulas(element, arguments, owner), partial(self._call, owner))
        return value if isinstance(tree, Number) else Varying(value, tree)

    def _formulas(self, element: Element, arguments: Sequence[MefValue], owner: Definition) -> list[Node]:
        """Return those of the arguments, in which a draw is kept to the range that a built-in law allows."""
        kept = list(arguments)
        for index, (noun, bounds) in enumerate(checked_ranges(element.tag, arguments).items()):
            if isinstance(number := kept[index], float):
                kept[index] = self._kept(number, element, _subject(noun, element, owner), *bounds)
        return list(map(formula_in_time, kept))

    def _call(self, owner: Definition, operation: str, *operands: Node) -> Node:
        whole = Call(operation, operands)
        if next(islice(walk(whole), _LARGEST_FORMULA, None), None) is None:
            return whole
        name = self._fresh_name(owner, "part")
        if any(each == MISSION_TIME or each in self._numbers.in_time for each in names_in(whole)):
            self._numbers.add_in_time(name, whole)
            return Name(name)
        return formula_of(self._numbers.add_formula(name, whole))

    def _drawn(self, element: Element, arguments: list[float], owner: Definition) -> float:
        if element not in self._draws:
            self._draws[element] = self._draw(element, arguments, owner)
        return self._draws[element]

    def _draw(self, element: Element, arguments: list[float], owner: Definition) -> float:
        """Return a deviate as a parameter of its own."""
        mean, variable = DEVIATES[element.tag][1](*map(float, arguments))
        require(math.isfinite(mean), "the result is too large")
        if any(map(self._numbers.is_random, arguments)):
            variable = "has an argument that is random itself"
        if isinstance(variable, Fixed):
            return mean
        is_whole = owner.kind == "parameter" and element is owner.body
        name = owner.name if is_whole else self._fresh_name(owner, element.tag.removesuffix("-deviate"))
        self.has_deviates = True
        if isinstance(variable, str):
            self._numbers.obstacles[name] = str(element.problem(f"<{element.tag}> in {owner.name!r} {variable}"))
            variable = Fixed(mean)
        return self._numbers.add_random(name, variable, mean, Call(element.tag, tuple(map(formula_of, arguments))))

    def _over_time(self, element: Element, arguments: list[MefValue], owner: Definition) -> MefValue:
        tag, call = element.tag, partial(self._call, owner)
        nouns = list(checked_ranges(tag, arguments)) or ["factor"] * len(arguments)
        if life := as_life(tag, in_own_unit := from_hours(tag, arguments, self._hours)):
            for noun, argument in zip(nouns, in_own_unit, strict=True):
                self._keep_kind_of_life(argument, element, _subject(noun, element, owner))
            if isinstance(life, MissionTime):  # as it was written, since t / 49 is not always t * (1 / 49)
                return replace(life, formula=formula(tag, list(map(formula_in_time, arguments)), call))
            return life
        formulas = self._formulas(element, arguments, owner)
        if tag in DEVIATES:
            own, shift, scale = standardised(
                tag, [each if isinstance(each, float) else None for each in arguments], formulas
            )
            drawn = formula_of(self._drawn(element, own, owner))
            return TimeFormula(call("+", shift, call("*", scale, drawn)))
        match tag, formulas:
            case "sub", [Number(1), Call("exp", [power])]:
                return TimeFormula(call(ONE_LESS_EXP, power))
        return TimeFormula(call(tag, *formulas) if tag in LAWS else formula(tag, formulas, call))

    def _keep_kind_of_life(self, argument: MefValue, place: Element, subject: str) -> None:
        """Keep each draw on the side of 0 that its mean is on, as that decides which kind of life there is."""
        if isinstance(argument, float) and float(argument):
            self._kept(argument, place, subject, 0.0, math.inf, closed=False)
        elif isinstance(argument, float):
            self._numbers.fix(argument, str(place.problem(f"{subject} is random, but 0 at the means")))

    def _kept(self, number: float, place: Element, subject: str, low: float, high: float, closed: bool) -> float:
        if not isinstance(number, Varying):
            return number
        return self._numbers.kept_in_range(number, str(place.problem(subject)), low, high, closed)

    def _fresh_name(self, owner: Definition, noun: str) -> str:
        """Return a name for something within a definition, such as `Pump_lognormal`."""
        name = stem = f"{self._groups.get(owner, owner).name}_{'factor_' * (owner.kind == 'CCF-group')}{noun}"
        while name in self._taken:
            name = f"{stem}_{next(self._suffixes.setdefault(stem, count(2)))}"
        self._taken.add(name)
        return name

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
            self._uses_time = True
            return mission_time(self._hours)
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


def _subject(noun: str, element: Element, owner: Definition) -> str:
    return f"the {noun} of <{element.tag}> in {owner.name!r}"
