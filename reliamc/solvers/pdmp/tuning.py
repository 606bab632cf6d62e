"""The rounds of cross-entropy in which importance sampling is tuned. None of their paths goes into the estimate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.result import TuningRound
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.policies import ByFaults, Learned, Levelled, Mixture, Situation
from reliamc.solvers.pdmp.state import RecordedStep, Trace

_BINS = 6
_SWEEPS = 3
_PRIOR = 2.0  # jumps' worth of belief that a cell needs no factor of its own
_UNEXPECTED = 100  # times as many jumps as expected
PATHS = 2000
_LADDER = (0, 0.25, 0.5, 1, 2, 4, 8)
_MAX_ROUNDS = 10
_FEWEST = 20  # failures to learn from
_BOOST = 300
# Of the tables, the plain U, the levelled rates without and with boost, and no tilt.
_EXPLORING = (0.45, 0.1, 0.15, 0.265, 0.035)
_SHARES = (0.82, 0.07, 0.035, 0.04, 0.035)
_EFFICIENT, _GAIN = 0.45, 1.25  # effective samples a path, and their growth in a round, at which tuning ends


@dataclass(frozen=True)
class Evidence:
    """The entries of the chosen paths. Their weights add up to the effective number of those paths."""

    situation: Situation
    exposure: Floats
    channel: Ints
    forced: Flags
    weights: Floats

    @classmethod
    def of(cls, trace: Trace, chosen: Flags) -> Self:
        weights = trace.weights * chosen / trace.weights[chosen].max()
        weights *= weights.sum() / (weights @ weights)
        entries = joined(trace.entries)
        kept = np.flatnonzero(weights[entries.path] > 1e-6)
        exposure = entries.exposure.take(kept, axis=1)
        return cls(
            entries.situation.take(kept),
            exposure,
            entries.channel[kept],
            entries.forced[kept],
            weights[entries.path[kept]],
        )

    def expected(self, log_factors: Floats) -> Floats:
        """Return the weighted jumps (channel, entry) that these factors would lead one to expect."""
        tilted = np.exp(log_factors) * self.exposure
        return np.asarray(tilted * (self.weights / np.where(self.forced, tilted.sum(axis=0), 1)))

    def likelihood(self, log_factors: Floats) -> float:
        totals = (np.exp(log_factors) * self.exposure).sum(axis=0)
        totals[self.forced] = np.log(totals[self.forced])
        jumps = np.flatnonzero(self.channel >= 0)
        return float(log_factors[self.channel[jumps], jumps] @ self.weights[jumps] - totals @ self.weights)


def joined(entries: list[RecordedStep]) -> RecordedStep:
    path, situations, exposure, channel, forced = zip(*entries, strict=True)
    situation = Situation(*(np.concatenate(arrays, axis=-1) for arrays in zip(*situations, strict=True)))
    return RecordedStep(
        np.concatenate(path), situation, np.hstack(exposure), np.concatenate(channel), np.concatenate(forced)
    )


def fit_alpha(evidence: Evidence, fault_change: Ints) -> ByFaults:
    """Return the likeliest alpha. The likelihood is concave, so a golden-section search finds it."""
    low, high, ratio = 0.0, 10.0, (math.sqrt(5) - 1) / 2

    def likelihood(alpha: float) -> float:
        return evidence.likelihood(ByFaults(alpha, fault_change).log_factors(evidence.situation))

    inner = high * ratio
    value = likelihood(inner)
    for _ in range(16):
        other = low + high - inner
        if (found := likelihood(other)) > value or (found == value and other < inner):
            inner, other, value = other, inner, found
        low, high = (other, high) if other < inner else (low, other)
    return ByFaults(inner, fault_change)


def fit_tables(evidence: Evidence, base: ByFaults) -> Learned:
    """Fit by iterative proportional scaling: a cell's factor is its jumps over those expected, shrunk towards 1."""
    levels = np.linspace(0, 1, _BINS + 1)[1:-1]
    policy = Learned(base, [np.unique(np.quantile(row, levels)) for row in evidence.situation.variables], [])
    tables = [np.zeros((len(evidence.exposure), size)) for size in policy.sizes]
    log_factors, jumps = base.log_factors(evidence.situation), np.flatnonzero(evidence.channel >= 0)
    lifts = _lifts(evidence, log_factors)[:, None]
    log_factors += lifts
    every_cells = policy.cells(evidence.situation)
    for _ in range(_SWEEPS):
        for table, cells in zip(tables, every_cells, strict=True):
            seen = np.zeros(table.shape)
            np.add.at(seen, (evidence.channel[jumps], cells[jumps]), evidence.weights[jumps])
            log_factors -= table.take(cells, axis=1)
            expected = np.array([np.bincount(cells, row, table.shape[1]) for row in evidence.expected(log_factors)])
            table[:] = np.log((seen + _PRIOR) / (expected + _PRIOR))
            log_factors += table.take(cells, axis=1)
    tables[0] += lifts
    return replace(policy, tables=tables)


def _lifts(evidence: Evidence, log_factors: Floats) -> Floats:
    """Return a log factor for each channel that is seen but hardly expected. Shrunk cells cannot span such a gap."""
    jumps, expected = evidence.channel >= 0, evidence.expected(log_factors).sum(axis=1)
    seen = np.bincount(evidence.channel[jumps], evidence.weights[jumps], len(expected))
    unexpected = (seen > _UNEXPECTED * expected) & (seen > _PRIOR) & (expected > 0)
    return np.asarray(np.log(np.divide(seen, expected, out=np.ones(len(seen)), where=unexpected)))


@dataclass(frozen=True)
class Tuned:
    mixture: Mixture
    rounds: tuple[TuningRound, ...]
    trace: Trace
    """The paths of the last round."""


def tune(layout: Layout, run: Callable[[Mixture, int], Trace], published: bool) -> Tuned:
    """Tune in rounds, which `run` simulates. The first tries several alphas, since untilted paths may never fail."""
    fair = ByFaults(0, layout.fault_change)
    mixture = Mixture([ByFaults(alpha, layout.fault_change) for alpha in _LADDER], [1 / len(_LADDER)] * len(_LADDER))
    rounds: list[TuningRound] = []
    alpha, hazards = None, np.zeros(len(layout.fault_change))
    for number in range(_MAX_ROUNDS):
        trace = run(mixture, number)
        rounds.append(_summary(number, alpha, trace))
        hazards = np.maximum(hazards, _largest_hazards(trace, len(hazards)))
        levelled, chosen = Levelled.of(hazards, layout.fault_change), _elite(trace)
        boosted = replace(levelled, boost=_BOOST)
        if chosen is None and number == 0 and not published:
            mixture = Mixture([levelled, boosted, fair], [0.5, 0.4, 0.1])
            continue
        if chosen is None or not hazards.any():
            return Tuned(Mixture([fair], [1]), tuple(rounds), trace)
        evidence = Evidence.of(trace, chosen)
        base = fit_alpha(evidence, layout.fault_change)
        alpha = base.alpha
        if published:
            mixture = Mixture([base], [1])
        else:
            # The others cover what the tables have not seen, and keep every weight under 30.
            policies = (fit_tables(evidence, base), base, levelled, boosted, fair)
            mixture = Mixture(policies, _SHARES if number else _EXPLORING)
        if _has_settled(rounds):
            break
    return Tuned(mixture, tuple(rounds), trace)


def _largest_hazards(trace: Trace, channels: int) -> Floats:
    """Return for each channel the most that any one path was exposed to it."""
    totals = np.zeros((channels, len(trace.weights)))
    for entry in trace.entries:
        totals[:, entry.path] += entry.exposure
    return np.asarray(totals.max(axis=1))


def _elite(trace: Trace) -> Flags | None:
    """Return the paths that failed or, while those are few, the nearest. Return None if nothing tells them apart."""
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
    """Tell whether the last round brought too little to be worth another."""
    last = rounds[-1]
    if len(rounds) < 2 or last.effective_samples < _FEWEST:
        return False
    return (
        last.effective_samples > _EFFICIENT * last.paths
        or last.effective_samples < _GAIN * rounds[-2].effective_samples
    )
