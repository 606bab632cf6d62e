"""Tables as plain text. Those of a result are read off the terminal's, so that the two always agree."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from reliamc.report.layout import ANSWER
from reliamc.report.outcomes import Outcome
from reliamc.report.printer import integers_of_any_length
from reliamc.report.tables import table

MAX_ROWS = 200

Row = Sequence[str]


@dataclass(frozen=True)
class Grid:
    """Without headers, its rows are labels with their values, or single remarks."""

    rows: Sequence[Row]
    headers: Row = ()
    title: str = ""
    numeric: Sequence[bool] = ()
    left_out: int = 0
    is_answer: bool = False


def listing(title: str, headers: Row, rows: Iterable[Row]) -> Grid:
    remaining = iter(rows)
    shown = list(islice(remaining, MAX_ROWS))
    return Grid(shown, headers, title, left_out=sum(1 for _ in remaining))


def result_grids(outcome: Outcome) -> list[Grid]:
    """All that the terminal shows under its heading."""
    with integers_of_any_length():
        parts = list(_parts(table(outcome)))
    return [_grid(part) for part in parts[1:] or parts]


def _parts(renderable: RenderableType) -> Iterator[Table | Text]:
    if isinstance(renderable, Group):
        for part in renderable.renderables:
            yield from _parts(part)
    elif isinstance(renderable, Padding):
        yield from _parts(renderable.renderable)
    elif isinstance(renderable, Table) or (isinstance(renderable, Text) and renderable.plain):
        yield renderable


def _grid(part: Table | Text) -> Grid:
    if isinstance(part, Text):
        return Grid([(part.plain,)], is_answer=_is_answer(part))
    rows = list(zip(*(column.cells for column in part.columns), strict=True))
    return Grid(
        [tuple(map(str, row)) for row in rows[:MAX_ROWS]],
        [str(column.header) for column in part.columns] if part.show_header else (),
        numeric=[column.justify == "right" for column in part.columns],
        left_out=max(0, len(rows) - MAX_ROWS),
        is_answer=any(_is_answer(row[-1]) for row in rows),
    )


def _is_answer(cell: RenderableType) -> bool:
    return isinstance(cell, Text) and cell.style == ANSWER
