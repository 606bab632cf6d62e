"""The values of its one variable at which an expression may jump, turn sharply or peak, found from all of its parts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.expressions.program import compute, names_in
from reliamc.expressions.tree import Call, Node, Number, walk

_COMPARING = ("<", "<=", ">", ">=", "==", "!=", "min", "max")
_PERIODIC = ("sin", "cos", "tan")
_QUARTER_TURNS = 2000  # of a periodic function that are followed
# np.unique would import numpy.ma, and so slow every start.
_GRID = np.array(sorted({*np.geomspace(1e-300, 1e300, 1201), *np.geomspace(1e-9, 1e15, 1537)}))
_MOST_TURNS = 4 * _QUARTER_TURNS  # of one part, beyond which they are rounding noise or too many to follow
_ZOOMS, _ZOOM_POINTS = 20, 17  # each zoom narrows a bracket eightfold, so these reach the last digit
Part = Callable[[Floats], Floats]


class Landmarks(NamedTuple):
    times: tuple[float, ...] = ()
    complete_until: float = math.inf
    """The value beyond which a periodic function under a comparison may switch it unseen."""


@np.errstate(all="ignore")
def landmarks(tree: Node, name: str) -> Landmarks:
    """Return the positive values of a name at which any part of a tree, or any comparison in it, is 0 or turns.

    The parts are taken from the leaves up, each on a grid that holds the landmarks so far. So a narrow window is found
    through the zero of what it is a window on, however it is written.
    """
    calls = [node for node in dict.fromkeys(walk(tree)) if isinstance(node, Call) and names_in(node)]
    switched = {part for call in calls if call.operation in (*_COMPARING, "where") for part in walk(call)}
    literals = [node.value for node in walk(tree) if isinstance(node, Number) and 0 < node.value < math.inf]
    found, complete_until = np.unique(literals), math.inf

    def function(node: Node) -> Part:
        return lambda times: np.broadcast_to(np.asarray(compute(node, {name: times}), dtype=float), times.shape)

    for call in sorted(calls, key=lambda call: sum(1 for _ in walk(call))):
        grid = np.union1d(_GRID, found)
        if call.operation in _PERIODIC:
            quarters, last = _quarter_turns(function(call.arguments[0]), grid)
            found, complete_until = (
                np.union1d(found, quarters),
                min(complete_until, last if call in switched else math.inf),
            )
            continue
        part = function(Call("-", call.arguments) if call.operation in _COMPARING else call)
        grid = grid[grid <= complete_until]
        turns = _turns(part, grid)
        found = np.unique(np.concatenate([found, turns, _zeros(part, np.union1d(grid, turns))]))
    return Landmarks(tuple(found.tolist()), complete_until)


def _zeros(part: Part, grid: Floats) -> Floats:
    """Return both neighbours of each change of sign."""
    signs = np.nan_to_num(np.sign(part(grid)))
    changes = np.flatnonzero(signs[1:] != signs[:-1])[:_MOST_TURNS]
    return np.concatenate(
        _bisected(lambda t: np.nan_to_num(np.sign(part(t))) != signs[changes], grid[changes], grid[changes + 1])
    )


def _bisected(is_past: Callable[[Floats], Flags], low: Floats, high: Floats) -> tuple[Floats, Floats]:
    for _ in range(3 * _ZOOMS if len(low) else 0):
        middle = low + (high - low) / 2
        past = is_past(middle)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return low, high


def _turns(part: Part, grid: Floats) -> Floats:
    values = part(grid)
    rises = np.diff(values)
    # Rounding makes a flat part ripple in its last digits.
    rises[~(np.abs(rises) > 1e-13 * np.abs(values[1:]))] = 0
    at = np.flatnonzero(np.sign(rises[:-1]) * np.sign(rises[1:]) < 0)[:_MOST_TURNS]
    low, high, sign = grid[at], grid[at + 2], np.sign(rises[at])[:, None]
    for _ in range(_ZOOMS if len(at) else 0):
        points = np.linspace(low, high, _ZOOM_POINTS, axis=1)
        best = np.clip(np.nan_to_num(sign * part(points), nan=-np.inf).argmax(axis=1), 1, _ZOOM_POINTS - 2)
        low, high = points[np.arange(len(at)), best - 1], points[np.arange(len(at)), best + 1]
    return (low + high) / 2


def _quarter_turns(angle: Part, grid: Floats) -> tuple[Floats, float]:
    """Return where an angle passes the first multiples of a right angle, and from where on they are left out."""
    quarters = np.floor(np.nan_to_num(angle(grid), posinf=0, neginf=0) / (math.pi / 2))
    passed = np.abs(np.diff(quarters))
    counts = np.diff(np.minimum(np.cumsum(passed), _QUARTER_TURNS), prepend=0).astype(np.intp)
    cell = np.repeat(np.arange(len(counts)), counts)
    place, way = np.arange(len(cell)) - np.repeat(np.cumsum(counts) - counts, counts), np.sign(np.diff(quarters))[cell]
    targets = (quarters[cell] + (way > 0) + way * place) * (math.pi / 2)
    _, times = _bisected(lambda t: way * (angle(t) - targets) >= 0, grid[cell], grid[cell + 1])
    return times, float(times[-1]) if passed.sum() > _QUARTER_TURNS else math.inf
