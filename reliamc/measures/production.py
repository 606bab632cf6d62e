"""The mean share of the demand that is met, and the share that is lost, which is what the solvers find."""

from dataclasses import dataclass

from reliamc.arrays import Array
from reliamc.errors import UnsuitableError
from reliamc.measures.base import Computed, Equivalent, Observed, OverTime, Solution
from reliamc.measures.complements import Complement
from reliamc.model.kinds import System


@dataclass(frozen=True)
class LostProduction(OverTime):
    """The mean share of the demand that is not met, up to `at` or in the long run.

    It reads as the unavailability does, where a time at reduced output is downtime by the share that is lost.
    """

    name = "lost-production"
    title = "Lost production"
    asked_by = "use --quantity production"
    is_probability = True

    @property
    def asked_as(self) -> str:
        return Production.name

    def of_window(self, seen: Observed) -> Array:
        return seen.downtime / seen.length

    def of_solution(self, solution: Solution) -> Computed:
        raise TypeError("production is found from the unavailability of its levels")


@dataclass(frozen=True)
class Production(Complement):
    """The mean of min(capacity, demand) over the demand."""

    name = "production"
    title = "Production"
    asked_by = "use --quantity production"
    takes_at = None
    opposite = LostProduction

    @property
    def heading(self) -> str:
        return "Long-run production" if self.at is None else "Mean production over {span}"

    def equivalent(self, system: System) -> Equivalent:
        if system.capacity is None:
            raise UnsuitableError(
                "production is a share of the demand, and this model has none: "
                "give a 'diagram' a top-level 'demand', and its components or blocks a 'capacity'"
            )
        return super().equivalent(system)
