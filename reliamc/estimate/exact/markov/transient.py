"""Where a chain is after a given time, by uniformisation. Only positive terms are summed, so small chances last."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.estimate.exact.markov.elimination import without_diagonal

MAX_SQUARED = 2000
"""The most states for which any length of time is in reach."""

_MAX_WORK = 1e10  # of marching, in entries of the sparse matrix visited
_DENSE_SPEEDUP = 20  # per multiplication, of a dense product over a sparse one
_STRIDE = 400  # mean jumps per series: exp(-400) is still a number
_OVERHEAD = 30_000  # of one term of a series, in entries


@dataclass(frozen=True)
class Passage:
    """A stretch of time: from each of some starts, the law at its end (start, state) and the mean reward earned."""

    laws: Floats
    earned: Floats

    @classmethod
    def instant(cls, laws: Floats) -> "Passage":
        return cls(laws, np.zeros(len(laws)))

    def then(self, other: "Passage") -> "Passage":
        """Followed by a passage that starts from every state."""
        laws = self.laws @ other.laws
        # Rounding would act as a leak that doubles with each squaring, and swamp a rare failure.
        return Passage(laws / laws.sum(axis=1, keepdims=True), self.earned + self.laws @ other.earned)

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
        # The margin keeps the one subtraction clear of cancellation.
        self._pace = 1.02 * float(total.max()) or 1.0
        self._jump = sparse.csr_array((rates + sparse.diags_array(self._pace - total)).T / self._pace)

    def at(self, start: Floats, times: Floats) -> Passage:
        """From one law to each of these times."""
        jumps = self._pace * float(times.max(initial=0))
        marching = (2 * jumps + 30 * len(times)) * (self._jump.nnz + 5 * self._size + _OVERHEAD)
        squaring = (math.log2(1 + jumps) + 10) * self._size**3 / _DENSE_SPEEDUP
        if self._size <= MAX_SQUARED and squaring < marching:
            return self._square(np.tile(start, (len(times), 1)), times)
        if marching > _MAX_WORK:
            raise TooLargeError(
                f"the Markov chain has {self._size:,} states, and so long a time is in reach for {MAX_SQUARED:,}"
            )
        return self._march(start, times)

    def over(self, time: float) -> Passage:
        """From every state."""
        squarings = max(0, math.frexp(self._pace * time)[1])
        passage = self._series(np.eye(self._size), np.full(self._size, math.ldexp(time, -squarings)))
        for _ in range(squarings):
            passage = passage.then(passage)
        return passage

    def _march(self, start: Floats, times: Floats) -> Passage:
        result = Passage.instant(np.empty((len(times), self._size)))
        now, law, earned = 0.0, start[None], 0.0
        for row in np.argsort(times):
            strides = math.ceil((times[row] - now) * self._pace / _STRIDE)
            for _ in range(strides):
                stride = self._series(law, (times[row, None] - now) / strides)
                law, earned = stride.laws, earned + stride.earned[0]
            now, result.laws[row], result.earned[row] = times[row], law[0], earned
        return result

    def _square(self, starts: Floats, times: Floats) -> Passage:
        """Each time is taken digit by binary digit, so that all share the same squarings."""
        span = math.ldexp(0.5, -math.frexp(self._pace)[1])
        done = np.fmod(times, span)
        result, step = self._series(starts, done), self.over(span)
        while (left := times > done).any():
            double = step.then(step)
            settled = np.allclose(double.laws, step.laws, rtol=1e-14, atol=0)
            reached = times if settled else np.fmod(times, 2 * span)
            rows = left & (reached > done)
            moved = Passage(result.laws[rows], result.earned[rows]).then(step)
            if settled:
                moved.earned[:] += (times - done - span)[rows] * (moved.laws @ self._reward)
            result.laws[rows], result.earned[rows] = moved.laws, moved.earned
            done, span, step = reached, 2 * span, double
        return result

    def _series(self, starts: Floats, times: Floats) -> Passage:
        """Sums over the Poisson number of jumps until no entry, however small, gains any more."""
        mean = self._pace * times
        weight, law = np.exp(-mean), np.ascontiguousarray(starts.T)
        total, visited, earned = np.zeros(law.shape), np.zeros(len(times)), np.zeros(len(times))
        for spells in itertools.count(1):
            term = weight * law
            total += term
            visited += self._reward @ law
            earned += weight * visited / spells  # jumps cut the time into spells of equal mean length
            if spells > mean.max(initial=0) and (term <= 1e-17 * total).all():
                break
            weight, law = weight * mean / spells, self._jump @ law
        return Passage((total / total.sum(axis=0)).T, earned * times)
