"""Importance sampling of histories, by weighted ensembles: up to a horizon, or over regeneration cycles."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from reliamc.arrays import Array
from reliamc.behaviours import (
    BlockStandby,
    CommonCause,
    Crew,
    FailureModes,
    Induces,
    LoadSharing,
    ProofTest,
    Renewal,
    Repair,
    Standby,
    Stock,
)
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.deadline import UnfinishedError
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.measures import (
    Frequency,
    LongRunUnavailability,
    LostProduction,
    MeanDownTime,
    MeanLife,
    MeanUpTime,
    Measure,
    Unreliability,
)
from reliamc.measures.base import Observed, Window
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, RatioSampler, Reading, Sampler, block_size
from reliamc.montecarlo.schemes import RandomScheme
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.montecarlo.tally import Tally
from reliamc.result import Result, biased
from reliamc.simulation.calendar import Calendar
from reliamc.solvers.base import ANY_REACTION, COHERENT_GATES, OF_DOWNTIME, Nearness, Refusal
from reliamc.solvers.pilot import looks_rare
from reliamc.solvers.plain.warm_up import after_warm_up, has_long_cycle
from reliamc.solvers.random_level import as_unavailability
from reliamc.solvers.rare.ensembles import ENSEMBLE, FEWEST_ENSEMBLES, LEAST_FLOOR, EnsembleEngine, Scores
from reliamc.solvers.rare.forcing import is_certain
from reliamc.solvers.rare.guide import guide_for
from reliamc.solvers.rare.mixture import RareSolver
from reliamc.solvers.rare.regeneration import distinct_spares, obstacles
from reliamc.solvers.rare.shortfalls import at_each_level, followed_part
from reliamc.solvers.task import Task

_PILOT_ENSEMBLES = 8
_MAX_STEPS = 10_000  # in the pilot, for cycles to be practical
_FINEST = 100  # of the least times that the calendar tells apart, which a repair should last
_CELLS = 1 << 20
_WARM_UP_STEPS = 3e5  # of single histories of a small system, which take about half a second
_VISITS = 16  # to each bin in the first round, so that a way to fail through any of them is seen before the run can end
_MOST_WARM_UP = 1 << 12
_EARLIER_BIAS = (
    "the checkpoint's samples are from an earlier sampler, which could overlook a way to fail; delete it to be sure"
)


@dataclass(frozen=True)
class HorizonSampler:
    """A `Sampler` of the unreliability, or of a measure of downtime."""

    engine: EnsembleEngine
    measure: Measure
    levels: Sequence[Level]
    unseen: float

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        return _outputs(self.engine, self.measure, self.engine.run(source))


def _outputs(engine: EnsembleEngine, measure: Measure, scores: Scores) -> list[Array]:
    """Return the measure's values or, for a ratio, its numerator and its denominator; and then any drift."""
    if not engine.windows:
        return [scores.failures, *[scores.length] * (engine.horizon == math.inf)]
    if engine.horizon < math.inf:
        first, *others = measure.of_windows(scores.observed(engine.windows))
        return [first, *[scores.outages[0]] * measure.is_per_outage, *others]
    cycle = Observed(scores.downtime[0], scores.outages[0], scores.length if measure.is_per_outage else 1.0)
    return [measure.of_window(cycle), cycle.outages if measure.is_per_outage else scores.length]


def _ratio_outputs(engine: EnsembleEngine, measure: Measure, unit: float, source: Source) -> list[Array]:
    return [row / unit for row in _outputs(engine, measure, engine.run(source))]


def _sampler(engine: EnsembleEngine, measure: Measure, pilot: Scores) -> Sampler:
    levels, (scored, *others) = [_level(engine, pilot)], _outputs(engine, measure, pilot)
    if engine.horizon < math.inf and not measure.is_per_outage:
        return HorizonSampler(engine, measure, levels, float(scored.max()) or 1.0)
    if not (pilot.outages[0] if engine.windows else pilot.failures).any():
        raise UnsuitableError("a trial run saw no failure, so the system may never fail")
    # A ratio per outage counts them in units of what an ensemble finds at most.
    unit, guess = float(others[0].max()) if measure.is_per_outage else 1.0, float(scored.sum() / others[0].sum())
    if measure.is_per_outage:
        cycle = partial(_ratio_outputs, engine, measure, unit)
        return RatioSampler(cycle, levels, guess, guess or 1.0, Reading.PER_EVENT)
    reading = Reading.RATIO if engine.windows else Reading.INVERSE_RATIO
    return RatioSampler(partial(_ratio_outputs, engine, measure, unit), levels, float(scored.max()), guess, reading)


def horizon_setup(
    task: Task, windows: Sequence[Window] = (), charges: bool = False
) -> tuple[EnsembleEngine, Scores, Design]:
    """Return the engine for histories of a fixed length, its pilot, and the design."""
    horizon = max((end for _, end in windows), default=task.measure.horizon)
    engine = _engine(task, horizon, windows)
    engine = replace(engine, is_staggered=task.measure.is_long_run and has_long_cycle(task.system), charges=charges)
    engine, pilot = _piloted(replace(engine, counts_outages=engine.counts_outages or charges), task)
    return engine, pilot, _design(_sampler(engine, task.measure, pilot), engine, pilot, horizon)


def cycle_design(task: Task) -> Design:
    windows = [(0.0, math.inf)] if task.measure.reads_downtime else []
    engine = _engine(task, math.inf, windows)
    groups = (group for each in at_each_level(engine.calendar.system, engine.levels) for group in distinct_spares(each))
    spares = list(dict.fromkeys(member for group in groups for member in group.members))
    engine, pilot = _piloted(replace(engine, spares=spares), task)
    design = _design(_sampler(engine, task.measure, pilot), engine, pilot, float(pilot.length.mean()))
    note = (
        "A history runs from a new system to the next time that all is as good as "
        f"new{'' if windows else ' or to system failure'}."
    )
    return replace(design, notes=(*design.notes, note))


def _engine(task: Task, horizon: float, windows: Sequence[Window]) -> EnsembleEngine:
    part, levels = followed_part(task)
    calendar, counts = Calendar(part, scheduled=is_certain), not task.measure.is_probability
    guide = guide_for(calendar, horizon, task.effort.seed)
    return EnsembleEngine(calendar, guide, horizon, windows, counts_outages=counts, levels=levels)


def _piloted(engine: EnsembleEngine, task: Task) -> tuple[EnsembleEngine, Scores]:
    """Return the engine with the floor that a pilot suggests, and that pilot."""
    source, steps = RandomSource(_PILOT_ENSEMBLES, stream(task.effort.seed, Purpose.SCALE)), itertools.count()
    deadline = task.effort.deadline()
    source.expired = lambda: (engine.horizon == math.inf and next(steps) > _MAX_STEPS) or deadline.expired()
    try:
        pilot = engine.run(source, fewest=_PILOT_ENSEMBLES)
    except UnfinishedError:
        if deadline.expired():
            raise
        raise UnsuitableError(
            _no_mean_life("the components of this one are seldom all as good as new at once")
        ) from None
    return replace(engine, floor=max(engine.harm(pilot) / _PILOT_ENSEMBLES, LEAST_FLOOR)), pilot


def _level(engine: EnsembleEngine, pilot: Scores) -> Level:
    steps, cells = pilot.steps / _PILOT_ENSEMBLES, engine.calendar.rows + 2
    quick = min(_WARM_UP_STEPS / steps / (1 + cells / 50), 256)
    return Level(
        cost=steps * (100 * cells + engine.guide.size),
        block=block_size(min(_CELLS / (cells * ENSEMBLE), 256)),
        warm_up=block_size(min(max(quick, FEWEST_ENSEMBLES, 2 * _VISITS * pilot.bins / ENSEMBLE), _MOST_WARM_UP)),
    )


def _design(sampler: Sampler, engine: EnsembleEngine, pilot: Scores, duration: float) -> Design:
    def annotate(result: Result, tally: Tally) -> Result:
        return _warn_of_short_repairs(_warn_of_unvisited_states(pilot.bins, result), engine.calendar, duration)

    name = f"weighted ensembles: {list(engine.windows)}" if engine.windows else "weighted ensembles"
    note = "Histories that come near to failure are copied (splitting), and the result is corrected for that."
    design = Design(sampler, name, is_weighted=True, batch=ENSEMBLE, earlier_bias=_EARLIER_BIAS)
    return replace(design, notes=(note,), annotate=annotate, has_short_arrays=True)


def _warn_of_short_repairs(result: Result, calendar: Calendar, duration: float) -> Result:
    repairs = (each.repair.mean for each in calendar.system.components if each.repair and each.repair.mean)
    is_lost = min(repairs, default=math.inf) < _FINEST * math.ulp(duration) * calendar.events
    warning = "a repair is so much shorter than a history that rounding changes its length"
    return biased(result, warning) if is_lost else result


def _warn_of_unvisited_states(bins: float, result: Result) -> Result:
    needed = _VISITS * bins
    warning = (
        f"{result.samples:,} histories are too few to try every kind of state, so a way to fail may have been "
        f"overlooked; draw at least {needed:,.0f}"
    )
    return result if result.samples >= needed else biased(result, warning)


def _no_mean_life(reason: str) -> str:
    return f"rare finds a mean life only for a system that keeps returning to as good as new, and {reason}"


class _EnsembleSolver(RareSolver):
    def refusal(self, task: Task) -> Refusal | None:
        if type(task.measure) is LostProduction:
            try:
                followed_part(task)
            except TooLargeError as error:
                return Refusal(str(error), error=TooLargeError)
        return super().refusal(task)

    def suits(self, task: Task) -> bool:
        if type(task.measure) is LostProduction:
            return looks_rare(followed_part(task)[0], as_unavailability(task.measure))
        return super().suits(task)


class WeightedHistorySolver(_EnsembleSolver):
    """Good for any behaviour and any distribution. Its cost grows with the events in a history.

    It gives no point value: forced failures seldom fall just before the instant, so a way to fail could be missed.
    """

    title = "importance sampling of histories"
    behaviours = ANY_REACTION
    gates = COHERENT_GATES
    measures = (Unreliability, *OF_DOWNTIME, Frequency, MeanDownTime, MeanUpTime, LostProduction)

    def solve(self, task: Task) -> Result:
        task, measure = task.aiming(), task.measure
        if measure.is_long_run:
            # Other models keep their windows, which their checkpoints name.
            is_brief = bool(task.system.rules(ProofTest))
            return after_warm_up(task, lambda windows: (horizon_setup(task, windows)[-1], RandomScheme()), is_brief)
        return task.sample(horizon_setup(task, measure.windows if measure.reads_downtime else ())[-1])


class RegenerativeSolver(_EnsembleSolver):
    """Good for exponential lives and any repair, where the system keeps coming back to all new."""

    title = "importance sampling of repair cycles"
    behaviours = (
        Repair,
        FailureModes,
        Induces,
        CommonCause,
        LoadSharing,
        Standby,
        BlockStandby,
        Crew,
        Renewal,
        Stock,
        DynamicModule,
    )
    gates = COHERENT_GATES
    measures = (MeanLife, LongRunUnavailability, Frequency, MeanDownTime, MeanUpTime, LostProduction)
    may_decline = True

    def obstacle(self, task: Task) -> Refusal | None:
        if task.measure.at is not None:
            return Refusal("sampling of repair cycles gives only the long run", Nearness.OTHER_QUESTION)
        parts, outlives = at_each_level(*followed_part(task)), task.measure.reads_downtime
        reasons = (reason for part in parts for reason in obstacles(part, outlives_failure=outlives))
        return next((Refusal(_no_mean_life(reason)) for reason in reasons), None)

    def attempt(self, task: Task) -> None:
        cycle_design(task)

    def solve(self, task: Task) -> Result:
        return task.aiming().sample(cycle_design(task))
