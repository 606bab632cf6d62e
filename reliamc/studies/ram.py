"""A RAM study: every quantity that applies, exactly where that is possible, and what causes the loss."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

from reliamc.behaviours import Maintenance
from reliamc.errors import UnsuitableError
from reliamc.measures.base import Window
from reliamc.measures.outages import quotient
from reliamc.model.kinds import Model, System
from reliamc.model.periods import as_meant
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.schemes import RandomScheme
from reliamc.montecarlo.tally import Tally
from reliamc.result import Estimate, Interrupted, Result, Study, exact_value, value_of
from reliamc.solvers.base import ANY_REACTION, COHERENT_GATES, Capabilities
from reliamc.solvers.options import NO_LIFE, Options
from reliamc.solvers.pilot import looks_rare
from reliamc.solvers.plain.warm_up import after_warm_up, has_long_cycle
from reliamc.solvers.select import require_kind, solve, task_of
from reliamc.solvers.task import Task
from reliamc.structure.circuit import is_down
from reliamc.studies.ram_reading import ByPart, RowReader, complement
from reliamc.studies.ram_sampling import SHARES, Levels, RowSampler, plain_design, production_levels, weighted_design
from reliamc.studies.safety import leaving_time_to_split, with_pfd_splits, with_safety_measures
from reliamc.studies.shares import is_proof_tested, is_split
from reliamc.studies.ties import tie_notes, tie_warnings

_REL_EPS = 1e-2
_EXACT_SHARE, _EXACT_SECONDS = 0.1, 10.0  # of the time that is left, and at most, for each exact attempt
_ORDER = [
    *("availability", "unavailability", "planned-unavailability", "unplanned-unavailability", "production"),
    *("frequency", "mdt", "mut", "reliability", "unreliability", "point-availability", "point-unavailability"),
    *("mttf", "b10", "median", "spares-used", "spare-wait", "crew-wait"),
]
_OPPOSITES = {"unavailability": "availability", "unreliability": "reliability"}
_OPPOSITES["point-unavailability"] = "point-availability"
_DUE_AT_THE_END = (
    "{} falls due just as the mission ends. It counts for the reliability and for the availability at the end, but not "
    "among the outages."
)
_UNSAMPLED = (
    "Nothing was sampled. `importance --quantity pfd` ranks the components; --rel-eps adds their counts and shares "
    "from histories."
)
_WHOLE = "Each component stands for all the shares of its failure rate, and for any outage for its tests."
_RARE = "Outages are rare, so their figures and shares are from importance sampling, and all else from plain histories."
_HIDDEN = "The figures and shares of outages are from importance sampling, and all else from plain histories."


class StudyAnalysis(Capabilities):
    behaviours = ANY_REACTION
    gates = COHERENT_GATES


@dataclass
class _Findings:
    """What the runs of a study have found. Of two values for one thing, the later is kept."""

    results: dict[str, Estimate] = field(default_factory=dict)
    parts: ByPart = field(default_factory=dict)
    percentiles: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    runs: list[Result] = field(default_factory=list)

    def take(self, rows: RowReader, window: Window, task: Task, is_plain: bool) -> None:
        is_mission = not task.measure.is_long_run
        self.results |= rows.results(is_mission)
        for part, values in rows.parts(is_mission).items():
            self.parts.setdefault(part, {}).update(values)
        if is_plain and is_mission:
            self.percentiles = rows.percentiles()
        elif is_plain and not has_long_cycle(task.system):  # which would have them start at random
            self.results |= rows.lives(window[1])


def study(model: Model, options: Options) -> Study:
    require_kind("study", model, {System})
    if cast("System", model).outcome is not None:
        raise UnsuitableError("study counts outages, and an outcome of an event tree has none; use run or importance")
    if cast("System", model).follows_time:
        raise UnsuitableError(f"study needs lifetimes, and {NO_LIFE}; use run or importance with --at T")
    if not cast("System", model).has_lifetimes:
        raise UnsuitableError("study needs lifetimes, and this model has only probabilities; use run or importance")
    task = task_of("study", model, replace(options, quantity="unavailability"))
    _refuse_unsuitable(task)
    task, findings, exact = replace(task, effort=replace(task.effort, is_two_sided=True)), _Findings(), {}
    try:
        exact = _exact_values(task)
        if not _is_settled(task, exact):
            _simulate(findings, task if "unavailability" in exact else leaving_time_to_split(task))
    except Interrupted as stop:
        findings.runs.append(cast("Result", stop.result))
        raise Interrupted(_assembled(task, findings, exact)) from None
    return _with_splits(_assembled(task, findings, exact), task)


def _is_settled(task: Task, exact: dict[str, Estimate]) -> bool:
    """Tell whether it is a safety function with exact figures, where neither model nor options need histories."""
    system, options = task.system, task.options
    asks_for_samples = options.eps or options.rel_eps or options.samples or options.checkpoint or options.scheduler
    has_accounts = system.capacity or any(each.tallies for each in system.dependencies)
    is_known = {"unavailability", "frequency"} <= exact.keys()
    return is_proof_tested(system) and is_known and not (asks_for_samples or has_accounts)


def _with_splits(found: Study, task: Task) -> Study:
    try:
        return with_pfd_splits(found, task)
    except KeyboardInterrupt:
        raise Interrupted(replace(found, converged=False)) from None


def _refuse_unsuitable(task: Task) -> None:
    if refusal := StudyAnalysis().undeclared(task.system, "study"):
        raise UnsuitableError(refusal.reason)
    if task.measure.is_long_run and not task.system.recovers:
        raise UnsuitableError("nothing here is repaired or renewed, so a study needs a mission: give --at T")


def _exact_values(task: Task) -> dict[str, Estimate]:
    at, found = task.measure.at, {}
    of_the_life = ["mttf", "b10", "median"] if at is None else ["unreliability", "point-unavailability"]
    for name in ["unavailability", "frequency", *["production"] * bool(task.system.capacity), *of_the_life]:
        if name in of_the_life[1:] and at is None and "mttf" not in found:
            break
        share = min(_EXACT_SHARE, _EXACT_SECONDS / max(task.effort.seconds_left, 1e-9))
        try:
            with task.effort.stage(f"trying an exact solution for {name}", task.effort.deadline(share)):
                result = solve("exact", task.system, Options(quantity=name, at=at))
        except (UnsuitableError, TimeoutError):
            continue
        if result.converged and not result.may_be_biased:
            found[name] = value_of(result)
    if "unavailability" in found and (rate := found.get("frequency")) and rate.estimate > 2 * rate.rmse:
        for name, share_of_time in (("mdt", found["unavailability"]), ("mut", complement(found["unavailability"]))):
            time_and_error = share_of_time.estimate, share_of_time.rmse
            found[name] = exact_value(*quotient(time_and_error, (rate.estimate, rate.rmse)))
    return found


def _simulate(findings: _Findings, task: Task) -> None:
    levels = production_levels(task.system)
    last = task.resumed(partial(_sample, findings, levels))
    # It has gained any warnings about the checkpoint, and is the only one if the time ran out at once.
    findings.runs[-1:] = [last]
    if task.system.capacity and not levels:
        findings.runs.append(run := _production_alone(task))
        findings.results["production"] = Estimate(run.estimate, run.rmse, run.interval)


def _sample(findings: _Findings, levels: Levels, task: Task) -> Result:
    system, plain = task.system, partial(plain_design, levels)
    can_fail = is_down(system.structure, [True] * len(system.components))
    # Brief outages may be common while the hidden ones, which make the PFD, are not.
    is_rare, is_hidden = False, is_proof_tested(system) and not system.capacity
    with suppress(TimeoutError), task.effort.stage("checking how rare outages are", task.effort.deadline(0.25)):
        is_rare = can_fail and not task.effort.samples and (is_hidden or looks_rare(system, task.measure))
    if not is_rare:
        return _run(findings, task.aiming(_REL_EPS), plain)
    # Any error will do, so that these end with their first round.
    few = replace(task.effort, eps=1.0, rel_eps=None, max_samples=None)
    _run(findings, replace(task, effort=few, purpose="plain"), plain)
    # That it saw few outages is no news, and its figures for them are replaced.
    if findings.runs[0].converged and not findings.runs[0].may_be_biased:
        findings.runs[0] = replace(findings.runs[0], warnings=(), notes=(_HIDDEN if is_hidden else _RARE,))
    return _run(findings, task.aiming(), weighted_design)


def _production_alone(task: Task) -> Result:
    left = max(task.effort.seconds_left, 1e-3)
    options = replace(task.options, quantity="production", seed=task.effort.seed, max_seconds=left, checkpoint=None)
    note = (
        "Production has too many possible values to share its loss among the components, so it is simulated separately."
    )
    return replace(solve("mc", task.system, options), notes=(note,))


def _run(findings: _Findings, task: Task, designed: Callable[[Task, Sequence[Window]], Design]) -> Result:
    def reading(windows: Sequence[Window]) -> Design:
        design = designed(task, windows)
        sampler = cast("RowSampler", design.sampler)

        def annotate(result: Result, tally: Tally) -> Result:
            unit, method = sampler.unit, "rare" if design.is_weighted else "mc"
            rows = RowReader(tally, sampler.keys, sampler.window, task.effort.confidence, unit, method)
            findings.take(rows, sampler.window, task, not design.is_weighted)
            return design.annotate(result, tally) if design.annotate else result

        return replace(design, annotate=annotate)

    def sampled(own: Task) -> Result:
        if own.measure.is_long_run:
            return after_warm_up(own, lambda windows: (reading(windows), RandomScheme()))
        return own.sample(reading(()))

    findings.runs.append(task.bounded(sampled))
    return findings.runs[-1]


def _ends_on_a_date(task: Task) -> bool:
    plans = (plan for plan in task.system.rules(Maintenance) if plan.duration.mean and plan.by == "calendar")
    waits = ((as_meant(first), as_meant(plan.every)) for plan in plans for first in plan.first_dates)
    end = None if task.measure.at is None else as_meant(task.measure.at)
    return end is not None and any(end >= first and not (end - first) % every for first, every in waits)


def _assembled(task: Task, findings: _Findings, exact: dict[str, Estimate]) -> Study:
    results, runs, system = findings.results | exact, findings.runs, task.system
    results |= {opposite: complement(results[name]) for name, opposite in _OPPOSITES.items() if name in results}

    def rank(entry: tuple[tuple[str, str], dict[str, Estimate]]) -> list[float]:
        words = ("downtime_share", "outage_share", "loss_share", "failures")
        return [-entry[1][word].estimate for word in words if word in entry[1]]

    ranked, notes = sorted(findings.parts.items(), key=rank), [each for run in runs for each in run.notes]
    warnings = [*system.warnings, *(each for run in runs for each in run.warnings)]
    if any(values.keys() & SHARES for _, values in ranked):
        notes += tie_notes(system)
        warnings += tie_warnings(system)
    work = "A test or maintenance" if is_proof_tested(system) else "Maintenance"
    if is_proof_tested(system):
        notes += [_UNSAMPLED] if not runs else [_WHOLE] * is_split(system)
        # Charged to what began each outage, these would put a hidden failure down to the test that preceded it.
        results = {name: value for name, value in results.items() if not name.endswith("planned-unavailability")}
    found = Study(
        file=system.file,
        name=system.name,
        at=task.measure.at,
        time_unit=system.time_unit,
        results={name: results[name] for name in _ORDER if name in results},
        components={name: values for (kind, name), values in ranked if kind == "component"},
        blocks={name: values for (kind, name), values in ranked if kind == "block"},
        percentiles=findings.percentiles,
        confidence=task.effort.confidence,
        converged=all(run.converged for run in runs),
        may_be_biased=any(run.may_be_biased for run in runs),
        samples=sum(run.samples for run in runs),
        seed=runs[-1].seed if runs else None,
        seconds=time.perf_counter() - task.effort.started,
        warnings=tuple(dict.fromkeys(warnings)),
        notes=(*dict.fromkeys(notes), *[_DUE_AT_THE_END.format(work)] * _ends_on_a_date(task), *system.notes),
    )
    return with_safety_measures(found, task) if is_proof_tested(system) else found
