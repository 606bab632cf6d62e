"""Cross-entropy: the policy under which the weighted paths that failed are likeliest."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.simulate.hybrid.policies import ByFaults, Learned, Situation
from reliamc.simulate.hybrid.swarm import Entry, Trace

_BINS = 6
_SWEEPS = 3
_PRIOR = 2.0  # jumps' worth of belief that a cell needs no factor of its own
_STARVED = 100  # times as many jumps as expected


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
        """The weighted jumps (channel, entry) that these factors would lead one to expect."""
        tilted = np.exp(log_factors) * self.exposure
        return np.asarray(tilted * (self.weights / np.where(self.forced, tilted.sum(axis=0), 1)))

    def likelihood(self, log_factors: Floats) -> float:
        totals = (np.exp(log_factors) * self.exposure).sum(axis=0)
        totals[self.forced] = np.log(totals[self.forced])
        jumps = np.flatnonzero(self.channel >= 0)
        return float(log_factors[self.channel[jumps], jumps] @ self.weights[jumps] - totals @ self.weights)


def joined(entries: list[Entry]) -> Entry:
    path, situations, exposure, channel, forced = zip(*entries, strict=True)
    situation = Situation(*(np.concatenate(arrays, axis=-1) for arrays in zip(*situations, strict=True)))
    return Entry(np.concatenate(path), situation, np.hstack(exposure), np.concatenate(channel), np.concatenate(forced))


def fit_alpha(evidence: Evidence, harm: Ints) -> ByFaults:
    """The likelihood is concave in alpha, so a golden-section search finds its top."""
    low, high, ratio = 0.0, 10.0, (math.sqrt(5) - 1) / 2

    def likelihood(alpha: float) -> float:
        return evidence.likelihood(ByFaults(alpha, harm).log_factors(evidence.situation))

    inner = high * ratio
    value = likelihood(inner)
    for _ in range(16):
        other = low + high - inner
        if (found := likelihood(other)) > value or (found == value and other < inner):
            inner, other, value = other, inner, found
        low, high = (other, high) if other < inner else (low, other)
    return ByFaults(inner, harm)


def fit_tables(evidence: Evidence, base: ByFaults) -> Learned:
    """Iterative proportional fitting: each cell's factor is its jumps over those expected, shrunk towards 1."""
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
    """A log factor for each channel that is seen but hardly expected. Shrunk cells cannot span such a gap."""
    jumps, expected = evidence.channel >= 0, evidence.expected(log_factors).sum(axis=1)
    seen = np.bincount(evidence.channel[jumps], evidence.weights[jumps], len(expected))
    starved = (seen > _STARVED * expected) & (seen > _PRIOR) & (expected > 0)
    return np.asarray(np.log(np.divide(seen, expected, out=np.ones(len(seen)), where=starved)))
