"""Excel workbooks, read by openpyxl after a survey of the archive has shown that they are of a safe size."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, ParseError

from reliamc.errors import ModelError
from reliamc.formats.problems import Problems
from reliamc.formats.tables.cells import (
    MAX_COLUMNS,
    MAX_ROWS,
    DataTable,
    IsHeader,
    SheetOrigin,
    SheetRow,
    under_header,
)
from reliamc.model.units import scale_named
from reliamc.wording import listing, quote

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

MAX_UNPACKED = 50 * 2**20  # bytes
MAX_WORKBOOK_CELLS = 500_000  # in all sheets, empty ones included: openpyxl makes an object of each
_MAX_ELEMENTS = 4 * MAX_WORKBOOK_CELLS  # a cell takes up to three, and its text may take two more
_TOO_MANY_CELLS = (
    f"a workbook can have at most {MAX_WORKBOOK_CELLS:,} cells, and a sheet {MAX_ROWS:,} rows "
    f"and {MAX_COLUMNS} columns; save the one sheet as CSV"
)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')  # text in a number format
_SAVE_AGAIN = "open the workbook in a spreadsheet program and save it again"


@dataclass
class _Survey:
    """What a pass over the XML shows of all the sheets together."""

    elements: int = 0
    cells: int = 0
    last_row: int = 1
    last_column: int = 1
    has_formulas: bool = False
    is_stale: bool = False
    """Whether it asks to be calculated on opening, as it does if a library wrote it with 0 for every formula."""


def read_workbook(content: bytes, is_header: IsHeader, sheet: str | None, problems: Problems) -> DataTable | None:
    try:
        survey = _survey(content, problems)
        values = _sheets(content, with_formulas=False)
        formulas = _sheets(content, with_formulas=True) if survey.has_formulas else values
    except ModelError:
        raise
    except Exception:  # openpyxl passes on whatever the archive, the XML or its own checks raise
        problems.stop(None, "this is not an .xlsx workbook, or it is damaged; save it again as .xlsx or as CSV")
    names = [name for name, each in values.items() if each.sheet_state == "visible"]
    if sheet is not None and not (names := [name for name in values if name.strip().casefold() == sheet.casefold()]):
        problems.stop(None, f"there is no sheet {quote(sheet)}, only {listing(map(quote, values or ['']), 'and')}")
    tables, reader = {}, _SheetReader(survey, problems)
    for name in names:
        origin = SheetOrigin(problems.file, name if len(values) > 1 else None)
        if table := under_header(reader.rows(values[name], formulas[name], origin), origin, is_header):
            tables[name] = table
    if len(tables) > 1:
        problems.stop(None, f"the sheets {listing(map(quote, tables), 'and')} each hold a table; choose with 'sheet'")
    return next(iter(tables.values()), None)


def _sheets(content: bytes, *, with_formulas: bool) -> dict[str, "Worksheet"]:
    import openpyxl

    with warnings.catch_warnings(), redirect_stdout(io.StringIO()):  # where it prints of a missing style
        warnings.simplefilter("ignore")  # of styles and extensions that it drops
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=not with_formulas, keep_links=False)
    return {each.title: each for each in book.worksheets}


def _survey(content: bytes, problems: Problems) -> _Survey:
    from defusedxml.ElementTree import iterparse

    survey = _Survey()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # No member is unpacked beyond the size that it declares.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            problems.stop(None, f"the workbook unpacks to more than {MAX_UNPACKED // 2**20} MB; save one sheet as CSV")
        for member in archive.infolist():
            with archive.open(member) as stream:
                try:
                    for _, element in iterparse(stream):
                        _count(element, survey)
                        if survey.cells > MAX_WORKBOOK_CELLS or survey.elements > _MAX_ELEMENTS:
                            problems.stop(None, _TOO_MANY_CELLS)
                except ParseError:  # a picture, or damage that openpyxl will meet too
                    continue
    return survey


def _count(element: Element, survey: _Survey) -> None:
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    survey.elements += 1
    match element.tag.rpartition("}")[2]:
        case "c":
            survey.cells += 1
            if len(element):
                row, column = coordinate_to_tuple(place) if (place := element.get("r")) else (MAX_ROWS, MAX_COLUMNS)
                survey.last_row, survey.last_column = max(survey.last_row, row), max(survey.last_column, column)
        case "mergeCell" | "hyperlink" if area := element.get("ref"):
            left, top, right, bottom = range_boundaries(area)
            survey.cells += (abs((right or 1 << 14) - (left or 1)) + 1) * (abs((bottom or 1 << 20) - (top or 1)) + 1)
        case "f":
            survey.has_formulas = True
        case "calcPr":
            survey.is_stale = element.get("fullCalcOnLoad") in ("1", "true")
    element.clear()


class _SheetReader:
    def __init__(self, survey: _Survey, problems: Problems) -> None:
        self._survey, self._problems = survey, problems
        self._visited = 0

    def rows(self, values: "Worksheet", formulas: "Worksheet", origin: SheetOrigin) -> Iterator[SheetRow]:
        """Yield the rows. A cell that is merged down over several stands in each of them."""
        height, width = min(values.max_row, self._survey.last_row), min(values.max_column, self._survey.last_column)
        tops = {
            (row, area.min_col): area.min_row
            for area in values.merged_cells.ranges
            for row in range(area.min_row, area.max_row + 1)
        }
        for number in range(1, height + 1):
            self._visited += width
            if self._visited > 2 * MAX_WORKBOOK_CELLS or number > MAX_ROWS:
                self._problems.stop(None, _TOO_MANY_CELLS)
            row = SheetRow(origin, number, width)
            for column in range(1, width + 1):
                cell = values.cell(tops.get((number, column), number), column)
                is_formula = formulas is not values and formulas.cell(cell.row or number, column).data_type == "f"
                if is_formula and self._is_uncalculated(cell):
                    row.put(column, "=", fault=f"holds a formula whose value was never saved; {_SAVE_AGAIN}")
                elif cell.value is not None:
                    _put(row, column, cell)
            if max(row, default=0) > MAX_COLUMNS:
                self._problems.stop(row.place(max(row)), _TOO_MANY_CELLS)
            yield row

    def _is_uncalculated(self, cell: Any) -> bool:
        is_empty_text = cell.data_type in ("s", "str")  # which a formula gives on purpose
        return (cell.value is None and not is_empty_text) or (self._survey.is_stale and cell.value == 0)


def _put(row: SheetRow, column: int, cell: Any) -> None:
    match value := cell.value:
        case bool():
            row.put(column, str(value).upper())
        case int() | float():
            try:
                row.put(column, _as_shown(value, cell.number_format), is_number=True)
            except IndexError:  # the format may have held a unit or a percent sign
                row.put(column, str(value), fault=f"has a format that the workbook does not define; {_SAVE_AGAIN}")
        case datetime.timedelta():
            row.put(column, f"{value / datetime.timedelta(hours=1)!r} h", is_number=True)
        case datetime.date() | datetime.time():
            what = "a time of day" if isinstance(value, datetime.time) else "a date"
            row.put(column, str(value), fault=f"holds {what}, {value}; format the cell as a number and type it again")
        case _:
            row.put(column, str(value), fault=f"holds the error {value}" if cell.data_type == "e" else None)


def _as_shown(value: float, number_format: str) -> str:
    """Return all the digits of a number, with any unit that its format shows: 0.05 as 5%, or 2 as 2 days."""
    digits, positive = repr(value).removesuffix(".0"), number_format.partition(";")[0]
    if "%" in _LITERAL.sub("", positive):
        return f"{Decimal(digits).scaleb(2):f}%"
    literal = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(positive)).strip()
    return f"{digits} {literal}" if scale_named(literal) else digits
