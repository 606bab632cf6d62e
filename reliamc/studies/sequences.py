"""The outcomes of an event tree. Each is a system of its own, so shared components and successes count exactly."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, cast

from reliamc.errors import UnsuitableError
from reliamc.model.distributions import Demand
from reliamc.model.event_trees import EventTrees, InitiatingEvent, TreePath
from reliamc.model.kinds import AT_THE_MEANS, TIMELESS, Model, System
from reliamc.model.varying import Varying
from reliamc.montecarlo.effort import Effort
from reliamc.result import Estimate, EventPath, Interrupted, Progress, Result, Sequences
from reliamc.simulation.islands import behaviours_of, islands, relevant_part, split
from reliamc.solvers.option_units import options_for
from reliamc.solvers.options import Options
from reliamc.solvers.select import answer, by_command, choose, require_kind, task_of
from reliamc.structure.bdd import constant_value
from reliamc.structure.rewrite import with_constants
from reliamc.studies.questions import mean_asked
from reliamc.wording import first_few, quote

MOST_PATHS = 300
"""The most paths of one initiating event that get values of their own, and are drawn."""
_LEAST_SECONDS, _LEAST_SAMPLES = 1e-3, 2  # what a solve gets when the budget is spent
_LEAST_GRACE = 0.2  # seconds for a small diagram or a first plain sample, however little is left
_SUM_ROUNDING, _SUM_ERRORS = 1e-6, 5  # by so much, and so many errors, may a sum of probabilities miss 1
_NO_TIME = "; there was no time to set up importance sampling"


class _Question(NamedTuple):
    """An outcome or a path, whose probability is that of a system's failure."""

    title: str
    event: InitiatingEvent
    system: System


class _Listed(NamedTuple):
    """A path, with the number of the question that gives its values."""

    path: TreePath
    question: int


def sequences(model: Model, wants_paths: bool, keywords: Mapping[str, Any]) -> Sequences:
    require_kind("sequences", model, {EventTrees})
    trees, started = cast("EventTrees", model), time.perf_counter()
    questions = [_Question(quote(name), event, trees.outcome(name)) for name, (event, _) in trees.outcomes.items()]
    plant = max((each.system for each in questions), key=lambda system: (system.has_lifetimes, system.recovers))
    options = options_for(plant, **{**keywords, "quantity": mean_asked(plant, keywords["quantity"])})
    # The PFD of an outcome is its mean unavailability, and has no SIL.
    options = replace(options, quantity=options.quantity and "unavailability")
    is_timeless = options.at is not None and not plant.has_lifetimes
    options = replace(options, at=None) if is_timeless else options
    options.measure(plant)
    listed = list(_paths(trees, questions)) if wants_paths else []
    effort, results = replace(options.effort(), started=started), dict[int, Result]()
    try:
        _solve_all(questions, options, effort, results)
    except KeyboardInterrupt:
        raise Interrupted(_assembled(trees, questions, listed, results, options, effort)) from None
    found = _assembled(trees, questions, listed, results, options, effort)
    found = replace(found, notes=(*found.notes, *[TIMELESS] * is_timeless))
    crowded = [event.name for event in trees.events if wants_paths and event.path_count > MOST_PATHS]
    warning = f"the paths of {first_few(crowded)} are more than {MOST_PATHS}, so they are not listed or drawn"
    return replace(found, warnings=(*found.warnings, warning)) if crowded else found


def _paths(trees: EventTrees, questions: list[_Question]) -> Iterator[_Listed]:
    """Yield the paths, and add a question for each that shares its outcome with another."""
    numbers = {name: number for number, name in enumerate(trees.outcomes)}
    for event in (event for event in trees.events if event.path_count <= MOST_PATHS):
        counts = Counter(path.outcome for path in event.paths())
        for place, path in enumerate(event.paths(), 1):
            name = trees.full_name(event, path.outcome)
            if counts[path.outcome] > 1:
                questions.append(_Question(f"path {place} to {quote(name)}", event, trees.path(event, path)))
            yield _Listed(path, len(questions) - 1 if counts[path.outcome] > 1 else numbers[name])


def _solve_all(questions: Sequence[_Question], options: Options, effort: Effort, results: dict[int, Result]) -> None:
    """Give each question an equal share of what is left of the budget. Small ones go first, and leave the most."""
    order = sorted(range(len(questions)), key=lambda number: len(questions[number].system.structure.gates))
    for done, number in enumerate(order):
        question, left = questions[number], len(order) - done
        spent = sum(result.samples for result in results.values())

        def report(now: Progress, done: int = done, title: str = question.title) -> None:
            if effort.progress:
                fraction = (done + now.fraction) / len(order)
                effort.progress(replace(now, fraction=fraction, seconds_left=None, stage=f"{title}: {now.stage}"))

        own = replace(
            options,
            seed=effort.seed,
            max_seconds=max(effort.seconds_left / left, _LEAST_SECONDS),
            most_grace=max(effort.deadline(1 / min(left, 2)).seconds_left, _LEAST_GRACE),
            max_samples=effort.max_samples and max((effort.max_samples - spent) // left, _LEAST_SAMPLES),
            progress=effort.progress and report,
        )
        try:
            results[number] = _solve(question.system, own)
        except Interrupted as stop:
            results[number] = cast("Result", stop.result)
            raise
        except UnsuitableError as error:
            raise UnsuitableError(f"for {question.title}, {error}") from None


def _solve(system: System, options: Options) -> Result:
    """Return the probability of one outcome or path, by the solver that `run` would pick."""
    if not system.has_lifetimes:  # though others of the tree may have
        options = replace(options, at=None, quantity=None)
    if (certain := _settled(system)) is not None:
        return task_of("exact", system, options).certain(certain)
    if math.isnan((result := choose(system, options)).estimate):
        with suppress(UnsuitableError):
            return result if math.isnan((brief := _brief_sample(system, options)).estimate) else brief
    return result


def _brief_sample(system: System, options: Options) -> Result:
    """Return a moment of plain sampling, which gives at least a bound where a better method had no time to start."""
    task = task_of("mc", system, replace(options, max_seconds=_LEAST_GRACE))
    return answer(replace(task, advise=lambda _: _NO_TIME), by_command)


def _settled(system: System) -> float | None:
    """Return 0 or 1 if the logic alone says so, which histories could never show."""
    structure = system.structure
    if structure.support and not (system.dependencies or system.recovers or system.modes):
        return None  # the solvers see as much themselves
    touched = {node for each in behaviours_of(system) for node in each.affected}
    perfect = {node for node, life in enumerate(system.lives) if life == Demand(0)} - touched
    is_down = constant_value(with_constants(structure, up=perfect))
    return None if is_down is None else float(is_down)


def _assembled(
    trees: EventTrees,
    questions: Sequence[_Question],
    listed: Sequence[_Listed],
    results: Mapping[int, Result],
    options: Options,
    effort: Effort,
) -> Sequences:
    values = [_values(each.event, results.get(number)) for number, each in enumerate(questions)]
    outcomes, runs = dict(zip(trees.outcomes, values, strict=False)), results.values()
    systems = [each.system for each in questions[: len(outcomes)]]
    is_timed, is_sampled = any(each.has_lifetimes for each in systems), any(run.seed is not None for run in runs)
    is_mean = is_timed and (options.quantity or options.at is None)
    is_uncertain = any(each.parameters for each in systems)
    is_uncertain |= any(isinstance(event.frequency, Varying) for event in trees.events)
    lasting = _never_restored(systems) if is_timed and options.at is None else []
    warning = (
        f"nothing repairs or renews {first_few(lasting)}, so in the long run that has failed for good; give --at T"
    )
    return Sequences(
        file=trees.file,
        name=trees.name,
        at=options.at,
        is_mean=bool(is_mean),
        time_unit=trees.time_unit,
        initiating_events={
            each.name: None if each.frequency is None else float(each.frequency) for each in trees.events
        },
        outcomes=outcomes,
        paths=tuple(_event_path(questions[number].event, path, values[number]) for path, number in listed),
        confidence=effort.confidence,
        converged=len(results) == len(questions) and all(run.converged for run in runs),
        may_be_biased=any(run.may_be_biased for run in runs),
        samples=sum(run.samples for run in runs),
        seed=effort.seed if is_sampled else None,
        seconds=time.perf_counter() - effort.started,
        warnings=(*_warnings(trees, questions, results), *[warning] * bool(lasting)),
        notes=(*_sums(trees, outcomes), *[AT_THE_MEANS] * is_uncertain),
    )


def _values(event: InitiatingEvent, result: Result | None) -> dict[str, Estimate]:
    chance = Estimate(math.nan, math.nan, (0.0, 1.0))
    if result:
        low, high = result.interval
        chance = Estimate(result.estimate, result.rmse, (max(low, 0.0), min(high, 1.0)), result.method)
    if event.frequency is None:
        return {"probability": chance}
    return {"probability": chance, "frequency": chance.scaled(float(event.frequency))}


def _event_path(event: InitiatingEvent, path: TreePath, values: Mapping[str, Estimate]) -> EventPath:
    states = tuple((fork.barrier, branch.state) for fork, branch in path.steps if fork.barrier)
    return EventPath(event.name, states, path.outcome, values["probability"], values.get("frequency"))


def _warnings(trees: EventTrees, questions: Sequence[_Question], results: Mapping[int, Result]) -> Iterator[str]:
    """Yield those of the model, and then each of the others once, with what it is about."""
    own = dict.fromkeys([*trees.warnings, *(warning for each in questions for warning in each.system.warnings)])
    titles = defaultdict(list)
    for number, result in sorted(results.items()):
        for warning in (each for each in result.warnings if each not in own):
            titles[warning].append(questions[number].title)
    yield from own
    for warning, (first, *others) in titles.items():
        yield f"for {first}{f' and {len(others):,} more' * bool(others)}: {warning}"


def _never_restored(systems: Sequence[System]) -> list[str]:
    """Return the components that age, and that nothing brings back. Proof tests warn of what they leave out."""
    parts = (relevant_part(system.written) for system in systems)
    lasting = (each for part in parts for each in split(part, islands(part)) if each.ages and not each.recovers)
    return list(dict.fromkeys(each.components[0].name for each in lasting))


def _sums(trees: EventTrees, outcomes: Mapping[str, Mapping[str, Estimate]]) -> Iterator[str]:
    """Yield a note for each initiating event whose outcomes are not all that can happen, or can happen together."""
    for event in trees.events:
        chances = [outcomes[trees.full_name(event, name)]["probability"] for name in event.outcomes]
        total, widths = (math.fsum(each) for each in zip(*((c.estimate, _width(c)) for c in chances), strict=True))
        if abs(total - 1) > _SUM_ROUNDING + widths:
            subject = f"The outcomes of {quote(event.name)}" if len(trees.events) > 1 else "The outcomes"
            reason = "some can happen together" if total > 1 else "the paths do not cover every case"
            yield f"{subject} add up to {total:.7g}, not 1: as the tree is written, {reason}."


def _width(chance: Estimate) -> float:
    return max(_SUM_ERRORS * chance.rmse, chance.interval[1] - chance.interval[0])
