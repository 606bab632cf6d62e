"""Which lambdas to sample, and how much of the budget each gets."""

import math
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import OptionError
from reliamc.montecarlo.driver import Stop
from reliamc.result import LambdaPoint
from reliamc.solvers.extrapolation.settings import Settings
from reliamc.solvers.extrapolation.weakening import LambdaRuns, without_rounding

DEFAULT_SAMPLES = 10**7
PUBLISHED_STEPS = 10**4
PUBLISHED_LAMBDA_MIN = 0.1
_CAP = 0.5
_SATURATED = 0.1
_WIDEST = 2.5  # the largest lambda over the smallest
_SHRINK, _MAX_PILOTS = 0.75, 16
_PILOT_HITS, _LAST_HITS = 8, 100
_PILOT_CYCLES, _PILOT_STEPS, _PILOT_PARTS = 300, 1e6, 200  # a pilot's most samples, and the budget over its size
_CYCLE_WORK = 6e8  # counted work, which is about a second


class Allotment(NamedTuple):
    power: float
    size: float


def as_published(settings: Settings, budget: int | None) -> list[Allotment]:
    high = settings.lambda_max or 1.0
    low = settings.lambda_min or PUBLISHED_LAMBDA_MIN * high
    size = budget / settings.lambdas if budget else settings.replicates * PUBLISHED_STEPS
    return [Allotment(power, size) for power in np.linspace(low, high, settings.lambdas).tolist()]


def by_pilot(runs: LambdaRuns, settings: Settings, max_samples: int | None) -> list[Allotment]:
    """Return lambdas between saturation and empty counts. Where failures are scarce, a lambda gets more samples."""
    budget = max_samples or DEFAULT_SAMPLES
    least = (runs.overhead + 10 * settings.replicates) * (settings.lambdas + _MAX_PILOTS)
    if budget < least:
        raise OptionError(f"--max-samples is too small for a trial run and a fit: allow at least {least}")
    size = min(budget / _PILOT_PARTS, _PILOT_CYCLES if runs.in_cycles else _PILOT_STEPS)
    pilots = _descend(runs, settings, size)
    if runs.in_cycles and not max_samples:
        cost = runs.cost / sum(point.samples for point in pilots)
        budget = min(budget, runs.samples + max(least, int(_CYCLE_WORK / cost)))
    spare = budget - runs.samples - settings.lambdas * (runs.overhead + settings.replicates)
    powers, yields = _yields(pilots)
    low, high = _limits(pilots, settings, float(np.interp(-math.log(_LAST_HITS / (spare / 5)), -yields, powers)))
    grid = np.linspace(low, high, settings.lambdas)
    shares = np.exp(-np.interp(grid, powers, yields) / 2)
    sizes = settings.replicates + spare * shares / shares.sum()
    return [
        Allotment(without_rounding(runs.system, power), size) for power, size in zip(grid.tolist(), sizes, strict=True)
    ]


def _descend(runs: LambdaRuns, settings: Settings, size: float) -> list[LambdaPoint]:
    """Return pilots at ever smaller lambdas, until the system saturates or they span enough, smallest first."""

    def measure(power: float) -> LambdaPoint:
        point = runs.measure(power, size, 0.1)
        if runs.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        return point

    pilots = [measure(settings.lambda_max or min(1, max(_CAP, 2 * (settings.lambda_min or 0))))]
    if pilots[0].estimate > _SATURATED / 4 and pilots[0].power < 1 and not settings.lambda_max:
        pilots = [measure(1.0)]
    while len(pilots) < _MAX_PILOTS - 1:
        last, seen = pilots[0], [point.power for point in pilots if _hits(point) >= _PILOT_HITS]
        if len(seen) > 1 and (last.estimate > _SATURATED or last.power * _WIDEST * _SHRINK < seen[-1]):
            break
        pilots.insert(0, measure(last.power * (_SHRINK if last.failures else _SHRINK**2)))
    return pilots


def _hits(point: LambdaPoint) -> float:
    """Return the number of independent failures that would be as precise."""
    return min((point.estimate / point.std_error) ** 2, point.failures) if point.failures else 0.0


def _yields(pilots: list[LambdaPoint]) -> tuple[Floats, Floats]:
    """Return lambdas up to the largest pilot's, and the logarithm of the hits per sample, which never rises."""
    seen = [point for point in pilots if _hits(point) >= _PILOT_HITS]
    top = pilots[-1].power
    if len(seen) < 2:
        return np.array([0, top]), np.zeros(2)
    powers = np.array([point.power for point in seen])
    yields = np.log([_hits(point) / point.samples for point in seen])
    yields = np.maximum.accumulate(yields[::-1])[::-1]
    if powers[-1] < top:
        slope = (yields[-1] - yields[-2]) / (powers[-1] - powers[-2])
        return np.append(powers, top), np.append(yields, yields[-1] + slope * (top - powers[-1]))
    return powers, yields


def _limits(pilots: list[LambdaPoint], settings: Settings, scarce: float) -> tuple[float, float]:
    """Return the range. `scarce` is the lambda beyond which failures would be too few."""
    high = settings.lambda_max or scarce
    if settings.lambda_min:
        return settings.lambda_min, high if high > settings.lambda_min else min(1, 1.5 * settings.lambda_min)
    falling = np.maximum.accumulate([-math.log(point.estimate or 1e-300) for point in pilots])
    saturated = float(np.interp(-math.log(_SATURATED), falling, [point.power for point in pilots]))
    return min(max(saturated, high / _WIDEST), _SHRINK * high), high
