"""The published weightings of the points, and the published families of curves through log10 p."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.result import LambdaFit, LambdaPoint

_Z = 1.96
_RESAMPLES = 100
_LN10 = math.log(10)


class FitData(NamedTuple):
    """An entry for each lambda that saw a failure."""

    powers: Floats
    chances: Floats
    noise: Floats
    """Relative standard errors."""
    weights: Floats


def weigh(points: Sequence[LambdaPoint], weighting: str, published: bool) -> FitData:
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
    return FitData(powers, chances, noise, weights / weights.max())


def _by_interval(chances: Floats, variation: Floats) -> Floats:
    """Return Bø's weightN, 1 / (log10 p+ - log10 p-)^2. Where p- is not positive, it falls in proportion to p."""
    weights = np.ones(len(chances))
    for i, reach in enumerate(_Z * variation):
        if reach < 1:
            weights[i] = np.log10((1 + reach) / (1 - reach)) ** -2
        elif i:
            weights[i] = weights[i - 1] * chances[i] / chances[i - 1]
    return weights


def published_fits(data: FitData, rng: np.random.Generator) -> Iterator[LambdaFit]:
    """Yield the fit of each family that has fewer coefficients than there are points."""
    x = np.append(data.powers, 1.0)
    resamples = data.noise[:, None] * rng.standard_normal((len(data.noise), _RESAMPLES))
    for family, names in (("linear", "ab"), ("quadratic", "abc")):
        if len(data.powers) > len(names):
            yield _fit(family, names, np.vander(x, len(names))[None], {}, data, resamples)
    if len(data.powers) > 4:
        # Given b and c the fit is linear, so a grid of those two needs no starting point and cannot diverge.
        shifts = np.geomspace(1e-3, 10, 40) - x[0]
        around = np.exp(0.004 * np.sinh(np.linspace(-6, 6, 41)))
        b, c = np.repeat(shifts, len(around)), np.outer(_best_exponents(shifts, data), around).ravel()
        curves = (b[:, None] + x) ** c[:, None]
        yield _fit("general", "ad", np.stack([curves, np.ones_like(curves)], axis=2), {"b": b, "c": c}, data, resamples)


def _best_exponents(shifts: Floats, data: FitData) -> Floats:
    """Return for each b the c whose curve correlates best with the points, found by zooming in."""
    shares, logs = data.weights / data.weights.sum(), np.log10(data.chances)
    best = np.ones(len(shifts))
    for reach in 1.5 * 0.1 ** np.arange(4):
        tried = np.outer(best, np.exp(np.linspace(-reach, reach, 21)))
        curves = (shifts[:, None, None] + data.powers) ** tried[..., None]
        curves -= (curves @ shares)[..., None]
        explained = (curves @ (shares * logs)) ** 2 / (curves**2 @ shares)
        best = tried[np.arange(len(shifts)), explained.argmax(axis=1)]
    return best


def _fit(
    family: str, names: str, bases: Floats, shapes: dict[str, Floats], data: FitData, resamples: Floats
) -> LambdaFit:
    """Return the best of `bases` (shape, point and then lambda = 1, coefficient), with a parametric bootstrap."""
    root = np.sqrt(data.weights)[:, None]
    logs = np.log10(data.chances)[:, None]
    targets = root * np.hstack([logs, logs + resamples / _LN10])
    frames, triangles = np.linalg.qr(root * bases[:, :-1])
    projections = frames.transpose(0, 2, 1) @ targets
    best = (projections**2).sum(axis=1).argmax(axis=0)
    solved = np.linalg.solve(triangles[best], projections[best, :, np.arange(len(best))][..., None])[..., 0]
    readings = np.clip((bases[best, -1] * solved).sum(axis=1), -300, 0)
    misses = (bases[best[0], :-1] @ solved[0] - logs[:, 0]) * _LN10 / data.noise
    found = dict(zip(names, solved[0].tolist(), strict=True)) | {k: float(v[best[0]]) for k, v in shapes.items()}
    return LambdaFit(
        family=family,
        coefficients=dict(sorted(found.items())),
        estimate=float(10 ** readings[0]),
        noise=float(readings[1:].std() * _LN10),
        chi_square=float(misses @ misses),
        freedom=len(misses) - len(found),
    )
