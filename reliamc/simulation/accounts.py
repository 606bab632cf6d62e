"""What a study charges to each component: its failures and waits, and the outages of the system that it began."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours.reaction import Tallied
from reliamc.measures.base import Window, is_within
from reliamc.simulation.histories import Ledger, Rows

NO_CAUSE = -1
"""That of a structure which is down even when all is up. Any other is twice a component, plus 1 if it was planned."""


class SegmentOutages(NamedTuple):
    """Those of one structure in one segment, in order."""

    histories: Ints
    starts: Floats
    ends: Floats
    is_fresh: Flags
    """Whether it does not just go on from the segment before."""


class Accounts:
    """Totals (component, batch) over one window, for batches of consecutive histories.

    The first structure is the system. Each of the others loses its weight of the demand while it is down.
    """

    def __init__(self, components: int, histories: int, batch: int, window: Window, weights: Sequence[float]) -> None:
        self._batch, self._window, self._weights, shape = batch, window, weights, (components, histories // batch)
        self.tallied: dict[Tallied, Floats] = defaultdict(lambda: np.zeros(shape))
        self.outages, self.downtime, self.loss = np.zeros((3, *shape))
        self.planned, self.shortfalls = np.zeros((2, shape[1]))
        """Of each batch: the planned downtime, and the number of times that a level of production was lost."""
        self._last_cause = np.full((1 + len(weights), histories), NO_CAUSE)

    def ledger(self, members: Ints) -> Ledger:
        """Return what an island records in, given the component of each of its rows."""

        def record(what: Tallied, rows: Rows, histories: Ints, times: Floats, amounts: Floats | float) -> None:
            cells = self._cells(members.take(rows), histories)
            # A wait counts until the end of the window, less what is left of that when it ends.
            shares = self._window[1] - times.clip(*self._window) if what.is_wait else is_within(times, self._window)
            np.add.at(self.tallied[what].ravel(), cells, shares * amounts)

        return record

    def charge(self, structure: int, outages: SegmentOutages, fresh_causes: Ints) -> None:
        """Charge each outage, and its downtime, to the component whose event began it."""
        histories, starts, ends, is_fresh = outages
        causes = self._last_cause[structure].take(histories)
        causes[is_fresh] = fresh_causes
        is_last = np.diff(histories, append=-1) != 0
        self._last_cause[structure, histories[is_last]] = causes[is_last]
        spans = (ends.clip(*self._window) - starts.clip(*self._window)) * (causes != NO_CAUSE)
        began = 1.0 * (is_fresh & is_within(starts, self._window) & (causes != NO_CAUSE))
        cells, batches = self._cells(np.maximum(causes, 0) >> 1, histories), histories // self._batch
        if structure:
            np.add.at(self.loss.ravel(), cells, spans * self._weights[structure - 1])
            np.add.at(self.shortfalls, batches, began)
        else:
            np.add.at(self.outages.ravel(), cells, began)
            np.add.at(self.downtime.ravel(), cells, spans)
            np.add.at(self.planned, batches, spans * (causes & 1))

    def _cells(self, components: Ints, histories: Ints) -> Ints:
        return np.asarray(components * self.outages.shape[1] + histories // self._batch)
