"""Where a Markov chain is after a given time, by uniformisation, also if it jumps on a timetable.

Only positive terms are summed, so small chances keep their digits.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from reliamc.arrays import Flags, Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.periods import as_written, common_multiple
from reliamc.solvers.exact.elimination import long_run_distribution, total_reward, without_diagonal
from reliamc.solvers.exact.instants import Peaks, RawChain
from reliamc.solvers.exact.quadrature import Schedule

MAX_SQUARED = 2000
"""The most states for which any length of time is in reach."""

_MAX_WORK = 1e10  # of marching, in entries of the sparse matrix visited
_DENSE_SPEEDUP = 20  # per multiplication, of a dense product over a sparse one
_STRIDE = 400  # mean jumps per series: exp(-400) is still a number
_OVERHEAD = 30_000  # of one term of a series, in entries
MAX_SCHEDULED_STATES = 1000
MAX_DATES = 1000
_MAX_CYCLE_WORK = 3e11  # multiplications in one cycle
_TERMS_PER_JUMP, _TERMS_PER_TIME, _STATE_WORK = 2, 30, 5  # of marching; fitted to timings
_SERIES_PRODUCTS = 10  # what the series before the squarings costs, in dense products
_MARGIN = 1.02  # on the uniformisation rate, which keeps the one subtraction clear of cancellation


@dataclass(frozen=True)
class Passage:
    """A stretch of time: from each of some starts, the chances at its end (start, state) and the mean reward."""

    chances: Floats
    earned: Floats

    @classmethod
    def instant(cls, chances: Floats) -> "Passage":
        return cls(chances, np.zeros(len(chances)))

    def then(self, other: "Passage") -> "Passage":
        """Return this passage followed by one that starts from every state."""
        chances = self.chances @ other.chances
        # Rounding would act as a leak that doubles with each squaring, and swamp a rare failure.
        return Passage(chances / chances.sum(axis=1, keepdims=True), self.earned + self.chances @ other.earned)

    def then_repeat(self, other: "Passage", count: int) -> "Passage":
        result = self
        while count:
            count, odd = divmod(count, 2)
            result = result.then(other) if odd else result
            other = other.then(other) if count else other
        return result


class Flow:
    """A chain in continuous time that earns `reward` per unit of time in each state."""

    def __init__(self, rates: sparse.csr_array, reward: Floats) -> None:
        rates = without_diagonal(rates)
        total = rates.sum(axis=1)
        self._size, self._reward = len(reward), reward
        self.pace = _MARGIN * float(total.max()) or 1.0
        self._jump = sparse.csr_array((rates + sparse.diags_array(self.pace - total)).T / self.pace)

    def at(self, start: Floats, times: Floats) -> Passage:
        """Return the passage from one distribution to each of these times."""
        jumps = self.pace * float(times.max(initial=0))
        terms = _TERMS_PER_JUMP * jumps + _TERMS_PER_TIME * len(times)
        marching = terms * (self._jump.nnz + _STATE_WORK * self._size + _OVERHEAD)
        squaring = (math.log2(1 + jumps) + _SERIES_PRODUCTS) * self._size**3 / _DENSE_SPEEDUP
        if self._size <= MAX_SQUARED and squaring < marching:
            return self.each(np.tile(start, (len(times), 1)), times)
        if marching > _MAX_WORK:
            reach = f"so long a time is in reach for {MAX_SQUARED:,}"
            raise TooLargeError(f"the Markov chain has {self._size:,} states, and {reach}")
        return self._march(start, times)

    def over(self, time: float) -> Passage:
        """Return the passage from every state."""
        squarings = max(0, math.frexp(self.pace * time)[1])
        passage = self._series(np.eye(self._size), np.full(self._size, math.ldexp(time, -squarings)))
        for _ in range(squarings):
            passage = passage.then(passage)
        return passage

    def _march(self, start: Floats, times: Floats) -> Passage:
        result = Passage.instant(np.empty((len(times), self._size)))
        now, vector, earned = 0.0, start[None], 0.0
        for row in np.argsort(times):
            strides = math.ceil((times[row] - now) * self.pace / _STRIDE)
            for _ in range(strides):
                check_time()
                stride = self._series(vector, (times[row, None] - now) / strides)
                vector, earned = stride.chances, earned + stride.earned[0]
            now, result.chances[row], result.earned[row] = times[row], vector[0], earned
        return result

    def each(self, starts: Floats, times: Floats) -> Passage:
        """Return the passage from each start for a time of its own. Fast because all share the same squarings."""
        span = math.ldexp(0.5, -math.frexp(self.pace)[1])
        done = np.fmod(times, span)
        result, step = self._series(starts, done), self.over(span)
        while (left := times > done).any():
            check_time()
            double = step.then(step)
            settled = np.allclose(double.chances, step.chances, rtol=1e-14, atol=0)
            reached = times if settled else np.fmod(times, 2 * span)
            rows = left & (reached > done)
            moved = Passage(result.chances[rows], result.earned[rows]).then(step)
            if settled:
                moved.earned[:] += (times - done - span)[rows] * (moved.chances @ self._reward)
            result.chances[rows], result.earned[rows] = moved.chances, moved.earned
            done, span, step = reached, 2 * span, double
        return result

    def _series(self, starts: Floats, times: Floats) -> Passage:
        """Sum over the Poisson number of jumps until no entry, however small, gains any more."""
        mean = self.pace * times
        weight, vector = np.exp(-mean), np.ascontiguousarray(starts.T)
        total, visited, earned = np.zeros(vector.shape), np.zeros(len(times)), np.zeros(len(times))
        for spells in itertools.count(1):
            term = weight * vector
            total += term
            visited += self._reward @ vector
            earned += weight * visited / spells  # jumps cut the time into spells of equal mean length
            if spells > mean.max(initial=0) and (term <= 1e-17 * total).all():
                break
            weight, vector = weight * mean / spells, self._jump @ vector
        return Passage((total / total.sum(axis=0)).T, earned * times)


class Timetable:
    """Each of `jumps` is a period and the chances (from, to) of its jump. All recur after `length`.

    On a date each state earns its `gains`, which go by the periods that are due.
    """

    def __init__(
        self,
        flow: Flow,
        jumps: Sequence[tuple[float, sparse.csr_array]],
        gains: Mapping[frozenset[float], Floats] | None = None,
    ) -> None:
        self._gains = {frozenset(map(as_written, due)): gain for due, gain in (gains or {}).items()}
        self._jumps = [(as_written(period), jump) for period, jump in jumps]
        self._size = jumps[0][1].shape[0]
        self._over = lru_cache(maxsize=16)(flow.over)
        periods = {period for period, _ in self._jumps}
        self.length = common_multiple(periods)
        dates = sum(self.length // period for period in periods)
        if dates > MAX_DATES:
            raise TooLargeError(f"the periods of `renewal` do not come round together within {MAX_DATES:,} renewals")
        if self._size > MAX_SCHEDULED_STATES or dates * self._size**3 > _MAX_CYCLE_WORK:
            raise TooLargeError(f"a Markov chain of {self._size:,} states is too large for these periods of `renewal`")
        self._dates = sorted({period * (i + 1) for period in periods for i in range(self.length // period)})

    @cached_property
    def cycle(self) -> Passage:
        """Return the passage from every state, until the timetable starts over."""
        return self._within_cycle(Passage.instant(np.eye(self._size)), self.length)

    def at(self, start: Floats, times: Floats) -> Passage:
        """Return the passage from one distribution to each of these times."""
        result = Passage.instant(np.empty((len(times), self._size)))
        for row, time in enumerate(times):
            cycles, rest = divmod(as_written(time), self.length)
            passage = self._within_cycle(Passage.instant(start[None]).then_repeat(self.cycle, cycles), rest)
            result.chances[row], result.earned[row] = passage.chances[0], passage.earned[0]
        return result

    def earned_before(self, start: Floats, time: float) -> float:
        """Return the mean of what is earned up to a time above 0, without the gains of that very date."""
        cycles = math.ceil(as_written(time) / self.length) - 1
        passage = Passage.instant(start[None]).then_repeat(self.cycle, cycles)
        return float(self._within_cycle(passage, as_written(time) - cycles * self.length, is_open=True).earned[0])

    def _within_cycle(self, passage: Passage, end: Fraction, is_open: bool = False) -> Passage:
        now = Fraction(0)
        for date in (date for date in self._dates if date < end or (date == end and not is_open)):
            passage, now = passage.then(self._over(float(date - now))), date
            if self._gains:
                gain = self._gains[frozenset(period for period, _ in self._jumps if date % period == 0)]
                passage = Passage(passage.chances, passage.earned + passage.chances @ gain)
            for period, jump in self._jumps:
                if date % period == 0:
                    passage = Passage(passage.chances @ jump, passage.earned)
        return passage.then(self._over(float(end - now))) if end > now else passage


@dataclass(frozen=True)
class Chain:
    """A Markov chain in continuous time. What its passages earn is the time for which the first structure is down."""

    rates: sparse.csr_array
    """The transition rates (from, to)."""
    start: Floats
    down: Flags
    """Whether each structure is down in each state (structure, state)."""
    jumps: list[tuple[float, sparse.csr_array]]
    """Each scheduled event's period, and the chances (from, to) of its outcomes."""
    raw: RawChain

    @cached_property
    def peaks(self) -> Peaks:
        return Peaks(self.raw)

    @cached_property
    def flow(self) -> Flow:
        return Flow(self.rates, self.down[0].astype(float))

    def at(self, times: Floats) -> Passage:
        return (Timetable(self.flow, self.jumps) if self.jumps else self.flow).at(self.start, times)

    def time_up(self) -> float:
        """Return the mean of all the time that is ever spent up."""
        rates, time_up, _ = self._by_cycles(~self.down[0])
        return total_reward(rates, self.start, time_up)

    def share_down(self, mission: float) -> float:
        if mission < math.inf:
            return float(self.at(np.array([mission])).earned[0] / mission)
        rates, time_down, period = self._by_cycles(self.down[0])
        return float(long_run_distribution(rates, self.start) @ time_down / period)

    def outage_rate(self, mission: float) -> float:
        """Return the mean number of times that its one structure goes down in a unit of time."""
        peaks = self.peaks
        flow = Flow(self.rates, rates := peaks.rates.sum(axis=1))
        gains = {due: chances.sum(axis=1) for due, chances in peaks.on_dates.items()}
        timetable = Timetable(flow, self.jumps, gains) if self.jumps else None
        if mission == math.inf:
            if not timetable:
                return float(long_run_distribution(self.rates, self.start) @ rates)
            settled = long_run_distribution(sparse.csr_array(timetable.cycle.chances), self.start)
            return float(settled @ timetable.cycle.earned) / float(timetable.length)
        if timetable:
            later = timetable.earned_before(self.start, mission)
        else:
            later = flow.at(self.start, np.array([mission])).earned[0]
        return float(peaks.at_start @ peaks.patterns[0] + later) / mission

    def along(self, schedule: Schedule, long_run: bool) -> Callable[[Ints, Floats], Floats]:
        """Return the chances (time, state) as a function of stretches of a schedule and times into them."""
        start = self._settled() if long_run else self.start
        if not self.jumps:
            if long_run:
                return lambda _, times: np.tile(start, (len(times), 1))
            dates = schedule.ages(())
            return lambda stretches, times: self.flow.at(start, dates[stretches] + times).chances
        if len(start) > MAX_SCHEDULED_STATES or len(schedule.lengths) * len(start) ** 2 > _MAX_WORK / _DENSE_SPEEDUP:
            raise TooLargeError(f"a Markov chain of {len(start):,} states is too large for these periods of `renewal`")
        over, starts = lru_cache(maxsize=max((1 << 22) // len(start) ** 2, 1))(self.flow.over), [start]
        due = [(schedule.ages([period]) == 0, jump) for period, jump in self.jumps]
        for stretch, length in enumerate(schedule.lengths[:-1].tolist(), 1):
            check_time()
            starts.append(starts[-1] @ over(length).chances)
            for is_due, jump in due:
                starts[-1] = starts[-1] @ jump if is_due[stretch] else starts[-1]
        table = np.array(starts)
        return lambda stretches, times: self.flow.each(table[stretches], times).chances

    def _settled(self) -> Floats:
        """Return the distribution in the long run, just as the timetable starts over if there is one."""
        rates, _, _ = self._by_cycles(self.down[0])
        settled = long_run_distribution(rates, self.start)
        if self.jumps:
            cycle = Passage.instant(rates.toarray())
            late = Passage.instant(self.start[None]).then_repeat(cycle, 1 << 60).chances[0]
            if not np.allclose(late, settled, rtol=1e-6, atol=1e-300):
                raise UnsuitableError("an island here never settles, so it may stay in step with another")
        return settled

    def _by_cycles(self, counted: Flags) -> tuple[sparse.csr_array, Floats, float]:
        """Return a chain without a timetable, the time in `counted` states per unit of its time, and that unit."""
        reward = counted.astype(float)
        if not self.jumps:
            return self.rates, reward, 1.0
        timetable = Timetable(Flow(self.rates, reward), self.jumps)
        return sparse.csr_array(timetable.cycle.chances), timetable.cycle.earned, float(timetable.length)
