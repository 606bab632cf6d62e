"""Exact answers from the Markov chain of a whole system."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.behaviours.proof_test import ProofTest
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.expressions.landmarks import Landmarks
from reliamc.measures import LifeQuantile
from reliamc.measures.base import Computed
from reliamc.model.distributions import NEVER, Demand, is_exponential
from reliamc.model.kinds import System
from reliamc.result import Result
from reliamc.simulation.islands import relevant_part
from reliamc.solvers.base import (
    ANY_REACTION,
    COHERENT_GATES,
    OF_DOWNTIME,
    OF_OUTAGES,
    OF_THE_LIFE,
    OF_THE_STATE,
    Refusal,
    Solver,
)
from reliamc.solvers.exact.diagram import LifeSolution, exact_result
from reliamc.solvers.exact.dynamic.solver import left_to_modules
from reliamc.solvers.task import Task

if TYPE_CHECKING:
    from reliamc.solvers.exact.transient import Chain

MAX_INTEGRATED = 300
"""The most states of a chain that is read at the thousands of times that quadrature needs."""
_ROUNDING = 1e-12  # relative; nothing is truncated above rounding, and nothing cancels
FOR_EVER = 1e300
"""The time at which a chain is read in place of infinity."""


class ChainSolution(LifeSolution):
    """A `Solution` from two chains, each built when it is first needed: up to the first failure, and for all time."""

    def __init__(self, system: System) -> None:
        self._system = relevant_part(system)

    @cached_property
    def until_failure(self) -> "Chain":
        return self._build(until_failure=True)

    @cached_property
    def _for_all_time(self) -> "Chain":
        return self._build(until_failure=False)

    def life_chances(self, times: Floats) -> tuple[Floats, Floats]:
        chain = self.until_failure
        chances = chain.at(np.minimum(times, FOR_EVER))
        return np.minimum(chances @ chain.down[0], 1), np.minimum(chances @ ~chain.down[0], 1)

    def mean_life(self) -> Computed:
        return _rounded(self.until_failure.time_up())

    def expectation(self, function: Callable[[Floats], Array], landmarks: Landmarks) -> Computed:
        self.require_smooth()
        return _rounded(*super().expectation(function, landmarks))

    def share_down(self, mission: float) -> Computed:
        return _rounded(min(self._for_all_time.share_down(mission), 1))

    def outage_rate(self, mission: float) -> Computed:
        return _rounded(self._for_all_time.outage_rate(mission))

    def chances_down(self, times: Floats) -> tuple[Floats, Floats]:
        chain = self._for_all_time
        down = np.minimum(chain.at(np.minimum(times, FOR_EVER)) @ chain.down[0], 1)
        return down, _ROUNDING * down

    def require_smooth(self) -> None:
        """Refuse unless the distribution of the life is cheap and smooth enough to integrate."""
        if self.until_failure.jumps:
            raise UnsuitableError(
                "with scheduled tests or maintenance, a Markov chain gives neither --of nor the MTTF of several "
                "subsystems together"
            )
        if len(self.until_failure.start) > MAX_INTEGRATED:
            raise TooLargeError(f"this quantity needs a Markov chain of at most {MAX_INTEGRATED} states")

    def _build(self, until_failure: bool) -> "Chain":
        from reliamc.solvers.exact.chain import build_chain  # late, as SciPy is slow to import

        return build_chain(self._system, [self._system.structure], until_failure)


class ChainSolver(Solver):
    """Good for any behaviour, to 12 digits however much the rates differ. It needs exponential times and few states."""

    title = "a Markov chain"
    behaviours = ANY_REACTION
    gates = COHERENT_GATES
    under_negation = OF_THE_STATE
    measures = (*OF_THE_LIFE, *OF_DOWNTIME, *OF_OUTAGES, LifeQuantile)
    may_decline = True

    def obstacle(self, task: Task) -> Refusal | None:
        return left_to_modules(task) or memory_of(relevant_part(task.system))

    def solve(self, task: Task) -> Result:
        return exact_result(task, ChainSolution(task.system), "Solved as a Markov chain.")


def memory_of(system: System) -> Refusal | None:
    """Return the refusal of the first time that is not exponential."""
    for component in system.components:
        if not (isinstance(component.life, Demand) or is_exponential(component.life)):
            return Refusal(f"the life of {component.name} is not exponential, which rules out a Markov chain")
        if component.repair and not is_exponential(component.repair):
            return Refusal(f"the repair of {component.name} is not exponential, which rules out a Markov chain")
    for each in system.dependencies:
        if reason := each.memory:
            first = system.components[each.affected[0]]
            keyword, name = each.keyword, first.name
            if first.split_from and first.life == NEVER:  # the outage for a test
                keyword, name = ProofTest.keyword, first.split_from.whole
            return Refusal(f"the `{keyword}` of {name} {reason}, which rules out a Markov chain")
    return None


def _rounded(value: float, error: float = 0.0) -> Computed:
    return value, error + _ROUNDING * abs(value) if math.isfinite(value) else 0.0
