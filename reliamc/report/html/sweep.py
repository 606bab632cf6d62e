"""The answers of a --set sweep, against the value that was swept."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reliamc.model.units import TIME_POWERS, Dimension, UnitError, parse_amount
from reliamc.report.digits import percent
from reliamc.report.html.panels import COLOURS, DASHES, HIGH_AVAILABILITY, INK, MARKERS, Plots, legend_below, set_labels
from reliamc.report.html.readings import RunReading, opposite, readings
from reliamc.report.html.svg import label
from reliamc.report.notation import Notation, unit_suffix
from reliamc.report.outcomes import Entry

_MOST_PANELS, _MOST_LINES = 6, 12
_DECADES = 20.0  # the ratio of the largest value to the least from which an axis is logarithmic
_APART = 0.5  # the width over which the marks of one named value are spread
_TICK_ROOM, _NARROWEST_TICK = 56, 4  # characters along the whole axis, and for one name
_TICK_LINES = 3
_TIMES = ("mttf", "mtbf", "mttr", "every", "first", "duration", "lead_time", "horizon")
_TIMED = ("life", "repair", "duration", "lead_time")  # the distributions of a time, and their times:
_TIMES_OF_A_DISTRIBUTION = ("mean", "median", "sd", "scale", "eta", "location", "low", "mode", "high", "fixed")
_MOSTLY_WORKING = 0.5  # above this, it is the chance of failure that follows a power of the swept value
_FLAT = 1e-9  # a relative spread that is only rounding

Lines = dict[str, list[tuple[float, RunReading]]]
"""For each setting of the other swept values: the places along the axis, with the answers there."""


class _SweptAxis(NamedTuple):
    path: str
    places: dict[str, float]
    """Where each value, as it was typed, is drawn."""
    unit: str = ""
    is_numeric: bool = True

    @property
    def is_logarithmic(self) -> bool:
        return self.is_numeric and _spans_decades(list(self.places.values()))


def sweep_plots(entries: Sequence[Entry]) -> Plots:
    """Plot the runs of one model. Of several swept values, the number with most values is along the axis."""
    units = {getattr(entry.outcome, "time_unit", None) for entry in entries if entry.has_result}
    time_unit = units.pop() if len(units) == 1 else None
    typed = {path: list(dict.fromkeys(entry.settings[path] for entry in entries)) for path in entries[0].settings}
    swept = [_axis(path, texts, time_unit) for path, texts in typed.items() if len(texts) > 1]
    if not swept:
        return Plots()
    axis = max(swept, key=lambda each: (each.is_numeric, len(each.places)))
    charts: dict[tuple[str, str], Lines] = {}
    for entry in entries:
        name = ", ".join(f"{each.path}={entry.settings[each.path]}" for each in swept if each is not axis)
        for reading in readings(entry):
            lines = charts.setdefault((reading.title, reading.unit), {})
            lines.setdefault(name, []).append((axis.places[entry.settings[axis.path]], reading))
    full = [lines for lines in charts.values() if sum(math.isfinite(r.value.estimate) for r in _all(_first(lines))) > 1]
    shown = map(_first, full[:_MOST_PANELS])
    return Plots([partial(_chart, axis, lines) for lines in shown], " ".join(_remarks(entries, full)))


def _first(lines: Lines) -> Lines:
    return dict(list(lines.items())[:_MOST_LINES])


def _all(lines: Lines) -> list[RunReading]:
    return [reading for line in lines.values() for _, reading in line]


def _remarks(entries: Sequence[Entry], charts: Sequence[Lines]) -> Iterator[str]:
    drawn = [reading for lines in charts[:_MOST_PANELS] for reading in _all(lines)]
    if sampled := [each for each in drawn if each.value.method != "exact" and each.confidence]:
        yield f"Whiskers are {percent(sampled[0].confidence)} intervals."
    if any(each.value.method == "exact" and not each.is_firm for each in drawn):
        yield "The whiskers of an exact method are bounds."
    if any(each.spread for each in drawn):
        yield "Pale bars reach from the 5th to the 95th percentile over the uncertain inputs."
    if not all(each.is_firm for each in drawn):
        yield "Hollow marks are runs that did not converge, or that may be biased."
    if any(math.isinf(each.value.estimate) for each in drawn):
        yield "∞ marks an infinite answer."
    if missing := sum(not entry.has_result or math.isnan(getattr(entry.outcome, "estimate", 0)) for entry in entries):
        yield f"{missing:,} of the {len(entries):,} runs gave no answer."
    if len(charts) > _MOST_PANELS:
        yield f"Only {_MOST_PANELS} of {len(charts):,} results are plotted."
    if any(len(lines) > _MOST_LINES for lines in charts):
        yield f"Only the first {_MOST_LINES} combinations of the other settings are plotted."


def _axis(path: str, texts: Sequence[str], time_unit: str | None) -> _SweptAxis:
    """Place numbers in the unit that they were typed in or, if those differ, in the model's. Space names evenly."""
    amounts = [amount for amount in map(parse_amount, texts) if amount]
    dimensions = {amount.dimension for amount in amounts if amount.dimension}
    # A percentage of a capacity is a share of the demand, which a bare number is not. A parameter may be a capacity.
    may_be_capacity = path.casefold().endswith("capacity") or path.startswith("parameters.") or "." not in path
    is_mixed = may_be_capacity and {amount.dimension for amount in amounts} == {None, Dimension.SHARE}
    if len(amounts) == len(texts) and len(dimensions) <= 1 and not is_mixed:
        with suppress(UnitError):
            if dimensions and len({amount.scale for amount in amounts}) == 1:
                unit = amounts[0].text.strip()[len(amounts[0].digits) :].strip()
                return _SweptAxis(path, {each.text: float(each.digits) for each in amounts}, unit)
            places = {each.text: each.value(time_unit, *Dimension) for each in amounts}
            power = TIME_POWERS[dimensions.pop()] if dimensions else _time_power(path)
            return _SweptAxis(path, places, unit_suffix(time_unit, power).strip())
    return _SweptAxis(path, {text: place for place, text in enumerate(texts)}, is_numeric=False)


def _time_power(path: str) -> int:
    """Return 1 if the key of a bare number says that it is a time, and -1 if a rate."""
    *parents, key = path.split(".")
    if not parents or parents[0] == "parameters":  # whose names are the user's
        return 0
    is_timed = any(parent in _TIMED for parent in parents[-2:])
    if key == "failure_rate" or (is_timed and key in ("rate", "lambda")):
        return -1
    return int(key in _TIMES or (is_timed and key in _TIMES_OF_A_DISTRIBUTION))


def _spans_decades(values: Sequence[float]) -> bool:
    return min(values) > 0 and max(values) >= _DECADES * min(values)


def _chart(axis: _SweptAxis, lines: Lines, axes: Axes) -> None:
    first = _all(lines)[0]
    notation = Notation.of(first.quantity)
    known = [each.value.estimate for each in _all(lines) if math.isfinite(each.value.estimate)]
    # Against a log axis, a proportional answer is straight only on another, and would else show a knee.
    follows = axis.is_logarithmic and min(known) < max(known) * (1 - _FLAT)
    is_flipped = notation.is_of_working and (
        min(known) > (_MOSTLY_WORKING if follows else HIGH_AVAILABILITY) or _spans_decades([1 - x for x in known])
    )
    if is_flipped:
        lines = {name: [(x, reading.complement()) for x, reading in line] for name, line in lines.items()}
        known = [1 - value for value in known]
    title = opposite(first.title) if is_flipped else first.title
    set_labels(axes, title, axis.path + f" ({axis.unit})" * bool(axis.unit), first.unit)
    for number, (name, line) in enumerate(lines.items()):
        shift = 0 if axis.is_numeric else _APART * ((number + 0.5) / len(lines) - 0.5)
        _line(axes, number, name, sorted(((x + shift, r) for x, r in line), key=lambda p: p[0]), axis.is_numeric)
    limits = {text: limit for each in _all(lines) for text, limit in each.limits.items()}
    for number, (text, limit) in enumerate(limits.items(), 1):
        axes.axhline(limit, color=INK, ls=DASHES[number % len(DASHES)], lw=1, label=label(f"required: {text}", 50))
    shown = [*known, *limits.values()]
    if _spans_decades(shown) or (follows and min(shown) > 0 and (is_flipped or not notation.is_of_working)):
        axes.set_yscale("log")
    elif notation.is_percentage and not is_flipped:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        axes.yaxis.set_major_formatter("{x:z.8g}")
    _scale(axes, axis)
    if 0 < max(known) * (1 - _FLAT) <= min(shown):
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.1 * max(known)))
    if limits or any(lines):
        legend_below(axes)


def _line(axes: Axes, number: int, name: str, line: Sequence[tuple[float, RunReading]], is_joined: bool) -> None:
    colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
    dash = DASHES[number % len(DASHES)] if is_joined else ""
    places, values = np.array([(x, reading.value.estimate) for x, reading in line]).T
    axes.plot(places, values, color=colour, marker=marker, linestyle=dash, label=_shortened(name))
    for x, reading in line:
        if math.isinf(reading.value.estimate):
            # Above the frame, it cannot be read against the scale.
            axes.text(x, 1.02, "∞", transform=axes.get_xaxis_transform(), ha="center", color=colour, size=13)
            axes.set_title(axes.get_title("left"), pad=20)
            continue
        if reading.spread:
            axes.plot([x, x], reading.spread, color=colour, alpha=0.25, linewidth=6, solid_capstyle="butt")
        if reading.value.interval[0] < reading.value.interval[1]:
            axes.plot([x, x], reading.value.interval, "_-", color=colour, linewidth=1)
        if not reading.is_firm:
            axes.plot(x, reading.value.estimate, marker=marker, color=colour, markerfacecolor="white")


def _shortened(settings: str) -> str:
    return label(settings.replace("components.", ""), 45)


def _scale(axes: Axes, axis: _SweptAxis) -> None:
    places = list(axis.places.values())
    if not axis.is_numeric:
        width = max(_TICK_ROOM // len(places), _NARROWEST_TICK)
        axes.set_xticks(places, [textwrap.fill(label(text, _TICK_LINES * width), width) for text in axis.places])
        axes.tick_params(axis="x", labelsize=8)
        axes.set_xlim(-0.5, len(places) - 0.5)
        return
    # A run without a finite answer keeps its place on the axis.
    axes.update_datalim([(place, 1.0) for place in places], updatey=False)
    if axis.is_logarithmic:
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(float(place).is_integer() for place in places)))
        axes.xaxis.set_major_formatter("{x:z.8g}")
    axes.autoscale_view()
