"""The plots of an uncertainty analysis: a histogram, and the parameters in order of their influence."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reliamc.report.digits import percent
from reliamc.report.estimates import notation_of, quantity_label
from reliamc.report.html.panels import BLUE, COLOURS, GREY, INK, VERMILION, Plots, legend_below, set_labels
from reliamc.report.html.readings import limits_on, opposite
from reliamc.report.html.svg import label
from reliamc.report.uncertainty import MAX_LISTED
from reliamc.result import Uncertainty
from reliamc.studies.requirements import Requirement

_EVEN_DIGITS = 2  # widths that agree to a percent look alike, and then a linear axis is plainest
_FEWEST_ROWS = 4  # so that two bars do not fill the chart


def uncertainty_plots(result: Uncertainty) -> Plots:
    shown = {_histogram: len(result.histogram) > 1, _ranking: len(result.sensitivity) > 1}
    captions = {
        _histogram: "The histogram leaves out the farthest 0.2% at each end.",
        _ranking: f"Whiskers are {percent(result.confidence)} intervals.",
    }
    panels = [panel for panel in shown if shown[panel]]
    return Plots([partial(panel, result) for panel in panels], " ".join(captions[panel] for panel in panels))


def _histogram(result: Uncertainty, axes: Axes) -> None:
    """Plot bars whose areas are their chances, on the scale on which they are most nearly of one width."""
    bars, notation = result.histogram, notation_of(result)
    edges = np.array([bars[0].low, *(bar.high for bar in bars)])
    with np.errstate(all="ignore"):
        scales = {"linear": edges, "log": np.log(edges)}
        scales |= {"log of the loss": -np.log1p(-edges)} if notation.is_of_working else {}
        spans = {name: np.diff(places) for name, places in scales.items() if np.isfinite(places).all()}
    scale = min(spans, key=lambda name: round(spans[name].std() / spans[name].mean(), _EVEN_DIGITS))
    is_flipped = scale == "log of the loss"

    def place(value: float) -> float:
        return 1 - value if is_flipped else value

    title, unit = quantity_label(result), notation.unit.strip()
    title = (opposite(title) if is_flipped else title) + f" ({unit})" * bool(unit)
    set_labels(axes, "Uncertainty of the result", title, "probability")
    if scale == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter("{x:.10g}")
    else:
        axes.set_xscale("log")
    heights, places = [bar.chance for bar in bars] * (spans[scale].mean() / spans[scale]), list(map(place, edges))
    axes.stairs(heights, places, fill=True, color=BLUE, alpha=0.25)
    axes.stairs(heights, places, color=BLUE, linewidth=1.2)
    for name, each in result.quantiles.items():
        words = "percentiles 5, 50, 95" * (name == "p5")
        axes.axvline(place(each.estimate), color=GREY, linestyle=":", linewidth=1, label=words)
    if math.isfinite(result.estimate):
        axes.axvline(place(result.estimate), color=VERMILION, linewidth=1.4, label="mean")
    axes.axvline(place(result.point), color=COLOURS[2], linestyle="--", linewidth=1.4, label="with mean inputs")
    for text, limit in limits_on(result.quantity, result.time_unit, map(Requirement.parse, result.chances)).items():
        if edges[0] <= limit <= edges[-1]:  # one that is farther would squeeze the bars
            axes.axvline(place(limit), color=INK, linestyle="-.", linewidth=1.2, label=label(f"required: {text}", 40))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(axes, columns=2)


def _ranking(result: Uncertainty, axes: Axes) -> None:
    names = list(result.sensitivity)[:MAX_LISTED]
    rows = np.arange(len(names))
    for key, words, offset, colour in (
        ("total", "with interactions (total)", -0.19, BLUE),
        ("first", "alone (first order)", 0.19, COLOURS[5]),
    ):
        values = [result.sensitivity[name][key] for name in names]
        axes.barh(rows + offset, [each.estimate for each in values], height=0.38, color=colour, label=words)
        axes.hlines(rows + offset, *zip(*(each.interval for each in values), strict=True), color=INK, linewidth=0.8)
    set_labels(axes, "Which parameters matter", "share of the variance (Sobol' index)", "")
    axes.set_yticks(rows, list(map(label, names)))
    axes.set(xlim=(0, None), ylim=(max(len(names), _FEWEST_ROWS) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(visible=False, axis="y")
    legend_below(axes, columns=2)
