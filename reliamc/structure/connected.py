"""The connected parts of a graph, by union and find."""

from collections import defaultdict
from collections.abc import Iterable, Sequence


def connected(size: int, ties: Iterable[Sequence[int]]) -> list[list[int]]:
    """Return the groups into which these ties join the numbers below `size`, each in ascending order."""
    leader = list(range(size))

    def find(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    for tie in ties:
        for node in tie[1:]:
            leader[find(node)] = find(tie[0])
    groups = defaultdict(list)
    for node in range(size):
        groups[find(node)].append(node)
    return list(groups.values())
