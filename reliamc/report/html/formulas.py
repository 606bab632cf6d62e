"""Distributions and expressions, written back as text."""

from dataclasses import fields, is_dataclass

from reliamc.expressions.tree import Name, Node, Number
from reliamc.model.distributions import Demand, TruncatedNormal, Weibull
from reliamc.report.digits import significant

_MAX_DEPTH = 100
_COMPARISON, _NEGATION, _POWER, _ATOM = 4, 7, 8, 9
_INFIX = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "**": _POWER}
_INFIX |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON)
_PREFIX = {"not": ("not ", 3), "negative": ("-", _NEGATION)}


def written(value: object) -> str:
    """Parameters are those that the solvers use, whichever the file gave."""
    match value:
        case None:
            return "none"
        case float() | int():
            return significant(value, 6)
        case Demand(probability=chance):
            return f"probability {written(chance)}"
        case Weibull(shape=1, scale=mean):
            return f"exponential(rate {written(1 / mean)})"
        case TruncatedNormal(mu=mean, sigma=sd):
            return f"normal(mean {written(mean)}, sd {written(sd)}), truncated at 0"
    assert is_dataclass(value)
    parameters = ", ".join(f"{each.name} {written(getattr(value, each.name))}" for each in fields(value))
    return f"{type(value).__name__.lower()}({parameters})"


def formula(tree: Node) -> str:
    """With only the brackets that it needs."""
    return _operand(tree, 0, 0)


def _operand(node: Node, least: int, depth: int) -> str:
    text, strength = _written(node, depth + 1) if depth < _MAX_DEPTH else ("…", _ATOM)
    return text if strength >= least else f"({text})"


def _written(node: Node, depth: int) -> tuple[str, int]:
    """The text, and how tightly its outermost operator binds."""
    if isinstance(node, Number):
        return significant(node.value), _NEGATION if node.value < 0 else _ATOM
    if isinstance(node, Name):
        return node.name, _ATOM
    if node.operation in _PREFIX:
        sign, strength = _PREFIX[node.operation]
        return sign + _operand(node.arguments[0], strength, depth), strength
    if node.operation in _INFIX:
        strength = _INFIX[node.operation]
        first, *rest = node.arguments
        left = _operand(first, strength + (strength in (_POWER, _COMPARISON)), depth)
        return f" {node.operation} ".join([left, *(_operand(each, strength + 1, depth) for each in rest)]), strength
    return f"{node.operation}({', '.join(_operand(each, 0, depth) for each in node.arguments)})", _ATOM
