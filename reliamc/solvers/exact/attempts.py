"""How closely the renewal equation is solved for the repairable components of a system, attempt by attempt."""

from collections.abc import Iterator

from reliamc.solvers.exact.odds import Kind
from reliamc.solvers.exact.point import Partition
from reliamc.solvers.exact.renewal_equation import RenewalSolution

MAX_ERROR = 5e-3
"""The largest relative error with which an answer is given. Beyond it, sampling does as well."""
GOOD_ERROR = 5e-4
"""The relative error beyond which the components are solved again, more closely."""
TOO_ROUGH = f"numerical integration cannot find this to within {MAX_ERROR:.1%}"
TIGHTEST, _LOOSEST = 1e-7, 2e-5  # tolerances for one kind of component, and for hundreds
_EASY_STEPS, _MANY_STEPS = 1 << 15, 1 << 19  # in a window: at the first attempt, shared among the kinds; at the last
_TIGHTENING = 1e-3


def attempts(partition: Partition) -> Iterator[tuple[float, int]]:
    """Yield ever closer settings for the renewal equation: a tolerance, and the steps that it may take for that.

    A system may hang on times at which a component is seldom down, and which are at first solved roughly.
    """
    kinds = len(partition.repairable)
    tolerance = min(TIGHTEST * kinds, _LOOSEST)
    yield tolerance, _EASY_STEPS // max(kinds, 1)
    if kinds:
        yield tolerance * _TIGHTENING, _EASY_STEPS
        yield tolerance * _TIGHTENING**2, max(_MANY_STEPS // kinds, _EASY_STEPS)


def solved(partition: Partition, end: float, tolerance: float, steps: int) -> dict[Kind, RenewalSolution]:
    return {kind: RenewalSolution(name, kind, end, tolerance, steps) for kind, name in named_kinds(partition)}


def named_kinds(partition: Partition) -> Iterator[tuple[Kind, str]]:
    return ((kind, partition.system.components[copies[0][0]].name) for kind, copies in partition.repairable.items())
