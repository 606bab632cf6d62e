"""The chance that a system ever fails, and its mean life if it does, without sampling."""

import math

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import UnsuitableError
from reliamc.model.distributions import Demand
from reliamc.model.kinds import System
from reliamc.result import Estimate
from reliamc.solvers.exact.dynamic.life import TOLERANCES, SolvedParts, TreeLife
from reliamc.solvers.exact.dynamic.solver import MAX_ERROR, ROUNDING
from reliamc.solvers.exact.dynamic.timed_tree import TimedTree, is_timed_tree, timed_tree
from reliamc.solvers.exact.markov import ChainSolution, memory_of
from reliamc.solvers.exact.quadrature import means_over

_LEFT = 1e-18  # the chance that a life outlasts the time by which all is taken to be over
_NOISE, _LEAST_TOLERANCE = 1e-14, 1e-10  # relative: of a chance that has levelled off, and of quadrature
_CLEAR = 1e-6  # a share of the failures that is well above that noise
_HEADROOM = 1e3  # of the tolerance over the noise, which quadrature would otherwise chase


def computed(system: System) -> tuple[Estimate, Estimate | None]:
    """Return both. The mean is None if nothing fails, or if too few of its digits would be right."""
    if not is_timed_tree(system):
        return _by_chain(system)
    tree, solved = timed_tree(system), SolvedParts()
    fine, rough = (TreeLife(tree, solved, is_rough) for is_rough in (False, True))
    chance, other = (float(each.life_chances(np.array([math.inf]))[0][0]) for each in (fine, rough))
    relative = TOLERANCES[False] if solved.integrated else ROUNDING
    ever = _exact(chance, abs(chance - other) + relative * chance, most=1)
    if not chance:
        return ever, None
    end = _all_over(tree)
    (mean, error), (second, _) = (_mean_if_failing(each, end) for each in (fine, rough))
    error += abs(mean - second) + relative * mean
    return ever, _exact(mean, error) if error <= MAX_ERROR * mean else None


def _by_chain(system: System) -> tuple[Estimate, Estimate | None]:
    from reliamc.solvers.exact.elimination import chance_and_time_of_ending

    if refusal := memory_of(system):
        raise UnsuitableError(refusal.reason)
    if (chain := ChainSolution(system).until_failure).jumps:
        raise UnsuitableError("a Markov chain with a schedule does not give the chance of ever failing")
    chance, total = chance_and_time_of_ending(chain.rates, chain.start, chain.down[0])
    return _exact(chance, ROUNDING * chance, most=1), _exact(
        total / chance, ROUNDING * total / chance
    ) if chance else None


def _all_over(tree: TimedTree) -> float:
    """Return a time by which nothing is left to happen, even if the events age one after another and slowly."""
    timed = zip(tree.lives, tree.tree.dormancies, strict=True)
    return sum(
        float(life.isf(np.array([_LEFT]))[0]) / min(speed or 1, 1)
        for life, speed in timed
        if not isinstance(life, Demand)
    )


def _mean_if_failing(life: TreeLife, end: float) -> tuple[float, float]:
    """Return the integral of the share of the failures that is still to come, and its error.

    That share is a difference, whose rounding adds up over all the time until the end.
    """
    [ever], [never] = life.life_chances(np.array([math.inf]))

    def to_come(times: Floats) -> Floats:
        down, up = life.life_chances(times)
        return np.asarray((ever - down if ever < never else up - never) / ever)

    if not end or to_come(np.zeros(1))[0] == 0:
        return 0.0, 0.0
    times = end * np.logspace(-60, 0, 121)
    least = float(np.max(times * np.where((shares := to_come(times)) > _CLEAR, shares, 0)))
    if (noise := _NOISE * end * min(never / ever, 1)) >= MAX_ERROR * least:
        return 0.0, math.inf
    tolerance = np.array([max(_HEADROOM * noise / least, _LEAST_TOLERANCE)])
    breaks = np.array([*life.corners, *times[times > least * _CLEAR]])
    [mean], [error] = means_over(lambda _, t: to_come(t)[None], np.array([end]), 0, tolerance, breaks)
    return float(mean * end), float(error * end + noise)


def _exact(value: float, error: float, most: float = math.inf) -> Estimate:
    return Estimate(min(value, most), error, (max(value - error, 0), min(value + error, most)), "exact")
