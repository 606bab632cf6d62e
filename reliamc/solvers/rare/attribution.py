"""Weighted histories that can tell which component began an outage, where several stop at one instant."""

import numpy as np

from reliamc.arrays import Flags, Ints
from reliamc.montecarlo.source import Source
from reliamc.simulation.attribution import Stops, causes_as_written, causes_at
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Rows
from reliamc.solvers.rare.forcing import ForcedHistories, Hazards
from reliamc.structure.circuit import Circuit


class AttributedHistories(ForcedHistories):
    """They keep the time, the cause and the turn of the last stop of each component and mode."""

    def __init__(self, calendar: Calendar, hazards: Hazards, source: Source) -> None:
        super().__init__(calendar, hazards, source)
        self.keep_turns()
        self._stopped_at = np.full((len(calendar.system.components), source.size), -1.0)
        self._stops = np.zeros((2, *self._stopped_at.shape), dtype=np.int32)
        self._as_written, self._looks_ahead = tuple(causes_as_written(calendar.system).tolist()), False

    def coins(self, which: Ints, chance: float, rows: Rows) -> Flags:
        """Toss fairly in a copy, which has no weight to make up for a bias."""
        return self.rng.random(len(which)) < chance if self._looks_ahead else super().coins(which, chance, rows)

    def step(self) -> None:
        was_down = self.down[: len(self._stopped_at)].copy()
        super().step()
        rows, which = np.nonzero(self.down[: len(was_down)] > was_down)
        self._stopped_at[rows, which] = self.now.take(which)
        self._stops[:, rows, which] = np.take(self._as_written, self.causes(which), mode="clip"), self.turn.take(which)

    def outage_causes(self, which: Ints, circuit: Circuit) -> Ints:
        """Return what began the outages. Copies run to the end of the instant, to see what else stops in it."""
        h, ended = self.fork(which), []
        h.number, h._looks_ahead = np.arange(len(which)), True
        while (goes_on := h.struck().any(axis=0)).any():
            ended.append(h.fork(np.flatnonzero(~goes_on)))
            h.keep(np.flatnonzero(goes_on))
            h.advance()
            h.step()
        h = h.joined(*ended)
        h.keep(np.argsort(h.number))
        has_stopped = h._stopped_at == h.now
        stops = Stops(*np.nonzero(has_stopped), *h._stops[:, has_stopped].astype(np.int64))
        was_down = h.down[: len(has_stopped)] > has_stopped
        [causes] = causes_at(circuit, stops, len(h), lambda row, instants: was_down[row].take(instants), self.rng)
        # A structure that is down with all up has no cause, and any will do to mark that it has failed.
        return np.asarray(np.maximum(causes, 0))
