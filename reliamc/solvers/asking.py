"""From options to a `Question` that makes sense for the model."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import OptionError, UnsuitableError
from reliamc.expressions import Expression, ExpressionError, parse
from reliamc.model.kinds import System
from reliamc.montecarlo.source import Purpose, stream
from reliamc.question import Quantity, Question
from reliamc.simulation.engine import Watch
from reliamc.simulation.groups import groups_of
from reliamc.solvers.forms import direct_form
from reliamc.solvers.pilot import pilot_histories, pilot_lives

Curve = Sequence[float] | Literal["auto"]

MAX_CURVE_POINTS = 1000
_MAX_PILOT_EVENTS = 5000
_NAMED = [quantity for quantity in Quantity if quantity != Quantity.EXPECTATION]


def ask(system: System, quantity: str | None, at: float | None, of: str | None, curve: Curve | None) -> Question:
    named = _named(quantity)
    if at is not None:
        require_time("--at", at)
    if not system.has_lifetimes:
        return _ask_probability(named, {"--at": at, "--of": of, "--curve": curve})
    if named == Quantity.PROBABILITY:
        raise UnsuitableError("this model has lifetimes, so its chance of failing needs a time: use --at T")
    times = _round_times(system) if isinstance(curve, str) and curve == "auto" else checked_times(curve)
    if of is not None:
        if at is not None or named:
            raise OptionError("--of sets the quantity itself: it does not go with --at or --quantity")
        return Question(Quantity.EXPECTATION, of=_function(of), curve=times)
    named = named or (Quantity.MTTF if at is None else Quantity.UNRELIABILITY)
    if named == Quantity.MTTF and at is not None:
        raise OptionError("--at does not apply to mttf; for the mean life within a mission, use --of 'min(T, 5)'")
    if named == Quantity.UNRELIABILITY and at is None:
        raise OptionError("--quantity unreliability needs a time: add --at T")
    if named == Quantity.UNAVAILABILITY and at == 0:
        raise OptionError("unavailability is a share of the mission from 0 to --at, which must be above 0")
    if named == Quantity.UNAVAILABILITY and at is None and times:
        raise OptionError("--curve does not go with the long-run unavailability: add --at T")
    return Question(named, at=at, curve=times)


def ask_failure(horizon: float | None, curve: Curve | None, quantity: str | None = None) -> Question:
    """For the kinds of model whose only quantity is the chance of failing within their horizon."""
    if _named(quantity) not in (None, Quantity.PROBABILITY):
        raise UnsuitableError(
            f"--quantity {quantity} needs lifetimes, and this model has only a probability of failure"
        )
    if curve is None:
        return Question(Quantity.PROBABILITY)
    if horizon is None:
        raise UnsuitableError("--curve needs a model with a horizon")
    auto = isinstance(curve, str) and curve == "auto"
    times = tuple(horizon * tenth / 10 for tenth in range(1, 11)) if auto else checked_times(curve)
    if max(times, default=0) > horizon:
        raise OptionError(f"--curve cannot go beyond the horizon, {horizon:g}")
    return Question(Quantity.PROBABILITY, curve=times)


def require_coherent(system: System, command: str) -> None:
    if not system.structure.coherent:
        raise UnsuitableError(
            f"{command} needs a coherent tree, and this one has `not` or `xor` gates; use exact or mc"
        )


def require_time(flag: str, time: float) -> None:
    if not 0 <= time < math.inf:
        raise OptionError(f"{flag} takes finite times from 0 up, not {time:g}")


def checked_times(curve: Curve | None) -> tuple[float, ...]:
    if isinstance(curve, str):
        raise OptionError(f"--curve takes times or 'auto', not {curve!r}")
    times = () if curve is None else tuple(map(float, curve))
    if len(times) > MAX_CURVE_POINTS:
        raise OptionError(f"--curve takes at most {MAX_CURVE_POINTS:,} times")
    for time in times:
        require_time("--curve", time)
    return times


def _named(quantity: str | None) -> Quantity | None:
    if quantity is not None and quantity.lower() not in _NAMED:
        raise OptionError(f"--quantity must be one of {', '.join(_NAMED)}, not {quantity!r}")
    return Quantity(quantity.lower()) if quantity else None


def _ask_probability(named: Quantity | None, timed: dict[str, object]) -> Question:
    asked = [flag for flag, value in timed.items() if value is not None]
    if named not in (None, Quantity.PROBABILITY):
        asked.append(f"--quantity {named}")
    if asked:
        raise UnsuitableError(f"{asked[0]} needs lifetimes, and this model has only probabilities")
    return Question(Quantity.PROBABILITY)


def _function(text: str) -> Expression:
    try:
        return parse(text, ["T"])
    except ExpressionError as error:
        raise OptionError(f"--of, at character {error.offset + 1}: {error.message}") from None


def _round_times(system: System) -> tuple[float, ...]:
    """Even, round steps across most lives. The seed is fixed, so that every run picks the same ones."""
    lives = _typical_lives(system)
    lives = lives[np.isfinite(lives) & (lives > 0)]
    end = float(np.quantile(lives, 0.99)) if len(lives) else 1.0
    decade = 10.0 ** math.floor(math.log10(end / 16))
    step = next(decade * digit for digit in (1, 2, 5, 10) if decade * digit >= end / 16)
    return tuple(float(f"{step * i:.12g}") for i in range(1, math.ceil(end / step) + 1))


def _typical_lives(system: System) -> Floats:
    rng = stream(0, Purpose.SCALE)
    if direct := direct_form(system, Question(Quantity.MTTF)):
        return pilot_lives(direct.structure, direct.lives, rng, groups_of(direct))
    return pilot_histories(system, Watch(), 256, _MAX_PILOT_EVENTS)[0]
