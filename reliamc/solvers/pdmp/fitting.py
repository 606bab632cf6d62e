"""Cross-entropy: the policy under which a weighted set of recorded paths is likeliest."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.montecarlo.moments import effective_size
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.policies import ByFaults, Learned, Situation, look_up
from reliamc.solvers.pdmp.state import Trace

_BINS = 6
_SWEEPS = 3
_COARSE = 2  # tables
_PRIOR = 2.0  # jumps' worth of belief that a cell needs no factor of its own
_UNEXPECTED = 100  # times as many jumps as expected
_FEWEST, _FLATTENED = 10, 25  # effective paths: that a fit is credited with, and that flattening aims at
_FLATTER = 0.8  # the power to which weights are raised, until that many count
_SELDOM = 0.3  # jumps a path
_SLIGHT = 1e-3  # of one effective path


@dataclass(frozen=True)
class Evidence:
    """The entries of some paths. Their weights add up to the effective number of those paths, or to `least`."""

    situation: Situation
    exposure: Floats
    channel: Ints
    forced: Flags
    weights: Floats
    paths: float

    @classmethod
    def of(cls, trace: Trace, weights: Floats, least: float = 0) -> Self:
        weights, steps = weights / weights.sum() * max(effective_size(weights), least), trace.record
        kept = np.flatnonzero(weights[steps.path] > _SLIGHT)
        situation, exposure = steps.situation.take(kept), steps.exposure.take(kept, axis=1)
        return cls(
            situation,
            exposure,
            steps.channel[kept],
            steps.forced[kept],
            weights[steps.path[kept]],
            float(weights.sum()),
        )

    def joined(self, other: Self) -> Self:
        situation = Situation(*map(_joined, self.situation, other.situation))
        exposure, channel = _joined(self.exposure, other.exposure), _joined(self.channel, other.channel)
        forced, weights = _joined(self.forced, other.forced), _joined(self.weights, other.weights)
        return type(self)(situation, exposure, channel, forced, weights, self.paths + other.paths)

    def centre(self) -> Floats:
        """Return one log factor for each channel: its jumps over its hazard, or 0 if both are slight."""
        jumps, least = self.channel >= 0, _SELDOM * self.paths
        seen = np.bincount(self.channel[jumps], self.weights[jumps], len(self.exposure))
        hazards = self.exposure @ self.weights
        return np.asarray(np.log(np.maximum(seen, least) / np.maximum(hazards, np.where(seen < least, least, 1e-300))))

    def expected(self, log_factors: Floats) -> Floats:
        """Return the weighted jumps (channel, entry) that these factors would lead one to expect."""
        tilted = np.exp(log_factors) * self.exposure
        return np.asarray(tilted * (self.weights / np.where(self.forced, tilted.sum(axis=0), 1)))

    def likelihood(self, log_factors: Floats) -> float:
        totals = (np.exp(log_factors) * self.exposure).sum(axis=0)
        totals[self.forced] = np.log(totals[self.forced])
        jumps = np.flatnonzero(self.channel >= 0)
        return float(log_factors[self.channel[jumps], jumps] @ self.weights[jumps] - totals @ self.weights)


def _joined(*arrays: Array) -> Array:
    return np.concatenate(arrays, axis=-1)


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


def flattened(trace: Trace, weights: Floats) -> Evidence:
    """Return the evidence of the paths with these weights, which are flattened if too few would count."""
    wanted = min(_FLATTENED, np.count_nonzero(weights) / 3)
    while effective_size(weights) < wanted:
        weights = (weights / weights.max()) ** _FLATTER
    return Evidence.of(trace, weights, _FEWEST)


def fit_policies(layout: Layout, evidence: Evidence) -> tuple[Learned, Learned]:
    """Return the policy with all tables, and a coarse one that cannot tell apart the orders in which faults come."""
    base = fit_alpha(evidence, layout.fault_change)
    return _fit_tables(evidence, base), _fit_tables(evidence, base, _COARSE)


def fit_policy(layout: Layout, evidence: Evidence) -> Learned:
    return _fit_tables(evidence, fit_alpha(evidence, layout.fault_change))


def _fit_tables(evidence: Evidence, base: ByFaults, most: int | None = None) -> Learned:
    """Fit by iterative proportional scaling: a cell's factor is its jumps over those expected, shrunk towards 1."""
    policy = Learned(base, [_edges(row) for row in evidence.situation.variables], [])
    tables = [np.zeros((len(evidence.exposure), size)) for size in policy.sizes[:most]]
    log_factors, jumps = base.log_factors(evidence.situation), np.flatnonzero(evidence.channel >= 0)
    lifts, taken = _lifts(evidence, log_factors)[:, None], evidence.channel[jumps]
    log_factors += lifts
    every_cells = policy.cells(evidence.situation)
    for _ in range(_SWEEPS):
        for table, cells in zip(tables, every_cells, strict=False):
            seen, places = np.zeros(table.shape), np.broadcast_to(cells, log_factors.shape)
            np.add.at(seen, (taken, places[taken, jumps]), evidence.weights[jumps])
            log_factors -= look_up(table, cells)
            rows = zip(places, evidence.expected(log_factors), strict=True)
            expected = np.reshape([np.bincount(*row, table.shape[1]) for row in rows], table.shape)
            table[:] = np.log((seen + _PRIOR) / (expected + _PRIOR))
            log_factors += look_up(table, cells)
    tables[0] += lifts
    return replace(policy, tables=tables)


def _edges(values: Floats) -> Floats:
    """Return the edges of a variable's bins: quantiles, and even steps that resolve a brief climb towards failure."""
    levels = np.linspace(0, 1, _BINS + 1)[1:-1]
    return np.unique([np.quantile(values, levels), values.min() + levels * np.ptp(values)])


def _lifts(evidence: Evidence, log_factors: Floats) -> Floats:
    """Return a log factor for each channel that is seen but hardly expected. Shrunk cells cannot span such a gap."""
    jumps, expected = evidence.channel >= 0, evidence.expected(log_factors).sum(axis=1)
    seen = np.bincount(evidence.channel[jumps], evidence.weights[jumps], len(expected))
    unexpected = (seen > _UNEXPECTED * expected) & (seen > _PRIOR) & (expected > 0)
    return np.asarray(np.log(np.divide(seen, expected, out=np.ones(len(seen)), where=unexpected)))
