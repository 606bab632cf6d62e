"""The numbers that sum up a run, with the limits that are required of them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from reliamc.model.special import normal_reach
from reliamc.model.units import UnitError
from reliamc.report.estimates import quantity_label, when
from reliamc.report.notation import Notation, frequency_basis
from reliamc.report.outcomes import Entry, limits_of
from reliamc.report.study import headline_names, result_label
from reliamc.result import (
    Comparison,
    CutSets,
    Estimate,
    Importance,
    Result,
    Sequences,
    Study,
    Uncertainty,
    exact_value,
    value_of,
)
from reliamc.studies.outcome_requirements import OutcomeRequirement
from reliamc.studies.requirements import Finding, Requirement

_CONFIDENCE = 0.95  # for sampled importance, which states only standard errors
_OF_WORKING = re.compile("production|availability|reliability", re.IGNORECASE)
_LARGEST_COUNT = 10**300


@dataclass(frozen=True)
class RunReading:
    """One answer of a run."""

    title: str
    quantity: str
    value: Estimate
    time_unit: str | None = None
    confidence: float = 0.0
    is_firm: bool = True
    """Whether the run converged, and gave no warning of bias."""
    limits: Mapping[str, float] = field(default_factory=dict)
    """Each requirement, with its limit in the units of the value."""
    spread: tuple[float, ...] = ()
    """The 5th and the 95th percentile over uncertain inputs."""

    @property
    def unit(self) -> str:
        return Notation.of(self.quantity, self.time_unit).unit.strip()

    def yearly(self) -> "RunReading":
        """Return a frequency per year, where the unit of time is known, and anything else as it is."""
        if self.quantity != "frequency":
            return self
        factor, unit = frequency_basis(self.time_unit)
        limits = {text: factor * limit for text, limit in self.limits.items()}
        return replace(self, value=self.value.scaled(factor), time_unit=unit, limits=limits)

    def complement(self) -> "RunReading":
        limits, spread = {text: 1 - x for text, x in self.limits.items()}, tuple(1 - x for x in self.spread)
        return replace(self, value=self.value.scaled(-1.0, 1.0), limits=limits, spread=spread)


def readings(entry: Entry) -> list[RunReading]:
    """Return the answers of a run, those with a requirement first."""
    return sorted(_readings(entry), key=lambda reading: not reading.limits)


def opposite(title: str) -> str:
    """Return the title of one less a chance of working."""

    def turned(word: re.Match[str]) -> str:
        name = word[0].lower()
        other = f"lost {name}" if name == "production" else f"un{name}"
        return other if word[0] == name else other.capitalize()

    return _OF_WORKING.sub(turned, title)


def limits_on(quantity: str, time_unit: str | None, requirements: Iterable[Requirement]) -> dict[str, float]:
    """Return the limit of each requirement that bears on the quantity."""
    limits = {}
    for requirement in requirements:
        with suppress(UnitError):
            limits[str(requirement)] = requirement.as_bound(quantity, time_unit)[1]
    return {text: limit for text, limit in limits.items() if math.isfinite(limit)}


def _readings(entry: Entry) -> Iterable[RunReading]:
    texts = [each.requirement for each in entry.verdicts if each.finding is not Finding.INAPPLICABLE]
    match outcome := entry.outcome:
        case Result():
            return [_of_result(outcome, map(Requirement.parse, texts))]
        case Study():
            return _of_study(outcome, list(map(Requirement.parse, texts)))
        case Sequences():
            return _of_outcomes(outcome, list(map(OutcomeRequirement.parse, texts)))
        case Importance():
            return [_of_importance(outcome)]
        case CutSets() if outcome.count < _LARGEST_COUNT:
            title = f"Minimal {'path' if outcome.paths else 'cut'} sets{limits_of(outcome)}"
            return [RunReading(title, "", exact_value(float(outcome.count)))]
        case Comparison() if outcome.exact is not None:
            return [
                RunReading(quantity_label(outcome), outcome.quantity, exact_value(outcome.exact), outcome.time_unit)
            ]
        case Comparison():
            results = [run.result for method in outcome.methods.values() for run in method.runs]
            return [_of_result(min(results, key=lambda result: result.rmse), ())] if results else []
    return []


def _of_result(result: Result, required: Iterable[Requirement]) -> RunReading:
    reading = _of(result, quantity_label(result), result.quantity, value_of(result), required)
    if isinstance(result, Uncertainty) and result.quantiles:
        return replace(reading, spread=tuple(result.quantiles[end].estimate for end in ("p5", "p95")))
    return reading


def _of_study(study: Study, required: list[Requirement]) -> Iterator[RunReading]:
    for name, value in study.results.items():
        reading = _of(study, result_label(name).strip(), name, value, required)
        if reading.limits or name in headline_names(study):
            yield reading.yearly()


def _of_outcomes(found: Sequences, required: list[OutcomeRequirement]) -> Iterator[RunReading]:
    for name, values in found.outcomes.items():
        own = [each.on_value for each in required if each.outcome == name]
        for key, value in values.items():
            reading = _of(found, f"{key.capitalize()} of {name}", key, value, own)
            if reading.limits or key == "frequency" or len(values) == 1:
                yield reading.yearly()


def _of_importance(found: Importance) -> RunReading:
    chance, error = found.probability, found.probability_error or 0.0
    reach = error * (1 if found.method == "exact" else normal_reach(_CONFIDENCE))
    value = Estimate(chance, error, (max(chance - reach, 0.0), min(chance + reach, 1.0)), found.method)
    is_averaged = found.quantity in ("pfd", "unavailability")
    title = result_label(found.quantity) if is_averaged else f"Probability of failure{when(found)}"
    return RunReading(title, found.quantity, value, confidence=_CONFIDENCE)


def _of(
    outcome: Result | Study | Sequences, title: str, quantity: str, value: Estimate, required: Iterable[Requirement]
) -> RunReading:
    is_firm, limits = outcome.converged and not outcome.may_be_biased, limits_on(quantity, outcome.time_unit, required)
    return RunReading(title, quantity, value, outcome.time_unit, outcome.confidence, is_firm, limits)
