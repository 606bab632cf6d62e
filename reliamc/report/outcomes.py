"""What comes of running a command on a file, in full and in summary."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol, Self

from reliamc.errors import ModelError, Problem
from reliamc.model.kinds import Model, System
from reliamc.report.digits import Rounding, computed, counted, integers_of_any_length, significant
from reliamc.report.requirements import Verdict
from reliamc.result import Comparison, CutSets, Importance, Result


class Outcome(Protocol):
    """What every kind of result has."""

    @property
    def file(self) -> str: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Valid:
    """A file that loads."""

    file: str
    name: str
    components: int | None
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, model: Model) -> Self:
        components = sum(each.mode_of is None for each in model.components) if isinstance(model, System) else None
        return cls(model.file, model.name, components, model.warnings)


@dataclass(frozen=True)
class Failure:
    """A file that gave no result."""

    file: str
    problems: tuple[Problem, ...]
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, file: str, error: Exception | str) -> Self:
        return cls(file, error.problems if isinstance(error, ModelError) else (Problem(file, str(error)),))

    @property
    def error(self) -> str:
        return "\n".join(map(str, self.problems))


@dataclass(frozen=True)
class Skipped:
    """A file in a folder that does not fit the command."""

    file: str
    reason: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Entry:
    """One run of a batch: its outcome, the settings that led to it, and the verdicts on it."""

    outcome: Outcome
    settings: Mapping[str, str] = field(default_factory=dict)
    verdicts: tuple[Verdict, ...] = ()

    @property
    def has_result(self) -> bool:
        return not isinstance(self.outcome, Failure | Skipped)

    @property
    def unconverged(self) -> bool:
        return isinstance(self.outcome, Result | Comparison) and not self.outcome.converged

    @property
    def passed(self) -> bool:
        return all(verdict.met for verdict in self.verdicts)

    @property
    def values(self) -> dict[str, str | float]:
        """Return the settings, with numeric text as numbers."""
        return {path: _typed(text) for path, text in self.settings.items()}

    def qualified(self, text: str) -> str:
        """Return the text, followed by any settings."""
        settings = ", ".join(f"{path}={value}" for path, value in self.settings.items())
        return f"{text} (with {settings})" if settings else text


def _typed(text: str) -> str | float:
    with suppress(ValueError, OverflowError):
        number: float = json.loads(text)
        if type(number) in (int, float) and math.isfinite(number):
            return number
    return text


@dataclass(frozen=True)
class RunSummary:
    """An entry in a few words. A batch keeps only these, so its memory use does not grow with the results."""

    file: str
    title: str
    settings: Mapping[str, str]
    status: str
    unconverged: bool
    answer: str
    """The answer, or the reason why there is none."""
    interval: tuple[float, float] | None
    verdicts: tuple[Verdict, ...]
    seconds: float

    @classmethod
    @integers_of_any_length()
    def of(cls, entry: Entry) -> Self:
        outcome = entry.outcome
        return cls(
            file=outcome.file,
            title=entry.qualified(outcome.file),
            settings=entry.settings,
            status=_status(entry),
            unconverged=entry.unconverged,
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
    if entry.unconverged:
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
