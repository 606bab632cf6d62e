"""What a behaviour must say about itself, so that no other file need know it.

Every default is the cautious one: a behaviour that states only its keys and its reaction is simulated rightly.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.behaviours.checking import Draft, Fault, Listed
from reliamc.behaviours.keys import Key, Nodes
from reliamc.behaviours.reaction import Phase, Reaction, Tallied
from reliamc.model.distributions import Distribution, Fixed
from reliamc.model.kinds import System

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.flatten import GateForm
    from reliamc.simulation.histories import Histories


class Shock(NamedTuple):
    """An event with a life of its own, which recurs if that is exponential and is renewed along with its members."""

    life: Distribution
    members: Nodes


class PlannedOutage(NamedTuple):
    """Work that takes a component down, unless it takes no time, and returns it as new."""

    member: int
    duration: Distribution


class Timer(NamedTuple):
    """An event that recurs after each `wait`. Only a reaction to it renews members.

    It comes last in a tie, but one with an `outage` comes before all that brings a component up.
    """

    wait: Distribution
    members: Nodes
    first: float | None = None
    """The time of its first event, if that is not after one wait."""
    is_periodic: bool = True
    """False if other events keep setting it back."""
    outage: PlannedOutage | None = None
    """What begins when a reaction forces on that member the event that has the number of the timer's row."""
    supplies: int | None = None
    """The component whose repair can begin when a reaction forces that same event on it."""
    drifts: bool = False
    """Whether a failure now and then sets it back, so that in the long run it is in step with no other."""
    finds: Nodes = ()
    """The components and modes whose failures are hidden, and whose repairs wait for its next event."""


class Strike(NamedTuple):
    """A way in which the failure of a cause can fail each target, whatever the target's own life."""

    causes: Nodes
    targets: Nodes
    chance: float


class TimeScale(NamedTuple):
    """How a behaviour changes the time that its members take to forget that they started new."""

    queueing: float = 1.0
    """The factor by which waiting may lengthen a repair."""
    slowdown: float | None = None
    """The factor by which it may lengthen a life; None if members age as they would alone."""
    period: float | None = None
    """The longest time between its scheduled events."""
    forgotten: float = math.inf
    """The time after which no trace of the start is left in any case."""
    lead: Distribution = Fixed(0.0)
    """The wait that it may put before a repair."""
    planned: Distribution = Fixed(0.0)
    """The time for which it takes down a member that has not failed."""
    repairers: float = math.inf
    """The most repairs of its members at a time."""
    loads: Sequence[float] = ()
    """The speeds at which its members age with none, one, two and so on of them down."""


@dataclass(frozen=True)
class Behaviour(ABC):
    """All that one dependency means. Its fields that are annotated with a `Key` are its keys in a model file."""

    keyword: ClassVar[str]
    example: ClassVar[Mapping[str, object]]
    """An entry for like components A, B and C, which the schema shows and the tests run through every solver."""
    phase: ClassVar[Phase] = Phase.STRIKES
    has_gates: ClassVar[bool] = False
    """Whether `add_gates` says all that it does where nothing is restored."""
    sets_speeds: ClassVar[bool] = False
    """Whether it is a `Group`."""
    tallies: ClassVar[tuple[Tallied, ...]] = ()
    """What its reaction records for a study."""
    may_vary: ClassVar[tuple[str, ...]] = ()
    """The fields that may differ between the histories of a block, as it reads them only through those."""
    fewest_members: ClassVar[int] = 1
    at_least_one: ClassVar[tuple[str, ...]] = ()
    """Keys of which an entry needs one or more."""
    exactly_one: ClassVar[tuple[str, ...]] = ()
    """Keys of which an entry needs one and no more."""
    ambiguous: ClassVar[str | None] = None
    """What would be ambiguous about a member of two such groups, if that is refused."""
    not_in_steps: ClassVar[str | None] = "it has no meaning in steps"
    """The advice that goes with its refusal in a model without lifetimes; None if it may stand there."""

    @classmethod
    @cache
    def keys(cls) -> dict[str, Key]:
        """Return the key of each field that a file can give."""
        annotations = ((field.name, getattr(field.type, "__metadata__", ())) for field in fields(cls))
        return {name: key for name, notes in annotations for key in notes if isinstance(key, Key)}

    @property
    def wording(self) -> str:
        """Return what a message calls it."""
        return f"'{self.keyword}'"

    @property
    def lists(self) -> dict[str, Nodes]:
        """Return each of its lists of components, by field."""
        return {name: getattr(self, name) for name, key in self.keys().items() if key.holds_nodes}

    @property
    def settings(self) -> dict[str, Any]:
        """Return its other values, by key."""
        return {key.spelling or name: getattr(self, name) for name, key in self.keys().items() if not key.holds_nodes}

    @property
    def given(self) -> dict[str, Any]:
        """Return by key all its values that are not at their defaults."""
        keys, chosen = self.keys(), (field for field in fields(self) if getattr(self, field.name) != field.default)
        spellings = {name: key.spelling for name, key in keys.items() if key.spelling}
        return {spellings.get(field.name, field.name): getattr(self, field.name) for field in chosen}

    @property
    def components(self) -> Nodes:
        """Return all that it names."""
        return sum(self.lists.values(), ())

    @property
    def affected(self) -> Nodes:
        """Return those that it acts on, which are its last list."""
        return list(self.lists.values())[-1]

    @property
    def sources(self) -> Nodes:
        """Return those whose states matter to what it does."""
        return self.components

    @property
    def couples(self) -> bool:
        """Tell whether the histories of its components depend on each other because of it."""
        return True

    @property
    def restores(self) -> bool:
        """Tell whether it can bring up a component that is down."""
        return bool(self.renewing_timers)

    @cached_property
    def renewing_timers(self) -> list[Timer]:
        """Return those of its timers that make members new, whether they are up or down."""
        return [timer for timer in self.timers() if timer.members]

    @property
    def precedence(self) -> float:
        """Return what orders the behaviours of one phase, before the order of the file does."""
        return 0.0

    @property
    def memory(self) -> str | None:
        """Return what it does that no Markov chain can follow, as a predicate."""
        return None

    @property
    def keeps_ages(self) -> Nodes:
        """Return the components that a repair does not make new because of it."""
        return ()

    def renumbered(self, index: Mapping[int, int]) -> Self:
        """Return it for a part of the system, in which `index` gives the new number of each component that is kept."""
        kept: dict[str, Any] = {
            name: tuple(index[node] for node in nodes if node in index) for name, nodes in self.lists.items()
        }
        return replace(self, **kept)

    def check(self, draft: Draft, listed: Listed) -> Iterable[Fault]:
        """Find what is wrong with it in the light of the rest of the file."""
        return ()

    @abstractmethod
    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction | None:
        """Return its reaction, given the rows of the calendar that hold its shocks and then its timers."""

    @classmethod
    def reactions(cls, calendar: "Calendar", entries: Sequence[tuple[Self, list[int]]]) -> list[Reaction | None]:
        """Return the reactions of neighbouring behaviours of this kind, each of which comes with its rows."""
        return [each.reaction(calendar, rows) for each, rows in entries]

    def own_lives(self, system: System) -> Mapping[int, Distribution]:
        """Return the lives that it puts in place of those in the file."""
        return {}

    def shocks(self, system: System) -> Iterable[Shock]:
        return ()

    def timers(self) -> Iterable[Timer]:
        return ()

    def strikes(self) -> Iterable[Strike]:
        return [Strike(self.components, self.affected, 1.0)]

    def time_scale(self) -> TimeScale:
        return TimeScale(slowdown=1.0)

    def role(self, component: int) -> Hashable:
        """Return a value that neighbouring components of its lists share only if it treats them alike."""
        return component

    def add_gates(self, form: "GateForm") -> None:
        """Write it as gates over independent events."""
        raise TypeError(f"'{self.keyword}' has no form as gates")


@dataclass(frozen=True)
class PerMember(Behaviour):
    """A behaviour that acts on each member alone, whatever the states of the others."""

    @property
    def sources(self) -> Nodes:
        return ()

    @property
    def couples(self) -> bool:
        return False


@dataclass(frozen=True)
class Pooled(Behaviour):
    """A behaviour of which a plant may have one for each part. Fast because one reaction serves them all."""

    @classmethod
    @abstractmethod
    def pooled(cls, calendar: "Calendar", entries: Sequence[tuple[Self, list[int]]]) -> Reaction | None:
        """Return the reaction of all these behaviours, each of which comes with its rows."""

    @classmethod
    def reactions(cls, calendar: "Calendar", entries: Sequence[tuple[Self, list[int]]]) -> list[Reaction | None]:
        return [cls.pooled(calendar, entries)]

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction | None:
        return self.pooled(calendar, [(self, rows)])


@dataclass(frozen=True)
class Group(Behaviour):
    """A behaviour that sets the speeds at which its members age. The speeds from several groups multiply."""

    sets_speeds = True

    @abstractmethod
    def speeds(self, h: "Histories", columns: Ints | slice) -> Floats:
        """Return the speeds (member, history) in these histories. That of a member which is down is not used."""

    @property
    def wears_out(self) -> bool:
        """Tell whether every member is sure to fail if none is restored."""
        return True

    @abstractmethod
    def failure_times(self, lives: Floats, rng: np.random.Generator) -> Floats:
        """Return when each member fails without repair, given how long it would last alone; both (member, sample)."""


B = TypeVar("B", bound=type[Behaviour])
DEPENDENCIES: dict[str, type[Behaviour]] = {}
"""The behaviours that a file can list under `dependencies`, by keyword. The others are written in a component."""


def dependency(kind: B) -> B:
    """Make a behaviour known to the reader of model files."""
    DEPENDENCIES[kind.keyword] = kind
    return kind
