"""The families that are fitted. In each, the logarithm of the life is a location plus a variable of some shape."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special

from reliamc.arrays import Floats

_MAX_EXPONENT = 300.0  # keeps a hopeless likelihood finite, so that a search can leave it
_TINY = 1e-280


def _exp(values: Floats) -> Floats:
    return np.exp(np.minimum(values, _MAX_EXPONENT))


class LifeFamily(ABC):
    """In the methods, `x` is the logarithm of an age less the location."""

    name: ClassVar[str]
    log_shapes: ClassVar[tuple[float, float] | None] = (-9.0, 9.0)
    """The range that is searched, or None if there is no shape to fit."""
    spread_formula: ClassVar[str] = "1 / {}"
    formulas: ClassVar[dict[str, str]] = {"shape": "{shape}", "scale": "exp({location})"}
    """What `parameters` computes, in the language of a model file."""

    def spread(self, shape: Floats) -> Floats:
        """Return roughly the standard deviation of the logarithm of the life."""
        return 1 / shape

    def parameters(self, shape: Floats, location: Floats) -> dict[str, Floats]:
        return {"shape": shape, "scale": np.exp(location)}

    @abstractmethod
    def log_density(self, x: Floats, shape: float) -> Floats: ...

    @abstractmethod
    def log_below(self, x: Floats, shape: float) -> Floats: ...

    @abstractmethod
    def log_above(self, x: Floats, shape: float) -> Floats: ...


class WeibullFamily(LifeFamily):
    name = "weibull"

    def log_density(self, x: Floats, shape: float) -> Floats:
        return math.log(shape) + np.minimum(shape * x, _MAX_EXPONENT) - _exp(shape * x)

    def log_below(self, x: Floats, shape: float) -> Floats:
        hazard = _exp(shape * x)
        return np.where(hazard < _TINY, shape * x, np.log(-np.expm1(-hazard)))

    def log_above(self, x: Floats, shape: float) -> Floats:
        return -_exp(shape * x)


class ExponentialFamily(WeibullFamily):
    name = "exponential"
    log_shapes = None
    formulas: ClassVar = {"mean": "exp({location})"}

    def parameters(self, shape: Floats, location: Floats) -> dict[str, Floats]:
        return {"mean": np.exp(location)}


class LognormalFamily(LifeFamily):
    name = "lognormal"
    spread_formula = "{}"
    formulas: ClassVar = {"sigma": "{shape}", "mu": "{location}"}

    def spread(self, shape: Floats) -> Floats:
        return shape

    def parameters(self, shape: Floats, location: Floats) -> dict[str, Floats]:
        return {"mu": location, "sigma": shape}

    def log_density(self, x: Floats, shape: float) -> Floats:
        return -((x / shape) ** 2) / 2 - math.log(shape * math.sqrt(math.tau))

    def log_below(self, x: Floats, shape: float) -> Floats:
        return np.asarray(special.log_ndtr(x / shape))

    def log_above(self, x: Floats, shape: float) -> Floats:
        return self.log_below(-x, shape)


class GammaFamily(LifeFamily):
    """The location is the logarithm of the mean."""

    name = "gamma"
    log_shapes = (-9.0, 14.0)
    spread_formula = "sqrt(1 + {0}) / {0}"
    formulas: ClassVar = {"shape": "{shape}", "scale": "exp({location}) / {shape_name}"}

    def spread(self, shape: Floats) -> Floats:
        return np.sqrt(1 + shape) / shape

    def parameters(self, shape: Floats, location: Floats) -> dict[str, Floats]:
        return {"shape": shape, "scale": np.exp(location) / shape}

    def log_density(self, x: Floats, shape: float) -> Floats:
        scaled = np.minimum(x + math.log(shape), _MAX_EXPONENT)
        return shape * scaled - np.exp(scaled) - math.lgamma(shape)

    def log_below(self, x: Floats, shape: float) -> Floats:
        age = shape * _exp(x)
        chance = special.gammainc(shape, age)
        # Where either underflows, the first term of the series stands in.
        return np.where(np.minimum(chance, age) < _TINY, self.log_density(x, shape) - math.log(shape), np.log(chance))

    def log_above(self, x: Floats, shape: float) -> Floats:
        logs = np.log(-np.expm1(self.log_below(x, shape)))
        far = ~(logs > math.log(0.01)) & (x > math.log(_TINY / shape))  # where the complement loses digits
        age = shape * _exp(x[far])
        chance = special.gammaincc(shape, age)
        logs[far] = np.where(chance < _TINY, self.log_density(x[far], shape) - np.log(age), np.log(chance))
        return np.asarray(logs)


LIFE_FAMILIES = {each.name: each for each in (ExponentialFamily(), WeibullFamily(), LognormalFamily(), GammaFamily())}
