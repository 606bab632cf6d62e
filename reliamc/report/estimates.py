"""The terminal table of an estimate, with the sections that each method adds."""

import math
from dataclasses import asdict

from rich.console import Group, RenderableType

from reliamc.measures import Expectation, Measure, ReliabilityOnDemand
from reliamc.measures.naming import measure_named
from reliamc.measures.outcome import OutcomeProbability
from reliamc.measures.safety import SAFETY_MEASURES, SIL_SENTENCE
from reliamc.report.digits import Rounding, band, counted, duration, outwards, percent, significant
from reliamc.report.layout import ANSWER, Filed, PageRole, columns, facts, filed, heading, line, notes, page
from reliamc.report.notation import Notation, has_interval, per_year, rrf_text, sil_text
from reliamc.result import (
    Comparison,
    CurvePoint,
    CutSets,
    Estimate,
    Importance,
    LambdaFit,
    LambdaPoint,
    LevelResult,
    Result,
    Sequences,
    Study,
    TuningRound,
    Uncertainty,
    value_of,
)

_FORMULAS = {"linear": "a x + b", "quadratic": "a x^2 + b x + c", "general": "a (b + x)^c + d"}
_LEVELS = "Level 0 is a quick approximation, and each further level corrects it."
_CONVERGENCE = "Per level, the correction falls by 2^alpha and its variance by 2^beta, and the cost grows by 2^gamma"
_TUNING = "The trial runs above set how strongly failures are favoured (alpha). The answer is corrected for that."
_LAMBDA = (
    "It is not a failure rate: the smaller it is, the more often components fail. "
    "The answer is extrapolated to the real system, at lambda = 1."
)


def estimate_table(result: Result, *sections: RenderableType | None) -> RenderableType:
    """Return the page, with any further sections above the answer."""
    return page(
        heading(result.name, f"{result.file}, {method_label(result)}"),
        *filed(PageRole.DIAGNOSTICS, _tuning(result), _levels(result), _points(result), _fits(result)),
        _remarks(result),
        _sequences(result),
        *filed(PageRole.CURVE, _curve(result)),
        *sections,
        _answer(result),
        None if result.sil is None else sil_notice(),
        effort_line(result, is_sampled=not _is_exact(result)),
    )


def _levels(result: Result) -> RenderableType | None:
    if not result.levels:
        return None
    rounding = Rounding.of(result.estimate, error_size(result))
    size = "cut sets" if result.levels[0].steps is None else "steps"
    rows = [("level", size, "samples", "mean", "variance", "cost"), *(_level(one, rounding) for one in result.levels)]
    if len(result.levels) == 1 and not (result.levels[0].cut_sets or result.levels[0].steps):
        rows = [row[2:] for row in rows]
    elif isinstance(result, Uncertainty):
        rows = [(row[0], *row[2:]) for row in rows]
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
    rows = [("Levels", line(_LEVELS + f" {_CONVERGENCE}: {fitted}." * bool(fitted)))] if result.levels[1:] else []
    if result.variance_reduction and result.effective_samples:
        gain = f"one sample is worth {result.variance_reduction:.3g} of plain Monte Carlo"
        rows.append(("Efficiency", line(f"{gain}; effective sample size {result.effective_samples:,.0f}")))
    if result.evaluations:
        crude = f"; plain Monte Carlo would need {result.crude_evaluations:.3g}" if result.crude_evaluations else ""
        rows.append(("Evaluations", line(f"{result.evaluations:.3g} of the limit state{crude}")))
    if result.tuning:
        rows.append(("Tuning", line(_TUNING)))
    if result.points:
        rows.append(("Lambda", line(_LAMBDA)))
    parts = [*filed(PageRole.DIAGNOSTICS, facts(*rows) if rows else None), *filter(None, [notes(result.notes)])]
    return Group(*parts) if parts else None


def _curve(result: Result) -> RenderableType | None:
    if not result.curve:
        return None
    time = f"t ({result.time_unit})" if result.time_unit else "t"
    notation = Notation.of(result.quantity if result.quantity.startswith("point-") else "")
    if result.curve_kind == "survival" and result.quantity == "reliability":
        notation = Notation.of(result.quantity)
    if _is_exact(result):
        values = (Estimate(each.estimate, each.std_error, (each.estimate,) * 2, "exact") for each in result.curve)
        rows = [
            (significant(point.t), notation.estimate(each)) for point, each in zip(result.curve, values, strict=True)
        ]
        return columns((time, result.curve_kind), rows)
    level = percent(result.confidence)
    headers = (time, result.curve_kind, "std error", f"{level} low", f"{level} high")
    return columns(headers, (_banded(point, result.confidence, notation) for point in result.curve))


def _banded(point: CurvePoint, confidence: float, notation: Notation) -> tuple[str, ...]:
    ends = band(point, confidence)
    write = notation.writer(Estimate(point.estimate, point.std_error, ends))
    return (significant(point.t), *map(write, (point.estimate, point.std_error, *ends)))


def _answer(result: Result) -> RenderableType:
    is_over_draws = isinstance(result, Uncertainty)
    label, value, notation = (
        quantity_label(result) + ", mean of draws" * is_over_draws,
        value_of(result),
        notation_of(result),
    )
    if math.isnan(result.estimate):
        low = f"{result.interval[0]:.3g}{notation.unit}"
        bound = f"; at least {low} with {percent(result.confidence)} confidence" if result.interval[0] > 0 else ""
        return facts((label, line(f"unknown{bound}", ANSWER)))
    if result.bounded and not result.converged:
        return facts((label, line(f"from {outwards(*result.interval)}", ANSWER)))
    rows = [(label, line(notation.with_error(value), ANSWER))]
    if result.bounded:
        rows.append(("Rigorous bounds", line(outwards(*result.interval))))
    if has_interval(value):
        rows.append(
            (f"{percent(result.confidence)} interval{' of that mean' * is_over_draws}", line(notation.interval(value)))
        )
        if result.reliability_index is not None:
            rows.append(("Reliability index", line(f"{result.reliability_index:.3f}")))
    if isinstance(result, Uncertainty) and (quantiles := result.quantiles):
        rows.append(("90% of the draws", line(" to ".join(notation.estimate(quantiles[end]) for end in ("p5", "p95")))))
    if yearly := per_year(result.quantity, value, result.time_unit):
        rows.append(("Times a year" if _is_outcome_frequency(result) else yearly[0], line(yearly[1])))
    if result.ever_fails:
        rows.append(("Chance of ever failing", line(_with_interval(result.ever_fails, Notation(), result))))
    if result.mttf_if_fails:
        rows.append(("Mean life if it fails", line(_with_interval(result.mttf_if_fails, notation, result))))
    if result.rrf is not None:
        rows.append(("Risk reduction factor", line(rrf_text(result.rrf, result.estimate))))
    if result.sil is not None:
        rows.append((f"SIL in {SAFETY_MEASURES[result.quantity].mode}", line(sil_text(result), ANSWER)))
    return facts(*rows)


def _with_interval(value: Estimate, notation: Notation, result: Result) -> str:
    interval = f" ({percent(result.confidence)} interval {notation.interval(value)})" if has_interval(value) else ""
    return notation.with_error(value) + interval


def sil_notice() -> RenderableType:
    return line(SIL_SENTENCE)


def effort_line(result: Result | Study | Sequences, is_sampled: bool) -> RenderableType:
    parts = [] if result.seed is None else [f"seed {result.seed}"]
    parts += [counted(result.samples, "sample") if is_sampled else "no sampling"]
    effort = line(", ".join([*parts, duration(result.seconds)]), "dim")
    if result.converged:
        return Filed(PageRole.DIAGNOSTICS, effort)
    return Group(
        line("Not converged: the run stopped short of its target.", "bold yellow"), Filed(PageRole.DIAGNOSTICS, effort)
    )


def error_size(result: Result) -> float:
    """Return the error that decides how many digits are written."""
    return result.rmse or (result.interval[1] - result.interval[0])


def _is_exact(result: Result) -> bool:
    return result.method == "exact"


def _points(result: Result) -> RenderableType | None:
    headers = ("lambda", "samples", "steps", "failures", "p", "error")
    return columns(headers, map(_point, result.points)) if result.points else None


def _fits(result: Result) -> RenderableType | None:
    headers = ("family", "fit, with x = lambda", "chi2/df", "estimate", "")
    rows = [row for fit in result.fits for row in _fit(fit)]
    return columns(headers, rows, words=headers[1], tight=True) if rows else None


def _point(point: LambdaPoint) -> tuple[str, ...]:
    steps = f"{point.steps:,}" if point.steps < 1e12 else f"{point.steps:.3e}"
    share = (f"{point.estimate:.3e}", f"{point.std_error / point.estimate:.1%}") if point.failures else ("-", "-")
    return (f"{point.power:.3f}", f"{point.samples:,}", steps, f"{point.failures:,}", *share)


def _fit(fit: LambdaFit) -> list[tuple[str, ...]]:
    first, *others = _formula(fit)
    figures = (f"{fit.chi_square / fit.freedom:.3g}", f"{fit.estimate:.3e}", "chosen" if fit.chosen else "")
    return [(fit.family, first, *figures), *(("", text) for text in others)]


def _formula(fit: LambdaFit) -> list[str]:
    if fit.family in _FORMULAS:
        values = [f"{name} = {value:.4g}" for name, value in fit.coefficients.items()]
        pairs = (", ".join(values[i : i + 2]) for i in range(0, len(values), 2))
        return [f"log10 p = {_FORMULAS[fit.family]}", *(f"  {pair}" for pair in pairs)]
    numbers = list(fit.coefficients.values())
    terms = zip(numbers[::2], numbers[1::2], strict=True)
    return [f"{'  -' if c < 0 else '  +' if i else 'p ='} {abs(c):.4g} ({q:.3g})^x" for i, (c, q) in enumerate(terms)]


def _tuning(result: Result) -> RenderableType | None:
    headers = ("tuning", "alpha", "paths", "failures", "effective", "estimate")
    return columns(headers, map(_round, result.tuning)) if result.tuning else None


def _sequences(result: Result) -> RenderableType | None:
    title = "likeliest events before failure"
    rows = [(f"{each.share:.0%}", "; ".join(each.events) or "none") for each in result.sequences]
    return columns(("share", title), rows, words=title) if rows else None


def _round(each: TuningRound) -> tuple[str, ...]:
    counts = (f"{count:,.0f}" for count in (each.paths, each.failures, each.effective_samples))
    return str(each.round), "several" if each.alpha is None else f"{each.alpha:.2f}", *counts, f"{each.estimate:.2e}"


def quantity_label(result: Result | Comparison) -> str:
    if _is_outcome_frequency(result):
        return "Frequency of the outcome" + f" over {span_of(result)}" * (result.at is not None)
    instant = when(result).removeprefix(" at ")
    return _measure(result).heading.format(instant=instant, span=span_of(result), of=result.of)


def _is_outcome_frequency(result: Result | Comparison) -> bool:
    return isinstance(result, Uncertainty) and result.outcome is not None and result.quantity == "frequency"


def span_of(result: Result | Comparison | CutSets | Importance | Study | Sequences) -> str:
    """Return the length of the mission, with its unit."""
    return when(result).removeprefix(" at ").removeprefix("t = ")


def notation_of(result: Result | Comparison) -> Notation:
    return Notation.of(result.quantity, result.time_unit)


def _measure(result: Result | Comparison) -> Measure:
    if result.of is not None:
        return Expectation()
    if result.quantity == OutcomeProbability.name and result.at is not None:
        return OutcomeProbability(at=result.at)
    is_on_demand = result.quantity == ReliabilityOnDemand.name and result.at is None
    return ReliabilityOnDemand() if is_on_demand else measure_named(result.quantity, result.at)


def when(result: Result | Comparison | CutSets | Importance | Study | Sequences) -> str:
    if result.at is None:
        return ""
    at = significant(result.at)
    return f" at {at} {result.time_unit}" if result.time_unit else f" at t = {at}"


def study_label(study: Study) -> str:
    return "study of the long run" if study.at is None else f"study over {span_of(study)}"


def method_label(result: Result) -> str:
    return f"{result.method} --textbook" if result.textbook else result.method
