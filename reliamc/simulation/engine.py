"""The loop: advance, watch the structures, apply the rules, and drop the histories that are done."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.deadline import UnfinishedError as UnfinishedError
from reliamc.measures.base import Window
from reliamc.model.kinds import System
from reliamc.montecarlo.source import Source
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Histories
from reliamc.simulation.islands import restrict
from reliamc.structure.circuit import BITS, Evaluator

# The work of an event, fitted to timings of the example systems: its draw and its bookkeeping, a look at each row, and
# for each reaction a look at its triggers and then the reaction itself.
_EVENT_COST, ROW_COST, _TRIGGER_COST, _REACTION_COST = 150, 3, 10, 250
_BITS_TO_A_BYTE = 8
_IDLE_SHARE = 0.2  # of the histories, beyond which dropping the finished ones is worth the copy
_SIGNS = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Watch:
    """What to record. A history ends at the horizon or, without windows, when every structure has failed."""

    horizon: float = math.inf
    windows: Sequence[Window] = ()
    lives: bool = True
    is_staggered: bool = False
    """Whether each history starts at a random point of the schedules, rather than at their start."""


@dataclass(frozen=True)
class Record:
    lives: Floats
    """(structure, history): the first time down; infinite if that is beyond the horizon."""
    downtime: Floats
    """(structure, window, history)"""
    events: int


class Engine:
    """Simulates the components that the evaluator reads, and those that can influence them."""

    def __init__(self, system: System, evaluator: Evaluator) -> None:
        part, self._row_of = restrict(system, evaluator.components)
        self.calendar = Calendar(part)
        self._evaluator = evaluator

    @property
    def event_cost(self) -> float:
        """Return the counted work of one event, in units of one minimum or maximum."""
        reactions = sum(
            _TRIGGER_COST + _REACTION_COST * float(each.triggers.mean()) for each in self.calendar.reactions
        )
        return _EVENT_COST + ROW_COST * self.calendar.rows + self._evaluator.operations / _BITS_TO_A_BYTE + reactions

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def run(self, watch: Watch, source: Source) -> Record:
        h = Histories(self.calendar, source)
        if watch.is_staggered:
            h.stagger()
        h.start()
        log = _Log(watch, len(self._states(h)), len(h))
        while True:
            if source.expired():
                raise log.unfinished(h)
            h.advance()
            if not log.drop_finished(h):
                return Record(log.lives, log.downtime, log.events)
            h.step()
            log.observe(self._states(h), h.now)

    def _states(self, h: Histories) -> list[Array]:
        """Whether each structure is down."""
        packed, row_of = np.packbits(h.down, axis=1), self._row_of
        workspace = np.empty((self._evaluator.rows, packed.shape[1]), dtype=np.uint8)
        rows = self._evaluator.run(lambda component, out: np.copyto(out, packed[row_of[component]]), BITS, workspace)
        return [np.unpackbits(row, count=len(h)).view(bool) for row in rows]


class _Log:
    """Keeps the record. Its private arrays have a column for each history that is still simulated."""

    def __init__(self, watch: Watch, structures: int, size: int) -> None:
        self._watch = watch
        self.lives = np.full((structures, size), np.inf)
        self.downtime = np.zeros((structures, len(watch.windows), size))
        self.events = 0
        self._index = np.arange(size)
        self._down = np.zeros((structures, size), dtype=bool)
        self._standing = np.ones((structures, size), dtype=bool)

    def observe(self, states: Sequence[Array], now: Floats) -> None:
        """Fast because it touches only the histories in which a structure has just changed."""
        self.events += len(now)
        for structure, down in enumerate(states):
            columns = np.flatnonzero(down != self._down[structure])
            self._down[structure] = down
            index, times = self._index.take(columns), now.take(columns)
            # Going down books the rest of the window as downtime, and coming up gives back what is left of it.
            for downtime, (start, end) in zip(self.downtime[structure], self._watch.windows, strict=True):
                np.add.at(downtime, index, _SIGNS.take(down.take(columns)) * (end - np.clip(times, start, end)))
            if self._watch.lives:
                first = self._standing[structure][columns] & (times <= self._watch.horizon)
                self.lives[structure][index[first]] = times[first]
                self._standing[structure][columns] = False

    def drop_finished(self, h: Histories) -> bool:
        """Returns whether any history is left. The finished ones idle on until there are enough to be worth moving."""
        going = h.now <= min(self._watch.horizon, np.finfo(float).max)
        if not self._watch.windows:
            going &= self._standing.any(axis=0)
        count = np.count_nonzero(going)
        if count < (1 - _IDLE_SHARE) * len(h) or (count < len(h) and h.now.max() == np.inf):
            kept = np.flatnonzero(going)
            self._index, self._down, self._standing = (
                a.take(kept, axis=-1) for a in (self._index, self._down, self._standing)
            )
            h.keep(kept)
        return bool(count)

    def unfinished(self, h: Histories) -> UnfinishedError:
        lives, running = self.lives[0].copy(), self._standing[0]
        lives[self._index[running]] = h.now[running]
        return UnfinishedError(lives, int(running.sum()), h.steps)
