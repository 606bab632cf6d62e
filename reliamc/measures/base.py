"""What a quantity must say about itself: its name and bounds, and how it is read from a life, a history or a chain."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from reliamc.arrays import Array, Flags, Floats
from reliamc.errors import OptionError
from reliamc.expressions import Expression, NotANumberError
from reliamc.expressions.landmarks import Landmarks, landmarks
from reliamc.model.kinds import System

Window = tuple[float, float]
"""The start and the end of a stretch of time."""
Computed = tuple[float, float]
"""A number that was found without sampling, and an estimate of its numerical error."""


TIE = 1e-10  # relative: the engine may round the time of an event down by this


def is_within(times: Floats, window: Window) -> Flags:
    """Tell which events count in a window: those at its start do, and those at its end belong to the next."""
    return (times >= window[0] * (1 - TIE)) & (times < window[1] * (1 - TIE))


class Solution(Protocol):
    """What an exact solver knows of a system."""

    def life_chances(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the chances that the system has, and has not, failed by each time."""

    def mean_life(self) -> Computed: ...

    def expectation(self, function: Callable[[Floats], Array], landmarks: Landmarks) -> Computed:
        """Return the mean of a function of the life, which is smooth but for these landmarks."""

    def share_down(self, mission: float) -> Computed:
        """Return the mean share of the time from 0 that is spent down. The mission may be infinite."""

    def outage_rate(self, mission: float) -> Computed:
        """Return the mean number of outages that begin in a unit of time, from 0. The mission may be infinite."""

    def chances_down(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the chance of being down at each time, once all the events of that instant are over, and its error."""


class Observed(NamedTuple):
    """What some histories show of the system in one window of time."""

    downtime: Floats
    outages: Floats
    """The number that began."""
    length: float | Floats

    def stretched(self, length: float | Floats) -> "Observed":
        return Observed(self.downtime * (length / self.length), self.outages * (length / self.length), length)


class Equivalent(NamedTuple):
    """Another question, whose answer times `scale` plus `offset` is the one wanted."""

    system: System
    measure: "Measure"
    offset: float = 0.0
    scale: float = 1.0
    flips_curve: bool = False
    """Whether the curve that is wanted is one less its curve."""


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
    time_power: ClassVar[int] = 0
    """That of the model's unit of time in its own: 1 for a time, and -1 for a rate."""
    fixed_time_unit: ClassVar[str | None] = None
    """The unit of time in its own, if that is not the model's."""
    is_per_outage: ClassVar[bool] = False
    """Whether it is the mean of `of_window` over the mean number of outages."""
    is_binary: ClassVar[bool] = False
    """Whether each history gives it 0 or 1."""
    takes_at: ClassVar[bool | None] = False
    """Whether it is asked for with a time; None if it may be. Measures that share a name differ in this."""
    misplaced_at: ClassVar[str] = ""
    """The error for `--at` where it takes none, or for its absence where it takes one."""

    at: float | None = None
    of: Expression | None = None
    curve: Sequence[float] = ()

    @property
    def quantity(self) -> str:
        """Return what a result calls it."""
        return self.name

    @property
    def heading(self) -> str:
        """Return the heading of a result, in which `{instant}` or `{span}` may stand for its time."""
        return self.title if self.at is None else f"{self.title} at {{instant}}"

    @property
    def is_long_run(self) -> bool:
        return False

    def equivalent(self, system: System) -> Equivalent | None:
        """Return the question that the solvers are to be given in its place, if there is one."""
        return None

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
        try:
            return bool(self.of_life(np.array([math.inf]))[0] == math.inf)
        except NotANumberError:  # which is an error only where such a life can occur
            return False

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

    @property
    def windows(self) -> list[Window]:
        """Return the stretches of a history that it reads, if it reads downtime and is not of the long run."""
        return [(0.0, self.horizon)]

    def of_window(self, seen: Observed) -> Array:
        """Return its value for each history, if it reads downtime."""
        raise TypeError(f"{self.name} is read from the life")

    def one_outage(self, downtime: float, length: float) -> float:
        """Return the most that one outage of this downtime can add to `of_window`."""
        return min(downtime / length, 1.0)

    def of_windows(self, seen: Sequence[Observed]) -> list[Array]:
        """Return its value in the first window, and then how a warm-up's, on the same scale, differs from that."""
        first, *others = seen
        scaled = (each.stretched(first.length) for each in others)
        value = self.of_window(first)
        return [value, *(self.of_window(each) - value for each in scaled)]

    @abstractmethod
    def of_solution(self, solution: Solution) -> Computed:
        """Return its exact value."""

    def outputs(self, life: Array) -> list[Array]:
        """Return its value for each life, and then whether that lasts beyond each time of the curve."""
        return [self.of_life(life), *(life > t for t in self.curve)]


@dataclass(frozen=True)
class OverTime(Measure):
    """A mean over whole histories: of the mission up to `at` or, without that, of the long run."""

    takes_at = None
    has_curve: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.at == 0:
            raise OptionError(f"{self.asked_as} is a mean over the mission from 0 to --at, which must be above 0")
        if self.curve and not self.has_curve:
            raise OptionError(f"--curve does not go with --quantity {self.asked_as}")

    @property
    def asked_as(self) -> str:
        """Return the name that the user gave, which for a loss is that of its complement."""
        return self.name

    @property
    def is_long_run(self) -> bool:
        return self.at is None

    @property
    def reads_downtime(self) -> bool:
        return True

    @property
    def is_unbounded(self) -> bool:
        return False

    def of_life(self, life: Array) -> Array:
        raise TypeError(f"{self.name} is not a function of the life")
