"""The loop of importance sampling: ensembles of weighted histories split, are resampled and are scored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours.standby import RUNNING
from reliamc.deadline import UnfinishedError
from reliamc.measures.base import Window
from reliamc.model.distributions import Demand
from reliamc.model.periods import first_waits
from reliamc.montecarlo.source import RandomSource, Source
from reliamc.simulation.calendar import Calendar
from reliamc.solvers.rare.forcing import NO_EVENT, ForcedHistories, Hazards, Ways
from reliamc.solvers.rare.guide import Guide, outage
from reliamc.solvers.rare.hashing import StateHashes
from reliamc.solvers.rare.resampling import Candidates, Resampler
from reliamc.solvers.rare.shortfalls import LevelsOfLoss
from reliamc.structure.circuit import circuit_of

ENSEMBLE = 32
"""The histories that start in one ensemble, which is one independent sample."""
FEWEST_ENSEMBLES = 32
LEAST_FLOOR = 1e-200
_LONG_CYCLE = 100  # times the mean outages of all components: the downtime of a cycle is taken to stay below that
_OFFERED = 8  # forced failures that a history of a large system offers by the guide, and as many evenly


class Scores(NamedTuple):
    """The means for a history of each ensemble, and what it took to find them."""

    failures: Floats
    downtime: Floats
    """(window, ensemble)"""
    length: Floats
    steps: int
    bins: float


@dataclass(frozen=True)
class EnsembleEngine:
    """Follows histories to the `horizon` or, without one, until all is as new and `spares` have their first roles.

    Without `windows` in which to count downtime, a history also ends when the system fails. The `calendar` must
    schedule only the lives that are certain. `floor` is about the mean of `harm`, if that is known.
    """

    calendar: Calendar
    guide: Guide
    horizon: float
    windows: Sequence[Window] = ()
    spares: Sequence[int] = ()
    floor: float = LEAST_FLOOR
    is_staggered: bool = False
    """Whether each history starts at a random point of the schedules."""
    levels: LevelsOfLoss | None = None
    """With these, downtime is the time that is lost to production."""

    @np.errstate(all="ignore")
    def run(self, source: Source, fewest: int = FEWEST_ENSEMBLES) -> Scores:
        ensembles = max(source.size, fewest)
        size, circuit = ensembles * ENSEMBLE, circuit_of(self.calendar.system.structure)
        resampler, scores = Resampler(ensembles, size, source.rng), np.zeros((2 + len(self.windows), ensembles))
        h = self._started(RandomSource(size, source.rng), resampler)
        roles, steps = h.state.get(RUNNING, h.down)[self.spares, :1], 0
        if self.levels:
            h.lost = self.levels.lost(h.down)
        while len(h):
            if source.expired():
                raise UnfinishedError(np.full(size, np.inf), min(len(h), size), h.steps)
            floor, steps = max(self.floor, self.harm(scores[0], scores[2:]).sum() / size), steps + len(h)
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
            h.lost = self.levels.lost(h.down) if self.levels else h.is_down.astype(float)
            scores[0] += np.bincount(h.ensemble, h.weight * (h.is_down & ~was_down), ensembles)
            ended = h.is_down & (not self.windows) | (self.horizon == math.inf and self._is_as_new(h, roles))
            if ended.any():
                h.keep(np.flatnonzero(~ended))
        means = scores[:, : source.size] / ENSEMBLE
        return Scores(means[0], means[2:], means[1], steps, resampler.bins)

    def harm(self, failures: Floats, downtime: Floats) -> Floats:
        """Return what is to be estimated, on a scale on which no history can add more than its weight."""
        return downtime[0] / self._most_downtime if self.windows else failures

    @cached_property
    def _most_downtime(self) -> float:
        (start, end), system = self.windows[0], self.calendar.system
        outages = (outage(system, index) for index in range(len(system.components)))
        return end - start if end < math.inf else _LONG_CYCLE * sum(filter(math.isfinite, outages)) or 1.0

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
        return h.started(first_waits(self.calendar.periods if self.is_staggered else (), source.rng, len(h)))

    def _score_time(self, scores: Floats, h: ForcedHistories, weights: Floats, began: Floats, ended: Floats) -> None:
        for downtime, window in zip(scores[2:], self.windows, strict=True):
            spans = np.clip(ended, *window) - np.clip(began, *window)
            scored = np.where((h.lost > 0) & (weights > 0), weights * spans * h.lost, 0)
            downtime += np.bincount(h.ensemble, scored, len(downtime))
        if self.horizon == math.inf:
            scores[1] += np.bincount(h.ensemble, np.where(weights > 0, weights * (ended - began), 0), scores.shape[1])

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
        row = np.where(event % calendar.rows < lives, event % calendar.rows, calendar.row[event])
        is_idle = (event == NO_EVENT) | (event >= calendar.rung(0)) | (row >= lives)
        row, change = np.minimum(row, lives - 1), np.where(is_idle, 0, np.where(event < calendar.repaired(0), 1, -1))
        stratum = np.where(change < 0, 0, strata[origin] + (way > lives))
        key, kind = hashes.after(keys.take(origin, axis=1), event, stratum, h.progress(self.horizon)[origin])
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
        chances *= _OFFERED / np.maximum(chances.sum(axis=0), LEAST_FLOOR)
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
            # One without a wait of its own, such as an order of a spare, must have nothing due.
            same &= h.time_left(row, np.arange(len(h))) >= timer.wait.mean * (1 - 1e-7)
        return np.asarray(same)
