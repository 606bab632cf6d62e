"""The long-run share of failed steps, from the Markov chain of each renewed part of a step model."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import compress

import numpy as np
from scipy import sparse

from reliamc.arrays import Floats
from reliamc.behaviours import CommonCause, Induces, LoadSharing, Renewal
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.kinds import System
from reliamc.result import Result
from reliamc.simulation.lifetimes import failure_chances
from reliamc.simulation.subsets import shared_unions
from reliamc.solvers.exact.elimination import long_run_distribution
from reliamc.solvers.exact.flow import Passage
from reliamc.solvers.exact.step_timers import ROUNDING
from reliamc.solvers.step_islands import Occupancy, StepSolver, failed_share, step_islands
from reliamc.solvers.task import Task

DownSet = frozenset[int]
"""The components and modes that are down."""
Alternatives = list[tuple[DownSet, float]]
"""Outcomes that exclude each other: what fails in each, and its chance."""

_MAX_WORK = 2_000_000
_MAX_OUTCOMES = 1 << 15  # held at once, which bounds the memory
MAX_STATES = 1024
MAX_RENEWALS = 200  # before several schedules come round together
_MAX_PATTERNS = 4 * MAX_STATES


class StepOutcomes:
    def __init__(self, system: System) -> None:
        self._system = system
        self._chances: list[float] = failure_chances(system.lives, None).tolist()
        self._work = 0
        self._shared = [_shared_failures(group, self._chances[group.members[0]]) for group in system.rules(CommonCause)]

    def after(self, before: DownSet) -> dict[DownSet, float]:
        working = {node for node in range(len(self._chances)) if self._system.owner(node) not in before}
        outcomes: dict[DownSet, float] = defaultdict(float)
        cascade = {(before, fresh): chance for fresh, chance in self._failure_sets(self._own(before, working)).items()}
        rules = self._system.rules(Induces)
        while cascade:
            later: dict[tuple[DownSet, DownSet], float] = defaultdict(float)
            for (earlier, struck), chance in cascade.items():
                fresh = struck | ({self._system.owner(node) for node in struck} - earlier)
                down = earlier | fresh
                if not fresh:
                    outcomes[down] += chance
                    continue
                for hit, share in self._failure_sets(self._induced(rules, fresh, working - down)).items():
                    later[down, hit] += chance * share
            cascade, rules = later, [rule for rule in rules if rule.chain]
        return outcomes

    def _own(self, before: DownSet, working: set[int]) -> Iterator[Alternatives]:
        chances = {node: self._chances[node] for node in sorted(working)}
        for group, shared in zip(self._system.rules(CommonCause), self._shared, strict=True):
            outcomes: dict[DownSet, float] = defaultdict(float)
            for struck, chance in shared:
                outcomes[struck & working] += chance
            yield list(outcomes.items())
            chances.update({node: chances[node] * group.shares[0] for node in group.members if node in working})
        for node, chance in chances.items():
            for load in self._system.rules(LoadSharing):
                if self._system.owner(node) in load.members:
                    chance *= load.factor(len(before.intersection(load.members)))
            yield _either([node], min(chance, 1))

    def _induced(self, rules: Iterable[Induces], fresh: DownSet, exposed: set[int]) -> Iterator[Alternatives]:
        owner = self._system.owner
        for rule in rules:
            for cause in fresh.intersection(rule.causes):
                targets = (node for node in rule.targets if node in exposed and owner(node) != owner(cause))
                yield from (_either([target], rule.probability) for target in targets)

    def _failure_sets(self, draws: Iterable[Alternatives]) -> dict[DownSet, float]:
        """Return the distribution of all that fails, given independent draws."""
        sets: dict[DownSet, float] = {frozenset(): 1.0}
        for outcomes in draws:
            self._work += len(sets) * max(len(outcomes) - 1, 1)
            if self._work > _MAX_WORK or len(sets) > _MAX_OUTCOMES:
                raise TooLargeError(
                    "a renewal group and the components that depend on it can fail in too many ways in one step"
                )
            extended: dict[DownSet, float] = defaultdict(float)
            for failed, chance in sets.items():
                for nodes, probability in outcomes:
                    extended[failed | nodes] += chance * probability
            sets = {failed: chance for failed, chance in extended.items() if chance}
        return sets


def _either(nodes: Iterable[int], chance: float) -> Alternatives:
    return [(frozenset(), 1 - chance), (frozenset(nodes), chance)]


def _shared_failures(group: CommonCause, chance: float) -> Alternatives:
    """Return what the shared events of a group strike between them, given the whole chance of a member."""
    if group.beta is not None:
        return _either(group.members, chance * group.beta)
    members, struck, chances = shared_unions(group, chance)
    return [(frozenset(compress(members, flags)), each) for flags, each in zip(struck.T, chances.tolist(), strict=True)]


def long_run_share(system: System) -> float:
    islands = step_islands(system)
    return float(failed_share(system, islands, [_IslandChain(island.part).occupancy() for island in islands])[0])


class _IslandChain:
    """A state is what is down at the start of a step, and a pattern what is down when the step is judged."""

    def __init__(self, part: System) -> None:
        self._part, self._groups = part, part.rules(Renewal)
        self._timed = [group for group in self._groups if group.every]
        if len(self._timed) > 1 and any(group.when_failed for group in self._timed):
            raise UnsuitableError("a renewal with both `every` and `when_failed` is tied to another schedule")
        self._lasting = self._nodes(self._groups)
        self._schedule = list(self._stretches())
        self._states: dict[DownSet, int] = {frozenset(): 0}
        self._patterns: dict[DownSet, int] = {}
        self._judged = self._explore()

    def occupancy(self) -> Occupancy:
        size = len(self._states)
        # The chain is watched each time its schedule starts over, which it shows by moving to a copy of its state.
        cycle, plain = Passage(np.eye(size, 2 * size), np.zeros((size, size))), self._step((), last=False)
        for index, (steps, due) in enumerate(self._schedule, 1):
            cycle = cycle.then_repeat(plain, steps - 1).then(self._step(due, last=index == len(self._schedule)))
        lengths = cycle.earned.sum(axis=1, keepdims=True)
        shares = long_run_distribution(sparse.csr_array(cycle.chances[:, size:] / lengths), np.eye(size)[0])
        patterns = np.array([[node in down for node in range(len(self._part.components))] for down in self._patterns])
        return patterns, (shares @ (cycle.earned / lengths) @ self._judged)[:, None]

    def _stretches(self) -> Iterator[tuple[int, list[Renewal]]]:
        """Yield the steps from each scheduled renewal to the next, with the groups that are then due."""
        periods = [int(group.every or 1) for group in self._timed] or [1]
        whole, before = math.lcm(*periods), 0
        if sum(whole // period for period in set(periods)) > MAX_RENEWALS:
            raise TooLargeError(f"the schedules take more than {MAX_RENEWALS} renewals to repeat together")
        for step in sorted({step for period in set(periods) for step in range(period, whole + 1, period)}):
            yield step - before, [group for group in self._timed if step % int(group.every or 1) == 0]
            before = step

    def _explore(self) -> Floats:
        """Return the chance (state, pattern) of each outcome of a step."""
        outcomes, waiting, entries = StepOutcomes(self._part), [frozenset[int]()], []
        dues = {(), *(tuple(due) for _, due in self._schedule)}
        for state in waiting:
            check_time()
            for pattern, chance in outcomes.after(state).items():
                if pattern not in self._patterns:
                    self._patterns[pattern] = len(self._patterns)
                    reached = {self._renewed(pattern, due) for due in dues}
                    for after in sorted(reached - self._states.keys(), key=sorted):
                        self._states[after] = len(self._states)
                        waiting.append(after)
                entries.append((self._states[state], self._patterns[pattern], chance))
            if len(self._patterns) > _MAX_PATTERNS or len(waiting) > MAX_STATES:
                raise TooLargeError(
                    f"a renewal group and the components that depend on it have more than {MAX_STATES:,} states"
                )
        judged = np.zeros((len(self._states), len(self._patterns)))
        for row, column, chance in entries:
            judged[row, column] = chance
        return judged

    def _step(self, due: Collection[Renewal], last: bool) -> Passage:
        size = len(self._states)
        moves = np.eye(2 * size)
        moves[:size] = 0
        for pattern, column in self._patterns.items():
            restarts = last or any(group.every for group in self._tripped(pattern))
            moves[:size, self._states[self._renewed(pattern, due)] + size * restarts] += self._judged[:, column]
        return Passage(moves, np.eye(2 * size, size))

    def _tripped(self, pattern: DownSet) -> list[Renewal]:
        return [g for g in self._groups if len(pattern.intersection(g.members)) >= (g.when_failed or math.inf)]

    def _renewed(self, pattern: DownSet, due: Collection[Renewal]) -> DownSet:
        return (pattern & self._lasting) - self._nodes([*due, *self._tripped(pattern)])

    def _nodes(self, groups: Collection[Renewal]) -> set[int]:
        return {node for group in groups for m in group.members for node in (m, *self._part.modes.get(m, ()))}


class StepChainSolver(StepSolver):
    """A solver for any rules in steps, where each renewed part has few states."""

    title = "a Markov chain in steps"
    may_decline = True

    def solve(self, task: Task) -> Result:
        share = long_run_share(task.system)
        return task.certain(share, ROUNDING * share)
