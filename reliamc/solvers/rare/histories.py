"""Importance sampling of histories: up to a horizon, or over regeneration cycles."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from reliamc.arrays import Array, Flags, Floats
from reliamc.behaviours import CommonCause, Crew, FailureModes, Induces, LoadSharing, Renewal, Repair, Standby
from reliamc.behaviours.base import Behaviour
from reliamc.behaviours.standby import RUNNING
from reliamc.deadline import Deadline
from reliamc.errors import UnsuitableError
from reliamc.measures import MeanLife, Measure, Unreliability
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Cycle, Level, RatioSampler, Reading, block_size
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.result import Result
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.engine import UnfinishedError
from reliamc.simulation.islands import relevant_part
from reliamc.solvers.base import ANY_REACTION, COHERENT_GATES, Refusal
from reliamc.solvers.rare.biasing import GuidedHistories
from reliamc.solvers.rare.guide import Guide, guide_for
from reliamc.solvers.rare.likelihood import Hazards, is_certain
from reliamc.solvers.rare.mixture import RareSolver
from reliamc.solvers.rare.regeneration import distinct_spares, obstacles
from reliamc.solvers.task import Task
from reliamc.structure.circuit import circuit_of

_BATCH = 4096


class WeightedEngine:
    """The `calendar` must schedule only the lives that are certain."""

    def __init__(self, calendar: Calendar, guide: Guide) -> None:
        self._calendar, self._guide = calendar, guide
        self._hazards = Hazards(calendar.lives)
        self._circuit = circuit_of(calendar.system.structure)

    @np.errstate(all="ignore")
    def failures(self, horizon: float, source: Source) -> Floats:
        """The weight of each history that fails by the horizon, and 0 for the others."""
        h = self._start(horizon, source)
        h.is_biased = True
        h.make_demands()
        h.start()  # again, as common causes on a demand strike at the start
        return self._pursue(h, horizon, source)

    @np.errstate(all="ignore")
    def cycles(self, spares: list[int], source: Source) -> tuple[Floats, Floats]:
        """For each cycle: an estimate of the chance that it ends in system failure, and its length.

        The cycle itself runs naturally. Whenever all is up, a steered copy branches off, and accounts for the
        failures until all is up again. So weights never pile up over the many excursions of a long cycle.
        A cycle ends only when these `spares` have their first roles again.
        """
        h = self._start(math.inf, source)
        roles, failures, lengths = _roles(h, spares)[:, :1], np.zeros(source.size), np.zeros(source.size)
        branches = [h.fork(np.arange(len(h)))]
        while len(h):
            failed = self._step(h, math.inf, source)
            lengths[h.origin] = h.now
            whole = _is_whole(h)
            going = ~failed & ~(whole & (_roles(h, spares) == roles).all(axis=0) & self._timers_are_reset(h))
            branches.append(h.fork(np.flatnonzero(going & whole)))
            h.keep(np.flatnonzero(going))
            if not len(h) or sum(map(len, branches)) > _BATCH:
                first, *others = branches
                first = first.joined(*others)
                first.is_biased, branches = True, []
                failures += self._pursue(first, math.inf, source)
        return failures, lengths

    def _start(self, horizon: float, source: Source) -> GuidedHistories:
        h = GuidedHistories(self._calendar, self._hazards, self._guide, horizon, source)
        h.start()
        return h

    def _pursue(self, h: GuidedHistories, horizon: float, source: Source) -> Floats:
        """Up to the horizon or, without one, until all is up."""
        weights = np.zeros(source.size)
        while len(h):
            failed = self._step(h, horizon, source)
            np.add.at(weights, h.origin[failed], np.exp(h.log_weight[failed]))
            h.keep(np.flatnonzero(~failed if horizon < math.inf else ~failed & ~_is_whole(h)))
        return weights

    def _step(self, h: GuidedHistories, horizon: float, source: Source) -> Flags:
        """Drop the histories with no event left, and take the others through one. Returns which are down."""
        if source.expired():
            raise UnfinishedError(np.full(source.size, np.inf), len(np.unique(h.origin)), h.steps)
        h.advance()
        if not (going := h.now <= min(horizon, np.finfo(float).max)).all():
            h.keep(np.flatnonzero(going))
        h.step()
        return self._circuit.states(h.down)[0]

    def _timers_are_reset(self, h: GuidedHistories) -> Flags:
        same = np.ones(len(h), dtype=bool)
        for row, timer in self._calendar.timers.items():
            if timer.wait.mean < math.inf:
                same &= h.time_left(row, np.arange(len(h))) > timer.wait.mean * (1 - 1e-7)
        return same


def _roles(h: GuidedHistories, spares: list[int]) -> Flags:
    return np.asarray(h.state.get(RUNNING, h.down)[spares])


def _is_whole(h: GuidedHistories) -> Flags:
    """Whether all is up, with nothing more to happen at this instant."""
    return np.asarray(~h.down.any(axis=0) & (h.lefts.min(axis=0) > 0))


@dataclass(frozen=True)
class HorizonSampler:
    """A `Sampler` of the unreliability."""

    engine: WeightedEngine
    horizon: float
    levels: Sequence[Level]
    unseen: float

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        return [self.engine.failures(self.horizon, source)]


_PILOT = 256
_MAX_STEPS = 10_000  # in the pilot, for cycles to be practical
_CELLS = 1 << 18


def history_design(system: System, measure: Measure, seed: int, deadline: Deadline) -> Design:
    part, horizon = relevant_part(system), measure.horizon
    calendar = Calendar(part, scheduled=is_certain)
    guide = guide_for(calendar, horizon, seed)
    engine, levels = WeightedEngine(calendar, guide), [_level(calendar, guide)]
    pilot = RandomSource(_PILOT, stream(seed, Purpose.SCALE))
    pilot.expired = deadline.expired
    note = f"Failures are steered by {guide.size:,} cut sets, and an even share reaches any others."
    if horizon == math.inf:
        spares = [member for group in distinct_spares(part) for member in group.members]
        notes = ("A sample is one cycle, from all new to all new or to system failure.", note)
        return Design(
            _cycle_sampler(partial(engine.cycles, spares), levels, pilot, deadline),
            "guided histories",
            is_weighted=True,
            notes=notes,
        )
    unseen = float(engine.failures(horizon, pilot).max()) or 1.0
    return Design(HorizonSampler(engine, horizon, levels, unseen), "guided histories", is_weighted=True, notes=(note,))


def _cycle_sampler(cycle: Cycle, levels: list[Level], pilot: RandomSource, deadline: Deadline) -> RatioSampler:
    steps = itertools.count()
    pilot.expired = lambda: next(steps) > _MAX_STEPS or deadline.expired()
    try:
        failures, lengths = cycle(pilot)
    except UnfinishedError:
        if deadline.expired():
            raise
        raise UnsuitableError(_no_mean_life("this one is too seldom all new at once")) from None
    if not failures.any():
        raise UnsuitableError("no cycle of the pilot ended in failure, so the mean life may be infinite")
    return RatioSampler(cycle, levels, float(failures.max()), failures.sum() / lengths.sum(), Reading.INVERSE_RATIO)


def _level(calendar: Calendar, guide: Guide) -> Level:
    cells = 4 * calendar.rows + guide.size
    return Level(cost=100 * cells, block=block_size(min(1 << 13, max(_CELLS / cells, 1024))), warm_up=2048)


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
