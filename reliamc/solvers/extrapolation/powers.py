"""The family of sums of powers: p = c1 q1^lambda + c2 q2^lambda + ...

Only which products of the q can occur is taken from the model. How much each counts is left to the samples.

The samples seldom single out one sum. So every short one is fitted, each counts by how well it fits for its
length, and their disagreement at lambda = 1 is the model error.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.model.kinds import System
from reliamc.result import LambdaFit
from reliamc.simulation.lifetimes import failure_chances
from reliamc.solvers.extrapolation.curves import FitData
from reliamc.solvers.extrapolation.weakening import independent_events, intervals, weaken, weakened_branches
from reliamc.structure.cutsets import minimal_sets

_MAX_NODES, _MAX_CUT_SETS = 1 << 18, 2000
_MAX_RATES = 8
_ALIKE = 0.02  # rates this close give terms within 2% of each other at lambda = 1
_LEAST_SLOPE = 0.6  # of a term, as a share of that of the points
_NEVER = 1e4
_MAX_LEADING, _MAX_CORRECTIONS = 3, 3
_PRICE = 2.0  # of a term in chi-square, as in Akaike's criterion
_EVIDENCE = 4  # standard errors of the first coefficient, for a first term that no cut set vouches for
_MAX_CONDITION = 1e10
_CANCELLING, _CANCELLING_PRICE = 3, 10.0  # terms whose sizes add up to many times p can mimic any curve
_CLOSE = 2.5  # a rate this near the lowest may carry most of the answer
_VAGUE = 0.1  # variance of ln p, beyond which a sum counts for less


class Orders(NamedTuple):
    rates: Floats
    """The rates of the terms that may lead, ascending."""
    extras: Floats
    """What one more failure adds to a rate."""
    from_cut_sets: bool
    """If so, the first term is certain to be there, and no lower one."""


def orders_of(system: System, data: FitData, published: bool) -> Orders:
    events, halfway = independent_events(system), weaken(system, 0.5, published)
    rates = _rates(events or system, independent_events(halfway) or halfway)
    used = rates[list(events.structure.support)] if events else rates
    used = np.append(used, -np.log(weakened_branches(system, published)))
    each = _distinct(used[(used > _ALIKE) & (used < _NEVER)], 4)
    if events and events.structure.coherent:
        with suppress(TooLargeError):
            family = minimal_sets(events.structure, max_nodes=_MAX_NODES)
            leading = itertools.islice(family.cheapest([round(1000 * rate) + 1 for rate in rates]), _MAX_CUT_SETS)
            sums = np.array([rates[list(cut_set)].sum() for cut_set in leading])
            return Orders(_distinct(sums[sums < _NEVER], _MAX_RATES), each, True)
    return Orders(_near_slope(each, np.log(intervals(system)), data), each, False)


@np.errstate(divide="ignore", invalid="ignore")
def _rates(system: System, halfway: System) -> Floats:
    """Return each event's -ln q, measured between two lambdas so that an event which is not weakened has none."""
    at_one, at_half = (failure_chances(each.lives, None) for each in (system, halfway))
    return np.where(at_one > 0, 2 * np.log(at_half / at_one), _NEVER)


def _near_slope(each: Floats, spans: Floats, data: FitData) -> Floats:
    """Return the products of chances that fall about as the points do. Within an interval n, a chance is n q."""
    factors = _distinct(np.concatenate([each, np.maximum(each[:, None] - spans, 0).ravel()]), _MAX_RATES)
    products = (itertools.combinations_with_replacement(factors.tolist(), order) for order in range(6))
    sums = _distinct(np.array([sum(product) for product in itertools.chain(*products)], dtype=float), 1 << 16)
    slope = -np.polyfit(data.powers, np.log(data.chances), 1, w=1 / data.noise)[0]
    sums = sums[sums >= _LEAST_SLOPE * slope - 1]
    return np.sort(sums[np.argsort(np.abs(sums - slope))[:_MAX_RATES]])


def _distinct(rates: Floats, most: int) -> Floats:
    """Return the rates in ascending order, thinned evenly to so many. The lowest stays."""
    rates = np.sort(rates)
    rates = rates[np.unique(np.floor((rates - rates[:1]) / _ALIKE + 0.5), return_index=True)[1]]
    return rates if len(rates) <= most else rates[np.linspace(0, len(rates) - 1, most).round().astype(int)]


class PowerSum(NamedTuple):
    rates: Floats
    coefficients: Floats
    log_estimate: float
    variance: float
    """The variance of the logarithm."""
    chi_square: float
    cancelling: float


def fit_powers(data: FitData, orders: Orders) -> tuple[LambdaFit, float] | None:
    """Return the average of the sums with the coefficients of the best, and the spread of their logarithms."""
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
    shares = np.exp((scores.min() - scores) / 2) / np.sqrt(1 + variances / _VAGUE)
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
    """Yield the rates of each sum, and how many lead. Those are ways to fail; the rest correct for overlaps."""
    for count in range(1, _MAX_LEADING + 1):
        for leading in itertools.combinations(orders.rates.tolist(), count):
            if orders.from_cut_sets and leading[0] > orders.rates[0] + _CLOSE:
                continue
            yield list(leading), count
            for extra, depth in itertools.product(orders.extras.tolist(), range(1, _MAX_CORRECTIONS + 1)):
                yield [*leading, *(leading[0] + extra * (i + 1) for i in range(depth))], count


def _fit(rates: Floats, leading: int, data: FitData, evidence: float) -> PowerSum | None:
    """Fit by least squares in the relative error. Return None for a sum that is undetermined or implausible."""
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
    return PowerSum(rates, coefficients, math.log(estimate), float(errors @ errors), float(misses @ misses), cancelling)
