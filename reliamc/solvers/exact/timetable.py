"""A Markov chain that jumps on the dates of some schedules."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import sparse

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.model.periods import as_meant, common_multiple
from reliamc.solvers.exact.flow import Flow, FlowResponse, Passage
from reliamc.solvers.exact.schedule import MAX_DATES, Due, Recurrence, Schedule, count_dates

MAX_SCHEDULED_STATES = 1000
_MAX_CYCLE_WORK, _MAX_MARCH_WORK = 3e11, 2e10  # multiplications of matrices, and of a vector by matrices
_CACHED_CELLS = 1 << 24
_SMALL = 128  # states, up to which all the terms of a series from every state are kept
_FEW_DATES = 1000  # through which a distribution is followed even if they repeat

Jumps = Sequence[tuple[Recurrence, sparse.csr_array]]


class Timetable:
    """Each of `jumps` is a schedule and the chances (from, to) of its jump. Those of time 0 are over at the start.

    On a date each state earns its `gains`, which go by the schedules that are due.
    """

    def __init__(
        self,
        flow: Flow,
        jumps: Jumps,
        gains: Mapping[Due, Floats] | None = None,
    ) -> None:
        self._flow, self._jumps, self._size = flow, jumps, flow.jump.shape[0]
        self._periods = {period for period, _ in jumps}
        self._require(self._size <= MAX_SCHEDULED_STATES)
        cached = lru_cache(maxsize=_CACHED_CELLS // self._size**2)
        self._over = cached(flow.over)
        # A cache of a method would refer back to it, and so keep its matrices until the garbage collector came by.
        self._step = cached(partial(_step, self._over, jumps, gains or {}))
        self.length = common_multiple([period.every for period in self._periods] or [Fraction(1)])
        """The time after which all the schedules come round together."""
        self._lead = max([Fraction(0), *(period.first - period.every for period in self._periods)])

    @cached_property
    def cycle(self) -> Passage:
        """Return the passage from every state, from one multiple of `length` to the next once all have begun."""
        schedule = Schedule(self._periods, None)
        self._require(len(schedule.lengths) * self._size**3 <= _MAX_CYCLE_WORK)
        return self._through(Passage.instant(np.eye(self._size)), schedule)

    def begun(self, start: Floats) -> tuple[Passage, int]:
        """Return the passage from one distribution to the first `cycle`, and how many lengths that takes."""
        passage, count = Passage.instant(start[None]), math.ceil(self._lead / self.length)
        return self._through(passage, Schedule(self._periods, count * self.length)) if count else passage, count

    def at(self, start: Floats, times: Floats) -> Floats:
        """Return the chances (time, state) from one distribution, once the jumps of these very times are over."""
        chances, exact = np.empty((len(times), self._size)), list(map(as_meant, times))
        if near := [row for row, time in enumerate(exact) if not self._repeats(time)]:
            end = max(exact[row] for row in near) + min(period.every for period in self._periods)
            schedule = Schedule(self._periods, end)
            stretches, into = schedule.locate(exact[row] for row in near)
            chances[near] = self._flow.each(self.starts(start, schedule)[stretches], into).chances
        for row in set(range(len(times))).difference(near):
            chances[row] = self._until(start, exact[row], is_open=False).chances[0]
        return chances

    def earned_before(self, start: Floats, time: float) -> float:
        """Return the mean of what is earned up to a time above 0, without the gains of that very date."""
        return float(self._until(start, as_meant(time), is_open=True).earned[0])

    def starts(self, start: Floats, schedule: Schedule) -> Floats:
        """Return the chances (stretch, state) as each stretch begins. The schedule may have other dates too."""
        self._require(len(schedule.lengths) * self._size**2 <= _MAX_MARCH_WORK)
        sets, index = schedule.due(self._periods)
        lengths, kinds = np.unique(schedule.lengths, return_inverse=True)
        is_small = self._size <= _SMALL and len(lengths) * self._size**2 <= _CACHED_CELLS
        flows = FlowResponse(self._flow, np.eye(self._size)).at(lengths) if is_small else None

        @lru_cache(maxsize=_CACHED_CELLS // self._size**2)
        def step(kind: int, due: int) -> Floats:
            check_time()
            return _jumped(
                self._jumps, self._over(lengths[kind]).chances if flows is None else flows[kind].T, sets[due]
            )

        rows = [start]
        for kind, due in zip(kinds[:-1].tolist(), index.tolist(), strict=False):
            rows.append(rows[-1].dot(step(kind, due)))
        table = np.array(rows)
        return np.asarray(table / table.sum(axis=1, keepdims=True))

    def _repeats(self, time: Fraction) -> bool:
        """Tell whether a time is better reached by whole cycles than date by date."""
        dates, in_cycle = count_dates(self._periods, time), count_dates(self._periods, self.length)
        is_cheap = in_cycle <= MAX_DATES and in_cycle * self._size**3 <= _MAX_CYCLE_WORK
        return is_cheap and dates > _FEW_DATES and time > self._lead + 2 * self.length

    def _until(self, start: Floats, time: Fraction, is_open: bool) -> Passage:
        if not self._repeats(time):
            return self._through(Passage.instant(start[None]), Schedule(self._periods, time), is_open)
        (passage, done), cycles = self.begun(start), math.ceil(time / self.length) - 1
        rest = Schedule(self._periods, time - cycles * self.length, is_steady=True)
        return self._through(passage.then_repeat(self.cycle, cycles - done), rest, is_open)

    def _through(self, passage: Passage, schedule: Schedule, is_open: bool = False) -> Passage:
        """Return a passage followed by a whole schedule, with the jumps at its end unless it `is_open`."""
        self._require(len(schedule.lengths) * self._size**2 <= _MAX_MARCH_WORK)
        sets, index = schedule.due(self._periods)
        due = [sets[each] for each in index.tolist()]
        due[-1] = Due() if is_open else due[-1]
        for length, periods in zip(schedule.lengths.tolist(), due, strict=True):
            check_time()
            passage = passage.then(self._step(length, periods))
        return passage

    def _require(self, is_in_reach: bool) -> None:
        if not is_in_reach:
            raise TooLargeError(f"a Markov chain of {self._size:,} states is too large to follow through its schedules")


def _step(
    over: Callable[[float], Passage], jumps: Jumps, gains: Mapping[Due, Floats], length: float, due: Due
) -> Passage:
    passage = over(length)
    gain = passage.chances @ gains[due] if due and gains else 0.0
    return Passage(_jumped(jumps, passage.chances, due), passage.earned + gain)


def _jumped(jumps: Jumps, chances: Floats, due: Due) -> Floats:
    for period, jump in jumps:
        chances = chances @ jump if period in due else chances
    return np.ascontiguousarray(chances)
