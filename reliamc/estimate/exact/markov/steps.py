"""The long-run share of failed steps, from the chain of each renewed part of a step model."""

import math
from collections.abc import Collection, Iterator

import numpy as np
from scipy import sparse

from reliamc.arrays import Floats
from reliamc.dependencies import Renewal
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.estimate.exact.markov.limits import long_run_law
from reliamc.estimate.exact.markov.step_outcomes import State, StepOutcomes
from reliamc.estimate.exact.markov.transient import Passage
from reliamc.model import System
from reliamc.simulate.steps.clusters import Occupancy, clusters_of, failed_share

MAX_STATES = 1024
MAX_RENEWALS = 200  # before several schedules come round together


def long_run_share(system: System) -> float:
    clusters = clusters_of(system)
    return float(failed_share(system, clusters, [_Chain(cluster.part).occupancy() for cluster in clusters])[0])


class _Chain:
    """A state is what is down at the start of a step, and a pattern what is down when the step is judged."""

    def __init__(self, part: System) -> None:
        self._part, self._groups = part, part.rules(Renewal)
        self._timed = [group for group in self._groups if group.every]
        if len(self._timed) > 1 and any(group.when_failed for group in self._timed):
            raise UnsuitableError("a renewal with both `every` and `when_failed` is tied to another schedule")
        self._lasting = self._nodes(self._groups)
        self._schedule = list(self._stretches())
        self._states: dict[State, int] = {frozenset(): 0}
        self._patterns: dict[State, int] = {}
        self._judged = self._explore()

    def occupancy(self) -> Occupancy:
        size = len(self._states)
        # The chain is watched each time its schedule starts over, which it shows by moving to a copy of its state.
        cycle, plain = Passage(np.eye(size, 2 * size), np.zeros((size, size))), self._step((), last=False)
        for index, (steps, due) in enumerate(self._schedule, 1):
            cycle = cycle.then_repeat(plain, steps - 1).then(self._step(due, last=index == len(self._schedule)))
        lengths = cycle.earned.sum(axis=1, keepdims=True)
        shares = long_run_law(sparse.csr_array(cycle.laws[:, size:] / lengths), np.eye(size)[0])
        patterns = np.array([[node in down for node in range(len(self._part.components))] for down in self._patterns])
        return patterns, (shares @ (cycle.earned / lengths) @ self._judged)[:, None]

    def _stretches(self) -> Iterator[tuple[int, list[Renewal]]]:
        """The steps from each scheduled renewal to the next, with the groups that are then due."""
        periods = [int(group.every or 1) for group in self._timed] or [1]
        whole, before = math.lcm(*periods), 0
        if sum(whole // period for period in set(periods)) > MAX_RENEWALS:
            raise TooLargeError(f"the schedules take more than {MAX_RENEWALS} renewals to come round together")
        for step in sorted({step for period in set(periods) for step in range(period, whole + 1, period)}):
            yield step - before, [group for group in self._timed if step % int(group.every or 1) == 0]
            before = step

    def _explore(self) -> Floats:
        """The chance (state, pattern) of each outcome of a step."""
        outcomes, waiting, entries = StepOutcomes(self._part), [frozenset[int]()], []
        dues = {(), *(tuple(due) for _, due in self._schedule)}
        for state in waiting:
            for pattern, chance in outcomes.after(state).items():
                if pattern not in self._patterns:
                    self._patterns[pattern] = len(self._patterns)
                    for after in sorted(
                        {self._renewed(pattern, due) for due in dues} - self._states.keys(), key=sorted
                    ):
                        self._states[after] = len(self._states)
                        waiting.append(after)
                entries.append((self._states[state], self._patterns[pattern], chance))
            if len(self._patterns) > 4 * MAX_STATES or len(waiting) > MAX_STATES:
                raise TooLargeError(f"a renewal group and what it touches have more than {MAX_STATES:,} states")
        judged = np.zeros((len(self._states), len(self._patterns)))
        for row, column, chance in entries:
            judged[row, column] = chance
        return judged

    def _step(self, due: Collection[Renewal], last: bool) -> Passage:
        size = len(self._states)
        laws = np.eye(2 * size)
        laws[:size] = 0
        for pattern, column in self._patterns.items():
            restarts = last or any(group.every for group in self._tripped(pattern))
            laws[:size, self._states[self._renewed(pattern, due)] + size * restarts] += self._judged[:, column]
        return Passage(laws, np.eye(2 * size, size))

    def _tripped(self, pattern: State) -> list[Renewal]:
        return [g for g in self._groups if len(pattern.intersection(g.members)) >= (g.when_failed or math.inf)]

    def _renewed(self, pattern: State, due: Collection[Renewal]) -> State:
        return (pattern & self._lasting) - self._nodes([*due, *self._tripped(pattern)])

    def _nodes(self, groups: Collection[Renewal]) -> set[int]:
        return {node for group in groups for m in group.members for node in (m, *self._part.modes.get(m, ()))}
