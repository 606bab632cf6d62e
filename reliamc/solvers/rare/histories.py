"""Importance sampling of histories, by weighted ensembles: up to a horizon, or over regeneration cycles."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.behaviours import CommonCause, Crew, FailureModes, Induces, LoadSharing, Renewal, Repair, Standby
from reliamc.behaviours.base import Behaviour
from reliamc.behaviours.standby import RUNNING
from reliamc.deadline import Deadline, UnfinishedError
from reliamc.errors import UnsuitableError
from reliamc.measures import MeanLife, Measure, Unreliability
from reliamc.measures.base import Window
from reliamc.model.distributions import Demand
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, RatioSampler, Reading, Sampler, block_size
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.montecarlo.tally import Tally
from reliamc.result import Result, biased
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.islands import relevant_part
from reliamc.solvers.base import ANY_REACTION, COHERENT_GATES, Refusal
from reliamc.solvers.rare.forcing import NO_EVENT, ForcedHistories, Hazards, Ways, is_certain
from reliamc.solvers.rare.guide import Guide, guide_for
from reliamc.solvers.rare.hashing import StateHashes
from reliamc.solvers.rare.mixture import RareSolver
from reliamc.solvers.rare.regeneration import distinct_spares, obstacles
from reliamc.solvers.rare.resampling import Candidates, Resampler
from reliamc.solvers.task import Task
from reliamc.structure.circuit import circuit_of

ENSEMBLE = 32
"""The histories that start in one ensemble, which is one independent sample."""
_FEWEST_ENSEMBLES, _PILOT_ENSEMBLES = 32, 8
_OFFERED = 8  # forced failures that a history of a large system offers by the guide, and as many evenly
_LEAST_FLOOR = 1e-200
_MAX_STEPS = 10_000  # in the pilot, for cycles to be practical
_CELLS = 1 << 20
_WARM_UP_STEPS = 3e5  # of single histories of a small system, which take about half a second
_VISITS = 16  # to each bin in the first round, so that a way to fail through any of them is seen before the run can end
_MOST_WARM_UP = 1 << 12
_EARLIER_BIAS = (
    "the checkpoint's samples are from an earlier sampler, which could overlook a way to fail; delete it to be sure"
)


class Scores(NamedTuple):
    """The means for a history of each ensemble, and what it took to find them."""

    failures: Floats
    downtime: Floats
    length: Floats
    steps: int
    bins: float


@dataclass(frozen=True)
class EnsembleEngine:
    """Follows histories to the `horizon` or, without one, until all is as new and `spares` have their first roles.

    Without a `window` in which to count downtime, a history also ends when the system fails. The `calendar` must
    schedule only the lives that are certain. `floor` is about the mean number of failures, if that is known.
    """

    calendar: Calendar
    guide: Guide
    horizon: float
    window: Window | None = None
    spares: Sequence[int] = ()
    floor: float = _LEAST_FLOOR

    @np.errstate(all="ignore")
    def run(self, source: Source, fewest: int = _FEWEST_ENSEMBLES) -> Scores:
        ensembles = max(source.size, fewest)
        size, circuit = ensembles * ENSEMBLE, circuit_of(self.calendar.system.structure)
        resampler, scores = Resampler(ensembles, size, source.rng), np.zeros((3, ensembles))
        h = self._started(RandomSource(size, source.rng), resampler)
        roles, steps = h.state.get(RUNNING, h.down)[self.spares, :1], 0
        while len(h):
            if source.expired():
                raise UnfinishedError(np.full(size, np.inf), len(h), h.steps)
            floor, steps = max(self.floor, scores[0].sum() / size), steps + len(h)
            ways = h.ways(self.horizon)
            natural = ways.weights[-2]
            self._score_time(scores, h, natural * ways.at_horizon, h.now, np.full(len(h), self.horizon))
            natural[ways.at_horizon] = 0
            if not ways.weights.any():
                break
            way, origin, candidates = self._candidates(h, ways)
            chosen, weights = resampler.choose(candidates, floor)
            h = h.taken(ways, way[chosen], origin[chosen], weights, floor)
            self._score_time(scores, h, h.weight, h.began, h.now)
            was_down, h.is_down = h.is_down, circuit.states(h.down)[0]
            scores[0] += np.bincount(h.ensemble, h.weight * (h.is_down & ~was_down), ensembles)
            ended = h.is_down & (self.window is None) | (self.horizon == math.inf and self._is_as_new(h, roles))
            if ended.any():
                h.keep(np.flatnonzero(~ended))
        failures, downtime, length = scores[:, : source.size] / ENSEMBLE
        return Scores(failures, downtime, length, steps, resampler.bins)

    def _started(self, source: Source, resampler: Resampler) -> ForcedHistories:
        """Return the histories once the demands of time 0 have been made, each of them both ways."""
        h = ForcedHistories(self.calendar, Hazards(self.calendar.lives), source)
        h.ensemble = np.arange(len(h)) // ENSEMBLE
        for row, life in enumerate(self.calendar.lives):
            if isinstance(life, Demand) and life.probability:
                weights = np.zeros((len(h.ages) + 2, len(h)))
                weights[[row, -2]] = np.outer([life.probability, life.never], h.weight)
                ways = h.ways(0.0)._replace(weights=weights, event=np.full(len(h), NO_EVENT))
                way, origin, candidates = self._candidates(h, ways)
                chosen, weight = resampler.choose(candidates, self.floor)
                h = h.fork(origin[chosen])
                h.weight = weight
                h.force(row, np.flatnonzero(way[chosen] == row), row)
        h.start()
        return h

    def _score_time(self, scores: Floats, h: ForcedHistories, weights: Floats, began: Floats, ended: Floats) -> None:
        if self.window:
            spans = np.clip(ended, *self.window) - np.clip(began, *self.window)
            scores[1] += np.bincount(
                h.ensemble, np.where(h.is_down & (weights > 0), weights * spans, 0), scores.shape[1]
            )
        if self.horizon == math.inf:
            scores[2] += np.bincount(h.ensemble, np.where(weights > 0, weights * (ended - began), 0), scores.shape[1])

    def _candidates(self, h: ForcedHistories, ways: Ways) -> tuple[Ints, Ints, Candidates]:
        """Return the ways that are worth a look, the history of each, and the state to which its next event leads."""
        calendar, lives, hashes, owners = self.calendar, len(h.ages), self._hashes, self._hashes.owners
        held, strata = h.down | h.struck(), h.stratum.max(axis=0)
        keys = hashes.of_states([held, *(each for each in h.state.values() if each.dtype == bool)])
        _, examples, state = np.unique(keys[0], return_index=True, return_inverse=True)
        down = held[:lives, examples] | held[owners][:, examples]
        danger, changed = self.guide.dangers(down)
        depth = down[owners == np.arange(lives)].sum(axis=0)
        if lives > 2 * _OFFERED:
            self._thin(ways.weights[:lives], changed.take(state, axis=1), h.rng)
        way, origin = np.divmod(np.flatnonzero(ways.weights), len(h))
        # A row that has been struck counts as down already.
        natural = np.where((ways.wait == 0) & (ways.event < calendar.repaired(0)), NO_EVENT, ways.event)
        event, state = np.where(way < lives, way, np.where(way > lives, NO_EVENT, natural[origin])), state[origin]
        row = np.minimum(event % calendar.rows, lives - 1)
        change = np.where(
            (event == NO_EVENT) | (event >= calendar.rung(0)), 0, np.where(event < calendar.repaired(0), 1, -1)
        )
        stratum = np.where(change < 0, 0, strata[origin] + (way > lives))
        key, kind = hashes.after(keys.take(origin, axis=1), event, stratum)
        return (
            way,
            origin,
            Candidates(
                weight=ways.weights[way, origin],
                ensemble=h.ensemble[origin],
                key=key,
                kind=kind,
                stratum=stratum,
                depth=np.maximum(depth[state] + change, 0),
                danger=np.where(change == 0, danger[state], changed[row, state]),
            ),
        )

    def _thin(self, weights: Floats, dangers: Floats, rng: np.random.Generator) -> None:
        """Keep a few of each history's many forced failures, without bias: some by the guide, and some of each kind."""
        chances = weights * dangers
        chances *= _OFFERED / np.maximum(chances.sum(axis=0), _LEAST_FLOOR)
        chances += _OFFERED * self._hashes.even_shares[:, None]
        weights *= rng.random(weights.shape, dtype=np.float32) < chances
        weights /= np.minimum(chances, 1, out=chances)

    @cached_property
    def _hashes(self) -> StateHashes:
        return StateHashes(self.calendar)

    def _is_as_new(self, h: ForcedHistories, roles: Flags) -> Flags:
        same = (
            ~h.down.any(axis=0) & (h.gaps() > 0) & (h.state.get(RUNNING, h.down)[self.spares, :] == roles).all(axis=0)
        )
        for row, timer in self.calendar.timers.items():
            if timer.wait.mean < math.inf:
                same &= h.time_left(row, np.arange(len(h))) > timer.wait.mean * (1 - 1e-7)
        return np.asarray(same)

    def failures_and_lengths(self, source: Source) -> tuple[Floats, Floats]:
        scores = self.run(source)
        return scores.downtime if self.window else scores.failures, scores.length


@dataclass(frozen=True)
class HorizonSampler:
    """A `Sampler` of the unreliability, or of the share of a window that is spent down."""

    engine: EnsembleEngine
    levels: Sequence[Level]
    unseen: float

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        scores, window = self.engine.run(source), self.engine.window
        return [scores.downtime / (window[1] - window[0]) if window else scores.failures]


def history_design(system: System, measure: Measure, seed: int, deadline: Deadline) -> Design:
    part, horizon = relevant_part(system), measure.horizon
    calendar = Calendar(part, scheduled=is_certain)
    spares = [member for group in distinct_spares(part) for member in group.members] if horizon == math.inf else []
    engine = EnsembleEngine(calendar, guide_for(calendar, horizon, seed), horizon, None, spares)
    pilot = _pilot(engine, seed, deadline)
    engine = replace(engine, floor=max(float(pilot.failures.mean()), _LEAST_FLOOR))
    steps, cells = pilot.steps / _PILOT_ENSEMBLES, calendar.rows + 2
    warm_up = max(
        min(_WARM_UP_STEPS / steps / (1 + cells / 50), 256), _FEWEST_ENSEMBLES, 2 * _VISITS * pilot.bins / ENSEMBLE
    )
    level = Level(
        cost=steps * (100 * cells + engine.guide.size),
        block=block_size(min(_CELLS / (cells * ENSEMBLE), 256)),
        warm_up=block_size(min(warm_up, _MOST_WARM_UP)),
    )
    notes = [f"Histories are split and merged in ensembles of {ENSEMBLE}, over about {pilot.bins:,.0f} kinds of state."]
    unseen = float(pilot.failures.max())
    sampler: Sampler = HorizonSampler(engine, [level], unseen or 1.0)
    if horizon == math.inf:
        if not unseen:
            raise UnsuitableError("no cycle of the pilot ended in failure, so the mean life may be infinite")
        guess = pilot.failures.sum() / pilot.length.sum()
        sampler = RatioSampler(engine.failures_and_lengths, [level], unseen, guess, Reading.INVERSE_RATIO)
        notes.append("A history is one cycle, from all new to all new or to system failure.")
    design = Design(sampler, "weighted ensembles", is_weighted=True, batch=ENSEMBLE, earlier_bias=_EARLIER_BIAS)
    return replace(design, notes=tuple(notes), annotate=partial(_warn_of_unvisited_states, pilot.bins))


def _warn_of_unvisited_states(bins: float, result: Result, tally: Tally) -> Result:
    needed = _VISITS * bins
    warning = (
        f"{result.samples:,} histories are too few to try every kind of state, so a way to fail may have been "
        f"overlooked; draw at least {needed:,.0f}"
    )
    return result if result.samples >= needed else biased(result, warning)


def _pilot(engine: EnsembleEngine, seed: int, deadline: Deadline) -> Scores:
    source, steps = RandomSource(_PILOT_ENSEMBLES, stream(seed, Purpose.SCALE)), itertools.count()
    source.expired = lambda: (engine.horizon == math.inf and next(steps) > _MAX_STEPS) or deadline.expired()
    try:
        return engine.run(source, fewest=_PILOT_ENSEMBLES)
    except UnfinishedError:
        if deadline.expired():
            raise
        raise UnsuitableError(_no_mean_life("this one is too seldom all new at once")) from None


def _no_mean_life(reason: str) -> str:
    return f"rare finds a mean life only for a system that keeps starting afresh, and {reason}"


class WeightedHistorySolver(RareSolver):
    """Good for any behaviour and any distribution. Its cost grows with the events in a history."""

    title = "importance sampling of histories"
    behaviours: ClassVar[Collection[type[Behaviour]]] = ANY_REACTION
    gates = COHERENT_GATES
    measures: ClassVar[Collection[type[Measure]]] = (Unreliability,)

    def solve(self, task: Task) -> Result:
        return task.aiming().sample(history_design(task.system, task.measure, task.effort.seed, task.effort.deadline()))


class RegenerativeSolver(WeightedHistorySolver):
    """Good for exponential lives and any repair, where the system keeps coming back to all new."""

    title = "importance sampling of regeneration cycles"
    behaviours = (Repair, FailureModes, Induces, CommonCause, LoadSharing, Standby, Crew, Renewal)
    measures = (MeanLife,)
    may_decline = True

    def obstacle(self, task: Task) -> Refusal | None:
        return next((Refusal(_no_mean_life(reason)) for reason in obstacles(relevant_part(task.system))), None)

    def attempt(self, task: Task) -> None:
        history_design(task.system, task.measure, task.effort.seed, task.effort.deadline())
