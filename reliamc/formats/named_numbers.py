"""The parameters of a model while it is being read: what each name stands for, and where the random ones went."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.expressions.program import names_in, with_numbers
from reliamc.expressions.tree import Name, Node
from reliamc.model.kinds import System
from reliamc.model.parameters import RandomParameters, Range
from reliamc.model.units import Dimension
from reliamc.model.variables import Variable
from reliamc.model.varying import Varying, at_means, clipped, evaluate, varying_in


class NamedNumbers:
    def __init__(self) -> None:
        self.values: dict[str, float] = {}
        """The value of each name at the means. It is `Varying` if it depends on a random parameter."""
        self.dimensions: dict[str, Dimension] = {}
        """Of those that were given with a unit."""
        self.used: set[str] = set()
        self.sets_capacity = False
        self.obstacles: dict[str, str] = {}
        """Why a parameter cannot be drawn."""
        self.in_time: dict[str, Node] = {}
        """The formulas of the names that depend on the mission time, each after those that it uses."""
        self._fixed: dict[str, None] = {}
        self._random: dict[str, Variable] = {}
        self._definitions: dict[str, Node] = {}
        self._ranges: dict[tuple[Node, float, float, bool], Range] = {}

    def add_random(self, name: str, variable: Variable, mean: float, written: Node) -> float:
        """Add a random parameter. `written` is its distribution in the words of Open-PSA, for a conversion."""
        self._random[name] = variable
        self.values[name] = number = Varying(mean, Name(name))
        return number

    def add_number(self, name: str, value: float) -> float:
        if isinstance(value, Varying):
            self._definitions[name], value = value.formula, Varying(value, Name(name))
        self.values[name] = value
        return value

    def add_formula(self, name: str, formula: Node) -> float:
        return self.add_number(name, Varying(float(self.value_of(formula)), formula))

    def add_in_time(self, name: str, formula: Node) -> None:
        self.in_time[name] = formula

    def is_random(self, number: float) -> bool:
        return isinstance(number, Varying)

    def fix(self, number: float, obstacle: str) -> None:
        """Note that the model holds only the value of this number, so that it cannot follow a draw."""
        if isinstance(number, Varying):
            self._fixed[obstacle] = None

    @np.errstate(all="ignore")
    def value_of(self, formula: Node) -> float:
        """Return the value of a formula in the names so far, which may be NaN."""
        self.used |= (names := names_in(formula))
        value = float(evaluate(formula, {name: np.float64(self.values[name]) for name in names}))
        constants = {name: self.values[name] for name in names if not isinstance(self.values[name], Varying)}
        return Varying(value, with_numbers(formula, constants)) if names - constants.keys() else value

    def kept_in_range(
        self, number: float, label: str, low: float, high: float = math.inf, closed: bool = True
    ) -> float:
        """Note the range of a number that varies, and return the number clipped to it if it is closed."""
        if not isinstance(number, Varying):
            return number
        self._ranges.setdefault((number.formula, low, high, closed), Range(number.formula, low, high, closed, label))
        return clipped(number, low, high) if closed else number

    def finished(self, template: System) -> System:
        """Return the system at the means, which keeps its parameters if any that it uses is random."""
        if (parameters := self.behind((template.components, template.dependencies), template)) is None:
            return with_perfect_tests(template)
        plain = replace(
            template, components=at_means(template.components), dependencies=at_means(template.dependencies)
        )
        return replace(with_perfect_tests(plain), parameters=parameters)

    def behind(self, numbers: object, template: System) -> RandomParameters | None:
        """Return the random parameters of the numbers in something, if there are any."""
        needed = self._needed(name for number in varying_in(numbers) for name in names_in(number.formula))
        if not (needed or self.sets_capacity or self._fixed):
            return None
        return RandomParameters(
            {name: variable for name, variable in self._random.items() if name in needed},
            tuple((name, formula) for name, formula in self._definitions.items() if name in needed),
            tuple(each for each in self._ranges.values() if names_in(each.formula) <= needed),
            template,
            self.sets_capacity,
            (*(text for name, text in self.obstacles.items() if name in needed), *self._fixed),
        )

    def _needed(self, names: Iterable[str]) -> set[str]:
        needed = set(names)
        for name, formula in reversed(self._definitions.items()):
            if name in needed:
                needed |= names_in(formula)
        return needed
