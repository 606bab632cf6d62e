"""The one driver: it turns any sampler into an estimate at a target error.

A run is a series of rounds. Each is planned from the merged moments alone and cut into blocks, each block is
a pure function of the seed and its place, and blocks are merged in order. So workers cannot change a result.
"""

import heapq
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from reliamc.errors import OptionError, UnsuitableError
from reliamc.montecarlo.checkpoint import Stage
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.moments import Moments
from reliamc.montecarlo.sampler import Sampler, block_size
from reliamc.montecarlo.schemes import Scheme, Standing
from reliamc.montecarlo.source import Deadline, Purpose, stream
from reliamc.montecarlo.tally import Tally
from reliamc.montecarlo.workers import Executor
from reliamc.result import Progress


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


RARE = 1e-4
_TRIAL_SECONDS = 2.0


class InfiniteSampleError(UnsuitableError):
    """A sample had no finite value."""


class Stop(Enum):
    CONVERGED = auto()
    OUT_OF_TIME = auto()
    OUT_OF_SAMPLES = auto()
    TOO_RARE = auto()
    INTERRUPTED = auto()


@dataclass(frozen=True)
class Job:
    """All that a worker needs."""

    sampler: Sampler
    scheme: Scheme
    seed: int
    clock: Deadline

    def run(self, block: Block) -> Moments:
        rng = stream(self.seed, Purpose.SAMPLES, block.level, *divmod(block.start, 1 << 32))
        source = self.scheme.source(block.level, block.start, block.size, rng)
        source.expired = self.clock.expired
        return Moments.of(self.sampler.sample(block.level, source), self.scheme.replicates)


class Driver:
    """One run. With `first_levels` it starts with that many, and adds others while the bias calls for them.

    With `crude`, the estimand is a probability sampled as it comes, and the run gives up once it is plainly too rare.
    """

    def __init__(
        self,
        sampler: Sampler,
        scheme: Scheme,
        effort: Effort,
        started: float,
        first_levels: int | None = None,
        crude: bool = False,
    ) -> None:
        self._job = Job(sampler, scheme, effort.seed, effort.clock(started))
        self._effort, self._crude = effort, crude
        self._deadline = effort.deadline(started)
        self._began = self._reported = time.perf_counter()
        self._expected_cost = math.inf
        self._tally = Tally(sampler, scheme, (None,) * len(sampler.levels[:first_levels]))
        self._settled: Tally | None = None
        self._round: tuple[list[int], list[int]] | None = None
        self._stage, saved = effort.checkpoint.next_stage() if effort.checkpoint else (0, None)
        if saved and saved.levels == self._describe_levels():
            self._tally = replace(self._tally, moments=saved.moments)
            self._settled = self._tally if self._tally.is_warm else None
            self._round = saved.round if saved.target == self._describe_target() else None
        self._resumed_cost = self._tally.cost

    def run(self) -> tuple[Tally, Stop]:
        workers = self._effort.hire(self._job.run)
        try:
            stop = self._rounds(workers)
        except (TimeoutError, KeyboardInterrupt) as reason:
            if self._settled is None:
                raise
            stop = Stop.OUT_OF_TIME if isinstance(reason, TimeoutError) else Stop.INTERRUPTED
        finally:
            self._job.clock.stop()
            self._save(now=True)
            workers.close()
        # Part of a round can be worse than none of it: half a doubling of a lattice is no lattice.
        usable = [tally for tally in (self._tally, self._settled) if tally and tally.is_warm]
        return (self._tally if stop is Stop.CONVERGED else min(usable, key=lambda tally: tally.rmse)), stop

    def _rounds(self, workers: Executor[Block, Moments]) -> Stop:
        while True:
            if self._round is None:
                if (wanted := plan(self._tally, self._effort)) is None:
                    return Stop.CONVERGED
                if (sizes := affordable(self._tally, wanted.sizes, self._effort.max_samples)) is None:
                    return Stop.OUT_OF_SAMPLES
                self._tally = self._tally.deepen() if len(sizes) > len(self._tally.counts) else self._tally
                self._round, self._expected_cost = (self._tally.counts, sizes), wanted.expected_cost
            # The first round always ends, so that there is a result to give.
            for block, moments in workers.map(
                blocks(self._tally, *self._round), self._deadline if self._settled else None
            ):
                self._take(block, moments)
                self._save()
                if self._crude and self._settled and self._is_hopeless():
                    return Stop.TOO_RARE
            self._settled, self._round = self._tally, None

    def _save(self, now: bool = False) -> None:
        if checkpoint := self._effort.checkpoint:
            stage = Stage(self._describe_levels(), self._describe_target(), self._tally.moments, self._round)
            checkpoint.keep(self._stage, stage, now)

    def _describe_levels(self) -> str:
        return str(
            [self._job.seed, *(f"{level.cost:.6g} {level.integral is None}" for level in self._job.sampler.levels)]
        )

    def _describe_target(self) -> str:
        return str([getattr(self._effort, name) for name in ("eps", "rel_eps", "samples", "max_samples")])

    def _is_hopeless(self) -> bool:
        """Whether even a hopeful view of the probability would need twice the time that there is."""
        tally, spent = self._tally, time.perf_counter() - self._began
        if spent < _TRIAL_SECONDS or (hopeful := tally.estimate + 2 * tally.rmse) > RARE:
            return False
        # An error that is all allowance for unseen corrections falls as 1 / n, and not as its root.
        power = 2 if len(tally.moments) == 1 else 1
        return spent * (tally.rmse / self._effort.tolerance(hopeful)) ** power > 2 * (self._deadline - self._began)

    def _take(self, block: Block, moments: Moments) -> None:
        if not np.isfinite(moments.squares).all():
            raise InfiniteSampleError(
                "a sampled value is infinite or too large to square, so the mean may not exist; "
                "ask for a bounded quantity, such as --at or --of 'min(T, 100)'"
            )
        self._tally = tally = self._tally.add(block.level, moments)
        now = time.perf_counter()
        if self._effort.progress and tally.is_warm and now - self._reported > 0.05:
            self._reported = now
            needed = (now - self._began) * max(self._expected_cost - tally.cost, 0) / (tally.cost - self._resumed_cost)
            left = max(min(needed, self._deadline - now), 0)
            fraction = (now - self._began) / (now - self._began + left)
            self._effort.progress(Progress(tally.estimate, tally.rmse, tally.samples, fraction, left))
