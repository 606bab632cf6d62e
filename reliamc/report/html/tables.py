"""The tables of a result, as plain text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from reliamc.report.digits import integers_of_any_length
from reliamc.report.layout import ANSWER, Filed, PageRole
from reliamc.report.outcomes import Outcome
from reliamc.report.sequences import sequences_headlines
from reliamc.report.study import headlines
from reliamc.report.tables import table
from reliamc.result import Sequences, Study
from reliamc.studies.requirements import Verdict

_MAX_ROWS, _MAX_CURVE_ROWS = 200, 20

TextRow = Sequence[str]


@dataclass(frozen=True)
class TextTable:
    """A table of plain text. Without headers, its rows are labels with their values, or single remarks."""

    rows: Sequence[TextRow]
    headers: TextRow = ()
    title: str = ""
    numeric: Sequence[bool] = ()
    left_out: int = 0
    is_answer: bool = False
    role: PageRole = PageRole.ANSWERS


def remarks(*sentences: str) -> TextTable:
    return TextTable([(each,) for each in sentences])


def result_tables(outcome: Outcome, verdicts: Sequence[Verdict] = ()) -> list[TextTable]:
    """Return the tables that the terminal shows under its heading, read off rich's so that the two always agree."""
    with integers_of_any_length():
        parts = list(_parts(table(outcome), PageRole.ANSWERS))
    leading = [TextTable(headlines(outcome), is_answer=True)] if isinstance(outcome, Study) else []
    if isinstance(outcome, Sequences):
        leading = [TextTable(sequences_headlines(outcome, verdicts), is_answer=True)]
    return [*leading, *(_shortened(replace(_text_table(part), role=role)) for part, role in parts[1:] or parts)]


def _shortened(grid: TextTable) -> TextTable:
    """Return a remark in the place of a long curve, which its plot shows better."""
    if grid.role is not PageRole.CURVE or (points := len(grid.rows) + grid.left_out) <= _MAX_CURVE_ROWS:
        return grid
    return replace(remarks(f"The curve has {points:,} points. `--format json` lists them."), role=grid.role)


def _parts(renderable: RenderableType, role: PageRole) -> Iterator[tuple[Table | Text, PageRole]]:
    if isinstance(renderable, Group):
        for part in renderable.renderables:
            yield from _parts(part, renderable.role if isinstance(renderable, Filed) else role)
    elif isinstance(renderable, Padding):
        yield from _parts(renderable.renderable, role)
    elif isinstance(renderable, Table) or (isinstance(renderable, Text) and renderable.plain):
        yield renderable, role


def _text_table(part: Table | Text) -> TextTable:
    if isinstance(part, Text):
        return TextTable([(part.plain,)], is_answer=_is_answer(part))
    rows = list(zip(*(column.cells for column in part.columns), strict=True))
    return TextTable(
        [tuple(map(str, row)) for row in rows[:_MAX_ROWS]],
        [str(column.header) for column in part.columns] if part.show_header else (),
        title=str(part.title or ""),
        numeric=[column.justify == "right" for column in part.columns],
        left_out=max(0, len(rows) - _MAX_ROWS),
        is_answer=any(_is_answer(row[-1]) for row in rows),
    )


def _is_answer(cell: RenderableType) -> bool:
    return isinstance(cell, Text) and cell.style == ANSWER
