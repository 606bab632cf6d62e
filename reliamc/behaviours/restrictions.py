"""`sequence` and `mutex`, as a file writes them. A system has them within its dynamic modules."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from reliamc.behaviours.base import Behaviour, dependency
from reliamc.behaviours.keys import Holds, Key, Nodes

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar


@dataclass(frozen=True)
class WrittenRestriction(Behaviour):
    fewest_members = 2
    not_in_steps = "in steps, failures have no order"

    members: Annotated[Nodes, Key(Holds.EVENTS, "The components or gates.")]

    def reaction(self, calendar: "Calendar", rows: list[int]) -> None:
        raise TypeError(f"'{self.keyword}' must first go through `with_dynamic_modules`")


@dependency
@dataclass(frozen=True)
class InSequence(WrittenRestriction):
    """A member cannot fail, and does not age, while one before it in the list is up."""

    keyword = "sequence"
    example = {"members": ["A", "B"]}


@dependency
@dataclass(frozen=True)
class Mutex(WrittenRestriction):
    """A member cannot fail, and does not age, while another is down."""

    keyword = "mutex"
    example = {"members": ["A", "B"]}
