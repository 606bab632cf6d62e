"""Draws that are solved one by one, by whichever exact solver takes them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.deadline import check_time
from reliamc.errors import UnsuitableError
from reliamc.measures import Measure
from reliamc.solvers.options import Options
from reliamc.solvers.select import by_command
from reliamc.solvers.task import Task
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.response import Draws


@dataclass(frozen=True)
class SingleSolves:
    space: ParameterSpace
    measure: Measure
    """The one that the solvers see."""

    title: ClassVar[str] = "exact solutions"
    noise: ClassVar[float] = 0.0
    """The relative error of a solve, if it samples."""

    def __call__(self, draws: Draws, expired: Callable[[], bool] = bool) -> Floats:
        values = []
        for draw in self._each(draws):
            if expired():
                raise TimeoutError
            values.append(self._solve(draw))
        return np.array(values)

    def where_possible(self, draws: Draws) -> Floats:
        """Return the values, with NaN for a draw that the solvers refuse."""
        values = []
        for draw in self._each(draws):
            check_time()
            try:
                values.append(self._solve(draw))
            except UnsuitableError:
                values.append(np.nan)
        return np.array(values)

    def _each(self, draws: Draws) -> Iterator[dict[str, float]]:
        names = self.space.names
        return (dict(zip(names, row, strict=True)) for row in np.transpose([draws[name] for name in names]).tolist())

    def _solve(self, draw: dict[str, float]) -> float:
        system, options = with_perfect_tests(self.space.parameters.system_at(draw)), Options(seed=0)
        return by_command(Task("exact", system, self.measure, options, options.effort(), lambda _: "")).estimate
