"""The plots over time: of the life, of being up or down, of production, and of paths that fail."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from reliamc.behaviours.proof_test import ProofTest
from reliamc.measures import Pfd, Production
from reliamc.measures.quantile import share_named
from reliamc.measures.safety import SIL_SENTENCE
from reliamc.model.kinds import Model, System
from reliamc.report.digits import band, significant
from reliamc.report.html.extra_curve import curve_of, failure_chances, is_mean, is_of_a_state, loss_of
from reliamc.report.html.instants import has_dips_off_the_calendar
from reliamc.report.html.panels import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    HIGH_AVAILABILITY,
    VERMILION,
    Panel,
    Plots,
    set_labels,
    time_axis,
)
from reliamc.report.html.saw_tooth import sil_bands
from reliamc.report.notation import READER_DIGITS, Notation, has_interval, unit_suffix
from reliamc.result import CurvePoint, Estimate, Result, Study, value_of
from reliamc.studies.requirements import single_result

_HIGH_SURVIVAL = 0.9  # above this, a survival curve looks flat
_MARGIN = 1.05  # as matplotlib leaves beyond the last point
_TIME_TICKS = 6  # so that times of six digits do not touch
_MAX_MARKERS = 20
_MAX_VARIABLES = 4


def plots_over_time(model: Model, outcome: Result | Study) -> Plots:
    """Return the curves that fit the question. Those of a study are its PFD or availability, and any production."""
    if isinstance(outcome, Result):
        variables = list(outcome.paths[0].variables)[:_MAX_VARIABLES] if outcome.paths else []
        return _curve_plots(model, outcome).then(Plots([partial(_paths, outcome, name) for name in variables]))
    results, plots = outcome.results, Plots()
    # Near 1, only the unavailability has all its digits.
    is_high = "unavailability" in results and results["unavailability"].estimate < 1 - HIGH_AVAILABILITY
    leading = Pfd.name if Pfd.name in results else "unavailability" if is_high else "availability"
    for name in (name for name in (leading, Production.name) if name in results):
        plots = plots.then(_curve_plots(model, single_result(outcome, name, results[name])))
    return plots


def _curve_plots(model: Model, result: Result) -> Plots:
    source, caption = curve_of(model, result)
    if source is None:
        return Plots(omission=caption)
    points = failure_chances(source)
    if is_of_a_state(source):
        notice = f" The shaded SIL bands apply to the average. {SIL_SENTENCE}" * (result.quantity == Pfd.name)
        is_joined = not (source is result and isinstance(model, System) and has_dips_off_the_calendar(model))
        notice += " The points are not joined, as short outages may lie between them." * (not is_joined)
        return Plots([partial(_state, model, points, source.confidence, is_joined, result)], (caption + notice).strip())
    if points[0].t > 0 and isinstance(model, System) and not any(life.cdf(np.zeros(1))[0] for life in model.lives):
        points = [CurvePoint(0.0, 0.0, 0.0), *points]
    panels: list[Panel] = [partial(_life, points, source, result)]
    if source.curve_kind == "survival":
        panels.append(partial(_density, points, result.time_unit))
    return Plots(panels, caption)


def _life(points: list[CurvePoint], source: Result, result: Result, axes: Axes) -> None:
    """Plot the chance of having failed or, where that grows large, of surviving."""
    shows_survival = source.curve_kind == "survival" and points[-1].estimate >= 1 - _HIGH_SURVIVAL
    words = ("Survival", "probability of no failure so far")
    title, chance = words if shows_survival else ("Probability of failure over time", "probability of having failed")
    _over_time(axes, title, result.time_unit, chance)
    _banded(axes, points, source.confidence, shows_survival)
    share, loss = share_named(result.quantity), loss_of(result)
    if result.quantity == "mttf" and result.estimate <= points[-1].t:
        axes.axvline(result.estimate, color=VERMILION, linestyle="--", linewidth=1.2, label="mean life")
    elif share and math.isfinite(result.estimate):
        _mark(axes, result.estimate, Estimate(share, 0.0, (share, share)), shows_survival)
    elif loss and result.at is not None and result.quantity in ("reliability", "unreliability"):
        _mark(axes, result.at, loss, shows_survival)
    elif loss and result.at is None and source is not result:  # the curve of an extra run ends at the horizon
        _mark(axes, points[-1].t, loss, shows_survival)
    axes.set_ylim(0, 1.03 if shows_survival else None)
    axes.yaxis.set_major_formatter("{x:.3g}")
    _legend(axes)


def _density(points: list[CurvePoint], time_unit: str | None, axes: Axes) -> None:
    """Plot the chance of failing in each step of time, over its length. The first step begins at 0."""
    per_time = unit_suffix(time_unit, -1) or " per unit of time"
    _over_time(axes, "Lifetime density", time_unit, f"probability{per_time}")
    start = [(0.0, 0.0)] * (points[0].t > 0)
    times, failed = np.array([*start, *((point.t, point.estimate) for point in points)]).T
    density = np.maximum(np.diff(failed) / np.diff(times), 0)
    axes.stairs(density, times, fill=True, color=BLUE, alpha=0.2)
    axes.stairs(density, times, color=BLUE, linewidth=1.3)
    if failed[0] > 0:
        words = f"and {significant(100 * failed[0], 3)}% fail at time 0"
        axes.text(1, 1, words, transform=axes.transAxes, ha="right", va="bottom", color=GREY, size=8)
    axes.set(xlim=(0, times[-1]), ylim=(0, None))  # later it is unknown, not zero
    axes.yaxis.set_major_formatter("{x:.3g}")


def _state(
    model: Model, points: list[CurvePoint], confidence: float, is_joined: bool, result: Result, axes: Axes
) -> None:
    """Plot what is lost at each time, or what is left, with the answer at its instant or as a mean."""
    loss, peak = loss_of(result), max(point.estimate for point in points)
    shows_up = Notation.of(result.quantity).is_percentage and peak > 1 - HIGH_AVAILABILITY
    title, chance = _state_words(model, result, shows_up)
    _over_time(axes, f"{title} over time", result.time_unit, chance)
    floor = sil_bands(axes, result.estimate, peak) if result.quantity == Pfd.name else 0.0
    # A line from 0 would rise straight up on a log scale.
    points = [replace(point, estimate=max(point.estimate, floor)) for point in points]
    _banded(axes, points, confidence, shows_up, is_joined)
    if loss and is_mean(result):
        shown = value_of(result) if shows_up else loss
        text = Notation.of(
            result.quantity if shows_up or result.quantity == Pfd.name else "", digits=READER_DIGITS
        ).estimate(shown)
        words = f"{'long-run average' if result.at is None else 'average over the mission'}, {text}"
        axes.axhline(shown.estimate, color=VERMILION, linestyle="--", linewidth=1.2, label=words)
        if has_interval(shown) or result.bounded:
            axes.axhspan(*shown.interval, color=VERMILION, alpha=0.12, linewidth=0)
    elif loss:
        _mark(axes, result.at or 0.0, loss, shows_up)
    if shows_up:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylim(top=min(axes.get_ylim()[1], 1 + (_MARGIN - 1) * peak))
    elif not floor:
        axes.set_ylim(0, max(axes.get_ylim()[1], _MARGIN * peak))
        axes.yaxis.set_major_formatter("{x:.3g}")
    _legend(axes)


def _state_words(model: Model, result: Result, shows_up: bool) -> tuple[str, str]:
    """Return the name of what is plotted, and the words on its axis."""
    assert isinstance(model, System)
    if result.quantity == Production.name:
        return ("Production", "expected share of demand met") if shows_up else ("Lost production", "share of demand")
    if shows_up:
        return "Availability", "probability of being up"
    if result.quantity == Pfd.name or (model.rules(ProofTest) and loss_of(result) is None):
        return "PFD", "probability of failure on demand"
    if model.outcome is not None:
        return "Probability of the outcome", "probability, given the initiating event"
    if result.quantity == "probability":
        return "Probability of the top event", "probability"
    return "Unavailability", "probability of being down"


def _banded(
    axes: Axes, points: Sequence[CurvePoint], confidence: float, is_flipped: bool, is_joined: bool = True
) -> None:
    """Plot the points, or one less each, with their intervals."""
    times = [point.t for point in points]
    values = np.array([(point.estimate, *band(point, confidence)) for point in points]).T
    middle, low, high = 1 - values if is_flipped else values
    if is_joined:
        axes.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0)
    else:
        axes.vlines(times, low, high, color=BLUE, alpha=0.4)
    style = "o" * (len(points) <= _MAX_MARKERS or not is_joined) + "-" * is_joined
    axes.plot(times, middle, style, color=BLUE, ms=3, linewidth=1.3)
    axes.set_xlim(left=0)


def _over_time(axes: Axes, title: str, time_unit: str | None, y: str) -> None:
    set_labels(axes, title, time_axis(time_unit), y)
    axes.locator_params(axis="x", nbins=_TIME_TICKS)


def _mark(axes: Axes, time: float, chance: Estimate, is_flipped: bool) -> None:
    chance = chance.scaled(-1.0, 1.0) if is_flipped else chance
    axes.plot([time, time], chance.interval, color=VERMILION, linewidth=1.2)
    axes.plot(time, chance.estimate, "D", color=VERMILION, label="answer")
    if time > axes.get_xlim()[1]:  # the times of --curve may end before --at
        axes.set_xlim(right=time * _MARGIN)


def _legend(axes: Axes) -> None:
    """Put any legend between the title and the plot, where it covers no curve."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, borderpad=0.2)
        axes.set_title(axes.get_title("left"), pad=18)


def _paths(result: Result, variable: str, axes: Axes) -> None:
    _over_time(axes, "Sample paths that fail (at the cross)", result.time_unit, variable)
    for i, path in enumerate(result.paths):
        values, colour = path.variables[variable], COLOURS[i % len(COLOURS)]
        axes.plot(path.t, values, color=colour, linestyle=DASHES[i % len(DASHES)], linewidth=1.1)
        axes.plot(path.t[-1], values[-1], "X", color=colour, markersize=7)
