"""The times at which a curve of the chance of being down shows the teeth that periodic tests cut into it."""

import math
from collections.abc import Iterator

from reliamc.behaviours.maintenance import Maintenance
from reliamc.behaviours.proof_test import ProofTest
from reliamc.behaviours.renewal import Renewal
from reliamc.model.kinds import System
from reliamc.model.periods import as_meant
from reliamc.simulation.islands import relevant_part

_MOST_DATES = 130  # which holds monthly tests over ten years
_FEWEST_DATES = 12  # of a schedule that is thinned
_EVEN_POINTS = 40  # as the flank of a tooth is curved
_JUST_BEFORE = 1e-6  # of the mission, rounded down to a power of ten
_REPAIR_TIMES = 8  # mean repairs, after which nearly all that a test found is mended


def saw_tooth_times(system: System, mission: float) -> tuple[float, ...]:
    """Return times from 0 to the end of the mission: just before each date, once its work is over, and in between."""
    system = relevant_part(system)
    lead = 10.0 ** math.floor(math.log10(mission * _JUST_BEFORE))
    outage = max((each.duration.mean for each in system.rules(Maintenance)), default=0.0)
    tested = (system.components[node] for test in system.rules(ProofTest) for node in test.members)
    work = outage + _REPAIR_TIMES * max((each.repair.mean for each in tested if each.repair), default=0.0)
    # The next test may come before the repairs are over.
    work = min([work, *(every / 2 for every, _ in _schedules(system, mission))])
    times = {mission * step / _EVEN_POINTS for step in range(_EVEN_POINTS)}
    for date in dates_to_show(system, mission)[0]:
        times |= {date - lead, date + work, *[date] * bool(outage)}
    return (*sorted(time for time in set(map(_tidy, times)) if 0 <= time < _tidy(mission)), mission)


def thinning_note(system: System, mission: float) -> list[str]:
    """Return a note if the times leave out some of the dates."""
    is_thinned = dates_to_show(relevant_part(system), mission)[1]
    return ["The curve shows only some of the most frequent tests: the saw-tooth is alike at the others."] * is_thinned


def longest_interval(system: System) -> float | None:
    """Return that of its tests, renewals and maintenance by the calendar."""
    return max((every for every, _ in _schedules(relevant_part(system), math.inf)), default=None)


def dates_to_show(system: System, mission: float) -> tuple[set[float], bool]:
    """Return the dates to show, of which the rarest work has the first claim, and whether any is left out."""
    dates, is_thinned = set[float](), False
    schedules = sorted(set(_schedules(system, mission)), reverse=True)
    for place, (every, first) in enumerate(schedules):
        count = (as_meant(mission) - as_meant(first)) // as_meant(every) + 1
        alike = sum(other == every for other, _ in schedules[place:])
        stride = math.ceil(count / max((_MOST_DATES - len(dates)) // alike, _FEWEST_DATES))
        own = {_tidy(first + every * number) for number in range(0, count, stride)}
        if len(dates) >= 2 * _MOST_DATES:
            return dates, True
        dates, is_thinned = dates | own, is_thinned or stride > 1
    return dates, is_thinned


def _schedules(system: System, mission: float) -> Iterator[tuple[float, float]]:
    """Yield the interval and the first date of each schedule that begins within the mission."""
    dated = (*system.rules(ProofTest), *(each for each in system.rules(Maintenance) if not each.is_by_age))
    pairs = [(each.every, first) for each in dated for first in each.first_dates]
    pairs += [(each.every, each.every) for each in system.rules(Renewal) if each.every]
    return ((every, first) for every, first in pairs if first <= mission)


def _tidy(time: float) -> float:
    return float(as_meant(time))
