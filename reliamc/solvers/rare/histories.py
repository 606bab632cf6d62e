"""Importance sampling of histories: up to a horizon, or over regeneration cycles."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reliamc.arrays import Array, Flags, Floats
from reliamc.errors import UnsuitableError
from reliamc.model.kinds import System
from reliamc.montecarlo.design import Design
from reliamc.montecarlo.sampler import Cycle, Level, RatioSampler, block_size
from reliamc.montecarlo.source import Deadline, Purpose, RandomSource, Source, stream
from reliamc.question import Quantity, Question
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.engine import UnfinishedError
from reliamc.simulation.islands import restrict
from reliamc.simulation.rules import rules_of
from reliamc.solvers.rare.biasing import GuidedHistories
from reliamc.solvers.rare.guide import Guide, guide_for
from reliamc.solvers.rare.likelihood import Hazards, is_certain
from reliamc.solvers.rare.regeneration import distinct_spares, obstacles
from reliamc.structure.circuit import circuit_of
from reliamc.structure.graph import Builder

_BATCH = 4096


class WeightedEngine:
    """The `calendar` must schedule only the lives that are certain."""

    def __init__(self, calendar: Calendar, guide: Guide) -> None:
        self._calendar, self._guide = calendar, guide
        self._hazards, self._rules = Hazards(calendar.lives), rules_of(calendar)
        self._circuit = circuit_of(calendar.system.structure)

    @np.errstate(all="ignore")
    def failures(self, horizon: float, source: Source) -> Floats:
        """The weight of each history that fails by the horizon, and 0 for the others."""
        h = self._start(horizon, source)
        h.steered = True
        h.make_demands()
        self._set_up(h)  # again, as common causes on a demand strike at the start
        return self._pursue(h, horizon, source)

    @np.errstate(all="ignore")
    def cycles(self, spares: list[int], source: Source) -> tuple[Floats, Floats]:
        """For each cycle: an estimate of the chance that it ends in system failure, and its length.

        The cycle itself runs naturally. Whenever all is up, a steered copy branches off, and accounts for the
        failures until all is up again. So weights never pile up over the many excursions of a long cycle.
        A cycle ends only when these `spares` have their first roles again.
        """
        h = self._start(math.inf, source)
        roles, failures, lengths = h.running[spares, :1], np.zeros(source.size), np.zeros(source.size)
        branches = [h.fork(np.arange(len(h)))]
        while len(h):
            failed = self._step(h, math.inf, source)
            lengths[h.origin] = h.now
            whole = _is_whole(h)
            going = ~failed & ~(whole & (h.running[spares] == roles).all(axis=0) & self._timers_are_reset(h))
            branches.append(h.fork(np.flatnonzero(going & whole)))
            h.keep(np.flatnonzero(going))
            if not len(h) or sum(map(len, branches)) > _BATCH:
                first, *others = branches
                first.absorb(others)
                first.steered, branches = True, []
                failures += self._pursue(first, math.inf, source)
        return failures, lengths

    def _start(self, horizon: float, source: Source) -> GuidedHistories:
        h = GuidedHistories(self._calendar, self._hazards, self._guide, horizon, source)
        self._set_up(h)
        return h

    def _set_up(self, h: GuidedHistories) -> None:
        for rule in self._rules:
            rule.start(h, np.arange(len(h)))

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
        h.happen()
        for rule in self._rules:
            if len(which := np.flatnonzero(rule.triggers.take(h.event))):
                rule.react(h, which)
        return self._circuit.states(h.down)[0]

    def _timers_are_reset(self, h: GuidedHistories) -> Flags:
        same = np.ones(len(h), dtype=bool)
        for row, group in self._calendar.timers:
            if group.every:
                same &= h.time_left(row, np.arange(len(h))) > group.every * (1 - 1e-7)
        return same


def _is_whole(h: GuidedHistories) -> Flags:
    """Whether all is up, with nothing more to happen at this instant."""
    return np.asarray(~h.down.any(axis=0) & (h.lefts.min(axis=0) > 0))


@dataclass(frozen=True)
class HorizonSampler:
    """A `Sampler` of the unreliability."""

    engine: WeightedEngine
    horizon: float
    levels: Sequence[Level]
    surprise: float

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        return [self.engine.failures(self.horizon, source)]


_PILOT = 256
_MAX_STEPS = 10_000  # in the pilot, for cycles to be practical
_CELLS = 1 << 18


def history_design(system: System, question: Question, seed: int, clock: Deadline) -> Design:
    if question.quantity not in (Quantity.UNRELIABILITY, Quantity.MTTF):
        raise UnsuitableError(
            f"rare gives the unreliability or the mean life; use mc or exact for the {question.quantity}"
        )
    part = _relevant_part(system)
    if question.quantity == Quantity.MTTF and (reason := next(obstacles(part), None)):
        raise _no_mean_life(reason)
    horizon = math.inf if question.quantity == Quantity.MTTF else question.at or 0.0
    calendar = Calendar(part, scheduled=is_certain)
    guide = guide_for(calendar, horizon, seed)
    engine, levels = WeightedEngine(calendar, guide), [_level(calendar, guide)]
    pilot = RandomSource(_PILOT, stream(seed, Purpose.SCALE))
    pilot.expired = clock.expired
    note = f"Failures are steered by {guide.size:,} cut sets, and an even share reaches any others."
    if horizon == math.inf:
        spares = [member for group in distinct_spares(part) for member in group.members]
        notes = ("A sample is one cycle, from all new to all new or to system failure.", note)
        return Design(_cycle_sampler(partial(engine.cycles, spares), levels, pilot, clock), weighted=True, notes=notes)
    surprise = float(engine.failures(horizon, pilot).max()) or 1.0
    return Design(HorizonSampler(engine, horizon, levels, surprise), weighted=True, notes=(note,))


def _cycle_sampler(cycle: Cycle, levels: list[Level], pilot: RandomSource, clock: Deadline) -> RatioSampler:
    steps = itertools.count()
    pilot.expired = lambda: next(steps) > _MAX_STEPS or clock.expired()
    try:
        failures, lengths = cycle(pilot)
    except UnfinishedError:
        if clock.expired():
            raise
        raise _no_mean_life("this one is too seldom all new at once") from None
    if not failures.any():
        raise UnsuitableError("no cycle of the pilot ended in failure, so the mean life may be infinite; use exact")
    return RatioSampler(cycle, levels, float(failures.max()), failures.sum() / lengths.sum(), inverse=True)


def _level(calendar: Calendar, guide: Guide) -> Level:
    cells = 4 * calendar.rows + guide.size
    return Level(cost=100 * cells, block=block_size(min(1 << 13, max(_CELLS / cells, 1024))), warm_up=2048)


def _relevant_part(system: System) -> System:
    """Without the components that cannot influence the structure."""
    part, row_of = restrict(system, system.structure.support)
    builder = Builder(len(part.components))
    nodes = [row_of.get(index, builder.never) for index in range(len(system.components))]
    return replace(part, structure=builder.build(builder.include(system.structure, nodes)))


def _no_mean_life(reason: str) -> UnsuitableError:
    return UnsuitableError(
        f"rare finds a mean life only for a system that keeps starting afresh, and {reason}; "
        "give --at T for the unreliability, or use mlmc or exact for the mean life"
    )
