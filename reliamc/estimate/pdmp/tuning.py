"""The rounds in which importance sampling is tuned. None of their paths goes into the estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Flags
from reliamc.estimate.pdmp.learning import Evidence, fit_alpha, fit_tables
from reliamc.result import TuningRound
from reliamc.simulate.hybrid.layout import Layout
from reliamc.simulate.hybrid.paths import Trace
from reliamc.simulate.hybrid.policies import ByFaults, Mixture

PATHS = 2000
_LADDER = (0, 0.25, 0.5, 1, 2, 4, 8)
_MAX_ROUNDS = 10
_FEWEST = 20  # failures to learn from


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
    alpha = None
    for number in range(_MAX_ROUNDS):
        trace = run(mixture, number)
        rounds.append(_summary(number, alpha, trace))
        if (chosen := _elite(trace)) is None:
            return Tuned(mixture if trace.failed.any() else Mixture([fair], [1]), tuple(rounds), trace)
        evidence = Evidence.of(trace, chosen)
        base = fit_alpha(evidence, layout.harm)
        alpha = base.alpha
        if published:
            mixture = Mixture([base], [1])
        else:
            # The two others cover what the tables have not seen, and keep every weight under 30.
            mixture = Mixture([fit_tables(evidence, base), base, fair], [0.87, 0.095, 0.035])
        if _has_settled(rounds):
            break
    return Tuned(mixture, tuple(rounds), trace)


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
