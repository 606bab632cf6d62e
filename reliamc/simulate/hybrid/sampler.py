"""Hybrid paths as a `Sampler`."""

from collections.abc import Sequence
from dataclasses import dataclass

from reliamc.arrays import Array
from reliamc.sampling.sampler import Level
from reliamc.sampling.source import Source
from reliamc.simulate.hybrid.layout import Layout
from reliamc.simulate.hybrid.paths import simulate
from reliamc.simulate.hybrid.policies import Mixture


@dataclass(frozen=True)
class PathSampler:
    layout: Layout
    mixture: Mixture
    levels: Sequence[Level]
    surprise: float
    curve: Sequence[float]

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        trace = simulate(self.layout, self.mixture, source)
        return [(trace.failures <= t) * trace.weights for t in (self.layout.model.horizon, *self.curve)]
