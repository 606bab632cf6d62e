"""Whether the data contradict a fit: a likelihood-ratio test that holds for suspensions and inspections.

The rival multiplies the fitted failure rate by a free factor in each of a few spans of age. It is fitted by the EM
algorithm of Wang, McMahan, Hudgens and Qureshi (2016), which needs one step if there are no inspections.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from reliamc.arrays import Floats
from reliamc.model.life_records import LifeRecords

_LEVEL, _GAP_LEVEL = 0.01, 0.001  # together, how often data from the family itself may be doubted
_LEAST_FACTOR = 1.25  # on the failure rate: large samples show departures that are too small to matter
_FAILURES_A_SPAN, _MAX_SPANS = 4, 8
_ITERATIONS = 200


def is_contradicted(records: LifeRecords, hazard: Callable[[Floats], Floats]) -> bool:
    """Return whether the data rule out the life with this cumulative hazard."""
    counts, failed, exact = records.counts, np.isfinite(records.upper), records.lower == records.upper
    edges, between = _edges(records), failed & ~exact
    steps = np.concatenate([[0], hazard(edges), [np.inf]])

    def by_span(ages: Floats) -> Floats:
        return np.asarray(np.clip(hazard(ages)[:, None], steps[:-1], steps[1:]) - steps[:-1])

    survived = by_span(records.lower)
    inside = by_span(records.upper[between]) - survived[between]
    seen = np.bincount(edges.searchsorted(records.upper[exact]), counts[exact], len(edges) + 1)
    exposure = counts @ survived + counts[between] @ inside

    def log_likelihood(factors: Floats) -> float:
        found = counts[between] @ np.log(-np.expm1(-inside @ factors))
        return float(special.xlogy(seen, factors).sum() - counts @ survived @ factors + found)

    factors = ones = np.ones(len(seen))
    for _ in range(_ITERATIONS if between.any() else 1):
        events = seen + factors * (counts[between] / -np.expm1(-inside @ factors) @ inside)
        factors = np.divide(events, exposure, out=ones.copy(), where=exposure > 0)
    # The two outer spans end at a failure, which gives each two degrees of freedom. The fit takes at least one.
    chance = special.chdtrc(len(factors) + 1, 2 * (log_likelihood(factors) - log_likelihood(ones)))
    matters = np.abs(factors[1:-1] - 1).max() > _LEAST_FACTOR - 1
    missing = (exposure * (factors == 0)).max()  # the failures that were due in a span that has none
    return bool((chance < _LEVEL and matters) or np.exp(-missing) < _GAP_LEVEL)


def _edges(records: LifeRecords) -> Floats:
    """Return ages that part the failures evenly, and set apart the time before the first and after the last."""
    failed = np.isfinite(records.upper)
    ages, places = np.unique(records.upper[failed], return_inverse=True)
    spans = min(max(records.failures // _FAILURES_A_SPAN, 1), _MAX_SPANS)
    so_far = np.bincount(places, records.counts[failed]).cumsum()
    cuts = np.unique(so_far.searchsorted(np.arange(1, spans) * records.failures / spans))
    cuts = cuts[cuts < len(ages) - 1]
    # Ages that were rounded stand for those on both sides, so a span ends halfway to the next.
    inner = ages[cuts] if records.inspected else (ages[cuts] + ages[cuts + 1]) / 2
    return np.concatenate([[np.nextafter(records.lower[failed].min(), 0)], inner, ages[-1:]])
