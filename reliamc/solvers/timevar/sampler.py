"""First passage of a limit state on nested grids of time, with importance sampling.

A shift moves the variables' scores, and lifts each process at one instant, carrying the rest of its path along by
the covariance. The likelihood ratio of that depends on the path at that instant alone, so the mixture can run over
every instant of the grid at no cost in evaluations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.errors import UnsuitableError
from reliamc.expressions.tree import Value
from reliamc.model.kinds import LimitState
from reliamc.model.processes import Factored, Paths, exact_paths, truncated_modes
from reliamc.model.variables import from_score
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Source

UNSHIFTED = 0.05  # the defensive share of the mixture, which keeps every weight under its inverse
WIDENED = 0.1  # the share whose variables get a larger variance, in a model without processes
_CELLS = 1 << 19  # process values in a block, to stay in the cache
_WARM_UP, _FIRST_WARM_UP = 256, 1024


@dataclass(frozen=True)
class Shifts:
    """The importance density: a mixture with one shifted normal for each failure region."""

    shares: Floats
    scores: Floats
    """(region, variable)"""
    lifts: Floats
    """(region, process)"""
    timing: Floats
    """(region, even part of the horizon): the odds of being lifted there."""
    width: float = 1.0

    @property
    def _widened(self) -> float:
        return WIDENED if self.width > 1 else 0.0

    def apply(
        self, scores: Floats, standard: Sequence[Floats], paths: Sequence[Paths], rng: np.random.Generator
    ) -> None:
        shifted = 1 - UNSHIFTED - self._widened
        *counts, _, widened = rng.multinomial(scores.shape[1], [*shifted * self.shares, UNSHIFTED, self._widened])
        scores[:, scores.shape[1] - widened :] *= self.width
        for region, stop in enumerate(np.cumsum(counts)):
            moved = slice(stop - counts[region], stop)
            scores[:, moved] += self.scores[region][:, None]
            if paths:
                odds = self._odds(region, standard[0].shape[1])
                instants = rng.choice(len(odds), counts[region], p=odds)
                for path, distribution, lift in zip(standard, paths, self.lifts[region], strict=True):
                    if lift:
                        path[moved] += lift * distribution.covariances(instants)

    @np.errstate(over="ignore")
    def weights(self, scores: Floats, standard: Sequence[Floats], paths: Sequence[Paths]) -> Floats:
        ratio = np.zeros(scores.shape[1])
        for region, (share, shift) in enumerate(zip(self.shares, self.scores, strict=True)):
            exponent = (shift @ scores - shift @ shift / 2)[:, None]
            for path, distribution, lift in zip(standard, paths, self.lifts[region], strict=True):
                if lift:
                    exponent = exponent + (lift * path - lift * lift / 2 * distribution.variances)
            ratio += share * (np.exp(exponent) @ self._odds(region, exponent.shape[1]))
        wide = np.exp((scores**2).sum(axis=0) * (1 - self.width**-2) / 2 - len(scores) * np.log(self.width))
        return np.asarray(1 / (UNSHIFTED + self._widened * wide + (1 - UNSHIFTED - self._widened) * ratio))

    def _odds(self, region: int, instants: int) -> Floats:
        parts = self.timing.shape[1]
        odds = np.interp(np.linspace(0, parts, instants), np.arange(parts) + 0.5, self.timing[region])
        return np.asarray(odds / odds.sum())


def inputs_of(model: LimitState, scores: Floats, standard: Sequence[Floats], times: Floats) -> dict[str, Value]:
    """Return the inputs of the limit state, from the variables' normal `scores` and the `standard` processes."""
    values: dict[str, Value] = {"t": times}
    for (name, variable), score in zip(model.variables.items(), scores, strict=True):
        values[name] = from_score(variable, score)
    for (name, process), path in zip(model.processes.items(), standard, strict=True):
        mean, sd = process.moments(times)
        values[name] = mean + sd * path
    return values


def _instants(horizon: float, steps: int) -> Floats:
    """Return an even grid. Dividing last makes 0.3 the very number that a user writes, which `linspace` does not."""
    return np.append(np.arange(steps) * horizon / max(steps, 1), horizon)


class Grids:
    """The processes on each of some nested grids, given as numbers of steps."""

    def __init__(self, model: LimitState, steps: Sequence[int], variance_kept: float) -> None:
        self.model, self.steps, self.variance_kept = model, steps, variance_kept
        self.times = [_instants(model.horizon or 0, count) for count in steps]
        per_process = [self._paths(name, variance_kept) for name in model.processes]
        self.paths: list[list[Paths]] = [[paths[level] for paths in per_process] for level in range(len(steps))]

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
            Level(cost=count + 1, block=block_size(cells / (count + 1 + len(curve))), warm_up=_WARM_UP, steps=count)
            for count in grids.steps
        ]
        return cls(grids, [replace(levels[0], warm_up=_FIRST_WARM_UP), *levels[1:]], 1.0, curve)

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        scores, standard = self.draw(level, source)
        fine, coarse, evaluations = self.first_failures(level, scores, standard)
        rows: list[Array] = [(fine <= t) & (coarse > t) for t in (self.grids.times[level][-1], *self.curve)]
        if self.shifts:
            weights = self.weights(level, scores, standard, np.flatnonzero(np.any(rows, axis=0)))
            rows = [row * weights for row in rows]
        return [*rows, evaluations]

    def draw(self, level: int, source: Source) -> tuple[Floats, list[Floats]]:
        """Return the scores (variable, path) and, for each process, its paths (path, instant)."""
        scores = source.rng.standard_normal((len(self.grids.model.variables), source.size))
        standard = [paths.draw(source.rng, source.size) for paths in self.grids.paths[level]]
        if self.shifts:
            self.shifts.apply(scores, standard, self.grids.paths[level], source.rng)
        return scores, standard

    def weights(self, level: int, scores: Floats, standard: Sequence[Floats], which: Ints) -> Floats:
        """Return the likelihood ratios of the paths in `which`, and zero for the others."""
        weights = np.zeros(scores.shape[1])
        paths = [path[which] for path in standard]
        weights[which] = self.shifts.weights(scores[:, which], paths, self.grids.paths[level]) if self.shifts else 1
        return weights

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
