"""Guards against a mean that rests on samples too rare for a run to see: a very long life, or a large value of `--of`.

They set only the error bar, or a warning. The estimate still comes from the samples alone.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.behaviours.keys import Holds
from reliamc.errors import DivergentError, ReliamcError
from reliamc.measures import Measure
from reliamc.model.bounded import Beta, BoundedLognormal, ShiftedWeibull
from reliamc.model.distributions import Demand, Distribution, Gamma, Lognormal, Weibull
from reliamc.model.kinds import System
from reliamc.result import Result, biased
from reliamc.simulation.engine import Watch
from reliamc.simulation.flatten import flatten
from reliamc.simulation.static_bound import static_bound
from reliamc.solvers.exact.diagram import ExactLife, may_last_for_ever
from reliamc.solvers.exact.quadrature import expectation
from reliamc.solvers.pilot import pilot_histories, root_mean_square
from reliamc.solvers.plain.gates import fail_safe_variants, unstruck_variants
from reliamc.solvers.plain.unlikely_orders import longest_mean_life, with_early_failures

_MAX_NODES = 1 << 14
_HIDDEN = 10  # times the variance that the pilot saw
_UNLIKELY = 0.01  # a chance that a pilot cannot be trusted to meet
_REACH = 30  # times the longest life of a pilot, up to which the peaks of a function are allowed for
_VARIANTS, _HISTORIES, _EVENTS = 8, 64, 2000
_ORDERS, _LONGER = 1024, 5  # histories with early failures; times the longest life of a pilot that is news
_COMMON = 0.95  # the quantile of a pilot, up to which a value is sure to turn up in a round
_SEEN = 30  # samples of a kind that a run must expect, for its error to tell of them


class Tail(NamedTuple):
    """What a pilot cannot see."""

    variance: float = 0.0
    """A lower bound on the variance of a sample, if that is far above the pilot's."""
    peak: float = 0.0
    """The largest value that a function of the life may take unseen."""
    chance: float = 1.0
    """That of the rarest start after which the life is too long for a pilot to follow."""
    diverges: bool = False

    def checked(self, result: Result) -> Result:
        if self.diverges:
            return biased(
                result,
                "the variance of this quantity is infinite or out of range, so the error and interval "
                "cannot be trusted",
            )
        if self.chance < 1 and result.samples * self.chance < _SEEN:
            rarely = f"with a chance of about {self.chance:.1g}, which this run is too short to meet"
            return biased(result, f"the system lasts far longer than usual {rarely}, so the mean may be much larger")
        return result


def hidden_tail(system: System, measure: Measure, lives: Floats, is_direct: bool) -> Tail:
    """Return what these lives of a pilot may have missed. A direct system is flattened, and has no repair."""
    values = measure.of_life(lives)
    if measure.is_probability or not np.isfinite(values).all():
        return Tail()
    is_exact = is_direct and not system.dependencies
    try:
        variance = _unrepaired_variance(system, measure, is_exact)
    except DivergentError:
        return Tail(diverges=is_exact)
    tail = Tail()
    if variance is None or not is_exact:
        tail = _of_lucky_starts(system, measure, lives)._replace(peak=_peak(measure, lives))
    if system.rules(DynamicModule) and not system.recovers:
        tail = tail._replace(peak=max(tail.peak, _fail_safe_peak(system, measure, values)))
    if system.rules(DynamicModule):
        tail = tail._replace(peak=max(tail.peak, _early_failure_peak(system, measure, lives)))
    variance = max(variance or 0, tail.variance)
    with np.errstate(over="ignore"):
        is_hidden = variance > _HIDDEN * values.var() + 1e-5 * values.mean() ** 2
    return tail._replace(variance=float(variance) if is_hidden else 0.0)


def _unrepaired_variance(system: System, measure: Measure, is_exact: bool) -> float | None:
    """Return the variance as if nothing were repaired or shared, which only cuts long lives short; None if unknown."""
    if not (any(map(_can_hide, system.lives)) or (measure.of and is_exact)):
        return 0.0
    flat = flatten(system)
    try:
        structure = static_bound(flat) if flat.rules(DynamicModule) else flat.structure
        if not is_exact and may_last_for_ever(structure, flat.lives):
            return None
        life = ExactLife(structure, flat.lives, _MAX_NODES)
        mean, _ = measure.of_solution(life)
        jumps = {*life.corners, *measure.landmarks.times}
        square, _ = expectation(lambda t: measure.of_life(t) ** 2, life.life_chances, jumps, tolerance=1e-6)
    except DivergentError:
        raise
    except ReliamcError:
        return None
    # Without repair a function may be large where the true life seldom is, so only a mean life is bounded in this way.
    return square - mean * mean if is_exact or not measure.of else 0.0


def _peak(measure: Measure, lives: Floats) -> float:
    times = np.array([t for t in measure.landmarks.times if t < _REACH * lives.max()])
    try:
        values = np.abs(measure.of_life(np.concatenate([times, (times[1:] + times[:-1]) / 2])))
    except ReliamcError:  # it need not be defined where no life ends
        return 0.0
    peak = float(values[np.isfinite(values)].max(initial=0))
    # A value that the pilot met only by luck may still be missing from a whole round.
    return peak if peak > np.quantile(np.abs(measure.of_life(lives)), _COMMON) else 0.0


def _fail_safe_peak(system: System, measure: Measure, values: Floats) -> float:
    """Return the size of the values that follow an unlikely order of failures, if that is far above a pilot's."""
    peak = 0.0
    for number, variant in enumerate(fail_safe_variants(system)):
        lives, _ = pilot_histories(variant, Watch(), _HISTORIES, _EVENTS)
        peak = max(peak, root_mean_square(measure.of_life(lives)))
        if not number and np.isfinite(lives).all():  # the first variant outlives all the others
            break
    return peak if peak > np.abs(values).max() else 0.0


def _early_failure_peak(system: System, measure: Measure, lives: Floats) -> float:
    """Return the size of the values after an early failure that saves the system, if that is far above a pilot's.

    It may win a spare, or make a gate fail-safe at any depth, with or without repair.
    """
    if (longest := longest_mean_life(system)) <= (seen := lives.max()):
        return 0.0
    found, failed = pilot_histories(with_early_failures(system), Watch(), _ORDERS, _EVENTS)
    is_cut_short = failed < np.isfinite(found).sum()
    if not len(found := found[np.isfinite(found) & (found > _LONGER * seen)]):
        return 0.0
    peak = root_mean_square(measure.of_life(np.maximum(found, longest * is_cut_short)))
    return peak if peak > np.abs(measure.of_life(lives)).max() else 0.0


def _of_lucky_starts(system: System, measure: Measure, lives: Floats) -> Tail:
    variance, least, typical = 0.0, 1.0, float(measure.of_life(lives).mean())
    for variant, chance in itertools.islice(_lucky_variants(system, float(lives.mean())), _VARIANTS):
        lucky, failed = pilot_histories(variant, Watch(), _HISTORIES, _EVENTS)
        ended = measure.of_life(lucky[np.isfinite(lucky)])
        variance = max(variance, chance * float(((ended - typical) ** 2).sum()) / _HISTORIES)
        if failed < _HISTORIES and measure.is_unbounded and lucky.max() > 2 * lives.max():
            least = min(least, chance)
    return Tail(variance if math.isfinite(variance) else 0.0, chance=least)


def _lucky_variants(system: System, mean_life: float) -> Iterator[tuple[System, float]]:
    """Yield the system given each unlikely thing that could spare it, with the chance of that."""

    demands = {
        i: life.never for i, life in enumerate(system.lives) if isinstance(life, Demand) and 0 < life.never < 0.5
    }
    if (together := math.prod(demands.values())) < _UNLIKELY:
        yield system.with_lives(dict.fromkeys(demands, Demand(0.0))), together
    for index, chance in demands.items():
        if chance < _UNLIKELY and len(demands) > 1:
            yield system.with_lives({index: Demand(0.0)}), chance
    for behaviour in system.dependencies:
        for name, key in behaviour.keys().items():
            if key.holds is Holds.PROBABILITY and 0 < (chance := 1 - (getattr(behaviour, name) or 0)) < _UNLIKELY:
                never: dict[str, Any] = {name: 0.0}
                spared = (replace(each, **never) if each is behaviour else each for each in system.dependencies)
                yield replace(system, dependencies=tuple(spared)), chance
    yield from unstruck_variants(system, _UNLIKELY)
    # A mode that strikes first and is never repaired keeps its rivals from striking.
    for modes in system.modes.values():
        for mode in modes if set(modes) & set(system.structure.support) or system.dependencies else ():
            chance = float(system.lives[mode].cdf(np.array(min(mean_life, *(system.lives[m].mean for m in modes)))))
            if not system.components[mode].repair and 0 < chance < _UNLIKELY:
                yield system.with_lives({mode: Demand(1.0)}), chance


def _can_hide(life: Distribution) -> bool:
    match life:
        case Demand(probability):
            return probability > 0.5
        case Weibull(shape) | ShiftedWeibull(shape):
            return shape < 0.5
        case Gamma(shape) | Beta(shape):
            return shape < 0.1
        case Lognormal(_, sigma) | BoundedLognormal(_, sigma):
            return sigma > 1.5
    return False
