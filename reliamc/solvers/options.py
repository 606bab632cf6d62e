"""The one object behind the keywords of every public method, and the measure that they ask for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Literal

from reliamc.errors import OptionError, UnsuitableError
from reliamc.expressions import Expression, ExpressionError, parse
from reliamc.measures import (
    Expectation,
    FailureProbability,
    LongRunUnavailability,
    MeanLife,
    Measure,
    Pfd,
    PointUnavailability,
    ReliabilityOnDemand,
    Unreliability,
)
from reliamc.measures.naming import kinds_named, measure_named, names
from reliamc.measures.outcome import OutcomeProbability
from reliamc.model.kinds import Hybrid, LimitState, Model, System
from reliamc.montecarlo.effort import Budget, Effort, flag, fresh_seed, require_whole

Curve = Sequence[float] | Literal["auto"]
MAX_CURVE_POINTS = 1000
_MEANT = {
    "mtbf": ". For a system's MTBF use mut, the mean up time between outages, or mttf, the mean time to the first",
    "mttr": ". For a system's MTTR use mdt, the mean down time of an outage",
}
_AUTO_POINTS = 10  # of a curve up to a horizon
NO_LIFE = "this model gives only probabilities as functions of the mission time"
_AT_AN_INSTANT = ("point-unavailability", "point-availability")
OVER_A_MISSION = ("unavailability", "availability", "pfd")
_OF_A_STATE = (PointUnavailability.name, LongRunUnavailability.name, Pfd.name)


class MisfitOptionError(OptionError, UnsuitableError):
    """An option that suits other kinds of model. In a folder, that is a reason to skip the file."""


@dataclass(frozen=True, kw_only=True)
class Options(Budget):
    """Each field is the keyword, and the command-line option, of that name."""

    quantity: str | None = None
    at: float | None = None
    of: str | None = None
    curve: Curve | None = None
    seed: int | None = None
    checkpoint: str | PathLike[str] | None = None
    textbook: bool = False
    interval: str | None = None
    points: str = "lattice"
    steps: int | None = None
    coarse_steps: int | None = None
    variance_kept: float | None = None
    family: str = "auto"
    weights: str = "interval"
    lambda_min: float | None = None
    lambda_max: float | None = None
    lambdas: int = 10
    replicates: int = 10
    bounds: Literal["close", "any"] | None = None
    """Which bounds may stand in for an exact answer. It alone is no keyword: `run` and `exact` set it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_whole("seed", self.seed, 0)

    def effort(self) -> Effort:
        """Start to spend the budget."""
        budget = {field.name: getattr(self, field.name) for field in fields(Budget)}
        return Effort(**budget, seed=fresh_seed() if self.seed is None else self.seed)

    @property
    def wants_auto_curve(self) -> bool:
        return isinstance(self.curve, str) and self.curve == "auto"

    def measure(self, model: Model) -> Measure:
        """Return what is asked about a model. The times of a system's automatic curve are left for a pilot to find."""
        if not isinstance(model, LimitState):
            self._refuse(model, "steps", "variance_kept")
        if isinstance(model, LimitState | Hybrid):
            self._refuse(model, "at", "of")
            return self._failure_by(model.horizon)
        assert isinstance(model, System)
        if model.outcome is not None and not model.structure.coherent and self._name() == Pfd.name:
            reason = "a further failure can prevent this outcome, so it has no PFD or SIL"
            raise UnsuitableError(f"{reason}; for a mean up to --at, use --quantity unavailability")
        if model.follows_time:
            return self._measure_at_mission_time()
        if model.outcome is not None and model.has_lifetimes:
            return self._outcome_measure(model)
        if model.takes_any_time and not (model.ages or model.recovers):
            return self._measure_at_the_start(model)
        return self.timed_measure() if model.has_lifetimes else self._probability()

    def timed_measure(self) -> Measure:
        """Return what is asked about a system with lifetimes."""
        name = self._name()
        if name == FailureProbability.name:
            raise UnsuitableError("this model has lifetimes, so its chance of failing needs a time: use --at T")
        curve = (1.0,) if self.wants_auto_curve else self._times()
        if self.of is not None:
            if self.at is not None or name:
                raise OptionError("--of sets the quantity itself: it does not go with --at or --quantity")
            return Expectation(of=_function(self.of), curve=curve)
        return measure_named(name or (MeanLife if self.at is None else Unreliability).name, self.at, curve)

    def _measure_at_mission_time(self) -> Measure:
        """Return what is asked about a system whose probabilities are functions of the mission time."""
        name = self._name() or OutcomeProbability.name
        if self.of is not None or name not in (OutcomeProbability.name, *_AT_AN_INSTANT, *OVER_A_MISSION):
            asked = f"--quantity {name}" if self.of is None else "--of"
            advice = "give --at T alone for the probability at that time, or with --quantity pfd for its mean up to T"
            raise UnsuitableError(f"{asked} needs times of failure, and {NO_LIFE}; {advice}")
        if self.at is None:
            raise UnsuitableError(f"{NO_LIFE}, so give that time with --at T, such as 8760 for a year in hours")
        if self.curve is not None and name in OVER_A_MISSION and name != Pfd.name:
            raise UnsuitableError(f"--curve does not go with the mean {name} of this model; use --quantity pfd")
        curve = (self.at,) if self.wants_auto_curve else self._times()
        if name == OutcomeProbability.name:
            return OutcomeProbability(at=self.at, curve=curve)
        return measure_named(name, self.at, curve)

    def _outcome_measure(self, system: System) -> Measure:
        """Return what is asked about an outcome: whether the barriers are in its state when the event comes."""
        name = self._name()
        if self.of is not None or name not in (None, FailureProbability.name, *_OF_A_STATE):
            asked = "--of" if self.of is not None else f"--quantity {name}"
            raise UnsuitableError(
                f"{asked} does not apply to an outcome, which has a probability but no life or outages"
            )
        if self.at is None and not system.recovers:
            raise UnsuitableError("these barriers age, and nothing repairs or renews them, so give a time: --at T")
        if name in (None, FailureProbability.name):
            return OutcomeProbability(at=self.at, curve=(1.0,) if self.wants_auto_curve else self._times())
        return self.timed_measure()

    def _measure_at_the_start(self, system: System) -> Measure:
        """Return what is asked about a system in which all that ever fails does so at time 0."""
        if self.at is None and not system.has_lifetimes:
            return self._probability()
        if self.of is None and self._name() in (None, FailureProbability.name):
            return replace(self, at=self.at or 0.0, quantity=None).timed_measure()
        return self.timed_measure()

    def _probability(self) -> Measure:
        asked = [flag(name) for name in ("at", "of", "curve") if getattr(self, name) is not None]
        kinds: dict[str, Callable[[], Measure]] = {
            kind.name: kind for kind in (FailureProbability, ReliabilityOnDemand, Pfd)
        }
        if (name := self._name() or FailureProbability.name) not in kinds:
            asked.append(f"--quantity {name}")
        if asked:
            raise UnsuitableError(f"{asked[0]} needs lifetimes, and this model has only probabilities")
        return kinds[name]()

    def _failure_by(self, horizon: float | None) -> Measure:
        if self._name() not in (None, FailureProbability.name):
            reason = "needs lifetimes, and this model has only a probability of failure"
            raise UnsuitableError(f"--quantity {self.quantity} {reason}")
        if self.curve is None:
            return FailureProbability()
        if horizon is None:
            raise UnsuitableError("--curve needs a model with a horizon")
        if max(times := even_times(horizon) if self.wants_auto_curve else self._times(), default=0) > horizon:
            raise OptionError(f"--curve cannot go beyond the horizon, {horizon:g}")
        return replace(FailureProbability(), curve=times)

    def _name(self) -> str | None:
        if self.quantity is not None and kinds_named(self.quantity.lower()) in ([], [Expectation]):
            known = ", ".join(name for name in names() if name != Expectation.name)
            hint = _MEANT.get(self.quantity.lower(), "")
            raise OptionError(f"--quantity must be one of {known}, or any bX; not {self.quantity!r}{hint}")
        if self.at is not None:
            _require_time("--at", self.at)
        return self.quantity and self.quantity.lower()

    def _times(self) -> tuple[float, ...]:
        if isinstance(self.curve, str):
            raise OptionError(f"--curve takes times or 'auto', not {self.curve!r}")
        times = () if self.curve is None else tuple(map(float, self.curve))
        if len(times) > MAX_CURVE_POINTS:
            raise OptionError(f"--curve takes at most {MAX_CURVE_POINTS:,} times")
        for time in times:
            _require_time("--curve", time)
        return times

    def _refuse(self, model: Model, *options: str) -> None:
        for name in options:
            if getattr(self, name) is not None:
                raise MisfitOptionError(f"{flag(name)} does not apply to `kind: {model.kind}`")


def even_times(horizon: float) -> tuple[float, ...]:
    return tuple(horizon * (point + 1) / _AUTO_POINTS for point in range(_AUTO_POINTS))


def _require_time(option: str, time: float) -> None:
    if not 0 <= time < math.inf:
        raise OptionError(f"{option} takes finite times from 0 up, not {time:g}")


def _function(text: str) -> Expression:
    try:
        return parse(text, ["T"])
    except ExpressionError as error:
        raise OptionError(f"--of, at character {error.offset + 1}: {error.message}") from None
