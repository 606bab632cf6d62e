"""The plots of an uncertainty analysis: a histogram, and the parameters in order of their influence."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reliamc.report.estimates import notation_of, quantity_label
from reliamc.report.html.panels import BLUE, COLOURS, GREY, INK, VERMILION, Panel, set_labels
from reliamc.report.html.svg import label
from reliamc.report.uncertainty import MAX_LISTED
from reliamc.result import Uncertainty

_FEWEST_ROWS = 4  # so that two bars do not fill the chart


def uncertainty_panels(result: Uncertainty) -> tuple[list[Panel], str]:
    shown = {_histogram: bool(result.histogram), _ranking: len(result.sensitivity) > 1}
    captions = {
        _histogram: "The histogram leaves out the farthest 0.2% at each end.",
        _ranking: f"Whiskers are {100 * result.confidence:g}% intervals.",
    }
    panels = [panel for panel in shown if shown[panel]]
    return [partial(panel, result) for panel in panels], " ".join(captions[panel] for panel in panels)


def _histogram(result: Uncertainty, axes: Axes) -> None:
    bars, unit = result.histogram, notation_of(result).unit.strip()
    set_labels(
        axes, "Spread over the parameters", label(quantity_label(result), 50) + f" ({unit})" * bool(unit), "chance"
    )
    edges = np.array([bars[0].low, *(bar.high for bar in bars)])
    widths, chances = np.diff(edges), [bar.chance for bar in bars]
    if widths[-1] > 2 * widths[0]:
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter("{x:.10g}")
    axes.stairs(chances, edges, fill=True, color=BLUE, alpha=0.25)
    axes.stairs(chances, edges, color=BLUE, linewidth=1.2)
    for name, each in result.quantiles.items():
        axes.axvline(each.estimate, color=GREY, linestyle=":", linewidth=1, label="5%, 50%, 95%" * (name == "p5"))
    if math.isfinite(result.estimate):
        axes.axvline(result.estimate, color=VERMILION, linewidth=1.4, label="mean")
    axes.axvline(result.point, color=COLOURS[2], linestyle="--", linewidth=1.4, label="at the means")
    axes.set_ylim(0, 1.3 * max(chances))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(ncols=3, loc="upper center", frameon=True, edgecolor="none", framealpha=1)


def _ranking(result: Uncertainty, axes: Axes) -> None:
    names = list(result.sensitivity)[:MAX_LISTED]
    rows = np.arange(len(names))
    for key, words, offset, colour in (("total", "total", -0.19, BLUE), ("first", "first order", 0.19, COLOURS[5])):
        values = [result.sensitivity[name][key] for name in names]
        axes.barh(rows + offset, [each.estimate for each in values], height=0.38, color=colour, label=words)
        axes.hlines(rows + offset, *zip(*(each.interval for each in values), strict=True), color=INK, linewidth=0.8)
    set_labels(axes, "Which parameters matter", "share of the variance (Sobol' index)", "")
    axes.set_yticks(rows, list(map(label, names)))
    axes.set(xlim=(0, None), ylim=(max(len(names), _FEWEST_ROWS) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(visible=False, axis="y")
    axes.legend(loc="lower right")
