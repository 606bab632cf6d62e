"""The weakened systems, which are ever more likely to fail as lambda falls from 1, and their plain sampling."""

import itertools
import math
import time
from dataclasses import dataclass, replace

from reliamc.behaviours import CommonCause, Induces, Renewal
from reliamc.behaviours.base import Behaviour
from reliamc.behaviours.common_cause_models import greek_letters
from reliamc.errors import OptionError
from reliamc.measures import FailureProbability, Measure
from reliamc.model.distributions import Demand
from reliamc.model.kinds import Component, System
from reliamc.montecarlo.driver import Design, Driver, Stop
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import WARM_UP, Level, NestedSampler, RatioSampler, Reading, Sampler
from reliamc.montecarlo.schemes import RandomScheme
from reliamc.montecarlo.source import Purpose, stream
from reliamc.montecarlo.tally import Tally
from reliamc.result import LambdaPoint
from reliamc.simulation.lifetimes import StateKernel, failure_chances
from reliamc.solvers.forms import direct_form
from reliamc.solvers.plain.steps import PILOT_CYCLES, PILOT_WINDOWS, Cycles, cycle_design
from reliamc.structure.circuit import Workload, circuit_of

_RARE_BRANCH = 0.05  # a likelier branch shows at every lambda, and weakening it would only add terms to the fit


def in_steps(system: System, measure: Measure, published: bool) -> System:
    """Return the step model to weaken.

    Branch probabilities and common causes become events of their own where they can, and so are weakened too.
    Otherwise a failure that needs them would stay hidden at small lambda, and take over only near 1.
    """
    if not system.has_lifetimes and (published or system.recovers):
        return system
    direct = direct_form(system, measure)
    chances = failure_chances(direct.lives, measure.instant).tolist()
    events = (Component(each.name, Demand(q)) for each, q in zip(direct.components, chances, strict=True))
    return replace(direct, components=tuple(events))


def weaken(system: System, power: float, published: bool = False) -> System:
    """Return the system with q^lambda for each chance q, and n^lambda for each renewal interval n (Bø, 2014).

    Unless `published`, rare branch probabilities and Greek letters are raised to lambda too.
    """

    def weakened(rule: Behaviour) -> Behaviour:
        match rule:
            case Renewal(every=every) if every:
                return replace(rule, every=float(round(every**power)))
            case Induces(probability=chance) if chance < _RARE_BRANCH and not published:
                return replace(rule, probability=chance**power)
            case CommonCause(phi=None) if not published:
                letters = tuple(each**power if each < _RARE_BRANCH else each for each in _letters(rule))
                return CommonCause(rule.members, mgl=letters) if rule.beta is None else replace(rule, beta=letters[0])
        return rule

    chances = (failure_chances(system.lives, None) ** power).tolist()
    components = (replace(each, life=Demand(q)) for each, q in zip(system.components, chances, strict=True))
    return replace(system, components=tuple(components), dependencies=tuple(map(weakened, system.dependencies)))


def branches(system: System) -> list[float]:
    """Return the probabilities of `induces` and the Greek letters of `common_cause`, but for those of 0 and 1."""
    chances = [rule.probability for rule in system.rules(Induces)]
    chances += [letter for group in system.rules(CommonCause) if not group.phi for letter in _letters(group)]
    return [chance for chance in chances if 0 < chance < 1]


def _letters(group: CommonCause) -> tuple[float, ...]:
    """Return the chances that a failure takes in ever more members. Any of them can be raised without the others."""
    return greek_letters(group.shares) if group.beta is None else (group.beta,)


def weakened_branches(system: System, published: bool) -> list[float]:
    return [chance for chance in branches(system) if chance < _RARE_BRANCH and not published]


def independent_events(system: System) -> System | None:
    """Return the system over independent events, or None with renewals."""
    return None if system.recovers else direct_form(system, FailureProbability())


def intervals(system: System) -> list[float]:
    """Return the intervals between scheduled renewals that weakening changes."""
    return sorted({group.every for group in system.rules(Renewal) if group.every and group.every > 1})


def without_rounding(system: System, power: float) -> float:
    """Return a lambda close by at which the shortest interval is whole, since rounding puts a kink in the curve."""
    shortest = min(intervals(system), default=1)
    whole = round(shortest**power)
    return math.log(whole, shortest) if whole > 8 else power


@dataclass
class Replicated(RandomScheme):
    """Random samples, dealt evenly into replicates."""

    replicates: int

    def piece(self, most: int, start: int, stop: int) -> int:
        return self.within(min(most, stop - start))

    def within(self, count: float) -> int:
        return max(int(count) // self.replicates, 1) * self.replicates


class LambdaRuns:
    """A sample is a step; with renewals it is a cycle, unless they are to be run step by step as published."""

    def __init__(self, system: System, effort: Effort, replicates: int, published: bool) -> None:
        self.system, self._effort, self._published = system, effort, published
        self._name = "weakened system and branches" if weakened_branches(system, published) else "weakened system"
        self.in_cycles = system.recovers and not published
        self.overhead = PILOT_CYCLES + PILOT_WINDOWS if self.in_cycles else 0
        self._scheme, self._runs = Replicated(replicates), itertools.count()
        self.samples, self.cost, self.stop = 0, 0.0, Stop.CONVERGED

    def measure(self, power: float, size: float, time_share: float) -> LambdaPoint:
        """Return a point, within this share of the time that is left. Ctrl-C sets `stop`, if there is one to give."""
        size = self._scheme.within(size)
        if self.samples + self.overhead + size > (self._effort.max_samples or math.inf):
            raise OptionError("--max-samples is too small for so many lambdas and replicates")
        effort = self._share(time_share, run := next(self._runs))
        sampler, steps = self._sampler(weaken(self.system, power, self._published), size, effort)
        design = Design(sampler, f"{self._name}: lambda {power:.12g}", purpose=f"run {run}")
        tally, stop, *_ = Driver(design, self._scheme, replace(effort, samples=size // steps), pooling=False).run()
        assert tally
        self.samples += self.overhead + tally.samples * steps
        self.cost += tally.cost
        self.stop = self.stop if stop is Stop.CONVERGED else stop
        return _point(power, tally, steps)

    def _share(self, time_share: float, run: int) -> Effort:
        now = time.perf_counter()
        seconds = now - self._effort.started + time_share * max(self._effort.ends - now, 0)
        seed = int(stream(self._effort.seed, Purpose.RANDOMISATION, run).integers(1 << 63))
        return replace(self._effort, max_seconds=seconds, max_samples=None, seed=seed, progress=None)

    def _sampler(self, system: System, size: int, effort: Effort) -> tuple[Sampler, int]:
        """Return the sampler, and the number of our samples that each of its own counts for."""
        replicates = self._scheme.replicates
        if events := independent_events(system):
            kernel, circuit = StateKernel(failure_chances(events.lives, None)), circuit_of(events.structure)
            cost = kernel.cost(Workload(circuit.components, circuit.operations))
            level = Level(cost=cost, block=kernel.block(circuit), warm_up=self._scheme.within(WARM_UP))
            return NestedSampler(kernel.outputs, [circuit], [level], 1.0), 1
        if not self.in_cycles:
            steps = size // replicates
            level = Level(cost=steps * len(system.components), block=WARM_UP, warm_up=replicates)
            return RatioSampler(Cycles(system, (0, steps)), [level], 0.0, 0.0, Reading.RATIO), steps
        cycles = cycle_design(system, effort.seed, self._effort.deadline()).sampler
        assert isinstance(cycles, RatioSampler)
        # A round lasts as long as its longest cycle, so one large round beats two.
        level = replace(cycles.levels[0], warm_up=self._scheme.within(4 * WARM_UP))
        return replace(cycles, levels=[level]), 1


def _point(power: float, tally: Tally, steps_each: int) -> LambdaPoint:
    sums = tally.sampled[0].sums
    steps = round(sums[-2].sum()) if tally.terms.reading is Reading.RATIO else tally.samples
    counts = tuple(round(count) for count in sums[-1].tolist())
    # A few long replicates can agree by chance.
    least = math.sqrt(sum(counts)) / steps if steps_each > 1 else 0.0
    error = max(tally.std_error, least)
    return LambdaPoint(power, tally.samples * steps_each, steps, sum(counts), sum(counts) / steps, error, counts)
