"""The time by which a share of systems have failed: `b10`, any `bX`, and `median`."""

import math
import re
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array
from reliamc.errors import OptionError
from reliamc.measures.base import Computed, Measure, Solution

_NAME = re.compile(r"b(\d+(?:\.\d+)?(?:e-\d+)?)")
_POINTS = 16  # that are read at once, in narrowing the bracket
_NARROWEST = 1e-11  # relative
_CHANCE_ERROR = 1e-11  # relative, of a computed chance
_STRIDE, _FARTHEST = 16.0, 1e290


def share_named(name: str) -> float | None:
    """Return the share of failed systems that a quantity's name asks about, if it is that of a quantile."""
    found = _NAME.fullmatch(name)
    return 0.5 if name == "median" else float(found[1]) / 100 if found else None


@dataclass(frozen=True, kw_only=True)
class LifeQuantile(Measure):
    """The first time at which the unreliability reaches `share`."""

    name = "b10"
    title = "Quantile of the life"
    asked_by = "use --quantity with its name"
    time_power = 1
    misplaced_at = "--at does not apply to a quantile of the life, which is a time itself"

    spelling: str = name

    def __post_init__(self) -> None:
        if not 0 < self.share < 1:
            raise OptionError(f"in --quantity {self.spelling}, the percentage must lie between 0 and 100")
        if self.curve:
            raise OptionError(f"--curve does not go with --quantity {self.spelling}")

    @property
    def share(self) -> float:
        return share_named(self.spelling) or 0.0

    @property
    def quantity(self) -> str:
        return self.spelling

    @property
    def heading(self) -> str:
        return f"{self.spelling.capitalize()} life"

    @property
    def is_unbounded(self) -> bool:
        return False

    def of_life(self, life: Array) -> Array:
        raise TypeError("a quantile is not a mean over lives")

    def of_solution(self, solution: Solution) -> Computed:
        # Where the unreliability is flat at the share, rounding could put the answer at either end of that stretch.
        margin = _CHANCE_ERROR * min(self.share, 1 - self.share)
        early, late = (_first_time(solution, self.share, side * margin) for side in (-1, 1))
        if late[0] > early[1] * (1 + 1e-6):
            return early[1], early[1] - early[0]
        return (early[0] + late[1]) / 2, (late[1] - early[0]) / 2 if late[1] < math.inf else 0.0


def _first_time(solution: Solution, share: float, margin: float) -> tuple[float, float]:
    """Return two close times, by the second of which the unreliability reaches the share plus the margin."""

    def reached(*times: float) -> list[bool]:
        down, up = solution.life_chances(np.array(times))
        return list(down >= share + margin if share < 0.5 else up <= 1 - share - margin)

    if reached(0.0)[0]:
        return 0.0, 0.0
    low, high = 0.0, 1.0
    while not reached(high)[0]:
        low, high = high, high * max(_STRIDE, high**0.25)
        if high > _FARTHEST:
            return math.inf, math.inf
    while high - low > _NARROWEST * high and high > 1 / _FARTHEST:
        times = np.linspace(low, high, _POINTS + 2).tolist()
        first = [*reached(*times[1:-1]), True].index(True)
        low, high = times[first], times[first + 1]
    return low, high
