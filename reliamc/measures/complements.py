"""The chances and shares of working. Each is one less that of failing, which is what the solvers find."""

from dataclasses import dataclass
from typing import ClassVar

from reliamc.arrays import Array
from reliamc.measures.base import Computed, Equivalent, Measure, Solution
from reliamc.measures.unavailability import LongRunUnavailability, MissionUnavailability, PointUnavailability
from reliamc.measures.unreliability import FailureProbability, Unreliability
from reliamc.model.kinds import System


@dataclass(frozen=True)
class Complement(Measure):
    """No solver takes it: each is given its `opposite`."""

    is_probability = True
    opposite: ClassVar[type[Measure]]

    def __post_init__(self) -> None:
        self.opposite(at=self.at, curve=self.curve)  # for its checks

    def equivalent(self, system: System) -> Equivalent:
        return Equivalent(system, self.opposite(at=self.at, curve=self.curve), offset=1.0, scale=-1.0)

    def of_life(self, life: Array) -> Array:
        raise TypeError(f"{self.name} is found from its opposite")

    def of_solution(self, solution: Solution) -> Computed:
        raise TypeError(f"{self.name} is found from its opposite")


@dataclass(frozen=True)
class Reliability(Complement):
    name = "reliability"
    title = "Reliability"
    asked_by = "use --quantity reliability"
    takes_at = True
    misplaced_at = "--quantity reliability needs a time: add --at T"
    opposite = Unreliability


@dataclass(frozen=True)
class ReliabilityOnDemand(Reliability):
    """That of a model without lifetimes."""

    takes_at = False
    opposite = FailureProbability


@dataclass(frozen=True)
class MissionAvailability(Complement):
    name = "availability"
    title = "Mean availability"
    asked_by = "use --quantity availability"
    takes_at = True
    opposite = MissionUnavailability

    @property
    def heading(self) -> str:
        return f"{self.title} over {{span}}"


@dataclass(frozen=True)
class LongRunAvailability(Complement):
    name = "availability"
    title = "Long-run availability"
    asked_by = "use --quantity availability"
    opposite = LongRunUnavailability


@dataclass(frozen=True)
class PointAvailability(Complement):
    name = "point-availability"
    title = "Availability"
    asked_by = "use --quantity point-availability --at T"
    takes_at = True
    misplaced_at = "--quantity point-availability needs a time: add --at T"
    opposite = PointUnavailability

    def equivalent(self, system: System) -> Equivalent:
        return super().equivalent(system)._replace(flips_curve=True)
