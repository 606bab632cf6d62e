"""The times at which a curve of being down is found, so that straight lines between them have its shape."""

import math

import numpy as np

from reliamc.behaviours.maintenance import Maintenance
from reliamc.behaviours.proof_test import ProofTest
from reliamc.model.distributions import Demand, Fixed, is_exponential
from reliamc.model.kinds import System
from reliamc.simulation.islands import relevant_part
from reliamc.solvers.options import MAX_CURVE_POINTS
from reliamc.solvers.safety.saw_tooth import dates_to_show, longest_interval, saw_tooth_times

_MEAN_LIVES, _MEAN_REPAIRS = 3.0, 8.0  # after so many, little is left of the start
_CYCLES = 2  # of the calendar, since the first has no work at its start
_EARLY = 2.0 ** -np.arange(5.5, 10)  # shares of the axis: from new, the curve rises within a few repair times
_AROUND_THE_END, _WHILE_IT_MAY_LAST = (0.999, 1.001), (0.25, 0.5, 1, 1.5, 2.5, 4)  # in mean durations of planned work
_MOST_DURATIONS = 3


def instants(system: System, end: float) -> list[float]:
    """Return times from 0 to the end: even ones, early ones, and those around each test and planned outage."""
    part = relevant_part(system)
    durations = {each.duration for each in part.rules(Maintenance) if not each.is_by_age and each.duration.mean}
    delays = [
        duration.mean * multiple
        for duration in sorted(durations, key=lambda each: -each.mean)[:_MOST_DURATIONS]
        for multiple in (_AROUND_THE_END if isinstance(duration, Fixed) else _WHILE_IT_MAY_LAST)
    ]
    later = [date + delay for date in dates_to_show(part, end)[0] for delay in delays]
    times = {*saw_tooth_times(system, end), *(end * _EARLY).tolist()}
    times.update([time for time in later if time < end][: MAX_CURVE_POINTS - len(times)])
    return sorted(times)


def settling_time(system: System) -> float | None:
    """Return the length of axis that shows the way from new to the long run, or a whole cycle of proof tests."""
    part, cycle = relevant_part(system), longest_interval(system)
    if cycle and part.rules(ProofTest):
        return cycle
    spans = [_CYCLES * cycle] if cycle else []
    for index, component in enumerate(part.components):
        scales = [each.time_scale() for each in part.acting_on(index)]
        repair = component.repair or part.components[part.owner(index)].repair
        if repair:
            queueing = max((each.queueing for each in scales), default=1.0)
            spans.append(_MEAN_REPAIRS * (queueing * repair.mean + sum(each.lead.mean for each in scales)))
        ages = not (isinstance(component.life, Demand) or (repair and is_exponential(component.life)))
        if ages and not any(each.period for each in scales):
            spans.append(_MEAN_LIVES * component.life.mean)
    return max((span for span in spans if 0 < span < math.inf), default=None)
