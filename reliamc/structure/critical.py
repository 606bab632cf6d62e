"""The cut sets that end sampled lives. Finding them needs no decision diagram."""

from collections import Counter

import numpy as np

from reliamc.arrays import Array, Flags
from reliamc.deadline import check_time
from reliamc.structure.circuit import circuit_of
from reliamc.structure.cutsets import CutSet
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Structure, Vote, unknown_gate

MAX_ORDER = 48
"""Larger cut sets come in such numbers that no few of them lead."""


def critical_cut_sets(structure: Structure, times: Array) -> list[CutSet]:
    """Return the minimal cut sets that fail first, commonest first, given failure times (component, sample)."""
    members = _trace(plain(structure), times)
    members = members[:, members.sum(axis=0) <= 2 * MAX_ORDER]
    _minimise(structure, members, np.argsort(-np.median(times, axis=1), kind="stable"))
    found = Counter(tuple(np.flatnonzero(column).tolist()) for column in np.ascontiguousarray(members.T))
    return [cut_set for cut_set, _ in found.most_common() if len(cut_set) <= MAX_ORDER]


def _trace(structure: Structure, times: Array) -> Flags:
    """Return the cuts (component, failed sample), traced down from the top by the inputs that failed first."""
    if unknown := [gate for gate in structure.gates if type(gate) is not Vote]:
        raise unknown_gate(unknown[0])
    gates = [gate for gate in structure.gates if isinstance(gate, Vote)]
    failure = np.concatenate([times, np.empty((len(gates), times.shape[1]), dtype=times.dtype)])
    for node, gate in enumerate(gates, structure.size):
        check_time()
        inputs = failure[list(gate.inputs)]
        if gate.is_or or gate.is_and:
            failure[node] = inputs.min(axis=0, initial=np.inf) if gate.is_or else inputs.max(axis=0, initial=0)
        else:
            failure[node] = np.partition(inputs, gate.k - 1, axis=0)[gate.k - 1]
    critical = np.zeros(failure.shape, dtype=bool)
    critical[structure.top] = np.isfinite(failure[structure.top])
    for node, gate in reversed(list(enumerate(gates, structure.size))):
        check_time()
        samples, wired = np.flatnonzero(critical[node]), np.array(gate.inputs, dtype=np.intp)
        earliest = np.argsort(failure[np.ix_(wired, samples)], axis=0, kind="stable")[: gate.k]
        critical[wired[earliest], samples] = True
    return critical[: structure.size, critical[structure.top]]


def _minimise(structure: Structure, members: Flags, most_reliable_first: Array) -> None:
    """Take from each cut (component, cut) the members that it does not need; all cuts try one at a time."""
    circuit = circuit_of(structure)
    cuts, ranks = np.nonzero(members[most_reliable_first].T)
    turns = np.arange(len(cuts)) - np.searchsorted(cuts, cuts)
    for turn in range(turns.max(initial=-1) + 1):
        check_time()
        trying, component = cuts[turns == turn], most_reliable_first[ranks[turns == turn]]
        members[component, trying] = False
        members[component, trying] = ~circuit.states(members)[0][trying]
