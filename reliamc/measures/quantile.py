"""The time by which a share of systems have failed: `b10`, any `bX`, and `median`."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache

import numpy as np

from reliamc.arrays import Array, Flags
from reliamc.errors import OptionError, UnsuitableError
from reliamc.measures.base import Computed, Measure, Solution

_NAME = re.compile(r"b(\d+(?:\.\d+)?(?:e-\d+)?)")
_POINTS = 16  # that are read at once, in narrowing the bracket
_NARROWEST = 1e-11  # relative
_CHANCE_ERROR = 1e-11  # relative, of a computed chance
_STRIDE, _FARTHEST = 16.0, 1e290
_STEEP = 1e-7  # relative: a spread of the time by that error, below which the unreliability is not flat
_WIDER, _CLOSING = 1e3, 3  # a margin so many times as wide, and the least by which the gap in time must then grow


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
        # The smaller tail is taken from the digits as they were written, which one less the share has lost.
        is_early = self.share < 0.5
        tail = self.share if is_early or self.spelling == "median" else float(1 - Decimal(self.spelling[1:]) / 100)
        chances = cache(lambda times: solution.life_chances(np.array(times))[0 if is_early else 1])

        def first_time(margin: float) -> tuple[float, float]:
            """Return two close times, by the second of which the share, and this much of its tail more, has failed."""
            if is_early:
                return _bracket(lambda times: chances(times) >= tail * (1 + margin))
            return _bracket(lambda times: chances(times) <= tail * (1 - margin))

        low, reached = first_time(-_CHANCE_ERROR)
        if reached in (0, math.inf):
            return reached, 0.0
        if (high := first_time(_CHANCE_ERROR)[1]) <= reached * (1 + _STEEP):
            return (low + high) / 2, (high - low) / 2
        # The unreliability is flat at the share. It may have got there, as at the end of a bounded life, or only
        # come ever nearer. In the first case the times of ever smaller margins close in on one.
        far, near = (first_time(-_CHANCE_ERROR * _WIDER**power)[0] for power in (2, 1))
        if (gap := reached - near) > max((near - far) / _CLOSING, _STEEP * reached):
            raise UnsuitableError(
                f"the unreliability levels off at just {self.share * 100:.12g}%, so rounding would decide "
                f"{self.spelling}; ask for a slightly different percentage"
            )
        return reached, gap


def _bracket(has_come: Callable[[tuple[float, ...]], Flags]) -> tuple[float, float]:
    """Return two close times, between which something comes true for good."""
    if has_come((0.0,))[0]:
        return 0.0, 0.0
    low, high = 0.0, 1.0
    while not has_come((high,))[0]:
        if high == _FARTHEST:
            if has_come((math.inf,))[0]:
                raise UnsuitableError(f"this quantile of the life is beyond {_FARTHEST:g}, which is out of range")
            return math.inf, math.inf
        low, high = high, min(high * max(_STRIDE, high**0.25), _FARTHEST)
    while high - low > _NARROWEST * high and high > 1 / _FARTHEST:
        if not low:
            times = [low, *(high * _STRIDE ** np.arange(-_POINTS, 1.0)).tolist()]
        else:
            times = (np.geomspace if high > _STRIDE * low else np.linspace)(low, high, _POINTS + 2).tolist()
        first = [*has_come(tuple(times[1:-1])), True].index(True)
        low, high = times[first], times[first + 1]
    return low, high
