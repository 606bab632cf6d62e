"""Reliability block diagrams. Wires enter and leave a shape halfway up its sides."""

from collections.abc import Sequence

from markupsafe import Markup

from reliamc.report.html.drawings.canvas import Canvas
from reliamc.report.html.drawings.networks import network_graph
from reliamc.report.html.drawings.shapes import Shape, box, dot, group, path, text
from reliamc.structure.graph import Network, Vote

_GAP, _ROW_GAP = 16, 10
_MAX_DEPTH, _MAX_SERIES, _MAX_PARALLEL = 12, 40, 12
_LINE_WIDTH = 900


def block_diagram(canvas: Canvas, node: int) -> Shape:
    return _row([dot(), _block(canvas, node, 0), dot()])


def _block(canvas: Canvas, node: int, depth: int) -> Shape:
    if canvas.is_leaf(node):
        return box(canvas.name(node))
    gate = canvas.system.structure.gate(node)
    if isinstance(gate, Network):
        return network_graph(canvas, gate)
    if depth == _MAX_DEPTH:
        return canvas.omit("…")
    assert isinstance(gate, Vote)
    most = _MAX_SERIES if gate.is_or else _MAX_PARALLEL
    parts = canvas.several(gate.inputs, most, lambda each: _block(canvas, each, depth + 1))
    if gate.is_or:
        return _series(parts)
    total = len(gate.inputs)
    return _parallel(parts) if gate.is_and else _row([_parallel(parts), _voter(f"{total - gate.k + 1} of {total}")])


def _series(parts: Sequence[Shape]) -> Shape:
    """A long one wraps, like a line of text."""
    lines: list[list[Shape]] = [[]]
    for part in parts:
        if lines[-1] and sum(each.width + _GAP for each in lines[-1]) + part.width > _LINE_WIDTH:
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
