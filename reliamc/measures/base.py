"""What a quantity must say about itself: its name and bounds, and how it is read from a life, a history or a chain."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.expressions import Expression
from reliamc.expressions.landmarks import Landmarks, landmarks

Window = tuple[float, float]
"""The start and the end of a stretch of time."""
Computed = tuple[float, float]
"""A number that was found without sampling, and an estimate of its numerical error."""


class Solution(Protocol):
    """What an exact solver knows of a system."""

    def life_chances(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the chances that the system has, and has not, failed by each time."""

    def mean_life(self) -> Computed: ...

    def expectation(self, function: Callable[[Floats], Array], landmarks: Landmarks) -> Computed:
        """Return the mean of a function of the life, which is smooth but for these landmarks."""

    def share_down(self, mission: float) -> Computed:
        """Return the mean share of the time from 0 that is spent down. The mission may be infinite."""


@dataclass(frozen=True)
class Measure(ABC):
    """A quantity with the options that go with it. `curve` holds the times at which survival is wanted too."""

    name: ClassVar[str]
    """What `--quantity`, `--require` and the JSON call it."""
    title: ClassVar[str]
    asked_by: ClassVar[str]
    """The options that ask for it, as advice."""
    is_probability: ClassVar[bool] = False
    """Whether it is a chance or a share."""
    is_time: ClassVar[bool] = False
    """Whether it is in the model's unit of time."""
    is_long_run: ClassVar[bool] = False
    is_binary: ClassVar[bool] = False
    """Whether each history gives it 0 or 1."""
    takes_at: ClassVar[bool] = False
    """Whether it is asked for with a time. Measures that share a name differ in this."""
    misplaced_at: ClassVar[str] = ""
    """The error for `--at` where it takes none, or for its absence where it takes one."""

    at: float | None = None
    of: Expression | None = None
    curve: Sequence[float] = ()

    @classmethod
    def label(cls, at: str | None, of: str | None) -> str:
        """Return the heading of a result, given its time and its function as text."""
        return cls.title if at is None else f"{cls.title} at {at}"

    @property
    def bounds(self) -> tuple[float, float]:
        """Return the values between which the answer lies."""
        return (0.0, 1.0) if self.is_probability else (0.0, math.inf)

    @property
    def instant(self) -> float | None:
        """Return the time at which a system without repair must be down, if that is all that is asked."""
        return None

    @property
    def horizon(self) -> float:
        """Return the time after which nothing that happens can change it."""
        return math.inf if self.at is None else self.at

    @property
    def is_unbounded(self) -> bool:
        """Tell whether a life without end makes the answer infinite."""
        return bool(self.of_life(np.array([math.inf]))[0] == math.inf)

    @cached_property
    def landmarks(self) -> Landmarks:
        """Return the lives at which its value may jump or peak."""
        return landmarks(self.of.tree, "T") if self.of else Landmarks((self.at,) if self.at else ())

    @property
    def reads_downtime(self) -> bool:
        """Tell whether a history must be followed beyond its first failure."""
        return False

    @abstractmethod
    def of_life(self, life: Array) -> Array:
        """Return its value for each life of a system that stays down once it has failed."""

    def of_history(self, life: Array, share_down: Array) -> Array:
        """Return its value for each history, from the first failure and the share of the time spent down."""
        return self.of_life(life)

    @abstractmethod
    def of_solution(self, solution: Solution) -> Computed:
        """Return its exact value."""

    def outputs(self, life: Array) -> list[Array]:
        """Return its value for each life, and then whether that lasts beyond each time of the curve."""
        return [self.of_life(life), *(life > t for t in self.curve)]
