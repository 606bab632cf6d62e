"""Dependencies, as reactions to events.

A rule never fails a component itself. It schedules the failure for this instant, so that chains, cycles and ties
all go through the one loop, an event at a time.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.dependencies import CommonCause, Crew, Induces, LoadSharing, Renewal, Standby
from reliamc.simulate.events.calendar import Calendar
from reliamc.simulate.events.histories import Histories


class Rule(ABC):
    triggers: Flags
    """The events that it reacts to."""

    @abstractmethod
    def react(self, h: Histories, which: Ints) -> None:
        """To the event that has just happened in these histories."""

    def start(self, h: Histories, which: Ints) -> None:  # noqa: B027  (most rules have nothing to set up)
        """At time 0."""


def rules_of(calendar: Calendar) -> list[Rule]:
    """In the order in which they must react: each kind reads what the earlier ones have settled."""
    system = calendar.system
    paced: list[Standby | LoadSharing] = [*system.rules(Standby), *system.rules(LoadSharing)]
    return [
        *(_Modes(calendar, component) for component in system.modes),
        *(_Renewal(calendar, row, group) for row, group in calendar.timers),
        *(_Shock(calendar, row, group) for row, group in calendar.shocks),
        *(_Induces(calendar, rule) for rule in system.rules(Induces)),
        *(_Standby(calendar, group) for group in system.rules(Standby)),
        *(_Crew(calendar, group) for group in system.rules(Crew)),
        *(_Pace(calendar, group.members, paced) for group in paced),
    ]


class _Modes(Rule):
    def __init__(self, calendar: Calendar, component: int) -> None:
        self._modes = calendar.system.modes[component]
        self.triggers = calendar.failures([component])
        self.triggers[calendar.repaired(component)] = True

    def react(self, h: Histories, which: Ints) -> None:
        failing = h.calendar.is_failure[h.event[which]]
        failed, repaired = which[failing], which[~failing]
        for mode in self._modes:
            h.down[mode, failed] = h.event[failed] % h.calendar.rows == mode
            h.schedule(mode, failed, np.inf, mode)
            h.make_new(mode, repaired)


class _Renewal(Rule):
    def __init__(self, calendar: Calendar, row: int, group: Renewal) -> None:
        self._row, self._group, self._event = row, group, calendar.renewed(row)
        self._members = np.array(group.members)[:, None]
        self._renewed = calendar.with_modes(group.members)
        self._renewed += [shock for shock, rule in calendar.shocks if set(rule.members) <= set(self._renewed)]
        self.triggers = calendar.failures(group.members if group.when_failed else ())
        self.triggers[self._event] = True

    def react(self, h: Histories, which: Ints) -> None:
        due = h.event[which] == self._event
        renewed, failed = which[due], which[~due]
        for row in self._renewed:
            h.make_new(row, renewed)
        if len(h.running):
            h.running[self._members, renewed] = False
        if self._group.when_failed:
            h.force(
                self._row, failed[h.down[self._members, failed].sum(axis=0) >= self._group.when_failed], self._event
            )


class _Shock(Rule):
    def __init__(self, calendar: Calendar, row: int, group: CommonCause) -> None:
        self._members = group.members
        self.triggers = np.arange(calendar.events) == row

    def react(self, h: Histories, which: Ints) -> None:
        for member in self._members:
            h.strike(member, which, member)


class _Induces(Rule):
    def __init__(self, calendar: Calendar, rule: Induces) -> None:
        self._rule = rule
        self.triggers = calendar.failures(rule.causes, induced=rule.chain)

    def react(self, h: Histories, which: Ints) -> None:
        chance = self._rule.probability
        for target in self._rule.targets:
            h.strike(target, which if chance == 1 else which[h.coins(which, chance)], h.calendar.induced(target))


class _Standby(Rule):
    def __init__(self, calendar: Calendar, group: Standby) -> None:
        self._group = group
        self.triggers = calendar.changes(group.members)

    def start(self, h: Histories, which: Ints) -> None:
        h.running[list(self._group.members[: self._group.active])] = True

    def react(self, h: Histories, which: Ints) -> None:
        group = self._group
        ups = [~h.down[member].take(which) for member in group.members]
        runs = [h.running[member].take(which) & up for member, up in zip(group.members, ups, strict=True)]
        lacking = group.active - np.sum(runs, axis=0, dtype=np.int32)
        for member, up, running in zip(group.members, ups, runs, strict=True):
            starting = up & ~running & (lacking > 0)
            lacking -= starting
            h.running[member, which] = running | starting
            if group.start_failure:
                called = which[starting]
                called = called[h.calendar.is_failure[h.event[called]]]
                h.force(member, called[h.coins(called, group.start_failure)], member)


class _Crew(Rule):
    def __init__(self, calendar: Calendar, group: Crew) -> None:
        self._group, self._members = group, np.array(group.members)
        self.triggers = calendar.changes(group.members)

    def react(self, h: Histories, which: Ints) -> None:
        failing = h.calendar.is_failure[h.event[which]]
        self._queue(h, which[failing])
        cells = self._members[:, None] * len(h) + which
        down = h.down.take(cells)
        tickets = np.where(down, h.ticket.take(cells), np.inf)
        h.ticket.put(cells, tickets)
        waiting = np.isfinite(tickets)
        # What has no repair is down without a ticket, but is not due either, and takes up no one's time.
        busy = down & ~waiting & (h.due.take(cells) < _INFINITY)
        starts = np.minimum(self._group.size - busy.sum(axis=0), waiting.sum(axis=0))
        for turn in range(starts.max(initial=0)):
            columns = np.flatnonzero(starts > turn)
            first = tickets[:, columns].argmin(axis=0)
            rows, served = self._members[first], which[columns]
            tickets[first, columns] = h.ticket[rows, served] = np.inf
            h.schedule(rows, served, h.held[rows, served], h.calendar.repaired(0) + rows)

    def _queue(self, h: Histories, which: Ints) -> None:
        """Hold back the repair that the failure has just scheduled."""
        rows = h.calendar.row[h.event[which]]
        h.held[rows, which] = repair = h.time_left(rows, which)
        h.ticket[rows, which] = np.where(np.isfinite(repair), h.steps, np.inf)
        h.schedule(rows, which, np.inf, rows)


_INFINITY = int(np.array(np.inf).view(np.int64))


class _Pace(Rule):
    """Keeps the failures of a group's members due at the times that their present speeds imply."""

    def __init__(self, calendar: Calendar, members: Sequence[int], paced: Sequence[Standby | LoadSharing]) -> None:
        self._rows = np.array(calendar.with_modes(members))
        self._owners = calendar.row[self._rows]
        self._groups = [group for group in paced if not set(members).isdisjoint(group.members)]
        self.triggers = calendar.changes(members)

    def start(self, h: Histories, which: Ints) -> None:
        self.react(h, which)

    def react(self, h: Histories, which: Ints) -> None:
        cells = self._rows[:, None] * len(h) + which
        down = h.down.take(self._owners[:, None] * len(h) + which)
        old, new = h.speed.take(cells), np.where(down, 1.0, self._speeds(h, which))
        h.speed.put(cells, new)
        places, columns = np.nonzero((old != new) & ~down)
        rows, changed = self._rows[places], which[columns]
        left = h.time_left(rows, changed)
        # A failure that is due at this very instant happens at any speed.
        later = np.flatnonzero(left > 0)
        rows, changed, left = rows[later], changed[later], left[later]
        old, new = old[places[later], columns[later]], new[places[later], columns[later]]
        h.held[rows, changed] = life = np.where(old > 0, left * old, h.held[rows, changed])
        h.schedule(rows, changed, life / new, rows)

    def _speeds(self, h: Histories, which: Ints) -> Floats:
        speeds = np.ones((len(self._rows), len(which)))
        for group in self._groups:
            inside = np.isin(self._owners, group.members)
            if isinstance(group, Standby):
                speeds[inside] *= np.where(h.running[self._owners[inside]].take(which, axis=1), 1, group.dormant)
            else:
                down = h.down[list(group.members)].take(which, axis=1).sum(axis=0)
                speeds[inside] *= np.array([1, *group.factors]).take(down, mode="clip")
        return speeds
