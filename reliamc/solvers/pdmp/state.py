"""The state of the paths that are still running, the record of them all, and the errors that stop one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.errors import ReliamcError, UnsuitableError
from reliamc.expressions import NotANumberError
from reliamc.montecarlo.source import Source
from reliamc.solvers.pdmp.flow import stacked
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.mixture import Likelihoods, Mixture
from reliamc.solvers.pdmp.policies import AGE_EDGES, KINDS, RecordedStep, Situation, joined

LONGEST_STEP = 1 / 40  # in horizons: a policy's factors are held that long
_SOON, _RELIEF = 0.15, 0.3  # the hazard within which a jump adds to the excess, and the most that a later one takes off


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
        return UnsuitableError(f"{self._name(row)} grows without bound at {self}")

    def endless(self, fired: Sequence[str]) -> ReliamcError:
        return UnsuitableError(f"at {self} these transitions fire without end: {'; '.join(dict.fromkeys(fired))}")

    def standstill(self, channel: int, growing: bool) -> ReliamcError:
        if growing:
            return self.cannot_integrate(int(np.abs(self.y).argmax()), self.y)
        last = f" (last: {self.layout.move_of[channel].transition.label})" if channel >= 0 else ""
        return UnsuitableError(
            f"time stands still at {self}: the model switches without end{last}, or changes too fast to follow; "
            "a controller needs a gap between its two thresholds"
        )

    def _name(self, row: int) -> str:
        rates = (move.transition.rate for move in self.layout.random)
        return [program.label for program in (*self.layout.model.derivatives, *rates) if program][row]


@dataclass
class Trace:
    """For each path: when it failed (or infinity), its weight, and how near it came to a boundary of failure."""

    failures: Floats
    weights: Floats
    margins: Floats
    ends: Floats
    """The variables at failure (variable, path)."""
    log_ratios: Floats
    """The log likelihood ratio of each share of the mixture to the natural law (share, path)."""
    terms: Flags
    """The terms of the failure condition that held at failure (term, path), if the paths are recorded."""
    distances: Floats
    """The least distance from each term (term, path), if the paths are recorded."""
    steps: int = 0
    entries: list[RecordedStep] = field(default_factory=list)

    @property
    def failed(self) -> Flags:
        return self.failures < np.inf

    @cached_property
    def record(self) -> RecordedStep:
        """Return all the entries as one."""
        return joined(self.entries)


class PathState:
    """Every array ends in an axis over the paths that are still running."""

    _ARRAYS = ("index", "t", "y", "h", "states", "budget", "sizes", "stalled", "last", "ages", "quiet", "excess")

    def __init__(self, layout: Layout, mixture: Mixture, source: Source, record: bool) -> None:
        self.layout, self.rng, self.record = layout, source.rng, record
        size, self.horizon = source.size, layout.model.horizon
        self.index, self.t, self.steps = np.arange(size), np.zeros(size), 0
        self.y = np.repeat(np.reshape(list(layout.model.initial.values()), (-1, 1)), size, axis=1)
        self.h, self.sizes = np.full(size, self.horizon * LONGEST_STEP), np.abs(self.y)
        self.start = float(self.sizes.max(initial=0))
        self.states = np.zeros((layout.copies, size), dtype=np.int16)
        self.likelihoods, self.has_ages = Likelihoods(mixture, size, self.rng), mixture.blind is not None
        self.budget = self.rng.standard_exponential(size)  # the tilted hazard left until the next jump
        self.stalled, self.last = np.zeros(size, dtype=int), np.full(size, -1)
        # Each transition's natural hazard since it last fired; its age also restarts when it has no copy to act on.
        self.ages, self.quiet = np.zeros((2, len(layout.random), size))
        self.excess = np.zeros(size)
        self.trace = Trace(
            failures=np.full(size, np.inf),
            weights=np.zeros(size),
            margins=np.full(size, np.inf),
            ends=self.y.copy(),
            log_ratios=np.zeros((len(mixture.shares), size)),
            terms=np.zeros((len(layout.terms), size), dtype=bool),
            distances=np.full((len(layout.terms), size), np.inf),
        )

    def retire(self, failed: Ints) -> bool:
        """Drop the paths that have failed or reached the horizon. Tell whether any is left."""
        self.trace.failures[self.index[failed]] = self.t[failed]
        self.trace.ends[:, self.index[failed]] = self.y[:, failed]
        if self.record:
            self._read_terms(failed)
        going = self.t < self.horizon
        going[failed] = False
        going &= ~self.likelihoods.abandoned(self.index, self.excess * going, self.steps)
        if not going.all():
            kept = np.flatnonzero(going)
            for name in self._ARRAYS:
                setattr(self, name, getattr(self, name).take(kept, axis=-1))
        return bool(len(self.t))

    def note(self, step: RecordedStep) -> None:
        self.likelihoods.add(step)
        if self.record:
            self.trace.entries.append(step)

    def grow_older(self, hazards: Floats, enabled: Flags, channels: Ints) -> None:
        """Add a step's natural hazards (transition, path). It ended in these channels, or in no jump where -1."""
        fired = np.arange(len(hazards))[:, None] == self.layout.random_of[channels]
        self.ages, self.quiet = (self.ages + hazards) * (enabled & ~fired), self.quiet + hazards
        # Natural jumps lower this sum on average, and those that come several times as fast raise it.
        changes = (np.maximum(1 - self.quiet / _SOON, -_RELIEF) * fired).sum(axis=0)
        self.excess, self.quiet = np.maximum(self.excess + changes, 0), self.quiet * ~fired

    def situation(self, which: Ints) -> Situation:
        states = self.states.take(which, axis=1)
        kind = self.layout.hashes(states) % KINDS
        ages = np.zeros((len(self.ages) + 1, len(which)), dtype=np.int8)  # the last row is for forced transitions
        if self.has_ages:
            ages[:-1] = AGE_EDGES.searchsorted(self.ages.take(which, axis=1))
        ages = ages.take(self.layout.random_of[:-1], axis=0)
        elapsed, faults = self.t[which] / self.horizon, self.layout.faults(states)
        return Situation(
            elapsed, self.y.take(which, axis=1), faults, kind, (states > 0).sum(axis=0), ages, self.excess[which]
        )

    def position(self, path: int) -> Position:
        return Position(self.layout, float(self.t[path]), self.y[:, path])

    def _read_terms(self, failed: Ints) -> None:
        reader, trace = self.layout.terms.reader, self.trace
        values = reader.read(reader.hold(self.layout.steady(self.states)), self.layout.moving(self.t, self.y))
        truths, distances = np.split(stacked(values, self.t.shape), 2)
        trace.terms[:, self.index[failed]] = truths[:, failed] != 0
        trace.distances[:, self.index] = np.fmin(trace.distances[:, self.index], distances)
