"""The terminal table of each kind of outcome, and the summary that ends a batch."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import singledispatch

from rich.console import Group, RenderableType
from rich.text import Text

from reliamc.measures.naming import measure_named
from reliamc.report.digits import EXACT_DIGITS, Rounding, computed, counted, duration, significant
from reliamc.report.estimates import estimate_table, notation_of, quantity_label, sil_notice, span_of, when
from reliamc.report.layout import ANSWER, columns, facts, heading, line, notes, page
from reliamc.report.notation import Notation
from reliamc.report.outcomes import NO_FAILURE, Entry, Outcome, RunSummary, Valid, limits_of
from reliamc.report.sequences import sequences_table
from reliamc.report.signature import signature_table
from reliamc.report.study import study_table
from reliamc.report.uncertainty import uncertainty_table
from reliamc.result import (
    Comparison,
    CutSets,
    Estimate,
    Importance,
    Result,
    Sequences,
    Study,
    SurvivalSignature,
    Trial,
    Uncertainty,
    value_of,
)

_MEANS = ("pfd", "unavailability")
_CHANCES = {
    "probability": "Failure probability",
    "unreliability": "Unreliability",
    "unavailability": "Long-run unavailability",
    "point-unavailability": "Unavailability",
}


@singledispatch
def table(outcome: Outcome) -> RenderableType:
    raise TypeError(f"{type(outcome).__name__} has no table")


table.register(Result, estimate_table)
table.register(SurvivalSignature, signature_table)
table.register(Sequences, sequences_table)
table.register(Study, study_table)
table.register(Uncertainty, uncertainty_table)


@table.register
def _cut_sets(sets: CutSets) -> RenderableType:
    noun = "path set" if sets.paths else "cut set"
    orders = [(str(order), f"{count:,}") for order, count in sorted(sets.orders.items())]
    headers = ["#", "order", noun]
    listed = [
        [str(rank), str(len(names)), ", ".join(names) or NO_FAILURE] for rank, names in enumerate(sets.cut_sets, 1)
    ]
    if sets.probabilities:
        headers.insert(2, "probability")
        for row, chance in zip(listed, sets.probabilities, strict=True):
            row.insert(2, _measure(chance))
    total = line(counted(sets.count, f"minimal {noun}"), ANSWER)
    total.append(limits_of(sets))
    partial = f"Listed: {len(listed):,}. Raise --limit for more."
    is_mean = sets.quantity in _MEANS
    return page(
        heading(sets.name, f"{sets.file}, cutsets{_averaged(sets) if is_mean else when(sets)}"),
        columns(headers, listed, words=[noun]) if listed else None,
        notes(sets.notes),
        columns(("order", f"{noun}s"), orders) if orders else None,
        Group(total, line(partial, "dim")) if len(listed) < sets.count else total,
    )


@table.register
def _importance(importance: Importance) -> RenderableType:
    is_sampled = importance.method == "mc"
    headers = ("component", "P(down)", "Birnbaum", "critical.", "±" if is_sampled else "F-V", "RAW", "RRW")
    rows = []
    for name, measures in importance.components.items():
        errors = astuple(importance.errors[name]) if importance.errors else [None] * len(astuple(measures))
        cells = dict(zip(headers[1:], map(_measure_to_its_error, astuple(measures), errors), strict=True))
        if is_sampled and importance.errors:
            error = importance.errors[name].criticality
            cells["±"] = "-" if error is None else significant(error, 2)
        rows.append((name, *cells.values()))
    is_mean = importance.quantity == "pfd" or (importance.quantity in _MEANS and importance.at is not None)
    if is_mean:
        label = measure_named(importance.quantity, importance.at).heading.format(span=span_of(importance))
    else:
        label = _CHANCES[importance.quantity] + when(importance)
    chance, error = importance.probability, importance.probability_error
    answer = computed(chance, error) if error else significant(chance)
    if is_sampled and error:
        rounded = Rounding.of(chance, error)
        answer = f"{rounded(chance)} ± {rounded(error)}"
    legend = "Sampled: ± is one standard error." if is_sampled else "F-V is Fussell-Vesely, by cut sets."
    return page(
        heading(importance.name, f"{importance.file}, importance{_averaged(importance) * is_mean}"),
        columns(headers, rows, words=["component"], tight=True),
        line(f"Ranked by criticality. {legend}", "dim"),
        notes(importance.notes),
        facts((label, line(answer, ANSWER))),
    )


def _averaged(outcome: CutSets | Importance) -> str:
    return ", averaged over the long run" if outcome.at is None else f", averaged over {span_of(outcome)}"


def _measure_to_its_error(value: float | None, error: float | None) -> str:
    """Return four digits of a measure, or fewer if its error leaves no more."""
    if not value or not error or not math.isfinite(value + error):
        return _measure(value)
    return significant(value, min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1, 2), 4))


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
    exact = "no exact value"
    if (value := comparison.exact) is not None:
        # A fraction, like the estimates and errors above it.
        notation = replace(notation_of(comparison), is_percentage=False, digits=EXACT_DIGITS)
        error = math.ulp(1.0) / 2 if notation.is_of_working and value == 1 else 0.0
        exact = f"{notation.estimate(Estimate(value, error, (value, value), 'exact'))} (exact)"
    verdict = {True: "yes", False: "NO", None: "nothing to check against"}[comparison.agree]
    return page(
        heading(comparison.name, f"{comparison.file}, compare"),
        columns(headers, runs, words=["method"], tight=True),
        columns(("method", "cost grows as"), growth, words=["method"]),
        facts(
            *(("Left out", line(f"{name}: {why}")) for name, why in comparison.left_out.items()),
            (quantity_label(comparison), line(exact, ANSWER)),
            ("Methods agree", line(verdict, "bold yellow" if comparison.agree is False else ANSWER)),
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
    estimate = replace(Notation.of(result.quantity), is_percentage=False).writer(value_of(result))(result.estimate)
    remark = "stopped" if not result.converged else "warm-up" if run.warm_up else ""
    return (
        _measure(run.tolerance),
        estimate,
        f"{result.rmse:.1e}",
        f"{result.cost:.1e}",
        f"{result.seconds:.2f}",
        remark,
    )


def summary_table(summaries: Sequence[RunSummary]) -> RenderableType:
    paths = list(dict.fromkeys(path for summary in summaries for path in summary.settings))
    headers = ["file", "settings", "answer", "status"]
    rows = [
        [
            summary.file,
            ", ".join(summary.settings.values()),
            summary.answer if summary.has_result else "-",
            summary.status,
        ]
        for summary in summaries
    ]
    if not paths:
        for row in (headers, *rows):
            del row[1]
    counts = ", ".join(f"{count:,} {status}" for status, count in Counter(each.status for each in summaries).items())
    return page(
        heading("Summary", f"{counted(len(summaries), 'run')}: {counts}"),
        columns(headers, rows, words=headers),
        facts(("Settings", line(", ".join(paths)))) if paths else None,
        sil_notice() if any(summary.has_sil for summary in summaries) else None,
    )


def conditions(entry: Entry) -> RenderableType | None:
    rows = [("Set", line(f"{path} = {value}")) for path, value in entry.settings.items()]
    rows += [("Required", line(str(each), "green" if each.met else "bold red")) for each in entry.verdicts]
    return facts(*rows) if rows else None
