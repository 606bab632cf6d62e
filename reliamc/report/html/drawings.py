"""The structure of a system as a block diagram or a fault tree, whichever its file has."""

from collections.abc import Sequence
from dataclasses import replace

from markupsafe import Markup

from reliamc.deadline import Deadline
from reliamc.model.event_trees import EventTrees
from reliamc.model.kinds import Model, System
from reliamc.report.html.barriers import draw_barriers
from reliamc.report.html.dynamic_trees import DynamicDrawing
from reliamc.report.html.fault_trees import draw_fault_tree
from reliamc.report.html.gate_values import GateValues
from reliamc.report.html.networks import network_graph
from reliamc.report.html.svg import (
    MAX_NODES,
    PAGE_WIDTH,
    TRUNCATED,
    Canvas,
    Picture,
    Shape,
    box,
    dot,
    group,
    label,
    path,
    text,
    width_of,
)
from reliamc.structure.graph import Network, Vote

_MAX_BLOCKS = 300
_MANY_PARTS = 40  # a named block is folded if the drawing would else have more
_DIAGRAM = "Block diagram: the system works while a path of working blocks joins its ends."
_REPEATS = " A name that appears twice is one component."
_FOLDED = " A block marked △ is drawn below."

_GAP, _ROW_GAP = 16, 10
_MAX_NESTING, _MAX_SERIES, _MAX_PARALLEL = 12, MAX_NODES, 24
_FRAME, _TITLE = 8, 18  # around a named block, and above it


def draw_structure(model: Model | None, outcome: object = None, seconds: float = 0.0) -> list[Picture]:
    """Draw a system with any dynamic gates and rules that lie beside it, or the barriers of event trees.

    Gates get their probabilities for the question that `outcome` answers, as far as `seconds` allow.
    """
    if isinstance(model, EventTrees):
        return draw_barriers(model, outcome, Deadline(seconds))
    if not isinstance(model, System):
        return []
    system = replace(model.written, parameters=model.parameters)
    if (tree := system.dynamic_tree) is None:
        if system.is_diagram:
            return _diagrams(system)
        return draw_fault_tree(system, outcome, Deadline(seconds), system.outcome or "system fails")
    drawing = DynamicDrawing(Canvas(system), tree)
    if system.is_diagram and not tree.dynamic_gates:
        return [*_diagrams(system), *drawing.beside()]
    _ = drawing.top(), *drawing.beside()  # to learn which gates are shown
    values = GateValues.of(system, drawing.gates, outcome, Deadline(seconds))
    drawing = DynamicDrawing(Canvas(system), tree, values.texts)
    top = drawing.top()
    return [top._replace(caption=top.caption + values.caption), *drawing.beside()]


def _diagrams(system: System) -> list[Picture]:
    """Draw the system, and then each block that is folded in it, or that a network has as a vertex or a link."""
    canvas = Canvas(system)
    svg = _block_diagram(canvas, system.structure.top).svg("Block diagram")
    insets: list[Picture] = []
    while len(insets) < min(len(canvas.blocks), _MAX_BLOCKS):
        node, canvas.room = canvas.blocks[len(insets)], MAX_NODES
        insets.append(Picture(_block_diagram(canvas, node).svg(canvas.name(node)), "", canvas.name(node)))
    caption = _DIAGRAM + _REPEATS + _FOLDED * ("△" in svg) + TRUNCATED * canvas.truncated
    if len(insets) < len(canvas.blocks):
        caption += f" It is too large to draw in full: only the first {_MAX_BLOCKS} blocks are drawn."
    return [Picture(svg, caption), *insets]


def _is_large(canvas: Canvas, node: int) -> bool:
    """Tell whether a block has many boxes when it is drawn in full."""
    waiting, boxes = [node], 0
    while waiting and boxes + len(waiting) <= _MANY_PARTS:
        if canvas.is_leaf(node := waiting.pop()):
            boxes += 1
        else:
            waiting += canvas.system.structure.gate(node).inputs
    return bool(waiting)


def _block_diagram(canvas: Canvas, node: int) -> Shape:
    """Draw a reliability block diagram. Wires enter and leave a shape halfway up its sides."""
    return _row([dot(), _unframed(canvas, node, 0, _is_large(canvas, node)), dot()])


def _block(canvas: Canvas, node: int, depth: int, folds: bool) -> Shape:
    if node not in canvas.names:
        return _unframed(canvas, node, depth, folds)
    if folds and not canvas.is_leaf(node):
        return box(f"△ {canvas.name(node)}", "named")
    return _framed(canvas.names[node], _unframed(canvas, node, depth, folds))


def _framed(name: str, inside: Shape) -> Shape:
    width, height = max(inside.width, width_of(label(name))) + 2 * _FRAME, inside.height + 2 * _TITLE
    lead = (width - inside.width) / 2
    frame = Markup('<g class="frame"><rect width="{:g}" height="{:g}" rx="4"/>{}</g>')
    wires = path(f"M0 {height / 2:g}h{lead:g}m{inside.width:g} 0h{lead:g}")
    title = text(label(name), width / 2, _TITLE / 2)
    return group(width, height, [frame.format(width, height - _TITLE + _FRAME, title), wires, inside.at(lead, _TITLE)])


def _unframed(canvas: Canvas, node: int, depth: int, folds: bool) -> Shape:
    if canvas.is_leaf(node):
        return box(canvas.name(node))
    gate = canvas.system.structure.gate(node)
    if isinstance(gate, Network):
        return network_graph(canvas, gate)
    if depth == _MAX_NESTING:
        return canvas.omit("…")
    assert isinstance(gate, Vote)
    most = _MAX_SERIES if gate.is_or else _MAX_PARALLEL
    parts = canvas.several(gate.inputs, most, lambda each: _block(canvas, each, depth + 1, folds))
    if gate.is_or:
        return _series(parts)
    total = len(gate.inputs)
    return _parallel(parts) if gate.is_and else _row([_parallel(parts), _voter(f"{total - gate.k + 1} of {total}")])


def _series(parts: Sequence[Shape]) -> Shape:
    """Draw blocks in series, wrapped like a line of text if they are many."""
    lines: list[list[Shape]] = [[]]
    for part in parts:
        if lines[-1] and sum(each.width + _GAP for each in lines[-1]) + part.width > PAGE_WIDTH:
            lines.append([])
        lines[-1].append(part)
    return _row(parts) if len(lines) == 1 else _wrapped([_row(line) for line in lines])


def _wrapped(rows: Sequence[Shape]) -> Shape:
    width = max(row.width for row in rows) + 3 * _GAP
    height = sum(row.height + 2 * _GAP for row in rows) - 2 * _GAP
    wire, placed, top = f"M0 {height / 2:g}", [], 0.0
    for row in rows:
        wire += f"V{top + row.height / 2:g}H{1.5 * _GAP}m{row.width:g} 0"
        placed.append(row.at(1.5 * _GAP, top))
        top += row.height + 2 * _GAP
        wire += f"H{width:g}V{height / 2:g}" if row is rows[-1] else f"h{_GAP / 2}V{top - _GAP:g}H{_GAP * 0.75}"
    return group(width, height, [path(wire), *placed])


def _row(parts: Sequence[Shape]) -> Shape:
    height = max(part.height for part in parts)
    placed: list[Markup] = []
    left = 0.0
    for part in parts:
        if placed:
            placed.append(path(f"M{left:g} {height / 2:g}h-{_GAP}"))
        placed.append(part.at(left, (height - part.height) / 2))
        left += part.width + _GAP
    return group(left - _GAP, height, placed)


def _parallel(parts: Sequence[Shape]) -> Shape:
    width = max(part.width for part in parts) + 2 * _GAP
    placed, middles, top = [], [], 0.0
    for part in parts:
        middles.append(middle := top + part.height / 2)
        lead = (width - part.width) / 2
        placed += [path(f"M0 {middle:g}h{lead:g}m{part.width:g} 0h{lead:g}"), part.at(lead, top)]
        top += part.height + _ROW_GAP
    rails = path(f"M0 {middles[0]:g}V{middles[-1]:g}m{width:g} 0V{middles[0]:g}")
    return group(width, top - _ROW_GAP, [rails, *placed])


def _voter(words: str) -> Shape:
    width = box(words).width + 6
    outline = Markup('<rect class="gate" width="{:g}" height="30" rx="15"/>').format(width)
    return group(width, 30, [outline, text(words, width / 2, 15)])
