"""What a study adds for a system with proof tests: its PFD, PFH and SIL, and the splits of the PFD."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from reliamc.deadline import Deadline
from reliamc.errors import UnsuitableError
from reliamc.measures.safety import Pfd, Pfh, risk_reduction
from reliamc.model.kinds import System
from reliamc.model.special import normal_reach
from reliamc.model.units import hours_in
from reliamc.montecarlo.effort import Effort
from reliamc.result import Estimate, Result, Study, value_of
from reliamc.solvers.options import Options
from reliamc.solvers.safety.caveats import caveats
from reliamc.solvers.select import choose, solve
from reliamc.solvers.task import Task
from reliamc.studies.pfd_split import PfdSplitter
from reliamc.studies.shares import is_proof_tested
from reliamc.studies.what_if import solvable

_REL_EPS = 1e-2  # of the whole PFD, for a sampled part of it
_SHARE, _LEAST_SECONDS = 0.3, 1.0  # of the time that is left, and at least, for each part
_MAIN_SHARE = 0.4  # of the time, for the histories of the whole system
_OVERLAP = 1.05  # the sum of the subsystems' own PFDs over the whole, from which that needs a word


def leaving_time_to_split(task: Task) -> Task:
    """Return the task with only a part of its time, if the splits of a PFD are still to come."""
    seconds = (task.effort.ends - task.effort.started) * _MAIN_SHARE
    return replace(task, effort=replace(task.effort, max_seconds=seconds)) if is_proof_tested(task.system) else task


def with_safety_measures(study: Study, task: Task) -> Study:
    """Return the study with its unavailability as a PFD, its frequency as a PFH, and what a reader must know."""
    if not (pfd := study.results.get("unavailability")) or math.isnan(pfd.estimate):
        return study
    worst, found = max(pfd.interval[1], pfd.estimate), caveats(task.system, Pfd(at=study.at))
    results, warnings, fails_gates = {Pfd.name: pfd}, list(found.warnings), found.fails_gates
    if (hours := hours_in(study.time_unit)) and (rate := study.results.get("frequency")):
        if Pfd.sil(pfd.estimate):
            low, high = rate.interval
            results[Pfh.name] = Estimate(
                rate.estimate / hours, rate.rmse / hours, (low / hours, high / hours), rate.method
            )
            of_pfh = caveats(task.system, Pfh(at=study.at))
            warnings, fails_gates = [*warnings, *of_pfh.warnings], fails_gates or of_pfh.fails_gates
        else:
            warnings.append("the PFH is left out: the function is often down, and cannot fail again while it is")
    return replace(
        study,
        results=results | study.results,
        sil=Pfd.sil(worst),
        rrf=risk_reduction(pfd.estimate or worst),
        may_be_biased=study.may_be_biased or fails_gates,
        warnings=tuple(dict.fromkeys((*study.warnings, *warnings))),
        notes=(*study.notes, *found.notes),
    )


def _solved(system: System, options: Options, effort: Effort) -> Result:
    """Solve exactly or else by importance sampling, since a PFD is mostly from long outages that are seldom seen."""
    with suppress(UnsuitableError, TimeoutError), effort.stage("splitting the PFD", Deadline(options.max_seconds or 0)):
        return solve("exact", system, Options(quantity=options.quantity, at=options.at))
    with suppress(UnsuitableError):
        return solve("rare", system, options)
    return choose(system, options)


def with_pfd_splits(study: Study, task: Task) -> Study:
    """Return the study with its PFD by block and by cause, and with the planned part of its unavailability to match."""
    if not (total := study.results.get(Pfd.name)):
        return study
    effort, runs = task.effort, list[Result]()

    def pfd_of(system: System) -> Estimate:
        options = Options(
            quantity="unavailability",
            at=study.at,
            eps=(total.rmse if total.method != "exact" else _REL_EPS * total.estimate) or None,
            max_seconds=max(_SHARE * effort.seconds_left, _LEAST_SECONDS),
            seed=effort.seed + len(runs) + 1,
            workers=effort.workers,
            scheduler=effort.scheduler,
            progress=effort.progress,
            confidence=effort.confidence,
        )
        runs.append(run := _solved(solvable(system, study.at is None), options, effort))
        if math.isnan(run.estimate):
            raise UnsuitableError("the time ran out")
        return value_of(run)

    splitter = PfdSplitter(task.system, total, pfd_of, normal_reach(effort.confidence))
    try:
        blocks, causes = splitter.by_block(), splitter.by_cause()
    except UnsuitableError as error:
        return replace(study, warnings=(*study.warnings, f"the PFD could not be split: {error}"))
    doubts = (each for run in runs if run.may_be_biased or not run.converged for each in run.warnings)
    warnings = (f"in splitting the PFD: {each}" for each in doubts if each not in study.warnings)
    results, notes = dict(study.results), []
    if "planned" in causes:
        results["planned-unavailability"] = causes["planned"]["pfd"]
        results["unplanned-unavailability"] = splitter.unplanned
    if sum(each["alone"].interval[0] for each in blocks.values()) > _OVERLAP * total.interval[1]:
        notes.append("The blocks are often down together, so the PFD of each alone exceeds its part of the whole.")
    return replace(
        study,
        results=results,
        pfd_by_block=blocks,
        pfd_by_cause=causes,
        converged=study.converged and all(run.converged for run in runs),
        samples=study.samples + sum(run.samples for run in runs),
        seed=effort.seed if any(run.samples for run in runs) else study.seed,
        seconds=time.perf_counter() - effort.started,
        warnings=(*study.warnings, *dict.fromkeys(warnings)),
        notes=(*study.notes, *notes),
    )
