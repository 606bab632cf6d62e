"""The probability of an outcome of an event tree whose barriers change with time, or of a top event that does."""

from dataclasses import dataclass
from typing import ClassVar

from reliamc.arrays import Array
from reliamc.measures.base import Computed, Equivalent, Measure, Solution
from reliamc.measures.unavailability import LongRunUnavailability, PointUnavailability
from reliamc.measures.unreliability import FailureProbability
from reliamc.model.kinds import System


@dataclass(frozen=True)
class OutcomeProbability(Measure):
    """The chance that the event finds the barriers in an outcome's state: at `at`, or at any time in the long run.

    No name asks for it, since it is what `probability` means for an outcome, and for a top event over functions of
    the mission time.
    """

    name = FailureProbability.name
    title = "Probability"
    is_probability = True
    takes_at: ClassVar[bool | None] = None

    def __post_init__(self) -> None:
        self._of_the_state()  # for its checks

    def equivalent(self, system: System) -> Equivalent:
        return Equivalent(system, self._of_the_state())

    def _of_the_state(self) -> Measure:
        return (LongRunUnavailability if self.at is None else PointUnavailability)(at=self.at, curve=self.curve)

    def of_life(self, life: Array) -> Array:
        raise TypeError("an outcome has no life")

    def of_solution(self, solution: Solution) -> Computed:
        raise TypeError("an outcome is found from the unavailability")
