"""The binary decision diagram of a structure, built in the most promising of several variable orders."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextvars import copy_context
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.structure.diagram import DecisionDiagram, freeze
from reliamc.structure.frontier import network_diagram
from reliamc.structure.graph import Gate, Network, Not, Structure, Vote, unknown_gate
from reliamc.structure.ordering import ORDERINGS, Ordering
from reliamc.structure.rewrite import simplify

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction

T = TypeVar("T")

_SHALLOW = 1000  # variables that fit on the stack of any thread
_VARIABLES_PER_MEBIBYTE = 1000
_WIDE_GATE = 64  # inputs, beyond which those that start at one variable are taken in reverse
_stack_size_lock = threading.Lock()
MAX_NODES = 1 << 24
"""Nodes made on the way to one diagram. They take about a gigabyte."""

_TRIALS = ((1 << 14, 3), (1 << 17, 3), (1 << 19, 3), (1 << 22, 1))
"""The room for nodes in each trial, and how many orders it tries. The best order then has all the room."""


def with_stack(variables: int, work: Callable[[], T]) -> T:
    """Call `work` on a stack that is deep enough for a diagram of so many variables."""
    if variables <= _SHALLOW:
        return work()
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    with _stack_size_lock:
        usual = threading.stack_size((8 + variables // _VARIABLES_PER_MEBIBYTE) << 20)
        try:
            # A daemon, so that an interrupted program need not wait for it.
            threading.Thread(target=copy_context().run, args=[run], daemon=True).start()
        finally:
            threading.stack_size(usual)
    return outcome.result()


class _BuildProgress(NamedTuple):
    """How far an attempt came. Of two with the same room, the greater is the more promising."""

    steps: int
    room_left: int


class Assembly:
    """One attempt at a diagram. It counts nodes, never seconds, so that it always ends at the same step."""

    def __init__(self, order: Sequence[int], room: int) -> None:
        from oxidd.bdd import BDDManager

        # OxiDD starts a collector thread when it is 95% full; the slack keeps that beyond our room.
        # With a much smaller cache, one operation can take minutes.
        self._manager = BDDManager(room + room // 8 + 64, room // 2 + 1, 1)
        self._manager.add_vars(len(order))
        self._order, self._room = order, room
        # With no garbage to collect, the count of nodes only grows, and so it bounds the work.
        self._kept: list[BDDFunction] = []
        self.progress = _BuildProgress(0, room)

    def run(self, structure: Structure, networks: dict[Gate, DecisionDiagram]) -> "BDDFunction | None":
        """Return the function of the top, if there is room for it."""
        from oxidd.util import DDMemoryError

        try:
            functions = {component: self._manager.var(level) for level, component in enumerate(self._order)}
            for node, gate in enumerate(structure.gates, structure.size):
                inputs = [functions[child] for child in gate.inputs]
                if isinstance(gate, Network):
                    functions[node] = self._compose(networks[gate], inputs)
                elif isinstance(gate, Not):
                    functions[node] = self._choose(inputs[0], self._manager.false(), self._manager.true())
                elif type(gate) is Vote:
                    functions[node] = self._at_least(gate.k, inputs)
                else:
                    raise unknown_gate(gate)
        except (DDMemoryError, _OutOfRoomError):
            return None
        return functions[structure.top]

    def _at_least(self, k: int, inputs: Sequence["BDDFunction"]) -> "BDDFunction":
        # Taking the deepest input first lets each step put nodes on top, and leave those below alone.
        # Among many that start at one variable, the later ones go deeper.
        listed = inputs[::-1] if len(inputs) > _WIDE_GATE else inputs
        deepest_first = sorted(listed, key=lambda function: -(function.node_level() or 0))
        reached = [self._manager.true()] + [self._manager.false()] * k  # at least j of those seen have failed
        for seen, function in enumerate(deepest_first, 1):
            for j in range(min(seen, k), max(k - len(inputs) + seen - 1, 0), -1):
                reached[j] = self._choose(function, reached[j - 1], reached[j])
        return reached[k]

    def _compose(self, diagram: DecisionDiagram, inputs: Sequence["BDDFunction"]) -> "BDDFunction":
        functions = [self._manager.false(), self._manager.true()]
        for position, nodes in diagram.layers():
            edges = zip(diagram.high[nodes].tolist(), diagram.low[nodes].tolist(), strict=True)
            functions += [self._choose(inputs[position], functions[high], functions[low]) for high, low in edges]
        return functions[diagram.root]

    def _choose(self, condition: "BDDFunction", then: "BDDFunction", otherwise: "BDDFunction") -> "BDDFunction":
        check_time()
        function = condition.ite(then, otherwise)
        self._kept.append(function)
        room_left = self._room - self._manager.approx_num_inner_nodes()
        if room_left < 0:
            raise _OutOfRoomError
        self.progress = _BuildProgress(self.progress.steps + 1, room_left)
        return function


class _OutOfRoomError(Exception):
    """An attempt has made more nodes than it has room for."""


def build_bdd(structure: Structure, max_nodes: int = MAX_NODES) -> DecisionDiagram:
    """Return the diagram whose variables are the components, and which is true where the system has failed."""
    _check_size(structure, max_nodes)
    return build_as_given(simplify(structure), max_nodes)


def build_as_given(structure: Structure, max_nodes: int) -> DecisionDiagram:
    """Do as `build_bdd` does, for a structure that needs no more rewriting."""
    _check_size(structure, max_nodes)
    gates = (gate for gate in structure.gates if isinstance(gate, Network))
    networks: dict[Gate, DecisionDiagram] = {gate: network_diagram(gate, max_nodes) for gate in gates}
    match structure.gates:
        case [Network(inputs=inputs) as gate] if len(inputs) == len(set(inputs)):
            return replace(networks[gate], variable=np.array([*inputs, -1])[networks[gate].variable])
    return with_stack(len(structure.support), lambda: _try_orders(structure, networks, max_nodes))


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
    """Refuse a small cap before any work, as each component takes a node."""
    if len(structure.support) > max_nodes:
        raise too_large(max_nodes)


def _try_orders(structure: Structure, networks: dict[Gate, DecisionDiagram], max_nodes: int) -> DecisionDiagram:
    """Try each order briefly first, as a poor one can cost a thousand times more than a good one."""

    @cache
    def order_by(ordering: Ordering) -> list[int]:
        return ordering(structure)

    least = len(structure.support) + sum(map(len, networks.values()))
    trials = [(room, tried) for room, tried in _TRIALS if 2 * least < room < max_nodes]
    orderings = list(ORDERINGS)
    for room, tried in [*trials, (max_nodes, 1 if trials else len(orderings))]:
        progress: dict[Ordering, _BuildProgress] = {}
        for ordering in orderings[:tried]:
            assembly = Assembly(order_by(ordering), room)
            if (function := assembly.run(structure, networks)) is not None:
                return freeze(function, order_by(ordering))
            progress[ordering] = assembly.progress
            del assembly
        orderings = sorted(progress, key=progress.__getitem__, reverse=True)
    raise too_large(max_nodes)
