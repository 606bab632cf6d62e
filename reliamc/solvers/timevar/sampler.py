"""First passage of a limit state on nested, even grids of time."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Array, Flags, Floats
from reliamc.deadline import UnfinishedError
from reliamc.errors import UnsuitableError
from reliamc.expressions.tree import Value
from reliamc.model.kinds import LimitState
from reliamc.model.processes import Factored, Paths, exact_paths, truncated_modes
from reliamc.model.variables import from_score
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Source
from reliamc.solvers.timevar.shifts import Shifts

_CELLS = 1 << 19  # process values in a block, to stay in the cache
_WARM_UP, _FIRST_WARM_UP = 256, 1024


def inputs_of(model: LimitState, scores: Floats, standard: Sequence[Floats], times: Floats) -> dict[str, Value]:
    """Return the inputs of the limit state, from the independent normal `scores` and the `standard` processes."""
    values: dict[str, Value] = {"t": times}
    for (name, variable), score in zip(model.variables.items(), model.correlated(scores), strict=True):
        values[name] = from_score(variable, score)
    for (name, process), path in zip(model.processes.items(), standard, strict=True):
        mean, sd = process.moments(times)
        values[name] = mean + sd * path
    return values


def draw_paths(
    model: LimitState, paths: Sequence[Paths], shifts: Shifts | None, size: int, rng: np.random.Generator
) -> tuple[Floats, list[Floats], Floats]:
    """Return the scores (variable, path), each process's values (path, instant), and each path's evaluations."""
    scores = rng.standard_normal((len(model.variables), size))
    standard = [each.draw(rng, size) for each in paths]
    return scores, standard, shifts.apply(scores, standard, paths, rng) if shifts else np.zeros(size)


def path_weights(
    shifts: Shifts | None, scores: Floats, standard: Sequence[Floats], paths: Sequence[Paths], wanted: Flags
) -> tuple[Floats, Floats]:
    """Return the likelihood ratio of each `wanted` path and zero for the others, and each path's evaluations."""
    weights = wanted.astype(float)
    if shifts and wanted.any():
        weights[wanted] = shifts.weights(scores[:, wanted], [path[wanted] for path in standard], paths)
    return weights, np.where(wanted, float(shifts.cost if shifts else 0), 0.0)


def even_instants(horizon: float, steps: int) -> Floats:
    """Return an even grid. Dividing last makes 0.3 the very number that a user writes, which `linspace` does not."""
    return np.append(np.arange(steps) * horizon / max(steps, 1), horizon)


class Grids:
    """The processes on each of some nested grids, given as numbers of steps."""

    def __init__(self, model: LimitState, steps: Sequence[int], variance_kept: float) -> None:
        self.model, self.steps, self.variance_kept = model, steps, variance_kept
        self.times = [even_instants(model.horizon or 0, count) for count in steps]
        per_process = [self._paths(name, variance_kept) for name in model.processes]
        self.paths: list[list[Paths]] = [[paths[level] for paths in per_process] for level in range(len(steps))]

    def finest(self) -> "Grids":
        """Return the last grid alone."""
        alone = copy(self)
        alone.steps, alone.times, alone.paths = self.steps[-1:], self.times[-1:], self.paths[-1:]
        return alone

    def _paths(self, name: str, kept: float) -> Sequence[Paths]:
        correlate, horizon = self.model.processes[name].correlate, self.model.horizon or 0
        try:
            if kept == 1:
                return [exact_paths(correlate, horizon, count) for count in self.steps]
            modes = truncated_modes(correlate, horizon, self.steps[-1], kept)
        except UnsuitableError as error:
            raise UnsuitableError(f"process '{name}': {error}") from None
        return [Factored(np.ascontiguousarray(modes[:, :: self.steps[-1] // count])) for count in self.steps]


@dataclass(frozen=True)
class PassageSampler:
    """A `Sampler` of failure on a grid less failure on the one before. Its last output counts the evaluations.

    With `lazy`, a path is checked on a finer grid only while it has not failed.
    """

    grids: Grids
    levels: Sequence[Level]
    unseen: float
    curve: Sequence[float] = ()
    shifts: Shifts | None = None
    lazy: bool = False

    @classmethod
    def plain(cls, grids: Grids, curve: Sequence[float]) -> "PassageSampler":
        cells = _CELLS / max(len(grids.model.processes), 1)
        levels = [
            Level(cost=count + 1, block=block_size(cells / (count + 1 + len(curve)), 4), warm_up=_WARM_UP, steps=count)
            for count in grids.steps
        ]
        return cls(grids, [replace(levels[0], warm_up=_FIRST_WARM_UP), *levels[1:]], 1.0, curve)

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        if source.expired():
            raise UnfinishedError(np.full(source.size, np.inf), source.size, 0)
        paths = self.grids.paths[level]
        scores, standard, evaluations = draw_paths(self.grids.model, paths, self.shifts, source.size, source.rng)
        fine, coarse, checks = self.first_failures(level, scores, standard)
        rows: list[Array] = [(fine <= t) & (coarse > t) for t in (self.grids.times[level][-1], *self.curve)]
        if self.shifts:
            weights, spent = path_weights(self.shifts, scores, standard, paths, np.any(rows, axis=0))
            rows, evaluations = [row * weights for row in rows], evaluations + spent
        return [*rows, evaluations + checks]

    def first_failures(self, level: int, scores: Floats, standard: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
        """Return each path's first failure on this level's grid and on the one before, and its evaluations."""
        times = self.grids.times[level]
        fine, evaluations = np.full(scores.shape[1], np.inf), np.zeros(scores.shape[1])
        coarse = fine.copy()
        # After the coarsest grid, each pass takes the instants halfway between those already seen.
        steps = self.grids.steps
        top, before = ((steps[level] // (steps[i] or 1) or 1).bit_length() - 1 for i in (0, max(level - 1, 0)))
        passes = [slice(0, None, 1 << top), *(slice(1 << k, None, 2 << k) for k in reversed(range(top)))]
        for instants in passes:
            if level and instants.start == 1 << before - 1:
                coarse = fine.copy()
            which = np.flatnonzero(fine == np.inf) if self.lazy else slice(None)
            failed = self._failed(scores[:, which], [path[which, instants] for path in standard], times[instants])
            fine[which] = np.minimum(
                fine[which], np.where(failed.any(axis=1), times[instants][failed.argmax(axis=1)], np.inf)
            )
            evaluations[which] += len(times[instants])
        return fine, coarse, evaluations

    def _failed(self, scores: Floats, standard: Sequence[Floats], times: Floats) -> Flags:
        model = self.grids.model
        margin = model.state(inputs_of(model, scores[:, :, None], standard, times))
        return np.broadcast_to(margin <= 0, (scores.shape[1], len(times)))
