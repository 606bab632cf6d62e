"""What the drawings of one system share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from reliamc.model.kinds import System
from reliamc.report.html.drawings.shapes import Shape, box
from reliamc.structure.graph import ALWAYS


@dataclass
class Canvas:
    """A gate is drawn wherever it is used, which could take for ever without the limit on `room`."""

    system: System
    room: int = 150
    """For how many more nodes."""
    cut: bool = False
    blocks: list[int] = field(default_factory=list)
    """The gates that have been drawn as a numbered box."""

    def is_leaf(self, node: int) -> bool:
        structure = self.system.structure
        return node < structure.size or not structure.gate(node).inputs

    def name(self, node: int) -> str:
        structure = self.system.structure
        if node < structure.size:
            return self.system.components[node].name
        if self.is_leaf(node):
            return "always down" if structure.gate(node) == ALWAYS else "never down"
        if node not in self.blocks:
            self.blocks.append(node)
        return f"block {self.blocks.index(node) + 1}"

    def omit(self, words: str) -> Shape:
        self.cut = True
        return box(words, "cut")

    def several(self, nodes: Sequence[int], most: int, draw: Callable[[int], Shape]) -> list[Shape]:
        """As many as there is room for, and a box for the rest."""
        shapes: list[Shape] = []
        for node in nodes[:most]:
            if self.room <= 0:
                break
            self.room -= 1
            shapes.append(draw(node))
        rest = len(nodes) - len(shapes)
        return [*shapes, self.omit(f"{rest:,} more")] if rest else shapes
