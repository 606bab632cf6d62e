"""Compiled models: what `load` returns and every method takes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.errors import UnsuitableError
from reliamc.expressions.program import Program
from reliamc.model.correlations import PairCorrelation, mixing_matrix
from reliamc.model.distributions import Demand, Distribution
from reliamc.model.origin import SourceFile, TypedTable
from reliamc.model.variables import Variable
from reliamc.structure.capacity import Capacity
from reliamc.structure.dynamic.tree import DynamicTree
from reliamc.structure.graph import Structure

if TYPE_CHECKING:
    from reliamc.behaviours.base import Behaviour, Group
    from reliamc.model.parameters import RandomParameters

D = TypeVar("D")
AT_THE_MEANS = (
    "Uncertain parameters are at their means, so their spread is in neither answer nor error. See `uncertainty`."
)
TIMELESS = "No probability of this model depends on the time, so --at changes nothing."
_OF_AN_OUTCOME = "Failure here is the outcome {!r}, given that the initiating event has happened."


class AsTyped(NamedTuple):
    """How a basic event fails and is repaired, in the words of its Galileo file. What the file lacks is empty."""

    failure: str = ""
    repair: str = ""


class PartKind(Enum):
    """Why a part has been split off from a tested component."""

    LATER_TEST = auto()
    """It is a share of the failure rate that only some of the tests find."""
    UNTESTED = auto()
    """It is the share that no test finds."""
    UNDER_TEST = auto()
    """It never fails, and is down while a test lasts."""


class SplitFrom(NamedTuple):
    whole: str
    """The name of the component or the mode."""
    kind: PartKind
    nodes: tuple[int, ...] = ()
    """The components and modes of the file that are down while it is, by their numbers there."""


@dataclass(frozen=True)
class Component:
    """One component, or one of its modes. A `count` in the file has become that many of these.

    A component with modes is followed by them. Its own life is `Demand(0)`, and its own repair is the one after
    a failure in no particular mode.
    """

    name: str
    life: Distribution
    typed: AsTyped = field(default=AsTyped(), compare=False, repr=False, kw_only=True)
    """For reports only. A copy with another life or repair still shows the file's."""
    split_from: SplitFrom | None = field(default=None, compare=False, repr=False, kw_only=True)
    """For reports only: what it stands in series with, if an imperfect test has added it to the file's components."""
    share: str = field(default="", compare=False, repr=False, kw_only=True)
    """For reports only: which share of its failure rate it has kept, if others have been split off."""
    is_gate: bool = field(default=False, compare=False, repr=False, kw_only=True)
    """Whether it only stands for a dynamic gate, and is down while that is."""
    description: str | None = None
    repair: Distribution | None = None
    mode_of: int | None = None


class InitiatingRate(NamedTuple):
    """How often the initiating event of an outcome happens, and the random parameters of that number alone."""

    frequency: float
    parameters: "RandomParameters | None"


@dataclass(frozen=True, kw_only=True)
class Model:
    """What every kind of model has."""

    file: str
    name: str
    description: str | None = None
    time_unit: str | None = None
    warnings: tuple[str, ...] = ()
    sources: tuple[SourceFile, ...] = field(default=(), compare=False, repr=False)
    """For reports only: every file that it was read from."""
    typed_inputs: tuple[TypedTable, ...] = field(default=(), compare=False, repr=False)
    """For reports only: its inputs in the words and units of those files."""

    kind: ClassVar[str] = "system"

    @property
    def notes(self) -> tuple[str, ...]:
        """Return what every result for it must say."""
        return ()


@dataclass(frozen=True, kw_only=True)
class System(Model):
    """Components and the structure that they form. Component i is node i of the structure."""

    components: tuple[Component, ...]
    structure: Structure
    dependencies: tuple["Behaviour", ...] = ()
    capacity: Capacity | None = None
    """What it passes in each state, if it has a demand. Only production depends on it."""
    blocks: Mapping[str, tuple[int, ...]] = field(default_factory=dict, compare=False)
    """The components under each named block or gate, for reports."""
    is_diagram: bool = field(default=False, compare=False)
    """The file says what must work, not what makes it fail. Only drawings care."""
    takes_any_time: bool = field(default=False, compare=False, repr=False)
    """Its probabilities are of being down from time 0, even if nothing has a life. So a time may always be asked."""
    has_mission_time: bool = field(default=False, compare=False, repr=False)
    """Its format is always solved for a mission time, so one may be given even if nothing depends on it."""
    is_time_idle: bool = field(default=False, compare=False, repr=False)
    """For reports only: a time was given, and changes nothing."""
    as_written: "System | None" = field(default=None, compare=False, repr=False)
    """For reports only: the system before imperfect tests split its components, which keep their numbers."""
    dynamic_tree: DynamicTree | None = field(default=None, compare=False, repr=False)
    """For reports only: the tree as it was written, if its dynamic parts have become dependencies."""
    parameters: "RandomParameters | None" = field(default=None, compare=False, repr=False)
    """Its random parameters, if it has any. All its own numbers are those at their means."""
    has_parameters: bool = field(default=False, compare=False, repr=False)
    """Its file has parameters, which a conversion may lose."""
    outcome: str | None = field(default=None, compare=False, repr=False)
    """The outcome of an event tree that its failure stands for, given the initiating event."""
    initiator: InitiatingRate | None = field(default=None, compare=False, repr=False)
    """That of the outcome, if the tree gives it a frequency."""

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.scope_notes, *[AT_THE_MEANS] * bool(self.parameters))

    @property
    def scope_notes(self) -> tuple[str, ...]:
        """Return those of its notes that hold even where the parameters are drawn."""
        return (*[_OF_AN_OUTCOME.format(self.outcome)] * (self.outcome is not None), *[TIMELESS] * self.is_time_idle)

    @property
    def written(self) -> "System":
        """Return the system with the components and the structure of its file."""
        return self.as_written or self

    @cached_property
    def lives(self) -> tuple[Distribution, ...]:
        return tuple(component.life for component in self.components)

    @cached_property
    def has_lifetimes(self) -> bool:
        """Whether it runs in time. Repairs and dynamic gates need that, even among events of time 0."""
        return self.ages or (self.takes_any_time and (self.recovers or bool(self.groups)))

    @cached_property
    def ages(self) -> bool:
        """Whether anything can fail by itself after time 0."""
        return not all(isinstance(life, Demand) for life in self.lives)

    @cached_property
    def follows_time(self) -> bool:
        """Whether some probability is a function of the mission time. Then none is a life; see `frozen`."""
        return any(life.follows_time for life in self.lives)

    @cached_property
    def recovers(self) -> bool:
        """Whether anything that is down can come up again."""
        return any(component.repair for component in self.components) or any(
            each.restores for each in self.dependencies
        )

    @cached_property
    def modes(self) -> dict[int, list[int]]:
        """Of each component that has any."""
        modes: dict[int, list[int]] = {}
        for index, component in enumerate(self.components):
            if component.mode_of is not None:
                modes.setdefault(component.mode_of, []).append(index)
        return modes

    @property
    def groups(self) -> list["Group"]:
        """Return the dependencies that set the speeds at which their members age."""
        return [cast("Group", each) for each in self.dependencies if each.sets_speeds]

    def acting_on(self, index: int) -> list["Behaviour"]:
        """Return the dependencies that act on a component or a mode, in order."""
        return self._acting.get(index, [])

    @cached_property
    def _acting(self) -> dict[int, list["Behaviour"]]:
        acting: dict[int, list[Behaviour]] = {}
        for behaviour in self.dependencies:
            for node in behaviour.affected:
                acting.setdefault(node, []).append(behaviour)
        return acting

    def owner(self, index: int) -> int:
        """The component of a mode; a component is its own."""
        parent = self.components[index].mode_of
        return index if parent is None else parent

    def ways(self, index: int) -> list[Component]:
        """Return the ways in which a component fails: its modes or, if it has none, itself."""
        return [self.components[node] for node in self.modes.get(index, [index])]

    def named(self, name: str, outcome: str | None = None) -> "System":
        """Return it under another name, in every form that it keeps of itself."""
        random = self.parameters and replace(self.parameters, template=self.parameters.template.named(name, outcome))
        as_written = self.as_written and self.as_written.named(name, outcome)
        return replace(self, name=name, outcome=outcome, as_written=as_written, parameters=random)

    def with_lives(self, lives: Mapping[int, Distribution]) -> "System":
        """Return the system in which some components or modes have other lives."""
        changed = (replace(each, life=lives[i]) if i in lives else each for i, each in enumerate(self.components))
        return replace(self, components=tuple(changed))

    def rules(self, kind: type[D]) -> list[D]:
        return [dependency for dependency in self.dependencies if isinstance(dependency, kind)]


@dataclass(frozen=True)
class Process:
    """A Gaussian process. Its mean and sd are in `t`, and its correlation in `lag`."""

    mean: Program
    sd: Program
    correlation: Program

    def moments(self, times: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.mean({"t": times}), self.sd({"t": times})
        if sd.min(initial=0) < 0 or not np.isfinite(mean + sd).all():
            raise UnsuitableError(f"{self.sd.label} must not be negative, and it and the mean must be finite")
        return mean, sd

    def correlate(self, lags: Floats) -> Floats:
        values = self.correlation({"lag": lags}) + np.zeros(lags.shape)
        if np.abs(values).max() > 1 + 1e-9 and abs(values.flat[0] - 1) < 1e-9:
            raise UnsuitableError("its correlation exceeds 1 in size, so it is not positive semi-definite")
        return values


@dataclass(frozen=True, kw_only=True)
class LimitState(Model):
    """Fails if `state` is zero or less at any time up to the horizon. Without one, nothing varies in time."""

    horizon: float | None
    variables: dict[str, Variable]
    processes: dict[str, Process]
    state: Program
    correlations: tuple[PairCorrelation, ...] = ()

    kind = "limit_state"

    @cached_property
    def _mixing(self) -> Floats:
        return mixing_matrix(list(self.variables), self.correlations)

    def correlated(self, scores: Floats) -> Floats:
        """Return the variables' own normal scores (variable, ...), from the independent ones that solvers work in."""
        return np.tensordot(self._mixing, scores, 1) if self.correlations else scores

    def scores_behind(self, names: Collection[str]) -> Flags:
        """Return which of the independent scores the variables among these names depend on."""
        named = np.array([name in names for name in self.variables], dtype=bool)
        return np.asarray(self._mixing[named].any(axis=0)) if self.correlations else named


@dataclass(frozen=True)
class Transition:
    """Without a rate, it fires the moment that `when` holds. Numbers are indices of states."""

    label: str
    sources: tuple[int, ...]
    outcomes: tuple[tuple[int, float], ...]
    """Each state with its probability."""
    rate: Program | None
    when: Program | None


@dataclass(frozen=True)
class Unit:
    """A component of a hybrid system, or `count` identical ones."""

    name: str
    count: int | None
    states: tuple[str, ...]
    faulty: frozenset[int]
    transitions: tuple[Transition, ...]
    lists_faulty: bool = False
    """Whether the file gives `faulty`, if only as an empty list. Otherwise the solver chooses those states."""


@dataclass(frozen=True, kw_only=True)
class Hybrid(Model):
    """Variables that follow `derivatives` from `initial`, and components that jump."""

    horizon: float
    initial: dict[str, float]
    derivatives: tuple[Program, ...]
    units: tuple[Unit, ...]
    failure: Program

    kind = "pdmp"
