"""The paths of a hybrid system, each with its likelihood under every policy of a mixture."""

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.deadline import UnfinishedError
from reliamc.montecarlo.source import Source
from reliamc.solvers.pdmp.flow import TOLERANCE, Arc, Scan, attempt, just_past, stacked
from reliamc.solvers.pdmp.layout import Layout, Move
from reliamc.solvers.pdmp.mixture import Mixture
from reliamc.solvers.pdmp.policies import RecordedStep
from reliamc.solvers.pdmp.state import LONGEST_STEP, PathState, Trace

_MAX_FIRINGS = 1000  # at one instant, besides ten for each component
_STALL, _FINEST_SCAN, _SHORTEST = 1e-7, 1e-9, 1e-14  # step lengths, in horizons
_AGEING = 1.5  # the most natural hazard of a transition in one step, or half its age if that is more
_LARGE_HAZARD = 1e3  # over a step; beyond it, a jump is located to a fixed hazard and not to a share of the step
_MAX_STALLED = 400  # steps in a row that hardly advance


def jump_shares(state: PathState, arc: Arc, tilt: Floats, which: Ints, ends: Floats) -> Floats:
    """Return how far along each arc its path uses up its budget of hazard."""
    hazards = Arc(arc.t, arc.h, (arc.terms[:, len(state.y) :] * tilt).sum(axis=1, keepdims=True))
    budget = state.budget[which]
    total = hazards.at(ends)[0]
    scale = np.minimum(total, _LARGE_HAZARD)
    before, after = (np.zeros(len(which)), -budget / scale), (ends, (total - budget) / scale)
    return just_past(lambda share: (hazards.at(share)[0] - budget) / scale, before, after, narrowest=0)


def jump(state: PathState, which: Ints, own: Floats, exposure: Floats) -> Ints:
    """Pick a channel by its tilted rate at this moment, and then one of the copies that can take it."""
    if not len(which):
        return which
    layout, states = state.layout, state.states[:, which]
    values = layout.slopes(layout.steady(states), state.t[which], state.y[:, which])
    odds = np.where(own > 0, own * state.layout.by_channel(stacked(values[len(state.y) :], which.shape)), 0)
    # A rate that ends on a boundary may read zero just past it.
    channels = _pick(np.where(odds.sum(axis=0) > 0, np.maximum(odds, 0), exposure), state.rng)
    state.budget[which] = state.rng.standard_exponential(len(which))
    for channel in np.unique(channels):
        paths, rows = which[channels == channel], layout.move_of[channel].rows
        copies = _pick(state.states[rows, paths] == layout.source[channel], state.rng)
        state.states[rows.start + copies, paths] = layout.target[channel]
    return channels


def settle(state: PathState, which: Ints) -> Ints:
    """Fire the forced transitions, one at a time, until none is due. Return the paths that have then failed."""
    layout, failed, fired = state.layout, [which[:0]], list[str]()
    while len(which):
        states = state.states[:, which]
        held = layout.conditions.hold(layout.steady(states))
        holds = stacked(layout.conditions.read(held, layout.moving(state.t[which], state.y[:, which])), which.shape)
        waiting = np.ones(len(which), dtype=bool)
        for move, condition in zip(layout.forced, holds, strict=False):
            due = waiting & (condition != 0) & (eligible := move.eligible(states)).any(axis=0)
            if due.any():
                for path in which[due & np.isnan(condition)][:1]:
                    raise state.position(path).not_a_number(f"the condition of {move.transition.label}")
                _fire(state, move, which[due], eligible[:, due].argmax(axis=0))
                waiting &= ~due
                fired.append(move.transition.label)
        for path in which[waiting & np.isnan(holds[-1])][:1]:
            raise state.position(path).not_a_number("the failure condition")
        failed.append(which[waiting & (holds[-1] != 0)])
        which = which[~waiting]
        if len(which) and len(failed) > _MAX_FIRINGS + 10 * layout.copies:
            raise state.position(which[0]).endless(fired[-50:])
    return np.concatenate(failed)


def _fire(state: PathState, move: Move, which: Ints, copies: Ints) -> None:
    layout, rows = state.layout, move.rows.start + copies
    chances = np.zeros((len(layout.source), len(which)))
    chances[move.channels] = (layout.source[move.channels, None] == state.states[rows, which]) * layout.chance[
        move.channels, None
    ]
    channels = chances.argmax(axis=0)
    if len(move.transition.outcomes) > 1:
        situation = state.situation(which)
        channels = _pick(state.likelihoods.own(state.index[which], situation) * chances, state.rng)
        state.note(RecordedStep(state.index[which], situation, chances, channels, np.ones(len(which), bool)))
    state.states[rows, which], state.last[which] = layout.target[channels], channels


def _pick(odds: Array, rng: np.random.Generator) -> Ints:
    """Return a row for each column, in proportion to the odds."""
    reached = np.cumsum(odds, axis=0)
    return np.asarray((reached > rng.random(odds.shape[1]) * reached[-1]).argmax(axis=0))


@np.errstate(all="ignore")
def simulate(layout: Layout, mixture: Mixture, source: Source, record: bool = False) -> Trace:
    state, stopped = PathState(layout, mixture, source, record), np.arange(source.size)
    while state.retire(settle(state, stopped)):
        if source.expired():
            raise UnfinishedError(state.trace.failures, len(state.t), state.trace.steps // source.size)
        stopped = _advance(state)
    state.trace.log_ratios, state.trace.weights = state.likelihoods.finish()
    return state.trace


def _advance(state: PathState) -> Ints:
    """Take one step, as far as the first boundary or jump. Return the paths that met either."""
    layout, size, situation = state.layout, len(state.y), state.situation(np.arange(len(state.t)))
    occupancy, steady = layout.occupancy(state.states), layout.steady(state.states)
    own, largest = state.likelihoods.own(state.index, situation) * occupancy, state.likelihoods.largest(situation)
    # The steps must not depend on which policy a path follows, or the others' likelihoods would be wrong.
    tilt, most, copies = map(layout.by_move, (own, np.maximum(largest, 1) * occupancy, occupancy))
    arc, errors, slopes = attempt(
        layout, steady, state.t, state.y, np.minimum(state.h, state.horizon - state.t), most > 0
    )
    for row, path in np.argwhere(slopes[size:] < 0)[:1]:
        raise state.position(path).negative_rate(row, slopes[size + row, path])
    scan = Scan(layout, arc, state.states, steady)
    accepted = _control(state, arc, errors, most, scan)
    share = np.where(accepted, scan.first_crossing(accepted), 0)
    if state.has_ages:
        # Factors depend on age and are held over a step, so a long sojourn takes several.
        ageing = arc.terms[:, size:].sum(axis=0) * copies / np.maximum(state.ages / 2, _AGEING)
        share = np.where(accepted, np.minimum(share, 1 / ageing.max(axis=0, initial=1)), 0)
    end = np.where(accepted, arc.at(share), arc.terms[0])
    jumping = np.flatnonzero((tilt * end[size:]).sum(axis=0) > state.budget)
    if len(jumping):
        share[jumping] = jump_shares(state, arc.take(jumping), tilt[:, jumping], jumping, share[jumping])
        end[:, jumping] = arc.take(jumping).at(share[jumping])
    exposure = state.layout.by_channel(np.maximum(end[size:], 0)) * occupancy
    state.budget -= (tilt * end[size:]).sum(axis=0)
    _move(state, arc, share, end[:size], scan, accepted)
    channels = np.full(len(state.t), -1)
    channels[jumping] = jump(state, jumping, own[:, jumping], exposure[:, jumping])
    if state.has_ages:
        state.grow_older(np.maximum(end[size:], 0) * copies, copies > 0, channels)
    state.note(RecordedStep(state.index, situation, exposure, channels, np.zeros(len(state.t), bool)))
    state.trace.steps += len(state.t)
    state.steps += 1
    return np.flatnonzero(accepted & ((share < 1) | scan.crosses))


def _control(state: PathState, arc: Arc, errors: Floats, most: Floats, scan: Scan) -> Flags:
    """Return which steps are accurate enough to take, and set the length of the next."""
    size, end = len(state.y), np.abs(arc.terms.sum(axis=0))
    # A variable that has yet to leave zero has no size of its own to go by.
    floors = np.where(state.sizes > 0, 1e-3 * state.sizes, end[:size] * state.horizon / arc.h)
    scales = np.concatenate([np.maximum(end[:size], floors), np.maximum(end[size:], 1e-1 / most)])
    errors = np.nan_to_num(errors / (scales + 1e-300) / TOLERANCE, nan=np.inf)
    error = errors.max(axis=0, initial=0)
    unresolved = scan.unresolved & (arc.h > _FINEST_SCAN * state.horizon)
    # Across a jump in a slope the error shrinks only as the step does, so the very shortest are let through.
    accepted = np.where(arc.h > _FINEST_SCAN * state.horizon, error <= 1, error * TOLERANCE < 1e-3) & ~unresolved
    for path in np.flatnonzero(~accepted & (arc.h < _SHORTEST * state.horizon))[:1]:
        row = int(errors[:, path].argmax())
        raise state.position(path).cannot_integrate(row, arc.terms[:, row, path])
    growth = np.clip(0.9 * error**-0.2, 0.1, np.where(unresolved, 0.4, 5))
    state.h = np.minimum(arc.h * np.where(accepted, np.maximum(growth, 0.9), growth), LONGEST_STEP * state.horizon)
    return np.asarray(accepted)


def _move(state: PathState, arc: Arc, share: Floats, y: Floats, scan: Scan, accepted: Flags) -> None:
    passed = share * arc.h
    state.t = np.where(passed >= state.horizon - state.t, state.horizon, state.t + passed)
    state.y, state.sizes = y, np.maximum(state.sizes, np.abs(y))
    state.stalled = np.where(passed < _STALL * state.horizon, state.stalled + 1, 0)
    for path in np.flatnonzero(state.stalled > _MAX_STALLED)[:1]:
        raise state.position(path).standstill(
            state.last[path], growing=np.abs(y[:, path]).max(initial=0) > 1e6 * (state.start + 1)
        )
    if state.record:
        margins = np.abs(scan.values[state.layout.of_failure, 0]).min(axis=0, initial=np.inf)
        state.trace.margins[state.index] = np.minimum(state.trace.margins[state.index], margins)
