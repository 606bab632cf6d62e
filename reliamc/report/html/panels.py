"""The plots, each of which draws on one pair of axes."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reliamc.arrays import Floats
from reliamc.measures.quantile import share_named
from reliamc.report.digits import band, significant, z_score
from reliamc.report.html.svg import label
from reliamc.report.notation import Notation, has_interval
from reliamc.report.outcomes import NO_FAILURE
from reliamc.result import Comparison, CurvePoint, CutSets, Estimate, Importance, LambdaFit, Rates, Result

Panel = Callable[[Axes], None]

# Okabe and Ito's colours. Series also differ in marker or dash, so that colour is never the only cue.
BLUE, VERMILION, *_ = COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MARKERS = "os^Dvp"
DASHES = ("-", "--", "-.", ":")
INK, GREY = "#1c2733", "#566370"

_HIGH_SURVIVAL = 0.9  # above this, a survival curve looks flat
_HIGH_AVAILABILITY = 0.999  # above this, the ticks of an axis are all nines
_MARGIN = 1.05  # as matplotlib leaves beyond the last point
_MAX_MARKERS = 20

_MAX_VARIABLES = 4

_MAX_BARS = 15
_MEASURES = {
    "criticality": "Criticality",
    "birnbaum": "Birnbaum",
    "fussell_vesely": "Fussell-Vesely",
    "raw": "Risk achievement worth",
}


def curve_panels(source: Result, result: Result) -> list[Panel]:
    """Return the plots over time of the curve of `source`, with the answer of `result` marked on them."""
    points = sorted({point.t: point for point in source.curve}.values(), key=lambda point: point.t)
    if source.quantity.startswith("point-") or source.curve_kind == "probability":
        return [partial(_point_values, points, source, result)]
    if source.curve_kind == "failure":
        return [partial(_failure, points, source.confidence, result)]
    if points[-1].estimate > _HIGH_SURVIVAL:
        first = partial(
            _failure, [CurvePoint(p.t, 1 - p.estimate, p.std_error) for p in points], source.confidence, result
        )
    else:
        first = partial(_survival, points, source.confidence, result)
    return [first, partial(_density, points, source)] if len(points) > 2 else [first]


def _survival(points: list[CurvePoint], confidence: float, result: Result, axes: Axes) -> None:
    set_labels(axes, "Survival", time_axis(result.time_unit), "P(life > t)")
    banded(axes, points, confidence)
    axes.set_ylim(0, 1.03)
    if result.quantity == "mttf" and result.estimate <= points[-1].t:
        axes.axvline(result.estimate, color=VERMILION, linestyle="--", linewidth=1.2, label="mean life")
        axes.legend()
    elif answer := _failed_by(result):
        _mark(axes, answer[0], 1 - answer[1])


def _failure(points: list[CurvePoint], confidence: float, result: Result, axes: Axes) -> None:
    set_labels(axes, "Probability of failure over time", time_axis(result.time_unit), "P(failed by t)")
    banded(axes, points, confidence)
    if answer := _failed_by(result):
        _mark(axes, *answer)
    elif result.quantity == "probability" and not result.curve:  # the curve of an extra run ends at the horizon
        _mark(axes, points[-1].t, result.estimate)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:.3g}")


def _failed_by(result: Result) -> tuple[float, float] | None:
    """Return the time and the chance of failing by then, if the answer is such a point."""
    if (share := share_named(result.quantity)) is not None:
        return (result.estimate, share) if math.isfinite(result.estimate) else None
    if result.at is None or result.quantity not in ("unreliability", "reliability"):
        return None
    return result.at, 1 - result.estimate if result.quantity == "reliability" else result.estimate


def _point_values(points: list[CurvePoint], source: Result, result: Result, axes: Axes) -> None:
    """Plot the chance of being up, or of being down, with the answer at its instant or as a mean over the mission."""

    def is_up(each: Result) -> bool:
        return each.quantity.removeprefix("point-") == "availability"

    def shown(value: float, of: Result) -> float:
        return value if is_up(of) == shows_up else 1 - value

    lowest = min(point.estimate if is_up(source) else 1 - point.estimate for point in points)
    shows_up = is_up(result) and lowest < _HIGH_AVAILABILITY
    title, chance = ("Availability", "P(up at t)") if shows_up else ("Unavailability", "P(down at t)")
    if source.curve_kind == "probability":
        title, chance = "Probability of the top event", "P(top event at t)"
    set_labels(axes, f"{title} over time", time_axis(result.time_unit), chance)
    banded(axes, [CurvePoint(p.t, shown(p.estimate, source), p.std_error) for p in points], source.confidence)
    if result.quantity.startswith("point-") or result.curve_kind == "probability":
        _mark(axes, result.at or 0.0, shown(result.estimate, result))
    else:
        mean = shown(result.estimate, result)
        axes.axhline(mean, color=VERMILION, linestyle="--", linewidth=1.2, label="this run's mean over the mission")
        axes.legend()
    if shows_up:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter("{x:.3g}")


def _density(points: list[CurvePoint], source: Result, axes: Axes) -> None:
    set_labels(axes, "Lifetime density", time_axis(source.time_unit), "per unit of time")
    times, alive = np.array([(point.t, point.estimate) for point in points]).T
    density = np.maximum(-np.diff(alive) / np.diff(times), 0)
    axes.stairs(density, times, fill=True, color=BLUE, alpha=0.2)
    axes.stairs(density, times, color=BLUE, linewidth=1.3)
    axes.set_xlim(times[0], times[-1])  # outside these it is unknown, not zero
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:.3g}")


def banded(axes: Axes, points: Sequence[CurvePoint], confidence: float) -> None:
    times = [point.t for point in points]
    if confidence < 1:  # an exact answer has no band
        low, high = zip(*(band(point, confidence) for point in points), strict=True)
        axes.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(times, [p.estimate for p in points], "o-" if len(points) <= _MAX_MARKERS else "-", color=BLUE, ms=3)
    axes.set_xlim(left=0)


def _mark(axes: Axes, time: float, chance: float) -> None:
    axes.plot(time, chance, "D", color=VERMILION, label="this run's answer")
    if time > axes.get_xlim()[1]:  # the times of --curve may end before --at
        axes.set_xlim(right=time * _MARGIN)
    axes.legend()


def fit_panels(result: Result) -> Iterator[Panel]:
    if any(fit.chosen for fit in result.fits):
        yield partial(_fit, result)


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
    reach = z_score(result.confidence) * errors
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
    axes.errorbar(x, chances, reach, fmt="o", color=INK, markersize=3.5, linewidth=1, label="weakened systems")
    axes.plot(1, result.estimate, "D", color=VERMILION, label="answer")
    axes.set_yscale("log", nonpositive="mask")
    axes.legend()


def sampling_panels(result: Result) -> Iterator[Panel]:
    for variable in list(result.paths[0].variables)[:_MAX_VARIABLES] if result.paths else ():
        yield partial(_paths, result, variable)
    if result.tuning:
        yield partial(_tuning, result)
    if len(result.levels) > 1:
        yield from _levels(result)


def answer_panel(quantity: str, value: Estimate, time_unit: str | None) -> Panel:
    """Return a plot of the estimate and its interval, for a result that has nothing else to show."""
    notation, (low, high) = Notation.of(quantity, time_unit), value.interval

    def draw(axes: Axes) -> None:
        name = quantity.upper() if quantity in ("mttf", "mdt", "mut", "pfd", "pfh") else quantity.capitalize()
        set_labels(axes, f"{name}: {notation.estimate(value)}")
        # The axis spans the interval and is labelled only at its ends, which may differ in their twelfth digit.
        if has_interval(value) and math.isfinite(high - low):
            axes.plot([0, 1], [0, 0], "|-", color=BLUE, markersize=14)
            axes.plot((value.estimate - low) / (high - low), 0, "o", color=BLUE)
            axes.set_xticks([0, 1], list(map(notation.writer(value), value.interval)))
        else:
            axes.plot(0.5, 0, "o", color=BLUE)
            axes.set_xticks([0.5], [label(notation.estimate(value), 50)])
        axes.set_xlim(-0.25, 1.25)
        axes.set_yticks([0], [value.method])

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
    set_labels(axes, f"{title} per level{rate}", "level", "absolute value" if title == "Mean" else "")
    axes.plot([value if value > 0 else math.nan for value in values], "o-", color=BLUE)
    if any(0 < value < math.inf for value in values):
        axes.set_yscale("log")
    for level in (level for level, value in enumerate(values) if value == 0):
        axes.text(level, 0.03, "0", transform=axes.get_xaxis_transform(), ha="center", color=GREY, fontsize=8)
    axes.set_xlim(-0.3, len(values) - 0.7)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _paths(result: Result, variable: str, axes: Axes) -> None:
    set_labels(axes, "Sample paths that fail (at the cross)", time_axis(result.time_unit), variable)
    for i, path in enumerate(result.paths):
        values, colour = path.variables[variable], COLOURS[i % len(COLOURS)]
        axes.plot(path.t, values, color=colour, linestyle=DASHES[i % len(DASHES)], linewidth=1.1)
        axes.plot(path.t[-1], values[-1], "X", color=colour, markersize=7)


def _tuning(result: Result, axes: Axes) -> None:
    set_labels(axes, "Tuning by cross-entropy", "round", "paths")
    rounds = [each.round for each in result.tuning]
    axes.plot(rounds, [each.paths for each in result.tuning], "^:", color=GREY, label="drawn")
    axes.plot(rounds, [each.failures for each in result.tuning], "o-", color=BLUE, label="failed")
    axes.plot(rounds, [each.effective_samples for each in result.tuning], "s--", color=VERMILION, label="effective")
    axes.set_yscale("log", nonpositive="mask")
    axes.set_xticks(rounds)
    axes.legend()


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
        names = (", ".join(members) or NO_FAILURE for members in sets.cut_sets)
        bars = sorted(zip(names, sets.probabilities, strict=True), key=lambda bar: -bar[1])
        panels.append(partial(_bars, f"Likeliest listed {noun}", bars[:_MAX_BARS]))
    return panels


def comparison_panels(comparison: Comparison) -> list[Panel]:
    if not any(method.runs for method in comparison.methods.values()):
        return []
    return [partial(_growth, comparison, "cost"), partial(_growth, comparison, "seconds")]


def _bars(title: str, bars: Sequence[tuple[str, float | None]], axes: Axes) -> None:
    set_labels(axes, title)
    lengths = [value if value is not None and math.isfinite(value) else 0 for _, value in bars]
    drawn = axes.barh(range(len(bars)), lengths, height=0.7, color=BLUE)
    axes.bar_label(drawn, ["-" if value is None else significant(value, 3) for _, value in bars], padding=3, size=8)
    axes.set_yticks(range(len(bars)), [label(text) for text, _ in bars])
    axes.set_ylim(max(len(bars), 5) - 0.4, -0.6)
    axes.margins(x=0.18)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.grid(visible=False, axis="y")


def _orders(noun: str, orders: dict[int, int], axes: Axes) -> None:
    """Plot the counts by order. Logarithms are taken here, because a count can be too large for a float."""
    set_labels(axes, f"Minimal {noun} by order", "order", noun)
    floor = -0.3  # so that a count of 1 has a bar
    axes.bar(list(orders), [math.log10(count) - floor for count in orders.values()], bottom=floor, color=BLUE)
    axes.yaxis.set_major_formatter(lambda power, _: f"{10 ** round(power):,}" if power < 6 else f"1e{power:.0f}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(visible=False, axis="x")


def _growth(comparison: Comparison, measure: str, axes: Axes) -> None:
    tolerance = "relative tolerance" if comparison.relative else "tolerance"
    set_labels(axes, f"{measure.capitalize()} against tolerance", tolerance, measure)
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


def set_labels(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    axes.set(title=label(title, 50), xlabel=label(x, 50), ylabel=label(y, 40))


def time_axis(unit: str | None) -> str:
    return f"time ({unit})" if unit else "time"
