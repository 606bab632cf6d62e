"""What a Markov chain does in the long run, found by eliminating states.

Nothing is subtracted: a state's total rate is summed afresh from its ways out (Grassmann, Taksar and Heyman 1985).
So every result keeps its relative accuracy, however much the rates differ.

`rates` (from, to) may as well be the chances of one step, and then time counts steps. The diagonal is ignored.
"""

import math

import numpy as np
from scipy import sparse

from reliamc.arrays import Flags, Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError, UnsuitableError

MAX_DENSE = 5000
_BLOCK = 256  # states that are eliminated in one matrix product
_MAX_DENSITY, _MAX_ENTRIES = 0.03, 4_000_000  # beyond which the matrix is treated as dense
_MAX_FILL = 4  # times the median, for a state to be eliminated in this round


@np.errstate(divide="ignore", over="ignore", invalid="ignore")
def occupancy(rates: sparse.csr_array, exits: Floats, start: Floats) -> Floats:
    """Return the mean time in each state, given `rates` (from, to) and those of a certain, final exit."""
    rounds = []
    rates = without_diagonal(rates)
    while len(exits) > _BLOCK and rates.nnz < min(_MAX_DENSITY * len(exits) ** 2, _MAX_ENTRIES):
        check_time()
        gone = _unconnected(rates)
        kept = ~gone
        into, out_of = rates[kept][:, gone], rates[gone][:, kept]
        total = out_of.sum(axis=1) + exits[gone]
        onward = sparse.diags_array(1 / total) @ out_of
        rounds.append((gone, into, start[gone], total))
        rates = without_diagonal(rates[kept][:, kept] + into @ onward)
        exits, start = exits[kept] + into @ (exits[gone] / total), start[kept] + start[gone] @ onward
    if len(exits) > MAX_DENSE:
        raise TooLargeError(f"the Markov chain has more than {MAX_DENSE:,} closely linked states, too many to solve")
    times = _dense_occupancy(rates.toarray(), exits.copy(), start.copy())
    for gone, into, started, total in reversed(rounds):
        later, times = times, np.empty(len(gone))
        times[~gone], times[gone] = later, (started + later @ into) / total
    if not np.isfinite(times.sum()):
        raise UnsuitableError("the times in this Markov chain differ by too many orders of magnitude to compute with")
    return times


def without_diagonal(rates: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.triu(rates, 1) + sparse.tril(rates, -1))


def _unconnected(rates: sparse.csr_array) -> Flags:
    """Return states with no move between them, which can go at once, preferring those that add the least fill-in."""
    links = sparse.csr_array(rates + rates.T)
    fill = np.diff(rates.indptr) * np.bincount(rates.indices, minlength=rates.shape[0])
    chosen, barred = np.zeros(len(fill), dtype=bool), fill > _MAX_FILL * np.median(fill)
    for state in np.argsort(fill, kind="stable"):
        if not barred[state]:
            chosen[state] = True
            barred[links.indices[links.indptr[state] : links.indptr[state + 1]]] = True
    return chosen


def _dense_occupancy(rates: Floats, exits: Floats, start: Floats) -> Floats:
    """Eliminate in place. Fast because a block of states goes in one matrix product."""
    blocks = []
    for first in range(0, len(exits), _BLOCK):
        gone, kept = slice(first, first + _BLOCK), slice(first + _BLOCK, None)
        check_time()
        stay = _fundamental(rates[gone, gone], exits[gone] + rates[gone, kept].sum(axis=1))
        onward = stay @ rates[gone, kept]
        rates[kept, kept] += rates[kept, gone] @ onward
        exits[kept] += rates[kept, gone] @ (stay @ exits[gone])
        start[kept] += start[gone] @ onward
        blocks.append((gone, kept, stay))
    times = np.empty(len(exits))
    for gone, kept, stay in reversed(blocks):
        times[gone] = (start[gone] + times[kept] @ rates[kept, gone]) @ stay
    return times


def _fundamental(rates: Floats, exits: Floats) -> Floats:
    """Return the mean time in each state from each state (from, in)."""
    if len(exits) == 1:
        return 1 / exits[:, None]
    a, b = slice(len(exits) // 2), slice(len(exits) // 2, None)
    first = _fundamental(rates[a, a], exits[a] + rates[a, b].sum(axis=1))
    onward, back = first @ rates[a, b], rates[b, a] @ first
    times = np.empty(rates.shape)
    times[b, b] = _fundamental(rates[b, b] + rates[b, a] @ onward, exits[b] + back @ exits[a])
    times[b, a] = times[b, b] @ back
    times[a, b] = onward @ times[b, b]
    times[a, a] = first + onward @ times[b, a]
    return times


def total_reward(rates: sparse.csr_array, start: Floats, reward: Floats) -> float:
    """Return the mean of all that is ever earned, at `reward` per unit of time in each state. It may be infinite."""
    _, closed = _classes(rates)
    times, entered = _until(closed, rates, start)
    return math.inf if reward[entered > 0].any() else float(times @ reward)


def chance_and_time_of_ending(rates: sparse.csr_array, start: Floats, ends: Flags) -> tuple[float, float]:
    """Return the chance of getting caught in some states, and the mean of the time until then, or of 0 if never."""
    _, closed = _classes(rates)
    times, entered = _until(closed, rates, start)
    return float(entered @ ends), float(_until(closed, rates, times)[1] @ ends)


def long_run_distribution(rates: sparse.csr_array, start: Floats) -> Floats:
    """Return the share of all time that is spent in each state, averaged over where the chain may get caught."""
    label, closed = _classes(rates)
    _, entered = _until(closed, rates, start)
    # Within a class, shares are in proportion to the times between two visits to any one of its states.
    anchors = np.zeros(len(start), dtype=bool)
    anchors[np.unique(label, return_index=True)[1]] = True
    anchors &= closed
    times, _ = _until(anchors | ~closed, rates, anchors @ rates)
    times[anchors] = 1
    shares = np.zeros(len(start))
    shares[closed] = times[closed] / np.bincount(label, times)[label[closed]]
    return shares * np.bincount(label, entered)[label]


def _classes(rates: sparse.csr_array) -> tuple[Ints, Flags]:
    """Return the communicating class of each state, and whether that class is closed."""
    from scipy.sparse.csgraph import connected_components  # late, as it is slow to import and a mission needs none

    _, label = connected_components(rates > 0, connection="strong")
    source, target = (label[states] for states in rates.nonzero())
    return label.astype(np.intp), ~np.isin(label, source[source != target])


def _until(stop: Flags, rates: sparse.csr_array, start: Floats) -> tuple[Floats, Floats]:
    """Return each state's mean time before a `stop` state is reached, and its chance of being that state."""
    leaving = rates[~stop]
    times = np.zeros(len(start))
    times[~stop] = occupancy(leaving[:, ~stop], leaving[:, stop].sum(axis=1), start[~stop])
    return times, np.where(stop, start + times @ rates, 0.0)
