"""What to sample next. A plan depends on the merged moments alone, never on time or workers."""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reliamc.errors import OptionError
from reliamc.estimate.core.effort import Effort
from reliamc.estimate.core.schemes import Standing
from reliamc.estimate.core.tally import Tally
from reliamc.sampling.sampler import block_size


class Block(NamedTuple):
    level: int
    start: int
    size: int


class Plan(NamedTuple):
    """The sample sizes at the end of the next round, and the cost expected at the end of the run."""

    sizes: list[int]
    expected_cost: float = math.inf


def plan(tally: Tally, effort: Effort) -> Plan | None:
    """None when the target is met. There is one size more than the tally has levels if it is time to add one."""
    levels = tally.sampler.levels
    first = [0 if level.integral else min(level.warm_up, effort.samples or level.warm_up) for level in levels]
    if not tally.is_warm:
        return Plan([count or first[level] for level, count in enumerate(tally.counts)])
    if effort.samples:
        return Plan([effort.samples], effort.samples * levels[0].cost) if tally.samples < effort.samples else None
    tolerance = effort.tolerance(tally.estimate)
    # While levels are left out, half of the squared error is set aside for their bias.
    allowed = tolerance * tolerance / (1 if tally.has_every_level else 2)
    if tally.noise[:, 0].sum() > allowed:
        return _grow(tally, allowed)
    return Plan([*tally.counts, first[len(tally.counts)]]) if tally.bias**2 > allowed else None


def affordable(tally: Tally, sizes: Sequence[int], max_samples: int | None) -> list[int] | None:
    """As much of a plan as the budget allows; None if that is nothing."""
    counts, scheme = [*tally.counts, 0][: len(sizes)], tally.scheme
    left, extra = (max_samples or math.inf) - sum(counts), sum(sizes) - sum(counts)
    if extra <= left:
        return list(sizes)
    cut = [max(scheme.within(n + (goal - n) * left // extra), n) for n, goal in zip(counts, sizes, strict=True)]
    least = max(scheme.replicates, 2)
    if all(count >= least for count, goal in zip(cut, sizes, strict=True) if goal):
        return None if cut == counts else cut
    if not tally.is_warm:
        needed = math.ceil(least * extra / min(goal for goal in sizes if goal))
        raise OptionError(f"--max-samples is too small for an error bar here: allow at least {needed}")
    return None


def blocks(tally: Tally, began: Sequence[int], sizes: Sequence[int]) -> Iterator[Block]:
    """What is left of a round. The levels advance side by side, so that one cut short is still well balanced."""

    def of_level(level: int, first: int, start: int, stop: int) -> Iterator[Block]:
        # A short round is cut finer, to give several workers a share.
        most = tally.sampler.levels[level].block
        most = min(most, block_size(max(most, stop - first) / 4))
        while start < stop:
            size = tally.scheme.piece(most, start, stop)
            yield Block(level, start, size)
            start += size

    queues = map(of_level, range(len(sizes)), began, tally.counts, sizes)
    return heapq.merge(*queues, key=lambda block: block.start / sizes[block.level])


def _grow(tally: Tally, allowed: float) -> Plan:
    sampled, sizes = list(tally.sampled), np.array(tally.counts, dtype=float)
    costs = np.array([tally.sampler.levels[level].cost for level in sampled])
    variances = np.array([tally.table[level].variance for level in sampled])
    sizes[sampled], cost = tally.scheme.grow(Standing(sizes[sampled], variances, tally.noise[:, 0], costs), allowed)
    return Plan([int(size) for size in sizes], cost)
