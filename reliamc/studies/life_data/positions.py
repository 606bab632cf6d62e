"""The share failed by each age, estimated without a family: the points of a probability plot."""

import numpy as np

from reliamc.model.life_records import LifeRecords

_ITERATIONS = 2000


def plotting_positions(records: LifeRecords) -> tuple[tuple[float, float], ...]:
    """Return the middle of each step of the Kaplan-Meier estimate, or Turnbull's estimate if there are inspections."""
    ages, last = np.unique(records.upper, return_inverse=True)
    is_exact = records.lower == records.upper
    first = np.where(is_exact, last, np.searchsorted(ages, records.lower, side="right"))
    size = len(ages) + 1
    if records.inspected:
        steps = np.full(len(ages), 1 / len(ages))
        for _ in range(_ITERATIONS):
            failed = np.append(0, steps.cumsum())
            weights = records.counts / (failed[last + 1] - failed[first]) / records.units
            steps *= (np.bincount(first, weights, size) - np.bincount(last + 1, weights, size)).cumsum()[:-1]
    else:
        at_risk = records.units - np.bincount(first + is_exact, records.counts, size).cumsum()[:-1]
        hazards = np.bincount(last, records.counts * is_exact) / np.maximum(at_risk, 1)
        steps = -np.diff((1 - hazards).cumprod(), prepend=1)
    shares = steps.cumsum() - steps / 2 * np.isin(ages, records.upper[is_exact])
    shown = np.isfinite(ages) & (steps > 0.01 / records.units) & (shares < 1 - 0.01 / records.units)
    return tuple(zip(ages[shown].tolist(), shares[shown].tolist(), strict=True))
