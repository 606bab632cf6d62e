"""Sampling of a step model with renewals, cycle by cycle. The long-run share is a ratio of means."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.dependencies import Renewal
from reliamc.errors import TooLargeError
from reliamc.model.kinds import System
from reliamc.montecarlo.design import Design
from reliamc.montecarlo.sampler import Cycle, Level, RatioSampler, block_size
from reliamc.montecarlo.source import Deadline, Purpose, RandomSource, Source, stream
from reliamc.simulation.engine import UnfinishedError, Window
from reliamc.simulation.lifetimes import failure_chances
from reliamc.simulation.steps import BiasedFailures, NaturalFailures, Stepper
from reliamc.solvers.plain.warm_up import common_period
from reliamc.solvers.step_islands import Occupancy, StepIsland, failed_share, step_islands
from reliamc.structure.circuit import circuit_of
from reliamc.structure.cutsets import minimal_sets
from reliamc.structure.graph import Builder


class Cycles:
    """Plain simulation of the whole model: a sample is one cycle or, given one, a window of steps."""

    def __init__(self, system: System, window: Window | None = None) -> None:
        self._stepper, self._circuit, self._window = Stepper(system), circuit_of(system.structure), window

    def __call__(self, source: Source) -> tuple[Floats, Floats]:
        failed, length = np.zeros((2, source.size))
        for index, down, steps in self._stepper.run(source, NaturalFailures(source.rng), self._window):
            length[index] += steps
            failed[index] += steps * self._circuit.states(down)[0]
        return failed, length


class WeightedCycles:
    """Importance sampling of each cluster's own cycles, which the structure then combines.

    The answer is linear in each cluster's occupancy and they are independent, so unbiased occupancies give
    an unbiased numerator. A sample pools several cycles of each, or the product of their lengths would be wild.
    """

    POOL = 32

    def __init__(self, system: System, clusters: Sequence[StepIsland]) -> None:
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
        for index, down, steps in stepper.run(cycles, BiasedFailures(source.rng, cycles.size)):
            packed = np.ascontiguousarray(np.packbits(down, axis=0).T)
            patterns, which = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
            cells = np.bincount(which * source.size + index // self.POOL, steps, len(patterns) * source.size)
            for pattern, row in zip(patterns.tolist(), cells.reshape(-1, source.size), strict=True):
                steps_in[pattern] = steps_in.get(pattern, 0) + row
        bits = np.unpackbits(np.array([list(key) for key in steps_in], dtype=np.uint8), axis=1, count=len(down))
        return bits.view(bool), np.array(list(steps_in.values()))


PILOT_CYCLES, PILOT_WINDOWS = 512, 64
_MAX_TURNS = 1000  # in the longest cycle of the pilot, for cycles to be practical
_BURN_IN = 16  # times the slowest group's cycle


def cycle_design(system: System, seed: int, clock: Deadline) -> Design:
    """Plain simulation. Its sampler is a `RatioSampler` whose last two outputs are all steps and failed steps."""
    cycles, note = Cycles(system), "A sample is one whole cycle, from all new to all new."
    size = len(system.components)
    block = block_size(min(1 << 16, (1 << 20) / size))
    try:
        failed, length, turns = _pilot(cycles, min(PILOT_CYCLES, block), seed, clock, _MAX_TURNS)
    except UnfinishedError:
        start, end = window = _window(system)
        cycles = Cycles(system, window)
        note = (
            f"The whole system is too seldom new at once, so a sample is steps {start:.3g} to {end:.3g} of a history."
        )
        failed, length, turns = _pilot(cycles, PILOT_WINDOWS, seed, clock)
    level = Level(cost=(400 + 100 * size) * math.sqrt(turns), block=block, warm_up=1024)
    surprise = float(length.mean()) if _can_stay_down(system) else 1.0
    return Design(RatioSampler(cycles, [level], surprise, failed.sum() / length.sum()), notes=(note,))


def weighted_cycle_design(system: System, seed: int, clock: Deadline) -> Design:
    clusters = step_islands(system)
    cycles = WeightedCycles(system, clusters)
    source = RandomSource(8, stream(seed, Purpose.LEVELS))
    source.expired = clock.expired
    cycles.rescale(source)
    failed, length, turns = _pilot(cycles, 128, seed, clock)
    size = sum(len(cluster.members) for cluster in clusters)
    level = Level(cost=cycles.POOL * (400 + 300 * size) * math.sqrt(turns), block=512, warm_up=512)
    note = f"A sample is {cycles.POOL} weighted cycles of each renewed part; the structure combines the parts exactly."
    sampler = RatioSampler(cycles, [level], float(failed.max()), failed.sum() / length.sum())
    return Design(sampler, weighted=True, notes=(note,))


def _pilot(cycle: Cycle, size: int, seed: int, clock: Deadline, most: float = math.inf) -> tuple[Floats, Floats, int]:
    source, turns = RandomSource(size, stream(seed, Purpose.SCALE)), itertools.count()
    source.expired = lambda: next(turns) > most or clock.expired()
    return *cycle(source), next(turns)


def _window(system: System) -> Window:
    chances, longest = failure_chances(system.lives, None), 1.0
    for group in system.rules(Renewal):
        rates = np.sort([chances[[m, *system.modes.get(m, ())]].sum() for m in group.members])[::-1]
        needed = rates[: group.when_failed or 0]
        longest = max(longest, min(group.every or math.inf, float((1 / needed[needed > 0]).sum()) or group.every or 1))
    period = common_period(system) or 1
    burn_in = period * math.ceil(_BURN_IN * longest / period)
    return burn_in, 5 * burn_in


def _can_stay_down(system: System) -> bool:
    """Whether the system can be down for many steps on end, so that one unseen failure could count for much."""
    builder = Builder(system.structure.size)
    lasting = [node if lasts else builder.never for node, lasts in enumerate(Stepper(system).lasting)]
    limits = [(set(group.members), group.when_failed) for group in system.rules(Renewal) if group.when_failed]
    with suppress(TooLargeError):
        if system.structure.coherent:
            family = minimal_sets(builder.build(builder.include(system.structure, lasting)), max_nodes=1 << 16)
            cut_sets = ({system.owner(i) for i in cut_set} for cut_set in family.cheapest([1] * family.size))
            unrenewed = (all(len(cut & members) < limit for members, limit in limits) for cut in cut_sets)
            return family.count > 10_000 or any(unrenewed)
    return True
