"""The keys and the namespace of the kinds of model that are written in expressions."""

import re
from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from reliamc.expressions import OPERATIONS, ExpressionError, Node, Number, parse
from reliamc.expressions.program import Program, names_in
from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.spec import Code, Document, Identifier, Measured, Salvaged, Time, option
from reliamc.model.units import Amount, Dimension, UnitError, hours_in, parse_amount
from reliamc.wording import listing, quote

_IDENTIFIER = re.compile(r"[^\W\d]\w*")


class FormulaDocument(Document):
    advice = {"parameters": "those are for systems; here, named numbers go under 'constants'"}

    horizon: Time | None = option("The end of the time of interest, which starts at 0.")
    constants: dict[Identifier, Salvaged[Measured]] | None = option("Named numbers, which may have units.")
    define: dict[Identifier, Salvaged[Code]] | None = option("Named expressions, in any order.")


def objection_to_name(name: str, role: str, given: Collection[str] = ()) -> str | None:
    """Return why an expression could not refer to this name."""
    if name in given or name.casefold() in (*OPERATIONS, "pi"):
        return f"{quote(name)} has a meaning of its own in expressions; give the {role} another name"
    if not _IDENTIFIER.fullmatch(name):
        return f"an expression cannot refer to {quote(name)}: use a letter, then letters, digits or _"
    return None


class Namespace:
    """The names that expressions can use. A mistake is reported and stands as a number, so that checking goes on."""

    def __init__(
        self, spec: FormulaDocument, declared: Mapping[str, Iterable[Text]], given: Collection[str], problems: Problems
    ) -> None:
        """Take the model's other names by role in `declared`, and those that it need not declare in `given`."""
        self._problems, self._names = problems, set(given)
        self._used: set[str] = set()
        self._declared: dict[Text, str] = {}
        constants, define = spec.constants or {}, spec.define or {}
        roles: dict[str, Iterable[Text]] = {"constant": constants, "definition": define, **declared}
        for role, names in roles.items():
            for name in names:
                self._declare(name, role, given)
        trees: dict[str, Node] = {name: Number(value or 0.0) for name, value in constants.items()}
        trees |= {name: self.tree(text) for name, text in define.items()}
        self._all = Program("", Number(0), tuple((name, trees[name]) for name in self._order(trees)))

    def tree(self, text: Text | None, allowed: Collection[Dimension] = tuple(Dimension)) -> Node:
        """Parse an expression, or a lone number whose unit is of an allowed dimension."""
        if text is None:
            return Number(1.0)
        amount = parse_amount(text)
        try:
            tree = parse(text, self._names).tree
        except ExpressionError as error:
            if amount and amount.scale:
                return self._converted(amount, text, allowed)
            self._problems.add(Text().at(text.line, text.column + error.offset), error.message)
            return Number(1.0)
        if amount and amount.dimension in allowed and names_in(tree) and hours_in(self._problems.time_unit):
            message = f"{quote(text)} divides by the model's own {quote(min(names_in(tree)))}, and has no unit"
            self._problems.warn(text, f"{message}; write 'per' for the unit, or put the name in brackets")
        return tree

    def _converted(self, amount: Amount, text: Text, allowed: Collection[Dimension]) -> Node:
        try:
            return Number(amount.value(self._problems.time_unit, *allowed))
        except UnitError as error:
            self._problems.add(text, f"this value {error}")
            return Number(1.0)

    def program(self, label: str, tree: Node) -> Program:
        program = Program(label, tree, self._all.definitions).of(tree)
        self._used |= program.inputs.union(name for name, _ in program.definitions)
        return program

    def read(
        self,
        label: str,
        text: Text | None,
        only: Collection[str] | None = None,
        allowed: Collection[Dimension] = tuple(Dimension),
    ) -> Program:
        """Compile an expression. With `only`, it may depend on no other names but constants."""
        program = self.program(label, self.tree(text, allowed))
        if text is not None and only is not None and (others := sorted(program.inputs.difference(only))):
            usable = listing([*map(quote, only), "constants"], "and")
            self._problems.add(text, f"{label} can depend only on {usable}, but uses {quote(others[0])}")
            return self.program(label, Number(1.0))
        return program

    def warn_of_unused(self, *roles: str) -> None:
        for role in roles:
            idle = (name for name, own in self._declared.items() if own == role and name not in self._used)
            self._problems.warn_of_names({name: [name] for name in idle}, "not used", role)

    def _declare(self, name: Text, role: str, given: Collection[str]) -> None:
        if name in self._declared:
            self._problems.add(name, f"{quote(name)} is both a {role} and a {self._declared[name]}")
        elif objection := objection_to_name(name, role, given):
            self._problems.add(name, objection)
        self._declared.setdefault(name, role)
        self._names.add(name)

    def _order(self, trees: Mapping[str, Node]) -> list[str]:
        uses = {name: sorted(names_in(tree).intersection(trees)) for name, tree in trees.items()}
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            first = next(name for name in self._declared if name == cycle[0])
            self._problems.add(first, f"these definitions form a cycle: {' -> '.join(cycle)}")
            return []
