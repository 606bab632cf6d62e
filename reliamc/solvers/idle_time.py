"""A time that is given for a model in which nothing depends on it."""

from dataclasses import replace
from typing import Any, TypeVar

from reliamc.model.kinds import Model, System
from reliamc.solvers.option_units import without_units
from reliamc.solvers.options import Options

M = TypeVar("M", bound=Model)


def without_idle_time(model: M, keywords: dict[str, Any]) -> tuple[M, dict[str, Any]]:
    """Take `at` out of the keywords, and note that in the model, if it is an outcome or from Open-PSA and is static.

    Whoever asks those gives a mission time without knowing whether this part of the plant needs one.
    """
    if not isinstance(model, System) or model.has_lifetimes or keywords.get("at") is None:
        return model, keywords
    if model.outcome is None and not model.has_mission_time:
        return model, keywords
    Options(**without_units(None, {"at": keywords["at"]})).timed_measure()  # it must still be a time
    # The mean of a constant is that constant. So is its PFD, which stays one for the sake of its SIL.
    is_mean = str(keywords.get("quantity")).lower() == "unavailability"
    return replace(model, is_time_idle=True), keywords | {"at": None} | ({"quantity": None} if is_mean else {})
