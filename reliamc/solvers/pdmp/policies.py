"""Ways to tilt a hybrid system towards failure: a factor for each channel, held over each step."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from reliamc.arrays import Floats, Ints

KINDS = 251
"""Discrete states are told apart by a hash of this range."""
FAULTS = 8
TIME_EDGES = np.array([0.25, 0.45, 0.6, 0.72, 0.82, 0.89, 0.94, 0.975])
_LIMIT = 30.0
_RARE = 0.3  # jumps a path
_RARE_JUMPS, _MOST_EACH = 3.0, 0.7  # that a levelled path should make in all, and in one channel


class Situation(NamedTuple):
    """What a policy may know of each path."""

    elapsed: Floats
    """As a share of the horizon."""
    variables: Floats
    faults: Ints
    kind: Ints

    def take(self, which: Ints) -> "Situation":
        return Situation(self.elapsed[which], self.variables.take(which, axis=1), self.faults[which], self.kind[which])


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
        fault_change = self.fault_change[:, None]
        return np.clip(self.alpha * fault_change * (2.0 * situation.faults + 2 + fault_change), -_LIMIT, _LIMIT)


@dataclass(frozen=True)
class Levelled:
    """A policy that makes all the rare channels about equally likely, however unequal their rates.

    U keeps the ratios between faults, so it would never show a very rare one that fails the system by itself.
    """

    logs: Floats
    boost: float = 1.0
    """A further factor on the same channels while something is faulty, so that they can outrun its repair."""

    @classmethod
    def of(cls, hazards: Floats, fault_change: Ints) -> Self:
        """Return the policy, given each channel's hazard over a whole path."""
        rare = (hazards > 0) & (hazards < _RARE) & (fault_change >= 0)
        logs = np.zeros(len(hazards))
        if rare.any():
            logs[rare] = np.log(min(_RARE_JUMPS / rare.sum(), _MOST_EACH)) - np.log(hazards[rare])
        return cls(np.clip(logs, 0, 2 * _LIMIT))

    def log_factors(self, situation: Situation) -> Floats:
        return np.asarray(self.logs[:, None] + np.outer(self.logs > 0, situation.faults > 0) * np.log(self.boost))


@dataclass(frozen=True)
class Learned:
    """The published function times tables: by faults, by discrete state, by time and by each variable."""

    base: ByFaults
    edges: Sequence[Floats]
    """The edges of each variable's bins."""
    tables: Sequence[Floats]
    """Log factors (channel, cell)."""

    @property
    def sizes(self) -> list[int]:
        return [FAULTS, KINDS, FAULTS * (len(TIME_EDGES) + 1), *(KINDS * (len(edges) + 1) for edges in self.edges)]

    def cells(self, situation: Situation) -> list[Ints]:
        faults, kind = np.minimum(situation.faults, FAULTS - 1), situation.kind
        bins = (np.searchsorted(edges, row) for edges, row in zip(self.edges, situation.variables, strict=True))
        return [
            faults,
            kind,
            faults + FAULTS * np.searchsorted(TIME_EDGES, situation.elapsed),
            *(kind + KINDS * b for b in bins),
        ]

    def log_factors(self, situation: Situation) -> Floats:
        parts = (table.take(cells, axis=1) for table, cells in zip(self.tables, self.cells(situation), strict=True))
        return np.asarray(np.clip(sum(parts, self.base.log_factors(situation)), -_LIMIT, _LIMIT))


@dataclass(frozen=True)
class Mixture:
    """Each path follows one policy, and is weighed against them all."""

    policies: Sequence[Policy]
    shares: Sequence[float]

    def factors(self, situation: Situation) -> Floats:
        """Return the factors (policy, channel, path)."""
        return np.exp([policy.log_factors(situation) for policy in self.policies])
