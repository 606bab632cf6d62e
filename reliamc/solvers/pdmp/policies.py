"""Ways to tilt a hybrid system towards failure: a factor for each channel, held over each step."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints

KINDS = 251
"""Discrete states are told apart by a hash of this range."""
FAULTS, _MOVED = 8, 24
TIME_EDGES = np.array([0.25, 0.45, 0.6, 0.72, 0.82, 0.89, 0.94, 0.975])
AGE_EDGES = np.array([1.4, 2.9, 4.4, 6.4, 9.4])
"""A transition's age is its natural hazard since it last fired or had no copy to act on."""
_LIMIT, _LEARNED_LIMIT = 30.0, 80.0  # of a log factor
_MAX_EXCESS = 100  # jumps beyond the natural number, after which a learned policy speeds nothing up


class Situation(NamedTuple):
    """What a policy may know of each path."""

    elapsed: Floats
    """As a share of the horizon."""
    variables: Floats
    faults: Ints
    kind: Ints
    moved: Ints
    """The copies that are not in their first state, which needs no `faulty`."""
    ages: Array
    """The bin of each channel's age (channel, path)."""
    excess: Floats
    """The recent jumps beyond the natural number."""

    def take(self, which: Ints) -> "Situation":
        return Situation._make(np.asarray(array).take(which, axis=-1) for array in self)


class RecordedStep(NamedTuple):
    """A step of some paths, or a forced transition, as weighing and tuning need to know it."""

    path: Ints
    situation: Situation
    exposure: Floats
    """The hazard over the step (channel, path), or the chances of the outcomes, if `forced`."""
    channel: Ints
    """The jump that ended it, or -1."""
    forced: Flags


def joined(entries: Sequence[RecordedStep]) -> RecordedStep:
    path, situations, exposure, channel, forced = zip(*entries, strict=True)
    situation = Situation(*(np.concatenate(arrays, axis=-1) for arrays in zip(*situations, strict=True)))
    return RecordedStep(
        np.concatenate(path), situation, np.hstack(exposure), np.concatenate(channel), np.concatenate(forced)
    )


class Policy(Protocol):
    def log_factors(self, situation: Situation) -> Floats:
        """Return the logarithms of the factors (channel, path)."""


@dataclass(frozen=True)
class ByFaults:
    """Galtier's importance function, U = exp(alpha (1 + b)^2) with b faulty components. Alpha 0 is no tilt."""

    alpha: float
    fault_change: Ints
    """What each channel adds to b."""

    def log_factors(self, situation: Situation) -> Floats:
        if not self.alpha:
            return np.zeros(situation.ages.shape)
        fault_change = self.fault_change[:, None]
        logs = self.alpha * fault_change * (2.0 * situation.faults + 2 + fault_change)
        return np.asarray(logs.clip(-_LIMIT, _LIMIT, out=logs))


@dataclass(frozen=True)
class Learned:
    """The published function times tables: by faults, moved copies, state, time, each variable and age."""

    base: ByFaults
    edges: Sequence[Floats]
    """The edges of each variable's bins."""
    tables: Sequence[Floats]
    """Log factors (channel, cell). A coarse policy has only the first few."""

    @property
    def sizes(self) -> list[int]:
        by_variables = (KINDS * (len(edges) + 1) for edges in self.edges)
        return [FAULTS, _MOVED, KINDS, FAULTS * (len(TIME_EDGES) + 1), *by_variables, len(AGE_EDGES) + 1]

    def cells(self, situation: Situation) -> list[Ints]:
        """Return each table's cells (path), or for the ages (channel, path)."""
        faults, kind = np.minimum(situation.faults, FAULTS - 1), situation.kind
        bins = (edges.searchsorted(row) for edges, row in zip(self.edges, situation.variables, strict=True))
        return [
            faults,
            np.minimum(situation.moved, _MOVED - 1),
            kind,
            faults + FAULTS * TIME_EDGES.searchsorted(situation.elapsed),
            *(kind + KINDS * b for b in bins),
            situation.ages,
        ]

    def log_factors(self, situation: Situation) -> Floats:
        logs = self.base.log_factors(situation)
        for table, cells in zip(self.tables, self.cells(situation), strict=False):
            logs += look_up(table, cells)
        np.minimum(logs, (situation.excess < _MAX_EXCESS) * _LEARNED_LIMIT, out=logs)
        return np.maximum(logs, -_LIMIT, out=logs)


def look_up(table: Floats, cells: Ints) -> Floats:
    """Return the table's entries (channel, path)."""
    if cells.ndim == 1:
        return table.take(cells, axis=1)
    places: Ints = cells + np.arange(len(table))[:, None] * table.shape[1]
    return table.take(places)
