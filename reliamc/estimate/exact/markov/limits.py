"""What a chain does in the long run.

`rates` (from, to) may as well be the chances of one step, and then time counts steps. The diagonal is ignored.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reliamc.arrays import Flags, Floats, Ints
from reliamc.estimate.exact.markov.elimination import occupancy


def total_reward(rates: sparse.csr_array, start: Floats, reward: Floats) -> float:
    """The mean of all that is ever earned, at `reward` per unit of time in each state. It may be infinite."""
    _, closed = _classes(rates)
    times, entered = _until(closed, rates, start)
    return math.inf if reward[entered > 0].any() else float(times @ reward)


def long_run_law(rates: sparse.csr_array, start: Floats) -> Floats:
    """The share of all time that is spent in each state, averaged over where the chain may get caught."""
    label, closed = _classes(rates)
    _, entered = _until(closed, rates, start)
    # Within a class, shares are in proportion to the times between two visits to any one of its states.
    anchors = np.zeros(len(start), dtype=bool)
    anchors[np.unique(label, return_index=True)[1]] = True
    anchors &= closed
    times, _ = _until(anchors | ~closed, rates, anchors @ rates)
    times[anchors] = 1
    law = np.zeros(len(start))
    law[closed] = times[closed] / np.bincount(label, times)[label[closed]]
    return law * np.bincount(label, entered)[label]


def _classes(rates: sparse.csr_array) -> tuple[Ints, Flags]:
    """Of each state: its class of states that lead to each other, and whether that is never left."""
    _, label = connected_components(rates > 0, connection="strong")
    source, target = (label[states] for states in rates.nonzero())
    return label.astype(np.intp), ~np.isin(label, source[source != target])


def _until(stop: Flags, rates: sparse.csr_array, start: Floats) -> tuple[Floats, Floats]:
    """Of each state: the mean time in it before a `stop` state is reached, and the chance that it is that one."""
    leaving = rates[~stop]
    times = np.zeros(len(start))
    times[~stop] = occupancy(leaving[:, ~stop], leaving[:, stop].sum(axis=1), start[~stop])
    return times, np.where(stop, start + times @ rates, 0.0)
