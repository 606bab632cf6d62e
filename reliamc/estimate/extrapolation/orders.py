"""The powers of which p(lambda) can be a sum. A term q^lambda is exp(-rate lambda), with rate = ln(1 / q).

Only which products of the q can occur is taken from the model. How much each counts is left to the samples.
"""

import itertools
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.estimate.extrapolation.weakening import independent_events, intervals, weaken
from reliamc.estimate.extrapolation.weights import Data
from reliamc.model import System
from reliamc.simulate.kernels import failure_chances
from reliamc.structure.cutsets import minimal_sets

_MAX_NODES, _MAX_CUT_SETS = 1 << 18, 2000
_MAX_RATES = 8
_ALIKE = 0.02  # rates this close give terms within 2% of each other at lambda = 1
_LEAST_SLOPE = 0.6  # of a term, as a share of that of the points
_NEVER = 1e4


class Orders(NamedTuple):
    rates: Floats
    """Of the terms that may lead, ascending."""
    extras: Floats
    """What one more failure adds to a rate."""
    from_cut_sets: bool
    """If so, the first term is certain to be there, and no lower one."""


def orders_of(system: System, data: Data) -> Orders:
    events, halfway = independent_events(system), independent_events(weaken(system, 0.5))
    rates = _rates(events or system, halfway or weaken(system, 0.5))
    used = rates[list(events.structure.support)] if events else rates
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
    """Measured between two lambdas, so that an event which is not weakened has none."""
    at_one, at_half = (failure_chances(each.lives, None) for each in (system, halfway))
    return np.where(at_one > 0, 2 * np.log(at_half / at_one), _NEVER)


def _near_slope(each: Floats, spans: Floats, data: Data) -> Floats:
    """The products of chances that fall about as the points do. Within an interval n, a chance is n q."""
    factors = _distinct(np.concatenate([each, np.maximum(each[:, None] - spans, 0).ravel()]), _MAX_RATES)
    products = (itertools.combinations_with_replacement(factors.tolist(), order) for order in range(6))
    sums = _distinct(np.array([sum(product) for product in itertools.chain(*products)], dtype=float), 1 << 16)
    slope = -np.polyfit(data.powers, np.log(data.chances), 1, w=1 / data.noise)[0]
    sums = sums[sums >= _LEAST_SLOPE * slope - 1]
    return np.sort(sums[np.argsort(np.abs(sums - slope))[:_MAX_RATES]])


def _distinct(rates: Floats, most: int) -> Floats:
    """Ascending, and thinned evenly to so many. The lowest stays."""
    rates = np.sort(rates)
    rates = rates[np.unique(np.floor((rates - rates[:1]) / _ALIKE + 0.5), return_index=True)[1]]
    return rates if len(rates) <= most else rates[np.linspace(0, len(rates) - 1, most).round().astype(int)]
