"""Pareto charts of what causes the loss in a study."""

from functools import partial
from itertools import accumulate

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from reliamc.report.digits import percent
from reliamc.report.html.panels import BLUE, INK, VERMILION, Panel, Plots
from reliamc.report.html.svg import label
from reliamc.report.pfd import pfd_splits
from reliamc.report.ranks import SHARES, Parts, keys_in, percentages, planned_remark, ranked
from reliamc.result import Study

_REST = "#a9b4bf"
_FEWEST_ROWS = 5  # so that one bar does not fill the chart


def study_plots(study: Study) -> Plots:
    """Return a chart for each kind of loss, by component and by block, and their caption."""
    splits = {noun: parts for noun, parts in pfd_splits(study).items() if _has_several(parts, "share")}
    panels: list[Panel] = [partial(_pareto, f"PFD, by {noun}", parts, "share", True) for noun, parts in splits.items()]
    for key in keys_in(study.components, list(SHARES)):
        title = SHARES[key].capitalize()
        if _has_several(study.components, key):
            panels.append(partial(_pareto, f"{title}, by component", study.components, key, True))
        if _has_several(study.blocks, key):
            panels.append(partial(_pareto, f"{title}, by block", study.blocks, key, False))
    caption = "The dotted line adds up the shares." if splits else "The dotted line adds up the components' shares."
    drawn = (values for parts in (study.components, *splits.values()) for values in parts.values())
    if any(values[key].method != "exact" for values in drawn for key in values.keys() & {*SHARES, "share"}):
        caption += f" Whiskers are {percent(study.confidence)} intervals."
    caption += " Blocks may overlap, so theirs need not add up." * bool(study.blocks)
    return Plots(panels, " ".join([*planned_remark(study), caption]))


def _has_several(parts: Parts, key: str) -> bool:
    """Tell whether there is anything to rank."""
    return len(parts) > 1 and bool(keys_in(parts, [key]))


def _pareto(title: str, parts: Parts, key: str, is_whole: bool, axes: Axes) -> None:
    listed = ranked(parts, [key]) if is_whole else ranked(parts, [key]).without_others()
    names, shares = list(map(label, listed.labels)), listed.shares(parts, key)
    colours = [BLUE] * len(listed.leaders) + [_REST] * bool(listed.others)
    rows = range(len(names))
    axes.barh(rows, shares, height=0.7, color=colours)
    for row, name in enumerate(listed.leaders):
        if key in parts[name] and parts[name][key].method != "exact":
            axes.plot(parts[name][key].interval, [row, row], "|-", color=INK, linewidth=0.8, markersize=4)
    if is_whole:
        axes.plot(list(accumulate(shares)), rows, "o:", color=VERMILION, linewidth=1.1, markersize=3, clip_on=False)
    # In a column of their own, the figures cross neither the line nor a whisker.
    for row, text in enumerate(percentages(shares, is_whole)):
        axes.text(1.16, row, text, ha="right", va="center", size=8)
    axes.set_title(title)
    axes.set_yticks(rows, names)
    axes.set(xlim=(0, 1.25), ylim=(max(len(names), _FEWEST_ROWS) - 0.4, -0.6), xticks=[0, 0.25, 0.5, 0.75, 1])
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.spines["bottom"].set_bounds(0, 1)
    axes.grid(visible=False, axis="y")
