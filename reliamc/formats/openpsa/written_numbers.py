"""The parameters of a model as its file wrote them, and what is left of them in another format."""

import math
from collections.abc import Callable

import numpy as np

from reliamc.expressions.program import names_in
from reliamc.expressions.tree import OPERATIONS, Call, Name, Node, Number
from reliamc.formats.named_numbers import NamedNumbers
from reliamc.formats.openpsa.deviates import DEVIATES
from reliamc.model.kinds import System
from reliamc.model.variables import Variable
from reliamc.model.varying import Varying, evaluate, formula_of
from reliamc.wording import first_few


class WrittenNumbers(NamedNumbers):
    """A model that is read with these has a formula for each number that uses a parameter, even a constant one."""

    def __init__(self, keeps_constants: bool = True) -> None:
        super().__init__()
        self.formulas: dict[str, Node] = {}
        """Each comes after those that it uses. That of a distribution is a call of its deviate."""
        self.drawn: set[str] = set()
        self.fixed: set[str] = set()
        """Those of which only the value is left in some place."""
        self._keeps_constants = keeps_constants

    def add_random(self, name: str, variable: Variable, mean: float, written: Node) -> float:
        self.drawn.add(name)
        return self.add_number(name, Varying(mean, written))

    def add_number(self, name: str, value: float) -> float:
        if self.is_random(value):
            self.drawn.add(name)
        self.formulas[name] = formula_of(value)
        self.values[name] = Varying(value, Name(name)) if self._keeps_constants or name in self.drawn else value
        return self.values[name]

    def add_in_time(self, name: str, formula: Node) -> None:
        super().add_in_time(name, formula)
        self.formulas[name], self.values[name] = formula, math.nan

    def is_random(self, number: float) -> bool:
        return not self.drawn.isdisjoint(names_in(formula_of(number)))

    def fix(self, number: float, obstacle: str) -> None:
        self.fixed |= names_in(formula_of(number))

    def kept_in_range(self, number: float, *_: object, **__: object) -> float:
        return number

    def finished(self, template: System) -> System:
        return template

    @np.errstate(all="ignore")
    def at_means(self, formula: Node) -> float:
        return float(evaluate(formula, {name: np.float64(self.values[name]) for name in names_in(formula)}))


class Translation:
    """Formulas for a format. `restated` gives a call in terms that it has, or None if it has none."""

    def __init__(self, numbers: WrittenNumbers, restated: Callable[[Call], Node | None]) -> None:
        self._numbers, self._restated = numbers, restated
        self._used: set[str] = set()
        self._lost: dict[str, dict[str, None]] = {}

    def formula(self, number: float, owner: str) -> Node:
        formula = self._translated(formula_of(number), owner, float(number))
        self._used |= names_in(formula)
        return formula

    def definitions(self) -> dict[str, Node]:
        """Return the parameters that the formulas so far need, each after those that it uses."""
        numbers, found = self._numbers, {}
        for name, formula in reversed(numbers.formulas.items()):
            if name in self._used:
                found[name] = self.formula(Varying(numbers.values[name], formula), name)
        return dict(reversed(found.items()))

    def warnings(self, format_name: str) -> list[str]:
        warnings = [
            f"{format_name} has no form for {what}, so in {first_few(owners)} it is replaced by its value at the "
            "means, which is not uncertain and follows no parameter"
            for what, owners in self._lost.items()
        ]
        fixed = self._numbers.fixed
        if gone := [name for name in self._numbers.formulas if name not in self._used]:
            warnings.append(f"parameters left out, as unused or replaced by their values: {first_few(gone)}")
        if partly := [name for name in self._numbers.formulas if name in fixed and name in self._used]:
            warnings.append(f"parameters replaced by their values where they give a count or a 0: {first_few(partly)}")
        return warnings

    def _translated(self, formula: Node, owner: str, mean: float | None = None) -> Node:
        if not isinstance(formula, Call):
            return formula
        if (restated := self._restated(formula)) is None:
            what = formula.operation
            what = f"this <{what}>" if what in DEVIATES else what if " " in what else f"<{what}>"
            self._lost.setdefault(what, {})[owner] = None
            return Number(self._numbers.at_means(formula) if mean is None else mean)
        if not isinstance(restated, Call):
            return restated
        call = Call(restated.operation, tuple(self._translated(each, owner) for each in restated.arguments))
        if call.operation in OPERATIONS and all(isinstance(each, Number) for each in call.arguments):
            return Number(self._numbers.at_means(call))  # a file without parameters takes no arithmetic
        return call
