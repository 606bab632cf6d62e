"""An entry in a few words. A batch keeps only these, so its memory stays flat."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from reliamc.report.digits import Rounding, computed, counted, significant
from reliamc.report.entries import Entry
from reliamc.report.outcomes import Failure, Outcome, Skipped, Valid
from reliamc.report.requirements import Verdict
from reliamc.result import Comparison, CutSets, Importance, Result


@dataclass(frozen=True)
class Brief:
    file: str
    title: str
    settings: Mapping[str, str]
    status: str
    fell_short: bool
    answer: str
    """Or why there is none."""
    interval: tuple[float, float] | None
    verdicts: tuple[Verdict, ...]
    seconds: float

    @classmethod
    def of(cls, entry: Entry) -> Self:
        outcome = entry.outcome
        return cls(
            file=outcome.file,
            title=entry.qualified(outcome.file),
            settings=entry.settings,
            status=_status(entry),
            fell_short=entry.fell_short,
            answer=_answer(outcome),
            interval=outcome.interval if isinstance(outcome, Result) else None,
            verdicts=entry.verdicts,
            seconds=getattr(outcome, "seconds", 0.0),
        )

    @property
    def has_result(self) -> bool:
        return self.status not in ("error", "skipped")


def _status(entry: Entry) -> str:
    if not entry.has_result:
        return "error" if isinstance(entry.outcome, Failure) else "skipped"
    if unmet := [verdict for verdict in entry.verdicts if not verdict.met]:
        return min((verdict.finding for verdict in unmet), key=lambda finding: finding != "violated")
    if entry.fell_short:
        return "not converged"
    return "met" if entry.verdicts else "done"


def _answer(outcome: Outcome) -> str:
    match outcome:
        case Result():
            return f"{outcome.quantity} {_estimate(outcome)}"
        case CutSets():
            return counted(outcome.count, "path set" if outcome.paths else "cut set")
        case Importance():
            return f"first: {next(iter(outcome.components), '-')}"
        case Comparison():
            return {True: "methods agree", False: "methods disagree", None: "nothing to check against"}[outcome.agree]
        case Valid():
            return "valid"
        case Skipped():
            return outcome.reason
        case Failure():
            return outcome.error
    raise TypeError(f"{type(outcome).__name__} has no summary")


def _estimate(result: Result) -> str:
    low, high = result.interval
    if not math.isfinite(result.estimate) or result.method == "exact" or low == high:
        return computed(result.estimate, result.rmse)
    if result.rmse == 0 or result.estimate == low == 0:  # only the interval says what is known
        return f"{significant(low, 4)} to {significant(high, 4)}"
    write = Rounding.of(result.estimate, result.rmse)
    return f"{write(result.estimate)} ± {write(result.rmse)}"
