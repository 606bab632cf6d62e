"""What hangs together in a graph: its connected parts, and all that some nodes lead to."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

T = TypeVar("T")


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


def reachable(starts: Iterable[T], onward: Callable[[T], Iterable[T]]) -> set[T]:
    """Return the starts and all that any number of steps `onward` lead to."""
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        fresh = set(onward(waiting.pop())) - reached
        reached |= fresh
        waiting += fresh
    return reached
