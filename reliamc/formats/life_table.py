"""A table of ages at failure and at suspension. What could be read in two ways is refused."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from reliamc.formats import life_checks
from reliamc.formats.life_status import read_status
from reliamc.formats.problems import Problems
from reliamc.formats.tables.cells import FULL_WIDTH, Cell, DataTable, SheetRow
from reliamc.formats.tables.numbers import NumberStyle
from reliamc.formats.tables.reading import read_table
from reliamc.model.life_records import LifeRecords
from reliamc.model.units import DECIMAL, Dimension, hours_in, parse_amount
from reliamc.wording import quote

_AGE = "(time|age|life|lifetime|duration|cycle|km|mile|mileage|distance|demand)s?"
_KIND_OF_AGE = "(operating|running|run|service|failure|survival|stateend)"
_ROLES = {
    "time": f"{_KIND_OF_AGE}?({_AGE})?(inservice|(to|at|of)(failure|event))?|ttf|t",
    "lower": f"({_AGE})?(from|lower(bound)?|left|after|last(good|ok|inspected|inspection)|intervalstart)({_AGE})?",
    "upper": f"({_AGE})?(to|upper(bound)?|right|before|foundfailed|intervalend)({_AGE})?",
    "status": "(failure|event)?(status|state|type)|outcome|result|condition|censor(ing)?(type)?|(state)?f(or)?s",
    "failed": "(is|has)?(failed|failure|fail|event)",
    "suspended": "(is)?(suspended|suspension|(right)?censored|survived|(still)?running)",
    "count": "counts?|qty|quantity|n|freq|frequency|number(ofunits|instate)",
    "label": "(unit|serial|asset|item|part)(id|no|number)|id|unit|serial|asset|item|tag|name",
    "remark": "(note|comment|remark)s?",
    "entry": f"({_AGE})?(at)?(start|entry|truncation|installed)({_AGE})?",
}
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")
_LABEL_UNITS = ("cycles", "km", "miles", "demands")
_UNIT_COLUMN = re.compile("(time|age)?units?|uom")
_PIECES = (None, "", "-", "#", "n", "pcs", "units")
_LEAST, _MOST = 1e-30, 1e30
_MAX_COUNT = 10**9
_WANTED = "a column of ages such as 'time' or 'hours', or the two columns 'from' and 'to'"


def read_life_table(content: bytes, problems: Problems, sheet: str | None, decimal: str | None) -> LifeRecords:
    table = read_table(content, _is_header, _WANTED, problems, sheet)
    reader = _LifeReader(table, problems, decimal)
    counts: Counter[tuple[float, float]] = Counter()
    life_checks.refuse_summaries(reader.rows, problems)
    lives = []
    for row in reader.rows:
        try:
            if count := reader.count(row):
                lives.append(reader.bounds(row))
                counts[lives[-1]] += count
        except _BadLifeCellError as error:
            problems.add(row.place(reader.columns[error.args[0]]), error.args[1])
    problems.raise_any()
    del counts[0, math.inf]  # a unit that has not run yet says nothing
    rows = np.array([(*bounds, count) for bounds, count in sorted(counts.items())], dtype=float).reshape(-1, 3)
    records = LifeRecords(rows[:, 0], rows[:, 1], rows[:, 2], reader.time_unit)
    life_checks.warn_of_sum([lower for lower, _ in lives], problems)
    life_checks.warn_of_repeats(([row[c] for c in reader.labels if c in row] for row in reader.rows), problems)
    life_checks.warn_of_dates(records, problems)
    if "lower" in reader.columns and records.failures and not records.lower[np.isfinite(records.upper)].any():
        problems.note(
            "every failure is read as at an unknown age before its 'to'; if that is the age at failure, "
            "name the column 'time' and remove 'from'"
        )
    return records


def _holds_units(table: DataTable, column: int) -> bool:
    """Tell a column of units of time from one of names such as A, B, C and D, where D only looks like days."""
    cells = [row[column] for row in table.rows if column in row]
    units = sum(bool(hours_in(cell)) for cell in cells)
    are_names = len(set(cells)) == len(cells) > 2 * units
    return bool(units) and not are_names


def _is_unit(text: str) -> bool:
    return bool(hours_in(text)) or text.casefold() in _LABEL_UNITS


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.translate(FULL_WIDTH).casefold())


def _heading(text: str) -> tuple[str | None, str | None]:
    """Return the role of a column and its unit."""
    text = text.translate(FULL_WIDTH)
    words, bracket = _words(_BRACKETS.sub("", text)), _BRACKETS.search(text)
    if not words:
        return None, None
    unit = bracket[1].strip().casefold().removesuffix(".") if bracket else None
    named = [word for word in words if _is_unit(word)]
    rest = "".join(word for word in words if word not in named and word != "in")
    for role, pattern in reversed(_ROLES.items()):  # "failure" alone is a status, not an age
        if re.fullmatch(pattern, "".join(words)) and not (named and role in ("time", "lower", "upper")):
            return role, unit
    if len(named) == 1 and (len(named[0]) > 1 or named[0] == "h" or rest):
        for role in ("time", "lower", "upper", "entry"):
            if re.fullmatch(_ROLES[role], rest):
                return role, named[0] if unit is None or hours_in(unit) == hours_in(
                    named[0]
                ) is not None else f"{named[0]} ({unit})"
    return None, None


def _is_header(texts: Sequence[str]) -> bool:
    return any(_heading(text[:200])[0] in ("time", "upper") for text in texts)


class _BadLifeCellError(Exception):
    """Its arguments are the role of the cell, and what is wrong with it."""


class _LifeReader:
    def __init__(self, table: DataTable, problems: Problems, decimal: str | None) -> None:
        self.columns: dict[str, int] = {}
        self._units: dict[str, str | None] = {}
        self.labels: list[int] = []
        self._unit_column = 0  # none, as columns count from 1
        self.rows = table.rows
        self._choose_statuses(self._find_columns(table, problems), problems)
        ages = [role for role in ("time", "lower", "upper") if role in self.columns]
        self._take_row_of_units(ages, problems)
        self._check_columns(table.header, problems)
        cells = [cell for row in self.rows for role in ages if (cell := row.get(self.columns[role]))]
        self._style = NumberStyle(cells, table.delimiter, decimal)
        self._stated = next(filter(None, map(self._units.get, ages)), None)
        cells += [row[self._unit_column] for row in self.rows if self._unit_column in row]
        in_cells = (word for cell in cells for word in re.findall(r"[a-z]+$", cell.casefold()) if hours_in(word))
        self.time_unit = self._stated or next(in_cells, None)

    def _find_columns(self, table: DataTable, problems: Problems) -> list[Cell]:
        """Give the columns their roles, and return a cell of each that has none."""
        unknown = [row[column] for row in table.rows for column in row if column not in table.header][:1]
        for column, cell in table.header.items():
            role, unit = _heading(cell[:200])
            if _UNIT_COLUMN.fullmatch("".join(_words(cell))) and _holds_units(table, column):
                self._unit_column = column
            elif role == "label":
                self.labels.append(column)
            elif role is None:
                unknown.append(cell)
            elif role == "entry":
                problems.stop(
                    cell, "ages of entry are not supported; for inspections, name the columns 'from' and 'to'"
                )
            elif role in self.columns:
                problems.stop(cell, f"this and {quote(table.header[self.columns[role]])} give the same thing; keep one")
            elif role != "remark":
                self.columns[role], self._units[role] = column, unit
        if "lower" in self.columns and "time" in self.columns and "upper" not in self.columns:
            self.columns["upper"], self._units["upper"] = self.columns.pop("time"), self._units.pop("time")
        if self.columns.keys() & {"time", "lower", "upper"} not in ({"time"}, {"lower", "upper"}):
            problems.stop(None, f"the table needs either {_WANTED}")
        return unknown

    def _choose_statuses(self, unknown: Sequence[Cell], problems: Problems) -> None:
        self._statuses = [role for role in ("status", "failed", "suspended") if role in self.columns]
        if "time" in self.columns and not self._statuses:
            if unknown:
                problems.stop(
                    unknown[0], "no column says which units failed; name it 'status', with F or S in each row"
                )
            problems.note(
                "there is no 'status' column, so every row is taken as a failure; add units still running as S"
            )
        for cell in unknown:
            problems.warn(cell, "this column is not used: all rows are fitted as one population")

    def _take_row_of_units(self, ages: Sequence[str], problems: Problems) -> None:
        """Read a row right under the header that has a unit in place of each age."""
        first = self.rows[0] if self.rows else {}
        units = {role: first.get(self.columns[role], "").strip("()[]").casefold() for role in ages}
        if not all(map(_is_unit, units.values())):
            return
        for role, unit in units.items():
            if (stated := self._units[role] or unit) != unit and hours_in(stated) != (hours_in(unit) or 0):
                problems.stop(first[self.columns[role]], f"this unit contradicts {quote(stated)} in the header")
        self._units |= units
        self.rows = self.rows[1:]

    def _check_columns(self, header: SheetRow, problems: Problems) -> None:
        """Refuse a column whose cells could each be read, but which as a whole may mean something else."""
        cells = {role: [row.get(column, "").casefold() for row in self.rows] for role, column in self.columns.items()}
        if set(cells.get("failed", ())) == {"f"}:
            problems.stop(header[self.columns["failed"]], "F may mean failed or false here; name the column 'status'")
        if "count" not in cells:
            return
        heading = header[self.columns["count"]]
        if self._units["count"] not in _PIECES:
            problems.stop(heading, "a count is the plain number of units in its row; name the column just 'count'")
        numbers_rows = cells["count"] == [str(number + 1) for number in range(len(self.rows))]
        if _words(heading) == ["n"] and (numbers_rows or "failed" in cells):
            problems.stop(
                heading, "this may number the rows or the units at risk; name it 'count' if it counts those of its row"
            )

    def count(self, row: SheetRow) -> int:
        if "count" not in self.columns:
            return 1
        text = self._plain(row, "count")
        if not (DECIMAL.fullmatch(text) and 0 <= float(text) <= _MAX_COUNT and float(text).is_integer()):
            raise _BadLifeCellError("count", f"a count is a whole number from 0 to {_MAX_COUNT:,}, not {quote(text)}")
        if re.search(r"\.[0-9]{3}$", text):
            raise _BadLifeCellError("count", f"{quote(text)} is ambiguous; write it without a separator of thousands")
        return int(float(text))

    def bounds(self, row: SheetRow) -> tuple[float, float]:
        """Return the ages between which the units of a row fail."""
        statuses = {self._status(row, role) for role in self._statuses}
        if len(statuses) > 1:
            raise _BadLifeCellError(self._statuses[-1], "this contradicts the other status in the row")
        status, role = next(iter(statuses), None), "time" if "time" in self.columns else "upper"
        age = self._age(row, role)
        if role == "upper":
            lower, upper = self._between(self._age(row, "lower"), age, status)
        elif age is None:
            raise _BadLifeCellError(role, "the age is missing")
        elif status == "interval":
            raise _BadLifeCellError(role, "a failure in an interval needs the two columns 'from' and 'to'")
        else:
            lower, upper = 0 if status == "left" else age, math.inf if status == "suspended" else age
        if upper == 0:
            raise _BadLifeCellError(
                role,
                "a failure at age 0 fits no life distribution; remove a unit that never "
                "worked, or give the age by which it had failed with the status 'left'",
            )
        return lower, upper

    def _between(self, lower: float | None, upper: float | None, status: str | None) -> tuple[float, float]:
        if status == "suspended":
            if len(ages := {lower, upper} - {None} - ({0} if upper else set())) != 1:
                raise _BadLifeCellError("upper", "a suspension has one age: the last at which the unit was working")
            return ages.pop() or 0, math.inf
        if upper is None and (lower is None or status):
            raise _BadLifeCellError("upper", "the age by which the unit had failed is missing")
        if lower is None and status == "failed":
            raise _BadLifeCellError(
                "lower", "give the same age again for a failure at that age, or 0 for one before it"
            )
        if lower and upper is not None and (lower > upper or status == "left"):
            raise _BadLifeCellError(
                "lower", "this is after the age by which the unit had failed, or contradicts 'left'"
            )
        return lower or 0, math.inf if upper is None else upper

    def _status(self, row: SheetRow, role: str) -> str:
        try:
            return read_status(row.get(self.columns[role], ""), role, self._units[role])
        except ValueError as error:
            raise _BadLifeCellError(role, str(error)) from None

    def _age(self, row: SheetRow, role: str) -> float | None:
        text = self._plain(row, role)
        if not text or (role != "time" and text.casefold() in ("-", "*", "na", "n/a", "inf" * (role == "upper"))):
            return None
        if self._unit_column in row:
            text = f"{text} {row[self._unit_column]}"
        amount, unit = parse_amount(text), self._units[role] or self._stated
        if amount is None:
            raise _BadLifeCellError(role, f"{quote(text)} is not an age, such as 1200 or '50 d'")
        if amount.scale is None and unit is None and self.time_unit:
            raise _BadLifeCellError(role, "other ages have a unit and this has none; put it in the header: 'time (h)'")
        if amount.scale is None and unit != self.time_unit:
            amount = parse_amount(f"{text} {unit}")
            if amount is None:
                raise _BadLifeCellError(role, "the two columns of ages have different units")
        try:
            age = amount.value(self.time_unit, Dimension.TIME)
        except ValueError as error:
            raise _BadLifeCellError(role, f"the age {error}") from None
        if age and not _LEAST <= age <= _MOST:
            raise _BadLifeCellError(role, f"an age is 0 or from {_LEAST:g} to {_MOST:g}, not {quote(text)}")
        return age

    def _plain(self, row: SheetRow, role: str) -> str:
        cell: Cell | None = row.get(self.columns[role])
        if cell is not None and cell.fault:
            raise _BadLifeCellError(role, f"the cell {cell.fault}")
        try:
            return self._style.plain(cell) if cell else ""
        except ValueError as error:
            raise _BadLifeCellError(role, str(error)) from None
