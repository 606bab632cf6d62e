"""The tables that only a hybrid system has."""

from rich.console import RenderableType

from reliamc.report.layout import columns
from reliamc.result import Result, TuningRound


def tuning_table(result: Result) -> RenderableType | None:
    headers = ("tuning", "alpha", "paths", "failures", "effective", "estimate")
    return columns(headers, map(_round, result.tuning)) if result.tuning else None


def sequences_table(result: Result) -> RenderableType | None:
    title = "likeliest events before failure"
    rows = [(f"{each.share:.0%}", "; ".join(each.events) or "none") for each in result.sequences]
    return columns(("share", title), rows, words=title) if rows else None


def _round(each: TuningRound) -> tuple[str, ...]:
    counts = (f"{count:,.0f}" for count in (each.paths, each.failures, each.effective_samples))
    return str(each.round), "several" if each.alpha is None else f"{each.alpha:.2f}", *counts, f"{each.estimate:.2e}"
