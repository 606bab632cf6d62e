"""Failed steps and all steps, cycle by cycle. The long-run share is the ratio of their means."""

from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.model import System
from reliamc.sampling.source import RandomSource, Source
from reliamc.simulate.events.engine import Window
from reliamc.simulate.steps.clusters import Cluster, Occupancy, failed_share
from reliamc.simulate.steps.dice import Dice, LoadedDice
from reliamc.simulate.steps.stepper import Stepper
from reliamc.structure.circuit import circuit_of


class Cycles:
    """Plain simulation of the whole model: a sample is one cycle or, given one, a window of steps."""

    def __init__(self, system: System, window: Window | None = None) -> None:
        self._stepper, self._circuit, self._window = Stepper(system), circuit_of(system.structure), window

    def __call__(self, source: Source) -> tuple[Floats, Floats]:
        failed, length = np.zeros((2, source.size))
        for index, down, steps in self._stepper.run(source, Dice(source.rng), self._window):
            length[index] += steps
            failed[index] += steps * self._circuit.states(down)[0]
        return failed, length


class WeightedCycles:
    """Importance sampling of each cluster's own cycles, which the structure then combines.

    The answer is linear in each cluster's occupancy and they are independent, so unbiased occupancies give
    an unbiased numerator. A sample pools several cycles of each, or the product of their lengths would be wild.
    """

    POOL = 32

    def __init__(self, system: System, clusters: Sequence[Cluster]) -> None:
        self._system, self._clusters = system, clusters
        self._steppers = [Stepper(cluster.part) for cluster in clusters]
        self._units = [1.0] * len(clusters)

    def rescale(self, source: Source) -> None:
        """Count each cluster's steps in typical cycles, so that the product of many does not overflow."""
        self._units = [float(self._occupancy(stepper, source)[1].sum(axis=0).mean()) for stepper in self._steppers]

    def __call__(self, source: Source) -> tuple[Floats, Floats]:
        occupancies = [self._occupancy(stepper, source) for stepper in self._steppers]
        lengths = [steps.sum(axis=0) / unit for (_, steps), unit in zip(occupancies, self._units, strict=True)]
        length = np.prod(lengths, axis=0)
        return failed_share(self._system, self._clusters, occupancies) * length, length

    def _occupancy(self, stepper: Stepper, source: Source) -> Occupancy:
        cycles = RandomSource(source.size * self.POOL, source.rng)
        cycles.expired = source.expired
        steps_in: dict[bytes, Array] = {}
        for index, down, steps in stepper.run(cycles, LoadedDice(source.rng, cycles.size)):
            packed = np.ascontiguousarray(np.packbits(down, axis=0).T)
            patterns, which = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
            cells = np.bincount(which * source.size + index // self.POOL, steps, len(patterns) * source.size)
            for pattern, row in zip(patterns.tolist(), cells.reshape(-1, source.size), strict=True):
                steps_in[pattern] = steps_in.get(pattern, 0) + row
        bits = np.unpackbits(np.array([list(key) for key in steps_in], dtype=np.uint8), axis=1, count=len(down))
        return bits.view(bool), np.array(list(steps_in.values()))
