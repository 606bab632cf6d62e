"""A share of another law's hazard, as the beta factor splits it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliamc.arrays import Floats
from reliamc.laws.base import Law
from reliamc.laws.families import Demand, Weibull


def thin(law: Law, share: float) -> Law:
    """The law with that share of the hazard or, for a demand, of the probability."""
    if share in (0, 1):
        return law if share else Demand(0.0)
    if isinstance(law, Demand):
        return Demand(law.probability * share)
    if isinstance(law, Weibull):
        return Weibull(law.shape, law.scale * math.exp(min(-math.log(share) / law.shape, 600)))
    return Thinned(law, share)


@dataclass(frozen=True)
class Thinned(Law):
    """Survives with the other law's chance to the power `share`."""

    law: Law
    share: float

    def cdf(self, t: Floats) -> Floats:
        return -np.expm1(self.log_sf(t))

    def sf(self, t: Floats) -> Floats:
        return np.exp(self.log_sf(t))

    def log_sf(self, t: Floats) -> Floats:
        return self.share * self.law.log_sf(t)

    @np.errstate(divide="ignore")
    def quantile(self, p: Floats) -> Floats:
        return self.law.at_log_sf(np.log1p(-p) / self.share)

    @np.errstate(divide="ignore")
    def isf(self, q: Floats) -> Floats:
        return self.law.at_log_sf(np.log(q) / self.share)

    @cached_property
    def mean(self) -> float:
        hazards, weights = np.polynomial.laguerre.laggauss(64)
        return float(weights @ self.law.at_log_sf(-hazards / self.share))

    @property
    def corners(self) -> tuple[float, ...]:
        return self.law.corners
