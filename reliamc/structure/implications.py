"""Shared inputs: within an OR gate, each input matters only while the others are up. For AND, while they are down."""

from collections import defaultdict

from reliamc.deadline import check_time
from reliamc.structure.graph import Builder, Gate, Not, Structure, Vote

Facts = int
"""States that are known, as bits: bit 2i says that node i is up, and bit 2i + 1 that it is down."""

_MAX_NODES = 20_000  # as the facts of all nodes take its square in bits: here 100 MB


def absorb_shared(structure: Structure) -> Structure:
    """Make a constant of each input whose state is known wherever it matters: a | (b & (a | c)) becomes a | (b & c)."""
    if structure.top > _MAX_NODES or not (settled := _settled_inputs(structure)):
        return structure
    builder, renamed = Builder(structure.size), list(range(structure.size))
    for node, gate in enumerate(structure.gates, structure.size):
        constants = {child: builder.always if down else builder.never for child, down in settled[node].items()}
        renamed.append(builder.copy(gate, [constants.get(child, renamed[child]) for child in gate.inputs]))
    return builder.build(renamed[structure.top])


def _settled_inputs(structure: Structure) -> defaultdict[int, dict[int, bool]]:
    """Return, for each gate, its inputs of known state, and whether they are down.

    A gate's inputs are taken in turn, and each relies only on those before it, so all may change at once. A gate
    with several parents relies on what holds under all of them, so none is copied.
    """
    logic, given = _Implications(structure), {structure.top: 0}
    settled = defaultdict[int, dict[int, bool]](dict)
    for node in reversed(range(structure.size, structure.top + 1)):
        if (facts := given.pop(node, None)) is None:
            continue
        check_time()
        for child in sorted(set(structure.gate(node).inputs)):
            if (down := logic.state(child, facts)) is not None:
                settled[node][child] = down
            elif child >= structure.size:
                given[child] = given.get(child, facts) & facts
            if (passive := logic.passive[node]) is not None:
                facts |= logic.following[2 * child + passive]
    return settled


class _Implications:
    """What the state of each node says about those below it."""

    def __init__(self, structure: Structure) -> None:
        self._size = structure.size
        self.passive = [*[None] * structure.size, *map(_passive_state, structure.gates)]
        self.following: list[Facts] = [1 << fact for fact in range(2 * len(self.passive))]
        self._all_up = 4 ** len(self.passive) // 3
        for node, gate in enumerate(structure.gates, structure.size):
            if isinstance(gate, Not):
                self.following[2 * node] |= self.following[2 * gate.inputs[0] + 1]
                self.following[2 * node + 1] |= self.following[2 * gate.inputs[0]]
            elif (passive := self.passive[node]) is not None:
                for child in gate.inputs:
                    self.following[2 * node + passive] |= self.following[2 * child + passive]

    def state(self, node: int, facts: Facts) -> bool | None:
        """Return whether a node is down, if the facts tell."""
        if node < self._size:
            return known > 1 if (known := facts >> 2 * node & 3) else None
        refuted = (facts & self._all_up) << 1 | facts >> 1 & self._all_up
        for down in (False, True):
            following = self.following[fact := 2 * node + down]
            if following & refuted:
                return not down
            if down is self.passive[node] and following & ~facts == 1 << fact:
                return down
        return None


def _passive_state(gate: Gate) -> bool | None:
    """Return the state of an input that leaves a gate to its other inputs: up (False) for OR, and down for AND."""
    return not gate.is_or if type(gate) is Vote and (gate.is_or or gate.is_and) else None
