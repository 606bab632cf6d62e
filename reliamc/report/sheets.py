"""CSV: the results of all files under one header."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from itertools import zip_longest

from reliamc.measures.safety import SIL_NOTICE
from reliamc.report.digits import band
from reliamc.report.outcomes import Entry, Outcome, Valid
from reliamc.report.records import run_record
from reliamc.report.text import escaped_cell
from reliamc.result import (
    Comparison,
    CutSets,
    Estimate,
    Importance,
    Result,
    Sequences,
    Study,
    SurvivalSignature,
    Uncertainty,
    value_of,
)

_CURVE_COLUMNS = ("t", "curve", "curve_estimate", "curve_std_error", "curve_low", "curve_high")
_VALUE_COLUMNS = ("estimate", "rmse", "low", "high")


@dataclass(frozen=True)
class Sheet:
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]

    def widened(self, cells: dict[str, object]) -> "Sheet":
        """Return the sheet with these cells after every row."""
        return Sheet((*self.columns, *cells), [(*row, *cells.values()) for row in self.rows])


class CsvLines:
    """Turns one result after another into lines. A header is written once, unless the columns change."""

    def __init__(self) -> None:
        self._columns: Sequence[str] = ()

    def __call__(self, entry: Entry) -> str:
        if not entry.has_result:
            return ""
        new = sheet(entry.outcome).widened(_conditions(entry))
        header = [] if new.columns == self._columns else [new.columns]
        self._columns = new.columns
        return csv_lines([*header, *new.rows])


def _conditions(entry: Entry) -> dict[str, object]:
    cells: dict[str, object] = {f"set.{path}": value for path, value in entry.values.items()}
    if entry.verdicts:
        cells["requirements"] = tuple(f"{each.requirement}: {each.finding}" for each in entry.verdicts)
        cells["passed"] = entry.passed
    return cells


@singledispatch
def sheet(outcome: Outcome) -> Sheet:
    raise TypeError(f"{type(outcome).__name__} has no CSV form")


@sheet.register
def _estimate(result: Result) -> Sheet:
    cells = {
        **_fields(result, "file name method quantity at of time_unit estimate std_error bias rmse"),
        "low": result.interval[0],
        "high": result.interval[1],
        **_fields(result, "confidence converged samples seed seconds warnings"),
    }
    cells |= _rating(result)
    for name in ("ever_fails", "mttf_if_fails"):
        if value := getattr(result, name):
            cells |= {name: value.estimate, f"{name}_rmse": value.rmse}
    if not result.curve:
        return _rows([cells])
    rows = [
        (*cells.values(), point.t, result.curve_kind, point.estimate, point.std_error, *band(point, result.confidence))
        for point in result.curve
    ]
    return Sheet((*cells, *_CURVE_COLUMNS), rows)


@sheet.register
def _cut_sets(sets: CutSets) -> Sheet:
    listed = zip_longest(sets.cut_sets, sets.probabilities or ())
    rows = [(sets.file, sets.name, rank, len(names), names, chance) for rank, (names, chance) in enumerate(listed, 1)]
    plain = Sheet(("file", "name", "rank", "order", "path_set" if sets.paths else "cut_set", "probability"), rows)
    return plain.widened(_fields(sets, "quantity at")) if sets.quantity else plain


@sheet.register
def _signature(result: SurvivalSignature) -> Sheet:
    working = (f"working_{number}" for number in range(1, len(result.types) + 1))
    rows = [(result.file, result.name, *row.working, row.probability) for row in result.signature]
    return Sheet(("file", "name", *working, "probability"), rows)


@sheet.register
def _importance(importance: Importance) -> Sheet:
    common = _fields(importance, "file name at")
    rows = []
    for name, one in importance.components.items():
        errors = vars(importance.errors[name]) if importance.errors else {}
        later = _fields(importance, "quantity method") | {f"{key}_error": errors.get(key) for key in vars(one)}
        rows.append(common | {"component": name} | vars(one) | later)
    return _rows(rows)


@sheet.register
def _study(study: Study) -> Sheet:
    parts = {"system": {"": study.results}, "block": study.blocks, "component": study.components}
    parts |= {"pfd_by_block": study.pfd_by_block, "pfd_by_cause": study.pfd_by_cause}
    values = [
        (scope, item, quantity, value)
        for scope, items in parts.items()
        for item, named in items.items()
        for quantity, value in named.items()
    ]
    values += [
        ("percentile", level, quantity, value)
        for quantity, levels in study.percentiles.items()
        for level, value in levels.items()
    ]
    before = _fields(study, "file name at time_unit")
    after = _fields(study, "confidence converged samples seed seconds warnings") | _rating(study)
    return _values(before, ("scope", "item", "quantity"), values, after)


@sheet.register
def _sequences(found: Sequences) -> Sheet:
    values = [(name, "", *each) for name, named in found.outcomes.items() for each in named.items()]
    for path in found.paths:
        named = {"probability": path.probability, "frequency": path.frequency}
        values += [(found.outcome_of(path), str(path), quantity, value) for quantity, value in named.items() if value]
    before = _fields(found, "file name at is_mean time_unit")
    after = _fields(found, "confidence converged may_be_biased samples seed seconds warnings")
    return _values(before, ("outcome", "path", "quantity"), values, after)


@sheet.register
def _uncertainty(result: Uncertainty) -> Sheet:
    point = Estimate(result.point, result.point_error, (result.point, result.point))
    values = [("mean", "", value_of(result)), ("point", "", point)]
    for statistic, named in (("quantile", result.quantiles), ("chance", result.chances), ("clipped", result.clipped)):
        values += [(statistic, item, value) for item, value in named.items()]
    values += [(order, name, value) for name, own in result.sensitivity.items() for order, value in own.items()]
    before = _fields(result, "file name quantity at of time_unit")
    after = _fields(result, "confidence converged may_be_biased samples seed seconds warnings")
    rows = [
        (
            *before.values(),
            *which,
            value.estimate,
            value.rmse,
            *((None, None) if value is point else value.interval),
            *after.values(),
        )
        for *which, value in values
    ]
    return Sheet((*before, "statistic", "item", *_VALUE_COLUMNS, *after), rows)


@sheet.register
def _comparison(comparison: Comparison) -> Sheet:
    common = _fields(comparison, "file name quantity at of relative exact agree seed")
    return _rows(
        [
            common | {"method": name, "exponent": method.exponent} | run_record(run)
            for name, method in comparison.methods.items()
            for run in method.runs
        ]
    )


@sheet.register
def _valid(valid: Valid) -> Sheet:
    return _rows([_fields(valid, "file name components warnings")])


def _values(
    before: dict[str, object],
    keys: Sequence[str],
    values: Iterable[tuple[str, str, str, Estimate]],
    after: dict[str, object],
) -> Sheet:
    """Return a row for each value, after the words that say which it is."""
    rows = [(*before.values(), *which, v.method, v.estimate, v.rmse, *v.interval) for *which, v in values]
    return Sheet((*before, *keys, "method", *_VALUE_COLUMNS), rows).widened(after)


def _rating(outcome: Result | Study) -> dict[str, object]:
    return {} if outcome.sil is None else _fields(outcome, "may_be_biased rrf sil") | {"sil_scope": SIL_NOTICE}


def _fields(outcome: Outcome, names: str) -> dict[str, object]:
    return {name: getattr(outcome, name) for name in names.split()}


def _rows(rows: Sequence[dict[str, object]]) -> Sheet:
    return Sheet(tuple(rows[0]), [tuple(cells.values()) for cells in rows])


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case str():
            return escaped_cell(value)
        case tuple():
            return escaped_cell("; ".join(value))
    return str(value)
