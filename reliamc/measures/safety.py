"""The target failure measures of a safety function, and their safety integrity levels (IEC 61508-1, tables 2 and 3)."""

import math
from dataclasses import dataclass
from typing import ClassVar

from reliamc.errors import OptionError, UnsuitableError
from reliamc.measures.base import Computed, Equivalent, OverTime, Solution
from reliamc.measures.outages import Frequency
from reliamc.measures.unavailability import LongRunUnavailability, MissionUnavailability
from reliamc.measures.unreliability import FailureProbability
from reliamc.model.kinds import System
from reliamc.model.units import TIME_UNITS, hours_in

SIL, RRF = "sil", "rrf"
SIL_NOTICE = "the probabilistic target only: architectural constraints and systematic capability are not assessed"
"""What goes with a SIL wherever one is shown."""
SIL_SENTENCE = f"A SIL here is {SIL_NOTICE}."
_ROUNDING = 1e-9  # relative: a value so close under the edge of a band is on it


@dataclass(frozen=True)
class SafetyMeasure(OverTime):
    """No solver takes it: each is given its equivalent."""

    limits: ClassVar[tuple[float, ...]]
    """The values below which SIL 1, 2, 3 and 4 begin."""
    mode: ClassVar[str]
    """The mode of operation for which it is the target."""

    @classmethod
    def sil(cls, value: float) -> int:
        """Return the level, from 0 to 4, in whose band a value lies. An edge belongs to the worse band."""
        return sum(bool(value * (1 + _ROUNDING) < limit) for limit in cls.limits)

    @property
    def heading(self) -> str:
        return self.title if self.at is None else f"{self.title} over {{span}}"

    def of_solution(self, solution: Solution) -> Computed:
        raise TypeError(f"{self.name} is found from its equivalent")


@dataclass(frozen=True)
class Pfd(SafetyMeasure):
    """The average probability of failure on demand. Its curve is the chance of being down, which is solved apart."""

    name = "pfd"
    title = "Average PFD"
    asked_by = "use --quantity pfd"
    is_probability = True
    limits = (1e-1, 1e-2, 1e-3, 1e-4)
    mode = "low demand"
    has_curve = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.curve and self.at is None:
            raise OptionError("--curve does not go with the long-run pfd: add --at T")

    def equivalent(self, system: System) -> Equivalent:
        if not system.has_lifetimes:
            return Equivalent(system, FailureProbability())
        return Equivalent(system, LongRunUnavailability() if self.at is None else MissionUnavailability(at=self.at))


@dataclass(frozen=True)
class Pfh(SafetyMeasure):
    """The average frequency of dangerous failure, per hour whatever the model's unit of time."""

    name = "pfh"
    title = "PFH"
    asked_by = "use --quantity pfh"
    time_power = -1
    fixed_time_unit = "hours"
    limits = (1e-5, 1e-6, 1e-7, 1e-8)
    mode = "high or continuous demand"

    def equivalent(self, system: System) -> Equivalent:
        if (hours := hours_in(system.time_unit)) is None:
            advice = f"set 'time_unit' to {TIME_UNITS}, or use --quantity frequency"
            raise UnsuitableError(f"pfh is per hour, and this model's unit of time is not known; {advice}")
        if self.at is None and not system.recovers:
            advice = "give the mission time with --at T"
            raise UnsuitableError(f"nothing here is tested, repaired or renewed, so pfh has no long run; {advice}")
        return Equivalent(system, Frequency(at=self.at), scale=1 / hours)


SAFETY_MEASURES: dict[str, type[SafetyMeasure]] = {kind.name: kind for kind in (Pfd, Pfh)}


def risk_reduction(pfd: float) -> float:
    """Return the risk reduction factor of a PFD, without the noise that would put that of 0.1 * 0.1 below 100."""
    return float(f"{1 / pfd:.12g}") if pfd else math.inf
