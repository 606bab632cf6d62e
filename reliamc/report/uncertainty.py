"""The page of an uncertainty analysis: how the answer spreads, and which parameters make it so."""

import math

from rich.console import Group, RenderableType

from reliamc.report.digits import counted, percent
from reliamc.report.estimates import estimate_table, notation_of
from reliamc.report.layout import columns, line
from reliamc.report.notation import READER_DIGITS, Notation
from reliamc.result import Uncertainty, exact_value

MAX_LISTED = 15
_QUANTILES = {"p5": "5th percentile", "p50": "Median", "p95": "95th percentile"}


def uncertainty_table(result: Uncertainty) -> RenderableType:
    return estimate_table(result, _sensitivity(result), _spread(result), _chances(result))


def _spread(result: Uncertainty) -> RenderableType | None:
    if math.isnan(result.point):
        return None
    notation, headers = notation_of(result), ("", "value", f"{percent(result.confidence)} interval")
    rows = [
        (_QUANTILES[name], notation.estimate(each), notation.interval(each)) for name, each in result.quantiles.items()
    ]
    point = exact_value(result.point, result.point_error)
    rows.append(
        (
            "With parameters at their means",
            Notation.of(result.quantity, result.time_unit, READER_DIGITS).estimate(point),
            "",
        )
    )
    return columns(headers, rows, words=headers, title="Spread over the parameters")


def _chances(result: Uncertainty) -> RenderableType | None:
    headers = ("requirement", "chance that it holds", f"{percent(result.confidence)} interval")
    notation = Notation(is_of_working=True, is_percentage=True)
    rows = [(text, notation.estimate(each), notation.interval(each)) for text, each in result.chances.items()]
    return columns(headers, rows, words=headers) if rows else None


def _sensitivity(result: Uncertainty) -> RenderableType | None:
    if len(result.sensitivity) < 2:
        return None
    listed = list(result.sensitivity.items())[:MAX_LISTED]
    rows = [
        (name, *(f"{each.estimate:.3f} ± {max(each.rmse, 1e-3):.3f}" for each in own.values())) for name, own in listed
    ]
    table = columns(("parameter", "first order", "total"), rows, words=["parameter"], title="Share of the variance")
    legend = "First order is what knowing the parameter would remove; total adds its interactions."
    others = len(result.sensitivity) - len(listed)
    return Group(table, line(legend + f" Not listed: {counted(others, 'parameter')}." * bool(others), "dim"))
