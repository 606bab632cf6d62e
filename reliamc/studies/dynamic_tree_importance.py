"""Importance in a dynamic fault tree, from solving it again with each component perfect, and with it failed from new.

A switch where the structure reads a component would not do here: its failure also claims spares and settles orders.
"""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliamc.behaviours import Crew, Maintenance, ProofTest, Renewal, Restoration, Stock
from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.deadline import within
from reliamc.errors import UnsuitableError
from reliamc.measures import Measure
from reliamc.model.distributions import Demand
from reliamc.model.kinds import System
from reliamc.montecarlo.effort import Effort
from reliamc.result import Result
from reliamc.simulation.islands import influencers
from reliamc.solvers.exact.point import likeness
from reliamc.solvers.options import Options
from reliamc.solvers.pilot import looks_rare
from reliamc.solvers.select import solve
from reliamc.structure.graph import Structure
from reliamc.studies.effects import Ranking
from reliamc.studies.what_if import solvable, without_failures_of

MEANING = (
    "The tree is solved again with each component never failing on its own, and with it failed for good from time 0. "
    "As order matters, a failure can make the system safer: a measure is then negative, or RAW or RRW is below 1."
)
_NOT_CLOSE = (
    "not every probability is as accurate as --rel-eps asks, so look at the errors; a higher --max-seconds may help"
)
_RESTORING = (Crew, Maintenance, ProofTest, Renewal, Restoration, Stock)
_EXACT_SHARE = 0.5  # of the time
_FINER = 3  # than the target is each sampled chance, since the measures are differences of those
_ROUNDING = 1e-12  # relative, of an exact solve
_LEAST_SECONDS = 0.05  # for one solve
_CAP, _LEAST_CAP = 2, 1 << 15  # the samples of a changed system, over those of the real one and at least
_SLACK = 3  # times its even share of the time that is left, which one solve may take


class _Chance(NamedTuple):
    value: float
    error: float


def event_nodes(system: System) -> list[int]:
    """Return the components that have no modes, and the modes of the others."""
    system = system.written
    return [n for n, each in enumerate(system.components) if not each.is_gate and n not in system.modes]


def dynamic_ranking(system: System, measure: Measure, effort: Effort) -> Ranking:
    """Return the measures of the `event_nodes`, exactly if all the solves fit in half the time."""
    system, solves = system.written, _Solves(measure, effort)
    relevant, cases = set(influencers(system, system.structure.support)), [system]
    for node in event_nodes(system):
        cases.append(replace(system, structure=Structure(len(system.components), (), node)))
        cases += (
            [_failed_from_new(system, node), without_failures_of(system, [node])] if node in relevant else [system] * 2
        )
    top, *found = solves.all(cases)
    threes, is_sampled = zip(found[::3], found[1::3], found[2::3], strict=True), bool(solves.sampled)
    columns = [_measures(top, *three, is_sampled) for three in threes]
    values, errors = np.transpose(columns, (2, 1, 0))
    samples = sum(run.samples for run in solves.sampled)
    note = f"Sampled from {samples:,} histories with seed {effort.seed}, as {solves.reason}."
    warnings = tuple(solves.warnings.values())
    return Ranking(values, errors, *top, note if samples else "Solved without sampling.", warnings, samples)


def _failed_from_new(system: System, node: int) -> System:
    """Return the system in which a component or a mode fails at time 0, or once it may, and nothing restores it."""
    system, whole = without_failures_of(system, [node]), system.owner(node)
    others = {other: other for other in range(len(system.components)) if system.owner(other) != whole}
    rules = (each.renumbered(others) if isinstance(each, _RESTORING) else each for each in system.dependencies)
    components = [each if n in others else replace(each, repair=None) for n, each in enumerate(system.components)]
    components[node] = replace(components[node], life=Demand(1.0))
    return replace(system, components=tuple(components), dependencies=tuple(each for each in rules if each.affected))


@np.errstate(divide="ignore", invalid="ignore")
def _measures(top: _Chance, own: _Chance, if_down: _Chance, if_up: _Chance, is_sampled: bool) -> list[_Chance]:
    """Return the chance of being down, Birnbaum, criticality, RAW and RRW. Separate solves have independent errors."""

    def joined(*errors: float) -> float:
        return math.hypot(*errors) if is_sampled else sum(errors)

    def difference(a: _Chance, b: _Chance) -> _Chance:
        error = 0.0 if a is b else joined(a.error, b.error)
        return _Chance(a.value - b.value if is_sampled or abs(a.value - b.value) > error else 0.0, error)

    def ratio(a: _Chance, b: _Chance) -> _Chance:
        value = np.divide(a.value, b.value)
        error = 0.0 if a is b else np.divide(joined(a.error, value * b.error), b.value)
        # A chance that sampling has not seen is not known to be nil.
        return _Chance(math.nan if is_sampled and b.error and not b.value else value, error)

    saved = difference(top, if_up).value
    criticality = _Chance(saved / top.value if top.value else math.nan, ratio(if_up, top).error)
    return [own, difference(if_down, if_up), criticality, ratio(if_down, top), ratio(top, if_up)]


class _Solves:
    def __init__(self, measure: Measure, effort: Effort) -> None:
        self._measure, self._effort = measure, effort
        self._runs: dict[Hashable, Result] = {}
        self.reason = ""
        """Why any were sampled."""
        self.warnings: dict[str, str] = {}
        """One of each kind."""

    @property
    def sampled(self) -> list[Result]:
        return [run for run in self._runs.values() if run.samples]

    def all(self, cases: list[System]) -> list[_Chance]:
        """Return the chance that each is down. The first is the real system, and like ones are solved once."""
        parts = [solvable(with_perfect_tests(case), self._measure.is_long_run) for case in cases]
        keys = [(likeness(part), part.structure) for part in parts]
        unique: dict[Hashable, System] = dict(zip(keys, parts, strict=True))
        self._solve_exactly(unique)
        left = [key for key in unique if key not in self._runs]
        is_rare = bool(left) and looks_rare(parts[0], self._measure)
        for done, key in enumerate(left):
            self._runs[key] = self._sample(unique[key], self._runs.get(keys[0]), is_rare, len(left) - done)
        chances = {key: _Chance(r.estimate, r.rmse + _ROUNDING * r.estimate) for key, r in self._runs.items()}
        return [chances[key] for key in keys]

    def _solve_exactly(self, cases: dict[Hashable, System]) -> None:
        """Solve the small ones first, and stop at the first that is refused."""
        options = Options(quantity=self._measure.name, at=self._measure.at)
        try:
            with within(self._effort.deadline(_EXACT_SHARE)):
                for key in sorted(cases, key=lambda key: len(cases[key].components)):
                    self._runs[key] = solve("exact", cases[key], options)
                    self._note_doubts(self._runs[key])
        except UnsuitableError as error:
            self.reason = str(error).removesuffix(error.advice)
        except TimeoutError:
            self.reason = "the exact method did not finish in half of --max-seconds"

    def _sample(self, system: System, real: Result | None, is_rare: bool, left: int) -> Result:
        """Sample a chance, given how many are `left`. One far below that of the real system need not be as close."""
        effort, share = self._effort, (self._effort.rel_eps or 0.0) / _FINER
        seconds = effort.seconds_left * min(_SLACK / (left + _SLACK - 1), 1)
        options = Options(
            quantity=self._measure.name,
            at=self._measure.at,
            rel_eps=share,
            max_samples=max(_CAP * real.samples, _LEAST_CAP) if real else None,
            max_seconds=max(seconds, _LEAST_SECONDS),
            seed=effort.seed + len(self._runs),
            workers=1,
        )
        run = None
        with suppress(UnsuitableError):
            run = solve("rare", system, options) if is_rare and looks_rare(system, self._measure) else None
        run = run or solve("mc", system, options)
        if math.isnan(run.estimate):
            raise UnsuitableError("the time ran out before every component had been tried; raise --max-seconds")
        if not run.converged and not (real and run.rmse <= share * max(real.estimate, run.estimate)):
            self.warnings["late"] = _NOT_CLOSE
        self._note_doubts(run)
        return run

    def _note_doubts(self, run: Result) -> None:
        if run.may_be_biased and run.estimate:
            self.warnings.setdefault("biased", f"the measures may be biased: {run.warnings[-1]}")
