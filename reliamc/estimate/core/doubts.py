"""Reasons not to trust a run."""

from collections.abc import Iterator

from reliamc.estimate.core.design import Design
from reliamc.estimate.core.driver import RARE, Stop
from reliamc.estimate.core.tally import Tally
from reliamc.question import Question
from reliamc.sampling.ratio import RatioSampler

_WHY_STOPPED = {
    Stop.OUT_OF_TIME: "the time ran out before the target was met; raise --max-seconds or loosen the target",
    Stop.OUT_OF_SAMPLES: "the samples ran out before the target was met; raise --max-samples or loosen the target",
    Stop.TOO_RARE: "failures are too rare to meet the target within the time, so the run stopped early",
    Stop.INTERRUPTED: "interrupted before the target was met",
}
_FEW_WEIGHTS = 50


def doubts(design: Design, tally: Tally, stop: Stop, question: Question, advice: str) -> Iterator[str]:
    """`advice` ends a sentence about failures that are too rare."""
    unseen = question.is_probability and tally.estimate == 0
    if stop in _WHY_STOPPED:
        rare = question.is_probability and tally.estimate < RARE and stop is not Stop.INTERRUPTED
        yield _WHY_STOPPED[stop] + (advice if rare and not unseen else "")
    if design.cut_off and stop in (Stop.OUT_OF_TIME, Stop.INTERRUPTED):
        yield design.cut_off
    if unseen and tally.sampler.surprise == 0:
        yield "no failure was seen, and the model allows none: even `rare` has none to find"
    elif unseen:
        yield f"no failure was seen, so only the interval's upper end says anything{advice}"
    elif design.weighted and (effective := weighting(tally, question)[1]) < _FEW_WEIGHTS:
        yield f"a few weights carry the estimate (effective sample size {effective:.0f}): its error is unreliable"
    elif not question.is_probability and not design.weighted and _heavy_tailed(tally):
        yield "a single sample carries much of the variance: the tail is heavy, and the error may be understated"


def weighting(tally: Tally, question: Question) -> tuple[float | None, float]:
    """The variance of a plain sample over that of a weighted one, and Kish's effective sample size."""
    row = -1 if isinstance(tally.sampler, RatioSampler) else 0
    moments = tally.sampled[0]
    mean, variance = float(moments.mean[row]), float(moments.variance[row])
    total = float(tally.means[:, row].sum())
    squares = sum((m.variance[row] + m.mean[row] ** 2) / m.count for m in tally.sampled.values())
    effective = float(total / squares * total) if squares else 0.0
    if len(tally.moments) > 1:
        return None, effective
    chance, spread = (tally.estimate, tally.table[0].variance) if question.is_probability else (mean, variance)
    # Where every weight is the same, the allowance for unseen samples stands in for the variance.
    spread = spread or tally.std_error**2 * moments.count * (chance / (tally.estimate or 1)) ** 2
    reduction = chance * (1 - chance) / spread if chance and spread else None
    return reduction, effective


def _heavy_tailed(tally: Tally) -> bool:
    levels = tally.sampled.values()
    peaks = sum((moments.peak[0] / moments.count) ** 2 for moments in levels)
    plain = sum(moments.variance[0] / moments.count for moments in levels)
    return bool(peaks > 0.2 * plain and max(moments.peak[0] for moments in levels) > 10 * abs(tally.estimate) > 0)
