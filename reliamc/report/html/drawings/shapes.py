"""Pieces of SVG that know their size. `Markup` escapes whatever is formatted into it."""

from collections.abc import Iterable
from dataclasses import dataclass

from markupsafe import Markup

from reliamc.report.html.pictures import cells, label

_CELL = 7.3
_MARGIN = 6
_SMALLEST_SCALE = 0.55  # below this, a drawing scrolls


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
            '<svg role="img" aria-label="{0}" viewBox="0 0 {1:g} {2:g}" width="{1:g}" style="min-width:{3:.0f}px">'
            "{4}</svg>"
        ).format(title, width, height, width * _SMALLEST_SCALE, self.at(_MARGIN, _MARGIN))


def group(width: float, height: float, parts: Iterable[Markup]) -> Shape:
    return Shape(width, height, Markup().join(parts))


def path(steps: str, style: str = "wire") -> Markup:
    return Markup('<path class="{}" d="{}"/>').format(style, steps)


def text(words: str, x: float, y: float) -> Markup:
    return Markup('<text x="{:g}" y="{:g}">{}</text>').format(x, y, words)


def box(name: str, style: str = "part", height: float = 26) -> Shape:
    """The name is shown in full on hovering."""
    shown = label(name)
    width = max(30, round(_CELL * cells(shown)) + 14)
    body = Markup('<g class="{}"><title>{}</title><rect width="{}" height="{}" rx="4"/>{}</g>')
    return Shape(width, height, body.format(style, label(name, 200), width, height, text(shown, width / 2, height / 2)))


def dot() -> Shape:
    return Shape(8, 8, Markup('<circle class="solid" cx="4" cy="4" r="4"/>'))
