"""The exact solver of dynamic fault trees without repair."""

import math
from dataclasses import replace

from reliamc.behaviours import CommonCause, FailureModes, Induces
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.errors import UnsuitableError
from reliamc.measures import FailureProbability, LifeQuantile
from reliamc.result import Result
from reliamc.solvers.base import OF_DOWNTIME, OF_THE_LIFE, Nearness, Refusal, Solver
from reliamc.solvers.exact.diagram import exact_result
from reliamc.solvers.exact.dynamic.life import TOLERANCES, SolvedParts, TreeLife
from reliamc.solvers.exact.dynamic.quadrature import NEGLIGIBLE
from reliamc.solvers.exact.dynamic.timed_tree import is_timed_tree, timed_tree
from reliamc.solvers.task import Task
from reliamc.structure.graph import Vote
from reliamc.wording import listing

ROUNDING = 1e-12
"""The relative error of a chain's chances."""
MAX_ERROR = 1e-4
"""The relative error beyond which an answer is not called exact."""


class DynamicTreeSolver(Solver):
    """Good for large trees whose dynamic modules are small or symmetric. It cannot take repair."""

    title = "the exact method for dynamic fault trees"
    behaviours = (DynamicModule, FailureModes, Induces, CommonCause)
    gates = (Vote,)
    measures = (*OF_THE_LIFE, *OF_DOWNTIME, LifeQuantile, FailureProbability)
    may_decline = True

    def refusal(self, task: Task) -> Refusal | None:
        if not is_timed_tree(task.system):
            return Refusal("the model is not a dynamic fault tree without repair", Nearness.OTHER_QUESTION)
        return super().refusal(task)

    def solve(self, task: Task) -> Result:
        tree, solved = timed_tree(task.system), SolvedParts()
        result = exact_result(task, TreeLife(tree, solved))
        if not math.isfinite(value := result.estimate):
            return result
        rough = task.measure.of_solution(TreeLife(tree, solved, is_rough=True))[0] if solved.approximates else value
        error = abs(rough - value)
        error += NEGLIGIBLE * bool(solved.integrated and value and task.measure.is_probability)
        if error > MAX_ERROR * abs(value):
            raise UnsuitableError("rounding leaves too few digits of the solution of a dynamic subtree")
        error += result.bias + (TOLERANCES[False] if solved.integrated else ROUNDING) * abs(value)
        low, high = task.measure.bounds
        interval = max(value - error, low), min(value + error, high)
        return replace(result, bias=error, interval=interval, notes=(_note(solved),))


def left_to_modules(task: Task) -> Refusal | None:
    """Return the refusal of the general chains, which would be slow to find that they are too large as well."""
    is_taken = DynamicTreeSolver().refusal(task) is None
    return (
        Refusal("a dynamic fault tree without repair is solved subtree by subtree", Nearness.OTHER_QUESTION)
        if is_taken
        else None
    )


def _note(solved: SolvedParts) -> str:
    largest = max((chain.size for chain in solved.chains.values()), default=0)
    ways = [f"Markov chains of at most {largest:,} states"] * bool(largest) + ["numerical integration"] * bool(
        solved.integrated
    )
    return f"Each independent subtree was solved on its own, with {listing([*ways, 'a decision diagram'], 'and')}."
