"""The one driver: it turns any sampler into an estimate at a target error.

A run is a series of rounds. Each is planned from the merged moments alone and cut into blocks, each block is
a pure function of the seed and its place, and blocks are merged in order. So workers cannot change a result.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from reliamc.deadline import BlockTimeoutError, Deadline, lift_deadline
from reliamc.errors import OptionError, UnsuitableError
from reliamc.montecarlo.checkpoint import ANSWER, Stage
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.moments import Moments
from reliamc.montecarlo.sampler import Level, RatioSampler, Reading, Sampler, Terms, block_size
from reliamc.montecarlo.schemes import QuasiScheme, RandomScheme, Scheme, Standing
from reliamc.montecarlo.source import Purpose, stream
from reliamc.montecarlo.tally import Tally
from reliamc.montecarlo.workers import Executor
from reliamc.result import Progress, Rates, Result


class Block(NamedTuple):
    level: int
    start: int
    size: int


class Plan(NamedTuple):
    """The sample sizes at the end of the next round, and the cost expected at the end of the run."""

    sizes: list[int]
    expected_cost: float = math.inf


def plan(tally: Tally, effort: Effort, tolerance: Callable[[float], float]) -> Plan | None:
    """None when the target is met. There is one size more than the tally has levels if it is time to add one."""
    levels = tally.terms.levels
    fixed = effort.samples and max(-(-effort.samples // tally.terms.batch), 2)
    first = [0 if level.integral else min(level.warm_up, fixed or level.warm_up) for level in levels]
    if not tally.is_warm:
        return Plan([count or first[level] for level, count in enumerate(tally.counts)])
    if fixed:
        return Plan([fixed], fixed * levels[0].cost) if tally.counts[0] < fixed else None
    # While levels are left out, half of the squared error is set aside for their bias.
    target = tolerance(tally.estimate)
    allowed = target * target / (1 if tally.has_every_level else 2)
    if tally.noise[:, 0].sum() > allowed:
        return _grow(tally, allowed)
    return Plan([*tally.counts, first[len(tally.counts)]]) if tally.bias**2 > allowed else None


def affordable(tally: Tally, sizes: Sequence[int], max_samples: int | None) -> list[int] | None:
    """As much of a plan as the budget allows; None if that is nothing."""
    counts, scheme = [*tally.counts, 0][: len(sizes)], tally.scheme
    left, extra = (
        (max_samples // tally.terms.batch if max_samples else math.inf) - sum(counts),
        sum(sizes) - sum(counts),
    )
    if extra <= left:
        return list(sizes)
    cut = [max(scheme.within(n + (goal - n) * left // extra), n) for n, goal in zip(counts, sizes, strict=True)]
    least = max(scheme.replicates, 2)
    if all(count >= least for count, goal in zip(cut, sizes, strict=True) if goal):
        return None if cut == counts else cut
    if not tally.is_warm:
        needed = tally.terms.batch * math.ceil(least * extra / min(goal for goal in sizes if goal))
        raise OptionError(f"--max-samples is too small for an error bar here: allow at least {needed}")
    return None


def blocks(tally: Tally, began: Sequence[int], sizes: Sequence[int]) -> Iterator[Block]:
    """What is left of a round. The levels advance side by side, so that one cut short is still well balanced."""

    def of_level(level: int, first: int, start: int, stop: int) -> Iterator[Block]:
        most = _piece(tally.terms.levels[level], stop - first, tally.scheme)
        while start < stop:
            size = tally.scheme.piece(most, start, stop)
            yield Block(level, start, size)
            start += size

    queues = map(of_level, range(len(sizes)), began, tally.counts, sizes)
    return heapq.merge(*queues, key=lambda block: block.start / sizes[block.level])


def _piece(level: Level, samples: int, scheme: Scheme) -> int:
    """Return the size of the blocks of a round. A short one is cut finer, to give several workers a share."""
    if not level.least_block or samples * level.cost < _WORTH_SHARING:
        return min(level.block, max(block_size(max(level.block, samples) / 4), level.least_block))
    pairs = math.ceil(samples / 2 / min(level.block, max(samples / 4, level.least_block)))
    return max(scheme.within(math.ceil(samples / 2 / max(pairs, 1))), block_size(0))


def _grow(tally: Tally, allowed: float) -> Plan:
    sampled, sizes = list(tally.sampled), np.array(tally.counts, dtype=float)
    costs = np.array([tally.terms.levels[level].cost for level in sampled])
    variances = np.array([tally.table[level].variance for level in sampled])
    least = np.array([2 * tally.terms.levels[level].least_block for level in sampled])
    standing = Standing(sizes[sampled], variances, tally.noise[:, 0], costs, least)
    sizes[sampled], cost = tally.scheme.grow(standing, allowed)
    return Plan([int(size) for size in sizes], cost)


RARE = 1e-4
_TRIAL_SECONDS = 2.0
_WORTH_SHARING = 2e8  # counted work of a round, which takes about a tenth of a second
_FEWEST_TO_ADD = 64  # samples of a level, which is two points of each quasi-random replicate


class InfiniteSampleError(UnsuitableError):
    """A sample had no finite value."""


class Stop(Enum):
    CONVERGED = auto()
    OUT_OF_TIME = auto()
    OUT_OF_SAMPLES = auto()
    TOO_RARE = auto()
    INTERRUPTED = auto()


@dataclass(frozen=True)
class Design:
    """A sampler, and what its designer has to say about it."""

    sampler: Sampler
    name: str
    """What checkpoints call the sampler, and after a colon any settings that its levels do not show.

    Samples under one name are pooled as they are. So it must change whenever the meaning of an output does.
    """
    is_binary: bool = False
    is_weighted: bool = False
    batch: int = 1
    first_levels: int | None = None
    """How many levels to start with, if the others are to be added only as the bias demands."""
    purpose: str = ANSWER
    """What its samples estimate. Those of other designs for the same purpose count too."""
    earlier_bias: str | None = None
    """A warning for when samples of format 1 count, if the sampler that drew those could be biased."""
    notes: tuple[str, ...] = ()
    rates: Rates | None = None
    """From a pilot, for when merging leaves too few levels to fit any."""
    cut_off: str | None = None
    """A warning for when the run is stopped in the middle of a block."""
    has_short_arrays: bool = False
    """Whether its time goes into many small steps, which threads cannot share."""
    annotate: Callable[[Result, Tally], Result] | None = None
    """Adds what only this method knows."""

    @property
    def terms(self) -> Terms:
        sampler = self.sampler
        ratio = (sampler.reading, sampler.guess) if isinstance(sampler, RatioSampler) else (Reading.MEAN, 0.0)
        return Terms(sampler.levels, sampler.unseen, *ratio, self.is_binary, self.is_weighted, self.batch)


class Run(NamedTuple):
    """How a run ended. `tally` is None if the `earlier` ones, which other designs left in a checkpoint, were enough."""

    tally: Tally | None
    stop: Stop
    earlier: Sequence[Tally] = ()
    has_format_1: bool = False
    """Whether any of those was drawn for a checkpoint of format 1."""
    warnings: tuple[str, ...] = ()
    """About its workers."""

    @property
    def tallies(self) -> list[Tally]:
        return [*self.earlier, *filter(None, [self.tally])]


@dataclass(frozen=True)
class Job:
    """All that a worker needs."""

    sampler: Sampler
    scheme: Scheme
    seed: int
    stream: int
    deadline: Deadline

    def run(self, block: Block) -> Moments:
        place = (block.level, *divmod(block.start, 1 << 32), *filter(None, [self.stream]))
        source = self.scheme.source(block.level, block.start, block.size, stream(self.seed, Purpose.SAMPLES, *place))
        source.expired = self.deadline.expired
        try:
            return Moments.of(self.sampler.sample(block.level, source), self.scheme.replicates)
        except BlockTimeoutError:
            raise
        except TimeoutError:
            raise BlockTimeoutError from None


class Driver:
    """One run of a design.

    With `crude`, the estimand is a probability sampled as it comes, and the run gives up once it is plainly too rare.
    Without `pooling`, it has no use for the samples of other designs.
    """

    def __init__(
        self, design: Design, scheme: Scheme, effort: Effort, crude: bool = False, pooling: bool = True
    ) -> None:
        terms, earlier = design.terms, list[Stage]()
        fresh = Stage(
            purpose=design.purpose,
            sampler=design.name,
            terms=terms,
            replicates=scheme.replicates,
            seed=effort.seed,
            target=effort.target,
            moments=(None,) * len(terms.levels[: design.first_levels]),
        )
        self._place, self._stage = 0, fresh
        if effort.checkpoint:
            self._place, self._stage, earlier = effort.checkpoint.open(fresh, pooling)
        self._earlier = [Tally(each.terms, _scheme_of(each), each.moments) for each in earlier]
        self._has_format_1 = any(each.sampler is None for each in earlier)
        self._was_finished = any(each.finished and each.target == effort.target for each in (self._stage, *earlier))
        self._round = self._stage.round if self._stage.target == effort.target else None
        self._stage = replace(self._stage, target=effort.target)
        scheme = scheme.on_stream(self._stage.stream)
        self._job = Job(design.sampler, scheme, effort.seed, self._stage.stream, effort.deadline())
        self._effort, self._crude = effort, crude
        self._in_processes = design.has_short_arrays
        self._began = self._reported = time.perf_counter()
        self._expected_cost = math.inf
        self._tally = Tally(terms, scheme, self._stage.moments)
        self._settled = self._tally if self._tally.is_warm else None
        self._resumed_cost = self._tally.cost

    def run(self) -> Run:
        if self._settled or self._earlier:
            lift_deadline()
        if self._was_finished:
            return Run(self._settled, Stop.CONVERGED, self._earlier, self._has_format_1)
        if self._earlier and (stop := self._credit_earlier()):
            return Run(self._settled, stop, self._earlier, self._has_format_1)
        workers, stop = self._effort.executor(self._job.run, self._in_processes), None
        try:
            stop = self._rounds(workers)
        except (TimeoutError, KeyboardInterrupt) as reason:
            if self._settled is None and not self._earlier:
                raise
            stop = Stop.OUT_OF_TIME if isinstance(reason, TimeoutError) else Stop.INTERRUPTED
        finally:
            self._job.deadline.stop()
            self._save(now=True, finished=stop is Stop.CONVERGED)
            workers.close()
        # Part of a round can be worse than none of it: half a doubling of a lattice is no lattice.
        usable = [tally for tally in (self._tally, self._settled) if tally and tally.is_warm]
        best = self._tally if stop is Stop.CONVERGED else min(usable, key=lambda tally: tally.rmse, default=None)
        return Run(best, stop, self._earlier, self._has_format_1, workers.warnings)

    def supersede(self) -> None:
        """Mark its samples in the checkpoint as found wanting, so that they never count towards another design's."""
        if self._effort.checkpoint:
            self._save()
            self._effort.checkpoint.supersede(self._place)

    def _credit_earlier(self) -> Stop | None:
        """Take the earlier samples off the budget. Return how the run ends if that leaves nothing to do."""
        effort, spent = self._effort, sum(tally.samples for tally in self._earlier)
        if spent >= effort.samples if effort.samples else self._tolerance(math.inf) == math.inf:
            return Stop.CONVERGED
        least = _FEWEST_TO_ADD * len(self._tally.moments)
        if effort.max_samples and effort.max_samples - spent < least:
            return Stop.OUT_OF_SAMPLES
        samples, most = (limit and max(limit - spent, 2) for limit in (effort.samples, effort.max_samples))
        self._effort = replace(effort, samples=samples, max_samples=most)
        return None

    def _tolerance(self, estimate: float) -> float:
        """Return the error that its own samples must reach. The precisions of independent estimates add up."""
        if not self._earlier:
            return self._effort.tolerance(estimate)
        whole = self._effort.tolerance(min(abs(estimate), *(abs(tally.estimate) for tally in self._earlier)))
        given = sum((whole / tally.rmse) ** 2 if tally.rmse else math.inf for tally in self._earlier)
        return whole / math.sqrt(1 - given) if given < 1 else math.inf

    def _rounds(self, workers: Executor[Block, Moments]) -> Stop:
        while True:
            if self._round is None:
                if (wanted := plan(self._tally, self._effort, self._tolerance)) is None:
                    return Stop.CONVERGED
                if (sizes := affordable(self._tally, wanted.sizes, self._effort.max_samples)) is None:
                    return Stop.OUT_OF_SAMPLES
                self._tally = self._tally.deepen() if len(sizes) > len(self._tally.counts) else self._tally
                self._round, self._expected_cost = (self._tally.counts, sizes), wanted.expected_cost
            levels = zip(self._tally.terms.levels, self._tally.counts, self._round[1], strict=False)
            workers.expect(sum(level.cost * (goal - count) for level, count, goal in levels))
            # The first round always ends, so that there is a result to give.
            for block, moments in workers.map(
                blocks(self._tally, *self._round), self._effort.ends if self._settled else None
            ):
                self._take(block, moments)
                self._save()
                if self._crude and self._settled and self._is_hopeless():
                    return Stop.TOO_RARE
            self._settled, self._round = self._tally, None
            lift_deadline()

    def _save(self, now: bool = False, finished: bool = False) -> None:
        if checkpoint := self._effort.checkpoint:
            stage = replace(self._stage, moments=self._tally.moments, round=self._round, finished=finished)
            checkpoint.keep(self._place, stage, now)

    def _is_hopeless(self) -> bool:
        """Whether even a hopeful view of the probability would need twice the time that there is."""
        tally, spent = self._tally, time.perf_counter() - self._began
        if spent < _TRIAL_SECONDS or (hopeful := tally.estimate + 2 * tally.rmse) > RARE:
            return False
        # An error that is all allowance for unseen corrections falls as 1 / n, and not as its root.
        power = 2 if len(tally.moments) == 1 else 1
        return spent * (tally.rmse / self._effort.tolerance(hopeful)) ** power > 2 * (self._effort.ends - self._began)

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
            left = max(min(needed, self._effort.ends - now), 0)
            fraction = (now - self._began) / (now - self._began + left)
            self._effort.progress(Progress(tally.estimate, tally.rmse, tally.samples, fraction, left))


def _scheme_of(stage: Stage) -> Scheme:
    return RandomScheme() if stage.replicates == 1 else QuasiScheme(stage.replicates)
