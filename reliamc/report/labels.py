"""What a quantity is called."""

from reliamc.measures import MEASURES, Expectation, Measure
from reliamc.report.digits import significant
from reliamc.result import Comparison, CutSets, Importance, Result


def quantity_label(result: Result | Comparison) -> str:
    return measure_kind(result).label(when(result).removeprefix(" at ") or None, result.of)


def measure_kind(result: Result | Comparison) -> type[Measure]:
    named = [kind for kind in MEASURES if kind.name == (result.quantity if result.of is None else Expectation.name)]
    return next((kind for kind in named if kind.takes_at == (result.at is not None)), named[0])


def when(result: Result | Comparison | CutSets | Importance) -> str:
    if result.at is None:
        return ""
    at = significant(result.at)
    return f" at {at} {result.time_unit}" if result.time_unit else f" at t = {at}"
