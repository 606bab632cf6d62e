"""Orders of the components, from the root of a decision diagram down. None suits every structure."""

from collections.abc import Callable

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.structure.frontier import input_order
from reliamc.structure.graph import Network, Structure
from reliamc.structure.modules import split
from reliamc.structure.separators import separators_first

Ordering = Callable[[Structure], list[int]]

_WEIGHING_WORK = 100_000  # inputs visited, over all rounds
_FORCE_ROUNDS = 40


def components_first(structure: Structure) -> list[int]:
    """Walk from the top, taking a gate's own components before its gates. This suits chains."""
    return _depth_first(structure, lambda node: node >= structure.size)


def gates_first(structure: Structure) -> list[int]:
    """Walk from the top, taking a gate's own components last."""
    return _depth_first(structure, lambda node: node < structure.size)


def heaviest_first(structure: Structure) -> list[int]:
    """Order by Minato's dynamic weights within each module. The components of a module stay together."""
    orders = {module.node: [module.leaves[i] for i in _by_weight(module.structure)] for module in split(structure)}
    order, waiting = [], [structure.top]
    while waiting:
        if (node := waiting.pop()) in orders:
            waiting += reversed(orders[node])
        else:
            order.append(node)
    return order


def by_least_fill(structure: Structure) -> list[int]:
    """Put first what separates the graph into parts. This suits redundant trains with shared supplies."""
    return separators_first(structure, "fill")


def by_least_fill_large_first(structure: Structure) -> list[int]:
    """Do likewise, but take the largest part first."""
    return separators_first(structure, "fill", large_first=True)


def by_least_degree(structure: Structure) -> list[int]:
    """Do as `by_least_fill` does, with separators from a cruder rule."""
    return separators_first(structure, "degree")


def walk_by_least_fill(structure: Structure) -> list[int]:
    """Walk from the top, taking a gate's inputs as they lie in the order `by_least_fill`."""
    return _depth_first(structure, _places(structure, by_least_fill(structure)).item)


def walk_by_force(structure: Structure) -> list[int]:
    """Walk from the top, taking a gate's inputs as they lie once FORCE has drawn each gate and its inputs together.

    FORCE, by Aloul, Markov and Sakallah, moves every node to the mean of the centres of the gates that it touches.
    """
    places = _places(structure, gates_first(structure))
    pins = [(i, node) for i, gate in enumerate(structure.gates) for node in (*gate.inputs, structure.size + i)]
    gates, nodes = np.array(pins, dtype=np.intp).reshape(-1, 2).T
    widths, uses = np.bincount(gates), np.bincount(nodes, minlength=len(places)).clip(min=1)
    for _ in range(_FORCE_ROUNDS):
        check_time()
        centres = np.bincount(gates, places[nodes]) / widths
        pulled = np.bincount(nodes, centres[gates], len(places)) / uses
        places[np.argsort(pulled, kind="stable")] = np.arange(len(places))
    return _depth_first(structure, _places(structure, sorted(structure.support, key=places.item)).item)


BASIC_ORDERINGS: tuple[Ordering, ...] = (components_first, gates_first, heaviest_first)
"""Those that also suit networks."""
ORDERINGS: tuple[Ordering, ...] = (
    components_first,
    by_least_fill,
    by_least_degree,
    walk_by_force,
    by_least_fill_large_first,
    walk_by_least_fill,
    gates_first,
    heaviest_first,
)


def _places(structure: Structure, order: list[int]) -> Floats:
    """Return the place of each node, where that of a gate is the mean of its inputs'."""
    places = [0.0] * structure.size
    for place, component in enumerate(order):
        places[component] = place
    for gate in structure.gates:
        places.append(sum(places[child] for child in gate.inputs) / max(len(gate.inputs), 1))
    return np.array(places, dtype=float)


def _depth_first(structure: Structure, lateness: Callable[[int], float]) -> list[int]:
    # A network is the most sensitive to its order, so it has the first pick of shared components.
    networks = {node for node, gate in enumerate(structure.gates, structure.size) if isinstance(gate, Network)}
    seen: dict[int, None] = {}
    waiting = [structure.top]
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        check_time()
        seen[node] = None
        if node < structure.size:
            continue
        if isinstance(gate := structure.gate(node), Network):
            waiting += [gate.inputs[position] for position in reversed(input_order(gate))]
        else:
            waiting += sorted(gate.inputs, key=lambda child: (child not in networks, lateness(child)))[::-1]
    return [node for node in seen if node < structure.size]


def _by_weight(structure: Structure) -> list[int]:
    """Take out the component that weighs most on the top, weigh the others again, and so on."""
    rest = components_first(structure)
    if any(isinstance(gate, Network) for gate in structure.gates):
        return rest
    inputs = {node: list(gate.inputs) for node, gate in enumerate(structure.gates, structure.size)}
    at_once = 1 + len(rest) * sum(map(len, inputs.values())) // _WEIGHING_WORK
    order: list[int] = []
    while rest and len(inputs) > 1:
        check_time()
        rest.sort(key=_weights(structure.top, inputs).__getitem__, reverse=True)
        taken, rest = rest[:at_once], rest[at_once:]
        order += taken
        inputs = _without(inputs, set(taken))
    return order + rest


def _weights(top: int, inputs: dict[int, list[int]]) -> list[float]:
    """Return the weight of each node, where each gate shares its own equally among its inputs."""
    weights = [0.0] * top + [1.0]
    for node, children in reversed(inputs.items()):
        share = weights[node] / len(children)
        for child in children:
            weights[child] += share
    return weights


def _without(inputs: dict[int, list[int]], gone: set[int]) -> dict[int, list[int]]:
    kept = {}
    for node, children in inputs.items():
        if left := children if gone.isdisjoint(children) else [child for child in children if child not in gone]:
            kept[node] = left
        else:
            gone.add(node)
    return kept
