"""Options that are typed with a unit, such as `--at 10y`, as plain numbers in one model's own `time_unit`."""

from collections.abc import Iterable, Mapping
from typing import Any

from reliamc.errors import OptionError
from reliamc.measures import Measure
from reliamc.model.event_trees import EventTrees
from reliamc.model.kinds import Model, System
from reliamc.model.units import EXAMPLES, Dimension, UnitError, parse_amount
from reliamc.montecarlo.effort import flag
from reliamc.solvers.options import Options
from reliamc.wording import quote

Typed = float | str
"""A number, or text that holds one with its unit."""

ANY_TIME_UNIT = "h"  # stands in where only the spelling and the sign of a value matter
_QUESTION = ("quantity", "at", "of", "curve")
_SHARES = ("rel_eps", "confidence", "variance_kept", "cutoff")


def dimensions_of(measure: Measure | type[Measure]) -> tuple[Dimension, ...]:
    """Return the dimension of a quantity, or nothing if its values take no unit."""
    if measure.is_probability:
        return (Dimension.SHARE,)
    return {1: (Dimension.TIME,), -1: (Dimension.RATE,)}.get(measure.time_power, ())


def options_for(model: Model, **keywords: Any) -> Options:
    """Return the options that these keywords ask for about this model."""
    return Options(**without_units(model, keywords))


def without_units(model: Model | None, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords with a number for each value that has a unit. Without a model, they serve only as a check."""
    values = dict(keywords)
    # Where a time does not apply, that is the refusal to give, and not the lack of a `time_unit`.
    has_lives = isinstance(model, System) and model.has_lifetimes
    time_unit = model.time_unit if model and (has_lives or getattr(model, "horizon", None)) else ANY_TIME_UNIT

    def convert(name: str, unit: str | None, *allowed: Dimension) -> None:
        value = values.get(name)
        if isinstance(value, str):
            values[name] = _number(name, value, unit, allowed)
        elif isinstance(value, Iterable) and name in ("curve", "eps", "rel_eps"):
            values[name] = tuple(_number(name, each, unit, allowed) for each in value)

    if model and time_unit is None and model.file.lower().endswith(".xml"):
        _require_plain_time(values.get("at"))
    convert("at", time_unit if has_lives else ANY_TIME_UNIT, Dimension.TIME)
    if not isinstance(values.get("curve"), str):
        convert("curve", time_unit, Dimension.TIME)
    convert("max_seconds", "s", Dimension.TIME)
    for name in _SHARES:
        convert(name, None, Dimension.SHARE)
    if model is None or isinstance(model, EventTrees):
        convert("eps", time_unit, *Dimension)
    elif values.get("eps") is not None:
        measure = Options(**{name: values[name] for name in _QUESTION if name in values}).measure(model)
        convert("eps", measure.fixed_time_unit or time_unit, *dimensions_of(measure))
    return values


def _require_plain_time(at: Typed | None) -> None:
    """Refuse a unit for an Open-PSA file that has no one of its own, and no `time_unit` to set."""
    if isinstance(at, str) and (amount := parse_amount(at)) and amount.dimension is Dimension.TIME:
        hours = _number("at", at, "h", (Dimension.TIME,))
        advice = f"if its rates are hourly, as the standard has them, give --at {hours:.12g}"
        raise OptionError(f"--at has a unit, in {quote(at)}, but the file states no one unit of time; {advice}")


def _number(name: str, value: Typed, time_unit: str | None, allowed: tuple[Dimension, ...]) -> float:
    if not isinstance(value, str):
        return value
    if (amount := parse_amount(value)) is None:
        example = f"; {EXAMPLES[allowed[0]]}" if allowed else ""
        raise OptionError(f"{flag(name)} takes a number, with a unit if wanted, not {quote(value)}{example}")
    try:
        return amount.value(time_unit, *allowed)
    except UnitError as error:
        is_relative = name == "eps" and amount.dimension is Dimension.SHARE
        raise OptionError(f"{flag(name)} {error}{'; for a relative error, use --rel-eps' * is_relative}") from None
