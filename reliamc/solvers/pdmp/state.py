"""The state of the paths that are still running, the record of them all, and the errors that stop one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.errors import ReliamcError, UnsuitableError
from reliamc.expressions import NotANumberError
from reliamc.montecarlo.source import Source
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.policies import KINDS, Mixture, Situation

LONGEST_STEP = 1 / 40  # in horizons: a policy's factors are held that long


@dataclass(frozen=True)
class Position:
    """Where one path is."""

    layout: Layout
    t: float
    y: Floats

    def __str__(self) -> str:
        values = {"t": self.t, **dict(zip(self.layout.model.initial, self.y.tolist(), strict=True))}
        return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())

    def not_a_number(self, what: str) -> ReliamcError:
        return NotANumberError(f"{what} is NaN (not a number) at {self}")

    def negative_rate(self, row: int, rate: float) -> ReliamcError:
        return UnsuitableError(f"{self._name(len(self.y) + row)} is negative ({rate:.3g}) at {self}")

    def cannot_integrate(self, row: int, terms: Array) -> ReliamcError:
        if np.isnan(terms).any() and np.abs(self.y).max(initial=0) < 1e100:
            return self.not_a_number(self._name(row))
        return UnsuitableError(f"{self._name(row)} blows up at {self}")

    def endless(self, fired: Sequence[str]) -> ReliamcError:
        return UnsuitableError(f"at {self} these transitions fire without end: {'; '.join(dict.fromkeys(fired))}")

    def standstill(self, channel: int, growing: bool) -> ReliamcError:
        if growing:
            return self.cannot_integrate(int(np.abs(self.y).argmax()), self.y)
        last = f" (last: {self.layout.move_of[channel].transition.label})" if channel >= 0 else ""
        return UnsuitableError(
            f"time stands still at {self}: the model switches without end{last}, or is too stiff; "
            "a controller needs a gap between its two thresholds"
        )

    def _name(self, row: int) -> str:
        rates = (move.transition.rate for move in self.layout.random)
        return [program.label for program in (*self.layout.model.derivatives, *rates) if program][row]


class RecordedStep(NamedTuple):
    """A step of some paths, or a forced transition, as tuning needs to know it."""

    path: Ints
    situation: Situation
    exposure: Floats
    """The hazard over the step (channel, path), or the chances of the outcomes, if `forced`."""
    channel: Ints
    """The jump that ended it, or -1."""
    forced: Flags


@dataclass
class Trace:
    """For each path: when it failed (or infinity), its weight, and how near it came to a boundary of failure."""

    failures: Floats
    weights: Floats
    margins: Floats
    ends: Floats
    """The variables at failure (variable, path)."""
    steps: int = 0
    entries: list[RecordedStep] = field(default_factory=list)

    @property
    def failed(self) -> Flags:
        return self.failures < np.inf


class PathState:
    """Every array ends in an axis over the paths that are still running."""

    _ARRAYS = ("index", "t", "y", "h", "states", "policy", "log_ratios", "budget", "sizes", "stalled", "last")

    def __init__(self, layout: Layout, mixture: Mixture, source: Source, record: bool) -> None:
        self.layout, self.mixture, self.rng, self.record = layout, mixture, source.rng, record
        size, self.horizon = source.size, layout.model.horizon
        self.index, self.t = np.arange(size), np.zeros(size)
        self.y = np.repeat(np.reshape(list(layout.model.initial.values()), (-1, 1)), size, axis=1)
        self.h, self.sizes = np.full(size, self.horizon * LONGEST_STEP), np.abs(self.y)
        self.start = float(self.sizes.max(initial=0))
        self.states = np.zeros((layout.copies, size), dtype=np.int16)
        self.policy = self.rng.choice(len(mixture.shares), size, p=mixture.shares)
        self.log_ratios = np.zeros((len(mixture.shares), size))
        self.budget = self.rng.standard_exponential(size)  # the tilted hazard left until the next jump
        self.stalled, self.last = np.zeros(size, dtype=int), np.full(size, -1)
        self.trace = Trace(np.full(size, np.inf), np.zeros(size), np.full(size, np.inf), self.y.copy())

    def retire(self, failed: Ints) -> bool:
        """Drop the paths that have failed or reached the horizon. Tell whether any is left."""
        self.trace.failures[self.index[failed]] = self.t[failed]
        self.trace.ends[:, self.index[failed]] = self.y[:, failed]
        going = self.t < self.horizon
        going[failed] = False
        if not going.all():
            self.trace.weights[self.index[~going]] = 1 / (self.mixture.shares @ np.exp(self.log_ratios[:, ~going]))
            kept = np.flatnonzero(going)
            for name in self._ARRAYS:
                setattr(self, name, getattr(self, name).take(kept, axis=-1))
        return bool(len(self.t))

    def situation(self, which: Ints) -> Situation:
        states = self.states.take(which, axis=1)
        kind = self.layout.hashes(states) % KINDS
        return Situation(self.t[which] / self.horizon, self.y.take(which, axis=1), self.layout.faults(states), kind)

    def position(self, path: int) -> Position:
        return Position(self.layout, float(self.t[path]), self.y[:, path])
