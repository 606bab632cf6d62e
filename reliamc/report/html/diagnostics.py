"""Plots of how a solver worked, which say nothing about the system."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reliamc.arrays import Floats
from reliamc.model.special import normal_reach
from reliamc.report.html.panels import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    MARKERS,
    VERMILION,
    Panel,
    Plots,
    bar_chart,
    set_labels,
)
from reliamc.report.outcomes import Outcome
from reliamc.result import Comparison, LambdaFit, Rates, Result, Uncertainty


def diagnostic_plots(outcome: Outcome) -> Plots:
    if not isinstance(outcome, Result) or isinstance(outcome, Uncertainty):
        return Plots()
    panels: list[Panel] = []
    if any(fit.chosen for fit in outcome.fits):
        panels.append(partial(_fit, outcome))
    if len(outcome.tuning) > 1:
        panels.append(partial(_tuning, outcome))
    levels = list(_levels(outcome))
    is_computed = levels and any(each.integrated for each in outcome.levels)
    return Plots([*panels, *levels], "A level that was computed without sampling has only a mean." * bool(is_computed))


def comparison_plots(comparison: Comparison) -> Plots:
    """Plot the work against the tolerance or, if there is only one tolerance, by method."""
    runs = {method: compared.runs for method, compared in comparison.methods.items() if compared.runs}
    measures = ("cost", "seconds")
    if any(len(own) > 1 for own in runs.values()):
        caption = "Hollow marks are runs that stopped short, or that needed no more than their first samples."
        return Plots([partial(_growth, comparison, measure) for measure in measures], caption)
    bars = {
        measure: [(method, getattr(own[0].result, measure)) for method, own in runs.items()] for measure in measures
    }
    return Plots(
        [partial(bar_chart, f"{name.capitalize()} by method", bars[name]) for name in measures if len(runs) > 1]
    )


def fitted(fit: LambdaFit, powers: Floats) -> Floats:
    """Return the failure probability that this fit gives at each lambda."""
    numbers = list(fit.coefficients.values())
    if fit.family == "powers":
        return np.asarray(np.power(numbers[1::2], powers[:, None]) @ numbers[::2])
    if fit.family == "general":
        a, b, c, d = numbers
        return np.asarray(10 ** (a * (b + powers) ** c + d))
    return np.asarray(10 ** np.polyval(numbers, powers))


def _fit(result: Result, axes: Axes) -> None:
    set_labels(axes, "Extrapolation to the real system", "lambda", "failure probability")
    x, chances, errors = np.array([(p.power, p.estimate, p.std_error) for p in result.points if p.failures]).T
    reach = normal_reach(result.confidence) * errors
    powers = np.linspace(x.min(), 1, 80)
    chosen = next(fit for fit in result.fits if fit.chosen)
    curve = fitted(chosen, powers)
    axes.plot(powers, curve, color=BLUE, label=f"{chosen.family} (chosen)")
    # Only the error at the points and at lambda = 1 is known, so the band joins those.
    low, high = (
        curve * np.exp(np.interp(powers, [*x, 1], [*(side * reach / chances), np.log(max(end, 1e-300) / curve[-1])]))
        for side, end in zip((-1, 1), result.interval, strict=True)
    )
    axes.fill_between(powers, low, high, color=BLUE, alpha=0.2, linewidth=0, label="band, widening to the interval")
    for fit, dash in zip((fit for fit in result.fits if not fit.chosen), DASHES[1:], strict=False):
        axes.plot(powers, fitted(fit, powers), color=GREY, linestyle=dash, linewidth=0.9, label=fit.family)
    axes.errorbar(
        x,
        chances,
        reach,
        fmt="o",
        color=INK,
        markersize=3.5,
        linewidth=1,
        label="simulated, with failures made likelier",
    )
    axes.plot(1, result.estimate, "D", color=VERMILION, label="answer")
    axes.set_yscale("log", nonpositive="mask")
    axes.legend()


def _levels(result: Result) -> Iterator[Panel]:
    """Yield a plot of each figure that at least two levels have."""
    rates, levels = result.rates or Rates(None, None, None), result.levels
    sampled = [each for each in levels if each.samples and not each.integrated]
    for title, values, rate in (
        ("Mean", {each.level: abs(each.mean) for each in levels}, _rate("alpha", rates.alpha)),
        ("Variance", {each.level: each.variance for each in sampled}, _rate("beta", rates.beta)),
        ("Cost of a sample", {each.level: each.cost for each in sampled}, _rate("gamma", rates.gamma)),
        ("Samples", {each.level: float(each.samples) for each in sampled}, ""),
    ):
        if sum(0 < value < math.inf for value in values.values()) > 1:
            yield partial(_per_level, title, values, rate)


def _rate(symbol: str, rate: float | None) -> str:
    return "" if rate is None else f" ({symbol} {rate:z.2f})"


def _per_level(title: str, values: dict[int, float], rate: str, axes: Axes) -> None:
    set_labels(axes, f"{title} per level{rate}", "level", "absolute value" if title == "Mean" else "")
    axes.plot(list(values), [value if value > 0 else math.nan for value in values.values()], "o-", color=BLUE)
    axes.set_yscale("log")
    for level in (level for level, value in values.items() if value == 0):
        axes.text(level, 0.03, "0", transform=axes.get_xaxis_transform(), ha="center", color=GREY, fontsize=8)
    axes.set_xlim(-0.3, max(values) + 0.3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _tuning(result: Result, axes: Axes) -> None:
    set_labels(axes, "Tuning by cross-entropy", "round", "paths")
    rounds = [each.round for each in result.tuning]
    axes.plot(rounds, [each.paths for each in result.tuning], "^:", color=GREY, label="drawn")
    axes.plot(rounds, [each.failures for each in result.tuning], "o-", color=BLUE, label="failed")
    axes.plot(rounds, [each.effective_samples for each in result.tuning], "s--", color=VERMILION, label="effective")
    axes.set_yscale("log", nonpositive="mask")
    axes.set_xticks(rounds)
    axes.legend()


def _growth(comparison: Comparison, measure: str, axes: Axes) -> None:
    tolerance = "relative tolerance" if comparison.relative else "tolerance"
    set_labels(axes, f"{measure.capitalize()} against tolerance", tolerance, measure)
    for i, (method, compared) in enumerate(comparison.methods.items()):
        colour, marker = COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)]
        x, y = [run.tolerance for run in compared.runs], [getattr(run.result, measure) for run in compared.runs]
        slope = f", tolerance^{-compared.exponent:z.2f}" if measure == "cost" and compared.exponent is not None else ""
        axes.plot(x, y, color=colour, marker=marker, linestyle=DASHES[i % len(DASHES)], label=method + slope)
        for run, point in zip(compared.runs, zip(x, y, strict=True), strict=True):
            if run.warm_up or not run.result.converged:
                axes.plot(*point, marker=marker, color=colour, markerfacecolor="white")
    axes.set_xscale("log")
    axes.set_yscale("log", nonpositive="mask")
    axes.invert_xaxis()
    axes.legend()
