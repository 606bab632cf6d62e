"""A chain in continuous time whose state also jumps on a timetable, as at a proof test."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from reliamc.arrays import Floats, Ints
from reliamc.errors import TooLargeError
from reliamc.estimate.exact.markov.transient import Flow, Passage

MAX_STATES = 1000
MAX_DATES = 1000
_MAX_WORK = 3e11  # multiplications in one cycle


class Timetable:
    """Each of `jumps` is a period, and the state to which each state then goes. All recur after `length`."""

    def __init__(self, flow: Flow, jumps: Sequence[tuple[float, Ints]]) -> None:
        self._jumps = [(_as_written(period), targets) for period, targets in jumps]
        self._size = len(jumps[0][1])
        self._over = lru_cache(maxsize=16)(flow.over)
        periods = {period for period, _ in self._jumps}
        self.length = Fraction(math.lcm(*(p.numerator for p in periods)), math.gcd(*(p.denominator for p in periods)))
        dates = sum(self.length // period for period in periods)
        if dates > MAX_DATES:
            raise TooLargeError(f"the periods of `renewal` do not come round together within {MAX_DATES:,} renewals")
        if self._size > MAX_STATES or dates * self._size**3 > _MAX_WORK:
            raise TooLargeError(f"a Markov chain of {self._size:,} states is too large for these periods of `renewal`")
        self._dates = sorted({period * (i + 1) for period in periods for i in range(self.length // period)})

    @cached_property
    def cycle(self) -> Passage:
        """From every state, until the timetable starts over."""
        return self._within_cycle(Passage.instant(np.eye(self._size)), self.length)

    def at(self, start: Floats, times: Floats) -> Passage:
        """From one law to each of these times."""
        result = Passage.instant(np.empty((len(times), self._size)))
        for row, time in enumerate(times):
            cycles, rest = divmod(_as_written(time), self.length)
            passage = self._within_cycle(Passage.instant(start[None]).then_repeat(self.cycle, cycles), rest)
            result.laws[row], result.earned[row] = passage.laws[0], passage.earned[0]
        return result

    def _within_cycle(self, passage: Passage, end: Fraction) -> Passage:
        now = Fraction(0)
        for date in (date for date in self._dates if date <= end):
            passage, now = passage.then(self._over(float(date - now))), date
            for period, targets in self._jumps:
                if date % period == 0:
                    passage = Passage(passage.laws @ _matrix_of(targets), passage.earned)
        return passage.then(self._over(float(end - now))) if end > now else passage


def _as_written(time: float) -> Fraction:
    """So that 0.1 divides 0.3."""
    return Fraction(repr(float(time)))


def _matrix_of(targets: Ints) -> sparse.csr_array:
    size = len(targets)
    return sparse.csr_array((np.ones(size), (np.arange(size), targets)), shape=(size, size))
