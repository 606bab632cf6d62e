"""A Markov chain that never returns to a state, and the chances of its outputs at any time.

Up to some hundreds of jumps at the fastest rate they come from uniformisation, which only adds, so the smallest keeps
its digits. Later ones come from the Laplace transform, inverted along a parabola (Weideman and Trefethen 2007), whose
cost does not depend on how stiff the rates are.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import UnsuitableError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_JUMPS, _MOST_JUMPS = 256, 8192  # the reach of uniformisation; it grows with the square of the longest path
_STAYS_PER_LAYER = 8  # that are allowed for each state of the longest path
_FIRST_OCTAVE = 3  # all times of fewer jumps than 2 to this power share one series
_SPREAD, _EXTRA_TERMS = 10, 30  # how far its series goes beyond the mean, in standard deviations and in terms
_UNDERFLOW = 800.0  # mean stays in the slowest state, after which nothing is left in it
_CONTOURS = {False: (3.0, 0.06), True: (2.6, 0.075)}  # the parabola's vertex and the step along it, for s times t
_DECAY = 40.0  # of the logarithm of the integrand, at the end of the parabola
_SMOOTH_DEPTH = 20  # the longest path that those steps suit
_MOST_LOST = 1e-9  # of the sum of all chances
_CELLS = 1 << 19  # of a working array
_MOST_DENSE = 200  # states


class AcyclicChain:
    def __init__(self, start: Floats, sources: Ints, targets: Ints, rates: Floats, outputs: Flags) -> None:
        """Take the chances at time 0, the transitions, and whether each output is down (output, state)."""
        self.size, self._start = len(start), start
        pairs, merged = np.unique(targets * self.size + sources, return_inverse=True)
        (self._targets, self._sources), self._rates = np.divmod(pairs, self.size), np.bincount(merged, rates)
        self._exits = np.bincount(self._sources, self._rates, self.size).astype(float)
        patterns, pattern_of = np.unique(outputs, axis=1, return_inverse=True)
        self.patterns: Flags = patterns.T
        """The joint states (pattern, output) that the outputs can be in."""
        self._pattern_of = pattern_of.ravel()
        self._pace = float(self._exits.max())
        self._slowest = float(self._exits[self._exits > 0].min(initial=math.inf))
        self._vector, self._after_jumps = start, list[Floats]()
        self._transforms: dict[tuple[int, bool], list[tuple[Array, Array]]] = {}

    @property
    def has_inverted(self) -> bool:
        return bool(self._transforms)

    def chances(self, times: Floats, is_rough: bool = False) -> Floats:
        """Return the chances (pattern, time). Rough ones differ from the others by more than the error of those."""
        result = np.repeat(self._at_last[:, None], len(times), axis=1)
        depth = len(self._layers)
        running = np.flatnonzero(times < (_UNDERFLOW + _STAYS_PER_LAYER * depth) / self._slowest)
        octaves = np.maximum(np.frexp(times[running] * self._pace)[1], _FIRST_OCTAVE)
        for octave in np.unique(octaves).tolist():
            own = running[octaves == octave]
            if 2.0**octave <= min(max(_JUMPS, depth**2), _MOST_JUMPS):
                result[:, own] = self._uniformised(times[own] * self._pace)
            else:
                result[:, own] = self._inverted(times[own], octave, is_rough)
        return result

    @cached_property
    def _layers(self) -> list[tuple[Ints, "Floats | csr_array"]]:
        """Return groups of states that only earlier ones lead to, each with the rates (to, from) into it."""
        depth = self._longest_paths(np.ones(self.size, dtype=bool))
        layers = (np.flatnonzero(depth == level) for level in range(1, depth.max() + 1))
        return [(states, self._inflows[states]) for states in layers]

    @cached_property
    def _slow_stays(self) -> int:
        """Return the most states on one path that are about as slow as the slowest."""
        return int(self._longest_paths(self._exits < 2 * self._slowest).max())

    def _longest_paths(self, counts: Flags) -> Ints:
        """Return for each state the most states that count on a path to it."""
        lengths = np.zeros(self.size, dtype=np.intp)
        entered, firsts = np.unique(self._targets, return_index=True)
        while len(entered):
            check_time()
            if ((longer := np.maximum.reduceat((lengths + counts)[self._sources], firsts)) == lengths[entered]).all():
                break
            lengths[entered] = longer
        return lengths

    @cached_property
    def _inflows(self) -> "Floats | csr_array":
        if self.size > _MOST_DENSE:
            from scipy.sparse import csr_array  # late, as most chains are solved sooner than it is imported

            return csr_array((self._rates, (self._targets, self._sources)), shape=(self.size, self.size))
        inflows = np.zeros((self.size, self.size))
        inflows[self._targets, self._sources] = self._rates
        return inflows

    def _passed_on(self, stays: Array) -> Array:
        """Return the solution (state, case) of: a state's value is its `stays` times its start plus its inflow."""
        values = self._start[:, None] * stays
        for states, inflows in self._layers:
            check_time()
            values[states] += (inflows @ values.view(float)).view(values.dtype) * stays[states]
        return values

    def _by_pattern(self, values: Floats) -> Floats:
        return np.bincount(self._pattern_of, values, len(self.patterns)).astype(float)

    @cached_property
    def _at_last(self) -> Floats:
        is_final = self._exits == 0
        return self._by_pattern(self._passed_on(1 / (self._exits + is_final)[:, None])[:, 0] * is_final)

    def _uniformised(self, jumps: Floats) -> Floats:
        most = float(jumps.max())
        terms = int(most + _SPREAD * math.sqrt(most)) + _EXTRA_TERMS + len(self._layers)
        stay = (self._pace - self._exits) / self._pace
        while len(self._after_jumps) < terms:
            check_time()
            self._after_jumps.append(self._by_pattern(vector := self._vector))
            self._vector = stay * vector + self._inflows @ vector / self._pace
        with np.errstate(divide="ignore"):
            logs = np.cumsum(np.log(np.vstack([np.ones_like(jumps), jumps / np.arange(1, terms)[:, None]])), axis=0)
        weights = np.exp(logs - logs.max(axis=0))
        return np.asarray(np.array(self._after_jumps[:terms]).T @ (weights / weights.sum(axis=0)))

    def _inverted(self, times: Floats, octave: int, is_rough: bool) -> Floats:
        if (octave, is_rough) not in self._transforms:
            self._transforms[octave, is_rough] = self._contours(2.0 ** (octave - 1) / self._pace, is_rough)
        sums = (weights @ np.exp(np.outer(points, times)) for points, weights in self._transforms[octave, is_rough])
        chances: Floats = np.maximum(np.sum([each.real for each in sums], axis=0), 0)
        if not (np.abs(chances.sum(axis=0) - 1) < _MOST_LOST).all():
            raise UnsuitableError("a dynamic subtree has both very many stages and very different rates")
        return chances

    def _contours(self, time: float, is_rough: bool) -> list[tuple[Array, Array]]:
        """Return points s and weights (pattern, s) of exp(s t), which give the chances from a time to its double.

        Late in the life, the states that will be left have a contour of their own, shifted by the rate at which
        the tail dies away, so that it keeps its digits.
        """
        vertex, step = _CONTOURS[is_rough]
        step /= max(len(self._layers) / _SMOOTH_DEPTH, 1)
        along = 1 + 1j * np.arange(0, math.sqrt(1 + (_DECAY + len(self._layers)) / vertex), step)
        weights = 2 * step * vertex / time / math.pi * along
        weights[0] /= 2
        points, is_final = vertex / time * along**2, self._exits == 0
        decay = self._slowest - self._slow_stays / (2 * time)
        groups = [(0.0, is_final), (decay, ~is_final)] if decay > 0 else [(0.0, is_final | True)]
        contours = []
        for shift, counts in groups:
            # The final states lead nowhere, so any rate will do for them where they do not count.
            exits, kinds = np.unique(np.where(is_final, 0.0, self._exits - shift), return_inverse=True)
            members = [np.flatnonzero(counts & (self._pattern_of == each)) for each in range(len(self.patterns))]
            batches = np.array_split(points, min(len(points), 1 + len(points) * self.size // _CELLS))
            solved = (self._passed_on((1 / (some + exits[:, None]))[kinds]) for some in batches)
            sums = [[values[own].sum(axis=0) for own in members] for values in solved]
            contours.append((points - shift, np.hstack(sums) * weights))
        return contours
