"""The windows of a long run, for each draw of the parameters."""

import math
from collections.abc import Mapping

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.measures.base import Window
from reliamc.model.parameters import RandomParameters
from reliamc.simulation.varied import has_free_unit
from reliamc.solvers.plain.warm_up import long_run_windows

_KNOTS = (0, 0.03, 0.5, 0.97, 1)  # quantiles of the pilot's draws, at which each parameter is tried
_STEP = 4.0  # from the windows of one class to those of the next
_LENIENCE = 0.25  # of a step, by which a draw may be slower than its class: any warm-up is generous


class DrawWindows:
    """Gives each draw a warm-up of its own, so that a quick one does not pay for that of the slowest.

    Where no schedule fixes the unit of time, all run together, each in its own unit. Otherwise they run in classes.
    A draw is as slow as the slowest system that has one of its values, and the means of the other parameters.
    """

    def __init__(self, parameters: RandomParameters, pilot: Mapping[str, Floats], stretch: float) -> None:
        self._parameters, self._stretch = parameters, stretch
        self._system = with_perfect_tests(parameters.system_at(parameters.means))
        self._usual = long_run_windows(self._system, stretch)
        self._knots = {name: np.quantile(pilot[name], _KNOTS) for name in parameters.random}
        self._slowness = {name: [self._tried(name, x) for x in knots.tolist()] for name, knots in self._knots.items()}

    def placed(self, draws: Mapping[str, Floats]) -> tuple[Ints, Floats | None]:
        """Return the class of each draw, and its unit of time if it can have one of its own."""
        steps = np.max(
            [_along(draws[name], knots, self._slowness[name]) for name, knots in self._knots.items()], axis=0
        )
        if has_free_unit(self._system):
            return np.zeros(len(steps), dtype=np.intp), _STEP**steps
        return np.ceil(steps - _LENIENCE).astype(np.intp), None

    def of_class(self, number: int) -> list[Window]:
        factor = _STEP**number
        if number < 0:
            return long_run_windows(self._system, self._stretch * factor)
        return [(start * factor, end * factor) for start, end in self._usual]

    def _tried(self, name: str, value: float) -> float:
        """Return by how many steps the warm-up or the whole history must be longer than at the means."""
        system = with_perfect_tests(self._parameters.system_at(self._parameters.means | {name: value}))
        return math.log(max(np.divide(long_run_windows(system, self._stretch)[0], self._usual[0])), _STEP)


def _along(values: Floats, knots: Floats, heights: list[float]) -> Floats:
    """Interpolate, in the logarithm of a parameter that is positive, as times go by its powers."""
    if knots[0] > 0:
        values, knots = np.log(np.maximum(values, knots[0])), np.log(knots)
    return np.interp(values, knots, heights)
