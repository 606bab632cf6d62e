"""The events that can happen to a system, and what each one schedules next."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.dependencies import CommonCause, Renewal
from reliamc.model.distributions import Demand, Distribution, Fixed, Weibull, is_exponential, thin
from reliamc.model.kinds import System

NEVER = Demand(0.0)


class Calendar:
    """Each component, mode, common cause and renewal group has a row, which holds its next event.

    Events are numbered in the order that breaks ties: a row's own event, then induced failures, ends of
    repairs and renewals. Only the lives that are `scheduled` are drawn; the others are left to the caller.
    """

    def __init__(self, system: System, scheduled: Callable[[Distribution], bool] = lambda _: True) -> None:
        self.system = system
        self.first_lives = list(system.lives)
        self.shocks: list[tuple[int, CommonCause]] = []
        for group in system.rules(CommonCause):
            self.shocks.append((len(self.first_lives), group))
            self.first_lives.append(thin(system.lives[group.members[0]], group.beta))
            for member in group.members:
                self.first_lives[member] = thin(system.lives[member], 1 - group.beta)
        self.lives = self.first_lives
        self.first_lives = [distribution if scheduled(distribution) else NEVER for distribution in self.lives]
        self.timers = list(enumerate(system.rules(Renewal), len(self.first_lives)))
        self.first_lives += [Fixed(group.every) if group.every else NEVER for _, group in self.timers]
        self.rows = len(self.first_lives)
        self.events = 4 * self.rows
        self.first_events = list(range(self.rows))

        # What the engine does at any event: write to one row when, and as what, it is next due.
        self.row = np.arange(self.events) % self.rows
        self.next_event = np.arange(self.events)
        self.is_failure = np.zeros(self.events, dtype=bool)
        waits: list[Distribution] = [NEVER] * self.events
        for index, component in enumerate(system.components):
            owner = system.owner(index)
            for event in (index, self.induced(index)):
                self.row[event], self.next_event[event], self.is_failure[event] = owner, self.repaired(owner), True
                waits[event] = component.repair or NEVER
            self.next_event[self.repaired(index)], waits[self.repaired(index)] = index, self.later_life(index)
        for row, _ in self.shocks:
            waits[row] = self.first_lives[row] if is_exponential(self.first_lives[row]) else NEVER
        for row, _ in self.timers:
            self.first_events[row], waits[self.renewed(row)] = self.renewed(row), self.first_lives[row]
        self.waits = MixedDistributions(waits)

    def induced(self, row: int) -> int:
        return self.rows + row

    def repaired(self, row: int) -> int:
        return 2 * self.rows + row

    def renewed(self, row: int) -> int:
        return 3 * self.rows + row

    def later_life(self, row: int) -> Distribution:
        """A demand is made at time 0 alone."""
        return NEVER if isinstance(self.first_lives[row], Demand) else self.first_lives[row]

    def with_modes(self, components: Iterable[int]) -> list[int]:
        return [row for component in components for row in (component, *self.system.modes.get(component, ()))]

    def failures(self, components: Iterable[int], induced: bool = True) -> Flags:
        """Which events are failures of these components or modes."""
        events = np.zeros(self.events, dtype=bool)
        rows = np.array(self.with_modes(components), dtype=np.intp)
        events[rows] = True
        events[self.rows + rows] = induced
        return events

    def changes(self, components: Sequence[int]) -> Flags:
        """Which events can take any of these components down or bring it up."""
        events = self.failures(components)
        events[[self.repaired(component) for component in components]] = True
        for row, group in self.timers:
            events[self.renewed(row)] = not set(components).isdisjoint(group.members)
        return events


class MixedDistributions:
    """Draws a time from a different distribution for each history.

    Fast because Weibull, fixed and infinite times are all scale * hazard ** root, with looked-up parameters.
    """

    def __init__(self, distributions: Sequence[Distribution]) -> None:
        self._scale, self._root = np.full(len(distributions), np.inf), np.ones(len(distributions))
        self._other = np.zeros(len(distributions), dtype=np.int32)
        self._others: dict[Distribution, int] = {}
        for index, distribution in enumerate(distributions):
            if isinstance(distribution, Weibull):
                self._scale[index], self._root[index] = distribution.scale, 1 / distribution.shape
            elif isinstance(distribution, Fixed):
                self._scale[index], self._root[index] = distribution.value, 0
            elif distribution != NEVER:
                self._other[index] = self._others.setdefault(distribution, len(self._others) + 1)
        self._linear = bool((self._root == 1).all())

    def draw(self, choices: Ints, rng: np.random.Generator) -> Floats:
        times = rng.random(len(choices))
        np.negative(np.log(times, out=times), out=times)
        if not self._linear:
            np.power(times, self._root.take(choices), out=times)
        times *= self._scale.take(choices)
        if self._others:
            kinds = self._other.take(choices)
            for distribution, kind in self._others.items():
                chosen = np.flatnonzero(kinds == kind)
                times[chosen] = distribution.draw(rng, len(chosen))
        return times
