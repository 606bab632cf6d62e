"""The cumulative hazards of many rows at once, from the ages that they have reached."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from reliamc.arrays import Floats
from reliamc.laws import Demand, Law, Weibull, is_exponential


@lru_cache(maxsize=1024)
def is_certain(law: Law) -> bool:
    """Whether a time has but one possible length, which no change of hazard can move."""
    early, late = law.quantile(np.array([0.25, 0.75]))
    return not isinstance(law, Demand) and bool(early == late)


class Hazards:
    """Arrays are (row, history). A demand, or a life that is certain, has no hazard."""

    def __init__(self, lives: Sequence[Law]) -> None:
        self.mean_lives = np.array([[law.mean or np.inf] for law in lives])
        self._rates: Floats = np.array([1 / law.scale if is_exponential(law) else 0.0 for law in lives])[:, None]
        self._ageing: dict[Law, list[int]] = {}
        for row, law in enumerate(lives):
            if not (is_exponential(law) or isinstance(law, Demand) or is_certain(law)):
                self._ageing.setdefault(law, []).append(row)

    @property
    def ageing(self) -> bool:
        return bool(self._ageing)

    def is_ageless(self, row: int) -> bool:
        return bool(self._rates[row, 0])

    def over(self, ages: Floats, spans: Floats) -> Floats:
        """The hazard met in growing older by `spans`."""
        hazards = self._rates * spans
        for law, rows in self._ageing.items():
            age = ages[rows]
            hazards[rows] = np.fmax(_cumulative(law, age + spans[rows]) - _cumulative(law, age), 0)
        return hazards

    def spans(self, ages: Floats, hazards: Floats) -> Floats:
        """The inverse of `over`."""
        spans = hazards / self._rates
        for law, rows in self._ageing.items():
            age = ages[rows]
            spans[rows] = np.fmax(_age_at(law, _cumulative(law, age) + hazards[rows]) - age, 0)
        return spans


def _cumulative(law: Law, ages: Floats) -> Floats:
    return (ages / law.scale) ** law.shape if isinstance(law, Weibull) else -law.log_sf(ages)


def _age_at(law: Law, hazards: Floats) -> Floats:
    return law.scale * hazards ** (1 / law.shape) if isinstance(law, Weibull) else law.at_log_sf(-hazards)
