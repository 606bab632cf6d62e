"""What an expression in the mission time gives: a life, a scaled time on the way to one, or any other formula."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NoReturn

from reliamc.arrays import Floats
from reliamc.errors import ModelError, Problem
from reliamc.expressions.tree import Call, Name, Node, Number
from reliamc.formats.openpsa.operations import require
from reliamc.model.distributions import Demand, Distribution, Weibull
from reliamc.model.mission_time import MISSION_TIME, TimedChance
from reliamc.model.varying import Varying, formula_of


@dataclass(frozen=True)
class TimeFormula:
    """A function of the mission time."""

    formula: Node


@dataclass(frozen=True)
class MissionTime(TimeFormula):
    """The mission time times a factor, such as a duty cycle."""

    formula: Node = field(default=Name(MISSION_TIME))
    factor: float = 1.0


MefValue = float | TimeFormula | Distribution

BETA_OF_HAZARD = (
    "reliamc gives a common cause beta of its members' hazard, but the Open-PSA standard and SCRAM beta of their "
    "probability at the mission time; the two agree only while that is small. For the standard's result, read the "
    "Open-PSA file with --standard-ccf"
)


def fits_group(life: Distribution) -> bool:
    """Return whether the members of a CCF group may have this life."""
    return isinstance(life, Demand) or (isinstance(life, Weibull) and float(life.shape) == 1)


def as_life(tag: str, arguments: Sequence[MefValue]) -> MissionTime | Distribution | None:
    """Return the life or the scaled time that an operation gives, if it gives one. Its numbers must be in range."""
    match tag, arguments:
        case "exponential", [float(rate), MissionTime(factor=factor)]:
            return _weibull_life(1.0, _divided(1 / rate, factor)) if float(rate) else Demand(0.0)
        case "Weibull", [float(scale), float(shape), float(shift), MissionTime(factor=factor)] if float(shift) == 0:
            return _weibull_life(shape, _divided(scale, factor))
        case "div", [MissionTime(factor=factor), float(divisor)] if factor / divisor > 0:
            return MissionTime(factor=factor / divisor)
        case "mul", [MissionTime(factor=factor), float(other)] | [float(other), MissionTime(factor=factor)] if (
            factor * other > 0
        ):
            return MissionTime(factor=other if factor == 1 else factor * other)
    return None


def formula_in_time(value: MefValue) -> Node:
    """Return any value as a formula, in which a life is its chance of being over by the mission time."""
    time = Name(MISSION_TIME)
    match value:
        case float(number) | Demand(number):
            return formula_of(number)
        case Weibull(1, mean) if rate := exact_rate(mean):
            return Call("exponential", (formula_of(rate), time))
        case Weibull(shape, scale):
            return Call("Weibull", (*map(formula_of, (scale, shape, 0.0)), time))
    assert isinstance(value, TimeFormula | TimedChance)
    return value.formula


def is_life(chance: Distribution) -> bool:
    """Tell whether a function of the mission time is one that `formula_in_time` gives for a life."""
    match chance:
        case TimedChance(Call("exponential", [_, Name(name)]) | Call("Weibull", [_, _, Number(0), Name(name)])):
            return name == MISSION_TIME
    return False


def exact_rate(mean: float) -> float | None:
    """Return the rate as it was probably written, if its reciprocal is this very mean."""
    if isinstance(mean, Varying):
        match mean.formula:
            case Call("/", [Number(1), rate]):
                return Varying(1 / float(mean), rate)
        return 1 / mean if 1 / (1 / float(mean)) == float(mean) else None
    return next((each for each in (float(f"{1 / mean:.15g}"), 1 / mean) if 1 / each == mean), None)


def _divided(scale: float, factor: float) -> float:
    return scale if factor == 1 else scale / factor


def _weibull_life(shape: float, scale: float) -> Distribution:
    mean = scale * math.gamma(1 + 1 / shape)
    require(0 < mean < math.inf, "these parameters give times too large or too small to compute with")
    return Weibull(shape, scale)


@dataclass(frozen=True)
class Unquantified(Distribution):
    """The life of an event with no expression. The structure can be studied, but any number is an error."""

    problem: Problem

    def refuse(self) -> NoReturn:
        raise ModelError([self.problem])

    def cdf(self, t: Floats) -> Floats:
        self.refuse()

    def sf(self, t: Floats) -> Floats:
        self.refuse()

    def quantile(self, p: Floats) -> Floats:
        self.refuse()

    def isf(self, q: Floats) -> Floats:
        self.refuse()

    @property
    def mean(self) -> float:
        self.refuse()

    @property
    def never(self) -> float:
        self.refuse()
