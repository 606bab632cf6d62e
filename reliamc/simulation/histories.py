"""The state of many histories, and the step that takes each through its next event."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.behaviours.reaction import Tallied
from reliamc.model.distributions import Distribution, Fixed
from reliamc.montecarlo.source import Source
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.dates import Dates, as_dates
from reliamc.simulation.mixed import MixedDistributions

Rows = int | Ints
Ledger = Callable[[Tallied, Rows, Ints, Floats, Floats | float], None]
"""Takes what is counted, the rows, the histories by their numbers, the times and the amounts.

The amount of a wait is 1 as it begins, and -1 as it ends.
"""
_WAITS = [what for what in Tallied if what.is_wait]
_UNPROMPTED = -1
_ALL = slice(None)
_FEW = 8  # below one history in so many, picking entries is quicker than working on whole rows


class Histories:
    """Each array ends in an axis over the histories, and most are (row of the calendar, history).

    Fast because `due` holds each time as its bits, with the event's number in the last few. Positive floats
    sort as their bits do, so one minimum finds when the next event is and which it is, and settles ties.
    """

    has_clock: ClassVar[bool] = True
    """Whether `now` may be read."""

    def __init__(self, calendar: Calendar, source: Source, first: int = 0) -> None:
        """Draw the first event of each row, from the source's coordinates from `first` on."""
        self.calendar, self.rng, self.steps = calendar, source.rng, 0
        self.ledger: Ledger | None = None
        self._event_bits = (1 << (calendar.events - 1).bit_length()) - 1
        self._now, self._dates = np.zeros(source.size), Dates(calendar) if self.has_clock else None
        self.event = np.zeros(source.size, dtype=np.int64)
        self.number = np.arange(source.size)
        """The place that each history had at the start."""
        waits = (self._first_waits(source, first + row, wait) + 0.0 for row, wait in enumerate(calendar.first_waits))
        if self._dates:
            is_fixed = (isinstance(wait, Fixed) for wait in calendar.first_waits)
            waits = (as_dates(times) if is_date else times for times, is_date in zip(waits, is_fixed, strict=True))
        self.due = self._first_due(map(self._stamp, waits, calendar.first_events))
        self.down = np.zeros((calendar.rows, source.size), dtype=bool)
        self.speed = np.ones((calendar.rows if calendar.groups else 0, source.size))
        self._life_left = np.zeros(self.speed.shape)  # of a row that does not age at present
        self._age, self._aged_at = np.zeros((2, len(calendar.lives) if calendar.imperfect else 0, source.size))
        is_timed = any(reaction.times_waits for reaction in calendar.reactions)
        self._waits = np.zeros((len(_WAITS), len(calendar.lives) if is_timed else 0, source.size), dtype=bool)
        self._new = {name: value for reaction in calendar.reactions for name, value in reaction.state.items()}
        self.state: dict[str, Array] = {name: _filled(self.down.shape, value) for name, value in self._new.items()}
        self._columns = np.arange(source.size)
        self.turn = np.zeros(source.size, dtype=np.int16)
        """The length of the chain of failures, at this instant, that has brought on `event`. See `keep_turns`."""
        self._turns = np.zeros((0, source.size), dtype=np.int16)

    def __len__(self) -> int:
        return len(self._now)

    @property
    def now(self) -> Floats:
        return self._now

    def keep_turns(self) -> None:
        """Keep `turn` up to date, which only a study needs."""
        self._turns = np.full(self.down.shape, _UNPROMPTED, dtype=self._turns.dtype)

    def start(self) -> None:
        """Let the behaviours set up time 0."""
        for reaction in self.calendar.reactions:
            reaction.start(self, self._columns)

    def started(self, phases: Mapping[float, Floats]) -> Self:
        """Start them with the next multiple of each of these periods after these waits."""
        firsts = {}
        for row, period in self.calendar.periodic.items() if phases else ():
            first, waits = self.calendar.timers[row].first, phases[period]
            if self.calendar.timers[row].drifts:
                waits = period * (1 - self.rng.random(len(self)))
            firsts[row] = waits if first is None else (waits + first % period) % period
        if firsts and self._dates is not None:
            self.number = np.arange(len(self))
            self._dates.start_after(firsts, phases)
        for row, dates in firsts.items():
            self.schedule_at(row, self._columns, dates.copy(), self.calendar.first_events[row])
        self.start()
        return self

    def advance(self) -> None:
        """Move `now` and `event` to each history's next event."""
        soonest = self.due.min(axis=0)
        np.bitwise_and(soonest, self._event_bits, out=self.event)
        soonest ^= self.event
        self._now = soonest.view(np.float64)
        self.steps += 1

    def step(self) -> None:
        """Carry out `event`, and let the behaviours react to it."""
        if len(self._turns):
            cells = self.cells(self.calendar.row.take(self.event), self._columns)
            self.turn, self._turns.ravel()[cells] = np.maximum(self._turns.take(cells), 0), _UNPROMPTED
        self._happen()
        self._react()

    def _react(self) -> None:
        for reaction in self.calendar.reactions:
            if len(which := np.flatnonzero(reaction.triggers.take(self.event))):
                reaction.react(self, which)

    def keep(self, kept: Ints) -> None:
        """Drop all the other histories. One that is listed twice is copied."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, value.take(kept, axis=-1))
        self.state = {name: value.take(kept, axis=-1) for name, value in self.state.items()}
        self._columns = np.arange(len(kept))

    def fork(self, which: Ints) -> Self:
        """Return a copy of these histories."""
        forked = copy.copy(self)
        forked.keep(which)
        return forked

    def joined(self, *others: Self) -> Self:
        """Return its own histories followed by the others'."""
        whole, parts = copy.copy(self), (self, *others)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(whole, name, np.concatenate([getattr(part, name) for part in parts], axis=-1))
        whole.state = {name: np.concatenate([part.state[name] for part in parts], axis=-1) for name in self.state}
        whole._columns, whole.steps = np.arange(len(whole)), max(part.steps for part in parts)
        return whole

    def cells(self, rows: Rows, which: Ints) -> Ints:
        """Return indices into a flattened array, which are several times quicker than pairs."""
        return rows * len(self) + which

    def covering(self, which: Ints) -> Ints | slice:
        """Return these histories or, if they are many, all."""
        return slice(None) if _FEW * len(which) > len(self) else which

    @staticmethod
    def block(rows: Ints, columns: Ints | slice) -> Any:
        """Return the index of these rows in these histories."""
        return rows if isinstance(columns, slice) else (rows[:, None], columns)

    def where(self, columns: Ints | slice, flags: Flags) -> Ints:
        """Return the histories among `columns` whose flag is set."""
        return np.flatnonzero(flags) if isinstance(columns, slice) else columns.compress(flags)

    @staticmethod
    def flagged(rows: Ints, columns: Ints | slice, flags: Flags) -> tuple[Ints, Ints]:
        """Return the row and the history of each flag that is set in a block."""
        down, across = np.divmod(np.flatnonzero(flags), flags.shape[1])
        return rows.take(down), across if isinstance(columns, slice) else columns.take(across)

    def up_among(self, row: int, which: Ints) -> Ints:
        """Return those of these histories in which a component, or the component of a mode, is up."""
        return which.compress(~self.down[self.calendar.system.owner(row)][which])

    def record(self, what: Tallied, rows: Rows, which: Ints, amounts: Floats | float = 1.0) -> None:
        """Add to a total that a study reports for the components of these rows. No history may depend on it."""
        if self.ledger:
            self.ledger(what, rows, self.number.take(which), self._now.take(which), amounts)

    def failing(self, which: Ints) -> Flags:
        """Tell whether the event in each of these histories was a failure."""
        return self.calendar.is_failure.take(self.event.take(which))

    def stopping(self, which: Ints) -> Flags:
        """Tell whether the event in each of these histories was a failure or the start of a planned outage."""
        return self.calendar.is_stop.take(self.event.take(which))

    def causes(self, which: Ints) -> Ints:
        """Return the event in each of these histories as a cause: twice its row, plus 1 if it was planned."""
        events = self.event.take(which)
        return np.asarray(2 * self.calendar.row.take(events) + self.calendar.is_planned.take(events))

    def begin_wait(self, what: Tallied, rows: Rows, which: Ints) -> None:
        """Note that these components begin to wait, if a study wants to know for how long."""
        if self.ledger:
            self._waits[_WAITS.index(what), rows, which] = True
            self.record(what, rows, which)

    def end_wait(self, what: Tallied, rows: Rows, which: Ints) -> None:
        if self.ledger:
            self._waits[_WAITS.index(what), rows, which] = False
            self.record(what, rows, which, -1.0)

    def book_wait(self, what: Tallied, rows: Rows, which: Ints, lengths: Floats) -> None:
        """Note waits that begin now, and whose lengths are known."""
        if self.ledger:
            self.record(what, rows, which)
            self.ledger(what, rows, self.number.take(which), self._now.take(which) + lengths, -1.0)

    def own(self, number: float, which: Ints | slice) -> Floats | float:
        """Return a number of the model as these histories have it, which differs only under `uncertainty`."""
        return number

    def coins(self, which: Ints, chance: float, rows: Rows) -> Flags:
        """Toss for each of these histories whether a row that is put at risk fails."""
        return self.rng.random(len(which)) < chance

    def draw(self, wait: Distribution, which: Ints) -> Floats:
        """Draw a time for each of these histories, to be scheduled as it is."""
        return wait.draw(self.rng, len(which))

    def time_left(self, rows: Rows, which: Ints) -> Floats:
        due = self._due_of(rows, which) & ~self._event_bits
        return np.asarray(due.view(np.float64) - self._now.take(which))

    def is_due(self, row: int, which: Ints, event: int) -> Flags:
        """Tell whether an event is the next of a row, and at this very instant."""
        return np.asarray((self._due_of(row, which) & self._event_bits == event) & (self.time_left(row, which) <= 0))

    def schedule(self, rows: Rows, which: Ints, waits: Floats | float, events: Rows) -> None:
        self._set_due(rows, which, self._stamp(self._dated(self._now.take(which) + waits, which), events))

    def schedule_at(self, rows: Rows, which: Ints, times: Floats, events: Rows) -> None:
        """Schedule events on dates, which a sum of the present and a wait could miss by rounding."""
        dates = self._dated(as_dates(times), which) if self._dates else times
        self._set_due(rows, which, self._stamp(dates, events))

    def schedule_delay(self, rows: Ints, which: Ints, delay: Distribution, events: Ints) -> None:
        """Schedule ends of repairs on the rows of timers, after a time whose long tail may matter like a repair's."""
        self.schedule(rows, which, self.draw(delay, which), events)

    def prompt(self, rows: Rows, which: Ints) -> None:
        """Note that the present event brings on the next of these rows, unless something else already has."""
        if len(self._turns) and self.steps:
            cells = self.cells(self.calendar.row.take(rows), which)
            is_new = (self._turns.take(cells) == _UNPROMPTED) & (self.time_left(rows, which) > 0)
            self._turns.ravel()[cells[is_new]] = (self.turn.take(which) + self.stopping(which))[is_new]

    def force(self, rows: Rows, which: Ints, events: Rows) -> None:
        """Make an event a row's next, at this instant, unless one that goes first is already due."""
        self.prompt(rows, which)
        self._set_due(rows, which, np.minimum(self._due_of(rows, which), self._stamp(self._now.take(which), events)))

    def set_down(self, rows: Rows, which: Ints, down: Flags | bool) -> None:
        self.down.ravel()[self.cells(rows, which)] = down

    def make_new(self, row: int, which: Ints) -> None:
        """Bring a row up, with a new life and without any past. Only the reaction to a timer of the row may."""
        self.set_down(row, which, False)
        self.schedule(row, which, self.draw(self.calendar.later_life(row), which), row)
        self.reset_age(row, which)
        for what, waits in zip(_WAITS, self._waits, strict=True) if self.ledger and row < self._waits.shape[1] else ():
            self.end_wait(what, row, which.compress(waits[row].take(which)))
        for name, value in self._new.items():
            self.state[name][row][which] = value

    def reset_age(self, rows: Rows, which: Ints) -> None:
        """Note that these rows have just begun a new life, which is drawn at speed 1."""
        if len(self.speed):
            self.speed.ravel()[self.cells(rows, which)] = 1
        if len(self._age):
            self._age[rows, which], self._aged_at[rows, which] = 0, self._now.take(which)

    def grow_older(self, rows: Ints, which: Ints) -> None:
        """Bring up to date the ages of rows that have been up until now. Ages are kept only under imperfect repair."""
        now, speed = self._now.take(which), self.speed[rows, which] if len(self.speed) else 1
        self._age[rows, which] += speed * (now - self._aged_at[rows, which])
        self._aged_at[rows, which] = now

    def rejuvenate(self, rows: Ints, which: Ints, kept: Floats) -> Floats:
        """Return the ages of rows that come up with these shares of their ages at failure."""
        ages: Floats = self._age[rows, which] * kept
        self._age[rows, which], self._aged_at[rows, which] = ages, self._now.take(which)
        return ages

    def resume_life(self, rows: Ints, which: Ints, ages: Floats) -> None:
        """Schedule the failures of rows that have survived to these ages."""
        self.schedule(rows, which, self.calendar.residual_lives.draw(rows, ages, self.rng), rows)

    def set_speed(self, rows: Ints, which: Ints, speed: Floats) -> None:
        """Let a row age at another speed in each of these histories, and move its failure to match."""
        if len(self._age):
            self.grow_older(rows, which)
        cells = self.cells(rows, which)
        left, before = self.time_left(rows, which), self.speed.take(cells)
        life = np.where(before > 0, left * before, self._life_left.take(cells))
        self._life_left.ravel()[cells], self.speed.ravel()[cells] = life, speed
        # A failure that is due at this very instant happens at any speed.
        rows, which, waits = (each.compress(left > 0) for each in (rows, which, life / speed))
        self.schedule(rows, which, waits, rows)

    def _first_waits(self, source: Source, row: int, wait: Distribution) -> Floats:
        return source.draw(row, wait)

    def _next_waits(self) -> Floats:
        return self._draw_mixed(self.calendar.mixed_waits)

    def _draw_mixed(self, mixed: MixedDistributions) -> Floats:
        return mixed.draw(self.event, self.rng)

    def _happen(self) -> None:
        """Carry out `event`, as if there were no behaviours."""
        calendar, event = self.calendar, self.event
        rows = calendar.row.take(event, mode="clip")
        self.set_down(rows, self._columns, calendar.leaves_down.take(event, mode="clip"))
        times = self._next_waits()
        times += self._now
        if self._dates:
            times = np.maximum(self._dates.following(event, times, self.number), self._now)
        self._set_due(rows, self._columns, self._stamp(times, calendar.next_event.take(event, mode="clip")))

    def _dated(self, times: Floats, which: Ints | slice = _ALL) -> Floats:
        """Return times to come, each without its rounding if it falls on a date."""
        return np.maximum(self._dates.rounded(times), self._now[which]) if self._dates else times

    def _first_due(self, stamps: Iterable[Ints]) -> Ints:
        return np.array(list(stamps))

    def _due_of(self, rows: Rows, which: Ints) -> Ints:
        return self.due.take(self.cells(rows, which))

    def _set_due(self, rows: Rows, which: Ints, stamps: Ints) -> None:
        self.due.ravel()[self.cells(rows, which)] = stamps

    def _stamp(self, times: Floats, events: Rows) -> Array:
        """Return the times with the events in their last bits. It overwrites `times`."""
        bits = times.view(np.int64)
        bits &= ~self._event_bits
        bits |= events
        return bits


def _filled(shape: tuple[int, ...], value: Any) -> Array:
    """Return an array of one value. Zeros take no memory until they are written, and most rows never are."""
    return np.full(shape, value) if value else np.zeros(shape, dtype=np.asarray(value).dtype)
