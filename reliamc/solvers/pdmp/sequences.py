"""How a hybrid system comes to fail, from the last round of tuning."""

from collections import defaultdict

import numpy as np

from reliamc.result import EventSequence, SamplePath
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.state import Trace

_SEQUENCES = 5
_PATHS = 4
_POINTS = 200


def likeliest_sequences(layout: Layout, trace: Trace) -> tuple[EventSequence, ...]:
    """Return the random events and faults since nothing was last faulty, with their shares of the failures."""
    if not trace.failed.any() or not trace.entries:
        return ()
    entries = trace.record
    jumps = np.flatnonzero((entries.channel >= 0) & trace.failed[entries.path])
    events: dict[int, list[int]] = {int(path): [] for path in np.flatnonzero(trace.failed)}
    columns = (entries.path, entries.channel, entries.forced, entries.situation.faults)
    for path, channel, forced, faults in zip(*(column[jumps].tolist() for column in columns), strict=True):
        if layout.fault_change[channel] > 0 and not faults:
            events[path].clear()
        if layout.fault_change[channel] or not forced:
            events[path].append(channel)
    shares: dict[tuple[int, ...], float] = defaultdict(float)
    total = trace.weights[trace.failed].sum()
    for path, channels in events.items():
        shares[tuple(channels)] += float(trace.weights[path] / total)
    leading = sorted(shares, key=lambda channels: -shares[channels])[:_SEQUENCES]
    return tuple(EventSequence(shares[channels], tuple(map(layout.describe, channels))) for channels in leading)


def failing_paths(layout: Layout, trace: Trace) -> tuple[SamplePath, ...]:
    """Return a few, spread over the times of failure by their weights."""
    failed = np.flatnonzero(trace.failed)
    if not len(failed) or not trace.entries or not layout.model.initial:
        return ()
    entries, failed = trace.record, failed[np.argsort(trace.failures[failed])]
    reached = np.cumsum(trace.weights[failed])
    paths = []
    for path in np.unique(failed[np.searchsorted(reached, reached[-1] * (np.arange(_PATHS) + 0.5) / _PATHS)]):
        steps = np.flatnonzero((entries.path == path) & ~entries.forced)
        seen = entries.situation.take(steps[:: len(steps) // _POINTS + 1])
        times = (*(seen.elapsed * layout.model.horizon).tolist(), float(trace.failures[path]))
        values = np.column_stack([seen.variables, trace.ends[:, path]]).tolist()
        paths.append(SamplePath(times, dict(zip(layout.model.initial, map(tuple, values), strict=True))))
    return tuple(paths)
