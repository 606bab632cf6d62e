"""The mean unavailability over a mission, with its error, where some components take the renewal equation.

The structure is coherent. So with every such component at the top of its error the system is at the top of its own,
and likewise at the bottom. The whole width between the two is stated, which leaves a margin of a factor of two.
"""

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.errors import UnsuitableError
from reliamc.measures.base import Computed
from reliamc.solvers.exact.attempts import GOOD_ERROR, MAX_ERROR, TIGHTEST, attempts, solved
from reliamc.solvers.exact.lattice import Mode
from reliamc.solvers.exact.point import Partition, StateOverTime
from reliamc.solvers.exact.quadrature import mean_over
from reliamc.solvers.exact.renewal_equation import RenewalSolution
from reliamc.solvers.exact.schedule import Schedule

_WIDTH_TOLERANCE = 0.05  # an error needs few digits
_ROUNDING = 1e-12  # relative


def mission_share(partition: Partition, point: StateOverTime, schedule: Schedule, mission: float) -> Computed:
    """Return the mean share of the mission that is spent down, and a bound on its error."""
    for tolerance, steps in attempts(partition):
        solutions = solved(partition, mission, tolerance, steps)
        share, error = _integrate(point, schedule, solutions, max(tolerance, TIGHTEST))
        if error <= GOOD_ERROR * share or all(each.is_finest for each in solutions.values()):
            break
    if not error <= MAX_ERROR * share:
        raise UnsuitableError(f"the availability over time cannot be computed here to within {MAX_ERROR:.1%}")
    return min(share, 1.0), error


def _integrate(
    point: StateOverTime, schedule: Schedule, solutions: dict[tuple[Mode, ...], RenewalSolution], tolerance: float
) -> Computed:
    breaks = np.unique(np.concatenate([list(point.corners), *(each.breaks() for each in solutions.values())]))
    low, middle, high = (point.along(schedule, False, solutions, lean) for lean in (-1, 0, 1))

    def down(stretches: Ints, times: Floats) -> Floats:
        return middle(stretches, times)[0]

    def width(stretches: Ints, times: Floats) -> Floats:
        most = high(stretches, times)[0]
        return np.abs(most - low(stretches, times)[0]) + _ROUNDING * most

    share, error = mean_over(down, schedule.lengths, point.fastest, tolerance, breaks)
    return share, 2 * error + sum(mean_over(width, schedule.lengths, point.fastest, _WIDTH_TOLERANCE, breaks))
