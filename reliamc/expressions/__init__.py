"""Formulas in model files: parsed against a whitelist into a tree, and evaluated with NumPy."""

from reliamc.expressions.errors import ExpressionError, NotANumberError
from reliamc.expressions.expression import Expression, compute
from reliamc.expressions.operations import OPERATIONS, Operation
from reliamc.expressions.parser import parse
from reliamc.expressions.tree import Call, Name, Node, Number, walk

__all__ = [
    "OPERATIONS",
    "Call",
    "Expression",
    "ExpressionError",
    "Name",
    "Node",
    "NotANumberError",
    "Number",
    "Operation",
    "compute",
    "parse",
    "walk",
]
