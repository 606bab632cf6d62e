"""Distributions of lives and repair times."""

from reliamc.laws.base import Law
from reliamc.laws.families import Demand, Fixed, Gamma, Lognormal, TruncatedNormal, Uniform, Weibull, is_exponential
from reliamc.laws.thinned import thin

__all__ = [
    "Demand",
    "Fixed",
    "Gamma",
    "Law",
    "Lognormal",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "is_exponential",
    "thin",
]
