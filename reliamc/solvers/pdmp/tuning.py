"""The rounds of cross-entropy in which importance sampling is tuned. None of their paths goes into the estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.result import TuningRound
from reliamc.solvers.pdmp.blind import draw_tilts
from reliamc.solvers.pdmp.fitting import Evidence, effective_size, fit_alpha, fit_policies, flattened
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
_RISE = 2.5  # standard errors
_EXPLORING = (0.6, 0.4, 0.25)  # the blind share of the first rounds
_MAX_EXPLORING, _CHEAP_EXPLORING = 6, 0.75  # the most such rounds for a model that is quick, and their blind share
_EXPLORING_WORK, _CALL_STEPS = 4e5, 150  # steps of paths within which a model is quick; the overhead of a lock step
_BLIND, _UNTILTED = 0.07, 0.03  # the second share keeps every weight under 34
_ROUTES, _FINAL_ROUTES = 0.5, 0.1  # of the learned share: the most in tuning, and the least in the estimate
_OPEN_ROUTE, _ROUTE = 0.15, 0.04  # of the learned share in tuning, for each open route and each other one
_CHECKED = 0.2  # of the learned share in the estimate, for the main policy whose coverage the last round checked
_COARSE = 0.08  # of the learned share, for the coarse form of the main policy
_LOOSEST = 0.02  # relative error, against which a route may count as negligible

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


def tune(
    layout: Layout,
    run: Round,
    natural_steps: float,
    rng: np.random.Generator,
    tolerance: Callable[[float], float],
    is_late: Callable[[], bool],
) -> Tuned:
    """Tune a main policy and one for each way to fail that it does not cover, until none of those is open.

    `tolerance` gives the target error for an estimate, and `is_late` tells when tuning has had its share of the time.
    """
    ledger, rounds, natural = RouteLedger(layout), list[TuningRound](), ByFaults(0, layout.fault_change)
    variables: Floats = np.reshape(list(layout.model.initial.values()), (-1, 1))
    work = 0
    main: Learned | None = None
    coarse: Policy = natural
    previous: Evidence | None = None

    def mixed(policies: list[Policy], shares: list[float], blind: float) -> Mixture:
        learned = np.multiply(shares, (1 - blind - _UNTILTED) / sum(shares)).tolist()
        tilts = draw_tilts(layout, variables, ledger.known, ledger.centres, natural_steps, rng)
        return Mixture([*policies, natural], [*learned, _UNTILTED, blind], tilts)

    mixture = mixed(_ladder(layout)[1:], [1] * (len(_LADDER) - 1), _EXPLORING[0])
    for number in range(_MAX_ROUNDS):
        trace, checked = run(mixture, number), main
        rounds.append(_summary(number, main and main.base.alpha, trace))
        if not _is_random(trace):
            return Tuned(untilted(layout), tuple(rounds), trace)
        estimate, work = rounds[-1].estimate, work + trace.steps + _CALL_STEPS * len(trace.entries)
        exploring = number + 1 < len(_EXPLORING) or (number + 1 < _MAX_EXPLORING and work < _EXPLORING_WORK)
        error = min(tolerance(estimate), _LOOSEST * estimate)
        ledger.update(trace, main is not None, _UNTILTED * len(trace.weights), error, exploring)
        if estimate:
            evidence = flattened(trace, trace.weights * trace.failed)
            # Two rounds that agree are fitted together, which makes the tables less noisy.
            main, coarse = fit_policies(
                layout, evidence.joined(previous) if previous and _agree(*rounds[-2:]) else evidence
            )
            previous = evidence
        routes, variables = ledger.policies, trace.record.situation.variables
        policies = [main or natural, *(route.policy for route in routes if route.policy), coarse]
        finished = not (exploring or ledger.is_open or _is_rising(rounds)) and (
            main is None or _has_settled(rounds, _EFFICIENT * mixture.shares[0])
        )
        if finished or is_late():
            break
        shares = [min(_OPEN_ROUTE if route.is_open else _ROUTE, _ROUTES / len(routes)) for route in routes]
        blind = (
            (_EXPLORING[number + 1] if number + 1 < len(_EXPLORING) else _CHEAP_EXPLORING)
            if exploring
            else _EXPLORING[-1]
            if ledger.is_open
            else _BLIND
        )
        mixture = mixed(policies, [1 - _COARSE - sum(shares) if main else _ROUTE, *shares, _COARSE], blind)
    if main is None:
        return Tuned(untilted(layout), tuple(rounds), trace)
    warnings = list(ledger.warnings())
    if number + 1 < len(_EXPLORING):
        warnings = [
            "the time ran out in the search for ways to fail, so the estimate may be too low; raise --max-seconds"
        ]
    shares = [max(min(route.estimate / (estimate or 1), 1) / 2, _FINAL_ROUTES / len(routes)) for route in routes]
    mixture = mixed([*policies, checked or main], [1 - _CHECKED - _COARSE, *shares, _COARSE, _CHECKED], _BLIND)
    return Tuned(mixture, tuple(rounds), trace, tuple(warnings))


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


def _agree(one: TuningRound, other: TuningRound) -> bool:
    if (effective := min(one.effective_samples, other.effective_samples)) < _FEWEST:
        return False
    return bool(abs(np.log(one.estimate / other.estimate)) < 2 / effective**0.5)


def _is_rising(rounds: list[TuningRound]) -> bool:
    """Tell whether the last round has found clearly more than the one before, so that the next may find more still."""
    before, last = rounds[-2:]
    noises = (each.estimate**2 * (1 / max(each.effective_samples, 1) - 1 / each.paths) for each in (before, last))
    return bool(last.estimate - before.estimate > _RISE * sum(noises) ** 0.5)


def _has_settled(rounds: list[TuningRound], efficient: float) -> bool:
    """Tell whether the last round brought too little to be worth another."""
    last = rounds[-1]
    if len(rounds) < 2 or last.effective_samples < _FEWEST:
        return False
    return (
        last.effective_samples > efficient * last.paths or last.effective_samples < _GAIN * rounds[-2].effective_samples
    )
