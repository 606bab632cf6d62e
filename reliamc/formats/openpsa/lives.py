"""What an expression in the mission time gives: a life, or a scaled time on the way to one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from reliamc.arrays import Floats
from reliamc.errors import ModelError, Problem
from reliamc.formats.openpsa.operations import require
from reliamc.model.distributions import Demand, Distribution, Weibull


@dataclass(frozen=True)
class MissionTime:
    """The mission time times a factor, such as a duty cycle."""

    factor: float = 1.0


MefValue = float | MissionTime | Distribution

BETA_OF_HAZARD = (
    "reliamc gives a common cause beta of its members' hazard, but SCRAM beta of their probability at the mission "
    "time; the results agree only while that probability is small"
)


def fits_group(life: Distribution) -> bool:
    """Return whether the members of a CCF group may have this life."""
    return isinstance(life, Demand) or (isinstance(life, Weibull) and float(life.shape) == 1)


def over_time(tag: str, arguments: Sequence[MefValue]) -> MefValue:
    """Apply an operation to the mission time. Raise `ValueError` unless that gives a life or a scaled time."""
    match tag, arguments:
        case "exponential", [float(rate), MissionTime(factor)]:
            require(float(rate) >= 0, "the rate cannot be negative")
            return _weibull_life(1.0, _divided(1 / rate, factor)) if float(rate) else Demand(0.0)
        case "Weibull", [float(scale), float(shape), float(shift), MissionTime(factor)]:
            require(scale > 0 and shape > 0, "the scale and the shape must be greater than 0")
            require(float(shift) == 0, "a time shift t0 other than 0 is not supported over <system-mission-time>")
            return _weibull_life(shape, _divided(scale, factor))
        case "div", [MissionTime(factor), float(divisor)] if factor / divisor > 0:
            return MissionTime(factor / divisor)
        case "mul", [MissionTime(factor), float(other)] | [float(other), MissionTime(factor)] if factor * other > 0:
            return MissionTime(other if factor == 1 else factor * other)
    raise ValueError(
        "this use of <system-mission-time> is not supported; "
        "it must be the time of an <exponential> or a <Weibull> that gives the whole value of an event"
    )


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
