"""The one driver: it turns any sampler into an estimate at a target error.

A run is a series of rounds. Each is planned from the merged moments alone and cut into blocks, each block is
a pure function of the seed and its place, and blocks are merged in order. So workers cannot change a result.
"""

import math
import time
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from reliamc.errors import UnsuitableError
from reliamc.estimate.core.checkpoint import Stage
from reliamc.estimate.core.effort import Effort
from reliamc.estimate.core.planning import Block, affordable, blocks, plan
from reliamc.estimate.core.schemes import Scheme
from reliamc.estimate.core.tally import Tally
from reliamc.result import Progress
from reliamc.sampling.moments import Moments
from reliamc.sampling.sampler import Sampler
from reliamc.sampling.source import Clock, Purpose, stream
from reliamc.sampling.workers import Workers

RARE = 1e-4
_PATIENCE_SECONDS = 2.0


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
    clock: Clock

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

    def _rounds(self, workers: Workers[Block, Moments]) -> Stop:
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
        if spent < _PATIENCE_SECONDS or (hopeful := tally.estimate + 2 * tally.rmse) > RARE:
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
