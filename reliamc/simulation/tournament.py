"""Histories of a large island, in which finding the next event does not take a look at every row."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.montecarlo.source import Source
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Histories, Rows

_NOTHING_DUE = np.iinfo(np.int64).max
_NARROW = 16  # rows of a group, up to which its minimum is quicker found across the histories


class Change(NamedTuple):
    """Outputs that went down or came up, an entry each."""

    codes: Array
    """Twice the output's number, plus 1 if it came up."""
    histories: Ints
    times: Floats

    def taken(self, which: Ints) -> "Change":
        return Change(self.codes.take(which), self.histories.take(which), self.times.take(which))


class _Leaves:
    """What each row of each history has due. Forks share it, so setting histories aside never copies it."""

    def __init__(self, rows: int, size: int) -> None:
        self.bits = max(round(math.log2(rows) / 2) - 1, 3)
        self.width = 1 << self.bits
        self.groups = -(-rows // self.width)
        self.due = np.empty((size * self.groups, self.width), dtype=np.int64)
        self.stale: list[tuple[Rows, Ints, Ints]] = []
        """The groups that have changed: each with its history, and its place here."""


class WideHistories(Histories):
    """The rows are in groups of about the root of their number, and `due` holds only the winner of each.

    Fast because the rows of one group in one history lie side by side, and an event replays just that group.
    """

    def __init__(self, calendar: Calendar, source: Source, first: int = 0) -> None:
        self.changes: list[Change] = []
        """Of its rows, since the list was last cleared."""
        self._leaves, self._code = _Leaves(calendar.rows, source.size), np.min_scalar_type(max(2 * calendar.rows, 256))
        super().__init__(calendar, source, first)

    def advance(self) -> None:
        leaves = self._leaves
        while leaves.stale:
            groups, which, places = leaves.stale.pop()
            due = leaves.due.take(places, axis=0, mode="clip")
            winners = np.ascontiguousarray(due.T).min(axis=0) if leaves.width <= _NARROW else due.min(axis=1)
            self.due.ravel()[self.cells(groups, which)] = winners
        super().advance()

    def set_down(self, rows: Rows, which: Ints, down: Flags | bool) -> None:
        cells, flags = self.cells(rows, which), self.down.ravel()
        change = Change((2 * rows + np.ones(len(which), int) - down).astype(self._code), *self._whose_and_when(which))
        is_new = flags.take(cells) != down
        self.changes.append(change if is_new.all() else change.taken(np.flatnonzero(is_new)))
        flags[cells] = down

    def _whose_and_when(self, which: Ints) -> tuple[Ints, Floats]:
        return (self.number, self._now) if which is self._columns else (self.number.take(which), self._now.take(which))

    def _first_due(self, stamps: Iterable[Ints]) -> Ints:
        leaves, rows = self._leaves, iter(stamps)
        winners = np.empty((leaves.groups, len(self)), dtype=np.int64)
        for group in range(leaves.groups):
            due = np.full((leaves.width, len(self)), _NOTHING_DUE)
            own = list(islice(rows, leaves.width))
            due[: len(own)] = own
            leaves.due[group :: leaves.groups], winners[group] = due.T, due.min(axis=0)
        return winners

    def _due_of(self, rows: Rows, which: Ints) -> Ints:
        return self._leaves.due.take(self._leaf(rows, which))

    def _set_due(self, rows: Rows, which: Ints, stamps: Ints) -> None:
        leaves, cells = self._leaves, self._leaf(rows, which)
        leaves.due.ravel()[cells] = stamps
        leaves.stale.append((rows >> leaves.bits, which, cells >> leaves.bits))

    def _leaf(self, rows: Rows, which: Ints) -> Ints:
        return self._whose_and_when(which)[0] * (self._leaves.groups << self._leaves.bits) + rows


class BookedHistories(WideHistories):
    """Fast because, where reactions only delay repairs, one step takes a failure together with its whole repair."""

    def __init__(self, calendar: Calendar, source: Source, first: int = 0) -> None:
        super().__init__(calendar, source, first)
        self.down = self.down[:0]
        self._repaired = np.zeros(len(self), dtype=np.int64)
        """The stamp of the end of the repair that each history's present failure needs."""

    def step(self) -> None:
        calendar, rows = self.calendar, self.event
        self._repaired = self._stamp(self._dated(self._draw_mixed(calendar.repairs) + self._now), 0)
        self._react()
        ends, codes = (self._repaired & ~self._event_bits).view(np.float64), rows.astype(self._code) << 1
        self.changes += [Change(codes, self.number, self._now), Change(codes + 1, self.number, ends)]
        fails = self._dated(self._draw_mixed(calendar.later_lives) + ends)
        super()._set_due(rows, self._columns, self._stamp(fails, rows))

    def _due_of(self, rows: Rows, which: Ints) -> Ints:
        return self._repaired.take(which)

    def _set_due(self, rows: Rows, which: Ints, stamps: Ints) -> None:
        self._repaired[which] = stamps
