"""The state of many histories, and the step that takes each to its next event."""

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.dependencies import Crew, LoadSharing, Standby
from reliamc.montecarlo.source import Source
from reliamc.simulation.calendar import Calendar

Rows = int | Ints


class Histories:
    """Arrays are (row of the calendar, history).

    Fast because `due` holds each time as its bits, with the event's number in the last few. Positive floats
    sort as their bits do, so one minimum finds when the next event is and which it is, and settles ties.
    """

    def __init__(self, calendar: Calendar, source: Source) -> None:
        self.calendar, self.rng = calendar, source.rng
        self._event_bits = (1 << (calendar.events - 1).bit_length()) - 1
        self.now = np.zeros(source.size)
        self.event = np.zeros(source.size, dtype=np.int64)
        self.due = np.empty((calendar.rows, source.size), dtype=np.int64)
        for row, (distribution, event) in enumerate(zip(calendar.first_lives, calendar.first_events, strict=True)):
            self.due[row] = self._stamp(source.draw(row, distribution) + 0.0, event)
        self.down = np.zeros(self.due.shape, dtype=bool)

        def used_by(*kinds: type, fill: float) -> Array:
            needed = any(isinstance(rule, kinds) for rule in calendar.system.dependencies)
            return np.full((calendar.rows * needed, source.size), fill)

        self.running = used_by(Standby, fill=False)
        self.speed = used_by(Standby, LoadSharing, fill=1.0)
        # The life left to a component that does not age, or the length of a repair that has yet to start.
        self.held = used_by(Standby, LoadSharing, Crew, fill=0.0)
        self.repairing, self.queued = used_by(Crew, fill=False), used_by(Crew, fill=False)
        self.ticket = used_by(Crew, fill=0)
        self.steps = 0
        self._columns = np.arange(source.size)

    def __len__(self) -> int:
        return len(self.now)

    def advance(self) -> None:
        """Move `now` and `event` to each history's next event."""
        soonest = self.due.min(axis=0)
        np.bitwise_and(soonest, self._event_bits, out=self.event)
        soonest ^= self.event
        self.now = soonest.view(np.float64)
        self.steps += 1

    def happen(self) -> None:
        """Carry out `event`, as if there were no dependencies."""
        calendar, event = self.calendar, self.event
        cells = (calendar.row * len(self)).take(event, mode="clip")
        cells += self._columns
        self.down.ravel()[cells] = event < calendar.repaired(0)
        times = calendar.waits.draw(event, self.rng)
        times += self.now
        self.due.ravel()[cells] = self._stamp(times, calendar.next_event.take(event, mode="clip"))

    def keep(self, kept: Ints) -> None:
        """Drop all the other histories."""
        for name in ("now", "event", "due", "down", "running", "speed", "held", "repairing", "queued", "ticket"):
            setattr(self, name, getattr(self, name).take(kept, axis=-1))
        self._columns = self._columns[: len(kept)]

    def cells(self, rows: Rows, which: Ints) -> Ints:
        """Indices into a flattened array, which are several times quicker than pairs."""
        return rows * len(self) + which

    def covering(self, which: Ints) -> Ints | slice:
        """These histories or, if they are many, all: whole rows are quicker than picked entries."""
        return slice(None) if 8 * len(which) > len(self) else which

    def where(self, columns: Ints | slice, flags: Flags) -> Ints:
        """The histories among `columns` whose flag is set."""
        return np.flatnonzero(flags) if isinstance(columns, slice) else columns.compress(flags)

    def time_left(self, rows: Rows, which: Ints) -> Floats:
        due = self.due.take(self.cells(rows, which)) & ~self._event_bits
        return np.asarray(due.view(np.float64) - self.now.take(which))

    def schedule(self, rows: Rows, which: Ints, waits: Floats | float, events: Rows) -> None:
        self.due.ravel()[self.cells(rows, which)] = self._stamp(self.now.take(which) + waits, events)

    def force(self, row: int, which: Ints, event: int) -> None:
        """Make an event the row's next, at this instant, unless one that goes first is already due."""
        self.due[row][which] = np.minimum(self.due[row][which], self._stamp(self.now[which], event))

    def strike(self, index: int, which: Ints, event: int) -> None:
        """Fail a component or a mode at this instant, wherever the component is up."""
        self.force(index, which.compress(~self.down[self.calendar.system.owner(index)][which]), event)

    def make_new(self, row: int, which: Ints) -> None:
        self.down[row][which] = False
        self.schedule(row, which, self.calendar.later_life(row).draw(self.rng, len(which)), row)
        if len(self.speed):
            self.speed[row][which] = 1

    def failing(self, which: Ints) -> Flags:
        """Whether the event in each of these histories was a failure."""
        return self.calendar.is_failure.take(self.event.take(which))

    def coins(self, which: Ints, chance: float, row: int) -> Flags:
        """Whether a row that is put at risk fails."""
        return self.rng.random(len(which)) < chance

    def _stamp(self, times: Floats, events: Rows) -> Array:
        """Overwrites `times`."""
        bits = times.view(np.int64)
        bits &= ~self._event_bits
        bits |= events
        return bits
