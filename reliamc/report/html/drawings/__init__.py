"""The structure of a system, drawn in the form that its file has."""

from reliamc.model.kinds import System
from reliamc.report.html.drawings.blocks import block_diagram
from reliamc.report.html.drawings.canvas import Canvas
from reliamc.report.html.drawings.trees import fault_tree
from reliamc.report.html.pictures import Picture

_MAX_BLOCKS = 8
_DIAGRAM = "Block diagram: the system works while a path of working blocks joins its ends."
_TREE = "Fault tree: the system fails when the top gate does."
_REPEATS = " A name that appears twice is one component."
_CUT = " It is too large to draw in full: dashed boxes stand for what is left out."


def draw_structure(system: System) -> list[Picture]:
    """The whole, and then each block that a network has as a vertex or a link."""
    canvas = Canvas(system)
    if not system.is_diagram:
        svg = fault_tree(canvas, system.structure.top).svg("Fault tree")
        return [Picture(svg, _TREE + _REPEATS + _CUT * canvas.cut)]
    svg = block_diagram(canvas, system.structure.top).svg("Block diagram")
    insets: list[Picture] = []
    while len(insets) < min(len(canvas.blocks), _MAX_BLOCKS):
        node = canvas.blocks[len(insets)]
        insets.append(Picture(block_diagram(canvas, node).svg(canvas.name(node)), f"Inside {canvas.name(node)}."))
    more = f" Only the first {_MAX_BLOCKS} numbered blocks are drawn." if len(insets) < len(canvas.blocks) else ""
    return [Picture(svg, _DIAGRAM + _REPEATS + _CUT * canvas.cut + more), *insets]
