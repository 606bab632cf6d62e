"""A diagram's chance given the state of each variable in turn, from one sweep up and one down.

Nothing here subtracts close numbers, so a chance that is 1e-30 of another keeps its digits, and zero stays zero.
"""

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.errors import TooLargeError
from reliamc.structure.diagram import FALSE, TRUE, Diagram

MAX_PAIRS = 1 << 25
_CLOSE = 1e-4  # chances nearer than this, relatively, would lose over four digits to a subtraction


class Conditioner:
    """A diagram, and the chances (variable) that its variables hold and fail."""

    def __init__(self, diagram: Diagram, holds: Floats, fails: Floats) -> None:
        self._diagram, self._holds, self._fails = diagram, holds, fails
        self._true = diagram.chances(holds[:, None], fails[:, None], TRUE)[:, 0]
        self._false = diagram.chances(holds[:, None], fails[:, None], FALSE)[:, 0]
        self._layers = list(diagram.layers())
        self._height = np.zeros(len(diagram), dtype=np.intp)
        for height, (_, nodes) in enumerate(self._layers, 1):
            self._height[nodes] = height
        self._reach = self._sweep_down()

    @property
    def chances(self) -> tuple[float, float]:
        """Of ending at the true terminal, and at the false one."""
        return float(self._true[self._diagram.root]), float(self._false[self._diagram.root])

    def given(self, if_true: float, if_false: float) -> tuple[Floats, Floats]:
        """The mean of these values of the terminals (variable), if that variable holds, and if it fails."""
        d = self._diagram
        value = if_true * self._true + if_false * self._false
        bypass = self._bypassing(value)
        holding, failing = np.full((2, len(self._holds)), value[d.root])
        for height, (variable, nodes) in enumerate(self._layers, 1):
            holding[variable] = bypass[height] + self._reach[nodes] @ value[d.high[nodes]]
            failing[variable] = bypass[height] + self._reach[nodes] @ value[d.low[nodes]]
        return holding, failing

    def slopes(self) -> Floats:
        """How much likelier the true terminal is (variable) if that variable holds than if it fails."""
        d = self._diagram
        gains = self._reach[2:] * self._differences(d.high[2:], d.low[2:])
        return np.bincount(d.variable[2:], gains, len(self._holds)).astype(float)

    def _sweep_down(self) -> Floats:
        """The chance of passing through each node."""
        d = self._diagram
        reach = np.zeros(len(d))
        reach[d.root] = 1
        for variable, nodes in reversed(self._layers):
            np.add.at(reach, d.high[nodes], reach[nodes] * self._holds[variable])
            np.add.at(reach, d.low[nodes], reach[nodes] * self._fails[variable])
        return reach

    def _bypassing(self, value: Floats) -> Floats:
        """The part of the mean (height) that comes by edges which jump over that layer."""
        d = self._diagram
        parents, children = np.tile(np.arange(2, len(d)), 2), np.concatenate([d.high[2:], d.low[2:]])
        taken = np.concatenate([self._holds[d.variable[2:]], self._fails[d.variable[2:]]])
        flows = self._reach[parents] * taken * value[children]
        return _cover(self._height[children] + 1, self._height[parents], flows, len(self._layers) + 1)

    def _differences(self, first: Ints, second: Ints) -> Floats:
        """P(first) - P(second) for pairs of nodes. A close pair is followed down to where its two sides part."""
        waves, seen = [], 0
        while len(first):
            distinct, copies = np.unique(first * len(self._diagram) + second, return_inverse=True)
            if (seen := seen + len(distinct)) > MAX_PAIRS:
                raise TooLargeError(f"the Birnbaum measures outgrow their cap of {MAX_PAIRS:,} pairs of nodes")
            first, second = np.divmod(distinct, len(self._diagram))
            gaps, scale = self._subtract(first, second)
            close = np.flatnonzero((np.abs(gaps) < _CLOSE * scale) & (first != second))
            variable = self._diagram.variable[np.maximum(first[close], second[close])]
            waves.append((copies, gaps, close, variable))
            first, second = self._branches(first[close], variable), self._branches(second[close], variable)
        below = np.zeros(0)
        for copies, gaps, close, variable in reversed(waves):
            gaps[close] = self._holds[variable] * below[: len(close)] + self._fails[variable] * below[len(close) :]
            below = gaps[copies]
        return below

    def _subtract(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        """The plain differences, taken in the smaller tail, and the size of what was subtracted."""
        true, false = self._true[first] + self._true[second], self._false[first] + self._false[second]
        gaps = np.where(true < false, self._true[first] - self._true[second], self._false[second] - self._false[first])
        return gaps, np.minimum(true, false)

    def _branches(self, nodes: Ints, variable: Ints) -> Ints:
        """Where each node leads if its entry of `variable` holds; then where, if it fails."""
        d = self._diagram
        tests = d.variable[nodes] == variable
        return np.concatenate([np.where(tests, d.high[nodes], nodes), np.where(tests, d.low[nodes], nodes)])


def _cover(starts: Ints, stops: Ints, weights: Floats, size: int) -> Floats:
    """The total weight of the ranges over each place. A running sum would subtract, so a segment tree adds them."""
    totals, places = np.zeros(size), np.arange(size)
    while (left := starts < stops).any():
        starts, stops, weights = starts[left], stops[left], weights[left]
        totals += np.bincount(starts, weights * (starts & 1), size)[places]
        totals += np.bincount(stops - 1, weights * (stops & 1), size)[places]
        starts, stops, places = (starts + 1) >> 1, stops >> 1, places >> 1
    return totals
