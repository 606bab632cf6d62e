"""The structure of a system as a block diagram or a fault tree, whichever its file has."""

from collections.abc import Sequence

from markupsafe import Markup

from reliamc.model.kinds import System
from reliamc.report.html.dynamic_trees import DynamicDrawing
from reliamc.report.html.gate_symbols import gate_symbol, over, stack
from reliamc.report.html.networks import network_graph
from reliamc.report.html.svg import Canvas, Picture, Shape, box, dot, group, path, text
from reliamc.structure.graph import Network, Vote

_MAX_BLOCKS = 8
_DIAGRAM = "Block diagram: the system works while a path of working blocks joins its ends."
_TREE = "Fault tree: the system fails when the top gate does."
_REPEATS = " A name that appears twice is one component."
_TRUNCATED = " It is too large to draw in full: dashed boxes stand for what is left out."

_GAP, _ROW_GAP = 16, 10
_MAX_NESTING, _MAX_SERIES, _MAX_PARALLEL = 12, 40, 12
_LINE_WIDTH = 900

_MAX_TREE_DEPTH, _MAX_BRANCHES, _MAX_EVENTS = 8, 10, 12


def draw_structure(system: System) -> list[Picture]:
    """Draw the system, and any dynamic gates and rules that lie beside it."""
    if (tree := system.dynamic_tree) is None:
        return _static(system)
    drawing = DynamicDrawing(Canvas(system), tree)
    return [*(_static(system) if system.is_diagram and not tree.dynamic_gates else [drawing.top()]), *drawing.beside()]


def _static(system: System) -> list[Picture]:
    """Draw the system, and then each block that a network has as a vertex or a link."""
    canvas = Canvas(system)
    if not system.is_diagram:
        svg = _fault_tree(canvas, system.structure.top).svg("Fault tree")
        return [Picture(svg, _TREE + _REPEATS + _TRUNCATED * canvas.truncated)]
    svg = _block_diagram(canvas, system.structure.top).svg("Block diagram")
    insets: list[Picture] = []
    while len(insets) < min(len(canvas.blocks), _MAX_BLOCKS):
        node = canvas.blocks[len(insets)]
        insets.append(Picture(_block_diagram(canvas, node).svg(canvas.name(node)), f"Inside {canvas.name(node)}."))
    more = f" Only the first {_MAX_BLOCKS} numbered blocks are drawn." if len(insets) < len(canvas.blocks) else ""
    return [Picture(svg, _DIAGRAM + _REPEATS + _TRUNCATED * canvas.truncated + more), *insets]


def _block_diagram(canvas: Canvas, node: int) -> Shape:
    """Draw a reliability block diagram. Wires enter and leave a shape halfway up its sides."""
    return _row([dot(), _block(canvas, node, 0), dot()])


def _block(canvas: Canvas, node: int, depth: int) -> Shape:
    if canvas.is_leaf(node):
        return box(canvas.name(node))
    gate = canvas.system.structure.gate(node)
    if isinstance(gate, Network):
        return network_graph(canvas, gate)
    if depth == _MAX_NESTING:
        return canvas.omit("…")
    assert isinstance(gate, Vote)
    most = _MAX_SERIES if gate.is_or else _MAX_PARALLEL
    parts = canvas.several(gate.inputs, most, lambda each: _block(canvas, each, depth + 1))
    if gate.is_or:
        return _series(parts)
    total = len(gate.inputs)
    return _parallel(parts) if gate.is_and else _row([_parallel(parts), _voter(f"{total - gate.k + 1} of {total}")])


def _series(parts: Sequence[Shape]) -> Shape:
    """Draw blocks in series, wrapped like a line of text if they are many."""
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


def _fault_tree(canvas: Canvas, node: int) -> Shape:
    """Draw a fault tree from the top down. The wire to a shape arrives at the middle of its top edge."""
    return over(box("system fails", "top"), [_event(canvas, node, 0)])


def _event(canvas: Canvas, node: int, depth: int) -> Shape:
    if canvas.is_leaf(node):
        return box(canvas.name(node))
    if depth == _MAX_TREE_DEPTH:
        return canvas.omit("…")
    gate = canvas.system.structure.gate(node)
    leaves = [each for each in gate.inputs if canvas.is_leaf(each)]
    gates = [each for each in gate.inputs if not canvas.is_leaf(each)]
    events = canvas.several(leaves, _MAX_EVENTS, lambda each: box(canvas.name(each)))
    branches = canvas.several(gates, _MAX_BRANCHES, lambda each: _event(canvas, each, depth + 1))
    return over(gate_symbol(gate), [*([stack(events)] if events[1:] else events), *branches])
