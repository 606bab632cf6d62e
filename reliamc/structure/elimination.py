"""Networks as plain gates, so that a sample is a fixed run of minima and maxima and never a search."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.structure.graph import SOLID, SOURCE, TARGET, Builder, Network, Structure

MAX_DETOURS = 1_000_000


def plain(structure: Structure) -> Structure:
    """Return the same structure, with gates in place of each network."""
    return _expand(structure) if any(isinstance(gate, Network) for gate in structure.gates) else structure


@lru_cache(maxsize=4)
def _expand(structure: Structure) -> Structure:
    builder, nodes = Builder(structure.size), list(range(structure.size))
    for gate in structure.gates:
        inputs = [nodes[i] for i in gate.inputs]
        nodes.append(eliminate(builder, gate, inputs) if isinstance(gate, Network) else builder.copy(gate, inputs))
    return builder.build(nodes[structure.top])


def eliminate(builder: Builder, network: Network, inputs: Sequence[int]) -> int:
    """Take out the inner vertices one by one, linking their neighbours directly, until one link is left.

    This is Gaussian elimination with minimum and maximum for sum and product; fewest links first keeps it sparse.
    """

    def failure(slot: int) -> int:
        return builder.never if slot == SOLID else inputs[slot]

    graph = _Graph(builder, network.directed)
    for tail, head, slot in network.links:
        graph.link(tail, head, failure(slot))
    queue = [(graph.detours(vertex), vertex) for vertex in range(TARGET + 1, len(network.guards))]
    heapq.heapify(queue)
    left, spent = {vertex for _, vertex in queue}, 0
    while queue:
        check_time()
        detours, vertex = heapq.heappop(queue)
        if vertex in left and detours == graph.detours(vertex):
            if (spent := spent + detours) > MAX_DETOURS:
                raise TooLargeError(f"this network is too dense: it takes over {MAX_DETOURS:,} steps a sample")
            left.remove(vertex)
            for other in graph.bypass(vertex, failure(network.guards[vertex])) & left:
                heapq.heappush(queue, (graph.detours(other), other))
    cut = graph.leaving[SOURCE].get(TARGET, builder.always)
    return builder.any_of([failure(network.guards[SOURCE]), cut, failure(network.guards[TARGET])])


class _Graph:
    """`leaving[u][v]` is the node that fails when no link, or detour already taken out, leads from u to v."""

    def __init__(self, builder: Builder, directed: bool) -> None:
        self._builder, self._directed = builder, directed
        self.leaving: dict[int, dict[int, int]] = defaultdict(dict)
        self._entering: dict[int, dict[int, int]] = defaultdict(dict) if directed else self.leaving

    def link(self, tail: int, head: int, failure: int) -> None:
        if tail != head and not (self._directed and (head == SOURCE or tail == TARGET)):
            both = self._builder.all_of([self.leaving[tail].get(head, self._builder.always), failure])
            self.leaving[tail][head] = self._entering[head][tail] = both

    def detours(self, vertex: int) -> int:
        return len(self._entering[vertex]) * len(self.leaving[vertex])

    def bypass(self, vertex: int, failure: int) -> set[int]:
        """Link the neighbours of a vertex directly, and return them."""
        entering, leaving = self._entering[vertex], self.leaving[vertex]
        for tail, before in entering.items():
            del self.leaving[tail][vertex]
            arrival = self._builder.any_of([before, failure])
            for head, after in leaving.items():
                if self._directed or tail < head:
                    self.link(tail, head, self._builder.any_of([arrival, after]))
        for head in leaving if self._directed else ():
            del self._entering[head][vertex]
        return {*entering, *leaving}
