"""Numbers, formulas and parameters as a model file writes them."""

import re

from reliamc.expressions.program import names_in
from reliamc.expressions.tree import FUNCTIONS, OPERATIONS, Call, Name, Node, Number
from reliamc.formats.openpsa.deviates import USUAL_LEVEL, normal_score
from reliamc.formats.openpsa.outline import legal_names
from reliamc.formats.openpsa.written_numbers import Translation, WrittenNumbers
from reliamc.model import varying
from reliamc.model.units import parse_amount

_KEYS = {
    ("uniform-deviate", 2): ("low", "high"),
    ("normal-deviate", 2): ("mean", "sd"),
    ("lognormal-deviate", 2): ("mu", "sigma"),
    ("lognormal-deviate", 3): ("mean", "error_factor"),  # without the level
    ("gamma-deviate", 2): ("shape", "scale"),
    ("beta-deviate", 2): ("alpha", "beta"),
}
_BINDINGS = {"+": 1, "-": 1, "*": 2, "/": 2}  # the other operators always get brackets
_SMALL_HAZARD = 1e-5  # below it, 1 - exp(-x) is less exact than two terms of its series
_RESERVED = (*OPERATIONS, "pi", "y", "n", "yes", "no", "on", "off", "true", "false", "null")  # the rest, by YAML


class YamlNumbers(Translation):
    def __init__(self, numbers: WrittenNumbers) -> None:
        super().__init__(numbers, self._in_own_terms)
        self.names = legal_names(numbers.formulas, _legal)

    def scalar(self, number: float, owner: str) -> str:
        return self._value(self.formula(number, owner))

    def parameters(self) -> list[str]:
        return [f"  {self.names[name]}: {self._value(formula)}" for name, formula in self.definitions().items()]

    def _value(self, formula: Node) -> str:
        if not isinstance(formula, Call):
            return self._text(formula)
        if keys := _KEYS.get((formula.operation, len(formula.arguments))):
            given = ", ".join(f"{key}: {self._value(each)}" for key, each in zip(keys, formula.arguments, strict=False))
            return f"{{{formula.operation.removesuffix('-deviate')}: {{{given}}}}}"
        text = self._text(formula)
        return f'"({text})"' if parse_amount(text) else f'"{text}"'  # 1 / h would be a rate

    def _text(self, formula: Node) -> str:
        if not isinstance(formula, Call):
            return self.names[formula.name] if isinstance(formula, Name) else repr(formula.value)
        operation, arguments = formula.operation, formula.arguments
        if operation in FUNCTIONS:
            return f"{operation}({', '.join(map(self._text, arguments))})"
        if len(arguments) == 1:
            return f"{'not ' if operation == 'not' else '-'}{self._operand(arguments[0], 3)}"
        binding = _BINDINGS.get(operation, 3)
        return f"{self._operand(arguments[0], binding)} {operation} {self._operand(arguments[1], binding + 1)}"

    def _operand(self, formula: Node, least_binding: int) -> str:
        text = self._text(formula)
        if isinstance(formula, Call) and formula.operation not in FUNCTIONS:
            return text if _BINDINGS.get(formula.operation, 0) >= least_binding else f"({text})"
        return f"({text})" if text.startswith("-") else text

    def _in_own_terms(self, call: Call) -> Node | None:
        is_deviate = (call.operation, len(call.arguments)) in _KEYS
        if is_deviate and not self._numbers.drawn.isdisjoint(names_in(call)):
            return None
        match call.operation, call.arguments:
            case "lognormal-deviate", [mean, factor, level]:
                if (score := normal_score(self._numbers.at_means(level))) <= 0:
                    return None
                if (power := normal_score(USUAL_LEVEL) / score) != 1:
                    is_plain = isinstance(factor, Number)
                    factor = Call("**", (factor, Number(power)))
                    factor = Number(self._numbers.at_means(factor)) if is_plain else factor
                return Call(call.operation, (mean, factor, Number(USUAL_LEVEL)))
            case varying.FAILED_BY, [hazard]:
                return _failed_by(hazard, is_small=self._numbers.at_means(hazard) < _SMALL_HAZARD)
        return call if is_deviate or call.operation in OPERATIONS else None


def _failed_by(hazard: Node, is_small: bool) -> Node:
    x = varying.Varying(0.0, hazard)
    plain = varying.formula_of(1 - varying.exp(-x))
    if not is_small:
        return plain
    return Call("where", (Call("<", (hazard, Number(_SMALL_HAZARD))), varying.formula_of(x * (1 - x / 2)), plain))


def _legal(name: str) -> str:
    mended = re.sub(r"\W", "_", name)
    if not mended.isidentifier():
        mended = "_" + re.sub(r"\W", "_", mended, flags=re.ASCII)
    return f"{mended}_" if mended.casefold() in _RESERVED else mended
