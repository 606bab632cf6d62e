"""Numbers in cells, with a decimal point or comma and any separator of thousands."""

import re
from collections.abc import Iterable

from reliamc.formats.tables.cells import FULL_WIDTH, Cell
from reliamc.wording import quote

_SPACED = re.compile(r"[1-9][0-9]{0,2}(?:[ '\u2019\u202f\u2009][0-9]{3}(?![0-9]))+")
_NUMBER = re.compile(r"([+\-\u2212]?)([0-9.,]*[0-9][.,]?)(.*)", re.DOTALL)
_EXPONENT = re.compile(r"[eE][+-]?[0-9]")
_WITH_MARK = {
    mark: re.compile(rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+)([{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}


class NumberStyle:
    """How one table writes its numbers. Where a cell could be read in two ways, it refuses to guess.

    `1,500` is never read unless the decimal mark is stated. `1.500` is one and a half only if the table has no decimal
    comma, and either has commas between its cells or shows a decimal point elsewhere.
    """

    def __init__(self, cells: Iterable[Cell], delimiter: str | None, decimal: str | None = None) -> None:
        """Take all the cells that should hold numbers, and the decimal mark if the user has stated it."""
        self._decimal = decimal
        readings = (_readings(cell) for cell in cells if not cell.is_number)
        shown = {next(iter(each)) for each in readings if len(each) == 1}
        self._has_points = "," not in shown and ("." in shown or delimiter == ",")

    def plain(self, cell: Cell) -> str:
        """Return the cell with its number as YAML would have it, or raise `ValueError`. Other text stays as it is."""
        readings = {} if cell.is_number else _readings(cell)
        if not readings:
            return str(cell)
        if self._decimal:
            if self._decimal not in readings:
                raise ValueError(f"{quote(cell)} is not a number with the decimal mark {self._decimal!r}")
            return readings[self._decimal]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._has_points and "," not in cell:
            return readings["."]
        fix = "write it without a separator of thousands, or state the decimal mark with 'decimal'"
        raise ValueError(f"{quote(cell)} is ambiguous: it could be {readings['.']} or {readings[',']}; {fix}")


def _readings(text: str) -> dict[str, str]:
    """Return the plain form for each decimal mark under which the text starts with a number."""
    text = text.translate(FULL_WIDTH).removeprefix("'")  # with which a spreadsheet marks text
    if spaced := _SPACED.match(text):
        text = re.sub(r"\D", "", spaced[0]) + text[spaced.end() :]
    if not (found := _NUMBER.fullmatch(text)):
        return {}
    sign, digits, rest = found.groups()
    readings = {}
    for mark, pattern in _WITH_MARK.items():
        parts = pattern.fullmatch(digits)
        # Thousands are not set apart in two ways at once, nor before an exponent.
        if parts and (not parts[1] or parts[1].isdigit() or not (spaced or _EXPONENT.match(rest))):
            readings[mark] = sign + re.sub(r"\D", "", parts[1]) + (parts[2] or "").replace(mark, ".") + rest
    return readings
