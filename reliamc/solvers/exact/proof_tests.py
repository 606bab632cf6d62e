"""The long-run unavailability under proof tests. Tests go by the clock, so at any instant events are independent."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from reliamc.arrays import Floats
from reliamc.dependencies import CommonCause, Renewal
from reliamc.model.distributions import Demand, Distribution, Fixed
from reliamc.model.kinds import System
from reliamc.simulation.flatten import flatten
from reliamc.solvers.exact.quadrature import expectation
from reliamc.solvers.forms import share_down
from reliamc.structure.probability import TopEvent

Periods = frozenset[Fraction]
"""The intervals at which an event is undone; none if it is not tested."""

_MAX_TESTS = 200  # before the schedules come round together


def proof_tested_share(system: System) -> tuple[float, float] | None:
    """The share and its error, if the model is of this kind."""
    periods = _periods(system)
    if periods is None or not (timers := set[Fraction]().union(*periods)):
        return None
    whole = Fraction(math.lcm(*(t.numerator for t in timers)), math.gcd(*(t.denominator for t in timers)))
    if sum(whole // timer for timer in timers) > _MAX_TESTS:
        return None
    flat = flatten(system)
    distributions = [
        c.life if own else Demand(share_down([c])) for c, own in zip(flat.components, periods, strict=True)
    ]
    solver, total = TopEvent(flat.structure), np.zeros(2)
    for start, end in itertools.pairwise(sorted({timer * i for timer in timers for i in range(whole // timer + 1)})):
        ages = [float(min((start % period for period in own), default=0)) for own in periods]
        total += float((end - start) / whole) * np.array(_mean_down(solver, distributions, ages, float(end - start)))
    return min(float(total[0]), 1.0), float(total[1])


def _periods(system: System) -> list[Periods] | None:
    """Of each component, then of each common cause; None if the past of one event bears on another."""
    if system.modes or not all(isinstance(rule, Renewal | CommonCause) for rule in system.dependencies):
        return None
    periods: list[Periods] = [frozenset()] * len(system.components)
    for group in system.rules(Renewal):
        if group.when_failed:
            return None
        for member in group.members:
            periods[member] |= {Fraction(str(group.every))}  # as written, so that 0.1 divides 0.3
    for component, own in zip(system.components, periods, strict=True):
        # A cycle of fixed times may stay in step with the tests.
        locked = isinstance(component.life, Fixed) and isinstance(component.repair, Fixed)
        if locked or (own and (component.repair or isinstance(component.life, Demand))):
            return None
    for common in system.rules(CommonCause):
        shared, *others = {periods[member] for member in common.members}
        if others or not shared:
            return None
        periods.append(shared)
    return periods


def _mean_down(
    solver: TopEvent, distributions: Sequence[Distribution], ages: Sequence[float], length: float
) -> tuple[float, float]:
    """The mean chance of being down over a stretch without tests, which the events begin at these ages."""

    def chance(times: Floats) -> Floats:
        down = np.array([life.cdf(age + times) for life, age in zip(distributions, ages, strict=True)])
        up = np.array([life.sf(age + times) for life, age in zip(distributions, ages, strict=True)])
        return solver.solve(down, up)[0]

    def in_batches(times: Floats) -> Floats:
        return np.concatenate([chance(part) for part in np.array_split(times, len(times) // solver.batch + 1)])

    def even(times: Floats) -> tuple[Floats, Floats]:
        passed = np.minimum(times, length) / length
        return passed, 1 - passed

    corners = {corner - age for life, age in zip(distributions, ages, strict=True) for corner in life.corners}
    return expectation(in_batches, even, {length, *corners})
