"""The one abstraction that every estimator works through."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from reliamc.arrays import Array
from reliamc.sampling.source import Source

WARM_UP = 4096


@dataclass(frozen=True, kw_only=True)
class Level:
    """What the driver needs to know about one term of the telescoping sum."""

    cost: float
    """Counted work per sample, in units of one minimum or maximum."""
    block: int
    """The most samples to ask for at once: a power of two."""
    warm_up: int = WARM_UP
    """The size of the first round: a power of two."""
    coordinates: Sequence[int] = ()
    """Those of a `Source` that it reads."""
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
    def surprise(self) -> float:
        """How far from the rest a kind of sample that has not turned up yet may lie: 1 for a probability."""

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        """A row of `source.size` values for each output: the estimand, then any points of a curve.

        A pure function of its arguments, safe to call from several threads. Rows may be overwritten by the
        thread's next call.
        """


def block_size(most: float) -> int:
    """The largest power of two within `most`, but enough for a point of each quasi-random replicate."""
    return 1 << max(int(most), 64).bit_length() - 1
