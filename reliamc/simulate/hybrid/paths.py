"""The paths of a hybrid system, each with its likelihood under every policy of a mixture."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.sampling.source import Source
from reliamc.simulate.events.engine import UnfinishedError
from reliamc.simulate.hybrid.flow import TOLERANCE, Arc, Scan, attempt, just_past, stacked
from reliamc.simulate.hybrid.layout import Layout, Move
from reliamc.simulate.hybrid.policies import KINDS, Mixture, Situation
from reliamc.simulate.hybrid.troubles import Spot

_LONGEST = 1 / 40  # step, in horizons: a policy's factors are held that long
_FINEST_SCAN, _SHORTEST = 1e-9, 1e-14
_MAX_FIRINGS = 1000  # at one instant, besides ten for each component
_MAX_CRAWL = 400  # steps in a row that hardly advance


class Entry(NamedTuple):
    """A step of some paths, or a forced transition, as tuning needs to know it."""

    path: Ints
    situation: Situation
    exposure: Floats
    """(channel, path): the hazard over the step; or the chances of the outcomes, if `forced`."""
    channel: Ints
    """The jump that ended it, or -1."""
    forced: Flags


@dataclass
class Trace:
    """For each path: when it failed (or infinity), its weight, and how near it came to a boundary of failure."""

    failures: Floats
    weights: Floats
    margins: Floats
    ends: Floats
    """(variable, path) at failure."""
    steps: int = 0
    entries: list[Entry] = field(default_factory=list)

    @property
    def failed(self) -> Flags:
        return self.failures < np.inf


@np.errstate(all="ignore")
def simulate(layout: Layout, mixture: Mixture, source: Source, record: bool = False) -> Trace:
    return _Paths(layout, mixture, source, record).run()


class _Paths:
    """Every array ends in an axis over the paths that are still running."""

    _ARRAYS = ("index", "t", "y", "h", "states", "policy", "log_ratios", "budget", "sizes", "crawl", "last")

    def __init__(self, layout: Layout, mixture: Mixture, source: Source, record: bool) -> None:
        self.layout, self.mixture, self.source, self.rng, self.record = layout, mixture, source, source.rng, record
        size, self.horizon = source.size, layout.model.horizon
        self.index, self.t = np.arange(size), np.zeros(size)
        self.y = np.repeat(np.reshape(list(layout.model.initial.values()), (-1, 1)), size, axis=1)
        self.h, self.sizes = np.full(size, self.horizon * _LONGEST), np.abs(self.y)
        self.start = float(self.sizes.max(initial=0))
        self.states = np.zeros((layout.copies, size), dtype=np.int16)
        self.policy = self.rng.choice(len(mixture.shares), size, p=mixture.shares)
        self.log_ratios = np.zeros((len(mixture.shares), size))
        self.budget = self.rng.standard_exponential(size)  # the tilted hazard left until the next jump
        self.crawl, self.last = np.zeros(size, dtype=int), np.full(size, -1)
        self.trace = Trace(np.full(size, np.inf), np.zeros(size), np.full(size, np.inf), self.y.copy())

    def run(self) -> Trace:
        stopped = np.arange(len(self.t))
        while self._retire(self._settle(stopped)):
            if self.source.expired():
                raise UnfinishedError(self.trace.failures, len(self.t), self.trace.steps // self.source.size)
            stopped = self._advance()
        return self.trace

    def _advance(self) -> Ints:
        """Take one step, as far as the first boundary or jump. Returns the paths that met either."""
        layout, size, situation = self.layout, len(self.y), self._situation(np.arange(len(self.t)))
        occupancy, factors, steady = (
            layout.occupancy(self.states),
            self.mixture.factors(situation),
            layout.steady(self.states),
        )
        own = np.take_along_axis(factors, self.policy[None, None], axis=0)[0] * occupancy
        # The steps must not depend on which policy a path follows, or the others' likelihoods would be wrong.
        pull, most = (self._by_move(array) for array in (own, np.maximum(factors.max(axis=0), 1) * occupancy))
        arc, errors, slopes = attempt(
            layout, steady, self.t, self.y, np.minimum(self.h, self.horizon - self.t), most > 0
        )
        for row, path in np.argwhere(slopes[size:] < 0)[:1]:
            raise self._spot(path).negative_rate(row, slopes[size + row, path])
        scan = Scan(layout, arc, self.states, steady)
        accepted = self._control(arc, errors, most, scan)
        share = np.where(accepted, scan.first_crossing(accepted), 0)
        end = np.where(accepted, arc.at(share), arc.terms[0])
        jumping = np.flatnonzero((pull * end[size:]).sum(axis=0) > self.budget)
        if len(jumping):
            share[jumping] = self._jump_shares(arc.take(jumping), pull[:, jumping], jumping, share[jumping])
            end[:, jumping] = arc.take(jumping).at(share[jumping])
        exposure = self._by_channel(np.maximum(end[size:], 0)) * occupancy
        self.budget -= (pull * end[size:]).sum(axis=0)
        self.log_ratios -= np.einsum("pcn,cn->pn", factors, exposure) - exposure.sum(axis=0)
        self._move(arc, share, end[:size], scan, accepted)
        channels = np.full(len(self.t), -1)
        channels[jumping] = self._jump(jumping, own[:, jumping], factors[:, :, jumping], exposure[:, jumping])
        if self.record:
            self.trace.entries.append(Entry(self.index, situation, exposure, channels, np.zeros(len(self.t), bool)))
        self.trace.steps += len(self.t)
        return np.flatnonzero(accepted & ((share < 1) | scan.crosses))

    def _control(self, arc: Arc, errors: Floats, most: Floats, scan: Scan) -> Flags:
        """Which steps are good enough to take. Sets the length of the next."""
        size, end = len(self.y), np.abs(arc.terms.sum(axis=0))
        # A variable that has yet to leave zero has no size of its own to go by.
        floors = np.where(self.sizes > 0, 1e-3 * self.sizes, end[:size] * self.horizon / arc.h)
        scales = np.concatenate([np.maximum(end[:size], floors), np.maximum(end[size:], 1e-1 / most)])
        errors = np.nan_to_num(errors / (scales + 1e-300) / TOLERANCE, nan=np.inf)
        error = errors.max(axis=0, initial=0)
        doubtful = scan.doubtful & (arc.h > _FINEST_SCAN * self.horizon)
        # Across a jump in a slope the error shrinks only as the step does, so the very shortest are let through.
        accepted = np.where(arc.h > _FINEST_SCAN * self.horizon, error <= 1, error * TOLERANCE < 1e-3) & ~doubtful
        for path in np.flatnonzero(~accepted & (arc.h < _SHORTEST * self.horizon))[:1]:
            row = int(errors[:, path].argmax())
            raise self._spot(path).cannot_integrate(row, arc.terms[:, row, path])
        growth = np.clip(0.9 * error**-0.2, 0.1, np.where(doubtful, 0.4, 5))
        self.h = np.minimum(arc.h * np.where(accepted, np.maximum(growth, 0.9), growth), _LONGEST * self.horizon)
        return np.asarray(accepted)

    def _move(self, arc: Arc, share: Floats, y: Floats, scan: Scan, accepted: Flags) -> None:
        passed = share * arc.h
        self.t = np.where(passed >= self.horizon - self.t, self.horizon, self.t + passed)
        self.y, self.sizes = y, np.maximum(self.sizes, np.abs(y))
        self.crawl = np.where(passed < 1e-7 * self.horizon, self.crawl + 1, 0)
        for path in np.flatnonzero(self.crawl > _MAX_CRAWL)[:1]:
            raise self._spot(path).standstill(
                self.last[path], growing=np.abs(y[:, path]).max(initial=0) > 1e6 * (self.start + 1)
            )
        if self.record:
            margins = np.abs(scan.values[self.layout.of_failure, 0]).min(axis=0, initial=np.inf)
            self.trace.margins[self.index] = np.minimum(self.trace.margins[self.index], margins)

    def _jump_shares(self, arc: Arc, pull: Floats, which: Ints, ends: Floats) -> Floats:
        hazards, budget = (
            Arc(arc.t, arc.h, (arc.terms[:, len(self.y) :] * pull).sum(axis=1, keepdims=True)),
            self.budget[which],
        )
        total = hazards.at(ends)[0]
        before, after = (np.zeros(len(which)), -budget / total), (ends, 1 - budget / total)
        return just_past(lambda share: (hazards.at(share)[0] - budget) / total, before, after)

    def _jump(self, which: Ints, own: Floats, factors: Floats, exposure: Floats) -> Ints:
        """Pick a channel by its tilted rate at this moment, and then one of the copies that can take it."""
        if not len(which):
            return which
        layout, states = self.layout, self.states[:, which]
        values = layout.slopes(layout.steady(states), self.t[which], self.y[:, which])
        odds = np.where(own > 0, own * self._by_channel(stacked(values[len(self.y) :], which.shape)), 0)
        # A rate that ends on a boundary may read zero just past it.
        channels = _pick(np.where(odds.sum(axis=0) > 0, np.maximum(odds, 0), exposure), self.rng)
        self.log_ratios[:, which] += np.log(factors[:, channels, np.arange(len(which))])
        self.budget[which] = self.rng.standard_exponential(len(which))
        for channel in np.unique(channels):
            paths, rows = which[channels == channel], layout.move_of[channel].rows
            copies = _pick(self.states[rows, paths] == layout.source[channel], self.rng)
            self.states[rows.start + copies, paths] = layout.target[channel]
        return channels

    def _settle(self, which: Ints) -> Ints:
        """Fire the forced transitions, one at a time, until none is due. Returns the paths that have then failed."""
        layout, failed, fired = self.layout, [which[:0]], list[str]()
        while len(which):
            states = self.states[:, which]
            held = layout.conditions.hold(layout.steady(states))
            holds = stacked(layout.conditions.read(held, layout.moving(self.t[which], self.y[:, which])), which.shape)
            waiting = np.ones(len(which), dtype=bool)
            for move, condition in zip(layout.forced, holds, strict=False):
                due = waiting & (condition != 0) & (eligible := move.eligible(states)).any(axis=0)
                if due.any():
                    for path in which[due & np.isnan(condition)][:1]:
                        raise self._spot(path).not_a_number(f"the condition of {move.transition.label}")
                    self._fire(move, which[due], eligible[:, due].argmax(axis=0))
                    waiting &= ~due
                    fired.append(move.transition.label)
            for path in which[waiting & np.isnan(holds[-1])][:1]:
                raise self._spot(path).not_a_number("the failure condition")
            failed.append(which[waiting & (holds[-1] != 0)])
            which = which[~waiting]
            if len(which) and len(failed) > _MAX_FIRINGS + 10 * layout.copies:
                raise self._spot(which[0]).endless(fired[-50:])
        return np.concatenate(failed)

    def _fire(self, move: Move, which: Ints, copies: Ints) -> None:
        layout, rows = self.layout, move.rows.start + copies
        chances = np.zeros((len(layout.source), len(which)))
        chances[move.channels] = (layout.source[move.channels, None] == self.states[rows, which]) * layout.chance[
            move.channels, None
        ]
        channels, columns = chances.argmax(axis=0), np.arange(len(which))
        if len(move.transition.outcomes) > 1:
            situation = self._situation(which)
            tilted = self.mixture.factors(situation) * chances
            tilted /= tilted.sum(axis=1, keepdims=True)
            channels = _pick(tilted[self.policy[which], :, columns].T, self.rng)
            self.log_ratios[:, which] += np.log(tilted[:, channels, columns] / chances[channels, columns])
            if self.record:
                self.trace.entries.append(
                    Entry(self.index[which], situation, chances, channels, np.ones(len(which), bool))
                )
        self.states[rows, which], self.last[which] = layout.target[channels], channels

    def _retire(self, failed: Ints) -> bool:
        """Drop the paths that have failed or reached the horizon. Returns whether any is left."""
        self.trace.failures[self.index[failed]] = self.t[failed]
        self.trace.ends[:, self.index[failed]] = self.y[:, failed]
        going = self.t < self.horizon
        going[failed] = False
        if not going.all():
            self.trace.weights[self.index[~going]] = 1 / (self.mixture.shares @ np.exp(self.log_ratios[:, ~going]))
            kept = np.flatnonzero(going)
            for name in self._ARRAYS:
                setattr(self, name, getattr(self, name).take(kept, axis=-1))
        return bool(len(self.t))

    def _situation(self, which: Ints) -> Situation:
        states = self.states.take(which, axis=1)
        kind = self.layout.hashes(states) % KINDS
        return Situation(self.t[which] / self.horizon, self.y.take(which, axis=1), self.layout.faults(states), kind)

    def _by_move(self, by_channel: Floats) -> Floats:
        return stacked([by_channel[move.channels].sum(axis=0) for move in self.layout.random], by_channel.shape[1:])

    def _by_channel(self, by_move: Floats) -> Floats:
        by_channel = np.zeros((len(self.layout.source), by_move.shape[1]))
        for move, row in zip(self.layout.random, by_move, strict=True):
            by_channel[move.channels] = row
        return by_channel

    def _spot(self, path: int) -> Spot:
        return Spot(self.layout, float(self.t[path]), self.y[:, path])


def _pick(odds: Array, rng: np.random.Generator) -> Ints:
    """A row for each column, in proportion to the odds."""
    reached = np.cumsum(odds, axis=0)
    return np.asarray((reached > rng.random(odds.shape[1]) * reached[-1]).argmax(axis=0))
