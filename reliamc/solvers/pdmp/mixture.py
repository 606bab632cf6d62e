"""A mixture of policies: the factors that each path follows, and its likelihood ratio under every one of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.solvers.pdmp.blind import BlindPaths, BlindTilts
from reliamc.solvers.pdmp.policies import Policy, RecordedStep, Situation, joined

_BATCH = 1 << 16  # channels times steps that are weighed at once
_LARGEST_LOG = 700.0  # of a likelihood ratio that a float can hold


@dataclass(frozen=True)
class Mixture:
    """Each path follows one policy, and is weighed against them all. The last share is that of any blind tilts."""

    policies: Sequence[Policy]
    shares: Sequence[float]
    blind: BlindTilts | None = None


class Likelihoods:
    """Which share of a mixture each path follows, and the log likelihood ratios of its steps so far.

    Fast because only a path's own policy is read at each step. The others are read later, for many steps at once.
    """

    def __init__(self, mixture: Mixture, size: int, rng: np.random.Generator) -> None:
        self._mixture, self._share = mixture, rng.choice(len(mixture.shares), size, p=mixture.shares)
        self._blind = BlindPaths(mixture.blind, size, rng) if mixture.blind else None
        self._logs, self._pending, self._cells = np.zeros((len(mixture.shares), size)), list[RecordedStep](), 0

    def own(self, paths: Ints, situation: Situation) -> Floats:
        """Return the factors (channel, path) that these paths follow."""
        policies, shares, logs = self._mixture.policies, self._share[paths], np.empty(situation.ages.shape)
        if len(self._logs) == 1:
            return np.exp(policies[0].log_factors(situation))
        for share in np.flatnonzero(np.bincount(shares)).tolist():
            part = situation.take(which := np.flatnonzero(shares == share))
            if self._blind and share == len(policies):
                logs[:, which] = self._blind.log_factors(paths[which], part)
            else:
                logs[:, which] = policies[share].log_factors(part)
        return np.exp(logs)

    def largest(self, situation: Situation) -> Floats:
        """Return the size that the factors (channel, path) can have, whichever policy a path follows."""
        if self._mixture.blind:
            return self._mixture.blind.largest
        return np.asarray(np.exp(np.max([each.log_factors(situation) for each in self._mixture.policies], axis=0)))

    def abandoned(self, paths: Ints, excess: Floats, steps: int) -> Flags:
        """Tell which paths a blind tilt gives up on. The tilts then count as unable to draw any such path."""
        if self._mixture.blind is None:
            return np.zeros(len(paths), dtype=bool)
        spent, blind = excess >= self._mixture.blind.max_excess(steps), self._share[paths] == len(self._logs) - 1
        self._logs[-1, paths[spent & ~blind]] = -np.inf
        return np.asarray(spent & blind)

    def add(self, step: RecordedStep) -> None:
        self._pending.append(step)
        self._cells += step.exposure.size
        if self._cells > _BATCH:
            self._weigh()

    def finish(self) -> tuple[Floats, Floats]:
        """Return the log ratios (share, path), and the weights by the balance heuristic: 1 / sum of share x ratio."""
        if self._pending:
            self._weigh()
        if self._blind:
            self._logs[-1] += self._blind.log_ratios()
        return self._logs, 1 / (self._mixture.shares @ np.exp(np.minimum(self._logs, _LARGEST_LOG)))

    def _weigh(self) -> None:
        """Add each jump's log factor, less the excess of tilted hazard or the log of the tilted branches' total."""
        steps, self._pending, self._cells = joined(self._pending), [], 0
        jumps, natural = np.flatnonzero(steps.channel >= 0), steps.exposure.sum(axis=0)
        for logs, policy in zip(self._logs, self._mixture.policies, strict=False):
            log_factors = policy.log_factors(steps.situation)
            tilted = (np.exp(log_factors) * steps.exposure).sum(axis=0)
            changes = natural - tilted
            changes[steps.forced] = -np.log(tilted[steps.forced])
            changes[jumps] += log_factors[steps.channel[jumps], jumps]
            logs += np.bincount(steps.path, changes, len(logs))
        if self._blind:
            self._blind.add(steps)
