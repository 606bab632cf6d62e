"""The plot of a PFD over time, against its average and the bands of the safety integrity levels."""

from dataclasses import replace
from itertools import pairwise

from matplotlib.axes import Axes

from reliamc.measures.safety import Pfd
from reliamc.report.digits import significant
from reliamc.report.html.panels import GREY, VERMILION, banded, set_labels, time_axis
from reliamc.result import Result

_BELOW_AVERAGE, _ABOVE_PEAK = 30.0, 4.0  # the factors by which the axis reaches beyond them
_SHADES = ("#f1f4f7", "#ffffff")


def saw_tooth(source: Result, result: Result, axes: Axes) -> None:
    """Plot on a log scale, where the bands are equally wide, unless there is nothing above 0."""
    set_labels(axes, "PFD over time", time_axis(result.time_unit), "P(down at t)")
    points = sorted(source.curve, key=lambda point: point.t)
    bottom = result.estimate / _BELOW_AVERAGE if result.estimate > 0 else 0.0
    # A line from 0 would rise straight up on a log scale.
    banded(axes, [replace(point, estimate=max(point.estimate, bottom)) for point in points], source.confidence)
    average = "long-run average" if result.at is None else "average over the mission"
    label = f"{average}, {significant(result.estimate, 3)}"
    axes.axhline(result.estimate, color=VERMILION, linestyle="--", linewidth=1.2, label=label)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    axes.set_xlim(right=points[-1].t or None)
    if not bottom:
        return
    top = min(max(result.estimate, *(point.estimate for point in points)) * _ABOVE_PEAK, 1.0)
    axes.set_yscale("log")
    axes.set_ylim(bottom, top)
    axes.grid(visible=False, axis="y")
    for level, (upper, lower) in enumerate(pairwise((1.0, *Pfd.limits, 0.0))):
        if (low := max(lower, bottom)) < (high := min(upper, top)):
            axes.axhspan(low, high, facecolor=_SHADES[level % 2], edgecolor="#c9d1d9", linewidth=0.6, zorder=0)
            name, middle = f"SIL {level}" if level else "no SIL", low**0.5 * high**0.5
            axes.text(1.01, middle, name, transform=axes.get_yaxis_transform(), va="center", color=GREY, fontsize=8)
