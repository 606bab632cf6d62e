"""The mean life of many components of one type, sampled through the signature where that beats the levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.errors import TooLargeError
from reliamc.measures import MeanLife
from reliamc.model.distributions import Distribution
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, Sampler
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.solvers.plain.levels import MAX_COUNTING_NODES
from reliamc.solvers.task import Task
from reliamc.structure.bdd import build_bdd
from reliamc.structure.signature import SignatureCounter

_NAME = "lifetimes by signature"
_COMPONENTS = range(50, 1001)  # with fewer, the levels won on every structure in benchmarks/signature.py
_MAX_WORK = 1 << 26  # of the count: a few tenths of a second
_LEVEL = Level(cost=300, block=1 << 16)  # the cost is fitted to timings beside those of the levels
_PILOT = 4096
_LEAST_GAIN = 1.3  # as the pilot is noisy
_NOTE = (
    "All components have one life distribution, so each life was sampled from the signature of the structure: first "
    "how many failures it takes, then when the last of them comes. A trial run found that faster than "
    "multilevel sampling."
)


@dataclass(frozen=True)
class RankSampler:
    """A `Sampler` of the life as an order statistic. Fast because a sample takes one draw, whatever the size."""

    life: Distribution
    signature: Floats
    """The chance that the system works, by the number of components that do."""
    unseen: float
    levels: Sequence[Level] = (_LEVEL,)

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        count, shares = len(self.signature) - 1, np.maximum(np.diff(self.signature), 0)
        sizes = source.rng.multinomial(source.size, shares / shares.sum())
        # If so many components are left when the system fails, the survival at that time has this beta distribution.
        survivals = [source.rng.beta(left + 1, count - left, sizes[left]) for left in np.flatnonzero(sizes)]
        return [self.life.isf(np.concatenate(survivals))]


def by_signature(task: Task, system: System, levels: Design) -> Design | None:
    """Return a design that samples through the signature, if it applies and a pilot finds it the cheaper."""
    support, checkpoint = system.structure.support, task.effort.checkpoint
    if task.command != "mlmc" or task.options.textbook or type(task.measure) is not MeanLife or task.measure.curve:
        return None
    if system.groups or len(support) not in _COMPONENTS or len({system.lives[i] for i in support}) > 1:
        return None
    if levels.sampler.levels[0].least_variance or (life := system.lives[support[0]]).never:
        return None
    if checkpoint and checkpoint.holds_only_others(_NAME):
        return None
    try:
        diagram = build_bdd(system.structure, MAX_COUNTING_NODES)
        sampler = RankSampler(life, SignatureCounter(diagram, [support], _MAX_WORK).chances(), levels.sampler.unseen)
    except TooLargeError:
        return None
    rng = stream(task.effort.seed, Purpose.SENSITIVITY)
    pays = _LEAST_GAIN * _price(sampler, rng) < _price(levels.sampler, rng)
    return Design(sampler, _NAME, notes=(_NOTE,)) if pays else None


def _price(sampler: Sampler, rng: np.random.Generator) -> float:
    """Return variance times cost, with the best share of the samples for each level."""
    roots = (
        float(np.std(sampler.sample(index, RandomSource(min(_PILOT, level.block), rng))[0], dtype=float))
        * math.sqrt(level.cost)
        for index, level in enumerate(sampler.levels)
        if level.integral is None
    )
    return sum(roots) ** 2
