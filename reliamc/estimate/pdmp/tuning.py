"""The rounds in which importance sampling is tuned. None of their paths goes into the estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.estimate.pdmp.learning import Evidence, fit_alpha, fit_tables
from reliamc.result import TuningRound
from reliamc.simulate.hybrid.layout import Layout
from reliamc.simulate.hybrid.policies import ByFaults, Levelled, Mixture
from reliamc.simulate.hybrid.swarm import Trace

PATHS = 2000
_LADDER = (0, 0.25, 0.5, 1, 2, 4, 8)
_MAX_ROUNDS = 10
_FEWEST = 20  # failures to learn from
_HASTE = 300
# Of the tables, the plain U, the levelled rates without and with haste, and no tilt.
_EXPLORING = (0.45, 0.1, 0.15, 0.265, 0.035)
_SHARES = (0.82, 0.07, 0.035, 0.04, 0.035)


@dataclass(frozen=True)
class Tuned:
    mixture: Mixture
    rounds: tuple[TuningRound, ...]
    trace: Trace
    """Of the last round."""


def tune(layout: Layout, run: Callable[[Mixture, int], Trace], published: bool) -> Tuned:
    """`run` simulates and records a round. The first tries a ladder of alphas, since fair paths may never fail."""
    fair = ByFaults(0, layout.harm)
    mixture = Mixture([ByFaults(alpha, layout.harm) for alpha in _LADDER], [1 / len(_LADDER)] * len(_LADDER))
    rounds: list[TuningRound] = []
    alpha, hazards = None, np.zeros(len(layout.harm))
    for number in range(_MAX_ROUNDS):
        trace = run(mixture, number)
        rounds.append(_summary(number, alpha, trace))
        hazards = np.maximum(hazards, _largest_hazards(trace, len(hazards)))
        levelled, chosen = Levelled.of(hazards, layout.harm), _elite(trace)
        hasty = replace(levelled, haste=_HASTE)
        if chosen is None and number == 0 and not published:
            mixture = Mixture([levelled, hasty, fair], [0.5, 0.4, 0.1])
            continue
        if chosen is None or not hazards.any():
            return Tuned(Mixture([fair], [1]), tuple(rounds), trace)
        evidence = Evidence.of(trace, chosen)
        base = fit_alpha(evidence, layout.harm)
        alpha = base.alpha
        if published:
            mixture = Mixture([base], [1])
        else:
            # The others cover what the tables have not seen, and keep every weight under 30.
            policies = (fit_tables(evidence, base), base, levelled, hasty, fair)
            mixture = Mixture(policies, _SHARES if number else _EXPLORING)
        if _has_settled(rounds):
            break
    return Tuned(mixture, tuple(rounds), trace)


def _largest_hazards(trace: Trace, channels: int) -> Floats:
    """For each channel, the most that any one path was exposed to it."""
    totals = np.zeros((channels, len(trace.weights)))
    for entry in trace.entries:
        totals[:, entry.path] += entry.exposure
    return np.asarray(totals.max(axis=1))


def _elite(trace: Trace) -> Flags | None:
    """The paths that failed or, while those are few, the ones that came nearest. None if nothing tells them apart."""
    if np.count_nonzero(trace.failed) >= _FEWEST:
        return trace.failed
    bar = np.sort(trace.margins)[len(trace.margins) // 20]
    near = trace.failed | (trace.margins <= bar) & (trace.margins < np.median(trace.margins))
    return near if near.any() else None


def _summary(number: int, alpha: float | None, trace: Trace) -> TuningRound:
    values = trace.weights * trace.failed
    scaled = values / (values.max() or 1)
    effective = float(scaled.sum() ** 2 / (scaled @ scaled)) if values.any() else 0.0
    return TuningRound(number, alpha, len(values), int(trace.failed.sum()), effective, float(values.mean()))


def _has_settled(rounds: list[TuningRound]) -> bool:
    """Whether the last round brought too little to be worth another."""
    last = rounds[-1]
    if len(rounds) < 2 or last.effective_samples < _FEWEST:
        return False
    return last.effective_samples > 0.45 * last.paths or last.effective_samples < 1.25 * rounds[-2].effective_samples
