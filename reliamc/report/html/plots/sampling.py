"""Plots of how a sampler worked: its levels, its tuning and the paths that it saw fail."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reliamc.report.digits import significant
from reliamc.report.html.plots.figure import BLUE, COLOURS, DASHES, GREY, VERMILION, Panel, name, time_axis
from reliamc.result import Rates, Result

_MAX_VARIABLES = 4


def panels(result: Result) -> Iterator[Panel]:
    for variable in list(result.paths[0].variables)[:_MAX_VARIABLES] if result.paths else ():
        yield partial(_paths, result, variable)
    if result.tuning:
        yield partial(_tuning, result)
    if len(result.levels) > 1:
        yield from _levels(result)


def answer_panel(result: Result) -> Panel:
    """For a result that has nothing else to show."""

    def draw(axes: Axes) -> None:
        name(axes, f"{result.quantity.capitalize()}: {significant(result.estimate, 4)}")
        axes.plot(result.interval, [0, 0], "|-", color=BLUE, markersize=14)
        axes.plot(result.estimate, 0, "o", color=BLUE)
        axes.set_yticks([0], [result.method])

    return draw


def _levels(result: Result) -> Iterator[Panel]:
    rates, levels = result.rates or Rates(None, None, None), result.levels
    yield partial(_per_level, "Mean", [abs(each.mean) for each in levels], _rate("alpha", rates.alpha))
    yield partial(_per_level, "Variance", [each.variance for each in levels], _rate("beta", rates.beta))
    yield partial(_per_level, "Cost of a sample", [each.cost for each in levels], _rate("gamma", rates.gamma))
    yield partial(_per_level, "Samples", [each.samples for each in levels], "")


def _rate(symbol: str, rate: float | None) -> str:
    return "" if rate is None else f" ({symbol} {rate:z.2f})"


def _per_level(title: str, values: Sequence[float], rate: str, axes: Axes) -> None:
    name(axes, f"{title} per level{rate}", "level", "absolute value" if title == "Mean" else "")
    axes.plot([value if value > 0 else math.nan for value in values], "o-", color=BLUE)
    if any(0 < value < math.inf for value in values):
        axes.set_yscale("log")
    for level in (level for level, value in enumerate(values) if value == 0):
        axes.text(level, 0.03, "0", transform=axes.get_xaxis_transform(), ha="center", color=GREY, fontsize=8)
    axes.set_xlim(-0.3, len(values) - 0.7)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _paths(result: Result, variable: str, axes: Axes) -> None:
    name(axes, "Sample paths that fail (at the cross)", time_axis(result.time_unit), variable)
    for i, path in enumerate(result.paths):
        values, colour = path.variables[variable], COLOURS[i % len(COLOURS)]
        axes.plot(path.t, values, color=colour, linestyle=DASHES[i % len(DASHES)], linewidth=1.1)
        axes.plot(path.t[-1], values[-1], "X", color=colour, markersize=7)


def _tuning(result: Result, axes: Axes) -> None:
    name(axes, "Tuning by cross-entropy", "round", "paths")
    rounds = [each.round for each in result.tuning]
    axes.plot(rounds, [each.paths for each in result.tuning], "^:", color=GREY, label="drawn")
    axes.plot(rounds, [each.failures for each in result.tuning], "o-", color=BLUE, label="failed")
    axes.plot(rounds, [each.effective_samples for each in result.tuning], "s--", color=VERMILION, label="effective")
    axes.set_yscale("log", nonpositive="mask")
    axes.set_xticks(rounds)
    axes.legend()
