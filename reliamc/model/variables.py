"""Random variables of a limit state, each as a function of one standard normal score."""

import math
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Floats
from reliamc.model import special
from reliamc.model.distributions import Distribution, Lognormal


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float


@dataclass(frozen=True)
class Gumbel:
    """The Gumbel distribution of maxima."""

    mean: float
    sd: float


Variable = Distribution | Normal | Gumbel


@np.errstate(over="ignore", divide="ignore")
def from_score(variable: Variable, score: Floats) -> Floats:
    """Return the value that is exceeded as often as the score is."""
    match variable:
        case Normal(mean, sd):
            return mean + sd * score
        case Lognormal(mu, sigma):
            return np.exp(mu + sigma * score)
        case Gumbel(mean, sd):
            return mean - sd * math.sqrt(6) / math.pi * (np.euler_gamma + np.log(-special.log_ndtr(score)))
    values, low = np.empty(score.shape), score < 0
    values[low] = variable.quantile(special.ndtr(score[low]))
    values[~low] = variable.isf(special.ndtr(-score[~low]))
    return values
