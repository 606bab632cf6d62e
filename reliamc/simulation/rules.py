"""Dependencies, as reactions to events.

A rule never fails a component itself. It schedules the failure for this instant, so that chains, cycles and ties
all go through the one loop, an event at a time.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.dependencies import CommonCause, Crew, Induces, LoadSharing, Renewal, Standby
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Histories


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
        failing = h.failing(which)
        failed, repaired = which.compress(failing), which.compress(~failing)
        struck = h.event[failed] % h.calendar.rows
        for mode in self._modes:
            h.down[mode][failed] = struck == mode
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
        self._row, self._members = row, group.members
        self.triggers = np.arange(calendar.events) == row

    def start(self, h: Histories, which: Ints) -> None:
        """On a demand it strikes before all else, so that its members fail in the order of the file."""
        struck = which[h.time_left(self._row, which) == 0]
        h.schedule(self._row, struck, np.inf, self._row)
        self.react(h, struck)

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
            struck = which if chance == 1 else which[h.coins(which, chance, target)]
            h.strike(target, struck, h.calendar.induced(target))


class _Standby(Rule):
    def __init__(self, calendar: Calendar, group: Standby) -> None:
        self._group = group
        self.triggers = calendar.changes(group.members)

    def start(self, h: Histories, which: Ints) -> None:
        h.running[list(self._group.members[: self._group.active])] = True

    def react(self, h: Histories, which: Ints) -> None:
        group, columns = self._group, h.covering(which)
        ups = [~h.down[member][columns] for member in group.members]
        runs = [h.running[member][columns] & up for member, up in zip(group.members, ups, strict=True)]
        count = _count(runs)
        for member, up, running in zip(group.members, ups, runs, strict=True):
            starting = up & ~running & (count < group.active)
            count += starting
            h.running[member][columns] = running | starting
            if group.start_failure:
                called = h.where(columns, starting)
                called = called.compress(h.failing(called))
                h.force(member, called.compress(h.coins(called, group.start_failure, member)), member)


class _Crew(Rule):
    def __init__(self, calendar: Calendar, group: Crew) -> None:
        self._size, self._members = group.size, np.array(group.members)
        self.triggers = calendar.changes(group.members)

    def react(self, h: Histories, which: Ints) -> None:
        columns = h.covering(which)
        for member in self._members:
            h.repairing[member][columns] &= h.down[member][columns]
            h.queued[member][columns] &= h.down[member][columns]
        busy = _count([h.repairing[member][columns] for member in self._members])
        free = np.zeros(len(h), dtype=bool)
        free[columns] = busy < self._size
        queued = _count([h.queued[member][columns] for member in self._members])
        while len(served := h.where(columns, ready := (busy < self._size) & (queued > 0))):
            self._serve(h, served)
            busy += ready
            queued -= ready
        failed = which.compress(h.failing(which))
        self._admit(h, failed, free[failed])

    def _admit(self, h: Histories, which: Ints, free: Flags) -> None:
        """The failure has already scheduled its repair, if it has one. Hold that back if no one is free."""
        rows = h.calendar.row.take(h.event.take(which))
        repair = h.time_left(rows, which)
        h.repairing.ravel()[h.cells(rows, which)] = free & (repair < np.inf)
        waiting = np.flatnonzero(~free & (repair < np.inf))
        cells = h.cells(rows[waiting], which[waiting])
        h.queued.ravel()[cells], h.ticket.ravel()[cells], h.held.ravel()[cells] = True, h.steps, repair[waiting]
        h.schedule(rows[waiting], which[waiting], np.inf, 0)

    def _serve(self, h: Histories, which: Ints) -> None:
        candidates = h.cells(self._members, which[:, None])
        rows = self._members[np.where(h.queued.take(candidates), h.ticket.take(candidates), h.steps).argmin(axis=1)]
        cells = h.cells(rows, which)
        h.queued.ravel()[cells], h.repairing.ravel()[cells] = False, True
        h.schedule(rows, which, h.held.take(cells), h.calendar.repaired(0) + rows)


class _Pace(Rule):
    """Keeps the failures of a group's members due at the times that their present speeds imply."""

    def __init__(self, calendar: Calendar, members: Sequence[int], paced: Sequence[Standby | LoadSharing]) -> None:
        self._groups: dict[int, list[int]] = {member: [] for member in members}
        for index, group in enumerate(paced):
            for member in self._groups.keys() & set(group.members):
                self._groups[member].append(index)
        self._paced = {i: paced[i] for indices in self._groups.values() for i in indices}
        self.triggers = calendar.changes(members)

    def start(self, h: Histories, which: Ints) -> None:
        self.react(h, which)

    def react(self, h: Histories, which: Ints) -> None:
        columns = h.covering(which)
        loads = {
            i: np.array([1, *group.factors]).take(_count([h.down[m][columns] for m in group.members]), mode="clip")
            for i, group in self._paced.items()
            if isinstance(group, LoadSharing)
        }
        for member, indices in self._groups.items():
            down, speeds = h.down[member][columns], []
            for i in indices:
                if isinstance(group := self._paced[i], Standby):
                    speeds.append(np.array([group.dormant, 1]).take(h.running[member][columns] | down))
                else:
                    speeds.append(loads[i])
            # A member that is down is set to speed 1, at which its next life is drawn.
            speed = np.where(down, 1, reduce(np.multiply, speeds)) if loads else speeds[0]
            for row in h.calendar.with_modes([member]):
                differs = speed != h.speed[row][columns]
                self._retime(h, row, h.where(columns, differs & ~down), speed.compress(differs & ~down))
                h.speed[row][columns] = speed

    @staticmethod
    def _retime(h: Histories, row: int, which: Ints, speed: Floats) -> None:
        left, before = h.time_left(row, which), h.speed[row][which]
        h.held[row][which] = life = np.where(before > 0, left * before, h.held[row][which])
        # A failure that is due at this very instant happens at any speed.
        later = left > 0
        h.schedule(row, which.compress(later), (life / speed).compress(later), row)


def _count(flags: Sequence[Flags]) -> Array:
    total = np.zeros(len(flags[0]), dtype=np.min_scalar_type(len(flags)))
    for row in flags:
        total += row.view(np.uint8)
    return total
