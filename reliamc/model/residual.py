"""What is left of a life that has already lasted to some age."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.errors import UnsuitableError
from reliamc.model.distributions import Demand, Distribution, Weibull


def cumulative_hazard(time: Distribution, ages: Floats) -> Floats:
    return (ages / time.scale) ** time.shape if isinstance(time, Weibull) else -time.log_sf(ages)


def age_at_hazard(time: Distribution, hazards: Floats) -> Floats:
    return time.scale * hazards ** (1 / time.shape) if isinstance(time, Weibull) else time.at_log_sf(-hazards)


@np.errstate(divide="ignore", over="ignore", invalid="ignore")
def life_left(life: Distribution, ages: Floats, hazards: Floats) -> Floats:
    """Return how long it takes from these ages to meet so much more hazard."""
    reached = cumulative_hazard(life, ages) + hazards
    ends = age_at_hazard(life, reached)
    if not np.isfinite(ends[np.isfinite(ages)]).all():
        raise UnsuitableError(
            "a `restoration` here lets a component reach ages too far in the tail of its distribution to compute with"
        )
    return np.asarray(np.fmax(ends - ages, 0))


class ResidualLives:
    """Draws what is left of a different life in each history. Fast because Weibull parameters are looked up."""

    def __init__(self, lives: Sequence[Distribution]) -> None:
        self._scale, self._shape = np.full(len(lives), np.inf), np.ones(len(lives))
        self._kind, others = np.zeros(len(lives), dtype=np.intp), defaultdict(list)
        for row, life in enumerate(lives):
            if isinstance(life, Weibull):
                self._scale[row], self._shape[row] = life.scale, life.shape
            elif not isinstance(life, Demand):
                others[life].append(row)
        for kind, rows in enumerate(others.values(), 1):
            self._kind[rows] = kind
        self._others = list(others)

    def draw(self, rows: Ints, ages: Floats, rng: np.random.Generator) -> Floats:
        hazards, kinds = rng.standard_exponential(len(rows)), self._kind.take(rows)
        scale, shape = self._scale.take(rows), self._shape.take(rows)
        left: Floats = np.fmax(scale * ((ages / scale) ** shape + hazards) ** (1 / shape) - ages, 0)
        for kind in np.unique(kinds[kinds > 0]).tolist():
            own = np.flatnonzero(kinds == kind)
            left[own] = life_left(self._others[kind - 1], ages.take(own), hazards.take(own))
        return left
