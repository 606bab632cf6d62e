"""The greatest flow through a network, in many states at once.

Fast because equal states are solved once, and the rest as one graph in a single call of Dinic's algorithm.
"""

import numpy as np

from reliamc.arrays import Array, Ints
from reliamc.structure.graph import SOLID, SOURCE, TARGET, Network

MAX_FLOW = 1 << 29
"""SciPy counts in 32 bits, and an arc's residue can be twice its capacity."""
_ARCS = 1 << 17  # in one graph, to stay in the cache


def greatest_flows(network: Network, passes: Ints, limit: int) -> Ints:
    """Return the greatest flow, up to a limit, given what each slot passes in each state (slot, state)."""
    rows = np.ascontiguousarray(np.minimum(passes.T, limit), dtype=np.int32)
    keys = rows.view(np.dtype((np.void, rows.strides[0]))).ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    # Vertex v is entered at 2 v and left at 2 v + 1, so that it can limit the flow as a link does.
    arcs = [(2 * vertex, 2 * vertex + 1, slot) for vertex, slot in enumerate(network.guards)]
    arcs += [(2 * tail + 1, 2 * head, slot) for tail, head, slot in network.links]
    arcs += [] if network.directed else [(2 * head + 1, 2 * tail, slot) for tail, head, slot in network.links]
    batches = np.array_split(first, len(first) * len(arcs) // _ARCS + 1)
    flows = [_solve(np.array(arcs), 2 * len(network.guards), rows[batch], limit) for batch in batches if len(batch)]
    return np.concatenate(flows).take(inverse)


def _solve(arcs: Ints, vertices: int, passes: Array, limit: int) -> Ints:
    """Join a copy of the network for each state (state, slot) to one source, 0, and one sink, 1."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    states, (tails, heads, slots) = len(passes), arcs.T
    origins = 2 + vertices * np.arange(states)
    inlets, outlets = origins + 2 * SOURCE, origins + 2 * TARGET + 1
    sizes = np.where(slots == SOLID, limit, passes[:, slots]).astype(np.int64)
    rows = np.concatenate([(origins[:, None] + tails).ravel(), np.zeros_like(inlets), outlets])
    columns = np.concatenate([(origins[:, None] + heads).ravel(), inlets, np.ones_like(outlets)])
    values, size = np.concatenate([sizes.ravel(), np.full(2 * states, limit)]), 2 + vertices * states
    graph = csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=(size, size))
    graph.data = np.minimum(graph.data, limit).astype(np.int32)  # parallel links have been added up
    return np.asarray(maximum_flow(graph, 0, 1).flow[[0]].toarray()[0, inlets], dtype=np.int64)
