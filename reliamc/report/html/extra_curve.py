"""A curve over time for a run that was not asked for one. It is for the picture only, so its budget is small."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from reliamc.api import exact, mc, pdmp, rare, timevar
from reliamc.behaviours.proof_test import ProofTest
from reliamc.behaviours.renewal import Renewal
from reliamc.deadline import Deadline, within
from reliamc.errors import ReliamcError
from reliamc.measures import Pfd, Production
from reliamc.measures.quantile import share_named
from reliamc.model.kinds import Hybrid, LimitState, Model, System
from reliamc.report.digits import counted, percent, significant
from reliamc.report.html.instants import instants, settling_time
from reliamc.report.notation import Notation
from reliamc.result import CurvePoint, Estimate, Result, value_of
from reliamc.solvers.random_level import with_random_level
from reliamc.solvers.safety.saw_tooth import thinning_note

Attempt = Callable[..., Result]
"""It runs the extra question. For a curve of the state, keywords change that question."""

_SPAN_DIGITS = 3
_POINTS, _SEPARATE_POINTS, _FEWEST_POINTS = 40, 5, 3
_MEAN_LIVES = 3.5  # the length of the time axis; 97% of exponential lives end within it
_QUANTILES = 2.0  # the same for a quantile of the life, in multiples of it
_OF_THE_LIFE = ("mttf", "expectation", "unreliability", "reliability")
_MEANS = ("availability", "unavailability", Pfd.name, Production.name)
_CHANCES = (*_MEANS, "point-availability", "point-unavailability", "probability", "unreliability", "reliability")
_OF_OUTAGES = ("frequency", "mdt", "mut")
_SAMPLES, _SECONDS, _MOST_SECONDS = 20_000, 2.0, 10.0
_RARE = 0.01  # below this, plain Monte Carlo sees under 200 failures in `_SAMPLES`
_SEEN, _FEWEST_SEEN = 100, 10  # histories that are down at an instant: the aim, and the least that shows a shape
_MOST_SAMPLES = 400_000
_LOST_IN_ROUNDING = 1e-12  # below this, one less the survival has too few digits
_FEW_INDEPENDENT, _FEW_INTERACTING = 80, 8  # up to so many components, `exact` is likely to be quick
_ERRORS, _COARSENESS = 4.0, 0.1  # a curve may miss the answer by so many standard errors, plus this share of it
_SPIKE, _VISIBLE = 2.0, 0.01  # a ratio to the neighbouring points; a share of the axis
_POINT = "point-unavailability"
_TOO_SLOW = "none could be computed in the few seconds that a picture gets; `--curve` asks for one"
_TOO_RARE = "failures are too rare for a short simulation to show its shape, and no exact one could be had"
_TOO_BRIEF = "some outages come at nearly fixed times, but are too short to be drawn truly on this scale"
_DISAGREES = "the one from a small extra run did not bear out the answer, as when short outages fall between its points"
_FLAT = "it would only run along the edge of the chart"


class _NoCurveError(Exception):
    """There is no true curve to be had. The message says why."""


def curve_of(model: Model, result: Result) -> tuple[Result | None, str]:
    """Return the result whose curve to draw and where it is from, or else None and why, if a curve was to be had."""
    if _has_shape(result):
        return result, _band(result).strip()
    reason = ""
    try:
        for attempt in _attempts(model, result):
            try:
                extra = attempt()
            except (ReliamcError, TimeoutError):
                reason = reason or _TOO_SLOW
                continue
            if not (reason := _flaw(extra, result, attempt)):
                return extra, _caption(model, extra, result)
    except _NoCurveError as error:
        reason = str(error)
    return None, reason and f"There is no curve over time: {reason}."


def failure_chances(source: Result) -> list[CurvePoint]:
    """Return the curve in order of time, as the chance of having failed or of being down."""
    points = sorted({point.t: point for point in source.curve}.values(), key=lambda point: point.t)
    is_of_working = source.curve_kind in ("survival", "availability")
    return [replace(point, estimate=1 - point.estimate) for point in points] if is_of_working else points


def is_of_a_state(source: Result) -> bool:
    """Tell whether the curve is of the state at each time, and not of the first failure."""
    return source.curve_kind not in ("survival", "failure")


def is_mean(result: Result) -> bool:
    """Tell whether the answer is the mean of a curve of the state, and not one point of it."""
    return result.quantity in _MEANS or result.at is None


def loss_of(result: Result) -> Estimate | None:
    """Return the answer as a chance of failure or a share that is lost, if it is known and is one."""
    if result.quantity not in _CHANCES or math.isnan(result.estimate):
        return None
    return value_of(result).scaled(-1.0, 1.0) if Notation.of(result.quantity).is_of_working else value_of(result)


def _has_shape(source: Result) -> bool:
    """Tell whether the curve is more than a few dots, or a line along the edge of the chart."""
    chances = [point.estimate for point in failure_chances(source)]
    is_lost = source.curve_kind in ("survival", "availability") and max(chances, default=0) < _LOST_IN_ROUNDING
    is_known = len(chances) >= _FEWEST_POINTS and all(map(math.isfinite, chances))
    return is_known and not is_lost and max(chances) > 0 and min(chances) < 1


def _is_clear(extra: Result) -> bool:
    """Tell whether the highest point of the curve stands out from its noise."""
    peak = max(failure_chances(extra), key=lambda point: point.estimate)
    return peak.estimate >= math.sqrt(_FEWEST_SEEN) * peak.std_error


def _flaw(extra: Result, result: Result, attempt: Attempt) -> str:
    """Return why an extra curve would mislead, if it would."""
    if not _has_shape(extra):
        return _TOO_SLOW if math.isnan(extra.estimate) else _FLAT if extra.method == "exact" else _TOO_RARE
    if not _is_clear(extra):
        return _TOO_RARE
    times, chances, errors = np.array([(p.t, p.estimate, p.std_error) for p in failure_chances(extra)]).T
    loss, is_of_instants = loss_of(result), extra.quantity == _POINT
    is_whole = not is_of_a_state(extra) or times[-1] == result.at
    has_the_mean = is_whole and is_of_a_state(extra) and is_mean(result)
    if loss and is_whole and not has_the_mean and not _agrees(chances[-1], errors[-1], loss):
        return _DISAGREES
    mean = loss if loss and has_the_mean else _mean_of(attempt) if is_of_instants else None
    weights = np.diff(times) / (times[-1] - times[0])
    found, error = (weights @ (column[1:] + column[:-1]) / 2 for column in (chances, errors))
    if mean and not _agrees(found, error, mean):
        return _DISAGREES
    # A point that stands alone, far above both neighbours, has hit an outage that is shorter than it would look.
    excess = chances[1:-1] - _ERRORS * errors[1:-1] - _SPIKE * np.maximum(chances[:-2], chances[2:])
    is_apart = np.minimum(weights[:-1], weights[1:]) > _VISIBLE
    return _TOO_BRIEF if is_of_instants and (is_apart & (excess > 0)).any() else ""


def _mean_of(attempt: Attempt) -> Estimate | None:
    """Return the mean over the span of a curve of the state, from a run that steps over nothing."""
    with suppress(ReliamcError, TimeoutError):
        return loss_of(attempt(quantity="unavailability", curve=None))
    return None


def _agrees(found: float, error: float, loss: Estimate) -> bool:
    slack = _ERRORS * math.hypot(error, loss.rmse) + _COARSENESS * loss.estimate
    return bool(abs(found - loss.estimate) <= slack or loss.interval[0] <= found <= loss.interval[1])


def _attempts(model: Model, result: Result) -> Iterator[Attempt]:
    if isinstance(model, LimitState) and model.horizon:
        yield partial(_sampled, timevar, model, result, curve="auto", rel_eps=0.05)
    elif isinstance(model, Hybrid):
        yield partial(_sampled, pdmp if result.estimate < _RARE else mc, model, result, curve="auto", rel_eps=0.1)
    elif not (isinstance(model, System) and model.has_lifetimes):
        return
    elif model.follows_time:
        yield partial(_exact, model, result, at=result.at, curve="auto")
    elif result.quantity in _OF_THE_LIFE or share_named(result.quantity):
        # A safety function may last for centuries, and is judged by its PFD between tests.
        is_safety_function = result.at is None and model.rules(ProofTest)
        yield from (_of_the_state if is_safety_function else _of_the_life)(model, result)
    elif result.quantity in (*_CHANCES, *_OF_OUTAGES):
        yield from _of_the_state(model, result)


def _of_the_life(system: System, result: Result) -> Iterator[Attempt]:
    times, loss = _times(result), loss_of(result)
    at = None if times == "auto" else times[-1]
    chance = share_named(result.quantity) or (loss.estimate if loss else 1.0)
    if _is_easy(system, result):
        yield partial(_exact, system, result, at=at, curve=times)
        if at and chance < _LOST_IN_ROUNDING:
            yield partial(_point_by_point, partial(_exact, system, result), at)
    if at and chance < _RARE:
        budget = {"max_samples": _SAMPLES // _SEPARATE_POINTS, "max_seconds": _SECONDS / _SEPARATE_POINTS}
        yield partial(_point_by_point, partial(_sampled, rare, system, result, rel_eps=0.05, **budget), at)
    else:
        yield partial(_sampled, mc, system, result, at=at, curve=times, samples=_SAMPLES)


def _of_the_state(system: System, result: Result) -> Iterator[Attempt]:
    if not (end := settling_time(system) if result.at is None else result.at):
        return
    if not (times := instants(system, end)):
        raise _NoCurveError(_TOO_BRIEF)
    question: dict[str, Any] = {"quantity": _POINT, "at": times[-1], "curve": times}

    def asked() -> System:
        # At a random level of demand, the chance of falling short is the expected share that is lost.
        return with_random_level(system) if result.quantity == Production.name else system

    if system.rules(ProofTest) or _is_easy(system, result):
        yield lambda **changes: _exact(asked(), result, **question | changes)
    chance = loss.estimate if (loss := loss_of(result)) else 1.0
    if chance * _MOST_SAMPLES < _FEWEST_SEEN:
        raise _NoCurveError(_TOO_RARE)
    samples = min(max(round(_SEEN / chance), _SAMPLES), _MOST_SAMPLES)
    yield lambda **changes: _sampled(mc, asked(), result, samples=samples, max_samples=samples, **question | changes)


def _exact(system: System, result: Result, **question: Any) -> Result:
    with within(Deadline(_seconds(result))):
        return exact(system, **question)


def _sampled(method: Callable[..., Result], model: Model, result: Result, **options: object) -> Result:
    return method(model, seed=result.seed or 0, **{"max_samples": _SAMPLES, "max_seconds": _seconds(result), **options})


def _seconds(result: Result) -> float:
    """Return the budget. Tuning or building has to be done again, so a slow run gets a little longer."""
    return min(_SECONDS + 2 * result.seconds, _MOST_SECONDS)


def _point_by_point(solve: Callable[..., Result], end: float) -> Result:
    """Build a curve of the chance of having failed from a run for each of a few times."""
    times = [end * (step / _SEPARATE_POINTS) for step in range(1, _SEPARATE_POINTS + 1)]
    runs = [solve(at=t) for t in times]
    curve = tuple(CurvePoint(t, run.estimate, run.std_error) for t, run in zip(times, runs, strict=True))
    return replace(runs[-1], quantity="probability", at=None, curve=curve, samples=sum(run.samples for run in runs))


def _times(result: Result) -> list[float] | Literal["auto"]:
    multiple = _QUANTILES if share_named(result.quantity) else _MEAN_LIVES if result.quantity == "mttf" else 0
    end = result.at or multiple * result.estimate
    return [end * (step / _POINTS) for step in range(_POINTS + 1)] if 0 < end < math.inf else "auto"


def _is_easy(system: System, result: Result) -> bool:
    if result.method == "exact" and not result.bounded:
        return True
    return len(system.components) <= (_FEW_INTERACTING if system.recovers or system.dependencies else _FEW_INDEPENDENT)


def _caption(model: Model, extra: Result, result: Result) -> str:
    how = "exact" if extra.method == "exact" else f"{counted(extra.samples, 'sample')}, seed {extra.seed}"
    subject = "The curve of production" if result.quantity == Production.name else "The curve over time"
    parts = [f"{subject} is from a small extra run ({how}), made only for this picture.{_band(extra)}"]
    if isinstance(model, System) and extra.quantity.startswith("point-") and extra.at:
        parts += ["It starts with everything new, and need not reach the long run."] * (result.at is None)
        if result.at and extra.at < result.at:
            span = f"{significant(extra.at, _SPAN_DIGITS)} {extra.time_unit or 'units of time'}"
            parts.append(f"It covers only the first {span}, as no more short outages can be drawn one by one.")
        parts += thinning_note(model, extra.at) * bool(model.rules(ProofTest) or model.rules(Renewal))
    return " ".join(parts)


def _band(result: Result) -> str:
    return "" if result.method == "exact" else f" The band is the {percent(result.confidence)} interval at each time."
