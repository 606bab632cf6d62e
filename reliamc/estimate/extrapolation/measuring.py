"""Plain sampling of one weakened system after another, from one budget."""

import itertools
import math
import time
from dataclasses import dataclass, replace

from reliamc.errors import OptionError
from reliamc.estimate.core.driver import Driver, Stop
from reliamc.estimate.core.effort import Effort
from reliamc.estimate.core.schemes import RandomScheme
from reliamc.estimate.core.tally import Tally
from reliamc.estimate.extrapolation.weakening import independent_events, weaken
from reliamc.estimate.systems.stepwise import PILOT_CYCLES, PILOT_WINDOWS, cycle_design
from reliamc.model import System
from reliamc.result import LambdaPoint
from reliamc.sampling.ratio import RatioSampler
from reliamc.sampling.sampler import WARM_UP, Level, Sampler
from reliamc.sampling.source import Purpose, stream
from reliamc.simulate.kernels import StateKernel, failure_chances
from reliamc.simulate.nested import NestedSampler
from reliamc.simulate.steps.samplers import Cycles
from reliamc.structure.circuit import circuit_of
from reliamc.structure.logic import Workload


@dataclass
class Replicated(RandomScheme):
    """Random samples, dealt evenly into replicates."""

    replicates: int

    def piece(self, most: int, start: int, stop: int) -> int:
        return self.within(min(most, stop - start))

    def within(self, count: float) -> int:
        return max(int(count) // self.replicates, 1) * self.replicates


class Bench:
    """A sample is a step; with renewals it is a cycle, unless they are to be run step by step as published."""

    def __init__(self, system: System, effort: Effort, started: float, replicates: int, published: bool) -> None:
        self.system, self._effort, self._started = system, effort, started
        self.in_cycles = system.recovers and not published
        self.overhead = PILOT_CYCLES + PILOT_WINDOWS if self.in_cycles else 0
        self._scheme, self._runs = Replicated(replicates), itertools.count()
        self.samples, self.cost, self.stop = 0, 0.0, Stop.CONVERGED

    def measure(self, power: float, size: float, time_share: float) -> LambdaPoint:
        """Takes at most this share of the time that is left. Ctrl-C sets `stop`, if there is a point to give."""
        size = self._scheme.within(size)
        if self.samples + self.overhead + size > (self._effort.max_samples or math.inf):
            raise OptionError("--max-samples is too small for so many lambdas and replicates")
        effort = self._share(time_share)
        sampler, steps = self._sampler(weaken(self.system, power), size, effort)
        tally, stop = Driver(sampler, self._scheme, replace(effort, samples=size // steps), self._started).run()
        self.samples += self.overhead + tally.samples * steps
        self.cost += tally.cost
        self.stop = self.stop if stop is Stop.CONVERGED else stop
        return _point(power, tally, steps)

    def _share(self, time_share: float) -> Effort:
        now = time.perf_counter()
        seconds = now - self._started + time_share * max(self._effort.deadline(self._started) - now, 0)
        seed = int(stream(self._effort.seed, Purpose.RANDOMISATION, next(self._runs)).integers(1 << 63))
        return replace(self._effort, max_seconds=seconds, max_samples=None, given_seed=seed, progress=None)

    def _sampler(self, system: System, size: int, effort: Effort) -> tuple[Sampler, int]:
        """With the number of our samples that each of its own counts for."""
        replicates = self._scheme.replicates
        if events := independent_events(system):
            kernel, circuit = StateKernel(failure_chances(events.lives, None)), circuit_of(events.structure)
            cost = kernel.cost(Workload(circuit.components, circuit.operations))
            level = Level(cost=cost, block=kernel.block(circuit), warm_up=self._scheme.within(WARM_UP))
            return NestedSampler(kernel.outputs, [circuit], [level], 1.0), 1
        if not self.in_cycles:
            steps = size // replicates
            level = Level(cost=steps * len(system.components), block=WARM_UP, warm_up=replicates)
            return RatioSampler(Cycles(system, (0, steps)), [level], 0.0, 0.0), steps
        cycles = cycle_design(system, effort.seed, self._effort.clock(self._started)).sampler
        assert isinstance(cycles, RatioSampler)
        # A round lasts as long as its longest cycle, so one large round beats two.
        level = replace(cycles.levels[0], warm_up=self._scheme.within(4 * WARM_UP))
        return replace(cycles, levels=[level]), 1


def _point(power: float, tally: Tally, steps_each: int) -> LambdaPoint:
    sums = tally.sampled[0].sums
    steps = round(sums[-2].sum()) if isinstance(tally.sampler, RatioSampler) else tally.samples
    counts = tuple(round(count) for count in sums[-1].tolist())
    # A few long replicates can agree by chance.
    least = math.sqrt(sum(counts)) / steps if steps_each > 1 else 0.0
    error = max(tally.std_error, least)
    return LambdaPoint(power, tally.samples * steps_each, steps, sum(counts), sum(counts) / steps, error, counts)
