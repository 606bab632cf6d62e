"""The rate at which one repairable component fails at any time of a mission, from the renewal equation.

The first failure has the density of the lives themselves, which may jump or be infinite, and those at known instants
have none. So the grids hold only the later ones, whose rate is far smoother.
"""

import math

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.distributions import Demand, Fixed
from reliamc.solvers.exact.renewal_equation import RenewalSolution
from reliamc.solvers.exact.window import WindowSolution, solve_window

_START_MARGIN = 8  # by which the rate at a time may exceed its mean so far, before the first window


class FailureIntensity(RenewalSolution):
    """A `RenewalSolution` whose windows hold rates of failure, to a tolerance relative to the number of failures."""

    def later_failures(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the rates (mode, time) of failures but the first and the strikes, and bounds on their errors."""
        rates, errors = self._from_grids(self._clock.read(times) if self._clock else times)
        return np.maximum(rates, 0), errors

    def _window(self, end: float, steps: int) -> WindowSolution:
        return solve_window(self._modes, end, steps, of_failures=True)

    def _at_start(self, times: Floats) -> tuple[Floats, Floats]:
        """Bound the mean rate so far: a later failure needs an earlier one, and then a life as short."""
        failed = np.array([life.cdf(times) for life, _ in self._modes])
        timed = np.array([[not isinstance(life, Demand | Fixed)] for life, _ in self._modes])
        repeats = failed.sum(axis=0) / np.maximum(1 - (failed * timed).sum(axis=0), np.finfo(float).eps)
        most = np.divide(failed * timed * repeats, times, out=np.zeros(failed.shape), where=times > 0)
        return most / 2, most * _START_MARGIN / 2

    def _downtime(self, window: WindowSolution) -> Floats:
        """Return roughly the mean number of failures in each mode up to the end of a window, but for demands."""
        failures: Floats = np.abs(window.down[:, : window.used.stop]).sum(axis=1) * window.spacing
        for index, (life, _) in enumerate(self._modes):
            if not isinstance(life, Demand | Fixed):
                reached = float(life.cdf(np.array(window.end)))
                typical = life.quantile(np.array(reached / 2))
                others = (float(mode.life.sf(typical)) for i, mode in enumerate(self._modes) if i != index)
                failures[index] += reached * math.prod(others)
        for strike in (strike for strike in self._strikes if strike.time > 0):
            count = np.count_nonzero(self.dates(strike) <= window.end)
            failures[strike.mode] += strike.chance * (strike.again ** np.arange(count)).sum()
        return failures
