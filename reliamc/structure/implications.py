"""Shared inputs: within an OR gate, each input matters only while the others are up. For AND, while they are down."""

from reliamc.deadline import check_time
from reliamc.structure.graph import Builder, Gate, Not, Structure, Vote

Facts = int
"""States that are known, as bits: bit 2i says that node i is up, and bit 2i + 1 that it is down."""

_MAX_NODES = 20_000  # as the facts of all nodes take a memory of its square, in bits


def absorb_shared(structure: Structure) -> Structure:
    """Make a constant of each input whose state is known wherever it matters: a | (b & (a | c)) becomes a | (b & c).

    A gate's inputs are taken in turn, and each relies only on those before it, so all may change at once. A gate
    with several parents relies on what holds under all of them, so none is copied.
    """
    if structure.size + len(structure.gates) > _MAX_NODES:
        return structure
    implied = _implications(structure)
    given: dict[int, Facts] = {structure.top: 0}
    settled: dict[int, dict[int, bool]] = {}
    for node in reversed(range(structure.size, structure.top + 1)):
        if node not in given:
            continue
        check_time()
        gate, facts = structure.gate(node), given[node]
        passive = _passive_state(gate)
        for child in sorted(set(gate.inputs)):
            if known := facts >> 2 * child & 3:
                settled.setdefault(node, {})[child] = known > 1
            else:
                given[child] = given.get(child, facts) & facts
            if passive is not None:
                facts |= implied[2 * child + passive]
    if not settled:
        return structure
    builder, renamed = Builder(structure.size), list(range(structure.size))
    for node, gate in enumerate(structure.gates, structure.size):
        constants = {child: builder.always if down else builder.never for child, down in settled.get(node, {}).items()}
        renamed.append(builder.copy(gate, [constants.get(child, renamed[child]) for child in gate.inputs]))
    return builder.build(renamed[structure.top])


def _implications(structure: Structure) -> list[Facts]:
    """Return, for each fact, those that follow from it further down the graph."""
    implied = [1 << bit for bit in range(2 * (structure.size + len(structure.gates)))]
    for node, gate in enumerate(structure.gates, structure.size):
        if isinstance(gate, Not):
            implied[2 * node] |= implied[2 * gate.inputs[0] + 1]
            implied[2 * node + 1] |= implied[2 * gate.inputs[0]]
        elif (passive := _passive_state(gate)) is not None:
            for child in gate.inputs:
                implied[2 * node + passive] |= implied[2 * child + passive]
    return implied


def _passive_state(gate: Gate) -> bool | None:
    """Return the state of an input that leaves a gate to its other inputs: up (False) for OR, and down for AND."""
    return not gate.is_or if type(gate) is Vote and (gate.is_or or gate.is_and) else None
