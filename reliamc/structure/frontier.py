"""The decision diagram of a network, built a whole layer at a time.

A sweep visits the vertices one by one. All that the rest of the network needs to know about the part behind it
is which of the vertices on the frontier reach which, so the distinct answers to that are the diagram's nodes.
"""

import numpy as np

from reliamc.arrays import Array, Ints
from reliamc.errors import TooLargeError
from reliamc.structure.diagram import FALSE, TRUE, Diagram
from reliamc.structure.graph import SOLID, SOURCE, TARGET, Network
from reliamc.structure.sweep import Enter, Join, Leave, Move, plan_sweep

_STATE_BYTES = 1 << 27  # in one layer


def input_order(network: Network) -> list[int]:
    """The positions in `network.inputs`, from the root of the diagram down."""
    return [move.slot for move in plan_sweep(network).moves if move.slot != SOLID]


def network_diagram(network: Network, max_nodes: int) -> Diagram:
    """True where the network is cut. Its variables are positions in `network.inputs`."""
    sweep = plan_sweep(network)
    if sweep.width > 64:
        raise _too_large(max_nodes)
    # A state has a row for each place on the frontier: the bits of the places that it reaches.
    dtype = np.min_scalar_type((1 << sweep.width) - 1)
    states = np.zeros((1, -(-sweep.width // 8) * 8), dtype=dtype)
    layers: list[tuple[int, Ints]] = []
    size = 0
    for move in sweep.moves:
        working = _apply(move, states.copy(), network.directed)
        outcomes = working if move.slot == SOLID else np.concatenate([states, working])
        states, children = _merge(outcomes, started=len(layers) > 0)
        layers.append((move.slot, children))
        size += len(children) // 2
        if size > max_nodes or states.nbytes > _STATE_BYTES:
            raise _too_large(max_nodes)
    return _reduce(layers)


def _apply(move: Move, states: Array, directed: bool) -> Array:
    """The states after a move whose element works. One that has failed changes nothing."""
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
    """The distinct undecided states, and where each state leads: a terminal, or 2 plus an index among those."""
    children = np.full(len(states), TRUE)
    joined = states[:, SOURCE] >> TARGET & 1 == 1
    children[joined] = FALSE
    hopeful = states[:, SOURCE] != 0
    if started:
        hopeful &= (states >> TARGET & 1).any(axis=1)
    undecided = np.flatnonzero(hopeful & ~joined)
    words = states[undecided].view(np.uint64)
    order = np.lexsort(words.T)
    fresh = np.ones(len(order), dtype=bool)
    fresh[1:] = (np.diff(words[order], axis=0) != 0).any(axis=1)
    children[undecided[order]] = np.cumsum(fresh) + 1
    return states[undecided[order[fresh]]], children


def _reduce(layers: list[tuple[int, Ints]]) -> Diagram:
    """From the bottom up, drop the nodes whose test decides nothing and merge those that decide alike."""
    variables, highs, lows = [np.array([-1, -1])], [np.array([FALSE, TRUE])], [np.array([FALSE, TRUE])]
    nodes, count = np.empty(0, dtype=np.intp), 2
    for slot, children in reversed(layers):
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
    return Diagram(np.concatenate(variables), np.concatenate(highs), np.concatenate(lows), int(nodes[0]))


def _too_large(max_nodes: int) -> TooLargeError:
    return TooLargeError(f"the network's decision diagram outgrows its cap of {max_nodes:,} nodes")
