"""The time that a chain spends in each state before it leaves, by eliminating states.

Nothing is subtracted: a state's total rate is summed afresh from its ways out (Grassmann, Taksar and Heyman 1985).
So every result keeps its relative accuracy, however much the rates differ.
"""

import numpy as np
from scipy import sparse

from reliamc.arrays import Flags, Floats
from reliamc.errors import TooLargeError, UnsuitableError

MAX_DENSE = 5000
_BLOCK = 256
_MAX_DENSITY = 0.03
_MAX_ENTRIES = 4_000_000


@np.errstate(divide="ignore", over="ignore", invalid="ignore")
def occupancy(rates: sparse.csr_array, exits: Floats, start: Floats) -> Floats:
    """The mean time in each state, given `rates` (from, to) and the rates of leaving for good, which must be certain.

    The diagonal is ignored. Given the chances of one step in place of rates, it is the mean number of steps.
    """
    rounds = []
    rates = without_diagonal(rates)
    while len(exits) > _BLOCK and rates.nnz < min(_MAX_DENSITY * len(exits) ** 2, _MAX_ENTRIES):
        gone = _unconnected(rates)
        kept = ~gone
        into, out_of = rates[kept][:, gone], rates[gone][:, kept]
        total = out_of.sum(axis=1) + exits[gone]
        onward = sparse.diags_array(1 / total) @ out_of
        rounds.append((gone, into, start[gone], total))
        rates = without_diagonal(rates[kept][:, kept] + into @ onward)
        exits, start = exits[kept] + into @ (exits[gone] / total), start[kept] + start[gone] @ onward
    if len(exits) > MAX_DENSE:
        raise TooLargeError(f"the Markov chain has more than {MAX_DENSE:,} states that are too entangled to eliminate")
    times = _dense_occupancy(rates.toarray(), exits.copy(), start.copy())
    for gone, into, started, total in reversed(rounds):
        later, times = times, np.empty(len(gone))
        times[~gone], times[gone] = later, (started + later @ into) / total
    if not np.isfinite(times.sum()):
        raise UnsuitableError("the times in this Markov chain span more than floating-point numbers can hold")
    return times


def without_diagonal(rates: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.triu(rates, 1) + sparse.tril(rates, -1))


def _unconnected(rates: sparse.csr_array) -> Flags:
    """States with no move between them, which can go at once. Those that add the fewest new moves are preferred."""
    links = sparse.csr_array(rates + rates.T)
    fill = np.diff(rates.indptr) * np.bincount(rates.indices, minlength=rates.shape[0])
    chosen, barred = np.zeros(len(fill), dtype=bool), fill > 4 * np.median(fill)
    for state in np.argsort(fill, kind="stable"):
        if not barred[state]:
            chosen[state] = True
            barred[links.indices[links.indptr[state] : links.indptr[state + 1]]] = True
    return chosen


def _dense_occupancy(rates: Floats, exits: Floats, start: Floats) -> Floats:
    """Works in place. Fast because a block of states goes in one matrix product."""
    blocks = []
    for first in range(0, len(exits), _BLOCK):
        gone, kept = slice(first, first + _BLOCK), slice(first + _BLOCK, None)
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
    """The mean time in each state from each state (from, in)."""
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
