"""Special functions. SciPy's take a third of a second to import, so they load at first use."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from reliamc.arrays import Floats

_MAX_LOGIT = 20.0  # that the table of gamma quantiles covers
_PIECES = 4096
_STEP = 2 * _MAX_LOGIT / _PIECES
_MIN_TABULATED = 256  # values at once, below which SciPy is called directly
_WEIBULL_SHAPES = (0.02, 1e4)  # the range in which one is sought for a mean and a standard deviation
_BISECTIONS = 64


def _from_scipy(name: str) -> Callable[..., Floats]:
    def call(*arguments: Floats | float) -> Floats:
        import scipy.special

        return np.asarray(getattr(scipy.special, name)(*arguments))

    return call


ndtr = _from_scipy("ndtr")
ndtri = _from_scipy("ndtri")
ndtri_exp = _from_scipy("ndtri_exp")
log_ndtr = _from_scipy("log_ndtr")
gamma = _from_scipy("gamma")
gammainc = _from_scipy("gammainc")
gammaincc = _from_scipy("gammaincc")
gammaincinv = _from_scipy("gammaincinv")
gammainccinv = _from_scipy("gammainccinv")
betainc = _from_scipy("betainc")
betaincc = _from_scipy("betaincc")
betainccinv = _from_scipy("betainccinv")
betaincinv = _from_scipy("betaincinv")


def normal_reach(confidence: float) -> float:
    """Return the two-sided quantile of the normal distribution."""
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def student_reach(freedom: int, confidence: float) -> float:
    """Return the two-sided quantile of Student's t, for odd `freedom`. It saves `mlqmc` the import of SciPy."""
    low, high = 0.0, math.pi / 2
    for _ in range(60):
        angle = (low + high) / 2
        total, term = angle, math.sin(angle) * math.cos(angle)
        for k in range(2, freedom, 2):
            total, term = total + term, term * math.cos(angle) ** 2 * k / (k + 1)
        low, high = (angle, high) if total < confidence * math.pi / 2 else (low, angle)
    return math.sqrt(freedom) * math.tan(low)


def weibull_shape(variation: float) -> float:
    """Return the shape that has this coefficient of variation, which falls as the shape rises."""
    if variation == 1:
        return 1.0  # exactly, so that the life counts as exponential

    def is_too_small(shape: float) -> bool:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) > math.log1p(variation**2)

    low, high = _WEIBULL_SHAPES
    if is_too_small(high) or not is_too_small(low):
        raise ValueError(f"this mean and spread need a Weibull shape outside {low:g} to {high:g}")
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if is_too_small(middle) else (low, middle)
    return high


def weibull_shape_or_nan(variation: float) -> float:
    with suppress(ValueError):
        return weibull_shape(variation)
    return math.nan


def tabulated_gammainccinv(shape: float, q: Floats) -> Floats:
    """Return `gammainccinv` to 1e-9 relative. Fast because a cubic in the logit replaces SciPy's root search."""
    if q.size < _MIN_TABULATED or not 0.1 <= shape <= 1e4:
        return gammainccinv(shape, q)
    with np.errstate(divide="ignore"):
        logit = np.log((1 - q) / q)
    outside = ~(np.abs(logit) < _MAX_LOGIT)
    position = (np.where(outside, 0, logit) + _MAX_LOGIT) / _STEP
    piece = position.astype(np.intp)
    x = position - piece
    c0, c1, c2, c3 = (row.take(piece, mode="clip") for row in _gamma_cubics(shape))
    result: Floats = np.exp(c0 + x * (c1 + x * (c2 + x * c3)))
    result[outside] = gammainccinv(shape, q[outside])
    return result


@lru_cache(maxsize=256)
def _gamma_cubics(shape: float) -> Floats:
    """Return the Hermite coefficients (power, piece) of the log quantile as a function of the logit."""
    logit = np.linspace(-_MAX_LOGIT, _MAX_LOGIT, _PIECES + 1)
    p, q = 1 / (1 + np.exp(-logit)), 1 / (1 + np.exp(logit))
    t = np.where(logit < 0, gammaincinv(shape, p), gammainccinv(shape, q))
    value = np.log(t)
    slope = _STEP * p * q * np.exp(t - shape * value + math.lgamma(shape))
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.array([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])
