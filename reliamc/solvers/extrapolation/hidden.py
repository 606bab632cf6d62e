"""Checks for a way to fail that is invisible at the sampled lambdas and counts at 1. No fit can show one."""

import math
from collections.abc import Iterator

import numpy as np

from reliamc.deadline import UnfinishedError
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.kinds import System
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import RatioSampler
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.simulation.lifetimes import failure_chances
from reliamc.solvers.extrapolation.weakening import branches, independent_events
from reliamc.solvers.plain.steps import weighted_cycle_design
from reliamc.structure.probability import TopEvent

_SAMPLES, _MAX_ROUNDS = 256, 16  # of the check, in one round
_PRECISE, _USABLE = 0.03, 0.15  # its relative error: at which it stops, and beyond which it confirms nothing
_AGREEMENT = 3.5  # combined errors
_MAX_NODES = 1 << 20  # of the diagram for a check, which takes about a second


def hidden_routes(system: System, estimate: float, error: float, published: bool, effort: Effort) -> Iterator[str]:
    """Yield the reasons to think that an extrapolation, whose ln p has this error, may have missed a way to fail.

    Without renewals the cut sets say which terms there are. With them nothing does, so the real system is sampled.
    """
    if not system.recovers:
        if published and branches(system):
            yield "--textbook does not weaken branch probabilities and betas, so it may miss a failure that needs one"
        return
    check, noise = _by_importance(system, effort)
    if noise > _USABLE:
        yield (
            "a short run of importance sampling could not rule out a way to fail that matters only in the real "
            "system (lambda = 1)"
        )
    elif abs(math.log(check) - math.log(estimate)) > _AGREEMENT * math.hypot(noise, error):
        yield f"a short run of importance sampling gives {check:.2g}, so the weakened systems may hide a way to fail"


def blurred_terms(system: System, estimate: float, error: float) -> Iterator[str]:
    """Yield the reason to doubt a fit where every subset of a group has an event, and there are no renewals.

    The many products of those events swamp the leading terms at small lambda, and a wrong sum can fit well.
    """
    if not (events := independent_events(system)):
        return
    down = failure_chances(events.lives, None)[:, None]
    try:
        check = float(TopEvent(events.structure, _MAX_NODES).solve(down, 1 - down)[0][0])
    except TooLargeError:
        yield "the common causes give more ways to fail than a fit can tell apart"
        return
    if not check or abs(math.log(check) - math.log(estimate)) > _AGREEMENT * error:
        yield f"the common causes give more ways to fail than the fit tells apart: the exact value is {check:.3g}"


def _by_importance(system: System, effort: Effort) -> tuple[float, float]:
    """Return the long-run probability from weighted cycles, and its relative error, which is infinite if unknown."""
    deadline, drawn, check, noise = effort.deadline(), np.zeros((2, 0)), 0.0, math.inf
    source = RandomSource(_SAMPLES, stream(effort.seed, Purpose.CUT_SETS), deadline.expired)
    try:
        sampler = weighted_cycle_design(system, effort.seed, deadline).sampler
        assert isinstance(sampler, RatioSampler)
        while noise > _PRECISE and drawn.shape[1] < _SAMPLES * _MAX_ROUNDS:
            failed, length = drawn = np.hstack([drawn, sampler.cycle(source)])
            if check := float(failed.sum() / length.sum()):
                noise = float(np.linalg.norm(failed / failed.sum() - length / length.sum()))
    except (TooLargeError, UnfinishedError, UnsuitableError):
        return check, noise
    return check, noise
