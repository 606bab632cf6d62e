"""Importance sampling within a truncated decision diagram, for large trees with negation.

The diagram holds wherever the top does, and its own probability is known. States are drawn given that it holds, so
all have the same weight. No way to fail can be missed, and none that a success branch rules out takes the samples.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from reliamc.arrays import Array, Floats
from reliamc.deadline import within_share
from reliamc.montecarlo.diagnostics import binomial_interval
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Source
from reliamc.montecarlo.tally import Tally
from reliamc.result import Result
from reliamc.structure.bounds import TopBounds, narrowing_bounds
from reliamc.structure.circuit import circuit_of
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Structure

_CELLS = 1 << 22
_EVENT_COST = 60  # per sample: a draw, and a step along the diagram
_NARROWING_SHARE = 0.6  # of the time that is left, so that some remains to sample
_FREQUENT = 0.02  # a share of samples that surely fail, beyond which narrower bounds cost more than they save


class WithinBoundSampler:
    """A `Sampler` whose values are the upper bound where the top holds, and 0 elsewhere."""

    def __init__(self, bounds: TopBounds) -> None:
        self._circuit, self._chances, self._upper = circuit_of(bounds.structure), bounds.chances, bounds.upper
        self._takes, self.unseen = bounds.upper.conditioned(bounds.chances, 1 - bounds.chances)
        block = block_size(min(1 << 15, _CELLS / len(self._chances)))
        cost = _EVENT_COST * len(self._chances) + self._circuit.operations
        self.levels = [Level(cost=cost, block=block, key=f"{self.unseen:.6e}")]

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        down = source.rng.random((len(self._chances), source.size)) < self._chances[:, None]
        for events, columns, taken in self._upper.walk(self._takes, source.size, source.rng):
            down[events, columns] = taken
        return [self.unseen * self._circuit.states(down)[0]]


def design_within_bound(structure: Structure, chances: Floats) -> Design | None:
    """Return None if not even a truncated diagram fits."""
    steps = narrowing_bounds(plain(structure), chances)
    if (bounds := next(steps, None)) is None:
        return None
    with suppress(TimeoutError), within_share(_NARROWING_SHARE):  # any upper diagram gives the right mean
        while not _are_enough(bounds) and (narrower := next(steps, None)):
            bounds = narrower
    note = (
        "The cut sets are too many to list. A truncated decision diagram shows that the answer is at most "
        f"{bounds.high:.3g}"
        ", and sampling finds where below that it lies."
    )
    return Design(WithinBoundSampler(bounds), "within a bound", is_weighted=True, notes=(note,), annotate=_with_bound)


def _are_enough(bounds: TopBounds) -> bool:
    return bounds.low >= _FREQUENT * bounds.high or bool(bounds.low and not bounds.is_cheap)


def _with_bound(result: Result, tally: Tally) -> Result:
    """Give a run that saw no failure the bound that its count of samples supports."""
    if result.estimate:
        return result
    _, share = binomial_interval(0, tally.samples, result.confidence)
    return replace(result, interval=(0.0, share * tally.terms.unseen))
