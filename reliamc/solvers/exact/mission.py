"""The mean unavailability over a mission, with its error, where some components take the renewal equation.

The structure is coherent. So with every such component at the top of its error the system is at the top of its own,
and likewise at the bottom. The whole width between the two is stated, which leaves a margin of a factor of two.
"""

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.errors import UnsuitableError
from reliamc.measures.base import Computed
from reliamc.solvers.exact.lattice import Mode
from reliamc.solvers.exact.point import Partition, StateOverTime
from reliamc.solvers.exact.quadrature import mean_over
from reliamc.solvers.exact.renewal_equation import RenewalSolution
from reliamc.solvers.exact.schedule import Schedule

MAX_ERROR = 5e-3
"""The largest relative error with which an answer is given. Beyond it, sampling does as well."""
_GOOD_ERROR = 5e-4  # relative; beyond it the components are solved again, more closely
_TIGHTEST, _LOOSEST = 1e-7, 2e-5  # tolerances for one kind of component, and for hundreds
_EASY_STEPS = 1 << 15  # in a window, shared among the kinds at the first attempt
_ATTEMPTS, _TIGHTENING = 3, 1e-2
_WIDTH_TOLERANCE = 0.05  # an error needs few digits
_ROUNDING = 1e-12  # relative


def mission_share(partition: Partition, point: StateOverTime, schedule: Schedule, mission: float) -> Computed:
    """Return the mean share of the mission that is spent down, and a bound on its error."""
    kinds = len(partition.repairable)
    tolerance, steps = min(_TIGHTEST * kinds, _LOOSEST), _EASY_STEPS // kinds
    solutions: dict[tuple[Mode, ...], RenewalSolution] = {}
    for _ in range(_ATTEMPTS):
        solutions |= {
            modes: RenewalSolution(partition.system.components[copies[0][0]].name, modes, mission, tolerance, steps)
            for modes, copies in partition.repairable.items()
            if not (modes in solutions and solutions[modes].is_finest)
        }
        share, error = _integrate(point, schedule, solutions, max(tolerance, _TIGHTEST))
        if error <= _GOOD_ERROR * share or all(each.is_finest for each in solutions.values()):
            break
        # The system may hang on times at which a component is seldom down, and which were therefore solved roughly.
        tolerance *= _TIGHTENING * max(_GOOD_ERROR * share / error, _TIGHTEST) ** 2
        steps = _EASY_STEPS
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
