"""What a quantity is called."""

from reliamc.report.digits import significant
from reliamc.result import Comparison, CutSets, Importance, Result

_LABELS = {"mttf": "Mean life", "probability": "Failure probability"}


def quantity_label(result: Result | Comparison) -> str:
    if result.of is not None:
        return f"Mean of {result.of}"
    if result.quantity == "unavailability":
        mission = f"{significant(result.at or 0)} {result.time_unit or ''}".strip()
        return "Long-run unavailability" if result.at is None else f"Mean unavailability over {mission}"
    return _LABELS.get(result.quantity, result.quantity.capitalize()) + when(result)


def when(result: Result | Comparison | CutSets | Importance) -> str:
    if result.at is None:
        return ""
    at = significant(result.at)
    return f" at {at} {result.time_unit}" if result.time_unit else f" at t = {at}"
