"""The frequency of an outcome: that of its initiating event times its probability, both at the same draw."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import OptionError, UnsuitableError
from reliamc.measures import Frequency
from reliamc.model.kinds import System
from reliamc.model.mission_time import with_draws_clipped
from reliamc.model.varying import bound
from reliamc.montecarlo.sampler import Level
from reliamc.montecarlo.source import Source
from reliamc.result import Result
from reliamc.solvers.equivalents import as_solved
from reliamc.solvers.options import Options
from reliamc.solvers.select import by_command, task_of
from reliamc.solvers.task import Task
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.response import Draws, LevelValues, Response
from reliamc.studies.uncertainty.routes import ChosenRoute, choose_route

_NOTE = "The frequency is that of the initiating event times the outcome's probability, both at the same draw."


@dataclass(frozen=True)
class OutcomeFrequency(Frequency):
    """It is sampled as it is, since an outcome has no outages to count."""

    def equivalent(self, system: System) -> None:
        return None


@dataclass(frozen=True)
class FrequencyQuestion:
    """The question of an outcome's frequency, and that of the mean probability behind it."""

    task: Task
    chance: Task
    frequency: float

    @classmethod
    def of(cls, system: System, options: Options) -> Self:
        if (initiator := system.initiator) is None:
            raise UnsuitableError("the event tree gives its initiating event no frequency, so no outcome has one")
        if options.checkpoint is not None:
            raise OptionError("--checkpoint does not go with the frequency of an outcome")
        if parameters := system.parameters:
            parameters = with_draws_clipped(parameters) if system.follows_time else parameters
            system = replace(system, parameters=parameters, warnings=parameters.template.warnings)
        quantity = "unavailability" if system.has_lifetimes else None
        chance = task_of("uncertainty", system, replace(options, quantity=quantity))
        if own := initiator.parameters:
            parameters = parameters.joined(own) if parameters else own
        task = replace(chance, model=replace(system, parameters=parameters), measure=OutcomeFrequency(at=options.at))
        return cls(task, chance, initiator.frequency)

    def route(self, task: Task, _: ParameterSpace) -> ChosenRoute:
        """Return the route of the probability over its own parameters, times the frequency."""
        chance = as_solved(replace(self.chance, effort=task.effort, advise=task.advise))
        if parameters := self.chance.system.parameters:
            response, point = choose_route(chance, ParameterSpace(parameters))
        else:
            point = by_command(replace(chance, command="exact"))
            response = _Constant(point)
        if point.method != "exact":
            raise UnsuitableError("the spread of an outcome's frequency needs an exact solution for its probability")
        mean = float(self.frequency)
        point = replace(point, estimate=mean * point.estimate, bias=mean * point.bias)
        return ChosenRoute(_Product(response, self.frequency), point)


class _Constant(Response):
    """A probability that no parameter changes."""

    name = "constant"
    levels = (Level(cost=100, block=8192, least_block=8192, warm_up=8192),)

    def __init__(self, point: Result) -> None:
        self._value = point.estimate

    def values(self, level: int, draws: Draws, source: Source) -> LevelValues:
        return LevelValues(self.far_out(draws))

    def far_out(self, draws: Draws) -> Floats:
        return np.full(next(iter(draws.values())).shape, self._value)


class _Product(Response):
    """An exact response, on a diagram or a fitted surface, times the frequency."""

    def __init__(self, chance: Response, frequency: float) -> None:
        self._chance, self._frequency = chance, frequency
        for name in ("name", "levels", "warnings", "is_close", "is_fitted", "farthest", "has_short_arrays", "unseen"):
            setattr(self, name, getattr(chance, name))
        self.notes = (_NOTE, *chance.notes)

    def values(self, level: int, draws: Draws, source: Source) -> LevelValues:
        found, frequency = self._chance.values(level, draws, source), bound(self._frequency, draws)
        return LevelValues(frequency * found.fine, [frequency * each for each in found.coarse])

    def far_out(self, draws: Draws) -> Floats:
        return bound(self._frequency, draws) * self._chance.far_out(draws)
