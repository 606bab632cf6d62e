"""A curve over time for a run that was not asked for one. It is for the picture only, so its budget is small."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from reliamc.api import exact, mc, pdmp, rare, timevar
from reliamc.behaviours.proof_test import ProofTest
from reliamc.deadline import Deadline, within
from reliamc.errors import ReliamcError
from reliamc.measures import Pfd
from reliamc.measures.quantile import share_named
from reliamc.model.kinds import Hybrid, LimitState, Model, System
from reliamc.report.digits import counted
from reliamc.result import CurvePoint, Result
from reliamc.solvers.safety.saw_tooth import longest_interval, saw_tooth_times

_POINTS, _RARE_POINTS = 40, 5
_MEAN_LIVES = 3.5  # the length of the time axis; 97% of exponential lives end within it
_QUANTILES = 2.0  # the same for a quantile of the life, in multiples of it
_OF_THE_LIFE = ("mttf", "expectation", "unreliability", "reliability")
_OF_BEING_DOWN = ("availability", "unavailability", "point-availability", "point-unavailability", "pfd")
_SAMPLES, _SECONDS, _MOST_SECONDS = 20_000, 2.0, 10.0
_RARE = 0.01  # below this, plain Monte Carlo sees under 200 failures in `_SAMPLES`
_RARELY_DOWN = 1e-3  # below this, it sees under 20 histories down at an instant
# `exact` takes no budget, so it is tried only where it is sure to be quick.
_FEW_INDEPENDENT, _FEW_INTERACTING = 80, 8


def curve_of(model: Model, result: Result) -> tuple[Result | None, str]:
    """Return the result whose curve to draw, if any, and a caption that says where it is from."""
    if result.curve:
        return result, _band(result).strip()
    caption = ""
    for attempt in _attempts(model, result):
        with suppress(ReliamcError, TimeoutError):
            if (extra := attempt()).curve:
                return extra, _caption(extra)
        advice = f": ask for one with {'--at and ' * (result.quantity == Pfd.name and not result.at)}--curve"
        advice *= _takes_curve(result)
        caption = f"No curve over time could be found on a small budget{advice}."
    return None, caption


def _attempts(model: Model, result: Result) -> Iterator[Callable[[], Result]]:
    def sampled(method: Callable[..., Result], **options: object) -> Callable[[], Result]:
        budget = {"max_samples": _SAMPLES, "max_seconds": _seconds(result)}
        return partial(method, model, seed=result.seed or 0, **budget, **options)

    if isinstance(model, LimitState) and model.horizon:
        yield sampled(timevar, curve="auto", rel_eps=0.05)
    elif isinstance(model, Hybrid):
        yield sampled(pdmp if result.estimate < _RARE else mc, curve="auto", rel_eps=0.1)
    elif not (isinstance(model, System) and model.has_lifetimes) or model.outcome is not None:
        return
    elif model.follows_time:
        yield partial(_timed_exact, model, _seconds(result), at=result.at, curve="auto")
    elif result.quantity in _OF_THE_LIFE or share_named(result.quantity):
        times = _times(result)
        at = None if times == "auto" else times[-1]
        if _is_easy(model, result):
            yield partial(exact, model, at=at, curve=times)
        if at and _chance_of_failing(result) < _RARE:
            yield partial(_rare_curve, model, at, result.seed or 0)
        else:
            yield sampled(mc, at=at, curve=times, samples=_SAMPLES)
    elif result.quantity in _OF_BEING_DOWN and (end := _span(model, result)):
        has_teeth = result.quantity == Pfd.name or model.rules(ProofTest)
        curve = saw_tooth_times(model, end) if has_teeth else _times(result)
        question: dict[str, Any] = {"quantity": "point-unavailability", "at": end, "curve": curve}
        if has_teeth or _is_easy(model, result):
            yield partial(_timed_exact, model, _seconds(result), **question)
        if min(result.estimate, 1 - result.estimate) >= _RARELY_DOWN:
            yield sampled(mc, samples=_SAMPLES, **question)


def _seconds(result: Result) -> float:
    """Return the budget. Tuning or building has to be done again, so a slow run gets a little longer."""
    return min(_SECONDS + 2 * result.seconds, _MOST_SECONDS)


def _span(system: System, result: Result) -> float | None:
    """Return the end of the time axis. A long-run PFD is drawn from new, over a whole cycle of its tests."""
    if result.at is not None or result.quantity != Pfd.name:
        return result.at
    return longest_interval(system)


def _takes_curve(result: Result) -> bool:
    """Tell whether `--curve` would give the curve that was tried."""
    return not share_named(result.quantity) and result.quantity not in ("availability", "unavailability")


def _chance_of_failing(result: Result) -> float:
    """Return the chance of failing that the answer is about, or 1 if it is about the whole life."""
    chances = {"unreliability": result.estimate, "reliability": 1 - result.estimate}
    return share_named(result.quantity) or chances.get(result.quantity, 1.0)


def _timed_exact(system: System, seconds: float, **question: Any) -> Result:
    with within(Deadline(seconds)):
        return exact(system, **question)


def _rare_curve(system: System, end: float, seed: int) -> Result:
    """Build a curve from a few runs that share the budget, since `rare` answers for one time only."""
    times = [end * step / _RARE_POINTS for step in range(1, _RARE_POINTS + 1)]
    samples, seconds = _SAMPLES // _RARE_POINTS, _SECONDS / _RARE_POINTS
    runs = [rare(system, at=t, seed=seed, rel_eps=0.05, max_samples=samples, max_seconds=seconds) for t in times]
    curve = (CurvePoint(t, 1 - run.estimate, run.std_error) for t, run in zip(times, runs, strict=True))
    return replace(runs[-1], curve=tuple(curve), samples=sum(run.samples for run in runs))


def _times(result: Result) -> list[float] | Literal["auto"]:
    multiple = _QUANTILES if share_named(result.quantity) else _MEAN_LIVES if result.quantity == "mttf" else 0
    end = result.at or multiple * result.estimate
    return [end * (step / _POINTS) for step in range(_POINTS + 1)] if 0 < end < math.inf else "auto"


def _is_easy(system: System, result: Result) -> bool:
    if result.method == "exact" and result.seconds < _SECONDS:
        return True
    return len(system.components) <= (_FEW_INTERACTING if system.recovers or system.dependencies else _FEW_INDEPENDENT)


def _caption(extra: Result) -> str:
    how = (
        "exact" if extra.method == "exact" else f"{extra.method}, {counted(extra.samples, 'sample')}, seed {extra.seed}"
    )
    gaps = " It may miss what happens between its instants." * extra.quantity.startswith("point-")
    return f"The curve over time is from a small extra run ({how}), made only for this picture.{gaps}{_band(extra)}"


def _band(result: Result) -> str:
    return "" if result.method == "exact" else f" The band is the {100 * result.confidence:g}% interval at each time."
