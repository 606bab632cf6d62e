"""`parts`: the rows of a table become entries of `components`, which are then checked like any others."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Discriminator, Tag

from reliamc.formats.decoding import MAX_COMPONENTS, MAX_KEY_LENGTH, TOO_MANY_COMPONENTS, is_plain_file, read_bytes
from reliamc.formats.problems import Items, Placed, Problems, Table, Text, Unreadable, YamlNode
from reliamc.formats.tables.cells import TOTALS, Cell, DataTable, SheetRow, column_letters
from reliamc.formats.tables.numbers import NumberStyle
from reliamc.formats.tables.reading import read_table
from reliamc.formats.yaml import columns
from reliamc.formats.yaml.columns import NAME, TEXT_KEYS, WEIBULL_KEYS, WEIBULL_PAIRS, Heading
from reliamc.formats.yaml.components import FAILURE_KEYS
from reliamc.formats.yaml.parsing import parse_value
from reliamc.formats.yaml.spec import Identifier, Spec, by_shape, option
from reliamc.model.units import EXAMPLES, TIME_UNITS, Dimension, UnitError, hours_in, parse_amount, scale_named
from reliamc.wording import describe, listing, nearest, quote, short_listing

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_WANTED = "a column 'name', 'tag' or 'id', and one such as 'mtbf', 'failure_rate' or 'FIT'"
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_PLACEHOLDERS = ("-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na")
_AGREEMENT = 1e-3  # relative: a column that is worked out from another is saved with about four digits
_MOST_NAMED = 12


def _decimal_mark(word: Text) -> str:
    if word.casefold() not in _MARKS:
        raise ValueError(f"must be point or comma, but found {describe(word)}")
    return _MARKS[word.casefold()]


class PartsSpec(Spec):
    """A parts list, with what its file cannot say for itself."""

    noun = "'parts'"
    forms = (("file",),)

    file: Identifier | None = option("A CSV or .xlsx file, relative to the model.")
    sheet: Identifier | None = option("The sheet of a workbook. By default, the only one that holds a parts list.")
    decimal: Annotated[Identifier, AfterValidator(_decimal_mark)] | None = option(
        "point or comma: how to read 1,500 and 1.500."
    )


PartsList = Annotated[Annotated[Identifier, Tag("text")] | Annotated[PartsSpec, Tag("map")], Discriminator(by_shape)]


def with_parts(root: Table, node: YamlNode, problems: Problems) -> Table:
    """Return the tree with the parts ahead of its own components. A list that cannot be read ends the reading."""
    spec = PartsSpec.read(node, problems) if isinstance(node, Table) else None
    if spec and not (spec.file and all(spec[key] for key in spec.source)):
        problems.raise_any()
    name = spec.file if spec else node
    if not isinstance(name, Text) or not name.casefold().endswith(SUFFIXES):
        problems.stop(
            name, f"'parts' must name one file that ends in {listing(SUFFIXES, 'or')}, but found {describe(name)}"
        )
    own = problems.about(_locate(name, problems))
    table = read_table(read_bytes(own), columns.is_header, _WANTED, own, spec.sheet if spec else None)
    parts = _PartsReader(table, set(_words(root)), spec.decimal if spec else None, own).read()
    key = next((key for key, _ in root.entries() if key.casefold() == "components"), Text("components").at_same(node))
    changed = root.copied()
    changed[key] = _joined(parts, root.get(key, Text()), problems)
    return changed


def _locate(name: Text, problems: Problems) -> str:
    """Return the path beside the model. A model from stdin or a string has the working folder."""
    path = Path(problems.file).parent / name.replace("\\", "/")
    if not is_plain_file(path):
        problems.stop(
            name, f"there is no file {str(path)[:MAX_KEY_LENGTH]!r}; 'parts' is relative to the model's folder"
        )
    return str(path)


def _words(root: Table) -> Iterator[str]:
    """Yield every text in the model file, and so every name that it uses."""
    waiting: list[YamlNode] = [root]
    while waiting:
        match node := waiting.pop():
            case Table():
                yield from node
                waiting += node.values()
            case Items():
                waiting += node
            case Text():
                yield from (node, node.rstrip("0123456789"))


def _joined(parts: Table, components: YamlNode, problems: Problems) -> YamlNode:
    """Return the parts and the components. One that has a part's name adds its keys to that part's."""
    if not isinstance(components, Table):
        return components or parts  # whatever else it is, the spec will refuse it
    parts.damaged |= components.damaged
    for name, entry in components.entries():
        if isinstance(part := parts.get(name), Table) and isinstance(entry, Table):
            part.damaged |= entry.damaged
            for key, value in entry.entries():
                if key.casefold() in part:
                    message = f"{quote(name)} has its {quote(key)} from line {part.line} already"
                    problems.add(key, f"{message}; 'components' can only add to a part")
                else:
                    part[key] = value
        else:
            parts[name] = entry
    return parts


class _PartsReader:
    def __init__(self, table: DataTable, used: set[str], decimal: str | None, problems: Problems) -> None:
        self._header, self._rows, self._used, self._problems = table.header, table.rows, used, problems
        self._columns = {column: each for column, cell in table.header.items() if (each := columns.heading_of(cell))}
        self._name = self._choose_names()
        self._drop_lone_shapes()
        self._take_row_of_units()
        self._check_units()
        numeric = [column for column, heading in self._columns.items() if heading.key not in TEXT_KEYS]
        cells = (row[column] for row in self._rows for column in numeric if column in row)
        self._style = NumberStyle(cells, table.delimiter, decimal)

    def read(self) -> Table:
        parts, skipped, names = Table().at_same(self._header[self._name]), [], dict[str, Cell]()
        if len(self._rows) > MAX_COMPONENTS:
            self._problems.stop(self._rows[MAX_COMPONENTS].place(self._name), TOO_MANY_COMPONENTS)
        for row in self._rows:
            name = row.get(self._name)
            has_data = any(column in row for column, each in self._columns.items() if each.key not in TEXT_KEYS)
            is_total = name is not None and name.casefold().rstrip(":") in TOTALS
            if (is_total or not has_data) and name not in self._used:
                skipped.append(row)
            elif name is None or (objection := _objection(name, names)):
                self._problems.add(row.place(self._name), "this row has no name" if name is None else objection)
                parts.damaged = True
            else:
                names[name] = name
                parts[name] = self._entry(row)
        if not parts and not parts.damaged:
            self._problems.stop(parts, "there are no parts under this header")
        self._note_unread(skipped)
        return parts

    def _choose_names(self) -> int:
        """Return the column of names. Of several, such as 'Tag' and 'Name', it is the one that the model uses."""
        rivals = [column for column, heading in self._columns.items() if heading.key == NAME]
        for column in rivals:
            del self._columns[column]
        return max(rivals, key=lambda column: sum(row.get(column) in self._used for row in self._rows))

    def _drop_lone_shapes(self) -> None:
        """Leave a 'beta' or a 'scale' unread unless its partner shows that it belongs to a Weibull life."""
        keys = {heading.key for heading in self._columns.values()}
        paired = {key for pair in WEIBULL_PAIRS if keys.issuperset(pair) for key in (*pair, "location")}
        self._columns = {
            c: each for c, each in self._columns.items() if each.key in paired or each.key not in WEIBULL_KEYS
        }

    def _take_row_of_units(self) -> None:
        """Read a row right under the header that has no name and no numbers as the units of the columns."""
        if not self._rows or self._rows[0].get(self._name) not in (None, self._header[self._name]):
            return
        units = {c: cell for c, cell in self._rows[0].items() if c in self._columns and cell != self._header[c]}
        headings = {c: columns.with_unit(self._columns[c], cell.strip("()[]")) for c, cell in units.items()}
        read = [headings[c].unit for c in units if headings[c].unit]
        if read and all(map(scale_named, read)):
            self._columns |= headings
            self._rows = self._rows[1:]

    def _check_units(self) -> None:
        """Refuse the unit of a column once, and not in every row."""
        for column, (key, unit) in self._columns.items():
            if not unit or not any(column in row for row in self._rows):
                continue
            if (scale := scale_named(unit)) is None and key == "capacity":
                message = f"a capacity takes no unit but %; take {quote(unit)} out of the heading"
                self._problems.add(self._header[column], f"{message}, and give the 'demand' as a number in that unit")
            elif scale is None:
                message = f"the unit {quote(unit)} is not known: {'; '.join(EXAMPLES.values())}"
                self._problems.add(self._header[column], message)
            elif scale.dimension is not Dimension.SHARE and hours_in(self._problems.time_unit) is None:
                message = f"this column has a unit, so the model must set its 'time_unit' to {TIME_UNITS}"
                self._problems.add(self._header[column], message)
            else:
                continue
            self._problems.raise_any()

    def _entry(self, row: SheetRow) -> Table:
        entry, weibull = Table().at_same(row[self._name]), Table().at_same(row[self._name])
        for column, heading in self._columns.items():
            if (cell := row.get(column)) is None:
                if column > row.width and heading.key not in TEXT_KEYS:
                    self._problems.warn(row.place(column), "the row ends before this column, which is taken as empty")
            elif (value := self._value(cell, heading)) is not None:
                self._add(weibull if heading.key in WEIBULL_KEYS else entry, Text(heading.key).at_same(cell), value)
        if weibull:
            life = Table().at_same(weibull)
            life[Text("weibull").at_same(weibull)] = weibull
            self._add(entry, Text("life").at_same(weibull), life)
        return entry

    def _add(self, entry: Table, key: Text, value: YamlNode) -> None:
        rivals = [each for each in entry if each == key or (each in FAILURE_KEYS and key in FAILURE_KEYS)]
        if not rivals:
            entry[key] = value
        elif key not in TEXT_KEYS and not math.isclose(
            self._mean(key, value), self._mean(rivals[0], entry[rivals[0]]), rel_tol=_AGREEMENT
        ):
            other = self._header[entry[rivals[0]].column]
            self._problems.add(value, f"this row also has a {quote(other)}, and the two do not agree; keep one")

    def _mean(self, key: str, value: YamlNode) -> float:
        """Return the mean time that a value stands for, or NaN if it is no time or rate."""
        dimension = Dimension.RATE if key.endswith("_rate") else Dimension.TIME
        if not (key.endswith("_rate") or key.startswith("mt")) or not isinstance(value, Text):
            return math.nan
        try:
            number = amount.value(self._problems.time_unit, dimension) if (amount := parse_amount(value)) else math.nan
            return 1 / number if dimension is Dimension.RATE else number
        except (UnitError, ZeroDivisionError):
            return math.nan

    def _value(self, cell: Cell, heading: Heading) -> YamlNode | None:
        """Return what the cell would be in YAML, or None if it says nothing."""
        if heading.key in TEXT_KEYS:
            return cell
        # Elsewhere a dash might mean 0 as well as none. A part that is left with no life is refused in any case.
        if cell.casefold() in _PLACEHOLDERS and heading.key in (*FAILURE_KEYS, "shape", "scale", "beta", "eta"):
            return None
        try:
            if cell.fault:
                raise ValueError(f"this cell {cell.fault}")
            if cell.startswith("{"):
                return _distribution(cell, heading)
            text = self._style.plain(cell)
        except ValueError as error:
            self._problems.add(cell, str(error))
            return Unreadable().at_same(cell)
        if (amount := parse_amount(text)) and amount.scale is None:
            if heading.key == "count" and float(amount.digits) == 1:
                return None
            text = f"{text} {heading.unit}".strip()
        elif not amount and heading.unit and self._problems.numbers:
            message = f"{quote(cell)} is no plain number, so the column's unit cannot apply to it"
            self._problems.add(cell, f"{message}; for expressions, give the unit to the parameters instead")
        return Text(text).at_same(cell)

    def _note_unread(self, skipped: list[SheetRow]) -> None:
        filled = {column for row in self._rows for column in row}
        if unread := sorted(filled - {self._name, *self._columns}):
            titles = short_listing([self._title(column) for column in unread], _MOST_NAMED)
            self._problems.note(f"note: {'these columns are' if unread[1:] else 'this column is'} not read: {titles}")
        if skipped:
            places = [f"{int(row.line)} ({quote(next(iter(row.values())))})" for row in skipped]
            rows = short_listing(places, _MOST_NAMED)
            self._problems.note(f"note: rows that are no parts are not read: {rows}")

    def _title(self, column: int) -> str:
        if (cell := self._header.get(column)) is None:
            return f"{column_letters(column)} (no heading)"
        guess = (
            None if columns.heading_of(cell) else nearest(cell.partition("(")[0].partition("[")[0], columns.spellings())
        )
        return quote(cell) + (f" (did you mean {quote(columns.spellings()[guess])}?)" if guess else "")


def _objection(name: Cell, earlier: dict[str, Cell]) -> str:
    if name.fault:
        return f"this cell {name.fault}"
    if len(name) > MAX_KEY_LENGTH:
        return f"the name {quote(name)} is longer than {MAX_KEY_LENGTH:,} characters"
    return f"{quote(name)} is in row {int(earlier[name].line)} too" if name in earlier else ""


def _distribution(cell: Cell, heading: Heading) -> YamlNode:
    """Return the YAML in a cell, all of it placed there."""
    if heading.unit:
        raise ValueError("the unit of a column does not reach into a distribution; give each parameter its own")
    return _placed(parse_value(str(cell)), cell, depth=2)


def _placed(node: YamlNode, at: Placed, depth: int) -> YamlNode:
    if isinstance(node, Text):
        return Text(node).at_same(at)
    if not isinstance(node, Table) or depth == 0:
        raise ValueError("a distribution is written as in {weibull: {shape: 2, scale: 8 y}}")
    table = Table().at_same(at)
    table.update((Text(key).at_same(at), _placed(value, at, depth - 1)) for key, value in node.items())
    return table
