"""CSV, with whichever delimiter gives it a header."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from reliamc.formats.decoding import decode
from reliamc.formats.problems import Problems
from reliamc.formats.tables.cells import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_ROWS_ABOVE,
    TOO_LARGE,
    DataTable,
    IsHeader,
    SheetOrigin,
    SheetRow,
    under_header,
)

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*\n', re.IGNORECASE)  # Excel's own first line
_END = "\x1a"  # which `decode` lets through in no file. If it ends up inside a cell, a quote was left open.
_WHOLE, _DIGITS_FIRST = re.compile(r"[+-]?[0-9]+"), re.compile(r"[0-9]")


def read_delimited(content: bytes, is_header: IsHeader, problems: Problems) -> DataTable | None:
    text = decode(content.removesuffix(_END.encode()), problems)  # old programs end a file with it
    declared = _DECLARED.match(text)
    origin, widths = SheetOrigin(problems.file), {}
    for delimiter in declared[1] if declared else _DELIMITERS:
        try:
            head = list(itertools.islice(_records(text, delimiter), MAX_ROWS_ABOVE + 1))
        except csv.Error:  # with the wrong delimiter, or else found again below
            head = list(_records(text[: csv.field_size_limit() - 2], delimiter))[: MAX_ROWS_ABOVE + 1]
        headers = (cells for record in head if is_header(cells := [each.strip() for each in record[:MAX_COLUMNS]]))
        widths[delimiter] = len(next(headers, ()))
    delimiter = max(widths, key=widths.__getitem__)
    table = under_header(_rows(text, delimiter, origin, problems), origin, is_header, delimiter)
    if table:
        _check_widths(table, problems)
    return table


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=delimiter != " ")


def _rows(text: str, delimiter: str, origin: SheetOrigin, problems: Problems) -> Iterator[SheetRow]:
    """Yield the rows, numbered as a spreadsheet would, in which a cell of several lines counts once."""
    number = filled = 0
    try:
        for number, record in enumerate(_records(text, delimiter), 1):
            row = SheetRow(origin, number, len(record))
            if record == [_END]:
                return
            if record and record[-1].endswith(_END):
                problems.stop(row.place(len(record)), "the quote that opens this cell is never closed")
            for column, cell in enumerate(record[:MAX_COLUMNS], 1):
                row.put(column, cell)
            filled += len(row)
            if filled > MAX_CELLS or number > MAX_ROWS + 1 or any(map(str.strip, record[MAX_COLUMNS:])):
                problems.stop(row.place(1), TOO_LARGE)
            yield row
    except csv.Error:
        message = f"a cell of this row has over {csv.field_size_limit():,} characters; is a quote left open?"
        problems.stop(SheetRow(origin, number + 1).place(1), message)


def _check_widths(table: DataTable, problems: Problems) -> None:
    """Refuse a row that a delimiter inside a cell has shifted, since its numbers would land in the wrong columns."""
    header = table.header
    # Some programs end every row but the header with a delimiter.
    are_alike = len(table.rows) > 1 and len({row.width for row in table.rows}) == 1
    last = max(header)
    for row in table.rows:
        is_split = table.delimiter == "," and any(
            _WHOLE.fullmatch(cell) and _DIGITS_FIRST.match(row.get(column + 1, "")) for column, cell in row.items()
        )
        if max(row) > header.width or (row.width > header.width and not are_alike and (is_split or last in row)):
            example = ", such as the number 1,500," * is_split
            cause = f"a cell that holds {table.delimiter!r}{example} needs quotes"
            problems.add(row.place(row.width), f"this row has {row.width} cells and the header {header.width}; {cause}")
