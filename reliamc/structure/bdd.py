"""The binary decision diagram of a structure."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from reliamc.errors import TooLargeError
from reliamc.structure.diagram import Diagram, freeze
from reliamc.structure.graph import Not, Structure

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction, BDDManager

MAX_NODES = 1 << 24

T = TypeVar("T")


def build_bdd(structure: Structure, max_nodes: int = MAX_NODES) -> Diagram:
    """The diagram whose variables are the components, and which is true where the system has failed."""
    order = depth_first_order(structure)
    return with_room(lambda capacity: _build(structure, order, capacity), max_nodes)


def with_room(build: Callable[[int], T], max_nodes: int) -> T:
    """Call `build` with ever more room for nodes. A large table takes longer to set up than most builds."""
    from oxidd.util import DDMemoryError

    capacity = 1 << 14
    while True:
        try:
            return build(min(capacity, max_nodes))
        except DDMemoryError:
            if capacity >= max_nodes:
                raise TooLargeError(f"the decision diagram outgrows its cap of {max_nodes:,} nodes") from None
            capacity *= 16


def depth_first_order(structure: Structure) -> list[int]:
    """The components as a walk from the top meets them, which keeps those of one gate together."""
    seen: dict[int, None] = {}
    waiting = [structure.top]
    while waiting:
        node = waiting.pop()
        if node not in seen:
            seen[node] = None
            if node >= structure.size:
                components_first = sorted(structure.gate(node).inputs, key=lambda child: child >= structure.size)
                waiting += reversed(components_first)
    return [node for node in seen if node < structure.size]


def _build(structure: Structure, order: Sequence[int], capacity: int) -> Diagram:
    from oxidd.bdd import BDDManager

    manager = BDDManager(capacity, capacity // 4, 1)
    manager.add_vars(len(order))
    functions = {component: manager.var(level) for level, component in enumerate(order)}
    for node, gate in enumerate(structure.gates, structure.size):
        inputs = [functions[i] for i in gate.inputs]
        functions[node] = ~inputs[0] if isinstance(gate, Not) else _at_least(manager, gate.k, inputs)
    return freeze(functions[structure.top], order)


def _at_least(manager: "BDDManager", k: int, inputs: Sequence["BDDFunction"]) -> "BDDFunction":
    # Taking the deepest input first lets each step put nodes on top, and leave those below alone.
    deepest_first = sorted(inputs, key=lambda function: -(function.node_level() or 0))
    reached = [manager.true()] + [manager.false()] * k
    for seen, function in enumerate(deepest_first, 1):
        for j in range(min(seen, k), max(k - len(inputs) + seen - 1, 0), -1):
            reached[j] = reached[j] | (function & reached[j - 1])
    return reached[k]
