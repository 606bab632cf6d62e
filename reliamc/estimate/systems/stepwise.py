"""Setting up the samplers for a step model with renewals."""

import itertools
import math
from contextlib import suppress

import numpy as np

from reliamc.arrays import Floats
from reliamc.dependencies import Renewal
from reliamc.errors import TooLargeError
from reliamc.estimate.core.design import Design
from reliamc.estimate.systems.settling import common_period
from reliamc.model import System
from reliamc.sampling.ratio import Cycle, RatioSampler
from reliamc.sampling.sampler import Level, block_size
from reliamc.sampling.source import Clock, Purpose, RandomSource, stream
from reliamc.simulate.events.engine import UnfinishedError, Window
from reliamc.simulate.kernels import failure_chances
from reliamc.simulate.steps.clusters import clusters_of
from reliamc.simulate.steps.samplers import Cycles, WeightedCycles
from reliamc.simulate.steps.stepper import Stepper
from reliamc.structure.cutsets import minimal_sets
from reliamc.structure.graph import Builder

PILOT_CYCLES, PILOT_WINDOWS = 512, 64
_MAX_TURNS = 1000  # in the longest cycle of the pilot, for cycles to be practical
_BURN_IN = 16  # times the slowest group's cycle


def cycle_design(system: System, seed: int, clock: Clock) -> Design:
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


def weighted_cycle_design(system: System, seed: int, clock: Clock) -> Design:
    clusters = clusters_of(system)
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


def _pilot(cycle: Cycle, size: int, seed: int, clock: Clock, most: float = math.inf) -> tuple[Floats, Floats, int]:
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
