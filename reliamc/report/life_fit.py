"""Fitted life distributions as a table, as JSON and as CSV."""

import sys

from reliamc.report.digits import counted, percent, significant
from reliamc.report.records import JsonObject, strict_json
from reliamc.report.sheets import Sheet, csv_lines
from reliamc.studies.life_data.results import LifeFit

_DIGITS, _INTERVAL_DIGITS = 5, 3


def data_summary(result: LifeFit) -> str:
    unit = f", ages in {result.time_unit}" if result.time_unit else ""
    return f"{counted(result.failures, 'failure')}, {counted(result.units - result.failures, 'suspension')}{unit}"


def ranking(result: LifeFit) -> tuple[list[str], list[list[str]]]:
    """Return the headers and rows of the table of fits."""
    rows = []
    for name, fit in result.fits.items():
        for index, (key, value) in enumerate(fit.parameters.items()):
            lead = ["", ""] if index else [name, f"{fit.aic:.2f}"]
            interval = " to ".join(significant(end, _digits(*fit.intervals[key])) for end in fit.intervals[key])
            rows.append([*lead, key, significant(value, _DIGITS), interval])
    return ["family", "AIC", "parameter", "estimate", f"{percent(result.confidence)} interval"], rows


def _digits(low: float, high: float) -> int:
    return _INTERVAL_DIGITS if high - low > abs(high) / 10 else _DIGITS


def fit_text(result: LifeFit) -> str:
    from reliamc.report.layout import ANSWER, columns, draw, facts, heading, line, page

    body = page(
        heading(result.file, data_summary(result)),
        facts(("Best by AIC", line(result.best, ANSWER))),
        columns(*ranking(result), words=("family", "parameter")),
        *map(line, result.notes),
    )
    return f"{draw(body, sys.stdout)}{result.yaml}\n"  # apart from the page, which would wrap its lines


def fit_json(result: LifeFit) -> str:
    fits = {
        name: fit.parameters
        | {key: getattr(fit, key) for key in ("intervals", "log_likelihood", "aic", "is_contradicted", "yaml")}
        for name, fit in result.fits.items()
    }
    keys = ("file", "time_unit", "units", "failures", "confidence", "best", "refused", "yaml", "warnings", "notes")
    fields: JsonObject = {key: getattr(result, key) for key in keys}
    return strict_json(fields | {"fits": fits})


def fit_csv(result: LifeFit, *, with_header: bool) -> str:
    sheet = Sheet(
        ("file", "family", "parameter", "estimate", "low", "high", "log_likelihood", "aic", "best"),
        [
            (result.file, name, key, value, *fit.intervals[key], fit.log_likelihood, fit.aic, name == result.best)
            for name, fit in result.fits.items()
            for key, value in fit.parameters.items()
        ],
    ).widened({"confidence": result.confidence, "time_unit": result.time_unit, "warnings": result.warnings})
    return csv_lines([*[sheet.columns] * with_header, *sheet.rows])
