"""Where a Markov chain is after a given time, by uniformisation.

Only positive terms are summed, so small chances keep their digits.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.solvers.exact.elimination import without_diagonal

MAX_SQUARED = 2000
"""The most states for which any length of time is in reach."""

_MAX_WORK = 1e10  # of marching, in entries of the sparse matrix visited
_DENSE_SPEEDUP = 20  # per multiplication, of a dense product over a sparse one
_STRIDE = 400  # mean jumps per series: exp(-400) is still a number
_OVERHEAD = 30_000  # of one term of a series, in entries
_SMALL = 100  # states, up to which dense arrays are quicker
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
        self._size, self.reward = len(reward), reward
        self.pace = _MARGIN * float(total.max()) or 1.0
        self.span = math.ldexp(0.5, -math.frexp(self.pace)[1])
        """A power of two that holds less than half a jump."""
        jump = sparse.csr_array((rates + sparse.diags_array(self.pace - total)).T / self.pace)
        self.jump, self._entries = jump.toarray() if self._size <= _SMALL else jump, jump.nnz
        self._doubled: list[Passage] = []

    def at(self, start: Floats, times: Floats) -> Passage:
        """Return the passage from one distribution to each of these times."""
        jumps = self.pace * float(times.max(initial=0))
        terms = _TERMS_PER_JUMP * jumps + _TERMS_PER_TIME * len(times)
        marching = terms * (self._entries + _STATE_WORK * self._size + _OVERHEAD)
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

    def doubled(self, count: int) -> Passage:
        """Return the passage from every state over a `span` that is doubled so often."""
        while len(known := self._doubled) <= count:
            known.append(known[-1].then(known[-1]) if known else self.over(self.span))
        return known[count]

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
        span = self.span
        done = np.fmod(times, span)
        result, step = self._series(starts, done), self.doubled(0)
        while (left := times > done).any():
            check_time()
            double = step.then(step)
            settled = np.allclose(double.chances, step.chances, rtol=1e-14, atol=0)
            reached = times if settled else np.fmod(times, 2 * span)
            rows = left & (reached > done)
            moved = Passage(result.chances[rows], result.earned[rows]).then(step)
            if settled:
                moved.earned[:] += (times - done - span)[rows] * (moved.chances @ self.reward)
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
            visited += self.reward @ vector
            earned += weight * visited / spells  # jumps cut the time into spells of equal mean length
            if spells > mean.max(initial=0) and (term <= 1e-17 * total).all():
                break
            weight, vector = weight * mean / spells, self.jump @ vector
        return Passage((total / total.sum(axis=0)).T, earned * times)


class FlowResponse:
    """The means of some readings (state, reading) after given times, from every state.

    Fast because the series is summed once for all times, and a later one takes a product for each binary digit.
    """

    def __init__(self, flow: Flow, readings: Floats) -> None:
        self._flow, powers = flow, [readings]
        term = total = readings
        while (term > 1e-17 * total).any():
            powers.append(flow.jump.T @ powers[-1])
            term = powers[-1] * (flow.pace * flow.span) ** (len(powers) - 1) / math.factorial(len(powers) - 1)
            total = total + term
        self._powers = np.array(powers).transpose(0, 2, 1)

    def at(self, times: Floats) -> Floats:
        """Return the means (time, reading, state)."""
        spans, rest = np.divmod(times, self._flow.span)
        mean = self._flow.pace * rest[:, None]
        weights = np.cumprod(np.hstack([np.exp(-mean), mean / np.arange(1, len(self._powers))]), axis=1)
        means = np.tensordot(weights, self._powers, 1)
        for digit in range(int(spans.max()).bit_length()):
            check_time()
            if len(odd := np.flatnonzero(np.floor(np.ldexp(spans, -digit)) % 2)):
                moved = means[odd].reshape(-1, means.shape[2]) @ self._flow.doubled(digit).chances.T
                means[odd] = moved.reshape(len(odd), *means.shape[1:])
        return means
