"""The one abstraction that every estimator works through, with its forms for ratios and for nested levels."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.montecarlo.source import Source
from reliamc.structure.circuit import Evaluator

WARM_UP = 4096
_NO_EVENTS = 1e-15


@dataclass(frozen=True, kw_only=True)
class Level:
    """What the driver needs to know about one term of the telescoping sum."""

    cost: float
    """Counted work per sample, in units of one minimum or maximum."""
    block: int
    """The most samples to ask for at once: a power of two."""
    warm_up: int = WARM_UP
    """The size of the first round: a power of two."""
    least_block: int = 0
    """A power of two, below which a block costs nearly as much however few its samples."""
    coordinates: Sequence[int] = ()
    """Those of a `Source` that it reads."""
    key: str = ""
    """What tells it apart from the other levels that its sampler might have had, for checkpoints."""
    cut_sets: int | None = None
    least_variance: float = 0.0
    """Of the first output, where that is known to be far above what a small sample shows."""
    steps: int | None = None
    integral: tuple[float, ...] | None = None
    """The mean of each output, if it is known. The level is then not sampled."""


class Sampler(Protocol):
    """Turns randomness into values whose means, summed over the levels, are the answer."""

    @property
    def levels(self) -> Sequence[Level]: ...

    @property
    def unseen(self) -> float:
        """How far from the rest a kind of sample that has not turned up yet may lie: 1 for a probability."""

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        """A row of `source.size` values for each output: the estimand, then any points of a curve.

        A pure function of its arguments, safe to call from several threads. Rows may be overwritten by the
        thread's next call.
        """


def block_size(most: float, least: int = 64) -> int:
    """Return the largest power of two within `most`. The usual `least` has a point of each quasi-random replicate."""
    return 1 << max(int(most), least).bit_length() - 1


Cycle = Callable[[Source], Sequence[Floats]]
"""For each sample: the failures in a cycle, its length, and any further outputs."""


@dataclass(frozen=True)
class RatioSampler:
    """A one-level `Sampler` of failures per unit of length or of length per failure.

    Its first output is failures - guess x length. With a pilot's `guess`, the noise of that is the ratio's.
    """

    cycle: Cycle
    levels: Sequence[Level]
    unseen: float
    guess: float
    reading: "Reading"

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        failures, lengths, *others = self.cycle(source)
        return [failures - self.guess * lengths, lengths, failures, *others]


class Reading(Enum):
    """How the means of the outputs make the estimate. The values stand in checkpoints."""

    MEAN = "mean"
    RATIO = "ratio"
    INVERSE_RATIO = "inverse ratio"
    PER_EVENT = "per event"
    """A ratio whose second output counts events. Its noise is found at the estimate, so the guess may be poor."""


@dataclass(frozen=True)
class Terms:
    """All that it takes to turn a sampler's moments into an estimate. It needs no sampler, so it can be stored."""

    levels: Sequence[Level]
    unseen: float
    reading: Reading = Reading.MEAN
    guess: float = 0.0
    is_binary: bool = False
    """Whether the finest level's values are all 0 or 1."""
    is_weighted: bool = False
    """Whether they come from importance sampling."""
    batch: int = 1
    """How many histories go into one independent sample. Budgets and results count those."""

    def read(self, means: Floats) -> tuple[float, float]:
        """Return the estimate, and by how much it moves with the first output (the delta method)."""
        if self.reading is Reading.MEAN:
            return float(means[0]), 1.0
        _, length, failures = means[:3].tolist()
        if self.reading is Reading.PER_EVENT:
            # With no event seen the error must dwarf the estimate, so that the run goes on.
            return (failures or self.unseen * (not length)) / (length or _NO_EVENTS), 1 / (length or _NO_EVENTS)
        if self.reading is Reading.RATIO:
            return failures / length, 1 / length
        # With no failure seen the error must dwarf the estimate, so that the run goes on.
        failures = failures or self.unseen * 1e-15
        return length / failures, length / failures / failures


@dataclass(frozen=True)
class Term:
    """One level. Its evaluator gives the fine structure and then, above level 0, the coarse one."""

    evaluator: Evaluator
    cut_sets: int | None = None
    integral: tuple[float, ...] | None = None

    @property
    def key(self) -> str:
        """Return a digest of the structures that it compares."""
        return hashlib.sha256(self.evaluator.fingerprint).hexdigest()[:16]


@dataclass(frozen=True)
class NestedSampler:
    """A `Sampler` of the differences between successive structures, on the same draws of the components."""

    outputs: Callable[[Evaluator, Source], list[list[Array]]]
    """A kernel's: for each of the evaluator's structures, a row per output."""
    evaluators: Sequence[Evaluator]
    levels: Sequence[Level]
    unseen: float

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        fine, *coarse = self.outputs(self.evaluators[level], source)
        return list(map(difference, fine, *coarse)) if coarse else fine


@np.errstate(invalid="ignore")
def difference(fine: Array, coarse: Array) -> Array:
    if fine.dtype != bool:
        return np.asarray(fine - coarse)
    # More cut sets can only add failures, which flags count faster than numbers do; survival goes down.
    return np.asarray(fine.view(np.int8) - coarse.view(np.int8) if (coarse > fine).any() else fine > coarse)
