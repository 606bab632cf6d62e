"""Lone components that come up only on known dates, and so need neither a chain nor the renewal equation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours.maintenance import Maintenance
from reliamc.behaviours.proof_test import ProofTest
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.distributions import NEVER, Demand, Distribution, Fixed, Thinned, is_exponential
from reliamc.model.kinds import System
from reliamc.model.periods import as_meant
from reliamc.solvers.exact.schedule import Recurrence, Schedule, count_dates

DownAndUp = Callable[[Ints, Floats], tuple[Floats, Floats]]
"""Of stretches and times into them: the chances of being down and up."""

_MAX_WORK = 3e8  # readings of a life's distribution, which take some twenty seconds
_MAX_AGES = 2_000_000  # in test intervals, that a life may reach in the long run
_MAX_OVERLAP = 1000  # tests within one repair
_CELLS = 1 << 18
_NEGLIGIBLE = 1e-18  # of the lives, which outlast the ages that are followed
_MAX_CYCLES = 200  # for the chances of a constant failure rate to settle
_SETTLED = 1e-14


class DatedComponent(ABC):
    """Its chance of being down only grows within a stretch, so the slope of that is its rate of failure."""

    @property
    @abstractmethod
    def periods(self) -> set[Recurrence]:
        """Return the dates on which its chance of being down jumps."""

    @abstractmethod
    def along(self, schedule: Schedule, long_run: bool) -> DownAndUp: ...

    def stops(self, schedule: Schedule) -> Flags:
        """Return at the end of which stretches it is taken down."""
        return np.zeros(len(schedule.lengths), dtype=bool)


@dataclass(frozen=True)
class FixedOutage(DatedComponent):
    """What never fails, but is down for a fixed time from each date."""

    dates: Recurrence
    duration: Fraction

    @property
    def periods(self) -> set[Recurrence]:
        return {self.dates, self.dates.later(self.duration)}

    def along(self, schedule: Schedule, long_run: bool) -> DownAndUp:
        down = schedule.within(self.dates, self.duration).astype(float)
        return lambda stretches, _: (down[stretches], 1 - down[stretches])

    def stops(self, schedule: Schedule) -> Flags:
        sets, index = schedule.due([self.dates])
        return np.array(list(map(bool, sets)))[index]


@dataclass(frozen=True)
class HiddenFailure(DatedComponent):
    """A life of any distribution, whose end is found by the next test and mended in a fixed time.

    Lives begin only at time 0 and as such repairs end. The chance that a test finds a failure is a sum over the lives
    that may have begun before it, which makes a discrete renewal equation.
    """

    life: Distribution
    repair: Fraction
    tests: frozenset[Recurrence]

    @property
    def periods(self) -> set[Recurrence]:
        return {*self.tests, *(test.later(self.repair) for test in self.tests)}

    def along(self, schedule: Schedule, long_run: bool) -> DownAndUp:
        if count_dates(self.tests, self.repair) > _MAX_OVERLAP:
            raise TooLargeError(f"a fixed repair here lasts for more than {_MAX_OVERLAP:,} tests")
        if is_exponential(self.life):
            return self._without_memory(schedule, long_run)
        return self._in_the_long_run(schedule) if long_run else self._from_new(schedule)

    def _repairs(self, schedule: Schedule) -> tuple[Ints, Ints]:
        """Return the stretches that begin with a test, and in order those that begin as a repair ends."""
        tested, mended = (
            np.flatnonzero(np.any([schedule.begins_on(test.later(delay)) for test in self.tests], axis=0))
            for delay in (Fraction(0), self.repair)
        )
        return tested, mended

    def _without_memory(self, schedule: Schedule, long_run: bool) -> DownAndUp:
        """Follow three chances from stretch to stretch: up, hidden, and each repair that is under way."""
        tested, mended = (set(each.tolist()) for each in self._repairs(schedule))
        # A cycle begins with the repairs from the end of the one before.
        dates = {test.first % test.every - test.every * back for test in self.tests for back in self._overlap(test)}
        waiting = [0.0] * sum(date + self.repair >= 0 for date in dates) if long_run else []
        fails, lasts = self.life.cdf(schedule.lengths).tolist(), self.life.sf(schedule.lengths).tolist()
        up, hidden, table = 1.0, 0.0, np.zeros((len(fails), 2))
        for _ in range(_MAX_CYCLES):
            check_time()
            before, rows = table, []
            for stretch, (fail, last) in enumerate(zip(fails, lasts, strict=True)):
                if stretch in tested:
                    waiting, hidden = [*waiting, hidden], 0.0
                if stretch in mended:
                    up += waiting.pop(0)
                rows.append((hidden + sum(waiting), up))
                up, hidden = up * last, hidden + up * fail
            table = np.array(rows) / sum(rows[-1])
            if not long_run or np.allclose(table, before, rtol=_SETTLED * math.sqrt(len(rows)), atol=0):
                break
        else:
            raise UnsuitableError(
                "a tested component here takes too long to reach a steady state (give --at T for a mission)"
            )

        def chances(stretches: Ints, times: Floats) -> tuple[Floats, Floats]:
            down, up = table[stretches].T
            return down + up * self.life.cdf(times), up * self.life.sf(times)

        return chances

    def _overlap(self, test: Recurrence) -> range:
        return range(1, self.repair // test.every + 2)

    def _from_new(self, schedule: Schedule) -> DownAndUp:
        starts, (tested, mended) = schedule.ages(()), self._repairs(schedule)
        dates, births = np.append(0, starts[tested]), np.append(0, starts[mended])
        sums, found = _SumOverLives(self.life), np.ones(len(dates))
        for test in range(1, len(dates)):
            born = births[:test]
            failed, _ = sums(found[: len(born)], dates[test - 1] - born, dates[test, None] - dates[test - 1])
            found[test] = failed[0]

        def in_stretch(stretch: int, times: Floats) -> tuple[Floats, Floats]:
            last, born = (np.searchsorted(each, stretch, side="right") for each in (tested, mended))
            ages = starts[stretch] - births[: born + 1]
            failed, up = sums(found[: born + 1], ages, times, since=dates[last] - births[: born + 1])
            return failed + found[born + 1 : last + 1].sum(), up

        return _by_stretch(in_stretch)

    def _in_the_long_run(self, schedule: Schedule) -> DownAndUp:
        """Use that every test is as likely to find a failure, if there is only one schedule."""
        test, *others = sorted(self.tests)
        oldest = (float(self.life.isf(np.array(_NEGLIGIBLE))) + self.repair) / test.every
        if any(other.every % test.every or not other.meets(test) for other in others):
            raise UnsuitableError("in the long run, a life that ages can have only one schedule of tests (give --at T)")
        if not oldest < _MAX_AGES:
            raise TooLargeError("a life here may outlast too many tests for the long run (give --at T for a mission)")
        waiting, rest = divmod(self.repair, test.every)
        ages = float(test.every) * np.arange(math.ceil(oldest) + 1) - float(rest)
        since, sums = schedule.ages([test]), _SumOverLives(self.life)
        is_mending = schedule.within(test, rest)
        # One over the mean number of tests from one finding to the next.
        found = np.full(len(ages), 1 / (waiting + 1 + self.life.sf(ages[1:]).sum()))
        # The numbers of intervals that a whole cycle can take must have no common divisor.
        may_end = (np.diff(self.life.cdf(np.maximum(ages, 0))) > 0) | (np.diff(self.life.sf(np.maximum(ages, 0))) < 0)
        if np.gcd.reduce(waiting + 1 + np.flatnonzero(may_end)) > 1:
            raise UnsuitableError(
                "a group of components here repeats a fixed cycle and has no steady state (give --at T for a mission)"
            )

        def in_stretch(stretch: int, times: Floats) -> tuple[Floats, Floats]:
            young = int(is_mending[stretch])
            failed, up = sums(found[young:], ages[young:] + since[stretch], times, since=ages[young:])
            return failed + found[0] * (waiting + young), up

        return _by_stretch(in_stretch)


class _SumOverLives:
    def __init__(self, life: Distribution) -> None:
        self._life, self._work = life, 0

    def __call__(
        self, weights: Floats, ages: Floats, times: Floats, since: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return the chances that a life has ended since an earlier age, and that one lasts, at these later times."""
        self._work += len(ages) * len(times)
        if self._work > _MAX_WORK:
            raise TooLargeError("a life that ages has too many tests here to be followed through each")
        since = np.maximum(ages if since is None else since, 0)[:, None]
        ended, left = self._life.cdf(since), self._life.sf(since)
        step, parts = max(_CELLS // len(ages), 1), []
        for first in range(0, len(times), step):
            check_time()
            now = np.maximum(ages[:, None] + times[first : first + step], 0)
            up = self._life.sf(now)
            # The difference is taken in whichever tail is small, where it keeps its digits.
            failed = np.where(ended < 0.5, self._life.cdf(now) - ended, left - up)
            parts.append([weights @ np.maximum(failed, 0), weights @ up])
        failed, up = np.hstack(parts)
        return failed, up


def _by_stretch(function: Callable[[int, Floats], tuple[Floats, Floats]]) -> DownAndUp:
    def chances(stretches: Ints, times: Floats) -> tuple[Floats, Floats]:
        result, order = np.empty((2, len(times))), np.argsort(stretches, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(stretches[order])) + 1):
            result[:, some] = function(int(stretches[some[0]]), times[some])
        return result[0], result[1]

    return chances


def atom(life: Distribution) -> float | None:
    """Return the one time at which a life can end, if it has no density."""
    if isinstance(life, Thinned):
        return atom(life.distribution)
    return life.value if isinstance(life, Fixed) else 0.0 if isinstance(life, Demand) else None


def dated_component(island: System) -> DatedComponent | None:
    """Return an island as one of these, if it is."""
    lone, rules, tests = island.components[0], island.dependencies, island.rules(ProofTest)
    if len(island.components) > 1 or not rules:
        return None
    if len(rules) == 1 and isinstance(plan := rules[0], Maintenance) and lone.life == NEVER and not plan.is_by_age:
        if isinstance(plan.duration, Fixed) and 0 < plan.duration.value < plan.every:
            return FixedOutage(Recurrence.of(plan.every, plan.first_dates[0]), as_meant(plan.duration.value))
    elif len(tests) == len(rules) and atom(lone.life) is None and isinstance(repair := lone.repair or Fixed(0), Fixed):
        dates = frozenset(Recurrence.of(test.every, test.first_dates[0]) for test in tests)
        return HiddenFailure(lone.life, as_meant(repair.value), dates) if repair.value < math.inf else None
    return None
