"""`repair`: a component that has failed is made new after a time."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from reliamc.behaviours.base import PerMember, Strike, TimeScale
from reliamc.behaviours.keys import Holds, Key, Nodes

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar


@dataclass(frozen=True)
class Repair(PerMember):
    """Each member is repaired on its own, in the time that its `Component` gives."""

    keyword = "repair"
    not_in_steps = "in steps, a component is restored after each one, or by a 'renewal'"

    members: Annotated[Nodes, Key(Holds.COMPONENTS_OR_MODES, "The components and modes that have a repair time.")]

    @property
    def restores(self) -> bool:
        return True

    def reaction(self, calendar: "Calendar", rows: list[int]) -> None:
        """Need none: the calendar itself schedules the repair after each failure, and the next life after that."""

    def strikes(self) -> Iterable[Strike]:
        return ()

    def time_scale(self) -> TimeScale:
        return TimeScale()

    def role(self, component: int) -> Hashable:
        return None
