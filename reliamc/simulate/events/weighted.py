"""Importance sampling of histories: up to a horizon, or over regeneration cycles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array, Flags, Floats
from reliamc.sampling.sampler import Level
from reliamc.sampling.source import Source
from reliamc.simulate.events.calendar import Calendar
from reliamc.simulate.events.engine import UnfinishedError
from reliamc.simulate.events.guide import Guide
from reliamc.simulate.events.hazards import Hazards
from reliamc.simulate.events.rules import rules_of
from reliamc.simulate.events.steering import SteeredHistories
from reliamc.structure.circuit import circuit_of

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

    def _start(self, horizon: float, source: Source) -> SteeredHistories:
        h = SteeredHistories(self._calendar, self._hazards, self._guide, horizon, source)
        self._set_up(h)
        return h

    def _set_up(self, h: SteeredHistories) -> None:
        for rule in self._rules:
            rule.start(h, np.arange(len(h)))

    def _pursue(self, h: SteeredHistories, horizon: float, source: Source) -> Floats:
        """Up to the horizon or, without one, until all is up."""
        weights = np.zeros(source.size)
        while len(h):
            failed = self._step(h, horizon, source)
            np.add.at(weights, h.origin[failed], np.exp(h.log_weight[failed]))
            h.keep(np.flatnonzero(~failed if horizon < math.inf else ~failed & ~_is_whole(h)))
        return weights

    def _step(self, h: SteeredHistories, horizon: float, source: Source) -> Flags:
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

    def _timers_are_reset(self, h: SteeredHistories) -> Flags:
        same = np.ones(len(h), dtype=bool)
        for row, group in self._calendar.timers:
            if group.every:
                same &= h.time_left(row, np.arange(len(h))) > group.every * (1 - 1e-7)
        return same


def _is_whole(h: SteeredHistories) -> Flags:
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
