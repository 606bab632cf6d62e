"""The grids of time: the one that the options ask for, and the one that the model's processes need."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from reliamc.errors import OptionError, UnsuitableError
from reliamc.model.kinds import LimitState
from reliamc.model.processes import MAX_DENSE, Midpoints
from reliamc.montecarlo.effort import flag, require_whole
from reliamc.solvers.timevar.continuous import ContinuousSampler
from reliamc.solvers.timevar.margin import Margin
from reliamc.solvers.timevar.sampler import Grids, even_instants
from reliamc.solvers.timevar.shifts import Shifts

STEPS, COARSE_STEPS = 640, 10
MAX_STEPS = 1 << 17
MAX_PROCESS_STEPS = 3 << 19  # a path of these takes about a fifth of a second
_STEPS_A_SECOND = 30_000  # of the time budget: 128 paths of so many steps take about half a second
_FEWEST_STEPS = 4  # `Midpoints` read the correlation at three steps
_MAX_CHANGE = 0.15  # 1 - correlation across a step; beyond it, lifts at the grid's instants miss the peaks between
_CHEAP_STEPS, _EXTRA_HALVINGS = 1 << 14, 2  # for accuracy alone a grid grows to this size, or by these halvings
_BEARABLE = 3  # times the tolerance, at which the error still leaves room for noise
_USUAL_LEVEL = 4.0  # standard deviations that a process is taken to reach where no failure was found


@dataclass(frozen=True)
class Resolution:
    """How finely time and the processes are followed. None stands for the default."""

    steps: int | None = None
    coarse_steps: int | None = None
    variance_kept: float | None = None

    def first_steps(self) -> int:
        """Return the number of spans from which a path is halved in continuous time."""
        require_whole("coarse_steps", self.coarse_steps, 1)
        if (self.coarse_steps or 0) > MAX_STEPS:
            raise OptionError(f"--coarse-steps must be at most {MAX_STEPS:,}")
        return self.coarse_steps or COARSE_STEPS

    def grids(self, model: LimitState, growth: int | None = None) -> Grids:
        """Return the finest grid or, with `growth`, levels with up to that many times the steps of the last."""
        given = [flag(name) for name, value in vars(self).items() if value is not None]
        if model.horizon is None:
            if given:
                raise OptionError(f"{given[0]} does not apply to a model without a horizon")
            return Grids(model, [0], 1)
        require_whole("steps", self.steps, 1)
        require_whole("coarse_steps", self.coarse_steps, 1)
        steps, kept = self.steps or STEPS, 1 if self.variance_kept is None else self.variance_kept
        if steps > MAX_STEPS:
            raise OptionError(f"--steps must be at most {MAX_STEPS:,}")
        if not 0 < kept <= 1:
            raise OptionError(f"--variance-kept must be above 0 and at most 1, not {kept:g}")
        if growth is None:
            return Grids(model, [steps], kept)
        counts = _doublings(self.coarse_steps or COARSE_STEPS, steps)
        return Grids(model, sorted({counts[0], *counts[:: 1 - growth.bit_length()]}), kept)


def _doublings(coarse: int, steps: int) -> list[int]:
    counts = [coarse << level for level in range((steps // coarse).bit_length())]
    if counts[-1:] != [steps]:
        nearest = f"values are {counts[-1]} and {2 * counts[-1]}" if counts else f"value is {coarse}"
        raise OptionError(
            f"--steps must be --coarse-steps ({coarse}) times a power of two; the nearest valid {nearest}"
        )
    return counts


@dataclass(frozen=True)
class ProcessScales:
    """How fast each process changes, on grids of `first_steps` times a power of two."""

    model: LimitState
    first_steps: int
    midpoints: dict[str, Midpoints]
    affordable: int
    """The most steps at which a pilot and a first round fit in the time."""

    @classmethod
    def of(cls, model: LimitState, first_steps: int, seconds: float) -> Self:
        while first_steps < _FEWEST_STEPS:
            first_steps *= 2
        horizon, midpoints = model.horizon or 0, {}
        for name, process in model.processes.items():
            process.moments(even_instants(horizon, STEPS))  # which refuses a negative sd
            try:
                midpoints[name] = Midpoints.of(process.correlate, horizon / first_steps)
            except UnsuitableError as error:
                raise UnsuitableError(f"process '{name}': {error}") from None
        return cls(
            model, first_steps, midpoints, max(int(seconds * _STEPS_A_SECOND / max(len(midpoints), 1)), _CHEAP_STEPS)
        )

    @property
    def halvings(self) -> int:
        """Return the fewest halvings of the first steps after which no process changes much in a step."""
        return max((_halvings(each) for each in self.midpoints.values()), default=0)

    @property
    def steps(self) -> int:
        return self.first_steps << self.halvings

    @property
    def peaks(self) -> list[int]:
        """Return roughly how many independent peaks each process has up to the horizon: one in two steps."""
        return [min(self.first_steps << _halvings(each), MAX_PROCESS_STEPS) // 2 for each in self.midpoints.values()]

    def obstacle(self) -> str | None:
        """Return why no grid can follow the processes, if none can."""
        for name, each in self.midpoints.items():
            if not each.is_continuous:
                return f"process '{name}' has a part that is white noise or nearly so, which no grid can follow"
            if (steps := self.first_steps << _halvings(each)) > MAX_PROCESS_STEPS:
                return f"process '{name}' would need {steps:.2g} steps, and the most is {MAX_PROCESS_STEPS:,}"
            if steps > self.affordable:
                return f"process '{name}' needs {steps:,} steps, which take too long for this --max-seconds"
        return None

    def upcrossings(self, index: float) -> float:
        """Return the mean number of upcrossings of `index` standard deviations by the fastest process.

        It is Rice's T sqrt(-rho''(0)) exp(-u^2 / 2) / 2 pi, with the curvature over the time that a peak lasts.
        """
        peak = 1 / max(index, 1) ** 2
        counts = [
            self.first_steps * 2.0 ** (depth := _halvings(each, peak)) * np.sqrt(2 * each.changes[depth:][:1].sum())
            for each in self.midpoints.values()
        ]
        return float(max(counts) * np.exp(-index * index / 2) / (2 * np.pi))

    def sampler(
        self, shifts: Shifts | None, tolerance: float, curve: Sequence[float] = (), least_steps: int = 0
    ) -> tuple[ContinuousSampler, float]:
        """Return a sampler on the coarsest grid whose relative error is within `tolerance`, and that error.

        If no affordable grid is so good, it is the best of them. `UnsuitableError` says that there is none at all.
        """
        if reason := self.obstacle():
            raise UnsuitableError(reason)
        fewest = halvings = max(self.halvings, (least_steps // self.first_steps).bit_length() - 1)
        most = min(max(_CHEAP_STEPS, self.steps << _EXTRA_HALVINGS), MAX_PROCESS_STEPS, self.affordable)
        while self._error(halvings, shifts) > tolerance and self.first_steps << halvings + 1 <= most:
            halvings += 1
        # A dearer grid is worth its cost only if it brings the target within reach.
        dearer = range(halvings, (min(MAX_STEPS, self.affordable) // self.first_steps).bit_length())
        halvings = next((each for each in dearer if self._error(each, shifts) <= _BEARABLE * tolerance), halvings)
        try:
            grid = Grids(self.model, [self.first_steps << halvings], 1)
        except UnsuitableError:
            # Some correlations can only be drawn by a dense matrix, which limits the steps.
            if not fewest <= (dense := (MAX_DENSE // self.first_steps).bit_length() - 1) < halvings:
                raise
            grid, halvings = Grids(self.model, [self.first_steps << dense], 1), dense
        midpoints = [each.halved(halvings) for each in self.midpoints.values()]
        margin = Margin(self.model, self.model.state)
        return ContinuousSampler(margin, grid, self.first_steps, midpoints, shifts, curve), self._error(
            halvings, shifts
        )

    def _error(self, halvings: int, shifts: Shifts | None) -> float:
        # The logarithm of a normal tail falls by at most u + 1 for each standard deviation.
        levels = 1 + np.abs([each.lifts for each in shifts.regions]).max(axis=0) if shifts else _USUAL_LEVEL
        return float(np.sum(levels * np.array([each.halved(halvings).error for each in self.midpoints.values()])))


def _halvings(midpoints: Midpoints, change: float = _MAX_CHANGE) -> int:
    return int(np.flatnonzero(midpoints.changes > change).max(initial=-1)) + 1
