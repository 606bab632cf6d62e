"""Several methods, each over a ladder of tolerances: what they cost, and whether they agree."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import linear_regression

from reliamc.errors import OptionError, UnsuitableError
from reliamc.measures import LifeQuantile
from reliamc.measures.complements import Complement
from reliamc.model.kinds import Model
from reliamc.montecarlo.diagnostics import AGREEMENT, agree
from reliamc.montecarlo.sampler import WARM_UP
from reliamc.result import ComparedMethod, Comparison, Interrupted, Progress, Result, Trial
from reliamc.solvers.options import Options
from reliamc.solvers.select import TABLE, require_kind, routes, solve

SECONDS_PER_RUN = 10.0
_MEAN_LADDER = (4e-3, 2e-3, 1e-3, 5e-4, 2.5e-4)
_PROBABILITY_LADDER = (4e-2, 2e-2, 1e-2, 5e-3, 2.5e-3)
_QUANTILE_LADDER = (3.2e-2, 1.6e-2, 8e-3, 4e-3, 2e-3)
_TEXTBOOK = "-textbook"
_COMPARED = ("mc", "mlmc", "mlqmc", "rare", "timevar", "pdmp")


def compare(
    model: Model,
    options: Options,
    names: Sequence[str] | None,
    eps: Sequence[float] | None,
    rel_eps: Sequence[float] | None,
) -> Comparison:
    """Run the methods of these names, or all for this kind of model. One that refuses is left out, with its reason."""
    require_kind("compare", model, {route.kind for route in TABLE})
    measure = options.measure(model)
    may_be_rare = measure.is_probability or measure.reads_downtime
    commands = [name for name in _COMPARED if routes(name, model) and (name != "rare" or may_be_rare)]
    known = [*commands, *(name + _TEXTBOOK for name in commands if name != "rare")]
    wanted = [name.strip().lower() for name in names or commands]
    for name in wanted:
        if name not in known:
            raise OptionError(f"--methods takes {', '.join(known)}, not {name!r}")
    wanted += [name + _TEXTBOOK for name in wanted if options.textbook and name + _TEXTBOOK in known]
    if eps and rel_eps:
        raise OptionError("--eps and --rel-eps each set the tolerances: give only one")
    seconds = SECONDS_PER_RUN if options.max_seconds is None else options.max_seconds
    options = replace(options, max_seconds=seconds, seed=options.effort().seed, textbook=False)
    of_life = _QUANTILE_LADDER if isinstance(measure, LifeQuantile) else _MEAN_LADDER
    tolerances = eps or rel_eps or (_PROBABILITY_LADDER if may_be_rare else of_life)
    loosest_first = sorted(set(tolerances), reverse=True)
    ladder = [replace(options, eps=one) if eps else replace(options, rel_eps=one) for one in loosest_first]
    return Comparer(model, list(dict.fromkeys(wanted)), ladder).run()


class Comparer:
    """One comparison, whose `ladder` runs from the loosest tolerance to the tightest."""

    def __init__(self, model: Model, methods: Sequence[str], ladder: Sequence[Options]) -> None:
        self._model, self._methods, self._ladder = model, methods, ladder
        self._started = time.perf_counter()
        self._exact: Result | None = None
        self._trials: dict[str, list[Trial]] = {}
        self._left_out: dict[str, str] = {}

    def run(self) -> Comparison:
        """Run every method. Ctrl-C raises `Interrupted`, with the runs so far."""
        try:
            self._solve_exactly()
            for place, name in enumerate(self._methods):
                self._run_method(name, place)
        except KeyboardInterrupt:
            if not self._trials:
                raise KeyboardInterrupt from None
            raise Interrupted(self._conclude(interrupted=True)) from None
        if not self._trials:
            raise UnsuitableError(self._left_out[next(iter(self._methods))])
        return self._conclude(interrupted=False)

    def _solve_exactly(self) -> None:
        try:
            self._exact = solve("exact", self._model, self._ladder[0])
        except UnsuitableError as error:
            self._left_out["exact"] = str(error)

    def _run_method(self, name: str, place: int) -> None:
        """Run one method until the ladder or the budget ends."""
        for rung, options in enumerate(self._ladder):
            done = place * len(self._ladder) + rung
            try:
                options = replace(self._with_progress(options, done), textbook=name.endswith(_TEXTBOOK))
                result = solve(name.removesuffix(_TEXTBOOK), self._model, options)
            except UnsuitableError as error:
                self._left_out[name] = str(error)
                return
            except Interrupted as interrupt:
                if isinstance(interrupt.result, Result):
                    self._note(name, options, interrupt.result)
                raise
            if math.isinf(result.estimate):
                reason = result.warnings[-1] if result.warnings else f"{result.quantity} is infinite"
                raise UnsuitableError(f"nothing to compare, as {reason}")
            self._note(name, options, result)
            if not result.converged:
                return

    def _note(self, name: str, options: Options, result: Result) -> None:
        trial = Trial(options.eps or options.rel_eps or 0, only_warmed_up(result), result)
        self._trials.setdefault(name, []).append(trial)

    def _with_progress(self, options: Options, done: int) -> Options:
        """Return the options, reporting their progress as a share of all the runs."""
        if (report := options.progress) is None:
            return options

        def overall(progress: Progress) -> None:
            fraction = (done + progress.fraction) / (len(self._methods) * len(self._ladder))
            report(replace(progress, fraction=fraction, seconds_left=None))

        return replace(options, progress=overall)

    def _conclude(self, interrupted: bool) -> Comparison:
        best = {
            name: min((t.result for t in trials), key=lambda r: (math.isnan(r.estimate), r.rmse))
            for name, trials in self._trials.items()
        }
        answers = {name: each for name, each in best.items() if not math.isnan(each.estimate)}  # others ran out of time
        answers |= {"exact": self._exact} if self._exact else {}
        if isinstance(self._ladder[0].measure(self._model), Complement):
            # Near 1, a difference that is nothing beside the answer may be all of its complement.
            answers = {name: replace(each, estimate=1 - each.estimate) for name, each in answers.items()}
        differing = [pair for pair in itertools.combinations(answers, 2) if not agree(*map(answers.__getitem__, pair))]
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
            agree=not differing if len(answers) > 1 else None,
            converged=not interrupted and all(trials[-1].result.converged for trials in self._trials.values()),
            seed=self._ladder[0].seed or 0,
            seconds=time.perf_counter() - self._started,
            warnings=(
                *self._warnings(),
                *(f"{one} and {other} differ by more than {AGREEMENT} times their error" for one, other in differing),
                *["interrupted before all the runs were done"] * interrupted,
            ),
        )

    def _warnings(self) -> Iterator[str]:
        yield from (*self._model.warnings, *self._model.notes)
        for name, trials in self._trials.items():
            raised = dict.fromkeys(warning for trial in trials for warning in trial.result.warnings)
            yield from (f"{name}: {warning}" for warning in raised if warning not in self._model.warnings)


def only_warmed_up(result: Result) -> bool:
    """Return whether the first samples were already enough. Such a cost says nothing about the tolerance."""
    return all(each.samples <= WARM_UP for each in result.levels) if result.levels else result.samples <= WARM_UP


def exponent(trials: Sequence[Trial]) -> float | None:
    """Return the p of cost = c eps^-p, by least squares on the logarithms of runs that the tolerance drove."""
    driven = [trial for trial in trials if trial.result.converged and not trial.warm_up and trial.result.cost]
    points = [(-math.log(trial.tolerance), math.log(trial.result.cost)) for trial in driven]
    return linear_regression(*zip(*points, strict=True)).slope if len(points) > 1 else None
