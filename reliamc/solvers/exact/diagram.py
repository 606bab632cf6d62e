"""Exact answers for independent components without repair."""

from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.distributions import Distribution
from reliamc.question import Question
from reliamc.solvers.exact.quadrature import expectation
from reliamc.structure.bdd import MAX_NODES
from reliamc.structure.circuit import is_down
from reliamc.structure.graph import Structure
from reliamc.structure.probability import TopEvent


class ExactLife:
    """The distribution of the life of a structure."""

    def __init__(self, structure: Structure, distributions: Sequence[Distribution], max_nodes: int = MAX_NODES) -> None:
        self._solver = TopEvent(structure, max_nodes)
        kinds: dict[Distribution, int] = {}
        self._kind_of = np.zeros(structure.size, dtype=np.intp)
        for component in structure.support:
            self._kind_of[component] = kinds.setdefault(distributions[component], len(kinds))
        self._distributions = list(kinds) or distributions[:1]

    def chances(self, times: Floats) -> tuple[Floats, Floats]:
        """P(life <= t) and P(life > t)."""
        result = np.empty((2, len(times)))
        for start in range(0, len(times), self._solver.batch):
            batch = slice(start, start + self._solver.batch)
            down = np.array([life.cdf(times[batch]) for life in self._distributions])
            up = np.array([life.sf(times[batch]) for life in self._distributions])
            result[:, batch] = self._solver.solve(down[self._kind_of], up[self._kind_of])
        return np.minimum(result[0], 1), np.minimum(result[1], 1)

    def corners(self, question: Question) -> set[float]:
        """The times at which a distribution, or the function that is asked about, may jump or have a kink."""
        asked = question.of.numbers if question.of else [question.at or 0.0]
        return {t for life in self._distributions for t in life.corners}.union(asked)

    def answer(self, question: Question) -> tuple[tuple[float, ...], float]:
        """The mean of each of the question's outputs, and the error of the first."""
        down, up = self.chances(np.array([question.instant or 0.0, *question.curve]))
        if question.instant is not None:
            value, error = float(down[0]), 0.0
        else:
            value, error = expectation(question.value, self.chances, self.corners(question))
        return (value, *up[1:].tolist()), error


def may_last_for_ever(structure: Structure, distributions: Sequence[Distribution]) -> bool:
    return not is_down(structure, [life.never == 0 for life in distributions])
