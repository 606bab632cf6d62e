"""The decision diagram of a network, built a whole layer at a time.

A sweep visits the vertices one by one. All that the rest of the network needs to know about the part behind it
is which of the vertices on the frontier reach which, so the distinct answers to that are the diagram's nodes.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from reliamc.arrays import Array, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.structure.diagram import FALSE, TRUE, DecisionDiagram
from reliamc.structure.graph import SOLID, SOURCE, TARGET, Network

_TRIAL_VERTICES = 6000  # visited over all the starts that are tried
_STATE_BYTES = 1 << 27  # in one layer
_MAX_WIDTH = 64  # places on the frontier: the bits of the widest integer
_GROWTH = 3  # a guess at the factor by which each place multiplies the states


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


SweepMove = Enter | Join | Leave


@dataclass(frozen=True)
class NetworkSweep:
    moves: Sequence[SweepMove]
    width: int
    """The number of places."""


@lru_cache(maxsize=16)
def plan_sweep(network: Network) -> NetworkSweep:
    moves = list(_moves(network, [SOURCE, TARGET, *_best_order(network)]))
    return NetworkSweep(moves, 1 + max(move.place for move in moves if isinstance(move, Enter)))


def _moves(network: Network, order: Sequence[int]) -> Iterator[SweepMove]:
    """Yield each link as soon as both its ends have entered, and let each vertex leave after its last link."""
    turn = {vertex: i for i, vertex in enumerate(order)}
    due: dict[int, list[tuple[int, int, int]]] = {vertex: [] for vertex in order}
    pending = dict.fromkeys(order, 0)
    for link in sorted(network.links, key=lambda link: min(turn[link[0]], turn[link[1]])):
        due[max(link[:2], key=turn.__getitem__)].append(link)
        pending[link[0]] += 1
        pending[link[1]] += 1
    place, free = {}, list(range(len(order)))
    for vertex in order:
        check_time()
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
    """Return the inner vertices, by the best of several greedy sweeps. The first starts are those of few links."""
    neighbours: dict[int, set[int]] = {vertex: set() for vertex in range(TARGET + 1, len(network.guards))}
    for tail, head, _ in network.links:
        if tail in neighbours and head in neighbours:
            neighbours[tail].add(head)
            neighbours[head].add(tail)
    starts = sorted(neighbours, key=lambda vertex: len(neighbours[vertex]))
    trials = (_greedy(neighbours, start, starts) for start in starts[: _TRIAL_VERTICES // (len(starts) + 1) + 2])
    return min(trials, default=(0, []))[1]


def _greedy(neighbours: dict[int, set[int]], start: int, others: Sequence[int]) -> tuple[int, list[int]]:
    """Return a guess at the diagram's size, and the order that always leaves the smallest frontier."""
    unvisited = {vertex: set(around) for vertex, around in neighbours.items()}
    order: dict[int, None] = {}
    waiting, restarts = {start: None}, iter(others)
    width = size = 0

    def growth(vertex: int) -> int:
        closed = sum(other in order and len(unvisited[other]) == 1 for other in neighbours[vertex])
        return bool(unvisited[vertex]) - closed

    while len(order) < len(neighbours):
        check_time()
        # Among equals, the vertex that has waited longest keeps the frontier straight.
        vertex = min(waiting, key=growth) if waiting else next(v for v in restarts if v not in order)
        width += growth(vertex)
        size += _GROWTH**width
        order[vertex] = None
        waiting.pop(vertex, None)
        waiting.update(dict.fromkeys(sorted(unvisited[vertex])))
        for other in neighbours[vertex]:
            unvisited[other].discard(vertex)
    return size, list(order)


def input_order(network: Network) -> list[int]:
    """Return the positions in `network.inputs`, from the root of the diagram down."""
    return [move.slot for move in plan_sweep(network).moves if move.slot != SOLID]


def network_diagram(network: Network, max_nodes: int) -> DecisionDiagram:
    """Return the diagram that is true where the network is cut. Its variables are positions in `network.inputs`."""
    sweep = plan_sweep(network)
    if sweep.width > _MAX_WIDTH:
        raise _too_large(max_nodes)
    # A state has a row for each place on the frontier: the bits of the places that it reaches.
    dtype = np.min_scalar_type((1 << sweep.width) - 1)
    states = np.zeros((1, -(-sweep.width // 8) * 8), dtype=dtype)
    layers: list[tuple[int, Ints]] = []
    size = 0
    for move in sweep.moves:
        check_time()
        working = _apply(move, states.copy(), network.directed)
        outcomes = working if move.slot == SOLID else np.concatenate([states, working])
        states, children = _merge(outcomes, started=len(layers) > 0)
        layers.append((move.slot, children))
        size += len(children) // 2
        if size > max_nodes or states.nbytes > _STATE_BYTES:
            raise _too_large(max_nodes)
    return _reduce(layers)


def _apply(move: SweepMove, states: Array, directed: bool) -> Array:
    """Return the states after a move whose element works. One that has failed changes nothing."""
    bit = states.dtype.type(1)
    match move:
        case Enter(place=place):
            states[:, place] = bit << place
        case Leave(place=place):
            if place != TARGET:
                states &= ~(bit << place)
            if place != SOURCE:
                states[:, place] = 0
        case Join(tail=tail, head=head):
            for a, b in [(tail, head)] if directed else [(tail, head), (head, tail)]:
                states |= (states >> a & bit) * states[:, b, None]
            _forget(states)
    return states


def _forget(states: Array) -> None:
    """Drop what can no longer matter: the paths of what the source reaches, or of what reaches the target."""
    target = states.dtype.type(1 << TARGET)
    reached, others = states[:, SOURCE, None], states[:, SOURCE + 1 :]
    places = np.arange(SOURCE + 1, states.shape[1], dtype=states.dtype)
    others[:] = np.where(reached >> places & 1, 0, np.where(others & target, target, others & ~reached))


def _merge(states: Array, started: bool) -> tuple[Array, Ints]:
    """Return the distinct undecided states, and where each state leads: a terminal, or 2 plus an index among those."""
    children = np.full(len(states), TRUE)
    joined = states[:, SOURCE] >> TARGET & 1 == 1
    children[joined] = FALSE
    connectable = states[:, SOURCE] != 0
    if started:
        connectable &= (states >> TARGET & 1).any(axis=1)
    undecided = np.flatnonzero(connectable & ~joined)
    words = states[undecided].view(np.uint64)
    order = np.lexsort(words.T)
    fresh = np.ones(len(order), dtype=bool)
    fresh[1:] = (np.diff(words[order], axis=0) != 0).any(axis=1)
    children[undecided[order]] = np.cumsum(fresh) + 1
    return states[undecided[order[fresh]]], children


def _reduce(layers: list[tuple[int, Ints]]) -> DecisionDiagram:
    """From the bottom up, drop the nodes whose test decides nothing and merge those that decide alike."""
    variables, highs, lows = [np.array([-1, -1])], [np.array([FALSE, TRUE])], [np.array([FALSE, TRUE])]
    nodes, count = np.empty(0, dtype=np.intp), 2
    for slot, children in reversed(layers):
        check_time()
        nodes = np.concatenate([[FALSE, TRUE], nodes])[children]
        if slot != SOLID:
            high, nodes = np.split(nodes, 2)
            matters = high != nodes
            pairs, index = np.unique(high[matters] * count + nodes[matters], return_inverse=True)
            nodes[matters] = count + index
            variables.append(np.full(len(pairs), slot))
            highs.append(pairs // count)
            lows.append(pairs % count)
            count += len(pairs)
    return DecisionDiagram(np.concatenate(variables), np.concatenate(highs), np.concatenate(lows), int(nodes[0]))


def _too_large(max_nodes: int) -> TooLargeError:
    return TooLargeError(f"the network's decision diagram outgrows its limit of {max_nodes:,} nodes")
