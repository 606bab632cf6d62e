"""Exact answers from a Markov chain, for models whose lives and repairs are all exponential.

`states`, `moves`, `copies` and `chain` build the chain. `elimination`, `limits`, `transient` and `periodic` are
linear algebra, and know nothing of systems.
"""

from reliamc.model import System
from reliamc.question import Question

__all__ = ["solve"]


def solve(system: System, question: Question) -> tuple[tuple[float, ...], float]:
    """The answer and the survival at each time of the curve; and the error of the answer."""
    from reliamc.estimate.exact.markov.answers import answer  # late, as SciPy is slow to import

    return answer(system, question)
