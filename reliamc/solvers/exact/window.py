"""The renewal equation over one window of time from 0, from three grids, with a bound on its error at every time.

Agreement of the grids' means would not do. Every grid has the mean right, even one that smears outages that are in
step, and whether two components are down together depends on just that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Floats
from reliamc.solvers.exact.lattice import Mode, solve_grids

WINDOW_RATIO = 16
"""A window is read only beyond this fraction of its length. A shorter one covers the rest."""
TABLE_ERROR = 2e-8
"""A bound on the relative error of the quadrature that all three grids share."""
_ROUNDING = 2e-11  # of the Fourier transforms, relative to the largest value in a window
_SPREAD = 3  # nodes on either side over which a difference counts, as it may pass through zero by chance
_BENDS = 64  # the square of the number of e-folds that one panel of quadrature may span


@dataclass(frozen=True)
class WindowSolution:
    """The chances (mode, node) of being down at evenly spaced times from 0 to beyond `end`, and their errors."""

    end: float
    spacing: float
    down: Floats
    error: Floats
    rounding: Floats
    """The part of each mode's integrated error that no finer grid would remove."""
    hidden: Floats
    """The size in each mode of any oscillation that the grids are too coarse to show. It is part of the error."""

    @property
    def used(self) -> slice:
        """Return the nodes that no shorter window covers."""
        last = round(self.end / self.spacing)
        return slice(last // WINDOW_RATIO, last + 1)

    def integral(self, values: Floats) -> Floats:
        """Return the integrals (mode) of the size of values (mode, node) over the nodes that are used."""
        return np.asarray(np.abs(values[:, self.used]).sum(axis=1) * self.spacing)

    def swing(self, length: float) -> Floats:
        """Return how far each chance goes both up and down over this length of time before the end."""
        late = self.down[:, int(max(self.end - length, self.end / 2) / self.spacing) : self.used.stop]
        fall, rise = np.maximum.accumulate(late, axis=1) - late, late - np.minimum.accumulate(late, axis=1)
        return np.asarray(np.minimum(fall.max(axis=1), rise.max(axis=1)))

    def mismatch(self, longer: "WindowSolution") -> Floats:
        """Return by how much a longer window misses the last of this one, beyond twice the errors of both."""
        late = slice(self.used.stop * 3 // 4, self.used.stop)
        down, error = longer.at(self.spacing * np.arange(late.start, late.stop))
        return np.asarray(
            (np.abs(down - self.down[:, late]) - 2 * (error + self.error[:, late])).max(axis=1, initial=0)
        )

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the chances (mode, time) by cubic interpolation, and their errors."""
        place = times / self.spacing
        node = place.astype(np.intp)
        x = place - node
        a, b, c, d = (self.down.take(node + shift, axis=1) for shift in (-1, 0, 1, 2))
        cubic = b + x * (c - b) + x * (x - 1) / 6 * ((2 - x) * (a - 2 * b + c) + (1 + x) * (b - 2 * c + d))
        return cubic, self.error.take(node, axis=1)

    def breaks(self) -> Floats:
        """Return times between which neither the chances nor their errors have a feature that quadrature could miss."""
        nodes = np.arange(self.used.start, self.used.stop)
        down, error = self.down[:, self.used], self.error[:, self.used]
        bend = np.abs(self.down[:, nodes - 1] - 2 * down + self.down[:, nodes + 1])
        tiny = np.finfo(float).tiny
        share = error / (error.sum(axis=1, keepdims=True) + tiny)
        density = np.maximum(np.sqrt(bend / (np.abs(down) + error + tiny) / _BENDS), 2 * share).max(axis=0)
        # Widths that are powers of two make the breaks of different components coincide.
        widths = 2 ** np.log2(1 / np.clip(density, 1 / len(nodes), 1)).astype(np.intp)
        left = nodes // widths * widths
        edges = np.zeros(2 * self.used.stop, dtype=bool)
        edges[left] = edges[left + widths] = edges[nodes[0]] = True
        return np.asarray((nodes[0] + np.flatnonzero(edges[self.used])) * self.spacing)


def solve_window(modes: Sequence[Mode], end: float, steps: int, of_failures: bool = False) -> WindowSolution:
    """Extrapolate two pairs of grids to a step of 0, after Richardson. The error is how far the two differ."""
    fine, middle, coarse = solve_grids(modes, end / steps, steps, of_failures)
    down, check = (4 * fine.down[:, ::2] - middle.down) / 3, (4 * middle.down[:, ::2] - coarse.down) / 3
    between = (9 * (check[:, 1:-2] + check[:, 2:-1]) - check[:, :-3] - check[:, 3:]) / 16
    difference = np.zeros_like(down)
    difference[:, ::2], difference[:, 3:-3:2] = np.abs(down[:, ::2] - check), np.abs(down[:, 3:-3:2] - between)
    error = difference.copy()
    for shift in range(1, _SPREAD + 1):
        np.maximum(error[:, shift:], difference[:, :-shift], out=error[:, shift:])
        np.maximum(error[:, :-shift], difference[:, shift:], out=error[:, :-shift])
    error += TABLE_ERROR * np.abs(down) + _ROUNDING * fine.peak
    # A mode that cannot strike until the end would otherwise be smeared into the window.
    idle = [bool(life.cdf(np.array(np.nextafter(end, 0))) == 0) for life, _ in modes]
    down[idle] = error[idle] = 0
    return WindowSolution(end, 2 * end / steps, down, error, _ROUNDING * fine.peak[:, 0] * end, np.zeros(len(modes)))
