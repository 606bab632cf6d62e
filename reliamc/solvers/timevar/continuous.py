"""First passage of a limit state in continuous time, by branch and bound along each path.

A span of time is safe if interval arithmetic shows the limit state to stay above zero on it. Any other span is
halved, and its midpoint checked. So each path gets the instants that it needs, wherever the model's terms in t put
them. The processes are drawn on an even grid, and between its instants by `Midpoints`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.model.processes import Midpoints
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Source
from reliamc.solvers.timevar.bounds import Bounds
from reliamc.solvers.timevar.margin import BOUND_COST, MAX_DEPTH, Margin
from reliamc.solvers.timevar.sampler import Grids, draw_paths, inputs_of, path_weights
from reliamc.solvers.timevar.shifts import Shifts

UNDECIDED = -2
"""The output that holds the paths whose checking was given up."""

_CELLS = 1 << 21  # process values in memory at once
_SPANS = 1 << 14  # spans that are bounded at once, to stay in the cache
_NAN_STEPS = 640  # a span in which the limit state may be NaN is halved until it is a step of so many
_WARM_UP, _WARM_UP_EVALUATIONS = 1024, 1 << 23
_MAX_EVALUATIONS, _MAX_PER_STEP = 1 << 18, 32  # what one path may take: so many, and so many more for each step


class PathBatch(NamedTuple):
    """Checked paths. A weight is zero unless its path fails or is undecided."""

    scores: Floats
    standard: Sequence[Floats]
    failures: Floats
    """A time at which each path fails, in the earliest interval of the curve that has one; or infinity."""
    undecided: Flags
    weights: Floats
    evaluations: Floats


@dataclass(frozen=True)
class ContinuousSampler:
    """A one-level `Sampler`. Its outputs are failure, the curve, `UNDECIDED` and the count of evaluations."""

    margin: Margin
    grid: Grids
    """Its one grid has `first_steps` times a power of two."""
    first_steps: int
    midpoints: Sequence[Midpoints]
    """For each process, from the spans of that grid down."""
    shifts: Shifts | None
    curve: Sequence[float] = ()
    unseen: float = 1.0
    evaluations: float = 0.0
    """Those of an average path, from a pilot. Dear paths get a shorter first round."""
    least_variance: float = 0.0

    @property
    def levels(self) -> Sequence[Level]:
        steps = self.grid.steps[0]
        size = min(block_size(min(self._at_once, _WARM_UP_EVALUATIONS / (self.evaluations + 1))), _WARM_UP)
        block = min(block_size(self._at_once), 4 * size)
        return [Level(cost=steps + 1, block=block, warm_up=size, steps=steps, least_variance=self.least_variance)]

    @property
    def _at_once(self) -> int:
        timing = max((region.cost for region in self.shifts.regions), default=0) if self.shifts else 0
        return max(_CELLS // (self.grid.steps[0] * max(len(self.midpoints), 1) + timing), 2)

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        outputs = []
        for batch in self.batches(source.size, source.rng, source.expired):
            events = [batch.failures <= t for t in (self.grid.times[0][-1], *self.curve)]
            outputs.append([*(event * batch.weights for event in (*events, batch.undecided)), batch.evaluations])
        return list(np.hstack(outputs))

    def batches(self, size: int, rng: np.random.Generator, expired: Callable[[], bool]) -> Iterator[PathBatch]:
        """Yield `size` checked paths, as many at a time as fit in memory."""
        paths = self.grid.paths[0]
        for done in range(0, size, self._at_once):
            count = min(self._at_once, size - done)
            scores, standard, evaluations = draw_paths(self.margin.model, paths, self.shifts, count, rng)
            check = _Bisection(self, scores, standard, rng)
            check.run(expired)
            undecided = check.given_up & (check.failures == np.inf)
            weights, spent = path_weights(self.shifts, scores, standard, paths, undecided | (check.failures < np.inf))
            yield PathBatch(scores, standard, check.failures, undecided, weights, evaluations + check.spent + spent)


class _Spans(NamedTuple):
    """Spans of time, all halved `depth` times."""

    depth: int
    rows: Ints
    """The path of each."""
    places: Ints
    """The position of each among the spans of its depth, down to those of the grid."""
    starts: Floats
    ends: Floats
    """(1 + process, span): the time, and then each process in standard units."""

    def only(self, which: Ints | slice) -> "_Spans":
        return _Spans(self.depth, self.rows[which], self.places[which], self.starts[:, which], self.ends[:, which])


class _Bisection:
    """The check of one batch of paths."""

    def __init__(
        self, sampler: ContinuousSampler, scores: Floats, standard: Sequence[Floats], rng: np.random.Generator
    ) -> None:
        self._sampler, self._scores, self._standard, self._rng = sampler, scores, standard, rng
        self._held, self._times = sampler.margin.hold(scores), sampler.grid.times[0]
        self._steps = sampler.grid.steps[0]
        self._grid_depth = (self._steps // sampler.first_steps).bit_length() - 1
        self._extremes = [_extremes(path, self._grid_depth) for path in standard]
        self._marks = np.array([-np.inf, *sorted(sampler.curve), self._times[-1]])
        size = scores.shape[1]
        self.failures, self.spent, self.given_up = np.full(size, np.inf), np.zeros(size), np.zeros(size, dtype=bool)

    def run(self, expired: Callable[[], bool]) -> None:
        """Halve every span that may hold a failure. The deepest go first, which keeps the waiting ones few."""
        waiting = [self._first_spans()]
        while waiting:
            if expired():
                raise TimeoutError
            spans = waiting.pop()
            if (count := len(spans.rows)) > _SPANS:
                waiting += [spans.only(slice(count // 2, None)), spans.only(slice(count // 2))]
            elif len((spans := self._unsafe(self._relevant(spans))).rows) and spans.depth < MAX_DEPTH:
                waiting.append(self._halved(spans))

    def _first_spans(self) -> _Spans:
        count = self._sampler.first_steps
        rows, places = np.divmod(np.arange(len(self.spent) * (count + 1)), count + 1)
        points = self._on_grid(rows, places << self._grid_depth)
        self._check(rows, points)
        left = np.flatnonzero(places < count)
        return _Spans(0, rows[left], places[left], points[:, left], points[:, left + 1])

    def _relevant(self, spans: _Spans) -> _Spans:
        """Return the spans in which a failure would change an output, and which have an instant left to check."""
        last_safe_mark = self._marks[np.searchsorted(self._marks, self.failures) - 1]
        start, end = spans.starts[0], spans.ends[0]
        relevant = (start < np.minimum(last_safe_mark, self._sampler.margin.period)[spans.rows]) & (
            np.nextafter(start, np.inf) < end
        )
        exhausted = self.spent[spans.rows] > _MAX_EVALUATIONS + _MAX_PER_STEP * self._steps
        self.given_up[spans.rows[relevant & exhausted]] = True
        return spans.only(np.flatnonzero(relevant & ~exhausted))

    def _unsafe(self, spans: _Spans) -> _Spans:
        if spans.depth < self._grid_depth:
            levels = (extremes[spans.depth] for extremes in self._extremes)
            seen = [(low[spans.rows, spans.places], high[spans.rows, spans.places]) for low, high in levels]
        else:
            seen = [
                (np.minimum(*ends), np.maximum(*ends)) for ends in zip(spans.starts[1:], spans.ends[1:], strict=True)
            ]
        below = max(spans.depth - self._grid_depth, 0)
        ranges: list[Bounds] = [
            each.range(below, *ends) for each, ends in zip(self._sampler.midpoints, seen, strict=True)
        ]
        strict = self._sampler.first_steps << spans.depth < _NAN_STEPS
        low = self._sampler.margin.lower_bound(self._held, spans.rows, (spans.starts[0], spans.ends[0]), ranges, strict)
        self.spent += BOUND_COST * np.bincount(spans.rows, minlength=len(self.spent))
        return spans.only(np.flatnonzero(low <= 0))

    def _halved(self, spans: _Spans) -> _Spans:
        if (below := spans.depth - self._grid_depth) < 0:
            middles = self._on_grid(spans.rows, (2 * spans.places + 1) << (-below - 1))
            places = _alternating(2 * spans.places, 2 * spans.places + 1)
        else:
            middles, places = (spans.starts + spans.ends) / 2, np.repeat(spans.places, 2)
            for row, midpoints in enumerate(self._sampler.midpoints, 1):
                middles[row] = midpoints.draw(below, middles[row], self._rng)
        self._check(spans.rows, middles)
        starts, ends = _alternating(spans.starts, middles), _alternating(middles, spans.ends)
        return _Spans(spans.depth + 1, np.repeat(spans.rows, 2), places, starts, ends)

    def _on_grid(self, rows: Ints, instants: Ints) -> Floats:
        return np.array([self._times[instants], *(path[rows, instants] for path in self._standard)])

    def _check(self, rows: Ints, points: Floats) -> None:
        margin = self._sampler.margin
        values = margin.at(self._held, rows, points[0], points[1:])
        if np.isnan(values).any():
            # The model's own program raises the error that names the inputs.
            values = margin.model.state(inputs_of(margin.model, self._scores[:, rows], list(points[1:]), points[0]))
        np.minimum.at(self.failures, rows[values <= 0], points[0, values <= 0])
        self.spent += np.bincount(rows, minlength=len(self.spent))


def _extremes(paths: Floats, depths: int) -> list[tuple[Floats, Floats]]:
    """Return the least and greatest value (path, span) on the grid, for each depth above that of the grid."""
    levels = [(np.minimum(paths[:, :-1], paths[:, 1:]), np.maximum(paths[:, :-1], paths[:, 1:]))]
    for _ in range(depths):
        low, high = levels[-1]
        levels.append((np.minimum(low[:, ::2], low[:, 1::2]), np.maximum(high[:, ::2], high[:, 1::2])))
    return levels[:0:-1]


def _alternating(even: Array, odd: Array) -> Array:
    return np.stack([even, odd], axis=-1).reshape(*even.shape[:-1], -1)
