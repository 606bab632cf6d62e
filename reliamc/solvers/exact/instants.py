"""What goes down within the instants of a Markov chain, which its lasting states do not show.

The peak of an instant is the set of structures that are down before it, or after any one of its events. So an outage
that is over at once is seen, and a cascade counts once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reliamc.arrays import Flags, Floats, Ints
from reliamc.deadline import check_time
from reliamc.solvers.exact.schedule import Due, Recurrence, coincidences


@dataclass(frozen=True)
class RawChain:
    """A chain with the states that last no time still in it."""

    moves: sparse.csr_array
    """The rates (from, to) out of the states that last, and the chances out of the others."""
    lasts: Flags
    down: Flags
    start: Floats
    jumps: Sequence[tuple[Recurrence, sparse.csr_array]]


class _Paths(NamedTuple):
    """Ways through one instant, an entry each: where it began, where it is, its peak so far, and its weight."""

    origin: Ints
    state: Ints
    peak: Ints
    weight: Floats


class Peaks:
    """The peaks of a chain's instants. Each matrix (lasting state, pattern) holds those above the state's own."""

    def __init__(self, raw: RawChain) -> None:
        self._raw, self._lasting = raw, np.flatnonzero(raw.lasts)
        distinct, inverse = np.unique(raw.down, axis=1, return_inverse=True)
        self._pattern_of, self._patterns = inverse.ravel(), list(distinct.T)
        self._numbers = {pattern.tobytes(): number for number, pattern in enumerate(self._patterns)}
        self.own: Ints = self._pattern_of[self._lasting]
        """The pattern of each lasting state."""
        together = coincidences({period for period, _ in raw.jumps})
        self._on_dates = {due: self._through([jump for p, jump in raw.jumps if p in due]) for due in together}
        self._between = self._through([raw.moves])
        first = np.flatnonzero(raw.start)
        self._first = self._settled(_Paths(0 * first, first, self._pattern_of[first], raw.start[first]))
        for jump in (jump for period, jump in raw.jumps if not period.first):
            self._first = self._settled(self._moved(self._first, jump))

    @property
    def patterns(self) -> Flags:
        """Return whether each structure is down in each pattern (structure, pattern)."""
        return np.array(self._patterns).T

    @cached_property
    def at_start(self) -> Floats:
        """Return the chance of each pattern as the peak of time 0."""
        return np.bincount(self._first.peak, self._first.weight, len(self._patterns)).astype(float)

    @cached_property
    def rates(self) -> sparse.csr_array:
        """Return the rates of the peaks, between the dates of any schedules."""
        return self._matrix(self._between)

    @cached_property
    def on_dates(self) -> dict[Due, sparse.csr_array]:
        """Return the chances of the peaks, by the schedules that fall due."""
        return {due: self._matrix(paths) for due, paths in self._on_dates.items()}

    def _matrix(self, paths: _Paths) -> sparse.csr_array:
        rises = paths.peak != self.own[paths.origin]
        entries = paths.weight[rises], (paths.origin[rises], paths.peak[rises])
        return sparse.csr_array(entries, shape=(len(self.own), len(self._patterns)))

    def _through(self, steps: Sequence[sparse.csr_array]) -> _Paths:
        paths = _Paths(np.arange(len(self.own)), self._lasting, self.own, np.ones(len(self.own)))
        for step in steps:
            paths = self._settled(self._moved(paths, step))
        return paths

    def _settled(self, paths: _Paths) -> _Paths:
        """Follow each path to the end of its instant."""
        ended = []
        while True:
            check_time()
            is_over = self._raw.lasts[paths.state]
            ended.append([each[is_over] for each in paths])
            if is_over.all():
                return _Paths(*map(np.concatenate, zip(*ended, strict=True)))
            paths = self._moved(_Paths._make(each[~is_over] for each in paths), self._raw.moves)

    def _moved(self, paths: _Paths, step: sparse.csr_array) -> _Paths:
        onward = step[paths.state].tocoo()
        which, state = onward.row, onward.col.astype(np.intp)
        known = len(self._patterns)
        pairs, inverse = np.unique(paths.peak[which] * known + self._pattern_of[state], return_inverse=True)
        peak = np.array([self._union(*divmod(pair, known)) for pair in pairs.tolist()], dtype=np.intp)[inverse]
        # Paths that have met again go on as one.
        shape = (len(self.own), len(self._pattern_of), len(self._patterns))
        cells, inverse = np.unique(np.ravel_multi_index((paths.origin[which], state, peak), shape), return_inverse=True)
        weight = np.bincount(inverse, paths.weight[which] * onward.data, len(cells)).astype(float)
        origin, state, peak = np.unravel_index(cells[weight > 0], shape)
        return _Paths(origin, state, peak, weight[weight > 0])

    def _union(self, first: int, second: int) -> int:
        pattern = self._patterns[first] | self._patterns[second]
        if (number := self._numbers.setdefault(pattern.tobytes(), len(self._patterns))) == len(self._patterns):
            self._patterns.append(pattern)
        return number
