"""From the end of a run to its `Result`: the interval, and the reasons to doubt it."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from reliamc.estimate.design import Design
from reliamc.estimate.driver import Driver, Stop
from reliamc.estimate.effort import Effort
from reliamc.estimate.schemes import RandomScheme, Scheme
from reliamc.estimate.tally import Tally, fit_rates
from reliamc.laws import special
from reliamc.model import Model
from reliamc.question import Quantity, Question
from reliamc.result import CurvePoint, Interrupted, Result
from reliamc.simulate.events.engine import UnfinishedError

_WHY_STOPPED = {
    Stop.OUT_OF_TIME: "the time ran out before the target was met; raise --max-seconds or loosen the target",
    Stop.OUT_OF_SAMPLES: "the samples ran out before the target was met; raise --max-samples or loosen the target",
    Stop.INTERRUPTED: "interrupted before the target was met",
}


@dataclass(frozen=True)
class Task:
    """One method, put to one question about one model."""

    method: str
    model: Model
    question: Question
    textbook: bool = False
    started: float = field(default_factory=time.perf_counter)

    def certain(self, value: float, error: float = 0.0, curve: tuple[float, ...] = ()) -> Result:
        """The result of a computation without noise."""
        question = self.question
        return Result(
            file=self.model.file,
            name=self.model.name,
            method=self.method,
            quantity=question.quantity.value,
            at=question.at,
            of=question.of.text if question.of else None,
            time_unit=self.model.time_unit,
            estimate=value,
            std_error=0.0,
            bias=error,
            interval=(value - error, value + error),
            confidence=1.0,
            converged=True,
            samples=0,
            seed=None,
            seconds=time.perf_counter() - self.started,
            textbook=self.textbook,
            warnings=self.model.warnings,
            curve=tuple(CurvePoint(t, point, 0.0) for t, point in zip(question.curve, curve, strict=False)),
        )

    def infinite(self, run: Result) -> Result:
        """The result for a mean that is infinite. `run` gives the curve and the effort."""
        reason = "the mean is infinite, as the system may never fail; ask for --at T or --of 'min(T, 100)' instead"
        unsampled = self.certain(math.inf)
        kept = {name: getattr(run, name) for name in ("confidence", "converged", "samples", "seed", "curve")}
        return replace(unsampled, **kept, warnings=(*run.warnings, reason))

    def curve_only(self) -> Self:
        """A finite question with the same curve."""
        curve = self.question.curve
        return replace(self, question=Question(Quantity.UNRELIABILITY, at=max(curve), curve=curve))

    def unfinished(self, error: UnfinishedError, effort: Effort) -> Result:
        """Averaging only the histories that ended would bias a mean, so there is no estimate: at best a bound."""
        low, high = self.question.bounds
        if self.question.quantity == Quantity.MTTF and np.isfinite(lives := error.lives).all():
            reach = RandomScheme().quantile(effort.confidence) * lives.std() / math.sqrt(len(lives))
            low = max(float(lives.mean() - reach), 0)
        reason = (
            f"the time ran out with {error.running:,} of {len(error.lives):,} histories still running after "
            f"{error.steps:,} events each; if the system practically never fails, use `rare` or `exact`"
        )
        return replace(
            self.certain(math.nan),
            std_error=math.nan,
            interval=(low, high),
            confidence=effort.confidence,
            converged=False,
            seed=effort.seed,
            warnings=(*self.model.warnings, reason),
        )

    def sample(self, design: Design, scheme: Scheme, effort: Effort) -> Result:
        return self.conclude(design, *self.drive(design, scheme, effort), effort)

    def drive(self, design: Design, scheme: Scheme, effort: Effort) -> tuple[Tally, Stop]:
        return Driver(design.sampler, scheme, effort, self.started, design.first_levels).run()

    def conclude(self, design: Design, tally: Tally, stop: Stop, effort: Effort, bias: float = 0.0) -> Result:
        """After Ctrl-C this raises `Interrupted`, with the result. `bias` is any that the tally cannot know of."""
        estimate = float(np.clip(tally.estimate, *self.question.bounds))
        survival, errors = np.clip(tally.means.sum(axis=0), 0, 1), np.sqrt(tally.noise.sum(axis=0))
        rates, notes = fit_rates(tally.table), design.notes
        if len(tally.table) < 3 and design.rates and design.rates.gamma is not None:
            rates, notes = design.rates, (*notes, "The rates are those of the pilot, before merging.")
        result = replace(
            self.certain(estimate, tally.bias + bias),
            std_error=tally.std_error,
            interval=_interval(design, tally, self.question, effort.confidence, bias),
            confidence=effort.confidence,
            converged=stop is Stop.CONVERGED,
            samples=tally.samples,
            cost=tally.cost,
            seed=effort.seed,
            warnings=(*self.model.warnings, *_doubts(design, tally, stop, self.question)),
            notes=notes,
            levels=tally.table,
            rates=None if self.method == "mc" else rates,
            curve=tuple(map(CurvePoint, self.question.curve, survival[1:].tolist(), errors[1:].tolist())),
        )
        if stop is Stop.INTERRUPTED:
            raise Interrupted(result)
        return result


def binomial_interval(hits: int, trials: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's, which holds however few the hits."""
    tail = (1 - confidence) / 2
    low = float(special.betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    high = float(special.betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
    return low, high


def _interval(design: Design, tally: Tally, question: Question, confidence: float, bias: float) -> tuple[float, float]:
    plain = design.binary and len(tally.sampler.levels) == 1 and tally.scheme.replicates == 1
    if question.is_probability and (plain or tally.estimate == 0):
        count = tally.counts[0] or tally.samples
        return binomial_interval(round(tally.estimate * count), count, confidence)
    reach = tally.scheme.quantile(confidence) * tally.std_error + tally.bias + bias
    low, high = np.clip([tally.estimate - reach, tally.estimate + reach], *question.bounds).tolist()
    return low, high


def _doubts(design: Design, tally: Tally, stop: Stop, question: Question) -> Iterator[str]:
    if stop in _WHY_STOPPED:
        yield _WHY_STOPPED[stop]
    if design.cut_off and stop in (Stop.OUT_OF_TIME, Stop.INTERRUPTED):
        yield design.cut_off
    if question.is_probability and tally.estimate == 0:
        if tally.sampler.surprise == 0:
            yield "no failure was seen, and the model allows none: there is nothing for `rare` to find"
        else:
            yield "no failure was seen, so only the interval's upper end says anything; use `rare`"
    if not question.is_probability and _heavy_tailed(tally):
        yield "a single sample carries much of the variance: the tail is heavy, and the error may be understated"


def _heavy_tailed(tally: Tally) -> bool:
    peaks = [moments.peak[0] / moments.count for moments in tally.sampled.values()]
    largest = max(moments.peak[0] for moments in tally.sampled.values())
    return bool(math.hypot(*peaks) > 0.4 * tally.std_error and largest > 10 * abs(tally.estimate) > 0)
