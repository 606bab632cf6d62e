"""What a behaviour does when an event happens, and the array operations that reactions share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import Enum, IntEnum, auto
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from reliamc.arrays import Array, Flags, Ints

if TYPE_CHECKING:
    from reliamc.simulation.histories import Histories


class Phase(IntEnum):
    """The order in which behaviours react to one event. Each reads what the earlier ones have settled."""

    MODES = auto()
    RENEWAL = auto()
    AGES = auto()
    MAINTENANCE = auto()
    TESTS = auto()
    SHOCKS = auto()
    STRIKES = auto()
    SPARES = auto()
    ROLES = auto()
    GATES = auto()


class Tallied(Enum):
    """What a study totals for each component. The values are its keys in JSON."""

    FAILURES = "failures"
    SPARES_USED = "spares_used"
    SPARE_WAIT = "spare_wait"
    CREW_WAIT = "crew_wait"

    @property
    def is_wait(self) -> bool:
        return self in (Tallied.SPARE_WAIT, Tallied.CREW_WAIT)


class Reaction(ABC):
    """What a behaviour does when an event happens, in many histories at once.

    The event engine, importance sampling and the Markov chain all run it, each with its own kind of `Histories`.
    So it takes every coin and every time from them, and keeps all that it remembers in their `state`. It never fails
    a component itself, but strikes it: chains, cycles and ties then go through the one loop, an event at a time.
    """

    triggers: Flags
    """The events of the calendar that it reacts to."""
    state: ClassVar[Mapping[str, Any]] = {}
    """The arrays (row, history) that it needs, each with the value of a row that is new."""
    only_delays: ClassVar[bool] = False
    """Whether all that it does is to put off the repair of a failure as it happens, reading only its own state."""
    times_waits: ClassVar[bool] = False
    """Whether it calls `begin_wait` and `end_wait`."""

    @abstractmethod
    def react(self, h: "Histories", which: Ints) -> None:
        """React to the event that has just happened in these histories."""

    def start(self, h: "Histories", which: Ints) -> None:  # noqa: B027  (most have nothing to set up)
        """Set up these histories at time 0."""

    def normalise(self, h: "Histories") -> None:  # noqa: B027
        """Give histories that have the same future the same state, so that a Markov chain stays finite."""


def layers(lists: Mapping[int, Sequence[int]], size: int) -> Ints:
    """Return a table (place, key) of some lists, whose keys are below `size`. It holds -1 beyond the end of each."""
    table = np.full((max(map(len, lists.values()), default=0), size), -1)
    for key, own in lists.items():
        table[: len(own), key] = own
    return table


def count(flags: Flags) -> Array:
    """Return how many of the flags (member, history) are set in each history."""
    return np.asarray(flags.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(flags))))
