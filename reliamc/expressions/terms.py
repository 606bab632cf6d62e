"""Building the tree from the leaves up: constants are folded, and its size stays within bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.expressions.errors import ExpressionError
from reliamc.expressions.expression import compute
from reliamc.expressions.tree import Call, Node, Number

MAX_DEPTH = 100
MAX_NODES = 20_000

_LONGEST_RUN = 32
_OPPOSITE = {"+": "-", "-": "+", "*": "/", "/": "*"}


@dataclass(frozen=True)
class Term:
    """A subtree and its measures."""

    node: Node
    depth: int = 0
    size: int = 1


@dataclass(frozen=True)
class Link:
    """A binary operation at an offset in the text, and its right operand."""

    operation: str
    offset: int
    operand: Term


def constant(value: float, offset: int) -> Term:
    if math.isnan(value):
        raise ExpressionError("this constant is NaN (not a number)", offset)
    if math.isinf(value):
        raise ExpressionError("this constant is infinite: it overflows or divides by zero", offset)
    return Term(Number(value))


def apply(operation: str, offset: int, *operands: Term) -> Term:
    call = Call(operation, tuple(operand.node for operand in operands))
    if all(isinstance(argument, Number) for argument in call.arguments):
        with np.errstate(all="ignore"):
            return constant(float(compute(call, {})), offset)
    depth = 1 + max(operand.depth for operand in operands)
    size = 1 + sum(operand.size for operand in operands)
    check_depth(depth, offset)
    if size > MAX_NODES:  # A chained comparison repeats its inner operands, so nested ones double the size.
        raise ExpressionError(f"the expression is too long: it has over {MAX_NODES:,} parts", offset)
    return Term(call, depth, size)


def check_depth(depth: int, offset: int) -> None:
    if depth > MAX_DEPTH:
        raise ExpressionError(f"the expression is nested too deeply: the limit is {MAX_DEPTH} levels", offset)


def join(first: Term, links: Sequence[Link]) -> Term:
    """A run such as a - b + c, from left to right. Long runs are halved, so that trees stay shallow."""
    if len(links) <= _LONGEST_RUN:
        for link in links:
            first = apply(link.operation, link.offset, first, link.operand)
        return first
    half = len(links) // 2
    middle, *rest = links[half:]
    if middle.operation in ("-", "/"):  # a - b + c is a - (b - c).
        rest = [Link(_OPPOSITE[link.operation], link.offset, link.operand) for link in rest]
    return apply(middle.operation, middle.offset, join(first, links[:half]), join(middle.operand, rest))


def compare(first: Term, links: Sequence[Link]) -> Term:
    """A run of comparisons: a < b <= c means a < b and b <= c."""
    tests = []
    for link in links:
        tests.append(Link("and", link.offset, apply(link.operation, link.offset, first, link.operand)))
        first = link.operand
    return join(tests[0].operand, tests[1:])
