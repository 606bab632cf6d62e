"""The points as a fit sees them, under each of the published weightings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.result import LambdaPoint

_Z = 1.96


class Data(NamedTuple):
    """An entry for each lambda that saw a failure."""

    powers: Floats
    chances: Floats
    noise: Floats
    """Relative standard errors."""
    weights: Floats


def weigh(points: Sequence[LambdaPoint], weighting: str, published: bool) -> Data:
    powers, chances, errors, steps = np.array([(p.power, p.estimate, p.std_error, p.steps) for p in points], float).T
    counts = np.array([point.counts for point in points], dtype=float)
    # Counts are whole, so equal ones still leave the variance of rounding.
    variance = np.maximum(counts.var(axis=1, ddof=1), 1 / 12)
    variation, noise = np.sqrt(variance) / counts.mean(axis=1), errors / chances
    binomial = np.sqrt(np.maximum(1 - chances, 1 / steps) / (steps * chances))
    weights = {
        "interval": _by_interval(chances, binomial if published else noise),
        "empirical": _by_interval(chances, variation / np.sqrt(counts.shape[1])),
        "snr": 1 / variation,
        "inverse-variance": 1 / variance,
        "none": np.ones(len(points)),
    }[weighting]
    return Data(powers, chances, noise, weights / weights.max())


def _by_interval(chances: Floats, variation: Floats) -> Floats:
    """One over the squared width of the interval of log10 p. Where that has no lower end, in proportion to p."""
    weights = np.ones(len(chances))
    for i, reach in enumerate(_Z * variation):
        if reach < 1:
            weights[i] = np.log10((1 + reach) / (1 - reach)) ** -2
        elif i:
            weights[i] = weights[i - 1] * chances[i] / chances[i - 1]
    return weights
