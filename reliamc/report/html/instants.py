"""The times at which a curve of being down is found, so that straight lines between them have its shape."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reliamc.behaviours.maintenance import Maintenance
from reliamc.behaviours.proof_test import ProofTest
from reliamc.behaviours.renewal import Renewal
from reliamc.behaviours.schedule import Scheduled
from reliamc.model.distributions import Demand, Distribution, Fixed, is_exponential
from reliamc.model.kinds import System
from reliamc.simulation.islands import relevant_part
from reliamc.solvers.options import MAX_CURVE_POINTS
from reliamc.solvers.safety.saw_tooth import longest_interval, saw_tooth_times

_MEAN_LIVES, _MEAN_REPAIRS = 3.0, 8.0  # after so many, little is left of the start
_CYCLES = 2  # of the calendar, since the first has no work at its start
_EARLY = 2.0 ** -np.arange(5.5, 10)  # shares of the axis: from new, the curve rises within a few repair times
_AROUND_THE_START = (-0.001, 0.001)  # in mean durations of planned work, as are the next two
_AROUND_THE_END, _WHILE_IT_MAY_LAST = (0.999, 1.001), (0.25, 0.5, 1, 1.5, 2.5, 4, 8)
_MOST_DURATIONS = 3  # of the jobs on one date
_MOST_DIPS = 50  # of one schedule: more would run together, and look like one long outage
_DECILES = np.array([0.1, 0.9])
_ACROSS_A_DIP = 4  # even steps
_SHORTER = 0.9  # the factor by which an axis is cut back until its instants are few enough
_FEWEST_DIPS = 1.5  # times the wait for the first: a shorter axis would suggest that there are none


class _Dip(NamedTuple):
    """A short outage that many histories have at about the same time, which no date foretells."""

    wait: float
    width: float


def instants(system: System, end: float) -> list[float]:
    """Return times from 0 that step over no short outage. They stop short of the end if they would be too many.

    There are none if not even the first such outages can be shown.
    """
    part = relevant_part(system)
    dips = [dip for dip in _undated_dips(part) if dip.wait < end]
    step = min((dip.width / _ACROSS_A_DIP for dip in dips), default=math.inf)
    span = min(end, MAX_CURVE_POINTS * step, _legible_span(part, end))
    while span == end or span >= _FEWEST_DIPS * min((dip.wait for dip in dips), default=0):
        times = {*saw_tooth_times(system, span), *(span * _EARLY).tolist(), *_around_work(part, span)}
        times.update(np.arange(step, span, step).tolist() if dips else ())
        if len(times) <= MAX_CURVE_POINTS:
            return sorted(times)
        span *= _SHORTER
    return []


def has_dips_off_the_calendar(system: System) -> bool:
    """Tell whether short outages may lie between times that were picked without regard to them."""
    part = relevant_part(system)
    return any(_undated_dips(part)) or any(each.is_by_age and each.duration.mean for each in part.rules(Maintenance))


def _legible_span(part: System, end: float) -> float:
    """Return the length of axis on which planned outages stay apart, or else the least that shows one of each kind."""
    work = [(first, every) for first, every, _ in _work(part) if first < end]

    def holding(count: int) -> float:
        return min((first + (count - 0.5) * every for first, every in work), default=end)

    if part.rules(ProofTest):  # a PFD may build up over the whole mission
        return holding(MAX_CURVE_POINTS)
    return min(max([holding(_MOST_DIPS), *(first / _SHORTER for first, _ in work)]), holding(MAX_CURVE_POINTS))


def _around_work(part: System, end: float) -> Iterator[float]:
    jobs = defaultdict[float, set[Distribution]](set)
    for first, every, duration in _work(part):
        for date in np.arange(first, end, every).tolist():
            jobs[float(f"{date:.12g}")].add(duration)
    for date, durations in jobs.items():
        for duration in sorted(durations, key=lambda each: -each.mean)[:_MOST_DURATIONS]:
            multiples = (*_AROUND_THE_START, *(_AROUND_THE_END if isinstance(duration, Fixed) else _WHILE_IT_MAY_LAST))
            yield from (time for multiple in multiples if 0 < (time := date + multiple * duration.mean) < end)


def _work(part: System) -> set[tuple[float, float, Distribution]]:
    """Return the first date, the interval and the duration of each planned outage that has dates.

    By age, they are those of a member that has not failed yet. A failure comes at any time, and leaves no dip.
    """
    return {
        (first, each.every + each.duration.mean * each.is_by_age, each.duration)
        for each in part.rules(Maintenance)
        if each.duration.mean and _has_dates(each, part)
        for first in each.first_dates
    }


def _has_dates(work: Maintenance, part: System) -> bool:
    if not work.is_by_age:
        return True
    timed = (each for node in work.members for each in part.acting_on(node) if isinstance(each, Scheduled | Renewal))
    return isinstance(work.duration, Fixed) and all(each is work for each in timed)


def _undated_dips(part: System) -> Iterator[_Dip]:
    """Yield those of work by age whose dates drift, and of the repairs after lives that hardly vary."""
    for each in part.rules(Maintenance):
        if each.duration.mean and not _has_dates(each, part):
            yield _Dip(each.every, each.duration.mean)
    for life, repair in {(each.life, each.repair) for each in part.components}:
        if repair and repair.mean and not isinstance(life, Demand) and 0 < life.mean < math.inf:
            early, late = life.quantile(_DECILES).tolist()
            if late - early < life.mean:
                yield _Dip(early, late - early + repair.mean)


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
