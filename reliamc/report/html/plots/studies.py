"""Plots for `importance`, `cutsets` and `compare`."""

import math
from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reliamc.report.digits import significant
from reliamc.report.html.pictures import label
from reliamc.report.html.plots.figure import BLUE, COLOURS, DASHES, MARKERS, Panel, name
from reliamc.result import Comparison, CutSets, Importance

_MAX_BARS = 15
_MEASURES = {
    "criticality": "Criticality",
    "birnbaum": "Birnbaum",
    "fussell_vesely": "Fussell-Vesely",
    "raw": "Risk achievement worth",
}


def importance_panels(importance: Importance) -> tuple[list[Panel], str]:
    leading = list(importance.components.items())[:_MAX_BARS]
    panels: list[Panel] = []
    for key, title in _MEASURES.items():
        bars = [(component, getattr(measures, key)) for component, measures in leading]
        if any(value is not None for _, value in bars):
            panels.append(partial(_bars, title, bars))
    total = len(importance.components)
    return panels, f"The {_MAX_BARS} most critical of {total:,} components." if total > _MAX_BARS else ""


def cut_set_panels(sets: CutSets) -> list[Panel]:
    noun = "path sets" if sets.paths else "cut sets"
    panels: list[Panel] = [partial(_orders, noun, sets.orders)] if sets.orders else []
    if sets.probabilities:
        bars = sorted(zip(map(", ".join, sets.cut_sets), sets.probabilities, strict=True), key=lambda bar: -bar[1])
        panels.append(partial(_bars, f"Likeliest listed {noun}", bars[:_MAX_BARS]))
    return panels


def comparison_panels(comparison: Comparison) -> list[Panel]:
    if not any(method.runs for method in comparison.methods.values()):
        return []
    return [partial(_growth, comparison, "cost"), partial(_growth, comparison, "seconds")]


def _bars(title: str, bars: Sequence[tuple[str, float | None]], axes: Axes) -> None:
    name(axes, title)
    lengths = [value if value is not None and math.isfinite(value) else 0 for _, value in bars]
    drawn = axes.barh(range(len(bars)), lengths, height=0.7, color=BLUE)
    axes.bar_label(drawn, ["-" if value is None else significant(value, 3) for _, value in bars], padding=3, size=8)
    axes.set_yticks(range(len(bars)), [label(text) for text, _ in bars])
    axes.set_ylim(max(len(bars), 5) - 0.4, -0.6)
    axes.margins(x=0.18)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.grid(visible=False, axis="y")


def _orders(noun: str, orders: dict[int, int], axes: Axes) -> None:
    """Logarithms are taken here, because an exact count can be too large for a float."""
    name(axes, f"Minimal {noun} by order", "order", noun)
    floor = -0.3  # so that a count of 1 has a bar
    axes.bar(list(orders), [math.log10(count) - floor for count in orders.values()], bottom=floor, color=BLUE)
    axes.yaxis.set_major_formatter(lambda power, _: f"{10 ** round(power):,}" if power < 6 else f"1e{power:.0f}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(visible=False, axis="x")


def _growth(comparison: Comparison, measure: str, axes: Axes) -> None:
    tolerance = "relative tolerance" if comparison.relative else "tolerance"
    name(axes, f"{measure.capitalize()} against tolerance", tolerance, measure)
    for i, (method, compared) in enumerate(comparison.methods.items()):
        colour, marker = COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)]
        x, y = [run.tolerance for run in compared.runs], [getattr(run.result, measure) for run in compared.runs]
        slope = f", eps^{-compared.exponent:z.2f}" if measure == "cost" and compared.exponent is not None else ""
        axes.plot(x, y, color=colour, marker=marker, linestyle=DASHES[i % len(DASHES)], label=method + slope)
        for run, point in zip(compared.runs, zip(x, y, strict=True), strict=True):
            if run.warm_up or not run.result.converged:
                axes.plot(*point, marker=marker, color=colour, markerfacecolor="white")
    axes.set_xscale("log")
    axes.set_yscale("log", nonpositive="mask")
    axes.invert_xaxis()
    axes.legend()
