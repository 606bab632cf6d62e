"""The table of an estimate."""

import math
from dataclasses import asdict

from rich.console import Group, RenderableType

from reliamc.report.bands import band
from reliamc.report.digits import Rounding, computed, counted, duration, significant
from reliamc.report.extrapolation import fits_table, points_table
from reliamc.report.hybrid import sequences_table, tuning_table
from reliamc.report.labels import measure_kind, quantity_label
from reliamc.report.layout import ANSWER, columns, facts, heading, line, page
from reliamc.result import CurvePoint, LevelResult, Result


def estimate_table(result: Result) -> RenderableType:
    method = f"{result.method} --textbook" if result.textbook else result.method
    return page(
        heading(result.name, f"{result.file}, {method}"),
        tuning_table(result),
        _levels(result),
        points_table(result),
        fits_table(result),
        _remarks(result),
        sequences_table(result),
        _curve(result),
        _answer(result),
        _effort(result),
    )


def _levels(result: Result) -> RenderableType | None:
    if not result.levels:
        return None
    rounding = Rounding.of(result.estimate, error_size(result))
    size = "cut sets" if result.levels[0].steps is None else "steps"
    rows = [("level", size, "samples", "mean", "variance", "cost"), *(_level(one, rounding) for one in result.levels)]
    if len(result.levels) == 1 and not (result.levels[0].cut_sets or result.levels[0].steps):
        rows = [row[2:] for row in rows]
    return columns(rows[0], rows[1:])


def _level(level: LevelResult, rounding: Rounding) -> tuple[str, ...]:
    size = level.cut_sets if level.steps is None else level.steps
    which = (str(level.level), "all" if size is None else f"{size:,}")
    if level.integrated:
        return (*which, "integrated", rounding(level.mean), "-", "-")
    return (*which, f"{level.samples:,}", rounding(level.mean), f"{level.variance:.2e}", f"{level.cost:,.0f}")


def _remarks(result: Result) -> RenderableType | None:
    rates = asdict(result.rates) if result.rates else {}
    fitted = ", ".join(f"{name} {rate:z.2f}" for name, rate in rates.items() if rate is not None)
    rows = [("Rates", line(fitted))] if fitted else []
    if result.variance_reduction and result.effective_samples:
        gain = f"variance reduced {result.variance_reduction:.3g} times"
        rows.append(("Weights", line(f"{gain}, effective sample size {result.effective_samples:,.0f}")))
    if result.evaluations:
        crude = f"; crude sampling would need {result.crude_evaluations:.3g}" if result.crude_evaluations else ""
        rows.append(("Evaluations", line(f"{result.evaluations:.3g}{crude}")))
    rows += [("Note", line(note)) for note in result.notes]
    return facts(*rows) if rows else None


def _curve(result: Result) -> RenderableType | None:
    if not result.curve:
        return None
    time = f"t ({result.time_unit})" if result.time_unit else "t"
    if _is_exact(result):
        rows = [(significant(point.t), computed(point.estimate, point.std_error)) for point in result.curve]
        return columns((time, result.curve_kind), rows)
    level = _percent(result.confidence)
    headers = (time, result.curve_kind, "std error", f"{level} low", f"{level} high")
    return columns(headers, (_banded(point, result.confidence) for point in result.curve))


def _banded(point: CurvePoint, confidence: float) -> tuple[str, ...]:
    values = (point.estimate, point.std_error, *band(point, confidence))
    write = Rounding.of(point.estimate, point.std_error) if point.std_error else significant
    return (significant(point.t), *map(write, values))


def _answer(result: Result) -> RenderableType:
    label, (low, high) = quantity_label(result), result.interval
    unit = f" {result.time_unit}" if result.time_unit and measure_kind(result).is_time else ""
    if math.isnan(result.estimate):
        bound = f"; at least {low:.3g}{unit} with {_percent(result.confidence)} confidence" if low > 0 else ""
        return facts((label, line(f"unknown{bound}", ANSWER)))
    if math.isinf(result.estimate):
        return facts((label, line(significant(result.estimate), ANSWER)))
    if _is_exact(result) or low == high:
        return facts((label, line(computed(result.estimate, result.rmse) + unit, ANSWER)))
    write, index = Rounding.of(result.estimate, error_size(result)), result.reliability_index
    # With no failure seen, or no spread, only the interval says what is known.
    error = "" if result.rmse == 0 or result.estimate == low == 0 else f" ± {write(result.rmse)}"
    return facts(
        (label, line(f"{write(result.estimate)}{error}{unit}", ANSWER)),
        (f"{_percent(result.confidence)} interval", line(f"{write(low)} to {write(high)}{unit}")),
        *([] if index is None else [("Reliability index", line(f"{index:.3f}"))]),
    )


def _effort(result: Result) -> RenderableType:
    parts = [] if result.seed is None else [f"seed {result.seed}"]
    parts += ["no sampling" if _is_exact(result) else counted(result.samples, "sample")]
    effort = line(", ".join([*parts, duration(result.seconds)]), "dim")
    if result.converged:
        return effort
    return Group(line("Not converged: the run stopped short of its target.", "bold yellow"), effort)


def error_size(result: Result) -> float:
    """The size of error that sets the digits."""
    return result.rmse or (result.interval[1] - result.interval[0])


def _is_exact(result: Result) -> bool:
    return result.method == "exact"


def _percent(share: float) -> str:
    return f"{significant(100 * share)}%"
