"""The loop of importance sampling: ensembles of weighted histories split, are resampled and are scored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours.dynamic_module import PENDING, PLACE, DynamicModule
from reliamc.behaviours.standby import RUNNING
from reliamc.deadline import UnfinishedError
from reliamc.measures.base import Observed, Window, is_within
from reliamc.model.periods import first_waits
from reliamc.montecarlo.source import RandomSource, Source
from reliamc.simulation.accounts import NO_CAUSE
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.subsets import starting_demands
from reliamc.solvers.rare.attribution import AttributedHistories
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
_NEGLIGIBLE = 1e-280  # a weight so small that dividing by it could overflow
_LONG_CYCLE = 100  # times the mean outages of all components: the downtime of a cycle is taken to stay below that
_OFFERED = 8  # forced failures that a history of a large system offers by the guide, and as many evenly


@dataclass
class Scores:
    """The means for a history of each ensemble, which is the last axis, and what it took to find them."""

    steps: int
    bins: float
    failures: Floats
    """The chance of any."""
    length: Floats
    downtime: Floats
    """(window, ensemble)"""
    outages: Floats
    charged: Floats
    """(outages or downtime, cause, ensemble), in the first window."""

    def observed(self, windows: Sequence[Window]) -> list[Observed]:
        return list(map(Observed, self.downtime, self.outages, (end - start for start, end in windows)))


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
    counts_outages: bool = False
    """Whether their number is wanted as well as their downtime."""
    charges: bool = False
    """Whether to charge both to their causes."""
    levels: LevelsOfLoss | None = None
    """With these, downtime is the time that is lost to production."""

    @np.errstate(all="ignore")
    def run(self, source: Source, fewest: int = FEWEST_ENSEMBLES) -> Scores:
        ensembles = max(source.size, fewest)
        size, circuit = ensembles * ENSEMBLE, circuit_of(self.calendar.system.structure)
        resampler, causes = Resampler(ensembles, size, source.rng), 2 * len(self.calendar.system.components)
        shapes = (), (), (len(self.windows),), (len(self.windows),), (2, causes * self.charges)
        sums = [np.zeros((*shape, ensembles)) for shape in shapes]
        scores = Scores(0, 0.0, *sums)
        h = self._started(RandomSource(size, source.rng), resampler)
        roles, steps = h.state.get(RUNNING, h.down)[self.spares, :1], 0
        if self.levels:
            h.lost = self.levels.lost(h.down)
        while len(h):
            if source.expired():
                raise UnfinishedError(np.full(size, np.inf), min(len(h), size), h.steps)
            floor, steps = max(self.floor, self.harm(scores) / size), steps + len(h)
            ways = h.ways(self.horizon)
            natural = ways.weights[-2]
            self._score_time(scores, h, natural * ways.at_horizon, h.now, np.full(len(h), self.horizon))
            natural[ways.at_horizon] = 0
            ways.weights[ways.weights < _NEGLIGIBLE] = 0
            if not ways.weights.any():
                break
            way, origin, candidates = self._candidates(h, ways)
            chosen, weights = resampler.choose(candidates, floor)
            h = h.taken(ways, way[chosen], origin[chosen], weights, floor)
            self._score_time(scores, h, h.weight, h.began, h.now)
            was_down, h.is_down = h.is_down, circuit.states(h.down)[0]
            h.lost = self.levels.lost(h.down) if self.levels else h.is_down.astype(float)
            self._score_outages(scores, h, np.flatnonzero(h.is_down & ~was_down))
            ended = h.is_down & (not self.windows) | (self.horizon == math.inf and self._is_as_new(h, roles))
            if self._ordered and not self.levels:
                ended |= self._is_fail_safe(h)
            if ended.any():
                h.keep(np.flatnonzero(~ended))
        return Scores(steps, resampler.bins, *(each[..., : source.size] / ENSEMBLE for each in sums))

    def harm(self, scores: Scores) -> float:
        """Return the sum of what is to be estimated, on a scale on which no history can add more than its weight."""
        if not self.windows:
            return float(scores.failures.sum())
        downtime, outages = scores.downtime[0].sum() / self._most_downtime, scores.outages[0].sum() / _LONG_CYCLE
        return float(min(downtime or outages, outages) if self.counts_outages else downtime)

    @cached_property
    def _most_downtime(self) -> float:
        (start, end), system = self.windows[0], self.calendar.system
        outages = (outage(system, index) for index in range(len(system.components)))
        return end - start if end < math.inf else _LONG_CYCLE * sum(filter(math.isfinite, outages)) or 1.0

    def _started(self, source: Source, resampler: Resampler) -> ForcedHistories:
        """Return the histories once the demands of time 0 have been made, each of them both ways."""
        kind = AttributedHistories if self.charges else ForcedHistories
        h = kind(self.calendar, Hazards(self.calendar.lives), source)
        h.ensemble = np.arange(len(h)) // ENSEMBLE
        for demand in starting_demands(self.calendar):
            if demand.odds[0].any():
                row, weights = demand.row, np.zeros((len(h.ages) + 2, len(h)))
                weights[[row, -2]] = demand.odds_in(h) * h.weight
                ways = h.ways(0.0)._replace(weights=weights, event=np.full(len(h), NO_EVENT))
                way, origin, candidates = self._candidates(h, ways)
                chosen, weight = resampler.choose(candidates, self.floor)
                h = h.fork(origin[chosen])
                h.weight = weight
                h.force(row, np.flatnonzero(way[chosen] == row), row)
        return h.started(first_waits(self.calendar.periods if self.is_staggered else (), source.rng, len(h)))

    def _score_time(self, scores: Scores, h: ForcedHistories, weights: Floats, began: Floats, ended: Floats) -> None:
        down = np.flatnonzero((h.lost > 0) & (weights > 0))
        for number, window in enumerate(self.windows):
            spans = weights[down] * h.lost[down] * (ended[down].clip(*window) - began[down].clip(*window))
            np.add.at(scores.downtime[number], h.ensemble[down], spans)
            if self.charges and not number:
                np.add.at(scores.charged[1], (h.cause[down], h.ensemble[down]), spans)
        if self.horizon == math.inf:
            spans = np.where(weights > 0, weights * (ended - began), 0)
            scores.length += np.bincount(h.ensemble, spans, len(scores.length))

    def _score_outages(self, scores: Scores, h: ForcedHistories, which: Ints) -> None:
        """Score those that the last event of these histories began."""
        ensembles, weights = h.ensemble[which], h.weight[which]
        np.add.at(scores.failures, ensembles, weights * (h.cause[which] == NO_CAUSE))
        h.cause[which] = h.outage_causes(which, circuit_of(self.calendar.system.structure))
        for number, window in enumerate(self.windows):
            began = weights * is_within(h.now[which], window)
            np.add.at(scores.outages[number], ensembles, began)
            if self.charges and not number:
                np.add.at(scores.charged[0], (h.cause[which], ensembles), began)

    def _candidates(self, h: ForcedHistories, ways: Ways) -> tuple[Ints, Ints, Candidates]:
        """Return the ways that are worth a look, the history of each, and the state to which its next event leads."""
        calendar, lives, hashes, owners = self.calendar, len(h.ages), self._hashes, self._hashes.owners
        held, strata = h.down | h.struck(), h.stratum.max(axis=0)
        # Flags, and the places of dynamic gates, which tell the orders of the same failures apart.
        keys = hashes.of_states([held, *(each for each in h.state.values() if each.itemsize == 1)])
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
        # The time in an outage is scored once its way has been chosen, so it must share no bin with heavier histories.
        in_outage = np.unique(np.append(0, h.lost), return_inverse=True)[1][1:] * bool(self.windows)
        progress = h.progress(self.horizon)[origin]
        key, kind = hashes.after(keys.take(origin, axis=1), event, stratum, in_outage[origin], progress)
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

    @cached_property
    def _ordered(self) -> list[DynamicModule]:
        """Return the modules in which an order of failures can make a gate fail-safe for ever."""
        modules = () if (system := self.calendar.system).recovers else system.rules(DynamicModule)
        return [each for each in modules if len(each.tree.dynamic_gates) > len(each.tree.spare_gates)]

    def _is_fail_safe(self, h: ForcedHistories) -> Flags:
        """Tell which histories can add nothing more. They would crowd out the few that are still in order."""
        able = np.ones_like(h.down)
        for module in self._ordered:
            able[list(module.outputs)] = module.not_fail_safe(h)
        return ~circuit_of(self.calendar.system.structure).states(able)[0]

    def _is_as_new(self, h: ForcedHistories, roles: Flags) -> Flags:
        same = (
            ~h.down.any(axis=0) & (h.gaps() > 0) & (h.state.get(RUNNING, h.down)[self.spares, :] == roles).all(axis=0)
        )
        for name in h.state.keys() & {PLACE, PENDING}:
            same &= ~h.state[name].any(axis=0)
        for row, timer in self.calendar.timers.items():
            # One without a wait of its own, such as an order of a spare, must have nothing due.
            same &= h.time_left(row, np.arange(len(h))) >= timer.wait.mean * (1 - 1e-7)
        return np.asarray(same)
