"""The look that all tables share.

Every string becomes a `Text` here, because rich would read a plain one as markup.
"""

import io
from collections.abc import Collection, Iterable, Sequence
from enum import Enum, auto
from typing import TextIO

from rich import box
from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from reliamc.report.text import escaped

ANSWER = "bold cyan"
_INDENT = 2
_ASCII = str.maketrans({"±": "+/-", "─": "-"})
# A rule under the header. It claims to be ASCII, or rich would swap in a full grid where `_ASCII` will do.
_RULED = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n", ascii=True)


class PageRole(Enum):
    """Where a section goes in a report, whose order is not the terminal's."""

    ANSWERS = auto()
    RANKING = auto()
    CURVE = auto()
    DIAGNOSTICS = auto()


class Filed(Group):
    """A section with its role. The terminal shows it like any other."""

    def __init__(self, role: PageRole, *parts: RenderableType) -> None:
        super().__init__(*parts)
        self.role = role


def filed(role: PageRole, *sections: RenderableType | None) -> list[RenderableType]:
    """Return the sections that are present, each with the role."""
    return [Filed(role, section) for section in sections if section]


def line(text: str, style: str = "") -> Text:
    return Text(escaped(text), style=style, overflow="fold")


def heading(name: str, detail: str) -> Text:
    return Text.assemble(line(name, "bold"), "  ", line(detail, "dim"), overflow="fold")


def columns(
    headers: Sequence[str],
    rows: Iterable[Sequence[str]],
    *,
    words: Collection[str] = (),
    tight: bool = False,
    title: str = "",
) -> Table:
    """Return a table of numbers, but for the columns headed by `words`. `tight` fits more columns."""
    table = Table(box=_RULED, show_edge=False, pad_edge=False, collapse_padding=tight, border_style="dim")
    if title:
        table.title, table.title_justify, table.min_width = line(title, "bold"), "left", len(title)
    for header in headers:
        table.add_column(line(header), justify="left" if header in words else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(line, row))
    return table


def facts(*rows: tuple[str, Text]) -> Table:
    """Return labels with their values, which line up and wrap under themselves."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(overflow="fold")
    grid.add_column(overflow="fold")
    for label, value in rows:
        grid.add_row(line(label), value)
    return grid


def notes(texts: Sequence[str]) -> Table | None:
    return facts(*(("Note", line(text)) for text in texts)) if texts else None


def page(title: Text, *sections: RenderableType | None) -> Group:
    """Return the sections that are present, indented under the title, with a blank line around each."""
    body = (Padding(section, (1, 0, 0, _INDENT), expand=False) for section in sections if section)
    return Group(title, *body, Text())


def appended(above: RenderableType, section: RenderableType | None) -> RenderableType:
    """Return the page with one more section, if that is present."""
    return Group(above, Padding(section, (0, 0, 0, _INDENT), expand=False), Text()) if section else above


class _Likeness(io.StringIO):
    """A buffer that passes for a stream, so that rich never meets a closed pipe."""

    encoding = "utf-8"

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self.encoding, self._is_terminal = stream.encoding, stream.isatty()

    def isatty(self) -> bool:
        return self._is_terminal


def draw(renderable: RenderableType, stream: TextIO) -> str:
    """Return the text at the width of this stream, with colour only if the stream takes it."""
    copy = _Likeness(stream)
    # An old Windows console would show the codes of colours as text.
    console = Console(
        file=copy, highlight=False, legacy_windows=False, color_system=None if Console().legacy_windows else "auto"
    )
    console.print(renderable)
    text = copy.getvalue().translate(_ASCII) if console.options.ascii_only else copy.getvalue()
    return "".join(f"{row.rstrip()}\n" for row in text.splitlines())
