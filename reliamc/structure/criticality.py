"""Which components are critical in given states: those whose change alone would change the state of the system."""

import numpy as np

from reliamc.arrays import Array
from reliamc.deadline import check_time
from reliamc.structure.circuit import BITS, Circuit
from reliamc.structure.graph import Structure, Vote
from reliamc.structure.modules import split

_BYTES = 1 << 23  # of the inputs of one module, with each of several flipped in turn


class CriticalStates:
    """Fast because states go eight to a byte, and a component is flipped only within its own module."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._modules = [(module, Circuit([module.structure])) for module in split(structure)]

    def judge(self, down: Array) -> tuple[Array, Array]:
        """Return as bits whether the system is down, and whether each component is critical (component, byte)."""
        structure = self._structure
        states = np.concatenate([down, np.zeros((len(structure.gates), down.shape[1]), dtype=np.uint8)])
        for module, circuit in self._modules:
            states[module.node] = circuit.apply(states[list(module.leaves)], BITS)[0]
        critical = np.zeros_like(states)
        critical[structure.top] = BITS.always
        for module, circuit in reversed(self._modules):
            check_time()
            if leaves := list(module.leaves):
                within = _critical_inputs(module.structure, circuit, states[leaves], states[module.node])
                critical[leaves] = within & critical[module.node]
        return states[structure.top], critical[: structure.size]


def _critical_inputs(structure: Structure, circuit: Circuit, inputs: Array, output: Array) -> Array:
    match structure.gates:
        case [Vote() as gate] if gate.is_or or gate.is_and:
            deciding = inputs if gate.is_or else ~inputs
            so_far = np.bitwise_or.accumulate(deciding)
            several = np.bitwise_or.reduce(deciding[1:] & so_far[:-1])
            return np.asarray(~several & (deciding | ~so_far[-1]))
    critical, step = np.empty_like(inputs), max(_BYTES // inputs.size, 1)
    for first in range(0, len(inputs), step):
        flipped = np.arange(first, min(first + step, len(inputs)))
        copies = np.repeat(inputs[:, None], len(flipped), axis=1)
        copies[flipped, flipped - first] ^= np.uint8(BITS.always)
        [changed] = circuit.apply(copies.reshape(len(inputs), -1), BITS)
        critical[flipped] = changed.reshape(len(flipped), -1) ^ output
    return critical
