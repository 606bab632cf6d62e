"""The binary decision diagram of a structure: a race between orders of its variables."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np

from reliamc.errors import TooLargeError
from reliamc.structure.assembly import Assembly, Progress
from reliamc.structure.diagram import Diagram, freeze
from reliamc.structure.frontier import network_diagram
from reliamc.structure.graph import Gate, Network, Structure
from reliamc.structure.ordering import ORDERINGS, Ordering
from reliamc.structure.rewrite import simplify
from reliamc.structure.stack import with_stack

MAX_NODES = 1 << 24
"""Nodes made on the way to one diagram. They take about a gigabyte."""

_HEATS = ((1 << 14, 3), (1 << 17, 3), (1 << 19, 3), (1 << 22, 1))
"""The room in each heat, and how many orders run in it. The leader then has all the room there is."""

T = TypeVar("T")


def build_bdd(structure: Structure, max_nodes: int = MAX_NODES) -> Diagram:
    """The diagram whose variables are the components, and which is true where the system has failed."""
    _check_size(structure, max_nodes)
    return build_as_given(simplify(structure), max_nodes)


def build_as_given(structure: Structure, max_nodes: int) -> Diagram:
    """`build_bdd` for a structure that needs no more rewriting."""
    _check_size(structure, max_nodes)
    networks: dict[Gate, Diagram] = {
        gate: network_diagram(gate, max_nodes) for gate in structure.gates if isinstance(gate, Network)
    }
    match structure.gates:
        case [Network(inputs=inputs) as gate] if len(inputs) == len(set(inputs)):
            return _relabelled(networks[gate], inputs)
    return with_stack(len(structure.support), lambda: _race(structure, networks, max_nodes))


def with_room(build: Callable[[int], T], max_nodes: int, capacity: int = 1 << 14) -> T:
    """Call `build` with ever more room for nodes. A large table takes longer to set up than most builds."""
    from oxidd.util import DDMemoryError

    while True:
        try:
            return build(min(capacity, max_nodes))
        except DDMemoryError:
            if capacity >= max_nodes:
                raise too_large(max_nodes) from None
            capacity *= 16


def too_large(max_nodes: int) -> TooLargeError:
    return TooLargeError(f"the decision diagram outgrows its cap of {max_nodes:,} nodes")


def _check_size(structure: Structure, max_nodes: int) -> None:
    """Each component takes a node, so a small cap can be refused before any work."""
    if len(structure.support) > max_nodes:
        raise too_large(max_nodes)


def _race(structure: Structure, networks: dict[Gate, Diagram], max_nodes: int) -> Diagram:
    """A poor order can cost a thousand times more than a good one, and a short trial mostly tells them apart."""

    @cache
    def order_by(ordering: Ordering) -> list[int]:
        return ordering(structure)

    least = len(structure.support) + sum(map(len, networks.values()))
    heats = [(room, places) for room, places in _HEATS if 2 * least < room < max_nodes]
    runners = list(ORDERINGS)
    for room, places in [*heats, (max_nodes, 1 if heats else len(runners))]:
        progress: dict[Ordering, Progress] = {}
        for ordering in runners[:places]:
            assembly = Assembly(order_by(ordering), room)
            if (function := assembly.run(structure, networks)) is not None:
                return freeze(function, order_by(ordering))
            progress[ordering] = assembly.progress
            del assembly
        runners = sorted(progress, key=progress.__getitem__, reverse=True)
    raise too_large(max_nodes)


def _relabelled(diagram: Diagram, components: tuple[int, ...]) -> Diagram:
    return replace(diagram, variable=np.array([*components, -1])[diagram.variable])
