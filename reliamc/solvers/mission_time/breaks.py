"""The times at which a function of the mission time may jump, kink or turn: tests, conditions, and peaks."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.expressions.tree import Call, Name, Node, Value, walk
from reliamc.model.built_ins import BUILT_INS, PERIODIC_TEST, phase_of_test
from reliamc.model.distributions import Distribution
from reliamc.model.mission_time import MISSION_TIME, TimedChance
from reliamc.model.varying import evaluate

MARGIN = 1e-12
"""Relative to its time, a break lies within this of where it is said to be."""
MAX_BREAKS = 200_000
_GRID = 4096  # even steps of the mission
_ZOOM_POINTS, _ZOOMS = 9, 16  # each zoom narrows the search for a closest approach to a quarter
_SIDED = ("<", "<=", ">", ">=", "min", "max")


def breaks_of(lives: Iterable[Distribution], end: float) -> Floats:
    """Return in order those between 0 and the end of the mission."""
    found, even = np.empty(0), np.linspace(0, end, _GRID + 1)
    for life in dict.fromkeys(each for each in lives if isinstance(each, TimedChance)):
        own = np.empty(0)
        for call in _calls(life):
            grid = np.unique(np.concatenate([even, own * (1 - MARGIN), own * (1 + MARGIN)]))
            if call.operation in _SIDED:  # the sides may cross and cross back within one step
                grid = np.union1d(grid, _closest(partial(_gap, life, call), grid))
            own = _merged(own, _changes(partial(_piece, life, call), grid))
        found = _merged(found, own)
    return found[(found > end * MARGIN) & (found < end * (1 - 4 * MARGIN))]


def peak(life: Distribution, end: float) -> float:
    """Return the highest probability that is seen during the mission, on a grid and on both sides of each break."""
    breaks = breaks_of([life], end)
    times = [np.linspace(end * MARGIN, end, _GRID), breaks * (1 - MARGIN), breaks * (1 + MARGIN)]
    return float(life.cdf(np.concatenate(times)).max())


def intervals_of_tests(lives: Iterable[Distribution]) -> Iterator[float]:
    """Yield the interval of each periodic test that runs on the mission time itself."""
    for life in {each for each in lives if isinstance(each, TimedChance)}:
        for call in _calls(life):
            if call.operation == PERIODIC_TEST and call.arguments[-1] == Name(MISSION_TIME):
                named = dict(zip(BUILT_INS[PERIODIC_TEST, len(call.arguments)].ranges, call.arguments, strict=True))
                yield float(evaluate(named["test interval"], life.values(np.array(0.0))))


def _calls(life: TimedChance) -> Iterator[Call]:
    """Yield each call that has pieces after those within it, whose breaks it needs to find its own."""
    formulas: list[Node] = [*dict(life.definitions).values(), life.formula]
    nodes = dict.fromkeys(node for formula in formulas for node in reversed(list(walk(formula))))
    return (node for node in nodes if isinstance(node, Call) and node.operation in _PIECES)


@np.errstate(all="ignore")
def _piece(life: TimedChance, call: Call, times: Floats) -> Floats:
    """Return a number for the smooth piece of an operation that each time is in."""
    values = life.values(times)
    number = _PIECES[call.operation](*(evaluate(each, values) for each in call.arguments))
    return np.broadcast_to(np.nan_to_num(number), times.shape)


@np.errstate(all="ignore")
def _gap(life: TimedChance, call: Call, times: Floats) -> Floats:
    """Return how far apart the two sides of a comparison are."""
    apart = evaluate(Call("-", call.arguments), life.values(times))
    return np.broadcast_to(np.nan_to_num(apart), times.shape)


def _closest(gap: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Return, around each time at which the gap is smaller than beside it, where it goes furthest towards crossing."""
    gaps = gap(grid)
    sizes = np.pad(np.abs(gaps), 1, constant_values=np.inf)
    dips = np.flatnonzero((sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:]))
    # A break has a time on each side, a hair apart, so the search reaches two times each way.
    left, right = grid[np.maximum(dips - 2, 0)], grid[np.minimum(dips + 2, len(grid) - 1)]
    for _ in range(_ZOOMS):
        check_time()
        times = np.linspace(left, right, _ZOOM_POINTS)
        best = (gap(times) * np.sign(gaps[dips])).argmin(axis=0)
        left, right = times[np.clip([best - 1, best + 1], 0, _ZOOM_POINTS - 1), np.arange(len(dips))]
    return (left + right) / 2


_PIECES: dict[str, Callable[..., Value]] = {
    **dict.fromkeys(_SIDED, lambda a, b: np.sign(a - b)),
    "abs": np.sign,
    # These are smooth, but turn. A short peak or condition may lie around the turn, and between the steps of a grid.
    "**": lambda base, _: np.less(base, 0) * 1.0,
    "*": lambda a, b: np.less(a, 0) + 2.0 * np.less(b, 0),
    "cosh": lambda a: np.less(a, 0) * 1.0,
    **dict.fromkeys(("sin", "cos", "tan"), lambda angle: np.floor(angle / (np.pi / 2))),
    "floor": np.floor,
    "ceil": np.ceil,
    "mod": lambda a, b: np.abs(np.trunc(a)) + np.pi * np.abs(np.trunc(b)),
    "Weibull": lambda _, __, shift, time: np.sign(time - shift),
    PERIODIC_TEST: phase_of_test,
}


def _changes(piece: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Return the times at which the piece changes, by halving each step whose ends differ."""
    pieces, found = piece(grid), [np.empty(0)]
    steps = np.array([grid[:-1], grid[1:], pieces[:-1], pieces[1:]])
    while (steps := steps[:, steps[2] != steps[3]]).size:
        check_time()
        _require_few(steps.shape[1])
        is_found = steps[1] - steps[0] <= np.maximum(steps[1], grid[-1] * MARGIN) * MARGIN / 4
        found.append(steps[1, is_found])
        left, right, first, last = steps[:, ~is_found]
        between = piece(middle := (left + right) / 2)
        steps = np.hstack([[left, middle, first, between], [middle, right, between, last]])
    return np.concatenate(found)


def _merged(some: Floats, others: Floats) -> Floats:
    times = np.sort(np.append(some, others))
    times = times[np.diff(times, prepend=-np.inf) > times * MARGIN / 2]
    _require_few(len(times))
    return times


def _require_few(count: int) -> None:
    if count > MAX_BREAKS:
        raise TooLargeError(f"the probabilities jump more than {MAX_BREAKS:,} times within the mission")
