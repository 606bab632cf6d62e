"""Changes of state: by chance, and forced."""

import numpy as np

from reliamc.arrays import Array, Floats, Ints
from reliamc.simulate.hybrid.flow import Arc, just_past, stacked
from reliamc.simulate.hybrid.layout import Move
from reliamc.simulate.hybrid.swarm import Entry, Swarm

_MAX_FIRINGS = 1000  # at one instant, besides ten for each component


def jump_shares(swarm: Swarm, arc: Arc, pull: Floats, which: Ints, ends: Floats) -> Floats:
    """How far along each arc its path uses up its budget of hazard."""
    hazards = Arc(arc.t, arc.h, (arc.terms[:, len(swarm.y) :] * pull).sum(axis=1, keepdims=True))
    budget = swarm.budget[which]
    total = hazards.at(ends)[0]
    before, after = (np.zeros(len(which)), -budget / total), (ends, 1 - budget / total)
    return just_past(lambda share: (hazards.at(share)[0] - budget) / total, before, after)


def jump(swarm: Swarm, which: Ints, own: Floats, factors: Floats, exposure: Floats) -> Ints:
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


def settle(swarm: Swarm, which: Ints) -> Ints:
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


def _fire(swarm: Swarm, move: Move, which: Ints, copies: Ints) -> None:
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
                Entry(swarm.index[which], situation, chances, channels, np.ones(len(which), bool))
            )
    swarm.states[rows, which], swarm.last[which] = layout.target[channels], channels


def _pick(odds: Array, rng: np.random.Generator) -> Ints:
    """A row for each column, in proportion to the odds."""
    reached = np.cumsum(odds, axis=0)
    return np.asarray((reached > rng.random(odds.shape[1]) * reached[-1]).argmax(axis=0))
