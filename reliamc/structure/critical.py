"""The cut sets that end sampled lives. Finding them needs no decision diagram."""

from collections import Counter

import numpy as np

from reliamc.arrays import Array, Flags
from reliamc.structure.circuit import circuit_of
from reliamc.structure.cutsets import CutSet
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Structure, Vote

MAX_ORDER = 48
"""Larger cut sets come in such numbers that no few of them lead."""


def critical_cut_sets(structure: Structure, times: Array) -> list[CutSet]:
    """The minimal cut sets that fail first, commonest first, given failure times (component, sample)."""
    members = _trace(plain(structure), times)
    members = members[:, members.sum(axis=0) <= 2 * MAX_ORDER]
    _minimise(structure, members, np.argsort(-np.median(times, axis=1), kind="stable"))
    found = Counter(tuple(np.flatnonzero(column).tolist()) for column in np.ascontiguousarray(members.T))
    return [cut_set for cut_set, _ in found.most_common() if len(cut_set) <= MAX_ORDER]


def _trace(structure: Structure, times: Array) -> Flags:
    """Follow each failure down from the top, by the inputs that failed first: (component, failed sample)."""
    gates = [gate for gate in structure.gates if isinstance(gate, Vote)]
    failure = np.concatenate([times, np.empty((len(gates), times.shape[1]), dtype=times.dtype)])
    for node, gate in enumerate(gates, structure.size):
        inputs = failure[list(gate.inputs)]
        if gate.is_or or gate.is_and:
            failure[node] = inputs.min(axis=0, initial=np.inf) if gate.is_or else inputs.max(axis=0, initial=0)
        else:
            failure[node] = np.partition(inputs, gate.k - 1, axis=0)[gate.k - 1]
    blamed = np.zeros(failure.shape, dtype=bool)
    blamed[structure.top] = np.isfinite(failure[structure.top])
    for node, gate in reversed(list(enumerate(gates, structure.size))):
        samples, wired = np.flatnonzero(blamed[node]), np.array(gate.inputs, dtype=np.intp)
        earliest = np.argsort(failure[np.ix_(wired, samples)], axis=0, kind="stable")[: gate.k]
        blamed[wired[earliest], samples] = True
    return blamed[: structure.size, blamed[structure.top]]


def _minimise(structure: Structure, members: Flags, sturdiest_first: Array) -> None:
    """Take from each cut (component, cut) the members that it does not need; all cuts try one at a time."""
    circuit = circuit_of(structure)
    cuts, ranks = np.nonzero(members[sturdiest_first].T)
    turns = np.arange(len(cuts)) - np.searchsorted(cuts, cuts)
    for turn in range(turns.max(initial=-1) + 1):
        trying, component = cuts[turns == turn], sturdiest_first[ranks[turns == turn]]
        members[component, trying] = False
        members[component, trying] = ~circuit.states(members)[0][trying]
