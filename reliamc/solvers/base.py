"""What a solver must declare. Whatever a model uses and its solver has not declared is a refusal."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from enum import IntEnum
from typing import ClassVar, NamedTuple

from reliamc.behaviours.base import Behaviour
from reliamc.errors import UnsuitableError
from reliamc.measures import (
    Expectation,
    Frequency,
    LongRunUnavailability,
    MeanDownTime,
    MeanLife,
    MeanUpTime,
    Measure,
    MissionUnavailability,
    PointUnavailability,
    Unreliability,
)
from reliamc.model.kinds import System
from reliamc.result import Result
from reliamc.simulation.islands import behaviours_of
from reliamc.solvers.ageing import ageing_obstacle
from reliamc.solvers.task import Task
from reliamc.structure.graph import Network, Not, Vote

ANY_REACTION = (Behaviour,)
"""The declaration of a solver that knows no behaviour by name, and runs the reactions of all."""
OF_THE_LIFE = (MeanLife, Expectation, Unreliability)
OF_DOWNTIME = (MissionUnavailability, LongRunUnavailability)
OF_OUTAGES = (PointUnavailability, Frequency, MeanDownTime, MeanUpTime)
COHERENT_GATES = (Vote, Network)
OF_THE_STATE = (*OF_DOWNTIME, PointUnavailability)
"""What depends only on the state at each instant, and so has a meaning under negation too."""
STATIC_GATES = (*COHERENT_GATES, Not)


class Nearness(IntEnum):
    """How near a solver came to answering. Of several refusals, only the nearest are worth telling."""

    OTHER_QUESTION = 0
    UNDECLARED = 1
    OBSTACLE = 2


class Refusal(NamedTuple):
    """Why a solver does not answer, without any advice: the table adds that."""

    reason: str
    nearness: Nearness = Nearness.OBSTACLE
    error: type[UnsuitableError] = UnsuitableError


def not_coherent(subject: str, system: System) -> str:
    cause = "this one has `not` or `xor` gates" if system.outcome is None else "this outcome has a success branch"
    return f"{subject} needs a coherent tree, and {cause}"


class Capabilities:
    """The behaviours and gates that some analysis of a system handles. Each is named by its exact class."""

    behaviours: ClassVar[Collection[type[Behaviour]]] = ()
    gates: ClassVar[Collection[type]] = ()

    def undeclared(self, system: System, subject: str, setting: str = "", negates: bool = False) -> Refusal | None:
        """Return the refusal of the first thing in a system that it has not declared, beside `not` if it `negates`."""
        for kind in dict.fromkeys(type(gate) for gate in system.structure.gates if not (negates and type(gate) is Not)):
            if kind is Not and kind not in self.gates:
                return Refusal(not_coherent(subject, system))
            if kind not in self.gates:
                return Refusal(f"{subject} does not take gates of the kind {kind.__name__}", Nearness.UNDECLARED)
        for behaviour in () if self.behaviours is ANY_REACTION else behaviours_of(system):
            if type(behaviour) not in self.behaviours:
                return Refusal(f"{subject} does not take {behaviour.wording}{setting}", Nearness.UNDECLARED)
        return None


class Solver(Capabilities, ABC):
    """One route from a task to its result."""

    title: ClassVar[str]
    """What it is called within a sentence."""
    measures: ClassVar[Collection[type[Measure]]]
    under_negation: ClassVar[Collection[type[Measure]]] = ()
    """The measures for which it takes `not` gates, although its `gates` leave them out."""
    may_decline: ClassVar[bool] = False
    """Whether only an attempt shows that it cannot answer, as when a decision diagram outgrows its cap."""
    follows_time: ClassVar[bool] = False
    """Whether it is for systems whose probabilities are functions of the mission time, and for no others."""

    def refusal(self, task: Task) -> Refusal | None:
        """Return why it cannot take a task, as far as that can be told without trying."""
        follows_time = isinstance(task.model, System) and task.model.follows_time
        if type(task.measure) not in self.measures or follows_time != self.follows_time:
            return self.other_question(task)
        if isinstance(task.model, System) and (reason := ageing_obstacle(task.model, task.measure)):
            return Refusal(reason)
        negates = type(task.measure) in self.under_negation
        if isinstance(task.model, System) and (
            refusal := self.undeclared(task.model, task.command, f" for {_asked(task)}", negates)
        ):
            return refusal
        return self.obstacle(task)

    def other_question(self, task: Task) -> Refusal:
        """Return the refusal of a task that is not of its kind at all."""
        return Refusal(f"{task.command} does not give {_asked(task)}", Nearness.OTHER_QUESTION)

    def obstacle(self, task: Task) -> Refusal | None:
        """Return what stands in its way in a model all of whose parts it has declared."""
        return None

    def suits(self, task: Task) -> bool:
        """Tell whether `run` should pick it, if it can answer."""
        return True

    def attempt(self, task: Task) -> None:
        """Do as much of the work as it takes to be sure that it will not decline."""
        self.solve(task)

    @abstractmethod
    def solve(self, task: Task) -> Result: ...


def _asked(task: Task) -> str:
    instant = " at one instant" * task.measure.name.startswith("point-")
    return f"the {task.measure.title.lower()}{instant} of this kind of model"
