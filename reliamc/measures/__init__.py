"""The quantities that can be asked for: a class for each."""

from reliamc.measures.base import Measure
from reliamc.measures.complements import (
    LongRunAvailability,
    MissionAvailability,
    PointAvailability,
    Reliability,
    ReliabilityOnDemand,
)
from reliamc.measures.life import Expectation, MeanLife
from reliamc.measures.outages import Frequency, MeanDownTime, MeanUpTime
from reliamc.measures.production import LostProduction, Production
from reliamc.measures.quantile import LifeQuantile
from reliamc.measures.safety import Pfd, Pfh
from reliamc.measures.unavailability import (
    LongRunUnavailability,
    MissionUnavailability,
    PointUnavailability,
)
from reliamc.measures.unreliability import FailureProbability, Unreliability

MEASURES: list[type[Measure]] = [
    MeanLife,
    Unreliability,
    MissionUnavailability,
    LongRunUnavailability,
    FailureProbability,
    Expectation,
    Reliability,
    MissionAvailability,
    LongRunAvailability,
    PointUnavailability,
    PointAvailability,
    Frequency,
    MeanDownTime,
    MeanUpTime,
    LifeQuantile,
    Production,
    Pfd,
    Pfh,
]

__all__ = [
    "MEASURES",
    "Expectation",
    "FailureProbability",
    "Frequency",
    "LifeQuantile",
    "LongRunUnavailability",
    "LostProduction",
    "MeanDownTime",
    "MeanLife",
    "MeanUpTime",
    "Measure",
    "MissionUnavailability",
    "Pfd",
    "Pfh",
    "PointUnavailability",
    "Production",
    "Reliability",
    "ReliabilityOnDemand",
    "Unreliability",
]
