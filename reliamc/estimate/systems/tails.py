"""A guard against a mean that rests on lives too rare for a small sample to show."""

from reliamc.arrays import Floats
from reliamc.errors import ReliamcError
from reliamc.estimate.exact.quadrature import expectation
from reliamc.estimate.exact.static import ExactLife
from reliamc.laws import Demand, Gamma, Law, Lognormal, Weibull
from reliamc.model import System
from reliamc.question import Question

_MAX_NODES = 1 << 14
_HIDDEN = 10  # times the variance that the pilot saw


def hidden_variance(system: System, question: Question, spread: float) -> float:
    """The true variance of a sample, if the laws are of a kind to hide it and a pilot saw only this `spread`; else 0.

    It sets only the error bar. The estimate still comes from the samples alone.
    """
    if system.dependencies or not any(_can_hide(system.lives[index]) for index in system.structure.support):
        return 0.0

    def square(life: Floats) -> Floats:
        return question.value(life) ** 2

    try:
        life = ExactLife(system.structure, system.lives, _MAX_NODES)
        (mean, *_), _ = life.answer(question)
        variance = expectation(square, life.distribution, life.corners(question), tolerance=1e-6)[0] - mean * mean
    except ReliamcError:
        return 0.0
    return variance if variance > _HIDDEN * spread * spread + 1e-5 * mean * mean else 0.0


def _can_hide(law: Law) -> bool:
    match law:
        case Demand(probability):
            return probability > 0.5
        case Weibull(shape):
            return shape < 0.5
        case Gamma(shape):
            return shape < 0.1
        case Lognormal(_, sigma):
            return sigma > 1.5
    return False
