"""The frequency of outages, and the chance of being down at given times, of a system that falls into islands."""

import math

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.errors import UnsuitableError
from reliamc.measures.base import Computed
from reliamc.model.kinds import System
from reliamc.solvers.exact.attempts import GOOD_ERROR, MAX_ERROR, TIGHTEST, TOO_ROUGH, attempts, named_kinds, solved
from reliamc.solvers.exact.intensity import FailureIntensity
from reliamc.solvers.exact.odds import Inputs, OddsOverTime
from reliamc.solvers.exact.point import Partition
from reliamc.solvers.exact.quadrature import means_over
from reliamc.solvers.exact.schedule import Schedule

_SMOOTH_TOLERANCE = 1e-9  # of quadrature; numerical densities leave little more
_ERROR_TOLERANCE = 0.2  # an error needs few digits
_BEYOND = 1.0625  # times the last time asked for, up to which a component is solved
_FAR_BACK = 16  # a ratio of times, beyond which the earlier one is worth solving for on its own


def outage_rate(system: System, mission: float) -> Computed:
    """Return the mean number of outages that begin in a unit of time, and a bound on its error."""
    long_run = mission == math.inf
    inputs = Inputs(partition := Partition(system, long_run), counts=True)
    schedule = Schedule(inputs.periods, None if long_run else mission)
    for tolerance, steps in attempts(partition):
        solutions = solved(partition, mission, tolerance, steps)
        intensities = {kind: FailureIntensity(n, kind, mission, tolerance, steps) for kind, n in named_kinds(partition)}
        odds = OddsOverTime(inputs, schedule, long_run, solutions, intensities)
        tolerance = max(tolerance, TIGHTEST) if solutions else _SMOOTH_TOLERANCE
        rate, error = _integrate(odds, schedule, inputs.fastest, tolerance)
        if error <= GOOD_ERROR * rate or any(each.is_finest for each in (*solutions.values(), *intensities.values())):
            break
    if not error <= MAX_ERROR * rate:
        raise UnsuitableError(TOO_ROUGH if solutions else "the frequency of outages is lost in rounding here")
    return rate, error


def _integrate(odds: OddsOverTime, schedule: Schedule, fastest: float, tolerance: float) -> Computed:
    def rates(stretches: Ints, times: Floats) -> Floats:
        found = odds.rates(stretches, times)
        # Part of the rate is added, as a far smaller error is not worth following.
        return np.array([found.rise, found.rise_error + tolerance * np.abs(found.rise)])

    tolerances = np.array([tolerance, _ERROR_TOLERANCE])
    (rate, bound), (error, more) = means_over(rates, schedule.lengths, fastest, tolerances, odds.breaks())
    sudden, sudden_error = (each / float(schedule.lengths.sum()) for each in odds.sudden_outages())
    return max(float(rate) + sudden, 0.0), float(2 * error + bound + more) + sudden_error


def around(inputs: Inputs, times: Floats) -> tuple[Schedule, float]:
    """Return a schedule with these times inside it, and the time up to which components are to be solved."""
    end = float(times.max()) * _BEYOND or min([1.0, *(float(period.every) for period in inputs.periods)])
    return Schedule(inputs.periods, end), end


def chances_down(system: System, times: Floats) -> tuple[Floats, Floats]:
    """Return the chance of being down at each time, and a bound on its error.

    The first is held to a relative error. The others are a curve, and may be held to that of the largest.
    """
    inputs = Inputs(partition := Partition(system, long_run=False))
    down, errors = np.zeros(len(times)), np.full(len(times), math.inf)
    waiting = np.arange(len(times))
    while len(waiting):
        schedule, end = around(inputs, times[waiting])
        is_near = times[waiting] * _FAR_BACK >= times[waiting].max()
        for settings in attempts(partition):
            solutions = solved(partition, end, *settings)
            found = OddsOverTime(inputs, schedule, False, solutions).after(*schedule.locate(times[waiting]))
            better = found.error < errors[waiting]
            down[waiting[better]], errors[waiting[better]] = found.down[better], found.error[better]
            is_good = (errors <= GOOD_ERROR * _scales(down))[waiting]
            if is_good[is_near].all() or any(each.is_finest for each in solutions.values()):
                break
        waiting = waiting[~(is_good | is_near)]
    if not (errors <= MAX_ERROR * _scales(down)).all():
        raise UnsuitableError(TOO_ROUGH)
    return np.minimum(down, 1), errors


def _scales(down: Floats) -> Floats:
    return np.append(down[0], np.full(len(down) - 1, down.max()))
