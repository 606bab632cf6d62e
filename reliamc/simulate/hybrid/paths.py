"""The paths of a hybrid system, each with its likelihood under every policy of a mixture."""

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.sampling.source import Source
from reliamc.simulate.events.engine import UnfinishedError
from reliamc.simulate.hybrid.flow import TOLERANCE, Arc, Scan, attempt
from reliamc.simulate.hybrid.jumps import jump, jump_shares, settle
from reliamc.simulate.hybrid.layout import Layout
from reliamc.simulate.hybrid.policies import Mixture
from reliamc.simulate.hybrid.swarm import LONGEST_STEP, Entry, Swarm, Trace

_FINEST_SCAN, _SHORTEST = 1e-9, 1e-14
_MAX_CRAWL = 400  # steps in a row that hardly advance


@np.errstate(all="ignore")
def simulate(layout: Layout, mixture: Mixture, source: Source, record: bool = False) -> Trace:
    swarm, stopped = Swarm(layout, mixture, source, record), np.arange(source.size)
    while swarm.retire(settle(swarm, stopped)):
        if source.expired():
            raise UnfinishedError(swarm.trace.failures, len(swarm.t), swarm.trace.steps // source.size)
        stopped = _advance(swarm)
    return swarm.trace


def _advance(swarm: Swarm) -> Ints:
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
        swarm.trace.entries.append(Entry(swarm.index, situation, exposure, channels, np.zeros(len(swarm.t), bool)))
    swarm.trace.steps += len(swarm.t)
    return np.flatnonzero(accepted & ((share < 1) | scan.crosses))


def _control(swarm: Swarm, arc: Arc, errors: Floats, most: Floats, scan: Scan) -> Flags:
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


def _move(swarm: Swarm, arc: Arc, share: Floats, y: Floats, scan: Scan, accepted: Flags) -> None:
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
