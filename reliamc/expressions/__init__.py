"""Formulas in model files: parsed against a whitelist into a tree, and evaluated with NumPy."""

from reliamc.expressions.parser import parse
from reliamc.expressions.program import Expression, compute
from reliamc.expressions.tree import (
    OPERATIONS,
    Call,
    ExpressionError,
    Name,
    Node,
    NotANumberError,
    Number,
    Operation,
    walk,
)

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
