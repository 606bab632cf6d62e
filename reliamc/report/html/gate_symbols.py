"""The symbols of a fault tree's gates, and the wires to their inputs, which arrive at the middle of a top edge."""

from collections.abc import Sequence

from reliamc.report.html.svg import Shape, box, group, path, text
from reliamc.structure.dynamic.tree import DynamicGate, PriorityAnd, PriorityOr, Spare
from reliamc.structure.graph import Gate, Network, Vote

_BRANCH_GAP, _DROP, _SIZE = 14, 14, 44
_AND = "M0 44V22a22 22 0 0 1 44 0V44Z"
_OR = "M0 44Q-1 12 22 0Q45 12 44 44Q22 32 0 44Z"
_NOT = "M0 44L22 0L44 44Z"
# A priority gate has a second line along its base.
_PRIORITY_AND, _PRIORITY_OR = _AND + "M0 38H44", _OR + "M0.4 38Q22 26 43.6 38"
_SPARE = "M0 0H60V40H0ZM0 24H60M20 24V40M33 24V40M46 24V40"


def gate_symbol(gate: Gate | DynamicGate) -> Shape:
    match gate:
        case Spare():
            return group(60, 40, [path(_SPARE, "gate"), text("SPARE", 30, 12), text("1", 10, 32)])
        case PriorityAnd():
            outline, words, level = _PRIORITY_AND, "PAND" + "<" * gate.is_exclusive, 26
        case PriorityOr():
            outline, words, level = _PRIORITY_OR, "POR" + "<" * gate.is_exclusive, 22
        case Vote() if gate.is_and:
            outline, words, level = _AND, "AND", 26
        case Vote():
            outline, words, level = _OR, "OR" if gate.is_or else f"≥{gate.k}", 24
        case Network():
            return labelled_symbol("NO PATH")
        case _:
            outline, words, level = _NOT, "NOT", 35
    return group(_SIZE, _SIZE, [path("M22 30V44"), path(outline, "gate"), text(words, _SIZE / 2, level)])


def labelled_symbol(words: str) -> Shape:
    width = box(words).width + 6
    return group(width, 32, [path(f"M0 0H{width:g}V32H0Z", "gate"), text(words, width / 2, 16)])


def dependency_symbol(words: str) -> Shape:
    """Draw a box with a point on the left, where its trigger enters."""
    width = box(words).width + 14
    return group(width, 32, [path(f"M0 16L12 0H{width:g}V32H12ZM12 0V32", "gate"), text(words, width / 2 + 6, 16)])


def stack(events: Sequence[Shape]) -> Shape:
    """Draw basic events one under another, which keeps a tree narrow."""
    width = max(event.width for event in events) + 10
    placed, top, middle = [], 10.0, 0.0
    for event in events:
        middle = top + event.height / 2
        placed += [path(f"M0 {middle:g}h10"), event.at(10, top)]
        top += event.height + 6
    return group(width, top - 6, [path(f"M{width / 2:g} 0H0V{middle:g}"), *placed])


def over(head: Shape, inputs: Sequence[Shape], drop: float = _DROP) -> Shape:
    span = sum(each.width + _BRANCH_GAP for each in inputs) - _BRANCH_GAP
    width, rail = max(span, head.width), head.height + drop / 2
    placed, left = [head.at((width - head.width) / 2, 0)], (width - span) / 2
    for each in inputs:
        wire = path(f"M{width / 2:g} {head.height:g}V{rail:g}H{left + each.width / 2:g}v{drop}")
        placed += [wire, each.at(left, rail + drop)]
        left += each.width + _BRANCH_GAP
    return group(width, rail + drop + max(each.height for each in inputs), placed)
