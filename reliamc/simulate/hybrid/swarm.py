"""The state of the paths that are still running, and the record of them all."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.sampling.source import Source
from reliamc.simulate.hybrid.layout import Layout
from reliamc.simulate.hybrid.policies import KINDS, Mixture, Situation
from reliamc.simulate.hybrid.troubles import Spot

LONGEST_STEP = 1 / 40  # in horizons: a policy's factors are held that long


class Entry(NamedTuple):
    """A step of some paths, or a forced transition, as tuning needs to know it."""

    path: Ints
    situation: Situation
    exposure: Floats
    """(channel, path): the hazard over the step; or the chances of the outcomes, if `forced`."""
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
    """(variable, path) at failure."""
    steps: int = 0
    entries: list[Entry] = field(default_factory=list)

    @property
    def failed(self) -> Flags:
        return self.failures < np.inf


class Swarm:
    """Every array ends in an axis over the paths that are still running."""

    _ARRAYS = ("index", "t", "y", "h", "states", "policy", "log_ratios", "budget", "sizes", "crawl", "last")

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
        self.crawl, self.last = np.zeros(size, dtype=int), np.full(size, -1)
        self.trace = Trace(np.full(size, np.inf), np.zeros(size), np.full(size, np.inf), self.y.copy())

    def retire(self, failed: Ints) -> bool:
        """Drop the paths that have failed or reached the horizon. Returns whether any is left."""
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

    def spot(self, path: int) -> Spot:
        return Spot(self.layout, float(self.t[path]), self.y[:, path])
