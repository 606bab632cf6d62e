"""What a system passes over time, as numbers: for any capacities, however many levels they add up to.

Fast because stages are merged two at a time, and only the changes of each go on to the next.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.deadline import check_time
from reliamc.measures.base import Window
from reliamc.simulation.timelines import Segment, Timeline
from reliamc.structure.capacity import AllOrNothing, Capacity, GreatestFlow, Header
from reliamc.structure.flow import MAX_FLOW, greatest_flows

_CELLS = 1 << 21  # of the states of a network that are held at once


class Throughput(NamedTuple):
    """A flow in many histories. `values[i + 1]` holds from `keys[i]` on, and `values[0]` while all is up.

    Every outage ends within its segment, so the flow is back at its first value between one history and the next.
    """

    keys: Ints
    values: Ints

    def at(self, keys: Ints) -> Ints:
        return self.values.take(np.searchsorted(self.keys, keys, side="right"))


def parts_of_demand(capacity: Capacity) -> int:
    """Return the whole number that stands for the demand. If that is too coarse, limits are rounded up by 2e-9."""
    return min(capacity.denominator, MAX_FLOW)


def throughput(capacity: Capacity, timelines: Sequence[Timeline]) -> Throughput:
    """Return what the system passes, in parts of the demand, given the ordered timeline of each of its units."""
    whole, units, flows = parts_of_demand(capacity), iter(timelines), list[Throughput]()
    for stage in capacity.stages:
        limit = math.ceil(stage.limit * whole)
        if isinstance(stage, AllOrNothing):
            starts, ends, *_ = next(units)
            keys = np.column_stack([starts, ends]).ravel()
            flow = Throughput(keys, np.tile([limit, 0], len(starts) + 1)[:-1])
        elif isinstance(stage, GreatestFlow):
            flow = _through_network(stage, [flows[each] for each in stage.inputs], limit)
        else:
            flow = _folded(np.add if isinstance(stage, Header) else np.minimum, [flows[each] for each in stage.inputs])
        flows.append(_changes(flow.keys, np.minimum(flow.values, limit)))
    return flows[-1]


def full_output(capacity: Capacity) -> float:
    """Return the share of the demand that is met while everything is up."""
    return int(throughput(capacity, [Timeline()] * len(capacity.units)).values[0]) / parts_of_demand(capacity)


def lost_time(capacity: Capacity, timelines: Sequence[Timeline], segment: Segment, windows: Sequence[Window]) -> Floats:
    """Return the integral over a segment of the share of the demand that is lost (window, history)."""
    (keys, values), whole = throughput(capacity, timelines), parts_of_demand(capacity)
    histories, times, drops = segment.histories(keys[:-1]), segment.times(keys), (values[0] - values[1:-1]) / whole
    lost = np.empty((len(windows), segment.size))
    for row, window in zip(lost, windows, strict=True):
        row[:] = np.bincount(histories, drops * np.diff(times.clip(*window)), segment.size)
        row += (whole - values[0]) / whole * np.ptp(np.clip([segment.start, segment.end], *window))
    return lost


def _changes(keys: Ints, values: Ints) -> Throughput:
    changed = np.flatnonzero(values[1:] != values[:-1])
    return Throughput(keys.take(changed), np.concatenate([values[:1], values.take(changed + 1)]))


def _all_keys(flows: Sequence[Throughput]) -> Ints:
    """Return the keys of all the flows in order, after one that comes before any."""
    return np.sort(np.concatenate([[-1], *(flow.keys for flow in flows)]), kind="stable")


def _folded(combine: Callable[[Ints, Ints], Ints], flows: Sequence[Throughput]) -> Throughput:
    if len(flows) == 1:
        return flows[0]
    halves = _folded(combine, flows[::2]), _folded(combine, flows[1::2])
    keys = _all_keys(halves)
    return _changes(keys[1:], combine(*(half.at(keys) for half in halves)))


def _through_network(stage: GreatestFlow, flows: Sequence[Throughput], limit: int) -> Throughput:
    keys, values = _all_keys(flows), []
    for batch in np.array_split(keys, len(keys) * len(flows) // _CELLS + 1):
        check_time()
        values.append(greatest_flows(stage.network, np.array([flow.at(batch) for flow in flows]), limit))
    return Throughput(keys[1:], np.concatenate(values))
