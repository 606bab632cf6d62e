"""Plots over time: survival, the density of the life, and the chance of having failed."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from reliamc.report.bands import band
from reliamc.report.html.plots.figure import BLUE, VERMILION, Panel, name, time_axis
from reliamc.result import CurvePoint, Result

_NEARLY_SURE = 0.9  # above this, a survival curve looks flat
_FEW_POINTS = 20


def panels(source: Result, result: Result) -> list[Panel]:
    """The curve is that of `source`, and the answer marked on it is that of `result`."""
    points = sorted({point.t: point for point in source.curve}.values(), key=lambda point: point.t)
    if source.curve_kind == "failure":
        return [partial(_failure, points, source.confidence, result)]
    if points[-1].estimate > _NEARLY_SURE:
        first = partial(
            _failure, [CurvePoint(p.t, 1 - p.estimate, p.std_error) for p in points], source.confidence, result
        )
    else:
        first = partial(_survival, points, source.confidence, result)
    return [first, partial(_density, points, source)] if len(points) > 2 else [first]


def _survival(points: list[CurvePoint], confidence: float, result: Result, axes: Axes) -> None:
    name(axes, "Survival", time_axis(result.time_unit), "P(life > t)")
    _banded(axes, points, confidence)
    axes.set_ylim(0, 1.03)
    if result.quantity == "mttf" and result.estimate <= points[-1].t:
        axes.axvline(result.estimate, color=VERMILION, linestyle="--", linewidth=1.2, label="mean life")
        axes.legend()
    elif result.quantity == "unreliability" and result.at is not None:
        _mark(axes, result.at, 1 - result.estimate)


def _failure(points: list[CurvePoint], confidence: float, result: Result, axes: Axes) -> None:
    name(axes, "Probability of failure over time", time_axis(result.time_unit), "P(failed by t)")
    _banded(axes, points, confidence)
    if result.quantity == "unreliability" and result.at is not None:
        _mark(axes, result.at, result.estimate)
    elif result.quantity == "probability" and not result.curve:  # a borrowed curve ends at the horizon
        _mark(axes, points[-1].t, result.estimate)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:.3g}")


def _density(points: list[CurvePoint], source: Result, axes: Axes) -> None:
    name(axes, "Lifetime density", time_axis(source.time_unit), "per unit of time")
    times, alive = np.array([(point.t, point.estimate) for point in points]).T
    density = np.maximum(-np.diff(alive) / np.diff(times), 0)
    axes.stairs(density, times, fill=True, color=BLUE, alpha=0.2)
    axes.stairs(density, times, color=BLUE, linewidth=1.3)
    axes.set_xlim(times[0], times[-1])  # outside these it is unknown, not zero
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:.3g}")


def _banded(axes: Axes, points: list[CurvePoint], confidence: float) -> None:
    times = [point.t for point in points]
    if confidence < 1:  # an exact answer has no band
        low, high = zip(*(band(point, confidence) for point in points), strict=True)
        axes.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(times, [p.estimate for p in points], "o-" if len(points) <= _FEW_POINTS else "-", color=BLUE, ms=3)
    axes.set_xlim(left=0)


def _mark(axes: Axes, time: float, chance: float) -> None:
    axes.plot(time, chance, "D", color=VERMILION, label="this run's answer")
    axes.legend()
