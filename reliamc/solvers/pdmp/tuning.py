"""The rounds of cross-entropy in which importance sampling is tuned. None of their paths goes into the estimate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.montecarlo.moments import effective_size
from reliamc.result import TuningRound
from reliamc.solvers.pdmp.blind import draw_tilts
from reliamc.solvers.pdmp.fitting import Evidence, fit_alpha, fit_policies, flattened
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.mixture import Mixture
from reliamc.solvers.pdmp.policies import ByFaults, Learned, Policy
from reliamc.solvers.pdmp.routes import RouteLedger
from reliamc.solvers.pdmp.state import Trace

PATHS = 2000
_LADDER = (0, 0.25, 0.5, 1, 2, 4, 8)
_MAX_PUBLISHED_ROUNDS, _MAX_ROUNDS = 10, 20
_FEWEST = 20  # failures to learn from
_EFFICIENT, _GAIN = 0.45, 1.25  # effective samples a path, and their growth in a round, at which tuning ends
_CLEAR = 2.5  # standard errors by which two rounds differ clearly
_EXPLORING = (0.6, 0.4, 0.25)  # the blind share of the first rounds
_MAX_EXPLORING, _CHEAP_EXPLORING = 6, 0.75  # the most such rounds for a model that is quick, and their blind share
_EXPLORING_WORK, _CALL_STEPS = 4e5, 150  # steps of paths within which a model is quick; the overhead of a lock step
_BLIND, _UNTILTED = 0.07, 0.03  # the second share keeps every weight under 34
_ROUTES, _FINAL_ROUTES = 0.5, 0.1  # of the learned share: the most in tuning, and the least in the estimate
_OPEN_ROUTE, _ROUTE = 0.15, 0.04  # of the learned share in tuning, for each open route and each other one
_PROVEN = 0.2  # of the learned share in the estimate, for the main policy that has proved best
_COARSE = 0.08  # of the learned share, for the coarse form of the main policy, and in tuning for the proven one
_LOOSEST = 0.02  # relative error, against which a route may count as negligible
_UNFINISHED = "the time ran out in the search for ways to fail, so the estimate may be too low; raise --max-seconds"

Round = Callable[[Mixture, int], Trace]
"""It simulates and records the round of this number."""


@dataclass(frozen=True)
class Tuned:
    mixture: Mixture
    rounds: tuple[TuningRound, ...]
    trace: Trace
    """The paths of the last round."""
    warnings: tuple[str, ...] = ()
    """The reasons why the mixture may overlook a way to fail."""


def untilted(layout: Layout) -> Mixture:
    return Mixture([ByFaults(0, layout.fault_change)], [1])


def tune_published(layout: Layout, run: Round) -> Tuned:
    """Tune Galtier's alpha. The first round tries several, since untilted paths may never fail."""
    mixture = Mixture(_ladder(layout), [1 / len(_LADDER)] * len(_LADDER))
    rounds, alpha = list[TuningRound](), None
    for number in range(_MAX_PUBLISHED_ROUNDS):
        trace = run(mixture, number)
        rounds.append(_summary(number, alpha, trace))
        if (chosen := _elite(trace)) is None or not _is_random(trace):
            return Tuned(untilted(layout), tuple(rounds), trace)
        base = fit_alpha(Evidence.of(trace, trace.weights * chosen), layout.fault_change)
        mixture, alpha = Mixture([base], [1]), base.alpha
        if _has_settled(rounds, _EFFICIENT):
            break
    return Tuned(mixture, tuple(rounds), trace)


class RouteSearch:
    """It tunes a main policy, and one for each way to fail that the main one does not cover, until none is open."""

    def __init__(self, layout: Layout, natural_steps: float, rng: np.random.Generator) -> None:
        self._layout, self._natural_steps, self._rng = layout, natural_steps, rng
        self._ledger, self._rounds, self._natural = RouteLedger(layout), list[TuningRound](), _ladder(layout)[0]
        self._variables: Floats = np.reshape(list(layout.model.initial.values()), (-1, 1))
        self._fitted: tuple[Learned, Learned] | None = None
        self._evidence: Evidence | None = None
        self._proven: Policy | None = None
        """The main policy of the round that gave the highest lower bound. A later fit may forget a way to fail."""

    def tune(self, run: Round, tolerance: Callable[[float], float], is_late: Callable[[], bool]) -> Tuned:
        """Return the tuning. `tolerance` gives the target error for an estimate, and `is_late` when time is up."""
        ledger, rounds, work = self._ledger, self._rounds, 0
        mixture = self._mixed([(policy, 1) for policy in _ladder(self._layout)[1:]], _EXPLORING[0])
        for done in range(1, _MAX_ROUNDS + 1):
            trace, main = run(mixture, done - 1), self._fitted[0] if self._fitted else None
            rounds.append(last := _summary(done - 1, main.base.alpha if main else None, trace))
            if not _is_random(trace):
                break
            work += trace.steps + _CALL_STEPS * len(trace.entries)
            exploring = done < len(_EXPLORING) or (done < _MAX_EXPLORING and work < _EXPLORING_WORK)
            error = min(tolerance(last.estimate), _LOOSEST * last.estimate)
            ledger.update(trace, main is not None, _UNTILTED * last.paths, error, exploring)
            self._learn(trace)
            if is_late() or not (exploring or ledger.is_open or self._is_unsettled(mixture.shares[0])):
                break
            blind = _CHEAP_EXPLORING if exploring else _EXPLORING[-1] if ledger.is_open else _BLIND
            mixture = self._next(_EXPLORING[done] if done < len(_EXPLORING) else blind)
        if self._fitted is None:
            return Tuned(untilted(self._layout), tuple(rounds), trace)
        warnings = tuple(ledger.warnings()) if len(rounds) >= len(_EXPLORING) else (_UNFINISHED,)
        return Tuned(self._final(), tuple(rounds), trace, warnings)

    def _learn(self, trace: Trace) -> None:
        rounds, self._variables = self._rounds, trace.record.situation.variables
        if self._fitted and (self._proven is None or max(rounds, key=lower_bound) is rounds[-1]):
            self._proven = self._fitted[0]
        if rounds[-1].estimate:
            previous, evidence = self._evidence, flattened(trace, trace.weights * trace.failed)
            pooled = evidence.joined(previous) if previous and _can_pool(*rounds[-2:]) else evidence
            self._evidence, self._fitted = evidence, fit_policies(self._layout, pooled)

    def _is_unsettled(self, main_share: float) -> bool:
        """Tell whether the estimate has just risen, or lies below an earlier one, or is still gaining in precision."""
        before, last = self._rounds[-2:]
        if last.estimate - before.estimate > _CLEAR * math.hypot(_error(before), _error(last)):
            return True
        has_lost = last.estimate + _CLEAR * _error(last) < max(map(lower_bound, self._rounds))
        return bool(self._fitted) and (has_lost or not _has_settled(self._rounds, _EFFICIENT * main_share))

    def _next(self, blind: float) -> Mixture:
        routes, (main, coarse) = self._ledger.policies, self._fitted or (self._natural, None)
        shares = [min(_OPEN_ROUTE if route.is_open else _ROUTE, _ROUTES / len(routes)) for route in routes]
        others = [
            *zip((route.policy for route in routes), shares, strict=True),
            (coarse, _COARSE),
            (self._proven, _COARSE),
        ]
        return self._mixed([(main, 1 - 2 * _COARSE - sum(shares) if self._fitted else _ROUTE), *others], blind)

    def _final(self) -> Mixture:
        """Return the mixture for the estimate, in which a route's share follows its probability."""
        assert self._fitted
        routes, (main, coarse), total = self._ledger.policies, self._fitted, self._rounds[-1].estimate or 1
        others = [(each.policy, max(min(each.estimate / total, 1) / 2, _FINAL_ROUTES / len(routes))) for each in routes]
        return self._mixed([(main, 1 - _PROVEN - _COARSE), *others, (coarse, _COARSE), (self._proven, _PROVEN)], _BLIND)

    def _mixed(self, parts: Sequence[tuple[Policy | None, float]], blind: float) -> Mixture:
        """Return these policies in these proportions, beside the untilted share and fresh blind tilts."""
        policies, shares = zip(*(part for part in parts if part[0]), strict=True)
        learned, ledger = np.multiply(shares, (1 - blind - _UNTILTED) / sum(shares)).tolist(), self._ledger
        tilts = draw_tilts(self._layout, self._variables, ledger.known, ledger.centres, self._natural_steps, self._rng)
        return Mixture([*policies, self._natural], [*learned, _UNTILTED, blind], tilts)


def lower_bound(tuning: TuningRound) -> float:
    """Return a probability that the round shows to be exceeded, or 0 if it rests on too few paths."""
    return tuning.estimate - _CLEAR * _error(tuning) if tuning.effective_samples >= _FEWEST else 0.0


def _error(tuning: TuningRound) -> float:
    return tuning.estimate * math.sqrt(max(1 / max(tuning.effective_samples, 1) - 1 / tuning.paths, 0))


def _ladder(layout: Layout) -> list[Policy]:
    return [ByFaults(alpha, layout.fault_change) for alpha in _LADDER]


def _is_random(trace: Trace) -> bool:
    return any(entry.exposure.any() for entry in trace.entries)


def _elite(trace: Trace) -> Flags | None:
    """Return the paths that failed or, while those are few, the nearest. Return None if nothing tells them apart."""
    if np.count_nonzero(trace.failed) >= _FEWEST:
        return trace.failed
    bar = np.sort(trace.margins)[len(trace.margins) // 20]
    near = trace.failed | (trace.margins <= bar) & (trace.margins < np.median(trace.margins))
    return near if near.any() else None


def _summary(number: int, alpha: float | None, trace: Trace) -> TuningRound:
    values = trace.weights * trace.failed
    failures = int(trace.failed.sum())
    return TuningRound(number, alpha, len(values), failures, effective_size(values), float(values.mean()))


def _can_pool(before: TuningRound, last: TuningRound) -> bool:
    """Tell whether to fit two rounds together: if they agree, or if the last rests on a few paths after a sound one."""
    agree = abs(last.estimate - before.estimate) < _CLEAR * math.hypot(_error(before), _error(last))
    return before.effective_samples >= _FEWEST and (agree or last.effective_samples < _FEWEST)


def _has_settled(rounds: list[TuningRound], efficient: float) -> bool:
    """Tell whether the last round brought too little to be worth another."""
    last = rounds[-1]
    if len(rounds) < 2 or last.effective_samples < _FEWEST:
        return False
    return (
        last.effective_samples > efficient * last.paths or last.effective_samples < _GAIN * rounds[-2].effective_samples
    )
