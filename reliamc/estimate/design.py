"""Setting up the sampler for a system."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.errors import TooLargeError
from reliamc.estimate import textbook
from reliamc.estimate.effort import Effort
from reliamc.estimate.ladder import Ladder, choose_levels
from reliamc.estimate.leading import leading_cut_sets
from reliamc.estimate.pilot import pilot_lives
from reliamc.estimate.static import ExactLife, is_down, may_last_for_ever
from reliamc.laws import Law
from reliamc.model import System
from reliamc.question import Question
from reliamc.result import Rates
from reliamc.sampling.sampler import Sampler
from reliamc.sampling.source import Purpose, stream
from reliamc.simulate.kernels import (
    Kernel,
    LifeKernel,
    PlainLifeKernel,
    StateKernel,
    failure_chances,
    single_precision_error,
)
from reliamc.simulate.nested import NestedSampler, Term
from reliamc.simulate.pooling import pool
from reliamc.structure.circuit import circuit_of
from reliamc.structure.graph import Structure

MAX_INTEGRATED_NODES = 1 << 14


@dataclass(frozen=True)
class Design:
    """A sampler, and what its designer has to say about it."""

    sampler: Sampler
    first_levels: int | None = None
    """How many levels to start with, if the others are to be added only as the bias demands."""
    notes: tuple[str, ...] = ()
    rates: Rates | None = None
    """From a pilot, for when merging leaves too few levels to fit any."""


class StaticDesigner:
    """Designs for independent components without repair."""

    def __init__(self, system: System, question: Question, effort: Effort) -> None:
        self._structure, self._laws = system.structure, system.lives
        self._question, self._effort = question, effort
        self._typical = self._typical_value()

    def single_level(self, published: bool) -> Design:
        if published:
            return Design(self._sampler(self._kernel(published), textbook.single_level(self._structure)))
        return Design(self._whole())

    def multilevel(self, published: bool) -> Design:
        kernel, seed = self._kernel(published), self._effort.seed
        if published:
            terms = textbook.nested_levels(self._structure, self._laws, stream(seed, Purpose.LEVELS))
            return Design(self._sampler(kernel, terms), textbook.FIRST_LEVELS)
        leading = leading_cut_sets(self._structure, self._laws, self._question, stream(seed, Purpose.CUT_SETS))
        rng = stream(seed, Purpose.LEVELS)
        ladder = choose_levels(self._structure, leading, kernel, self._integrate, self._usable, rng)
        sampler = self._sampler(kernel, ladder.terms) if len(ladder.terms) > 1 else self._whole(leading.total)
        return Design(sampler, notes=describe(ladder), rates=ladder.rates)

    def _whole(self, cut_sets: int | None = None) -> Sampler:
        structure, kernel = self._structure, self._kernel(published=False)
        if isinstance(kernel, LifeKernel):
            pooled = pool(structure, self._laws)
            single = self._tolerates_single(pooled.laws)
            structure, kernel = (
                pooled.structure,
                LifeKernel(pooled.laws, self._question, single=single, copies=pooled.copies),
            )
        return self._sampler(kernel, [Term(circuit_of(structure), cut_sets)])

    def _sampler(self, kernel: Kernel, terms: Sequence[Term]) -> Sampler:
        return NestedSampler(kernel, terms, surprise=self._typical)

    def _kernel(self, published: bool) -> Kernel:
        question = self._question
        if question.is_probability and not question.curve:
            return StateKernel(failure_chances(self._laws, question.at))
        if published:
            return PlainLifeKernel(self._laws, question)
        return LifeKernel(self._laws, question, single=self._tolerates_single(self._laws))

    def _tolerates_single(self, laws: Sequence[Law]) -> bool:
        effort, typical = self._effort, self._typical
        # A fixed sample has no target; its error is taken to be that of lives within 10% of each other.
        target = typical / effort.samples**0.5 / 10 if effort.samples else effort.tolerance(typical)
        return single_precision_error(laws, self._question) * typical <= target / 10

    def _typical_value(self) -> float:
        """The root mean square of the sampled value; zero if it is certain to be zero."""
        if self._question.is_probability:
            possible = failure_chances(self._laws, self._question.at) > 0
            return float(not self._structure.coherent or is_down(self._structure, possible.tolist()))
        if not self._question.of and is_down(self._structure, [law.mean == 0 for law in self._laws]):
            return 0.0
        lives = pilot_lives(self._structure, self._laws, stream(self._effort.seed, Purpose.SCALE))
        values = self._question.value(lives).astype(float)
        return math.hypot(*values[np.isfinite(values)]) / math.sqrt(len(values)) or 1.0

    def _usable(self, coarse: Structure) -> bool:
        question = self._question
        return (
            question.is_probability
            or not may_last_for_ever(coarse, self._laws)
            or (may_last_for_ever(self._structure, self._laws))
        )

    def _integrate(self, coarse: Structure) -> tuple[float, ...] | None:
        try:
            return ExactLife(coarse, self._laws, MAX_INTEGRATED_NODES).answer(self._question)[0]
        except TooLargeError:
            return None


def describe(ladder: Ladder) -> tuple[str, ...]:
    if len(ladder.terms) == 1:
        return ("Levels do not pay on this model, so they were merged into one: the whole structure.",)
    if len(ladder.terms) < ladder.rungs:
        return (f"A pilot merged {ladder.rungs} levels into {len(ladder.terms)}.",)
    return ()
