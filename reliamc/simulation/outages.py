"""The two ways to simulate an island, one segment of time after another: whole cycles at once, or event by event."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.behaviours.reaction import Tallied
from reliamc.model.distributions import NEVER, Demand, Distribution, Fixed
from reliamc.model.kinds import Component
from reliamc.montecarlo.source import Source
from reliamc.simulation.dates import on_dates, ticks_in_unit
from reliamc.simulation.histories import Histories, Ledger
from reliamc.simulation.timelines import Segment, Timeline
from reliamc.simulation.tournament import Change, WideHistories
from reliamc.structure.circuit import Circuit

Check = Callable[[int], None]
"""Given the steps that an island has taken, it raises if the run must stop."""

_CYCLES_AT_ONCE = 1 << 16  # over all histories, to stay in the cache
_FEW_CYCLES = 32  # up to which adding row by row is quicker than a cumulative sum
_TICK = 2.0**-36  # of the end of a segment; a shorter life may not show in the keys
_IDLE_SHARE = 0.2  # of the histories, below which setting the idle ones aside is never worth the copy
_ROWS_TO_AN_EVENT = 40  # that can be copied in the time of one event


class Island(ABC):
    """The histories of one island. It may run ahead of a segment, and keeps what it found for the later ones."""

    events = 0
    _ledger: Ledger | None = None

    def keep_accounts(self, ledger: Ledger, members: Ints) -> None:
        """Record its failures from now on, and who begins its outages, given the component of each of its rows."""
        self._ledger, self._members = ledger, members

    def explain(self, output: int, component: int, keys: Ints) -> tuple[Ints, Ints]:
        """Return the causes and turns with which the output of a component went down in the last segment."""
        return np.full(len(keys), 2 * component), np.zeros_like(keys)

    def run(self, end: float, going: Flags, most: int) -> float:
        """Take the histories that are going to the end, or as far as `most` changes go, and return that time."""
        return end

    @abstractmethod
    def timelines(self, segment: Segment, going: Flags) -> list[Timeline]:
        """Return those of its outputs over the next segment."""

    @abstractmethod
    def soonest(self, going: Flags) -> float:
        """Return the time of the next event in any of these histories."""


class _Outages(NamedTuple):
    histories: Ints
    starts: Floats
    ends: Floats


class _Beginnings(NamedTuple):
    outputs: Ints
    histories: Ints
    times: Floats
    causes: Ints
    turns: Ints


class LoneComponent(Island):
    """A component that nothing acts on. Its lives and repairs alternate, so many are drawn at once."""

    def __init__(self, component: Component, source: Source, coordinate: int, horizon: float, check: Check) -> None:
        self._life = NEVER if isinstance(component.life, Demand) else component.life
        self._repair, self._source, self._horizon, self._check = component.repair or NEVER, source, horizon, check
        self._cycle, self._steps, self._reached = self._life.mean + self._repair.mean, 0, 0.0
        self._fails = source.draw(coordinate, component.life) + 0.0
        self._shortest = math.inf  # of the lives after a repair
        times = [time.value for time in (self._life, self._repair) if isinstance(time, Fixed)]
        self._ticks = ticks_in_unit(times) if isinstance(component.life, Fixed | Demand) else 0
        self._later: list[_Outages] = []
        """Those that were drawn, and end after the segments so far."""

    def timelines(self, segment: Segment, going: Flags) -> list[Timeline]:
        earlier, self._later = self._later, []
        parts = [self._cut(_Outages(*(a.compress(going[each.histories]) for a in each)), segment) for each in earlier]
        which = np.flatnonzero((self._fails <= segment.end) & going)
        fails = self._fails.take(which)
        while len(which):
            self._check(self._steps)
            wanted = (segment.end - float(fails.sum()) / len(which)) / (self._cycle or math.inf)
            cycles = max(int(min(_CYCLES_AT_ONCE / len(which), wanted + 0.5)), 1)
            ends, lives = (self._draw(t, cycles, which).reshape(cycles, -1) for t in (self._repair, self._life))
            self._shortest, starts = min(self._shortest, lives.min()), _alternate(fails, ends, lives)
            parts.append(self._cut(_Outages(which, starts[:-1], ends), segment))
            if self._ledger:
                self._ledger(Tallied.FAILURES, 0, np.tile(which, cycles), starts[:-1].ravel(), 1.0)
            self._fails[which], self._steps = starts[-1], self._steps + 2 * cycles
            again = np.flatnonzero(starts[-1] <= segment.end)
            which, fails = which.take(again), starts[-1].take(again)
        if len(self._later) > 1:
            self._later = [_Outages(*map(np.concatenate, zip(*self._later, strict=True)))]
        if not parts:
            return [Timeline()]
        first, last = map(np.concatenate, zip(*parts, strict=True))
        self.events += 2 * len(first)
        return [Timeline(first, last, is_disjoint=self._shortest > _TICK * segment.end)]

    def soonest(self, going: Flags) -> float:
        changes = (np.where(each.starts > self._reached, each.starts, each.ends) for each in self._later)
        later = (times[going[each.histories]] for times, each in zip(changes, self._later, strict=True))
        return float(np.concatenate([self._fails[going], *later]).min(initial=math.inf))

    def _draw(self, time: Distribution, cycles: int, which: Ints) -> Floats:
        return time.draw(self._source.rng, cycles * len(which))

    def _cut(self, outages: _Outages, segment: Segment) -> tuple[Ints, Ints]:
        """Return the keys of those that begin by the end of the segment. The histories run along the last axis."""
        histories, starts, ends = outages
        self._reached = segment.end
        if self._ticks:
            starts, ends = on_dates(starts, self._ticks), on_dates(ends, self._ticks)
        if segment.end < self._horizon and len(later := np.flatnonzero(ends > segment.end)):
            self._later.append(_Outages(histories.take(later % len(histories)), starts.take(later), ends.take(later)))
        origins = segment.origins(histories)
        first, last = segment.starts(origins, starts).ravel(), segment.ends(origins, ends).ravel()
        inside = np.flatnonzero(starts <= segment.end)
        return (first, last) if len(inside) == len(first) else (first.take(inside), last.take(inside))


def _alternate(first: Floats, repairs: Floats, lives: Floats) -> Floats:
    """Turn the repairs (cycle, history) into the times at which they end, and return the failures around them."""
    failures = np.empty((len(lives) + 1, len(first)))
    failures[0] = first
    if len(lives) <= _FEW_CYCLES:
        for failed, repaired, life, fails in zip(failures, repairs, lives, failures[1:], strict=False):
            np.add(np.add(failed, repaired, out=repaired), life, out=fails)
    else:
        np.add(repairs, lives, out=failures[1:])
        np.cumsum(failures, axis=0, out=failures)
        np.minimum(repairs + failures[:-1], failures[1:], out=repairs)
    return failures


class SteppedIsland(Island):
    """Components that act on each other. Their histories go in lock step, and its outputs' changes are logged."""

    def __init__(self, histories: Histories, outputs: int, check: Check) -> None:
        self._parts, self._size, self._outputs, self._check = [histories], len(histories), outputs, check
        self._log: list[Change] = []
        self._has_gates = any(each.is_gate for each in histories.calendar.system.components)
        """Whether it has dynamic gates, whose outages are begun by the events that they react to."""
        self._open = np.zeros((outputs + 1) * len(histories), dtype=np.int8)
        self._beginnings: list[_Beginnings] = []
        """Of outages to come whose cause is not the plain failure of their output's own component."""
        self._begun: dict[int, tuple[Ints, Ints, Ints]] = {}
        """Those of the last segment, by output: their keys in order, their causes and their turns."""

    def keep_accounts(self, ledger: Ledger, members: Ints) -> None:
        super().keep_accounts(ledger, members)
        self._parts[0].ledger = ledger
        self._parts[0].keep_turns()

    def explain(self, output: int, component: int, keys: Ints) -> tuple[Ints, Ints]:
        cause, turn = super().explain(output, component, keys)
        if output not in self._begun:
            return cause, turn
        known, causes, turns = self._begun[output]
        places = np.minimum(known.searchsorted(keys), len(known) - 1)
        is_known = known.take(places) == keys
        return np.where(is_known, causes.take(places), cause), np.where(is_known, turns.take(places), turn)

    def _note_beginnings(self, h: Histories, changes: Sequence[Change]) -> None:
        """Note the outputs that the present event has taken down, unless it is their own unprompted failure."""
        is_special = h.calendar.is_planned.take(h.event) | (h.turn > 0) | self._has_gates
        if not changes or not len(special := np.flatnonzero(is_special)):
            return
        column_of = np.full(self._size, -1)
        column_of[h.number.take(special)] = special
        codes, histories, times = map(np.concatenate, zip(*changes, strict=True))
        fell = np.flatnonzero((column_of.take(histories) >= 0) & (codes & 1 == 0))
        outputs, which = codes.take(fell).astype(np.intp) >> 1, column_of.take(histories.take(fell))
        rows, planned = np.divmod(h.causes(which), 2)
        causes, turns = 2 * self._members.take(rows, mode="clip") + planned, h.turn.take(which).astype(np.int64)
        self._beginnings.append(_Beginnings(outputs, histories.take(fell), times.take(fell), causes, turns))

    def _sort_beginnings(self, segment: Segment) -> None:
        every = _Beginnings(*map(np.concatenate, zip(*self._beginnings, strict=True)))
        is_later = every.times > segment.end
        self._beginnings = [_Beginnings._make(each[is_later] for each in every)]
        outputs, histories, times, causes, turns = _Beginnings._make(each[~is_later] for each in every)
        keys = segment.starts(segment.origins(histories), times)
        order = np.lexsort((keys, outputs))
        groups = np.split(order, np.flatnonzero(np.diff(outputs[order])) + 1) if len(order) else []
        self._begun = {int(outputs[group[0]]): (keys[group], causes[group], turns[group]) for group in groups}

    @abstractmethod
    def _changes(self, h: Histories) -> Sequence[Change]:
        """Return the changes of its outputs in the step that these histories have just taken."""

    def _is_wanted(self, h: Histories) -> Flags | bool:
        """Tell which of these histories have anything more to show."""
        return True

    def run(self, end: float, going: Flags, most: int) -> float:
        h = self._parts[0].joined(*self._parts[1:]) if len(self._parts) > 1 else self._parts[0]
        self._parts, wasted, logged = [], 0, 0
        if not (is_going := going.take(h.number)).all():
            h.keep(np.flatnonzero(is_going))
        while True:
            self._check(h.steps)
            h.advance()
            is_busy = (h.now <= end) & (is_wanted := self._is_wanted(h))
            busy = int(np.count_nonzero(is_busy))
            if not busy or logged > most:
                self._parts.append(h)
                return float(np.nextafter(h.now[is_busy].min(), -1)) if busy else end
            # The idle ones run ahead until that has cost as much as setting them aside would.
            wasted += (idle := len(h) - busy)
            is_worth = idle > _IDLE_SHARE * len(h) and wasted * _ROWS_TO_AN_EVENT > len(h) * h.calendar.rows
            if is_worth or (idle and h.now.max() == math.inf):
                self._parts.append(h.fork(np.flatnonzero(~is_busy & is_wanted)))
                h.keep(np.flatnonzero(is_busy))
                wasted = 0
            h.step()
            self.events += len(h)
            changes = self._changes(h)
            if self._ledger:
                self._note_beginnings(h, changes)
                failed = np.flatnonzero(h.calendar.is_failure.take(h.event))
                h.record(Tallied.FAILURES, h.calendar.row.take(h.event.take(failed)), failed)
            for change in changes:
                self._log.append(change)
                logged += len(change.times)

    def timelines(self, segment: Segment, going: Flags) -> list[Timeline]:
        if self._beginnings:
            self._sort_beginnings(segment)
        if not self._log:
            return [Timeline()] * self._outputs
        log = Change(*map(np.concatenate, zip(*self._log, strict=True)))
        if not going.all():
            log = log.taken(np.flatnonzero(going.take(log.histories)))
        is_later = log.times > segment.end
        self._log = [log.taken(later := np.flatnonzero(is_later))]
        codes, histories, times = log
        keys = segment.starts(segment.origins(histories), times)
        keys += codes & 1
        codes[later] = 2 * self._outputs  # which sorts them last, beyond every output
        keys = keys.take(np.argsort(codes, kind="stable"))
        sides = np.split(keys, np.bincount(codes, minlength=2 * self._outputs)[: 2 * self._outputs].cumsum())[:-1]
        outputs, histories = np.divmod(self._still_down(codes, histories, segment.size), segment.size)
        at_end = np.full(len(outputs), segment.end)
        self._log.append(Change((2 * outputs).astype(codes.dtype), histories, at_end))
        closing = segment.ends(segment.origins(histories), at_end)
        last = np.split(closing, np.searchsorted(outputs, np.arange(1, self._outputs)))
        return [
            Timeline(starts, np.concatenate([ends, more]), is_disjoint=False)
            for starts, ends, more in zip(sides[::2], sides[1::2], last, strict=True)
        ]

    def soonest(self, going: Flags) -> float:
        # The last entry of the log is of outages that go on, and none of those is an event.
        times = [*(h.now[going[h.number]] for h in self._parts), *(c.times[going[c.histories]] for c in self._log[:-1])]
        return float(np.concatenate(times).min(initial=math.inf))

    def _still_down(self, codes: Array, histories: Ints, size: int) -> Ints:
        """Return the cells (output, history) whose last change among these took them down, in order."""
        cells = (codes >> 1).astype(np.intp)
        cells *= size
        cells += histories
        np.add.at(self._open, cells, 1 - 2 * (codes & 1).astype(np.int8))
        down = np.flatnonzero(self._open[: self._outputs * size] > 0)
        self._open[down] = 0
        return down


class SmallIsland(SteppedIsland):
    """Its outputs are the structures of a circuit over its rows, which is judged after each step.

    If it `is_last`, nothing is wanted of a history once each of those structures has failed.
    """

    def __init__(self, histories: Histories, circuit: Circuit, check: Check, is_last: bool) -> None:
        super().__init__(histories, circuit.outputs, check)
        self._circuit = circuit
        self._down = np.zeros((circuit.outputs, len(histories)), dtype=bool)
        self._is_last = is_last

    def _is_wanted(self, h: Histories) -> Flags | bool:
        return ~self._down.all(axis=0).take(h.number) if self._is_last else True

    def _changes(self, h: Histories) -> Sequence[Change]:
        changes = []
        for output, (down, before) in enumerate(zip(self._circuit.states(h.down), self._down, strict=True)):
            was_down = before.take(h.number)
            if len(which := np.flatnonzero(down > was_down if self._is_last else down != was_down)):
                histories, is_down = h.number.take(which), down.take(which)
                before[histories] = is_down
                changes.append(Change(np.uint16(2 * output + 1) - is_down, histories, h.now.take(which)))
        return changes


class WideIsland(SteppedIsland):
    """Its outputs are its rows, whose changes the histories note as they happen."""

    def __init__(self, histories: WideHistories, check: Check) -> None:
        super().__init__(histories, histories.calendar.rows, check)
        self._noted = histories.changes

    def _changes(self, h: Histories) -> Sequence[Change]:
        changes = self._noted.copy()
        self._noted.clear()
        return changes
