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
    UNAVAILABILITY = "unavailability"
    PROBABILITY = "probability"


@dataclass(frozen=True)
class Question:
    quantity: Quantity
    at: float | None = None
    of: Expression | None = None
    curve: Sequence[float] = ()

    @property
    def is_probability(self) -> bool:
        """Whether the answer is a chance or a share."""
        return self.quantity not in (Quantity.MTTF, Quantity.EXPECTATION)

    @property
    def is_long_run(self) -> bool:
        return self.quantity == Quantity.UNAVAILABILITY and self.at is None

    @property
    def is_unbounded(self) -> bool:
        """Whether a life without end makes the answer infinite."""
        return bool(self.value(np.array([math.inf]))[0] == math.inf)

    @property
    def instant(self) -> float | None:
        """The time at which a system without repair must be down, if that is all that is asked."""
        if self.quantity == Quantity.UNAVAILABILITY:
            return math.inf if self.at is None else None
        return self.at or 0.0 if self.is_probability else None

    @property
    def bounds(self) -> tuple[float, float]:
        """Between which the answer lies."""
        return (0.0, 1.0) if self.is_probability else (-math.inf if self.of else 0.0, math.inf)

    def value(self, life: Array) -> Array:
        """The function of the life of a system without repair whose mean is asked for."""
        if self.of:
            return np.broadcast_to(self.of.evaluate({"T": life}), life.shape)
        if self.instant is not None:
            return np.less_equal(life, min(self.instant, np.finfo(life.dtype).max))
        return np.maximum(1 - life / self.at, 0) if self.at else life

    def outputs(self, life: Array) -> list[Array]:
        """That function, then survival beyond each time of the curve."""
        return [self.value(life), *(life > t for t in self.curve)]
