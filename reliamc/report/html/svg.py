"""Pieces of SVG that know their size. `Markup` escapes whatever is formatted into it."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from markupsafe import Markup

from reliamc.model.kinds import System
from reliamc.report.text import escaped
from reliamc.structure.blocks import NamedBlocks
from reliamc.structure.graph import ALWAYS

_CHARACTER_WIDTH = 7.3  # in pixels, as are all lengths
_MARGIN = 6
_GATE_HEIGHT, _VALUE_WIDTH = 38, 80  # room for a name over three digits and an exponent
_SMALLEST_SCALE = 0.55  # below this, a drawing scrolls

PAGE_WIDTH = 900
MAX_NODES = 150
TRUNCATED = " It is too large to draw in full: dashed boxes stand for what is left out."


class Picture(NamedTuple):
    svg: Markup
    caption: str
    title: str = ""
    """The name of a part that is drawn apart, and can be folded away."""


def label(text: str, limit: int = 28) -> str:
    """Escape a name and shorten it in the middle, since copies and failure modes differ at the end."""
    text = escaped(text)
    tail = limit // 3
    return text if len(text) <= limit else f"{text[: limit - tail - 1]}…{text[-tail:]}"


def constant_name(gate: object) -> str:
    return "always down" if gate == ALWAYS else "never down"


def width_of(text: str) -> int:
    """Return the width of a text in the monospaced font."""
    return round(_CHARACTER_WIDTH * sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text))


@dataclass(frozen=True)
class Shape:
    width: float
    height: float
    body: Markup

    def at(self, x: float, y: float) -> Markup:
        return Markup('<g transform="translate({:g} {:g})">{}</g>').format(x, y, self.body)

    def around(self, x: float, y: float) -> Markup:
        return self.at(x - self.width / 2, y - self.height / 2)

    def svg(self, title: str) -> Markup:
        width, height = self.width + 2 * _MARGIN, self.height + 2 * _MARGIN
        return Markup(
            '<svg role="img" aria-label="{0}" viewBox="0 0 {1:g} {2:g}" width="{1:g}" '
            'style="min-width:{3:.0f}px;--width:{1:g}px">{4}</svg>'
        ).format(title, width, height, width * _SMALLEST_SCALE, self.at(_MARGIN, _MARGIN))


def group(width: float, height: float, parts: Iterable[Markup]) -> Shape:
    return Shape(width, height, Markup().join(parts))


def path(steps: str, style: str = "wire") -> Markup:
    return Markup('<path class="{}" d="{}"/>').format(style, steps)


def text(words: str, x: float, y: float) -> Markup:
    return Markup('<text x="{:g}" y="{:g}">{}</text>').format(x, y, words)


def box(name: str, style: str = "part", height: float = 26, is_doubled: bool = False, value: str = "") -> Shape:
    """Draw a box with the name, which is shown in full on hovering, over any value."""
    shown = label(name)
    width = max(30 if height < _GATE_HEIGHT else _VALUE_WIDTH, width_of(shown) + 14)
    body = Markup('<g class="{}"><title>{}</title><rect width="{}" height="{}" rx="4"/>{}</g>')
    inside = text(shown, width / 2, height / (3 if value else 2))
    if value:
        inside += Markup('<g class="value">{}</g>').format(text(value, width / 2, 0.72 * height))
    if is_doubled:
        inside = Markup('<rect x="3" y="3" width="{}" height="{}" rx="2"/>').format(width - 6, height - 6) + inside
    return Shape(width, height, body.format(style, label(name, 200), width, height, inside))


def valued_box(name: str, value: str, is_doubled: bool = False) -> Shape:
    """Draw the box of a gate, whose size is the same with a value and without."""
    return box(name, "named", _GATE_HEIGHT, is_doubled, value)


def dot() -> Shape:
    return Shape(8, 8, Markup('<circle class="solid" cx="4" cy="4" r="4"/>'))


@dataclass
class Canvas:
    """The state that the drawings of one system share."""

    system: System
    room: int = MAX_NODES
    """How many more nodes may be drawn. A gate is drawn wherever it is used, which can grow exponentially."""
    truncated: bool = False
    blocks: list[int] = field(default_factory=list)
    """The gates that have been drawn as a box, in that order."""

    @cached_property
    def names(self) -> dict[int, str]:
        """Return the names that the file gives to blocks and gates."""
        blocks = self.system.blocks
        found = blocks.names_in(self.system.structure) if isinstance(blocks, NamedBlocks) else {}
        return {node: " = ".join(names) for node, names in found.items()}

    @cached_property
    def _numbers(self) -> dict[int, int]:
        """Return a number for each gate without a name, from the top down."""
        size = self.system.structure.size
        nodes = reversed(range(size, self.system.structure.top))
        return {node: number for number, node in enumerate((n for n in nodes if n not in self.names), 1)}

    def is_leaf(self, node: int) -> bool:
        structure = self.system.structure
        return node < structure.size or not structure.gate(node).inputs

    def name(self, node: int, noun: str = "block") -> str:
        structure = self.system.structure
        if node < structure.size:
            return self.system.components[node].name
        if self.is_leaf(node):
            return constant_name(structure.gate(node))
        if noun == "gate":
            return self.names.get(node) or f"(gate {self._numbers[node]})"
        if node not in self.blocks:
            self.blocks.append(node)
        return self.names.get(node) or f"block {self.blocks.index(node) + 1}"

    def omit(self, words: str) -> Shape:
        self.truncated = True
        return box(words, "cut")

    def several(self, nodes: Sequence[int], most: int, draw: Callable[[int], Shape]) -> list[Shape]:
        """Draw as many nodes as there is room for, and a box for the rest."""
        shapes: list[Shape] = []
        for node in nodes[:most]:
            if self.room <= 0:
                break
            self.room -= 1
            shapes.append(draw(node))
        rest = len(nodes) - len(shapes)
        return [*shapes, self.omit(f"{rest:,} more")] if rest else shapes
