"""Pareto charts of what causes the loss in a study."""

from functools import partial
from itertools import accumulate

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from reliamc.report.html.panels import BLUE, INK, VERMILION, Panel
from reliamc.report.html.svg import label
from reliamc.report.ranks import SHARES, Parts, amounts, keys_in, percentages, ranked
from reliamc.result import Study

_REST = "#a9b4bf"
_FEWEST_ROWS = 5  # so that one bar does not fill the chart


def study_panels(study: Study) -> tuple[list[Panel], str]:
    """Return a chart for each kind of loss, by component and by block, and their caption."""
    panels: list[Panel] = []
    for key in keys_in(study.components, list(SHARES)):
        panels.append(partial(_pareto, "component", study.components, key))
        if keys_in(study.blocks, [key]):
            panels.append(partial(_pareto, "block", study.blocks, key))
    caption = "The dotted line adds up the components' shares."
    if any(values[key].method != "exact" for values in study.components.values() for key in values.keys() & SHARES):
        caption += f" Whiskers are {100 * study.confidence:g}% intervals."
    return panels, caption + " Blocks may overlap, so theirs need not add up." * bool(study.blocks) if panels else ""


def _pareto(noun: str, parts: Parts, key: str, axes: Axes) -> None:
    (leaders, others), each = ranked(parts, [key]), amounts(parts, key)
    names, shares, colours = list(map(label, leaders)), [each[name] for name in leaders], [BLUE] * len(leaders)
    is_whole = noun == "component"
    if others and is_whole:
        names.append(f"the other {len(others):,}")
        shares.append(sum(each[name] for name in others))
        colours.append(_REST)
    rows = range(len(names))
    axes.barh(rows, shares, height=0.7, color=colours)
    for row, name in enumerate(leaders):
        if key in parts[name] and parts[name][key].method != "exact":
            axes.plot(parts[name][key].interval, [row, row], "|-", color=INK, linewidth=0.8, markersize=4)
    if is_whole:
        axes.plot(list(accumulate(shares)), rows, "o:", color=VERMILION, linewidth=1.1, markersize=3, clip_on=False)
    # In a column of their own, the figures cross neither the line nor a whisker.
    for row, text in enumerate(percentages(shares) if is_whole else (percentages([share])[0] for share in shares)):
        axes.text(1.16, row, text, ha="right", va="center", size=8)
    axes.set_title(f"{SHARES[key].capitalize()}, by {noun}")
    axes.set_yticks(rows, names)
    axes.set(xlim=(0, 1.25), ylim=(max(len(names), _FEWEST_ROWS) - 0.4, -0.6), xticks=[0, 0.25, 0.5, 0.75, 1])
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.spines["bottom"].set_bounds(0, 1)
    axes.grid(visible=False, axis="y")
