"""The quantities that can be asked for: a class for each."""

from reliamc.measures.base import Measure
from reliamc.measures.life import Expectation, MeanLife
from reliamc.measures.unavailability import LongRunUnavailability, MissionUnavailability
from reliamc.measures.unreliability import FailureProbability, Unreliability

MEASURES: list[type[Measure]] = [
    MeanLife,
    Unreliability,
    MissionUnavailability,
    LongRunUnavailability,
    FailureProbability,
    Expectation,
]

__all__ = [
    "MEASURES",
    "Expectation",
    "FailureProbability",
    "LongRunUnavailability",
    "MeanLife",
    "Measure",
    "MissionUnavailability",
    "Unreliability",
]
