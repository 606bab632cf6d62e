"""The making of a binary decision diagram in one given order, gate by gate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from reliamc.deadline import check_time
from reliamc.structure.diagram import DecisionDiagram, at_least
from reliamc.structure.graph import Gate, Network, Not, Structure, Vote, unknown_gate
from reliamc.structure.managers import bdd_manager

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction

_WIDE_GATE = 64  # inputs, beyond which those that start at one variable are taken in reverse


class BuildProgress(NamedTuple):
    """How far an attempt came. Of two with the same room, the greater is the more promising."""

    steps: int
    room_left: int


class Assembly:
    """One attempt at a diagram. It counts nodes, never seconds, so that it always ends at the same step."""

    def __init__(self, order: Sequence[int], room: int) -> None:
        # OxiDD starts a collector thread when it is 95% full; the slack keeps that beyond our room.
        # With a much smaller cache, one operation can take minutes.
        self._manager = bdd_manager(len(order), room + room // 8 + 64, room // 2 + 1)
        self._order, self._room = order, room
        # With no garbage to collect, the count of nodes only grows, and so it bounds the work.
        self._kept: list[BDDFunction] = []
        self.progress = BuildProgress(0, room)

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
        return at_least(k, deepest_first, self._choose, self._manager.true(), self._manager.false())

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
        self.progress = BuildProgress(self.progress.steps + 1, room_left)
        return function


class _OutOfRoomError(Exception):
    """An attempt has made more nodes than it has room for."""
