"""From the end of a run to its `Result`: the error, and the reasons to doubt it."""

import math
import time
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np

from reliamc.model.kinds import Model, System
from reliamc.montecarlo.checkpoint import Checkpoint
from reliamc.montecarlo.design import Design
from reliamc.montecarlo.diagnostics import check_kind, interval, run_warnings, weighting
from reliamc.montecarlo.driver import Driver, Stop
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.identity import identity
from reliamc.montecarlo.schemes import RandomScheme, Scheme
from reliamc.montecarlo.tally import Tally, fit_rates
from reliamc.question import Quantity, Question
from reliamc.result import CurvePoint, Interrupted, Result
from reliamc.simulation.engine import UnfinishedError
from reliamc.solvers.forms import rare_gives


@dataclass(frozen=True)
class Task:
    """One method, put to one question about one model."""

    method: str
    model: Model
    question: Question
    textbook: bool = False
    interval: str | None = None
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        check_kind(self.interval, self.question)

    def resuming(self, effort: Effort, path: str | PathLike[str] | None, *settings: object) -> Effort:
        """The effort with a checkpoint, if a path is given. `settings` are whatever else decides what is sampled."""
        if path is None:
            return effort
        question = self.question
        words = [
            self.method,
            "--textbook" * self.textbook,
            question.quantity,
            question.at,
            question.of and question.of.text,
        ]
        job = " ".join(identity(word) for word in (*words, question.curve, *settings) if word not in (None, "", ()))
        checkpoint = Checkpoint(Path(path), identity(replace(self.model, name="")), job, effort.given_seed)
        checkpoint.seed = effort.seed if checkpoint.seed is None else checkpoint.seed
        return replace(effort, given_seed=checkpoint.seed, checkpoint=checkpoint)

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
            f"{error.steps:,} events each; the system may practically never fail{self._advice}"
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
        crude = self.question.is_probability and not design.weighted
        return Driver(design.sampler, scheme, effort, self.started, design.first_levels, crude).run()

    def conclude(self, design: Design, tally: Tally, stop: Stop, effort: Effort, bias: float = 0.0) -> Result:
        """After Ctrl-C this raises `Interrupted`, with the result. `bias` is any that the tally cannot know of."""
        estimate = float(np.clip(tally.estimate, *self.question.bounds))
        survival, errors = (
            np.clip(tally.means.sum(axis=0), 0, 1),
            tally.errors(design.sampler.surprise if design.weighted else 1),
        )
        rates, notes = fit_rates(tally.table), design.notes
        if len(tally.table) < 3 and design.rates and design.rates.gamma is not None:
            rates, notes = design.rates, (*notes, "The rates are those of the pilot, before merging.")
        counted = design.binary and len(design.sampler.levels) == 1 and tally.scheme.replicates == 1
        kind = self.interval or ("binomial" if counted else "normal")
        reduction, effective = weighting(tally, self.question) if design.weighted else (None, None)
        result = replace(
            self.certain(estimate, tally.bias + bias),
            std_error=tally.std_error,
            interval=interval(tally, self.question, effort.confidence, kind, counted, bias),
            confidence=effort.confidence,
            converged=stop is Stop.CONVERGED,
            samples=tally.samples,
            cost=tally.cost,
            seed=effort.seed,
            warnings=(*self.model.warnings, *run_warnings(design, tally, stop, self.question, self._advice)),
            notes=notes,
            levels=tally.table,
            rates=rates if self.method in ("mlmc", "mlqmc") or len(tally.table) > 1 else None,
            variance_reduction=reduction,
            effective_samples=effective,
            curve=tuple(map(CurvePoint, self.question.curve, survival[1:].tolist(), errors[1:].tolist())),
        )
        if design.annotate:
            result = design.annotate(result, tally)
        if stop is Stop.INTERRUPTED:
            raise Interrupted(result)
        return result

    @property
    def _advice(self) -> str:
        if self.method not in ("mc", "mlmc", "mlqmc"):
            return ""
        if isinstance(self.model, System) and not rare_gives(self.model, self.question):
            return "; `rare` does not give this quantity here, so try `exact`, or allow more time"
        return f"; use `{self.model.rare_method}`"
