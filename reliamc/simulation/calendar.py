"""The events that can happen to a system, and what each one schedules next."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from reliamc.arrays import Flags, Ints
from reliamc.behaviours.base import Behaviour, Group, Shock, Timer
from reliamc.behaviours.reaction import Reaction
from reliamc.model.distributions import NEVER, Demand, Distribution, Fixed, is_exponential
from reliamc.model.kinds import System
from reliamc.model.residual import ResidualLives
from reliamc.simulation.islands import behaviours_of
from reliamc.simulation.mixed import MixedDistributions

if TYPE_CHECKING:
    from reliamc.simulation.histories import Histories


class Calendar:
    """Each component, mode, shock and timer has a row, in that order, which holds its next event.

    Events are numbered in the order that breaks ties: a row's own event, then induced failures, ends of
    repairs and timers. Only the lives that are `scheduled` are drawn; the others are left to the caller.
    A timer lends its spare numbers. With a planned outage, its own event begins that, its induced event is its date,
    and its end of repair ends the outage. In a stock, its own event hands a spare over, and its end of repair delivers.
    The timer's number of a component or a mode is the test that finds its hidden failure, and so starts its repair.
    With `books`, a time that is drawn stays as it is, so a reaction may book what follows from it in advance.
    """

    def __init__(
        self, system: System, scheduled: Callable[[Distribution], bool] = lambda _: True, books: bool = False
    ) -> None:
        self.system, self.groups, self.books = system, system.groups, books
        self._behaviours = sorted(behaviours_of(system), key=lambda each: (each.phase, each.precedence))
        self.imperfect = {node for each in self._behaviours for node in each.keeps_ages}
        """The components that a repair does not make new."""
        self._own_rows: list[list[int]] = [[] for _ in self._behaviours]
        self.lives = list(system.lives)
        self.shocks: dict[int, Shock] = {}
        self.timers: dict[int, Timer] = {}
        for behaviour, rows in zip(self._behaviours, self._own_rows, strict=True):
            for row, life in behaviour.own_lives(system).items():
                self.lives[row] = life
            for shock in behaviour.shocks(system):
                rows.append(len(self.lives))
                self.shocks[rows[-1]] = shock
                self.lives.append(shock.life)
        self.shocks_by_behaviour = [list(rows) for rows in self._own_rows if rows]
        for behaviour, rows in zip(self._behaviours, self._own_rows, strict=True):
            for timer in behaviour.timers():
                rows.append(len(self.lives) + len(self.timers))
                self.timers[rows[-1]] = timer
        self.first_waits = [life if scheduled(life) else NEVER for life in self.lives]
        self.first_waits += [
            timer.wait if timer.first is None else Fixed(timer.first) for timer in self.timers.values()
        ]
        self.rows = len(self.first_waits)
        self.events = 4 * self.rows
        self.first_events = list(range(len(self.lives)))
        self.first_events += [(self.induced if timer.outage else self.rung)(row) for row, timer in self.timers.items()]
        self._tabulate()

    def _tabulate(self) -> None:
        """Write down what the engine does at any event: it tells one row when, and as what, it is next due."""
        self.row = np.arange(self.events) % self.rows
        self.next_event = np.arange(self.events)
        self.is_failure = np.zeros(self.events, dtype=bool)
        self.is_planned = np.zeros(self.events, dtype=bool)
        """Whether an event takes the component of its row down for maintenance or a test."""
        self.is_overhaul = np.zeros(self.events, dtype=bool)
        """Whether it is the end of maintenance, which makes that component new."""
        self.is_supply = np.zeros(self.events, dtype=bool)
        """Whether it hands that component the spare for which its repair has waited."""
        self.is_found = np.zeros(self.events, dtype=bool)
        """Whether it is a test that finds a hidden failure of that component, and calls for its repair."""
        self.leaves_down = np.arange(self.events) < self.repaired(0)
        self.waits: list[Distribution] = [NEVER] * self.events
        for index, component in enumerate(self.system.components):
            owner = self.system.owner(index)
            for event in (index, self.induced(index)):
                self.row[event], self.next_event[event], self.is_failure[event] = owner, self.repaired(owner), True
                self.waits[event] = component.repair or NEVER
            self.next_event[self.repaired(index)], self.waits[self.repaired(index)] = index, self.later_life(index)
        for row in self.shocks:
            self.waits[row] = self.first_waits[row] if is_exponential(self.first_waits[row]) else NEVER
        for row, timer in self.timers.items():
            self.waits[self.first_events[row]], self.leaves_down[self.first_events[row]] = timer.wait, False
            if timer.outage:
                self._plan(row, *timer.outage)
            elif timer.supplies is not None:
                self.row[row], self.is_supply[row] = timer.supplies, True
        for node in {node for timer in self.timers.values() for node in timer.finds}:
            self._hide(node)
        self.is_stop = self.is_failure | self.is_planned
        self.mixed_waits = MixedDistributions(self.waits)

    def _plan(self, row: int, member: int, duration: Distribution) -> None:
        """Write down a timer's planned outage. One that takes no time is only its end."""
        end = row if duration == Fixed(0) else self.repaired(row)
        self.row[[row, end]], self.is_planned[row] = member, end != row
        self.next_event[row], self.waits[row] = end, duration
        self.next_event[end], self.waits[end] = member, self.later_life(member)
        self.is_overhaul[end], self.leaves_down[end] = True, False

    def _hide(self, node: int) -> None:
        """Move the start of a repair from the failure to the test that finds it."""
        found, repair = self.found(node), self.waits[node]
        self.row[found], self.next_event[found], self.waits[found] = self.row[node], self.next_event[node], repair
        self.is_found[found], self.leaves_down[found] = repair != NEVER, True
        self.waits[node] = self.waits[self.induced(node)] = NEVER

    @cached_property
    def residual_lives(self) -> ResidualLives:
        return ResidualLives(self.first_waits)

    @cached_property
    def repairs(self) -> MixedDistributions:
        """Return the time that follows the failure of each row."""
        return MixedDistributions(self.waits[: self.rows])

    @cached_property
    def later_lives(self) -> MixedDistributions:
        return MixedDistributions(self.waits[self.repaired(0) : self.rung(0)])

    @property
    def only_delays(self) -> bool:
        """Tell whether nothing happens but that components fail by themselves and may wait for their repairs."""
        return not (self.shocks or self.timers) and all(each.only_delays for each in self.reactions)

    @cached_property
    def reactions(self) -> list[Reaction]:
        """Return those of all the behaviours, in the order in which they must run."""
        runs = groupby(zip(self._behaviours, self._own_rows, strict=True), lambda entry: type(entry[0]))
        own = (reaction for kind, entries in runs for reaction in kind.reactions(self, list(entries)))
        groups_of = defaultdict(list)
        for group in self.groups:
            for member in group.affected:
                groups_of[member].append(group)
        return [*filter(None, own), *(_Ageing(self, group, groups_of) for group in self.groups)]

    @cached_property
    def periodic(self) -> dict[int, float]:
        """Return the period of each timer that keeps to a schedule, by row and in the order that breaks ties."""
        timers = sorted(self.timers.items(), key=lambda item: self.first_events[item[0]])
        return {row: each.wait.value for row, each in timers if each.is_periodic and isinstance(each.wait, Fixed)}

    @property
    def periods(self) -> set[float]:
        """Return those of the timers that keep to a schedule."""
        return set(self.periodic.values())

    @cached_property
    def fixed_times(self) -> set[float]:
        waits = (*self.first_waits, *self.waits, *(each.time_scale().lead for each in self._behaviours))
        return {wait.value for wait in waits if isinstance(wait, Fixed)}

    def behaviour_at(self, row: int) -> Behaviour:
        """Return the behaviour of a shock or a timer."""
        return next(each for each, rows in zip(self._behaviours, self._own_rows, strict=True) if row in rows)

    def induced(self, row: int) -> int:
        return self.rows + row

    def repaired(self, row: int) -> int:
        return 2 * self.rows + row

    def rung(self, row: int) -> int:
        """Return the event of a timer."""
        return 3 * self.rows + row

    def found(self, node: int) -> int:
        return self.rung(node)

    def later_life(self, row: int) -> Distribution:
        """Return the life of a row that is made new. A demand is made at time 0 alone."""
        return NEVER if isinstance(self.first_waits[row], Demand) else self.first_waits[row]

    def with_modes(self, components: Iterable[int]) -> list[int]:
        return [row for component in components for row in (component, *self.system.modes.get(component, ()))]

    def renewed_with(self, components: Iterable[int]) -> list[int]:
        """Return the rows that become new when these components do, all together."""
        rows = self.with_modes(components)
        renewed = set(rows)
        return rows + [row for row, shock in self.shocks.items() if renewed.issuperset(shock.members)]

    def failures(self, components: Iterable[int], induced: bool = True) -> Flags:
        """Return which events are failures of these components or modes."""
        events = np.zeros(self.events, dtype=bool)
        rows = np.array(self.with_modes(components), dtype=np.intp)
        events[rows] = True
        events[self.rows + rows] = induced
        return events

    def repairs_due(self, components: Sequence[int]) -> Flags:
        """Return which events call for a repair of these components: revealed failures, and tests that find others."""
        return self.failures(components) & self._has_wait | self.among(self.is_found, components)

    @cached_property
    def _has_wait(self) -> Flags:
        return np.array([wait != NEVER for wait in self.waits])

    def changes(self, components: Sequence[int]) -> Flags:
        """Return which events can take any of these components down or bring it up."""
        events = self.failures(components) | self.among(self.is_planned | self.is_overhaul, components)
        events[[self.repaired(component) for component in components]] = True
        return events | self.renewals(components)

    def renewals(self, components: Iterable[int]) -> Flags:
        """Return which events are of timers that make any of these components new."""
        events, named = np.zeros(self.events, dtype=bool), set(components)
        events[[self.rung(row) for row, timer in self.timers.items() if not named.isdisjoint(timer.members)]] = True
        return events

    def among(self, events: Flags, components: Sequence[int]) -> Flags:
        """Return those of these events that happen to any of these components."""
        return events & np.isin(self.row, components) if events.any() else events.copy()


class _Ageing(Reaction):
    """Keeps the failures of a group's members due at the times that their present speeds imply."""

    def __init__(self, calendar: Calendar, group: Group, groups_of: dict[int, list[Group]]) -> None:
        members = group.affected
        self._rows = np.array(calendar.with_modes(members))
        self._owners = np.array([calendar.system.owner(row) for row in self._rows.tolist()])
        self._groups: list[tuple[Group, Ints | slice, Ints | slice]] = []
        """Each group that has any of these rows, with where they are among them and among its members."""
        for other in {id(each): each for member in members for each in groups_of[member]}.values():
            place = {member: index for index, member in enumerate(other.affected)}
            pairs = [(index, place[owner]) for index, owner in enumerate(self._owners.tolist()) if owner in place]
            is_same = other.affected == members and len(members) == len(self._rows)
            here, there = (slice(None), slice(None)) if is_same else np.array(pairs).T
            self._groups.append((other, here, there))
        self.triggers = calendar.changes(group.components)

    def start(self, h: "Histories", which: Ints) -> None:
        self.react(h, which)

    def react(self, h: "Histories", which: Ints) -> None:
        columns = h.covering(which)
        block = h.block(self._rows, columns)
        before, down = h.speed[block], h.down[h.block(self._owners, columns)]
        speed = np.ones(before.shape)
        for group, here, there in self._groups:
            speed[here] *= group.speeds(h, columns)[there]
        changed = (speed != before) & ~down
        h.set_speed(*h.flagged(self._rows, columns, changed), speed[changed])
        # A member that is down is set to speed 1, at which its next life is drawn.
        h.speed[h.flagged(self._rows, columns, down & (before != 1))] = 1
