"""Lost production from the event engine, with every level judged on the same histories."""

from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.model.kinds import System
from reliamc.montecarlo.source import Source
from reliamc.simulation.engine import Engine, Watch
from reliamc.simulation.throughput import full_output, lost_time
from reliamc.simulation.timelines import Segment, Timeline
from reliamc.structure.capacity import Capacity, gate_count, shortfalls
from reliamc.structure.circuit import Circuit

_FEW_GATES = 4  # in all levels, for each gate and stage of the diagram; up to there gates are quicker than numbers


def constant_loss(system: System) -> float | None:
    """Return the share of the demand that is lost, if no component has a bearing on it."""
    assert system.capacity is not None
    return None if LossReader(system.capacity).circuit.components else 1 - full_output(system.capacity)


class LossReader:
    """Reads the loss from a structure for each level where those are small, and otherwise adds up the flows."""

    def __init__(self, capacity: Capacity) -> None:
        self._capacity = capacity
        try:
            levels = shortfalls(capacity)
        except TooLargeError:
            levels = []
        size = len(capacity.stages) + sum(map(gate_count, capacity.units))
        if sum(gate_count(structure) for _, structure in levels) > _FEW_GATES * size:
            levels = []
        self._weights = np.array([weight for weight, _ in levels])
        self.circuit = Circuit([structure for _, structure in levels] or capacity.units)

    def lost(self, engine: Engine, watch: Watch, source: Source) -> Floats:
        """Return the integral of the share that is lost (window, history), from an engine of its circuit."""
        if len(self._weights):
            return np.asarray(np.einsum("l,lwh->wh", self._weights, engine.run(watch, source).downtime))
        lost = np.zeros((len(watch.windows), source.size))

        def add(segment: Segment, timelines: Sequence[Timeline]) -> None:
            lost[:] += lost_time(self._capacity, timelines, segment, watch.windows)

        engine.run(watch, source, add)
        return lost
