"""`crew`: a limit on the repairs that can be under way at a time."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from reliamc.arrays import Flags, Ints
from reliamc.behaviours.base import Behaviour, Strike, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Phase, Reaction, Tallied, count

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories

REPAIRING, QUEUED, TICKET, REPAIR_TIME = "repairing", "queued", "ticket", "repair time"
FREE_AT = "free at"


@dependency
@dataclass(frozen=True)
class Crew(Behaviour):
    """Repairs wait their turn: first come, first served."""

    keyword = "crew"
    example = {"members": ["A", "B", "C"], "size": 1}
    phase = Phase.ROLES
    tallies = (Tallied.CREW_WAIT,)
    ambiguous = "its repairer"
    not_in_steps = "in steps there are no repairs to wait for"

    members: Annotated[Nodes, Key(Holds.COMPONENTS, "The components that this crew repairs.")]
    size: Annotated[int, Key(Holds.COUNT, "The most repairs at a time.")]

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        if draft.has_lifetimes and not any(map(draft.is_repaired, listed)):
            yield Fault("this 'crew' has nothing to repair; give its members a 'repair'")

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction:
        may_be_dropped = any(set(self.members).intersection(timer.members) for timer in calendar.timers.values())
        return (_Bookings if calendar.books and not may_be_dropped else _Queue)(calendar, self)

    def strikes(self) -> Iterable[Strike]:
        return ()

    def time_scale(self) -> TimeScale:
        return TimeScale(queueing=max(len(self.members) / self.size, 1), repairers=self.size)

    def role(self, component: int) -> Hashable:
        return None


class _Bookings(Reaction):
    """Fast because, where no repair is ever dropped, the queue comes down to when each repairer is next free.

    Those times stand in the rows of the first members, in ascending order.
    """

    state = {FREE_AT: 0.0}
    only_delays = True

    def __init__(self, calendar: "Calendar", crew: Crew) -> None:
        self._repairers = crew.members[: crew.size]
        supplies = calendar.among(calendar.is_supply, crew.members)
        self._may_be_held = bool(supplies.any())
        self.triggers = calendar.repairs_due(crew.members) | supplies

    def react(self, h: "Histories", which: Ints) -> None:
        if self._may_be_held:  # a repair that waits for a spare is booked when that comes
            which = which.compress(h.time_left(h.calendar.row.take(h.event.take(which)), which) < np.inf)
        rows, now = h.calendar.row.take(h.event.take(which)), h.now.take(which)
        first, *others = (h.state[FREE_AT][row] for row in self._repairers)
        delay = np.maximum(first.take(which) - now, 0)
        wait = h.time_left(rows, which) + delay
        if len(late := np.flatnonzero(delay > 0)):
            h.schedule(rows.take(late), which.take(late), wait.take(late), h.calendar.repaired(0) + rows.take(late))
            if h.ledger:
                h.book_wait(Tallied.CREW_WAIT, rows.take(late), which.take(late), delay.take(late))
        free, ends = first, now + wait
        for following in others:
            other = following.take(which)
            free[which], free, ends = np.minimum(ends, other), following, np.maximum(ends, other)
        free[which] = ends


class _Queue(Reaction):
    state = {REPAIRING: False, QUEUED: False, TICKET: 0, REPAIR_TIME: 0.0}
    times_waits = True

    def __init__(self, calendar: "Calendar", crew: Crew) -> None:
        self._size, self._members = crew.size, np.array(crew.members)
        self._calls = calendar.repairs_due(crew.members) | calendar.among(calendar.is_supply, crew.members)
        self.triggers = self._calls | calendar.changes(crew.members) & ~(calendar.is_planned | calendar.is_overhaul)

    def react(self, h: "Histories", which: Ints) -> None:
        columns = h.covering(which)
        block = h.block(self._members, columns)
        h.state[REPAIRING][block] = repairing = h.state[REPAIRING][block] & h.down[block]
        busy, queued = count(repairing), count(h.state[QUEUED][block])
        free = np.zeros(len(h), dtype=bool)
        free[columns] = busy < self._size
        while len(served := h.where(columns, ready := (busy < self._size) & (queued > 0))):
            self._serve(h, served)
            busy += ready
            queued -= ready
        failed = which.compress(self._calls.take(h.event.take(which)))
        self._admit(h, failed, free[failed])

    def normalise(self, h: "Histories") -> None:
        queued = h.state[QUEUED][self._members]
        tickets = np.where(queued, h.state[TICKET][self._members], h.steps + 1)
        h.state[TICKET][self._members] = queued * (1 + tickets.argsort(axis=0).argsort(axis=0))
        h.state[REPAIR_TIME][self._members] *= queued

    def _admit(self, h: "Histories", which: Ints, free: Flags) -> None:
        """Hold back the repair that each failure or spare has scheduled, if no one is free."""
        rows = h.calendar.row.take(h.event.take(which))
        repair = h.time_left(rows, which)
        h.state[REPAIRING].ravel()[h.cells(rows, which)] = free & (repair < np.inf)
        waiting = np.flatnonzero(~free & (repair < np.inf))
        cells = h.cells(rows[waiting], which[waiting])
        for name, value in ((QUEUED, True), (TICKET, h.steps), (REPAIR_TIME, repair[waiting])):
            h.state[name].ravel()[cells] = value
        h.schedule(rows[waiting], which[waiting], np.inf, 0)
        h.begin_wait(Tallied.CREW_WAIT, rows[waiting], which[waiting])

    def _serve(self, h: "Histories", which: Ints) -> None:
        candidates = h.cells(self._members, which[:, None])
        tickets = np.where(h.state[QUEUED].take(candidates), h.state[TICKET].take(candidates), h.steps)
        rows = self._members[tickets.argmin(axis=1)]
        cells = h.cells(rows, which)
        h.state[QUEUED].ravel()[cells], h.state[REPAIRING].ravel()[cells] = False, True
        h.end_wait(Tallied.CREW_WAIT, rows, which)
        h.schedule(rows, which, h.state[REPAIR_TIME].take(cells), h.calendar.repaired(0) + rows)
