"""Runs of the event engine, and whether they agree with the Markov chain or with one history at a time."""

import math

import numpy as np
from dynamic_models import HORIZON
from one_history import simulate
from scipy import stats

from reliamc.measures import (
    MissionUnavailability,
    Unreliability,
)
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.simulation import engine as loop
from reliamc.simulation import layout
from reliamc.simulation.engine import Engine, Watch
from reliamc.solvers.exact.markov import ChainSolution
from reliamc.structure.circuit import circuit_of

ERRORS = 5
LEVEL = stats.norm.sf(ERRORS)
FAST, SLOW = 10_000, 400


def run(system, count, horizon=HORIZON):
    """Of each history: the time of the first failure, and the time spent down."""
    engine = Engine(system, circuit_of(system.structure))
    record = engine.run(Watch(horizon, [(0, horizon)]), RandomSource(count, stream(1)))
    return record.lives[0], record.downtime[0, 0]


def agrees_with_chain(system, lives, downtime):
    (chance, early_survival), _ = ChainSolution(system).answer(Unreliability(at=HORIZON, curve=[1.0]))
    (share,), _ = ChainSolution(system).answer(MissionUnavailability(at=HORIZON))
    counts = [(np.sum(lives <= HORIZON), chance), (np.sum(lives > 1), early_survival)]
    chances_agree = all(stats.binomtest(count, len(lives), p).pvalue > LEVEL for count, p in counts)
    return chances_agree and mean_agrees(downtime / HORIZON, share, len(lives))


def agrees_with_one_history(system, lives, downtime):
    slow_lives, slow_downtime = simulate(system, HORIZON, SLOW, seed=2)
    pairs = [
        (lives <= HORIZON, slow_lives <= HORIZON),
        (np.minimum(lives / HORIZON, 1), np.minimum(slow_lives / HORIZON, 1)),
        (downtime / HORIZON, slow_downtime / HORIZON),
    ]
    return all(mean_agrees(fast, slow.mean(), 1 / (1 / FAST + 1 / SLOW)) for fast, slow in pairs)


def mean_agrees(shares, other, size):
    """The second term allows for outcomes too rare to show in the standard error."""
    return abs(shares.mean() - other) <= ERRORS * shares.std() / math.sqrt(size) + ERRORS / size


ROUTES = {
    "tournaments": (layout, {"WIDE": 0}),
    "short segments": (loop, {"_HELD": 4}),
    "sweeps": (layout, {"_VOTE_COST": 1e9}),
    "votes": (layout, {"_SWEEP_COST": 1e9}),
}
