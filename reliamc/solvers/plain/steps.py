"""Sampling of a step model with renewals, cycle by cycle. The long-run share is a ratio of means."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.behaviours import Renewal
from reliamc.deadline import Deadline, UnfinishedError
from reliamc.errors import TooLargeError
from reliamc.measures.base import Window
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Cycle, Level, RatioSampler, Reading, block_size
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.result import Result
from reliamc.simulation.lifetimes import failure_chances
from reliamc.simulation.steps import BiasedFailures, NaturalFailures, Stepper
from reliamc.solvers.base import Refusal
from reliamc.solvers.plain.warm_up import common_period, has_long_cycle
from reliamc.solvers.step_islands import Occupancy, StepIsland, StepSolver, failed_share, step_islands
from reliamc.solvers.task import Task
from reliamc.structure.circuit import circuit_of
from reliamc.structure.cutsets import minimal_sets
from reliamc.structure.rewrite import with_constants

PILOT_CYCLES, PILOT_WINDOWS = 512, 64
_WEIGHTED_PILOT = 128  # samples
_TURN_COST, _COMPONENT_COST, _BIASED_COMPONENT_COST = 400, 100, 300  # fitted to timings
_MAX_NODES, _MAX_CUT_SETS = 1 << 16, 10_000  # beyond which the system is taken to be able to stay down
_MAX_TURNS = 1000  # in the longest cycle of the pilot, for cycles to be practical
_WARM_UP = 16  # times the slowest group's cycle


class Cycles:
    """Plain simulation of the whole model: a sample is one cycle or, given one, a window of steps."""

    def __init__(self, system: System, window: Window | None = None) -> None:
        self._stepper = Stepper(system, has_long_cycle(system))
        self._circuit, self.window = circuit_of(system.structure), window

    def __call__(self, source: Source) -> tuple[Floats, Floats]:
        failed, length = np.zeros((2, source.size))
        for index, down, steps in self._stepper.run(source, NaturalFailures(source.rng), self.window):
            length[index] += steps
            failed[index] += steps * self._circuit.states(down)[0]
        return failed, length


class WeightedCycles:
    """Importance sampling of each island's own cycles, which the structure then combines.

    The answer is linear in each island's occupancy and they are independent, so unbiased occupancies give
    an unbiased numerator. A sample pools several cycles of each, or the product of their lengths would be wild.
    """

    POOL = 32

    def __init__(self, system: System, islands: Sequence[StepIsland]) -> None:
        self._system, self._islands = system, islands
        self._steppers = [Stepper(island.part) for island in islands]
        self._units = [1.0] * len(islands)

    def rescale(self, source: Source) -> None:
        """Count each island's steps in typical cycles, so that the product of many does not overflow."""
        self._units = [float(self._occupancy(stepper, source)[1].sum(axis=0).mean()) for stepper in self._steppers]

    def __call__(self, source: Source) -> tuple[Floats, Floats]:
        occupancies = [self._occupancy(stepper, source) for stepper in self._steppers]
        lengths = [steps.sum(axis=0) / unit for (_, steps), unit in zip(occupancies, self._units, strict=True)]
        length = np.prod(lengths, axis=0)
        return failed_share(self._system, self._islands, occupancies) * length, length

    def _occupancy(self, stepper: Stepper, source: Source) -> Occupancy:
        cycles = RandomSource(source.size * self.POOL, source.rng, source.expired)
        steps_in: dict[bytes, Array] = {}
        for index, down, steps in stepper.run(cycles, BiasedFailures(source.rng, cycles.size)):
            packed = np.ascontiguousarray(np.packbits(down, axis=0).T)
            patterns, which = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
            cells = np.bincount(which * source.size + index // self.POOL, steps, len(patterns) * source.size)
            for pattern, row in zip(patterns.tolist(), cells.reshape(-1, source.size), strict=True):
                steps_in[pattern] = steps_in.get(pattern, 0) + row
        bits = np.unpackbits(np.array([list(key) for key in steps_in], dtype=np.uint8), axis=1, count=len(down))
        return bits.view(bool), np.array(list(steps_in.values()))


def cycle_design(system: System, seed: int, deadline: Deadline) -> Design:
    """Return the design of plain simulation: a `RatioSampler` whose last outputs are all steps and failed steps."""
    cycles, note = Cycles(system), "A sample runs from a new system until all its components are as good as new again."
    size = len(system.components)
    block = block_size(min(1 << 16, (1 << 20) / size))
    try:
        failed, length, turns = _pilot(cycles, min(PILOT_CYCLES, block), seed, deadline, _MAX_TURNS)
    except UnfinishedError:
        cycles = Cycles(system, window := _window(system))
        steps = f"steps {window[0]:.3g} to {window[1]:.3g}"
        note = f"The components are seldom all as good as new at once, so a sample is {steps} of a history."
        failed, length, turns = _pilot(cycles, PILOT_WINDOWS, seed, deadline)
    level = Level(cost=(_TURN_COST + _COMPONENT_COST * size) * math.sqrt(turns), block=block, warm_up=1024)
    unseen = float(length.mean()) if _can_stay_down(system) else 1.0
    sampler = RatioSampler(cycles, [level], unseen, failed.sum() / length.sum(), Reading.RATIO)
    return Design(sampler, f"cycles: {cycles.window}", notes=(note,))


def weighted_cycle_design(system: System, seed: int, deadline: Deadline) -> Design:
    islands = step_islands(system)
    cycles = WeightedCycles(system, islands)
    source = RandomSource(8, stream(seed, Purpose.LEVELS), deadline.expired)
    cycles.rescale(source)
    failed, length, turns = _pilot(cycles, _WEIGHTED_PILOT, seed, deadline)
    size = sum(len(island.members) for island in islands)
    cost = cycles.POOL * (_TURN_COST + _BIASED_COMPONENT_COST * size) * math.sqrt(turns)
    level = Level(cost=cost, block=512, warm_up=512)
    note = (
        f"A sample is {cycles.POOL} renewal cycles of each subsystem, with failures made likelier and the result "
        "corrected for that."
    )
    sampler = RatioSampler(cycles, [level], float(failed.max()), failed.sum() / length.sum(), Reading.RATIO)
    return Design(sampler, "weighted cycles", is_weighted=True, notes=(note,))


def _pilot(cycle: Cycle, size: int, seed: int, deadline: Deadline, cap: float = math.inf) -> tuple[Floats, Floats, int]:
    source, turns = RandomSource(size, stream(seed, Purpose.SCALE)), itertools.count()
    source.expired = lambda: next(turns) > cap or deadline.expired()
    failed, length = cycle(source)
    return failed, length, next(turns)


def _window(system: System) -> Window:
    chances, longest = failure_chances(system.lives, None), 1.0
    for group in system.rules(Renewal):
        rates = np.sort([chances[[m, *system.modes.get(m, ())]].sum() for m in group.members])[::-1]
        needed = rates[: group.when_failed or 0]
        longest = max(longest, min(group.every or math.inf, float((1 / needed[needed > 0]).sum()) or group.every or 1))
    period = common_period(system) or 1
    warm_up = period * math.ceil(_WARM_UP * longest / period)
    return warm_up, 5 * warm_up


def _can_stay_down(system: System) -> bool:
    """Return whether the system can be down for many steps on end, so that one unseen failure could count for much."""
    passing = {node for node, lasts in enumerate(Stepper(system).lasting) if not lasts}
    limits = [(set(group.members), group.when_failed) for group in system.rules(Renewal) if group.when_failed]
    with suppress(TooLargeError):
        if system.structure.coherent:
            family = minimal_sets(with_constants(system.structure, up=passing), max_nodes=_MAX_NODES)
            cut_sets = ({system.owner(i) for i in cut_set} for cut_set in family.cheapest([1] * family.size))
            unrenewed = (all(len(cut & members) < limit for members, limit in limits) for cut in cut_sets)
            return family.count > _MAX_CUT_SETS or any(unrenewed)
    return True


class CycleSolver(StepSolver):
    """A solver for any step model whose failures are not rare."""

    title = "plain sampling of cycles"

    def obstacle(self, task: Task) -> Refusal | None:
        published = Refusal("--textbook does not take a step model with renewals") if task.options.textbook else None
        return super().obstacle(task) or published

    def solve(self, task: Task) -> Result:
        return task.aiming().sample(cycle_design(task.system, task.effort.seed, task.effort.deadline()))


class WeightedCycleSolver(StepSolver):
    """A solver for rare failures, where each renewed part passes through few states."""

    title = "importance sampling of cycles"
    may_decline = True

    def attempt(self, task: Task) -> None:
        weighted_cycle_design(task.system, task.effort.seed, task.effort.deadline())

    def solve(self, task: Task) -> Result:
        return task.aiming().sample(weighted_cycle_design(task.system, task.effort.seed, task.effort.deadline()))
