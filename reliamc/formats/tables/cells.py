"""The cells and rows of a table, and the limits that bound what any table can cost."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from reliamc.formats.decoding import MAX_COMPONENTS
from reliamc.formats.problems import ForeignLine, Text
from reliamc.wording import quote

MAX_ROWS = 2 * MAX_COMPONENTS  # empty ones included
MAX_COLUMNS = 256
MAX_CELLS = 1_000_000  # that hold anything
MAX_ROWS_ABOVE = 100  # the header
TOO_LARGE = f"a table can have at most {MAX_ROWS:,} rows, {MAX_COLUMNS} columns and {MAX_CELLS:,} filled cells"
TOTALS = ("total", "totals", "subtotal", "grand total", "sum")

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\xad"))
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
"""Translates the digits, letters and brackets of East Asian keyboards to those of ASCII."""

IsHeader = Callable[[Sequence[str]], bool]
"""Tells from the texts of a row whether it is the header."""


class Cell(Text):
    """The text of a cell. A workbook's own numbers are `is_number`, and are written with a decimal point."""

    __slots__ = ("fault", "is_number")
    fault: str | None
    """Why it cannot be read as a name or a number, such as that it holds a date."""
    is_number: bool


@dataclass
class SheetOrigin:
    """Where rows come from, for messages."""

    file: str
    sheet: str | None = None
    headings: dict[int, str] = field(default_factory=dict)

    def where(self, row: int, column: int) -> str:
        sheet = "" if self.sheet is None else f"sheet {quote(self.sheet)}, "
        heading = self.headings.get(column)
        return f"{sheet}row {row}, column {quote(heading) if heading else column_letters(column)}"


class SheetRow(dict[int, Cell]):
    """The filled cells of a row, by their columns from 1. `width` counts the empty ones too."""

    def __init__(self, origin: SheetOrigin, number: int, width: int = 0) -> None:
        self.line, self.width = ForeignLine(number, origin), width

    def put(self, column: int, text: str, *, is_number: bool = False, fault: str | None = None) -> None:
        if not text.isascii():
            text = unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " "))
        if (text := text.strip()) or fault:
            cell = self[column] = Cell(text).at(self.line, column)
            cell.is_number, cell.fault = is_number, fault

    def place(self, column: int) -> Text:
        """Return the place of a cell, even of an empty one."""
        return Text().at(self.line, column)


@dataclass(frozen=True)
class DataTable:
    """A header, and the rows below it that hold anything. A workbook has no `delimiter`."""

    header: SheetRow
    rows: list[SheetRow]
    delimiter: str | None = None


def under_header(
    rows: Iterable[SheetRow], origin: SheetOrigin, is_header: IsHeader, delimiter: str | None = None
) -> DataTable | None:
    """Return the table that starts at the first header, without the repeats of it that page breaks leave."""
    remaining = iter(rows)
    for row in remaining:
        if row.line > MAX_ROWS_ABOVE + 1:
            break
        if is_header(list(row.values())):
            origin.headings = {column: str(cell) for column, cell in row.items()}
            return DataTable(row, [each for each in remaining if each and each != row], delimiter)
    return None


def column_letters(column: int) -> str:
    """Return a spreadsheet's name for a column: A to Z, then AA."""
    before, last = divmod(column - 1, 26)
    return (column_letters(before) if before else "") + chr(ord("A") + last)
