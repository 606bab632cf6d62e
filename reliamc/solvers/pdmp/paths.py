"""The paths of a hybrid system, each with its likelihood under every policy of a mixture."""

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.deadline import UnfinishedError
from reliamc.montecarlo.source import Source
from reliamc.solvers.pdmp.flow import TOLERANCE, Arc, Scan, attempt, just_past, stacked
from reliamc.solvers.pdmp.layout import Layout, Move
from reliamc.solvers.pdmp.policies import Mixture
from reliamc.solvers.pdmp.state import LONGEST_STEP, PathState, RecordedStep, Trace

_MAX_FIRINGS = 1000  # at one instant, besides ten for each component


def jump_shares(swarm: PathState, arc: Arc, pull: Floats, which: Ints, ends: Floats) -> Floats:
    """How far along each arc its path uses up its budget of hazard."""
    hazards = Arc(arc.t, arc.h, (arc.terms[:, len(swarm.y) :] * pull).sum(axis=1, keepdims=True))
    budget = swarm.budget[which]
    total = hazards.at(ends)[0]
    before, after = (np.zeros(len(which)), -budget / total), (ends, 1 - budget / total)
    return just_past(lambda share: (hazards.at(share)[0] - budget) / total, before, after)


def jump(swarm: PathState, which: Ints, own: Floats, factors: Floats, exposure: Floats) -> Ints:
    """Pick a channel by its tilted rate at this moment, and then one of the copies that can take it."""
    if not len(which):
        return which
    layout, states = swarm.layout, swarm.states[:, which]
    values = layout.slopes(layout.steady(states), swarm.t[which], swarm.y[:, which])
    odds = np.where(own > 0, own * swarm.layout.by_channel(stacked(values[len(swarm.y) :], which.shape)), 0)
    # A rate that ends on a boundary may read zero just past it.
    channels = _pick(np.where(odds.sum(axis=0) > 0, np.maximum(odds, 0), exposure), swarm.rng)
    swarm.log_ratios[:, which] += np.log(factors[:, channels, np.arange(len(which))])
    swarm.budget[which] = swarm.rng.standard_exponential(len(which))
    for channel in np.unique(channels):
        paths, rows = which[channels == channel], layout.move_of[channel].rows
        copies = _pick(swarm.states[rows, paths] == layout.source[channel], swarm.rng)
        swarm.states[rows.start + copies, paths] = layout.target[channel]
    return channels


def settle(swarm: PathState, which: Ints) -> Ints:
    """Fire the forced transitions, one at a time, until none is due. Returns the paths that have then failed."""
    layout, failed, fired = swarm.layout, [which[:0]], list[str]()
    while len(which):
        states = swarm.states[:, which]
        held = layout.conditions.hold(layout.steady(states))
        holds = stacked(layout.conditions.read(held, layout.moving(swarm.t[which], swarm.y[:, which])), which.shape)
        waiting = np.ones(len(which), dtype=bool)
        for move, condition in zip(layout.forced, holds, strict=False):
            due = waiting & (condition != 0) & (eligible := move.eligible(states)).any(axis=0)
            if due.any():
                for path in which[due & np.isnan(condition)][:1]:
                    raise swarm.spot(path).not_a_number(f"the condition of {move.transition.label}")
                _fire(swarm, move, which[due], eligible[:, due].argmax(axis=0))
                waiting &= ~due
                fired.append(move.transition.label)
        for path in which[waiting & np.isnan(holds[-1])][:1]:
            raise swarm.spot(path).not_a_number("the failure condition")
        failed.append(which[waiting & (holds[-1] != 0)])
        which = which[~waiting]
        if len(which) and len(failed) > _MAX_FIRINGS + 10 * layout.copies:
            raise swarm.spot(which[0]).endless(fired[-50:])
    return np.concatenate(failed)


def _fire(swarm: PathState, move: Move, which: Ints, copies: Ints) -> None:
    layout, rows = swarm.layout, move.rows.start + copies
    chances = np.zeros((len(layout.source), len(which)))
    chances[move.channels] = (layout.source[move.channels, None] == swarm.states[rows, which]) * layout.chance[
        move.channels, None
    ]
    channels, columns = chances.argmax(axis=0), np.arange(len(which))
    if len(move.transition.outcomes) > 1:
        situation = swarm.situation(which)
        tilted = swarm.mixture.factors(situation) * chances
        tilted /= tilted.sum(axis=1, keepdims=True)
        channels = _pick(tilted[swarm.policy[which], :, columns].T, swarm.rng)
        swarm.log_ratios[:, which] += np.log(tilted[:, channels, columns] / chances[channels, columns])
        if swarm.record:
            swarm.trace.entries.append(
                RecordedStep(swarm.index[which], situation, chances, channels, np.ones(len(which), bool))
            )
    swarm.states[rows, which], swarm.last[which] = layout.target[channels], channels


def _pick(odds: Array, rng: np.random.Generator) -> Ints:
    """A row for each column, in proportion to the odds."""
    reached = np.cumsum(odds, axis=0)
    return np.asarray((reached > rng.random(odds.shape[1]) * reached[-1]).argmax(axis=0))


_FINEST_SCAN, _SHORTEST = 1e-9, 1e-14
_MAX_CRAWL = 400  # steps in a row that hardly advance


@np.errstate(all="ignore")
def simulate(layout: Layout, mixture: Mixture, source: Source, record: bool = False) -> Trace:
    swarm, stopped = PathState(layout, mixture, source, record), np.arange(source.size)
    while swarm.retire(settle(swarm, stopped)):
        if source.expired():
            raise UnfinishedError(swarm.trace.failures, len(swarm.t), swarm.trace.steps // source.size)
        stopped = _advance(swarm)
    return swarm.trace


def _advance(swarm: PathState) -> Ints:
    """Take one step, as far as the first boundary or jump. Returns the paths that met either."""
    layout, size, situation = swarm.layout, len(swarm.y), swarm.situation(np.arange(len(swarm.t)))
    occupancy, steady = layout.occupancy(swarm.states), layout.steady(swarm.states)
    factors = swarm.mixture.factors(situation)
    own = np.take_along_axis(factors, swarm.policy[None, None], axis=0)[0] * occupancy
    # The steps must not depend on which policy a path follows, or the others' likelihoods would be wrong.
    pull, most = (swarm.layout.by_move(array) for array in (own, np.maximum(factors.max(axis=0), 1) * occupancy))
    arc, errors, slopes = attempt(
        layout, steady, swarm.t, swarm.y, np.minimum(swarm.h, swarm.horizon - swarm.t), most > 0
    )
    for row, path in np.argwhere(slopes[size:] < 0)[:1]:
        raise swarm.spot(path).negative_rate(row, slopes[size + row, path])
    scan = Scan(layout, arc, swarm.states, steady)
    accepted = _control(swarm, arc, errors, most, scan)
    share = np.where(accepted, scan.first_crossing(accepted), 0)
    end = np.where(accepted, arc.at(share), arc.terms[0])
    jumping = np.flatnonzero((pull * end[size:]).sum(axis=0) > swarm.budget)
    if len(jumping):
        share[jumping] = jump_shares(swarm, arc.take(jumping), pull[:, jumping], jumping, share[jumping])
        end[:, jumping] = arc.take(jumping).at(share[jumping])
    exposure = swarm.layout.by_channel(np.maximum(end[size:], 0)) * occupancy
    swarm.budget -= (pull * end[size:]).sum(axis=0)
    swarm.log_ratios -= np.einsum("pcn,cn->pn", factors, exposure) - exposure.sum(axis=0)
    _move(swarm, arc, share, end[:size], scan, accepted)
    channels = np.full(len(swarm.t), -1)
    channels[jumping] = jump(swarm, jumping, own[:, jumping], factors[:, :, jumping], exposure[:, jumping])
    if swarm.record:
        swarm.trace.entries.append(
            RecordedStep(swarm.index, situation, exposure, channels, np.zeros(len(swarm.t), bool))
        )
    swarm.trace.steps += len(swarm.t)
    return np.flatnonzero(accepted & ((share < 1) | scan.crosses))


def _control(swarm: PathState, arc: Arc, errors: Floats, most: Floats, scan: Scan) -> Flags:
    """Which steps are good enough to take. Sets the length of the next."""
    size, end = len(swarm.y), np.abs(arc.terms.sum(axis=0))
    # A variable that has yet to leave zero has no size of its own to go by.
    floors = np.where(swarm.sizes > 0, 1e-3 * swarm.sizes, end[:size] * swarm.horizon / arc.h)
    scales = np.concatenate([np.maximum(end[:size], floors), np.maximum(end[size:], 1e-1 / most)])
    errors = np.nan_to_num(errors / (scales + 1e-300) / TOLERANCE, nan=np.inf)
    error = errors.max(axis=0, initial=0)
    doubtful = scan.doubtful & (arc.h > _FINEST_SCAN * swarm.horizon)
    # Across a jump in a slope the error shrinks only as the step does, so the very shortest are let through.
    accepted = np.where(arc.h > _FINEST_SCAN * swarm.horizon, error <= 1, error * TOLERANCE < 1e-3) & ~doubtful
    for path in np.flatnonzero(~accepted & (arc.h < _SHORTEST * swarm.horizon))[:1]:
        row = int(errors[:, path].argmax())
        raise swarm.spot(path).cannot_integrate(row, arc.terms[:, row, path])
    growth = np.clip(0.9 * error**-0.2, 0.1, np.where(doubtful, 0.4, 5))
    swarm.h = np.minimum(arc.h * np.where(accepted, np.maximum(growth, 0.9), growth), LONGEST_STEP * swarm.horizon)
    return np.asarray(accepted)


def _move(swarm: PathState, arc: Arc, share: Floats, y: Floats, scan: Scan, accepted: Flags) -> None:
    passed = share * arc.h
    swarm.t = np.where(passed >= swarm.horizon - swarm.t, swarm.horizon, swarm.t + passed)
    swarm.y, swarm.sizes = y, np.maximum(swarm.sizes, np.abs(y))
    swarm.crawl = np.where(passed < 1e-7 * swarm.horizon, swarm.crawl + 1, 0)
    for path in np.flatnonzero(swarm.crawl > _MAX_CRAWL)[:1]:
        raise swarm.spot(path).standstill(
            swarm.last[path], growing=np.abs(y[:, path]).max(initial=0) > 1e6 * (swarm.start + 1)
        )
    if swarm.record:
        margins = np.abs(scan.values[swarm.layout.of_failure, 0]).min(axis=0, initial=np.inf)
        swarm.trace.margins[swarm.index] = np.minimum(swarm.trace.margins[swarm.index], margins)
