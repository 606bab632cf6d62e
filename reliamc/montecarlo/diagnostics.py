"""The confidence interval of a run, and the warnings that go with it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from reliamc.errors import OptionError
from reliamc.measures import Measure
from reliamc.model import special
from reliamc.montecarlo.driver import RARE, Design, Stop
from reliamc.montecarlo.sampler import Reading
from reliamc.montecarlo.tally import Tally
from reliamc.result import CurvePoint, Result, biased

KINDS = ("normal", "binomial", "chebyshev")


def check_kind(kind: str | None, measure: Measure) -> None:
    if kind not in (None, *KINDS):
        raise OptionError(f"--interval must be one of {', '.join(KINDS)}, not {kind!r}")
    if kind == "binomial" and not measure.is_probability:
        raise OptionError("--interval binomial is only for a probability or a share")


def interval(
    tally: Tally, measure: Measure, confidence: float, kind: str, counted: bool, bias: float
) -> tuple[float, float]:
    """`counted` says that the estimate is a share of independent hits. `bias` widens both sides."""
    estimate, error = tally.estimate, tally.std_error
    if not tally.has_estimate:
        return measure.bounds
    if measure.is_probability and (estimate == 0 or kind == "binomial"):
        trials = float(tally.counts[0] or tally.samples)
        if not counted and 0 < estimate < 1:
            # Correlated or weighted samples are worth as many independent ones as would give this error.
            trials = estimate * (1 - estimate) / error / error
        return binomial_interval(min(estimate, 1) * trials, trials, confidence)
    errors = 1 / math.sqrt(1 - confidence) if kind == "chebyshev" else tally.scheme.quantile(confidence)
    reach = errors * error + tally.bias + bias
    low, high = np.clip([estimate - reach, estimate + reach], *measure.bounds).tolist()
    return low, high


def binomial_interval(hits: float, trials: float, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's, which holds however few the hits."""
    tail = (1 - confidence) / 2
    low = float(special.betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    high = float(special.betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
    return low, high


_WHY_STOPPED = {
    Stop.OUT_OF_TIME: "the time ran out before the target accuracy was met; raise --max-seconds or ask for less",
    Stop.OUT_OF_SAMPLES: "the samples ran out before the target accuracy was met; raise --max-samples or ask for less",
    Stop.TOO_RARE: "failures are too rare to meet the target accuracy within the time, so the run stopped early",
    Stop.INTERRUPTED: "interrupted before the target accuracy was met",
}
NONE_SEEN = "no failure was seen"
_FEW_WEIGHTS = 50
_TOO_SMALL_TO_SQUARE = 1e-150  # floating point ends near 1e-308, and the error is far below the estimate
AGREEMENT = 4
"""Two answers agree within this many of their combined errors. Chance alone parts one pair in 16,000."""


def run_warnings(tally: Tally, stop: Stop, measure: Measure, advice: Callable[[], str]) -> Iterator[str]:
    """Yield why a run fell short. `advice` ends a sentence about failures that are too rare."""
    is_zero = (measure.is_probability or measure.reads_downtime) and tally.estimate == 0
    unseen = not tally.has_estimate if measure.is_per_outage else is_zero
    if stop in _WHY_STOPPED:
        rare = measure.is_probability and tally.estimate < RARE and stop is not Stop.INTERRUPTED
        yield _WHY_STOPPED[stop] + (advice() if rare and not unseen else "")
    if unseen and tally.terms.unseen == 0:
        yield f"{NONE_SEEN}, and the model allows none: no method has any to find"
    elif not tally.has_estimate:
        yield f"no outage was seen, so there is no mean over outages{advice()}"
    elif unseen:
        yield f"{NONE_SEEN}, so go by the interval, not the estimate{advice()}"


def bias_warnings(design: Design, tally: Tally, stop: Stop, measure: Measure) -> Iterator[str]:
    """Yield the reasons why the answer of a run may lie outside its error bar."""
    if design.cut_off and stop in (Stop.OUT_OF_TIME, Stop.INTERRUPTED):
        yield design.cut_off
    if measure.is_probability and tally.estimate == 0:
        return
    if 0 < abs(tally.estimate) < _TOO_SMALL_TO_SQUARE:
        advice = "" if measure.is_probability else "; write the model in other units"
        yield f"the estimate is too close to zero for its error to be computed, so do not go by that error{advice}"
    elif tally.terms.is_weighted and (effective := weighting(tally, measure)[1]) < _FEW_WEIGHTS:
        yield (
            f"the estimate rests on a few samples (effective sample size {effective:.0f}), so its error is "
            "unreliable; sample more, with a smaller --rel-eps"
        )
    elif not (measure.is_probability or measure.reads_downtime or tally.terms.is_weighted) and is_heavy_tailed(tally):
        yield (
            "a single sample carries much of the variance, so the error may be understated; sample more, with a "
            "smaller --rel-eps"
        )


def weighting(tally: Tally, measure: Measure) -> tuple[float | None, float]:
    """The variance of a plain sample over that of a weighted one, and Kish's effective sample size."""
    row = {Reading.MEAN: 0, Reading.PER_EVENT: 1}.get(tally.terms.reading, 2)
    moments = tally.sampled[0]
    mean, variance = float(moments.mean[row]), float(moments.variance[row]) * tally.terms.batch
    total = float(tally.means[:, row].sum())
    squares = sum((m.variance[row] + m.mean[row] ** 2) / m.count for m in tally.sampled.values())
    effective = float(total / squares * total) if squares else 0.0
    if len(tally.moments) > 1 or (measure.reads_downtime and not measure.is_probability):
        return None, effective
    chance, spread = (tally.estimate, tally.table[0].variance) if measure.is_probability else (mean, variance)
    # Where every weight is the same, the allowance for unseen samples stands in for the variance.
    spread = spread or tally.std_error**2 * moments.count * (chance / (tally.estimate or 1)) ** 2
    reduction = chance * (1 - chance) / spread if chance and spread else None
    return reduction, effective


def is_heavy_tailed(tally: Tally) -> bool:
    levels = tally.sampled.values()
    peaks = sum((moments.peak[0] / moments.count) ** 2 for moments in levels)
    plain = sum(moments.variance[0] / moments.count for moments in levels)
    return bool(peaks > 0.2 * plain and max(moments.peak[0] for moments in levels) > 10 * abs(tally.estimate) > 0)


def agree(one: Result, other: Result) -> bool:
    reach = AGREEMENT * math.hypot(one.rmse, other.rmse)
    return math.isclose(one.estimate, other.estimate, rel_tol=1e-12, abs_tol=reach)


def pooled(results: Sequence[Result], measure: Measure) -> Result:
    """Return independent estimates of one thing as one, each weighted by its inverse variance."""
    *others, last = results
    if not others:
        return last
    errors = np.array([max(result.rmse, 1e-150) for result in results])
    weights = (errors.min() / errors) ** 2 / ((errors.min() / errors) ** 2).sum()
    estimate, bias = weights @ [(result.estimate, result.bias) for result in results]
    error = math.hypot(*weights * [result.std_error for result in results])
    # Each side of the interval keeps the shape that it has in the parts.
    reaches = np.abs([np.subtract(result.interval, result.estimate) for result in results]) * weights[:, None]
    low, high = np.clip(estimate + np.hypot.reduce(reaches) * [-1, 1] + [-bias, bias], *measure.bounds).tolist()
    curve = (
        CurvePoint(
            own[0].t, float(weights @ [p.estimate for p in own]), math.hypot(*weights * [p.std_error for p in own])
        )
        for own in zip(*(result.curve for result in results), strict=True)
    )
    parted = (
        "the samples in the checkpoint disagree with the new ones, so either may be biased; run again without "
        "the checkpoint"
    )
    whole = replace(
        last,
        estimate=float(estimate),
        std_error=error,
        bias=float(bias),
        interval=(low, high),
        samples=sum(result.samples for result in results),
        cost=sum(result.cost for result in results),
        curve=tuple(curve),
    )
    return whole if all(agree(last, other) for other in others) else biased(whole, parted)
