"""The family of sums of powers: p = c1 q1^lambda + c2 q2^lambda + ...

The samples seldom single out one sum. So every short one is fitted, each counts by how well it fits for its
length, and their disagreement at lambda = 1 is the model error.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.estimate.extrapolation.orders import Orders
from reliamc.estimate.extrapolation.weights import Data
from reliamc.result import LambdaFit

_MAX_LEADING, _MAX_CORRECTIONS = 3, 3
_PRICE = 2.0  # of a term in chi-square, as in Akaike's criterion
_EVIDENCE = 4  # standard errors of the first coefficient, for a first term that no cut set vouches for
_MAX_CONDITION = 1e10
_CANCELLING, _CANCELLING_PRICE = 3, 10.0  # terms whose sizes add up to many times p can mimic any curve
_CLOSE = 2.5  # a rate this near the lowest may carry most of the answer


class Sum(NamedTuple):
    rates: Floats
    coefficients: Floats
    log_estimate: float
    variance: float
    """Of the logarithm."""
    chi_square: float
    cancelling: float


def fit_powers(data: Data, orders: Orders) -> tuple[LambdaFit, float] | None:
    """The average of the sums with the coefficients of the best, and the spread of their logarithms."""
    evidence = 0 if orders.from_cut_sets else _EVIDENCE
    shapes = (shape for shape in _shapes(orders) if len(shape[0]) < len(data.powers))
    sums = [fitted for rates, leading in shapes if (fitted := _fit(np.array(rates), leading, data, evidence))]
    if not sums:
        return None
    logs, variances, misfits, cancelling, terms = np.array([(*each[2:], len(each.rates)) for each in sums]).T
    # Where even the best sum misses the points, their errors are taken to be that much larger.
    excess = max(1, (misfits / (len(data.powers) - terms)).min())
    scores = misfits / excess + _PRICE * terms + _CANCELLING_PRICE * np.log(np.maximum(cancelling / _CANCELLING, 1))
    # The last factor stops sums that say next to nothing about lambda = 1 from drowning those that do.
    shares = np.exp((scores.min() - scores) / 2) / np.sqrt(1 + variances / 0.1)
    shares /= shares.sum()
    mean, best = float(shares @ logs), sums[shares.argmax()]
    coefficients: dict[str, float] = {}
    for i, term in enumerate(np.argsort(best.rates), 1):
        coefficients |= {f"c{i}": float(best.coefficients[term]), f"q{i}": math.exp(-best.rates[term])}
    fit = LambdaFit(
        family="powers",
        coefficients=coefficients,
        estimate=math.exp(min(mean, 0)),
        noise=math.sqrt(excess * shares @ variances),
        chi_square=best.chi_square,
        freedom=len(data.powers) - len(best.rates),
    )
    return fit, math.sqrt(shares @ (logs - mean) ** 2)


def _shapes(orders: Orders) -> Iterator[tuple[list[float], int]]:
    """The rates of each sum, and how many lead. Those are ways to fail; the rest correct for their overlaps."""
    for count in range(1, _MAX_LEADING + 1):
        for leading in itertools.combinations(orders.rates.tolist(), count):
            if orders.from_cut_sets and leading[0] > orders.rates[0] + _CLOSE:
                continue
            yield list(leading), count
            for extra, depth in itertools.product(orders.extras.tolist(), range(1, _MAX_CORRECTIONS + 1)):
                yield [*leading, *(leading[0] + extra * (i + 1) for i in range(depth))], count


def _fit(rates: Floats, leading: int, data: Data, evidence: float) -> Sum | None:
    """Least squares in the relative error. None for a sum that is undetermined or implausible."""
    basis = np.exp(-np.outer(data.powers, rates)) / data.chances[:, None]
    root = np.sqrt(data.weights)
    scales = np.maximum(basis.max(axis=0), 1e-200)
    left, singular, right = np.linalg.svd(root[:, None] * basis / scales, full_matrices=False)
    if singular[-1] * _MAX_CONDITION <= singular[0]:
        return None
    influence = (right.T / singular) @ left.T * root / scales[:, None]  # (term, point)
    coefficients, reading = influence.sum(axis=1), np.exp(-rates) @ influence
    estimate = float(reading.sum())
    if estimate <= 0 or coefficients[:leading].min() <= 0:
        return None
    if coefficients[0] < evidence * np.linalg.norm(influence[0] * data.noise):
        return None
    misses, errors = (basis @ coefficients - 1) / data.noise, reading * data.noise / estimate
    cancelling = float((basis @ np.abs(coefficients)).max())
    return Sum(rates, coefficients, math.log(estimate), float(errors @ errors), float(misses @ misses), cancelling)
