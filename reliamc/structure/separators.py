"""Variable orders from a tree decomposition of the gate graph.

Once the nodes that separate two parts of the graph are known, a diagram can finish with one part and forget it.
"""

import heapq
from collections import Counter, defaultdict
from functools import lru_cache
from typing import Literal

from reliamc.deadline import check_time
from reliamc.structure.graph import Structure

EliminationRule = Literal["fill", "degree"]
"""Which node goes next: the one whose neighbours lack the fewest links among them, or the one with the fewest."""

_WIDEST = 64  # neighbours of an eliminated node; what is left beyond that is too tangled to take apart
_MAX_FILL = 200_000  # links added, which bounds the work on a huge graph
_SMALL_GATE = 3  # components, up to which those of a separating gate are all placed where it is


def separators_first(structure: Structure, rule: EliminationRule, large_first: bool = False) -> list[int]:
    """Walk the elimination tree from its root, taking the smaller branches first unless `large_first`."""
    branches: dict[int | None, list[int]] = defaultdict(list)
    weight: dict[int | None, int] = defaultdict(int)
    for node, parent in _elimination_tree(structure, rule).items():
        branches[parent].append(node)
        weight[node] += 1
        weight[parent] += weight[node]
    members, order, waiting = _small_supports(structure), [], branches[None]
    while waiting:
        order += members[node := waiting.pop()]
        waiting += sorted(branches[node], key=weight.__getitem__, reverse=large_first)[::-1]
    return list(dict.fromkeys(order))


class _EliminationGraph:
    """The links between gates and their inputs, from which nodes are taken out one by one."""

    def __init__(self, structure: Structure, rule: EliminationRule) -> None:
        self.neighbours: dict[int, set[int]] = defaultdict(set, {structure.top: set()})
        self.fill = 0
        self._by_fill = rule == "fill"
        self._triangles: Counter[int] = Counter()
        for node, gate in enumerate(structure.gates, structure.size):
            check_time()
            self._link(node, set(gate.inputs))

    def rank(self, node: int) -> tuple[int, int, int]:
        degree = len(self.neighbours[node])
        return (degree * (degree - 1) // 2 - self._triangles[node] if self._by_fill else 0), degree, node

    def eliminate(self, node: int) -> set[int]:
        """Take out a node, link all its neighbours to each other, and return them."""
        bag = self.neighbours[node]
        for other in bag:
            if strangers := bag - self.neighbours[other] - {other}:
                self._link(other, strangers)
                self.fill += len(strangers)
        for other in bag:
            self.neighbours[other].remove(node)
            self._triangles[other] -= len(bag) - 1
        return self.neighbours.pop(node)

    def _link(self, node: int, others: set[int]) -> None:
        own = self.neighbours[node]
        for other in others:
            if self._by_fill and (common := own & self.neighbours[other]):
                self._triangles.update(common)
                self._triangles[node] += len(common)
                self._triangles[other] += len(common)
            own.add(other)
            self.neighbours[other].add(node)


@lru_cache(maxsize=2)
def _elimination_tree(structure: Structure, rule: EliminationRule) -> dict[int, int | None]:
    """Return the parent of each node, children first: the next to be eliminated of the neighbours that it had."""
    graph, bags = _EliminationGraph(structure, rule), dict[int, set[int]]()
    latest = {node: graph.rank(node) for node in graph.neighbours}
    queue = sorted(latest.values())
    while queue and graph.fill < _MAX_FILL:
        _, degree, node = rank = heapq.heappop(queue)
        if latest[node] is rank and degree <= _WIDEST:
            check_time()
            bags[node] = graph.eliminate(node)
            for other in bags[node]:
                latest[other] = graph.rank(other)
                heapq.heappush(queue, latest[other])
    core = sorted(graph.neighbours, key=graph.rank)
    bags |= {node: set(core[i + 1 : i + 2]) for i, node in enumerate(core)}
    turn = {node: i for i, node in enumerate(bags)}
    return {node: min(bag, key=turn.__getitem__, default=None) for node, bag in bags.items()}


def _small_supports(structure: Structure) -> list[list[int]]:
    """Return the components under each node, or none where they are many."""
    members = [[component] for component in range(structure.size)]
    for gate in structure.gates:
        under = list(dict.fromkeys(component for child in gate.inputs for component in members[child]))
        is_small = len(under) <= _SMALL_GATE and all(members[child] for child in gate.inputs)
        members.append(under if is_small else [])
    return members
