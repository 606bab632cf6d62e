"""Numbers that name the state of a history, and the kind of that state, for the bins of a weighted ensemble."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.model.distributions import Demand, Distribution
from reliamc.montecarlo.source import stream
from reliamc.simulation.calendar import Calendar

_RANGE = 1 << 36  # sums of such numbers are exact in floating point, and leave room for an ensemble's number
_TOLD_APART = 16  # lives, up to which every state is a kind of its own


class StateHashes:
    """Each flag of each row has a random mark, and a hash is the sum of those that are set.

    Hashes come in pairs: of the state, and of its kind, for which like rows share their marks.
    """

    def __init__(self, calendar: Calendar) -> None:
        rng, system, lives = stream(0), calendar.system, len(calendar.lives)
        self.owners = np.array([system.owner(row) if row < len(system.components) else row for row in range(lives)])
        """The component of each life."""
        alike = _first_alike(calendar)
        counts = np.bincount(alike[:lives])
        self.even_shares = 1 / counts[alike[:lives]] / np.count_nonzero(counts)
        """The share of each life, if all kinds of life are to have the same."""
        arrays = 1 + len({name for reaction in calendar.reactions for name in reaction.state})
        marks = rng.integers(_RANGE, size=(arrays + 1, calendar.rows)).astype(float)
        *self._marks, timers = np.stack([marks, marks[:, alike]], axis=1)
        down = self._marks[0]
        failing = down.copy()
        failing[:, :lives] += np.where(self.owners != np.arange(lives), down[:, self.owners], 0)
        self._moves = np.hstack([failing, failing, -down, timers, np.zeros((2, 1))])  # the last is that of no event
        self._loss = float(rng.integers(_RANGE >> 8))
        self._stratum, self._progress = float(rng.integers(_RANGE)), float(rng.integers(_RANGE >> 8))

    def of_states(self, flags: Sequence[Flags]) -> Floats:
        """Return the hashes (2, history), given which rows are down and then the behaviours' flags."""
        return np.asarray(sum(marks @ each for marks, each in zip(self._marks, flags, strict=False)))

    def after(self, hashes: Floats, events: Ints, strata: Ints, losses: Ints, progress: Ints) -> Ints:
        """Return the hashes once these events have happened, with repairs as far into their tails as the strata say.

        `losses` number the levels of loss, if any, from which they come.
        States that differ only in the `progress` of their wear are of one kind.
        """
        moved = hashes + self._moves.take(events, axis=1) + self._stratum * strata + self._loss * losses
        moved[0] += self._progress * progress
        return np.asarray(moved.astype(np.int64))


def _first_alike(calendar: Calendar) -> list[int]:
    """Return for each row the first that has times of the same magnitudes, and a part in rules of the same settings.

    The shared events of one group are alike if they strike as many members.
    """
    system, rows = calendar.system, list(range(calendar.rows))
    if len(calendar.lives) <= _TOLD_APART:
        return rows
    parts: dict[int, list[Hashable]] = defaultdict(list)
    for behaviour in system.dependencies:
        for name, nodes in behaviour.lists.items():
            for node in nodes:
                parts[node].append((behaviour.keyword, name, len(nodes), *behaviour.settings.values()))
    first: dict[Hashable, int] = {}
    for row, component in enumerate(system.components):
        times = _magnitude(calendar.lives[row]), _magnitude(component.repair)
        rows[row] = first.setdefault((times, tuple(parts[row]), tuple(parts[system.owner(row)])), row)
    for shocks in calendar.shocks_by_behaviour:
        for row in shocks:
            rows[row] = first.setdefault((shocks[0], len(calendar.shocks[row].members)), row)
    return rows


def _magnitude(time: Distribution | None) -> Hashable:
    if time is None or isinstance(time, Demand) or not 0 < time.mean < math.inf:
        return time
    return round(math.log10(time.mean))
