"""Several methods, each over a ladder of tolerances: what they cost, and whether they agree."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import linear_regression

from reliamc.errors import UnsuitableError
from reliamc.model.kinds import Model
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import WARM_UP
from reliamc.result import ComparedMethod, Comparison, Interrupted, Progress, Result, Trial

Method = Callable[[Effort], Result]

AGREEMENT = 4
"""Two answers agree within this many of their combined errors. Chance alone parts one pair in 16,000."""


class Comparer:
    """One comparison. `ladder` runs from the loosest tolerance to the tightest."""

    def __init__(self, model: Model, methods: Mapping[str, Method], ladder: Sequence[Effort]) -> None:
        self._model, self._methods, self._ladder = model, methods, ladder
        self._started = time.perf_counter()
        self._exact: Result | None = None
        self._trials: dict[str, list[Trial]] = {}
        self._left_out: dict[str, str] = {}

    def run(self, solve: Callable[[], Result]) -> Comparison:
        """Ctrl-C raises `Interrupted`, with the runs so far."""
        try:
            self._solve(solve)
            for place, name in enumerate(self._methods):
                self._climb(name, place)
        except KeyboardInterrupt:
            if not self._trials:
                raise KeyboardInterrupt from None
            raise Interrupted(self._conclude(interrupted=True)) from None
        if not self._trials:
            raise UnsuitableError(self._left_out[next(iter(self._methods))])
        return self._conclude(interrupted=False)

    def _solve(self, solve: Callable[[], Result]) -> None:
        try:
            self._exact = solve()
        except UnsuitableError as error:
            self._left_out["exact"] = str(error)

    def _climb(self, name: str, place: int) -> None:
        """Run one method until the ladder or the budget ends."""
        for rung, effort in enumerate(self._ladder):
            try:
                result = self._methods[name](self._watched(effort, place * len(self._ladder) + rung))
            except UnsuitableError as error:
                self._left_out[name] = str(error)
                return
            except Interrupted as interrupt:
                if isinstance(interrupt.result, Result):
                    self._note(name, effort, interrupt.result)
                raise
            if math.isinf(result.estimate):
                raise UnsuitableError(f"nothing to compare, as {result.warnings[-1]}")
            self._note(name, effort, result)
            if not result.converged:
                return

    def _note(self, name: str, effort: Effort, result: Result) -> None:
        trial = Trial(effort.eps or effort.rel_eps or 0, only_warmed_up(result), result)
        self._trials.setdefault(name, []).append(trial)

    def _watched(self, effort: Effort, done: int) -> Effort:
        """The effort, reporting its progress as a share of all the runs."""
        if (report := effort.progress) is None:
            return effort

        def overall(progress: Progress) -> None:
            fraction = (done + progress.fraction) / (len(self._methods) * len(self._ladder))
            report(replace(progress, fraction=fraction, seconds_left=None))

        return replace(effort, progress=overall)

    def _conclude(self, interrupted: bool) -> Comparison:
        best = {name: min((t.result for t in trials), key=lambda r: r.rmse) for name, trials in self._trials.items()}
        answers = best | ({"exact": self._exact} if self._exact else {})
        parted = [pair for pair in itertools.combinations(answers, 2) if not agree(*map(answers.__getitem__, pair))]
        first = next(iter(best.values()))
        return Comparison(
            file=first.file,
            name=first.name,
            quantity=first.quantity,
            at=first.at,
            of=first.of,
            time_unit=first.time_unit,
            relative=self._ladder[0].eps is None,
            exact=self._exact.estimate if self._exact else None,
            methods={name: ComparedMethod(exponent(trials), tuple(trials)) for name, trials in self._trials.items()},
            left_out=self._left_out,
            agree=not parted if len(answers) > 1 else None,
            converged=not interrupted and all(trials[-1].result.converged for trials in self._trials.values()),
            seed=self._ladder[0].seed,
            seconds=time.perf_counter() - self._started,
            warnings=(
                *self._doubts(),
                *(f"{one} and {other} differ by more than {AGREEMENT} times their error" for one, other in parted),
                *["interrupted before all the runs were done"] * interrupted,
            ),
        )

    def _doubts(self) -> Iterator[str]:
        yield from self._model.warnings
        for name, trials in self._trials.items():
            raised = dict.fromkeys(warning for trial in trials for warning in trial.result.warnings)
            yield from (f"{name}: {warning}" for warning in raised if warning not in self._model.warnings)


def agree(one: Result, other: Result) -> bool:
    reach = AGREEMENT * math.hypot(one.rmse, other.rmse)
    return math.isclose(one.estimate, other.estimate, rel_tol=1e-12, abs_tol=reach)


def only_warmed_up(result: Result) -> bool:
    """Whether the first samples were already enough. Such a cost says nothing about the tolerance."""
    return all(level.samples <= WARM_UP for level in result.levels)


def exponent(trials: Sequence[Trial]) -> float | None:
    """The p of cost = c eps^-p, by least squares on the logarithms. It needs two runs that the tolerance drove."""
    driven = [trial for trial in trials if trial.result.converged and not trial.warm_up]
    points = [(-math.log(trial.tolerance), math.log(trial.result.cost)) for trial in driven]
    return linear_regression(*zip(*points, strict=True)).slope if len(points) > 1 else None
