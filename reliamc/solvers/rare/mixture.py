"""Importance sampling of independent events, by a mixture over cut sets (Karp and Luby 1983).

A cut set is picked in proportion to its probability and made to fail, and all else falls as it may. Such a state
is as much likelier than it should be as the cut sets that it holds, divided by their total probability.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from reliamc.arrays import Array, Flags, Floats
from reliamc.deadline import check_time, within_share
from reliamc.errors import TooLargeError
from reliamc.measures import FailureProbability, LongRunUnavailability, Unreliability
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, Sampler, block_size
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.result import Result
from reliamc.simulation.lifetimes import failure_chances
from reliamc.solvers.base import STATIC_GATES, Nearness, Refusal, Solver
from reliamc.solvers.forms import AS_EVENTS, direct_form, events_obstacle
from reliamc.solvers.pilot import looks_rare, pilot_size
from reliamc.solvers.rare.within_bound import design_within_bound
from reliamc.solvers.task import Task
from reliamc.structure.circuit import circuit_of
from reliamc.structure.critical import critical_cut_sets
from reliamc.structure.cutsets import CutSet, Family, minimal_sets
from reliamc.structure.graph import Builder, Not, Structure, Vote
from reliamc.structure.rewrite import without_certain

_CELLS = 1 << 22
MAX_NODES = 1 << 19
MAX_LISTED = 2000
_ROUNDS = 4  # of the pilot
_SETS_SHARE = 0.25  # of the time that is left, for all cut sets where a truncated diagram can stand in
_NOT_RARE = 0.5  # a total probability of the cut sets beyond which forcing them is no help
_CUT_COST, _COMPONENT_COST = 8, 30  # per sample; fitted to timings
_DEFENSIVE = 0.3  # the share of samples that seek the cut sets which a pilot missed
_SURVIVING = 0.1  # of the total probability of the listed cut sets
_LEAST_POWER, _POWERS = 0.02, 6  # to which those samples raise the chances


class Cuts(Protocol):
    total: float
    """The sum of their probabilities."""
    size: int
    """How many numbers are held for each sample."""

    def force(self, down: Flags, rng: np.random.Generator) -> None:
        """Fail one cut set in each column of `down` (component, sample)."""

    def count(self, down: Flags) -> Floats:
        """Return how many cut sets have failed in each column."""


class AllCuts:
    """Every minimal cut set, through their diagram, so that no way to fail can be overlooked."""

    def __init__(self, family: Family, chances: Floats) -> None:
        self._diagram, self.size = family.diagram, len(family.diagram)
        self._takes, self.total = family.diagram.conditioned(chances, np.ones(len(chances)))

    def force(self, down: Flags, rng: np.random.Generator) -> None:
        for components, columns, taken in self._diagram.walk(self._takes, down.shape[1], rng):
            down[components[taken], columns[taken]] = True

    def count(self, down: Flags) -> Floats:
        return np.asarray(self._diagram.chances(down.astype(float), np.ones((len(down), 1)))[self._diagram.root])


class ListedCuts:
    def __init__(self, cut_sets: Sequence[CutSet], chances: Floats) -> None:
        self._members = np.zeros((len(cut_sets), len(chances)), dtype=np.float32)
        for row, members in zip(self._members, cut_sets, strict=True):
            row[list(members)] = 1
        self._chances = np.array([chances[list(members)].prod() for members in cut_sets])
        self.total, self.size = float(self._chances.sum()), len(cut_sets)

    def force(self, down: Flags, rng: np.random.Generator) -> None:
        down |= self._members[rng.choice(self.size, down.shape[1], p=self._chances / self.total)].T > 0

    def count(self, down: Flags) -> Floats:
        return np.asarray((self._members @ (~down).astype(np.float32) == 0).sum(axis=0, dtype=float))


class MixtureSampler:
    """A `Sampler`. A `defensive` share raises every chance to one of the `powers`, to reach cut sets not in `cuts`."""

    def __init__(
        self, structure: Structure, chances: Floats, cuts: Cuts, defensive: float = 0, powers: Sequence[float] = (1,)
    ) -> None:
        self._circuit, self._chances, self._cuts = circuit_of(structure), chances[:, None], cuts
        self._share = 1 - defensive if cuts.total else 0.0
        self._raised = np.array([chances**power for power in powers])
        self.unseen = min(cuts.total, 1.0)
        block = block_size(min(1 << 15, _CELLS / (cuts.size + len(chances))))
        cost = _CUT_COST * cuts.size + _COMPONENT_COST * len(chances)
        self.levels = [Level(cost=cost, block=block, warm_up=8192 if defensive else 1024)]

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        down, ratio = self.states(source)
        return [self._circuit.states(down)[0] / ratio]

    def states(self, source: Source) -> tuple[Flags, Floats]:
        """Return states (component, sample), and how many times likelier each is than it should be."""
        rng = source.rng
        forced = int(rng.binomial(source.size, self._share))
        uniform = rng.random((len(self._chances), source.size))
        down = uniform < self._chances
        powers = rng.integers(len(self._raised), size=source.size - forced)
        down[:, forced:] = uniform[:, forced:] < self._raised[powers].T
        ratio = np.zeros(source.size)
        if self._share:
            self._cuts.force(down[:, :forced], rng)
            ratio += self._share * self._cuts.count(down) / self._cuts.total
        if self._share < 1:
            ratio += (1 - self._share) * self._raised_ratio(down)
        return down, ratio

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _raised_ratio(self, down: Flags) -> Floats:
        natural = self._chances.T
        if_down = np.nan_to_num(np.log(self._raised / natural))
        if_up = np.nan_to_num(np.log1p(-self._raised) - np.log1p(-natural))
        return np.asarray(np.exp(if_down @ down + if_up @ ~down).mean(axis=0))


def natural_share(cuts: Cuts) -> float:
    """Return the share of samples to leave as they are. Where failure is common, they keep every weight under 2."""
    return 0.5 if cuts.total > _NOT_RARE else 0.0


def mixture_design(structure: Structure, chances: Floats, seed: int) -> Design:
    if has_negation := not structure.coherent:
        structure, chances = _by_unlikely_states(without_certain(structure, chances, 1 - chances), chances)
    try:
        with within_share(1 if structure.coherent else _SETS_SHARE):
            family = minimal_sets(structure, max_nodes=MAX_NODES)
    except (TooLargeError, TimeoutError):
        check_time()
        design = _from_pilot(structure, _envelope(structure), chances, seed)
        if structure.coherent or _survives_negation(design.sampler, seed):
            return design
        return design_within_bound(structure, chances) or design
    cuts = AllCuts(family, chances)
    sampler = MixtureSampler(structure, chances, cuts, natural_share(cuts))
    count = f"the {family.count:,}" if family.count < 1e15 else "the"
    note = (
        f"Each sample forces one of {count} minimal cut sets to fail, and the result is corrected for that "
        "(importance sampling)."
    )
    if has_negation:  # whose sets may hold successes too, so that their number is not that of `cutsets`
        note = (
            "Each sample forces a minimal combination of unlikely events that causes the top event, and the result "
            "is corrected for that (importance sampling)."
        )
    return Design(sampler, "cut-set mixture", is_weighted=True, notes=(note,))


def _survives_negation(sampler: Sampler, seed: int) -> bool:
    """Tell by a pilot whether the listed cut sets often bring about the top, although they ignore what must work."""
    [values] = sampler.sample(0, RandomSource(sampler.levels[0].block, stream(seed, Purpose.SCALE)))
    return bool(np.minimum(values, sampler.unseen).mean() > _SURVIVING * sampler.unseen)


def _by_unlikely_states(structure: Structure, chances: Floats) -> tuple[Structure, Floats]:
    """Count a component that is mostly down as failed when it is up, so that a cut set can force that too."""
    builder, mostly_down = Builder(structure.size), chances > 0.5
    nodes = [builder.negate(component) if flips else component for component, flips in enumerate(mostly_down)]
    return builder.build(builder.include(structure, nodes)), np.where(mostly_down, 1 - chances, chances)


def _from_pilot(structure: Structure, envelope: Structure, chances: Floats, seed: int) -> Design:
    """Find cut sets by a pilot. Raising every chance to one power keeps them in order of probability."""
    rng = stream(seed, Purpose.CUT_SETS)
    found: set[CutSet] = set()
    for _ in range(_ROUNDS):
        check_time()
        with np.errstate(divide="ignore"):
            # One over the greatest power at which each component fails.
            times = np.log(chances)[:, None] / np.log(rng.random((len(chances), pilot_size(envelope))))
        found.update(critical_cut_sets(envelope, np.abs(times)))
    # A component that is enough alone is too important to leave to luck.
    found.update((int(component),) for component in _single_points(envelope))
    likeliest = sorted(found, key=lambda members: (-chances[list(members)].prod(), members))[:MAX_LISTED]
    typical = 1 / max(float(np.median(circuit_of(envelope).lives(np.abs(times))[0])), 1)
    powers = np.linspace(max(typical, _LEAST_POWER), 1, _POWERS).tolist()
    sampler = MixtureSampler(structure, chances, ListedCuts(likeliest, chances), _DEFENSIVE, powers)
    note = (
        f"The cut sets are too many to list. Most samples force one of {len(likeliest):,} that a trial run found; the "
        "others make every failure likelier, to reach the rest. The result is corrected for both."
    )
    return Design(sampler, "cut-set mixture", is_weighted=True, notes=(note,))


def _single_points(structure: Structure) -> list[int]:
    found = []
    for first in range(0, structure.size, 4096):
        check_time()
        tried = np.arange(first, min(first + 4096, structure.size))
        found += tried[circuit_of(structure).states(np.arange(structure.size)[:, None] == tried)[0]].tolist()
    return found


def _envelope(structure: Structure) -> Structure:
    """Return a coherent structure that is down whenever this one is: what must be up is taken to be."""
    if structure.coherent:
        return structure
    builder = Builder(structure.size)
    may_fail, may_hold = list(range(structure.size)), [builder.always] * structure.size
    for gate in structure.gates:
        if isinstance(gate, Not):
            fails, holds = may_hold[gate.inputs[0]], may_fail[gate.inputs[0]]
        else:
            fails = builder.copy(gate, [may_fail[i] for i in gate.inputs])
            spared = len(gate.inputs) - gate.k + 1 if isinstance(gate, Vote) else 0
            holds = builder.at_least(spared, [may_hold[i] for i in gate.inputs])
        may_fail.append(fails)
        may_hold.append(holds)
    return builder.build(may_fail[structure.top])


class RareSolver(Solver):
    """A solver of `rare`, which `run` picks only where plain sampling would see too few failures."""

    def refusal(self, task: Task) -> Refusal | None:
        return Refusal("rare gives no curve", Nearness.OTHER_QUESTION) if task.measure.curve else super().refusal(task)

    def suits(self, task: Task) -> bool:
        return looks_rare(task.system, task.measure)


class MixtureSolver(RareSolver):
    """A solver for independent events at one instant, however rare the failure."""

    title = "sampling over cut sets"
    behaviours = AS_EVENTS
    gates = STATIC_GATES
    measures = (FailureProbability, Unreliability, LongRunUnavailability)

    def obstacle(self, task: Task) -> Refusal | None:
        return events_obstacle(task.system, task.measure, self.title)

    def solve(self, task: Task) -> Result:
        direct = direct_form(task.system, task.measure)
        chances = failure_chances(direct.lives, task.measure.instant)
        return task.aiming().sample(mixture_design(direct.structure, chances, task.effort.seed))
