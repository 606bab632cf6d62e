"""The sampler over nested collections of cut sets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array
from reliamc.sampling.sampler import Level
from reliamc.sampling.source import Source
from reliamc.structure.logic import Evaluator


@dataclass(frozen=True)
class Term:
    """One level. Its evaluator gives the fine structure and then, above level 0, the coarse one."""

    evaluator: Evaluator
    cut_sets: int | None = None
    integral: tuple[float, ...] | None = None


@dataclass(frozen=True)
class NestedSampler:
    """A `Sampler` of the differences between successive structures, on the same draws of the components."""

    outputs: Callable[[Evaluator, Source], list[list[Array]]]
    """A kernel's: for each of the evaluator's structures, a row per output."""
    evaluators: Sequence[Evaluator]
    levels: Sequence[Level]
    surprise: float

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        fine, *coarse = self.outputs(self.evaluators[level], source)
        return list(map(difference, fine, *coarse)) if coarse else fine


@np.errstate(invalid="ignore")
def difference(fine: Array, coarse: Array) -> Array:
    if fine.dtype != bool:
        return np.asarray(fine - coarse)
    # More cut sets can only add failures, which flags count faster than numbers do; survival goes down.
    return np.asarray(fine.view(np.int8) - coarse.view(np.int8) if (coarse > fine).any() else fine > coarse)
