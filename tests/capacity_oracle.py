"""Random diagrams with capacities, and what one passes in one state, straight from the rules."""

import itertools
import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

UNLIMITED = 10_000


def random_diagram(rng, most=7):
    """Return a diagram, and the capacity of each component. Only `bus`, which has none, is used more than once."""
    capacities = {"bus": None}

    def capacity():
        return None if rng.random() < 0.2 else int(rng.choice([0, 2, 3, 3, 3, 5, 5, 7, 12]))

    def node(depth):
        if len(capacities) >= most:
            return {"series": ["bus"]}
        if depth > 2 or (depth and rng.random() < 0.55):
            capacities[name := f"c{len(capacities)}"] = capacity()
            return name
        kind, parts = rng.choice(["series", "parallel", "k_of_n", "network"]), int(rng.integers(2, 5))
        if kind == "network":
            gate = network()
        else:
            inputs = [node(depth + 1) for _ in range(parts)] + ["bus"] * (rng.random() < 0.15)
            gate = {"k": int(rng.integers(1, parts + 1)), "of": inputs} if kind == "k_of_n" else inputs
        own = capacity() if rng.random() < 0.3 else None
        return {str(kind): gate} | ({} if own is None else {"capacity": own})

    def network():
        def slot():
            return [node(9)] if len(capacities) < most and rng.random() < 0.85 else []

        [middle] = slot() or ["k"]
        ends = [("s", "j"), ("j", "t"), ("s", middle), (middle, "t"), ("j", middle), ("s", "j")]
        links = [[*pair, *slot()] for pair in ends]
        junctions = ["j", "k"] if middle == "k" else ["j"]
        return {"from": "s", "to": "t", "links": links, "junctions": junctions, "directed": bool(rng.random() < 0.5)}

    return node(0), capacities


def passes(node, capacities, down):
    """Return whether a node works and what it passes, given the names of the components that are down."""
    if isinstance(node, str):
        return (False, 0) if node in down else (True, UNLIMITED if capacities[node] is None else capacities[node])
    if "network" in node:
        works, flow = _through(node["network"], capacities, down)
    else:
        inputs = node.get("series") or node.get("parallel") or node["k_of_n"]["of"]
        ups, flows = zip(*(passes(each, capacities, down) for each in inputs), strict=True)
        k = len(ups) if "series" in node else node["k_of_n"]["k"] if "k_of_n" in node else 1
        works, flow = sum(ups) >= k, (min if "series" in node else sum)(flows)
    return works, works * min(flow, node.get("capacity", math.inf))


def _through(network, capacities, down):
    vertices = list(dict.fromkeys(name for link in network["links"] for name in link[:2]))
    table = np.zeros((2, 2 * len(vertices), 2 * len(vertices)), dtype=np.int32)  # what works; what it passes

    def state(name):
        return passes(name, capacities, down) if name in capacities else (True, UNLIMITED)

    for index, name in enumerate(vertices):
        table[:, 2 * index, 2 * index + 1] = state(name)
    for tail, head, *name in network["links"]:
        for u, v in [(tail, head), (head, tail)][: 2 - network.get("directed", False)]:
            table[:, 2 * vertices.index(u) + 1, 2 * vertices.index(v)] += state(name[0] if name else None)
    ends = 2 * vertices.index(network["from"]), 2 * vertices.index(network["to"]) + 1
    joined, flow = (int(maximum_flow(csr_array(each), *ends).flow_value) for each in table)
    return joined > 0, flow


def shares_met(diagram, capacities, demand):
    """Return every state (state, component), true where one is down, and the share of the demand met in each."""
    states = np.array(list(itertools.product([False, True], repeat=len(capacities))))
    flows = [passes(diagram, capacities, set(itertools.compress(capacities, state)))[1] for state in states]
    return states, np.minimum(flows, demand) / demand
