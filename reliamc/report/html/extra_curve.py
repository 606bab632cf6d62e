"""A curve over time for a run that was not asked for one. It is for the picture only, so its budget is small."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

from reliamc.api import exact, mc, pdmp, rare, timevar
from reliamc.errors import ReliamcError
from reliamc.model.kinds import Hybrid, LimitState, Model, System
from reliamc.report.digits import counted
from reliamc.result import CurvePoint, Result

_POINTS, _RARE_POINTS = 40, 5
_MEAN_LIVES = 3.5  # the length of the time axis; 97% of exponential lives end within it
_SAMPLES, _SECONDS, _MOST_SECONDS = 20_000, 2.0, 10.0
_RARE = 0.01  # below this, plain Monte Carlo sees under 200 failures in `_SAMPLES`
# `exact` takes no budget, so it is tried only where it is sure to be quick.
_FEW_INDEPENDENT, _FEW_INTERACTING = 80, 8


def curve_of(model: Model, result: Result) -> tuple[Result | None, str]:
    """Return the result whose curve to draw, if any, and a caption that says where it is from."""
    if result.curve:
        return result, _band(result).strip()
    caption = ""
    for attempt in _attempts(model, result):
        with suppress(ReliamcError):
            if (extra := attempt()).curve:
                return extra, _caption(extra)
        caption = "No curve over time could be found on a small budget: ask for one with --curve."
    return None, caption


def _attempts(model: Model, result: Result) -> Iterator[Callable[[], Result]]:
    def sampled(method: Callable[..., Result], **options: object) -> Callable[[], Result]:
        # Tuning has to be done again, so a slow run gets a little longer.
        budget = {"max_samples": _SAMPLES, "max_seconds": min(_SECONDS + 2 * result.seconds, _MOST_SECONDS)}
        return partial(method, model, seed=result.seed or 0, **budget, **options)

    if isinstance(model, LimitState) and model.horizon:
        yield sampled(timevar, curve="auto", rel_eps=0.05)
    elif isinstance(model, Hybrid):
        yield sampled(pdmp if result.estimate < _RARE else mc, curve="auto", rel_eps=0.1)
    elif isinstance(model, System) and model.has_lifetimes:
        times = _times(result)
        at = None if times == "auto" else times[-1]
        if _is_easy(model, result):
            yield partial(exact, model, at=at, curve=times)
        if result.at and result.estimate < _RARE:
            yield partial(_rare_curve, model, result.at, result.seed or 0)
        else:
            yield sampled(mc, at=at, curve=times, samples=_SAMPLES)


def _rare_curve(system: System, end: float, seed: int) -> Result:
    """Build a curve from a few runs that share the budget, since `rare` answers for one time only."""
    times = [end * step / _RARE_POINTS for step in range(1, _RARE_POINTS + 1)]
    samples, seconds = _SAMPLES // _RARE_POINTS, _SECONDS / _RARE_POINTS
    runs = [rare(system, at=t, seed=seed, rel_eps=0.05, max_samples=samples, max_seconds=seconds) for t in times]
    curve = (CurvePoint(t, 1 - run.estimate, run.std_error) for t, run in zip(times, runs, strict=True))
    return replace(runs[-1], curve=tuple(curve), samples=sum(run.samples for run in runs))


def _times(result: Result) -> list[float] | Literal["auto"]:
    end = result.at or (_MEAN_LIVES * result.estimate if result.quantity == "mttf" else 0)
    return [end * (step / _POINTS) for step in range(_POINTS + 1)] if 0 < end < math.inf else "auto"


def _is_easy(system: System, result: Result) -> bool:
    if result.method == "exact" and result.seconds < _SECONDS and result.quantity != "unavailability":
        return True
    return len(system.components) <= (_FEW_INTERACTING if system.recovers or system.dependencies else _FEW_INDEPENDENT)


def _caption(extra: Result) -> str:
    how = (
        "exact" if extra.method == "exact" else f"{extra.method}, {counted(extra.samples, 'sample')}, seed {extra.seed}"
    )
    return f"The curve over time is from a small extra run ({how}), made only for this picture.{_band(extra)}"


def _band(result: Result) -> str:
    return "" if result.method == "exact" else f" The band is the {100 * result.confidence:g}% interval at each time."
