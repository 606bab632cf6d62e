"""What is asked about a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from reliamc.arrays import Array
from reliamc.expressions import Expression


class Quantity(StrEnum):
    MTTF = "mttf"
    EXPECTATION = "expectation"
    UNRELIABILITY = "unreliability"
    PROBABILITY = "probability"


@dataclass(frozen=True)
class Question:
    quantity: Quantity
    at: float | None = None
    of: Expression | None = None
    curve: Sequence[float] = ()

    @property
    def is_probability(self) -> bool:
        return self.quantity not in (Quantity.MTTF, Quantity.EXPECTATION)

    @property
    def bounds(self) -> tuple[float, float]:
        """Between which the answer lies."""
        return (0.0, 1.0) if self.is_probability else (-math.inf if self.of else 0.0, math.inf)

    def value(self, life: Array) -> Array:
        """The function of the system's life whose mean is asked for."""
        if self.of:
            return np.broadcast_to(self.of.evaluate({"T": life}), life.shape)
        return np.less_equal(life, self.at or 0.0) if self.is_probability else life

    def outputs(self, life: Array) -> list[Array]:
        """That function, then survival beyond each time of the curve."""
        return [self.value(life), *(life > t for t in self.curve)]
