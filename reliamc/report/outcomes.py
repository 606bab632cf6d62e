"""What comes of running a command on a file, in full and in summary."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Protocol, Self

from reliamc.errors import ModelError, Problem
from reliamc.measures.safety import SIL_NOTICE
from reliamc.model.kinds import Model, System
from reliamc.model.units import TIME_POWERS
from reliamc.report.digits import counted, integers_of_any_length, outwards, significant
from reliamc.report.notation import OUTCOME_DIGITS, Notation, frequency_basis, has_interval, unit_suffix
from reliamc.result import (
    Comparison,
    CutSets,
    Estimate,
    Importance,
    Result,
    Sequences,
    Study,
    SurvivalSignature,
    Uncertainty,
    value_of,
)
from reliamc.studies.outcome_requirements import OutcomeRequirement
from reliamc.studies.requirements import STUDY_QUANTITIES, Verdict

NO_FAILURE = "(no failure)"
"""The name of the empty cut set."""
NO_ANSWER = "none: see the warnings"
_LEADING = ("availability", "production")  # the results that sum up a study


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
        components = None
        if isinstance(model, System):
            components = sum(c.mode_of is None and not c.is_gate for c in model.written.components)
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
        return isinstance(self.outcome, Result | Comparison | Study | Sequences) and not self.outcome.converged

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
    quantity: str | None
    settings: Mapping[str, str]
    status: str
    unconverged: bool
    answer: str
    """The answer, or the reason why there is none."""
    evidence: Mapping[str, str]
    """For each quantity that was found, its value with its interval."""
    verdicts: tuple[Verdict, ...]
    seconds: float
    has_sil: bool = False

    @classmethod
    @integers_of_any_length()
    def of(cls, entry: Entry) -> Self:
        outcome = entry.outcome
        sil = _with_sil(outcome) and f"{_with_sil(outcome)} ({SIL_NOTICE})"
        return cls(
            file=outcome.file,
            title=entry.qualified(outcome.file),
            quantity=outcome.quantity if isinstance(outcome, Result) else None,
            settings=entry.settings,
            status=_status(entry),
            unconverged=entry.unconverged,
            answer=_answer(outcome, entry.verdicts),
            evidence={
                name: _evidence(name, *written) + (sil + _spread(outcome)) * (place == 0)
                for place, (name, written) in enumerate(_values(outcome).items())
            },
            has_sil=bool(sil),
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


def limits_of(sets: CutSets) -> str:
    """Return the words that follow a count of sets, to say which were counted."""
    order = [f" of order {sets.max_order} or less"] * (sets.max_order is not None)
    return " and".join(order + ([] if sets.cutoff is None else [f" of probability {sets.cutoff:g} or more"]))


def required_values(found: Sequences, verdicts: Iterable[Verdict]) -> list[tuple[str, str]]:
    """Return each outcome that has a requirement, with the quantity that it is on."""
    required = (OutcomeRequirement.parse(verdict.requirement) for verdict in verdicts)
    pairs = dict.fromkeys((each.outcome, each.on_value.quantity) for each in required)
    return [(name, key) for name, key in pairs if key in found.outcomes.get(name, ())]


def usual_values(found: Sequences) -> dict[str, str]:
    """Return each outcome with its frequency or, for want of one, its probability."""
    return {name: "frequency" if "frequency" in own else "probability" for name, own in found.outcomes.items()}


def rarest_values(found: Sequences) -> list[tuple[str, str]]:
    """Return the usual values of the outcomes that can happen, the rarest first: it is mostly the gravest too."""
    usual = {pair: found.outcomes[pair[0]][pair[1]] for pair in usual_values(found).items()}
    possible = [pair for pair, value in usual.items() if value.interval[1] > 0] or list(usual)
    return sorted(possible, key=lambda pair: usual[pair].estimate)


def _answer(outcome: Outcome, verdicts: Iterable[Verdict]) -> str:
    match outcome:
        case Result(bounded=True, converged=False):
            return f"{outcome.quantity} from {outwards(*outcome.interval)}"
        case Result() | Study():
            values = _values(outcome)
            leading = () if _with_sil(outcome) else _LEADING
            names = [name for name in leading if name in values] or list(values)[:1]
            return ", ".join(_stated(name, *values[name]) for name in names) + _with_sil(outcome) or NO_ANSWER
        case Sequences():
            values, required = _values(outcome), required_values(outcome, verdicts)
            names = [".".join(pair) for pair in required or rarest_values(outcome)[:1]]
            among = f" (rarest of {counted(len(outcome.outcomes), 'outcome')})"
            return ", ".join(_stated(name, *values[name]) for name in names) + among * (not required)
        case CutSets():
            return counted(outcome.count, "path set" if outcome.paths else "cut set") + limits_of(outcome)
        case SurvivalSignature():
            return f"{counted(len(outcome.types), 'type')}, {counted(len(outcome.signature), 'row')}"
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


def _with_sil(outcome: Outcome) -> str:
    """Return what follows the value of a PFD or a PFH."""
    if not isinstance(outcome, Result | Study) or outcome.sil is None:
        return ""
    return f", SIL {outcome.sil}{' in doubt' * outcome.may_be_biased}" if outcome.sil else ", no SIL"


def _spread(outcome: Outcome) -> str:
    """Return what follows a mean over random parameters."""
    if not isinstance(outcome, Uncertainty):
        return ""
    notation = Notation.of(outcome.quantity, outcome.time_unit)
    parts = [f"{name} {notation.estimate(each)}" for name, each in outcome.quantiles.items()]
    parts += [f"{text} holds with chance {each.estimate:.4f}" for text, each in outcome.chances.items()]
    return "".join(f"; {part}" for part in parts)


def _values(outcome: Outcome) -> Mapping[str, tuple[Estimate, Notation]]:
    """Return each value by the name that a requirement gives it, in the unit of the tables."""
    match outcome:
        case Result():
            return {outcome.quantity: (value_of(outcome), Notation.of(outcome.quantity, outcome.time_unit))}
        case Study():
            return {name: (value, _notation_in(outcome, name)) for name, value in outcome.results.items()}
        case Sequences():
            factor, unit = frequency_basis(outcome.time_unit)
            return {
                f"{name}.{key}": (
                    value.scaled(factor if key == "frequency" else 1),
                    Notation.of(key, unit, OUTCOME_DIGITS),
                )
                for name, own in outcome.outcomes.items()
                for key, value in own.items()
            }
    return {}


def _notation_in(study: Study, name: str) -> Notation:
    if name not in STUDY_QUANTITIES:
        return Notation.of(name, study.time_unit)
    dimension = STUDY_QUANTITIES[name][study.at is None]
    return Notation(unit_suffix(study.time_unit, TIME_POWERS[dimension] if dimension else 0))


def _stated(name: str, value: Estimate, notation: Notation) -> str:
    low, high = value.interval
    if has_interval(value) and not notation.is_of_working and (value.rmse == 0 or value.estimate == low == 0):
        return f"{name} {significant(low, 4)} to {significant(high, 4)}{notation.unit}"  # all that is known
    return f"{name} {notation.with_error(value)}"


def _evidence(name: str, value: Estimate, notation: Notation) -> str:
    def write(end: float) -> str:
        # Ten digits cannot tell a chance of working from 1, so that is written in full.
        if notation.is_percentage and math.isfinite(end):
            return f"{Decimal(str(float(end))).scaleb(2):f}%"
        return str(float(end)) if notation.is_of_working else f"{end:.10g}"

    return f"{_stated(name, value, notation)}, interval {' to '.join(map(write, value.interval))}{notation.unit}"
