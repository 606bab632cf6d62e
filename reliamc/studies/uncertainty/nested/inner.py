"""The inner loop: some histories for each draw of the parameters, and the value that they give it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Floats, Ints
from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.measures import LifeQuantile, MeanLife, Measure
from reliamc.measures.base import Window
from reliamc.model.kinds import System
from reliamc.model.parameters import RandomParameters
from reliamc.model.varying import varying_in
from reliamc.montecarlo.sampler import block_size
from reliamc.montecarlo.source import Source
from reliamc.simulation.joint_lives import joint_lives
from reliamc.simulation.lifetimes import DRAW_COST, PlainLifeKernel
from reliamc.simulation.varied import VariedSource, unfollowed
from reliamc.solvers.forms import direct_form, direct_obstacle
from reliamc.solvers.plain.histories import HistoryKernel
from reliamc.solvers.plain.steps import Cycles
from reliamc.solvers.plain.warm_up import long_run_windows
from reliamc.structure.circuit import circuit_of
from reliamc.studies.uncertainty.nested.windows import DrawWindows

_CELLS, _MOST_HISTORIES = 1 << 22, 1 << 16  # of one run: its rows times its histories, and its histories
_BEYOND = 4  # lives of a draw on either side of a quantile, at least
_MOST_EVENTS = 20_000  # before the first failure of a history, in a pilot


class Readings(NamedTuple):
    """What histories show. The last axis of each runs over the histories."""

    totals: Floats
    counts: Floats
    """What the totals are divided by: outages, steps, or else 1."""
    drifts: Floats
    """In a long run, by how much the second half of the warm-up differs from the rest."""


class _Runs:
    """The histories of one system, which may be a template, by the quickest kernel that takes it."""

    def __init__(self, system: System, measure: Measure, windows: Sequence[Window] = ()) -> None:
        self._system, self._measure, self._direct, self._kernel = system, measure, None, None
        self._circuit, self.rows = circuit_of(system.structure), len(system.components)
        if not (system.recovers or direct_obstacle(system, measure, "") or any(varying_in(tuple(system.groups)))):
            self._direct = direct_form(system, measure)
            self._circuit = circuit_of(self._direct.structure)
        elif system.has_lifetimes:
            self._kernel = HistoryKernel(system, measure, windows)
            self._circuit = self._kernel.losses.circuit if self._kernel.losses else self._circuit
            self.rows = self._kernel.engine(self._circuit).rows

    def read(self, source: Source) -> Sequence[Array | float]:
        """Return the fields of `Readings`."""
        measure, kernel = self._measure, self._kernel
        if self._direct:
            return self._without_repair(self._direct, source), 1.0, 0.0
        if not kernel:
            return *Cycles(self._system)(source), 0.0
        if measure.is_per_outage:
            totals, counts, *drift = kernel.per_outage(self._circuit, source)
            return totals, counts, drift[0] if measure.is_long_run else 0.0
        [[totals, *drift]] = kernel.outputs(self._circuit, source)
        return totals, 1.0, drift[0] if measure.is_long_run else 0.0

    def cost(self, source: Source) -> float:
        """Return the counted work of a history, from those of this source."""
        if not self._kernel:
            return DRAW_COST * self.rows + self._circuit.operations
        engine = self._kernel.engine(self._circuit)
        watch = self._kernel.watch
        watch = replace(watch, most_events=_MOST_EVENTS) if watch.horizon == math.inf else watch
        return DRAW_COST * self.rows + engine.event_cost * engine.run(watch, source).events / source.size

    def _without_repair(self, direct: System, source: Source) -> Array:
        if (instant := self._measure.instant) is None or direct.groups:
            return PlainLifeKernel(direct.lives, self._measure, groups=joint_lives(direct)).outputs(
                self._circuit, source
            )[0][0]
        down = [
            source.draw(index, life) <= min(instant, np.finfo(float).max) for index, life in enumerate(direct.lives)
        ]
        return self._circuit.states(np.array(down))[0]


class _Batch(NamedTuple):
    """The draws of a block that can run together. The values and the units of time are those of the whole block."""

    runs: _Runs
    draws: Ints
    values: Mapping[str, Floats]
    units: Floats | None = None

    def source(self, draws: Ints, parent: Source) -> VariedSource:
        """Return the source of a history for each entry of `draws`."""
        present, owners = np.unique(draws, return_inverse=True)
        values = {name: row.take(present) for name, row in self.values.items()}
        return VariedSource(values, owners, parent, None if self.units is None else self.units.take(present))


class InnerLoop:
    """Runs a whole block of draws at once, unless something varies that a block cannot follow."""

    def __init__(
        self, parameters: RandomParameters, measure: Measure, pilot: Mapping[str, Floats], stretch: float = 1
    ) -> None:
        """The measure is one that solvers see. The `pilot` holds many draws, and a long run `stretch`es its warm-up."""
        self._parameters, self.stretch = parameters, stretch
        self._share = measure.share if isinstance(measure, LifeQuantile) else None
        self._measure = measure if self._share is None else MeanLife()
        self._template = template = with_perfect_tests(parameters.template)
        values = {name: np.asarray(row) for name, row in parameters.values(pilot).items()}
        in_steps = template.recovers and not template.has_lifetimes
        self.obstacle = "a chance in steps" if in_steps else unfollowed(parameters.template, values)
        """What makes each draw need a run of its own."""
        self.is_linear = not (in_steps or measure.is_per_outage or self._share)
        """Whether the value of a draw is the mean of its histories', so that one history is unbiased."""
        self.fewest_histories = block_size(2 * _BEYOND / min(self._share, 1 - self._share) if self._share else 1, 1)
        self.recovers, self.bounds = template.recovers, measure.bounds
        self._has_windows = measure.is_long_run and template.has_lifetimes
        self._windows = DrawWindows(parameters, pilot, stretch) if self._has_windows and not self.obstacle else None
        self._runs: dict[int, _Runs] = {}

    @cached_property
    def window_ratio(self) -> float:
        """Return the length of the window of a long run over that of the second half of its warm-up."""
        if not self._has_windows:
            return 1.0
        system = with_perfect_tests(self._parameters.system_at(self._parameters.means))
        window, earlier = (end - start for start, end in long_run_windows(system, self.stretch))
        return window / earlier

    def read(self, draws: Mapping[str, Floats], histories: int, source: Source) -> Readings:
        """Return the readings (draw, history) of so many histories for each draw."""
        size = len(next(iter(draws.values())))
        table = np.empty((len(Readings._fields), size * histories))
        for batch in self._batches(draws):
            cells = (batch.draws[:, None] * histories + np.arange(histories)).ravel()
            most = block_size(min(_CELLS / batch.runs.rows, _MOST_HISTORIES))
            for own in np.array_split(cells, -(-len(cells) // most)):
                totals, counts, drifts = batch.runs.read(batch.source(own // histories, source))
                scale = 1.0 if batch.units is None else batch.units.take(own // histories) ** self._measure.time_power
                table[0, own], table[1, own], table[2, own] = totals * scale, counts, drifts * scale
        return Readings(*table.reshape(len(table), size, histories))

    def values(self, totals: Floats, counts: Floats) -> Floats:
        """Return the value that the histories along the last axis give."""
        if self._share is not None:
            with np.errstate(invalid="ignore"):  # between two lives without end
                values = np.quantile(totals, self._share, axis=-1, method="median_unbiased")
            return np.where(np.isnan(values), np.inf, values)
        return np.asarray(totals.sum(axis=-1) / np.maximum(counts.sum(axis=-1), 1))

    def cost(self, draws: Mapping[str, Floats], source: Source) -> float:
        """Return the mean counted work of a history, from one for each draw."""
        totals = (len(each.draws) * each.runs.cost(each.source(each.draws, source)) for each in self._batches(draws))
        return sum(totals) / len(next(iter(draws.values())))

    def _batches(self, draws: Mapping[str, Floats]) -> Iterator[_Batch]:
        size = len(next(iter(draws.values())))
        if self.obstacle:
            for index in range(size):
                draw = {name: float(row[index]) for name, row in draws.items()}
                system = with_perfect_tests(self._parameters.system_at(draw))
                windows = long_run_windows(system, self.stretch) if self._has_windows else ()
                yield _Batch(_Runs(system, self._measure, windows), np.array([index]), {})
            return
        values = {name: np.broadcast_to(row, size) for name, row in self._parameters.values(draws).items()}
        classes, units = self._windows.placed(draws) if self._windows else (np.zeros(size, dtype=np.intp), None)
        for number in np.unique(classes).tolist():
            if number not in self._runs:
                windows = self._windows.of_class(number) if self._windows else ()
                self._runs[number] = _Runs(self._template, self._measure, windows)
            yield _Batch(self._runs[number], np.flatnonzero(classes == number), values, units)
