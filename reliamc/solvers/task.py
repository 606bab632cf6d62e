"""One command put to one question about one model, and the way from its end to a `Result`."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, cast

import numpy as np

from reliamc.deadline import UnfinishedError
from reliamc.measures import MeanLife, Measure, Unreliability
from reliamc.model.kinds import Model, System
from reliamc.model.special import normal_reach
from reliamc.montecarlo.checkpoint import Checkpoint
from reliamc.montecarlo.diagnostics import bias_warnings, check_kind, interval, pooled, run_warnings, weighting
from reliamc.montecarlo.driver import Design, Driver, Run, Stop
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import Reading
from reliamc.montecarlo.schemes import RandomScheme, Scheme
from reliamc.montecarlo.tally import Tally, fit_rates
from reliamc.result import CurvePoint, Interrupted, Result, biased
from reliamc.solvers.identity import job_identity, model_identity
from reliamc.solvers.options import Options

DEFAULT_REL_EPS = 2e-2
"""The target for a probability, and for whatever importance sampling finds."""


@dataclass(frozen=True)
class Task:
    command: str
    model: Model
    measure: Measure
    options: Options
    effort: Effort
    advise: Callable[["Task"], str]
    """Gives the end of a warning about failures that are too rare."""
    purpose: str | None = None
    """What a checkpoint is to call its samples, if they are one stage of a larger job."""

    def __post_init__(self) -> None:
        check_kind(self.options.interval, self.measure)

    @property
    def system(self) -> System:
        assert isinstance(self.model, System)
        return self.model

    def aiming(self, rel_eps: float = DEFAULT_REL_EPS) -> Self:
        """Return it with this relative target, unless one is set."""
        return replace(self, effort=self.effort.aiming(rel_eps))

    def resumed(self, solve: Callable[[Self], Result]) -> Result:
        """Solve it with its checkpoint, if it has one."""
        if (path := self.options.checkpoint) is None:
            return self.bounded(solve)
        job = job_identity(self.command, self.model, self.measure, self.options)
        checkpoint = Checkpoint(Path(path), model_identity(self.model), job, self.options.seed, self._format_1_reading)
        checkpoint.seed = self.effort.seed if checkpoint.seed is None else checkpoint.seed
        task = replace(self, effort=replace(self.effort, seed=checkpoint.seed, checkpoint=checkpoint))

        def warned(result: Result) -> Result:
            return replace(result, warnings=(*result.warnings, *checkpoint.warnings()))

        try:
            return warned(task.bounded(solve))
        except Interrupted as interrupt:  # whoever stops a run counts on its checkpoint
            raise Interrupted(warned(cast("Result", interrupt.result))) from None

    def bounded(self, solve: Callable[[Self], Result]) -> Result:
        """Solve it, or say that the time ran out before there was an estimate."""
        try:
            with self.effort.stage(f"setting up {self.command}", self.effort.deadline()):
                return solve(self)
        except UnfinishedError as error:
            return self.unfinished(error)
        except TimeoutError:
            return self.without_estimate("the time ran out before any sample was drawn; raise --max-seconds")

    @property
    def _format_1_reading(self) -> Reading:
        if self.command == "rare" and type(self.measure) is MeanLife:
            return Reading.INVERSE_RATIO
        in_cycles = isinstance(self.model, System) and self.model.recovers and not self.model.has_lifetimes
        return Reading.RATIO if in_cycles else Reading.MEAN

    def certain(self, value: float, error: float = 0.0, curve: Sequence[float] = ()) -> Result:
        """Return the result of a computation without noise."""
        measure = self.measure
        return Result(
            file=self.model.file,
            name=self.model.name,
            method=self.command,
            quantity=measure.quantity,
            at=measure.at,
            of=measure.of.text if measure.of else None,
            time_unit=self.model.time_unit,
            estimate=value,
            std_error=0.0,
            bias=error,
            interval=(value - error, value + error),
            confidence=1.0,
            converged=True,
            samples=0,
            seed=None,
            seconds=time.perf_counter() - self.effort.started,
            textbook=self.options.textbook,
            warnings=self.model.warnings,
            curve=tuple(CurvePoint(t, point, 0.0) for t, point in zip(measure.curve, curve, strict=False)),
        )

    def infinite(self, run: Result) -> Result:
        """Return the result for a mean that is infinite. `run` gives the curve and the effort."""
        reason = "the mean is infinite, as the system may never fail; ask for --at T or --of 'min(T, 100)' instead"
        kept = {name: getattr(run, name) for name in ("confidence", "converged", "samples", "seed", "curve")}
        return replace(self.certain(math.inf), **kept, warnings=(*run.warnings, reason))

    def curve_only(self) -> Self:
        """Return a task with the same curve and a finite answer."""
        return replace(self, measure=Unreliability(at=max(self.measure.curve), curve=self.measure.curve))

    def unfinished(self, error: UnfinishedError) -> Result:
        """Return no estimate, at best a bound: averaging only the histories that ended would bias a mean."""
        reason = (
            f"the time ran out with the first histories still running, after {error.steps:,} events each; "
            "raise --max-seconds"
        )
        if type(self.measure) is not MeanLife or not np.isfinite(lives := error.lives).all():
            return self.without_estimate(reason)
        with np.errstate(over="ignore"):  # an infinite reach leaves no bound
            reach = normal_reach(self.effort.confidence) * lives.std() / math.sqrt(len(lives))
        result = self.without_estimate(reason + self.advise(self))
        return replace(result, interval=(max(float(lives.mean() - reach), 0), math.inf))

    def without_estimate(self, reason: str) -> Result:
        return replace(
            self.certain(math.nan),
            std_error=math.nan,
            interval=self.measure.bounds,
            confidence=self.effort.confidence,
            converged=False,
            seed=self.effort.seed,
            warnings=(*self.model.warnings, reason),
        )

    def sample(self, design: Design, scheme: Scheme | None = None) -> Result:
        return self.conclude(design, self.driver(design, scheme).run())

    def driver(self, design: Design, scheme: Scheme | None = None) -> Driver:
        crude = self.measure.is_probability and not design.is_weighted
        design = replace(design, purpose=f"{self.purpose}, {design.purpose}") if self.purpose else design
        return Driver(design, scheme or RandomScheme(), self.effort, crude)

    def conclude(self, design: Design, run: Run, bias: float = 0.0) -> Result:
        """Return the result, or raise it as `Interrupted` after Ctrl-C. `bias` is any that the tally cannot know of."""
        result = pooled([self._result(design, tally, run.stop, bias) for tally in run.tallies], self.measure)
        warnings = run_warnings(run.tallies[-1], run.stop, self.measure, lambda: self.advise(self))
        result = replace(result, warnings=(*self.model.warnings, *warnings, *run.warnings, *result.warnings))
        for warning in bias_warnings(design, run.tallies[-1], run.stop, self.measure):
            result = biased(result, warning)
        if run.tally is None:
            result = replace(result, notes=())
        if run.earlier:
            counted = sum(tally.samples for tally in run.earlier)
            note = (
                f"The checkpoint's {counted:,} samples were drawn another way, and are combined with the new ones as "
                "an independent estimate."
            )
            result = replace(result, notes=(*result.notes, note))
        if run.has_format_1 and design.earlier_bias:
            result = biased(result, design.earlier_bias)
        if design.annotate:
            result = design.annotate(result, run.tallies[-1])
        if run.stop is Stop.INTERRUPTED:
            raise Interrupted(result)
        return result

    def _result(self, design: Design, tally: Tally, stop: Stop, bias: float) -> Result:
        terms, measure, confidence = tally.terms, self.measure, self.effort.confidence
        survival, errors = (
            np.clip(tally.means.sum(axis=0), 0, 1),
            tally.errors(terms.unseen if terms.is_weighted else 1),
        )
        rates, notes = fit_rates(tally.table), design.notes
        if len(tally.table) < 3 and design.rates and design.rates.gamma is not None:
            rates, notes = design.rates, (*notes, "Alpha, beta and gamma are from a trial run with more levels.")
        counted = terms.is_binary and len(terms.levels) == 1 and tally.scheme.replicates == 1
        kind = self.options.interval or ("binomial" if counted else "normal")
        estimate = float(np.clip(tally.estimate, *measure.bounds)) if tally.has_estimate else math.nan
        reduction, effective = weighting(tally, measure) if terms.is_weighted else (None, None)
        return replace(
            self.certain(estimate, tally.bias + bias),
            std_error=tally.std_error,
            interval=interval(tally, measure, confidence, kind, counted, bias),
            confidence=confidence,
            converged=stop is Stop.CONVERGED,
            samples=tally.samples,
            cost=tally.cost,
            seed=self.effort.seed,
            warnings=(),
            notes=notes,
            levels=tally.table,
            rates=rates if self.command in ("mlmc", "mlqmc") or len(tally.table) > 1 else None,
            variance_reduction=reduction,
            effective_samples=effective,
            curve=tuple(map(CurvePoint, measure.curve, survival[1:].tolist(), errors[1:].tolist())),
        )
