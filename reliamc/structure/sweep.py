"""An order in which to visit a network, such that few vertices are ever half done."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from reliamc.structure.graph import SOLID, SOURCE, TARGET, Network

_TRIAL_VERTICES = 6000  # visited over all the starts that are tried


@dataclass(frozen=True)
class Enter:
    """A vertex takes a place on the frontier. The terminals' places are their own numbers."""

    place: int
    slot: int


@dataclass(frozen=True)
class Join:
    tail: int
    head: int
    slot: int


@dataclass(frozen=True)
class Leave:
    place: int
    slot: int = SOLID


Move = Enter | Join | Leave


@dataclass(frozen=True)
class Sweep:
    moves: Sequence[Move]
    width: int
    """The number of places."""


@lru_cache(maxsize=16)
def plan_sweep(network: Network) -> Sweep:
    moves = list(_moves(network, [SOURCE, TARGET, *_best_order(network)]))
    return Sweep(moves, 1 + max(move.place for move in moves if isinstance(move, Enter)))


def _moves(network: Network, order: Sequence[int]) -> Iterator[Move]:
    """Each link comes as soon as both its ends have, and each vertex leaves after its last link."""
    turn = {vertex: i for i, vertex in enumerate(order)}
    due: dict[int, list[tuple[int, int, int]]] = {vertex: [] for vertex in order}
    pending = dict.fromkeys(order, 0)
    for link in sorted(network.links, key=lambda link: min(turn[link[0]], turn[link[1]])):
        due[max(link[:2], key=turn.__getitem__)].append(link)
        pending[link[0]] += 1
        pending[link[1]] += 1
    place, free = {}, list(range(len(order)))
    for vertex in order:
        place[vertex] = heapq.heappop(free)
        yield Enter(place[vertex], network.guards[vertex])
        for tail, head, slot in due[vertex]:
            yield Join(place[tail], place[head], slot)
            for end in (tail, head):
                pending[end] -= 1
                if not pending[end]:
                    yield Leave(place[end])
                    if end not in (SOURCE, TARGET):
                        heapq.heappush(free, place[end])


def _best_order(network: Network) -> list[int]:
    """The inner vertices, by the best of several greedy sweeps. The first starts are those of few links."""
    neighbours: dict[int, set[int]] = {vertex: set() for vertex in range(TARGET + 1, len(network.guards))}
    for tail, head, _ in network.links:
        if tail in neighbours and head in neighbours:
            neighbours[tail].add(head)
            neighbours[head].add(tail)
    starts = sorted(neighbours, key=lambda vertex: len(neighbours[vertex]))
    trials = (_greedy(neighbours, start, starts) for start in starts[: _TRIAL_VERTICES // (len(starts) + 1) + 2])
    return min(trials, default=(0, []))[1]


def _greedy(neighbours: dict[int, set[int]], start: int, others: Sequence[int]) -> tuple[int, list[int]]:
    """Always take the vertex that leaves the smallest frontier. Returns a guess at the size, and the order."""
    unvisited = {vertex: set(around) for vertex, around in neighbours.items()}
    order: dict[int, None] = {}
    waiting, restarts = {start: None}, iter(others)
    width = size = 0

    def growth(vertex: int) -> int:
        closed = sum(other in order and len(unvisited[other]) == 1 for other in neighbours[vertex])
        return bool(unvisited[vertex]) - closed

    while len(order) < len(neighbours):
        # Among equals, the vertex that has waited longest keeps the frontier straight.
        vertex = min(waiting, key=growth) if waiting else next(v for v in restarts if v not in order)
        width += growth(vertex)
        size += 3**width
        order[vertex] = None
        waiting.pop(vertex, None)
        waiting.update(dict.fromkeys(sorted(unvisited[vertex])))
        for other in neighbours[vertex]:
            unvisited[other].discard(vertex)
    return size, list(order)
