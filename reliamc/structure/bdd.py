"""The binary decision diagram of a structure."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from reliamc.errors import TooLargeError
from reliamc.structure.diagram import FALSE, TRUE, DecisionDiagram
from reliamc.structure.frontier import network_diagram
from reliamc.structure.graph import Gate, Network, Structure
from reliamc.structure.managers import with_stack
from reliamc.structure.race import BRIEF_ROOM, Race
from reliamc.structure.rewrite import simplify, simplify_locally

T = TypeVar("T")

_FEW_NODES = 1 << 14  # of a diagram that is built only to see whether it is a constant
MAX_NODES = 1 << 24
"""Nodes made on the way to one diagram. They take about a gigabyte."""


def build_bdd(structure: Structure, max_nodes: int = MAX_NODES) -> DecisionDiagram:
    """Return the diagram whose variables are the components, and which is true where the system has failed.

    The order of a small diagram breaks the ties among its cut sets. Samplers choose their levels from those, and
    must choose the same again to resume a checkpoint. So the rewriting and the race that come first may not change.
    """
    _check_size(structure, max_nodes)
    if any(isinstance(gate, Network) for gate in structure.gates):  # which only the basic orders suit
        return build_as_given(simplify_locally(structure), max_nodes)
    diagram = _build(simplify_locally(structure), max_nodes, Race.brief)
    if diagram is None and max_nodes > BRIEF_ROOM:
        diagram = _build(simplify(structure), max_nodes, Race.thorough)
    if diagram is None:
        raise too_large(max_nodes)
    return diagram


def build_as_given(structure: Structure, max_nodes: int) -> DecisionDiagram:
    """Return the diagram of a structure that needs no more rewriting, in the best order that can be found."""
    _check_size(structure, max_nodes)
    if (diagram := _build(structure, max_nodes, Race.thorough)) is None:
        raise too_large(max_nodes)
    return diagram


def constant_value(structure: Structure) -> bool | None:
    """Return whether it is down, if a small diagram shows that no component has a bearing on that."""
    try:
        return {FALSE: False, TRUE: True}.get(build_bdd(structure, _FEW_NODES).root)
    except TooLargeError:
        return None


def with_room(build: Callable[[int], T], max_nodes: int, capacity: int = 1 << 14) -> T:
    """Call `build` with ever more room for nodes. A large table takes longer to set up than most builds."""
    from oxidd.util import DDMemoryError

    while True:
        with suppress(DDMemoryError):  # whose traceback would keep the full table alive
            return build(min(capacity, max_nodes))
        if capacity >= max_nodes:
            raise too_large(max_nodes)
        capacity *= 16


def too_large(max_nodes: int) -> TooLargeError:
    return TooLargeError(f"the decision diagram outgrows its limit of {max_nodes:,} nodes")


def _check_size(structure: Structure, max_nodes: int) -> None:
    """Refuse a small cap before any work, as each component takes a node."""
    if len(structure.support) > max_nodes:
        raise too_large(max_nodes)


def _build(
    structure: Structure, max_nodes: int, run: Callable[[Race], DecisionDiagram | None]
) -> DecisionDiagram | None:
    gates = (gate for gate in structure.gates if isinstance(gate, Network))
    networks: dict[Gate, DecisionDiagram] = {gate: network_diagram(gate, max_nodes) for gate in gates}
    match structure.gates:
        case [Network(inputs=inputs) as gate] if len(inputs) == len(set(inputs)):
            return replace(networks[gate], variable=np.array([*inputs, -1])[networks[gate].variable])
    return with_stack(len(structure.support), lambda: run(Race(structure, networks, max_nodes)))
