"""A long-run average, or a mean life, as a ratio of two means over independent cycles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from reliamc.arrays import Array, Floats
from reliamc.sampling.sampler import Level
from reliamc.sampling.source import Source

Cycle = Callable[[Source], tuple[Floats, Floats]]
"""For each sample: the failures in a cycle, and its length."""


@dataclass(frozen=True)
class RatioSampler:
    """A one-level `Sampler` of failures per unit of length or, with `inverse`, of length per failure.

    Its first output is failures - guess x length. With a pilot's `guess`, the noise of that is the ratio's.
    """

    cycle: Cycle
    levels: Sequence[Level]
    surprise: float
    guess: float
    inverse: bool = False

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        failures, lengths = self.cycle(source)
        return [failures - self.guess * lengths, lengths, failures]

    def read(self, means: Floats) -> tuple[float, float]:
        """The estimate, and by how much it moves with the first output."""
        _, length, failures = means.tolist()
        if not self.inverse:
            return failures / length, 1 / length
        # With no failure seen the error must dwarf the estimate, so that the run goes on.
        failures = failures or self.surprise * 1e-15
        return length / failures, length / failures / failures
