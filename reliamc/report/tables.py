"""Results laid out for people."""

import math
from dataclasses import asdict, astuple
from functools import singledispatch

from rich.console import Group, RenderableType
from rich.text import Text

from reliamc.report.bands import band
from reliamc.report.digits import Rounding, computed, counted, duration, significant
from reliamc.report.extrapolation import fits_table, points_table
from reliamc.report.hybrid import sequences_table, tuning_table
from reliamc.report.layout import columns, facts, heading, line, page
from reliamc.report.outcomes import Outcome, Valid
from reliamc.result import Comparison, CurvePoint, CutSets, Importance, LevelResult, Result, Trial

_ANSWER = "bold cyan"
_LABELS = {"mttf": "Mean life", "probability": "Failure probability"}


@singledispatch
def table(outcome: Outcome) -> RenderableType:
    raise TypeError(f"{type(outcome).__name__} has no table")


@table.register
def _estimate(result: Result) -> RenderableType:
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


@table.register
def _cut_sets(sets: CutSets) -> RenderableType:
    noun = "path set" if sets.paths else "cut set"
    orders = [(str(order), f"{count:,}") for order, count in sorted(sets.orders.items())]
    headers = ["#", "order", noun]
    listed = [[str(rank), str(len(names)), ", ".join(names)] for rank, names in enumerate(sets.cut_sets, 1)]
    if sets.probabilities:
        headers.insert(2, "probability")
        for row, chance in zip(listed, sets.probabilities, strict=True):
            row.insert(2, _measure(chance))
    total = line(counted(sets.count, f"minimal {noun}"), _ANSWER)
    if sets.max_order is not None:
        total.append(f" of order {sets.max_order} or less")
    partial = f"Listed: {len(listed):,}. Raise --limit for more."
    return page(
        heading(sets.name, f"{sets.file}, cutsets{_when(sets)}"),
        columns(headers, listed, words=noun) if listed else None,
        columns(("order", f"{noun}s"), orders) if orders else None,
        Group(total, line(partial, "dim")) if len(listed) < sets.count else total,
    )


@table.register
def _importance(importance: Importance) -> RenderableType:
    headers = ("component", "P(down)", "Birnbaum", "critical.", "F-V", "RAW", "RRW")
    rows = ((name, *map(_measure, astuple(measures))) for name, measures in importance.components.items())
    label = "Failure probability" if importance.at is None else f"Unreliability{_when(importance)}"
    return page(
        heading(importance.name, f"{importance.file}, importance"),
        columns(headers, rows, words="component", tight=True),
        line("Ranked by criticality. F-V is Fussell-Vesely, by cut sets.", "dim"),
        facts((label, line(significant(importance.probability), _ANSWER))),
    )


@table.register
def _comparison(comparison: Comparison) -> RenderableType:
    headers = ("method", "rel eps" if comparison.relative else "eps", "estimate", "error", "cost", "seconds", "")
    runs = [
        ("" if rung else name, *_trial(run))
        for name, method in comparison.methods.items()
        for rung, run in enumerate(method.runs)
    ]
    growth = [
        (name, "not fitted" if method.exponent is None else f"eps^{-method.exponent:z.2f}")
        for name, method in comparison.methods.items()
    ]
    exact = "no exact value" if comparison.exact is None else f"{significant(comparison.exact)} (exact)"
    verdict = {True: "yes", False: "NO", None: "nothing to check against"}[comparison.agree]
    return page(
        heading(comparison.name, f"{comparison.file}, compare"),
        columns(headers, runs, words="method", tight=True),
        columns(("method", "cost grows as"), growth, words="method"),
        facts(
            *(("Left out", line(f"{name}: {why}")) for name, why in comparison.left_out.items()),
            (_label(comparison), line(exact, _ANSWER)),
            ("Methods agree", line(verdict, "bold yellow" if comparison.agree is False else _ANSWER)),
        ),
        line(f"seed {comparison.seed}, {duration(comparison.seconds)}", "dim"),
    )


@table.register
def _valid(valid: Valid) -> RenderableType:
    details = [valid.name]
    if valid.components is not None:
        details.append(counted(valid.components, "component"))
    if valid.warnings:
        details.append(counted(len(valid.warnings), "warning"))
    return Text.assemble(line(f"{valid.file}: "), line("valid", "green"), line(f" ({', '.join(details)})"))


def _measure(value: float | None) -> str:
    return "-" if value is None else significant(value, 4)


def _trial(run: Trial) -> tuple[str, ...]:
    result = run.result
    estimate = Rounding.of(result.estimate, _error(result))(result.estimate)
    remark = "stopped" if not result.converged else "warm-up" if run.warm_up else ""
    return (
        _measure(run.tolerance),
        estimate,
        f"{result.rmse:.1e}",
        f"{result.cost:.1e}",
        f"{result.seconds:.2f}",
        remark,
    )


def _levels(result: Result) -> RenderableType | None:
    if not result.levels:
        return None
    rounding = Rounding.of(result.estimate, _error(result))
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
    label, (low, high) = _label(result), result.interval
    unit = f" {result.time_unit}" if result.time_unit and result.quantity == "mttf" else ""
    if math.isnan(result.estimate):
        bound = f"; at least {low:.3g}{unit} with {_percent(result.confidence)} confidence" if low > 0 else ""
        return facts((label, line(f"unknown{bound}", _ANSWER)))
    if math.isinf(result.estimate):
        return facts((label, line(significant(result.estimate), _ANSWER)))
    if _is_exact(result) or low == high:
        return facts((label, line(computed(result.estimate, result.rmse) + unit, _ANSWER)))
    write, index = Rounding.of(result.estimate, _error(result)), result.reliability_index
    # With no failure seen, or no spread, only the interval says what is known.
    error = "" if result.rmse == 0 or result.estimate == low == 0 else f" ± {write(result.rmse)}"
    return facts(
        (label, line(f"{write(result.estimate)}{error}{unit}", _ANSWER)),
        (f"{_percent(result.confidence)} interval", line(f"{write(low)} to {write(high)}{unit}")),
        *([] if index is None else [("Reliability index", line(f"{index:.3f}"))]),
    )


def _label(result: Result | Comparison) -> str:
    if result.of is not None:
        return f"Mean of {result.of}"
    if result.quantity == "unavailability":
        mission = f"{significant(result.at or 0)} {result.time_unit or ''}".strip()
        return "Long-run unavailability" if result.at is None else f"Mean unavailability over {mission}"
    return _LABELS.get(result.quantity, result.quantity.capitalize()) + _when(result)


def _when(result: Result | Comparison | CutSets | Importance) -> str:
    if result.at is None:
        return ""
    at = significant(result.at)
    return f" at {at} {result.time_unit}" if result.time_unit else f" at t = {at}"


def _effort(result: Result) -> RenderableType:
    parts = [] if result.seed is None else [f"seed {result.seed}"]
    parts += ["no sampling" if _is_exact(result) else counted(result.samples, "sample")]
    effort = line(", ".join([*parts, duration(result.seconds)]), "dim")
    if result.converged:
        return effort
    return Group(line("Not converged: the run stopped short of its target.", "bold yellow"), effort)


def _error(result: Result) -> float:
    """The size of error that sets the digits."""
    return result.rmse or (result.interval[1] - result.interval[0])


def _is_exact(result: Result) -> bool:
    return result.method == "exact"


def _percent(share: float) -> str:
    return f"{significant(100 * share)}%"
