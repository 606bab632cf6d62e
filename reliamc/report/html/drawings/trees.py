"""Fault trees, from the top down. The wire to a shape arrives at the middle of its top edge."""

from collections.abc import Sequence

from reliamc.report.html.drawings.canvas import Canvas
from reliamc.report.html.drawings.shapes import Shape, box, group, path, text
from reliamc.structure.graph import Gate, Vote

_GAP, _DROP, _SIZE = 14, 14, 44
_MAX_DEPTH, _MAX_BRANCHES, _MAX_EVENTS = 8, 10, 12
_AND = "M0 44V22a22 22 0 0 1 44 0V44Z"
_OR = "M0 44Q-1 12 22 0Q45 12 44 44Q22 32 0 44Z"
_NOT = "M0 44L22 0L44 44Z"


def fault_tree(canvas: Canvas, node: int) -> Shape:
    return _over(box("system fails", "top"), [_event(canvas, node, 0)])


def _event(canvas: Canvas, node: int, depth: int) -> Shape:
    if canvas.is_leaf(node):
        return box(canvas.name(node))
    if depth == _MAX_DEPTH:
        return canvas.omit("…")
    gate = canvas.system.structure.gate(node)
    leaves = [each for each in gate.inputs if canvas.is_leaf(each)]
    gates = [each for each in gate.inputs if not canvas.is_leaf(each)]
    events = canvas.several(leaves, _MAX_EVENTS, lambda each: box(canvas.name(each)))
    branches = canvas.several(gates, _MAX_BRANCHES, lambda each: _event(canvas, each, depth + 1))
    return _over(_symbol(gate), [*([_stack(events)] if events[1:] else events), *branches])


def _symbol(gate: Gate) -> Shape:
    if not isinstance(gate, Vote):
        outline, words, level = _NOT, "NOT", 35
    elif gate.is_and:
        outline, words, level = _AND, "AND", 26
    else:
        outline, words, level = _OR, "OR" if gate.is_or else f"≥{gate.k}", 24
    return group(_SIZE, _SIZE, [path("M22 30V44"), path(outline, "gate"), text(words, _SIZE / 2, level)])


def _stack(events: Sequence[Shape]) -> Shape:
    """Basic events hang one under another, which keeps a tree narrow."""
    width = max(event.width for event in events) + 10
    placed, top, middle = [], 10.0, 0.0
    for event in events:
        middle = top + event.height / 2
        placed += [path(f"M0 {middle:g}h10"), event.at(10, top)]
        top += event.height + 6
    return group(width, top - 6, [path(f"M{width / 2:g} 0H0V{middle:g}"), *placed])


def _over(head: Shape, inputs: Sequence[Shape]) -> Shape:
    span = sum(each.width + _GAP for each in inputs) - _GAP
    width, rail = max(span, head.width), head.height + _DROP / 2
    placed, left = [head.at((width - head.width) / 2, 0)], (width - span) / 2
    for each in inputs:
        wire = path(f"M{width / 2:g} {head.height:g}V{rail:g}H{left + each.width / 2:g}v{_DROP}")
        placed += [wire, each.at(left, rail + _DROP)]
        left += each.width + _GAP
    return group(width, rail + _DROP + max(each.height for each in inputs), placed)
