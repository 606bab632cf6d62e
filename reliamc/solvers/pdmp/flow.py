"""One step of the variables and the hazards for every path, by Dormand and Prince's pair with dense output."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.expressions.tree import Value
from reliamc.solvers.pdmp.dormand_prince import DENSE_WEIGHTS, ERROR_WEIGHTS, NODES, STAGE_WEIGHTS
from reliamc.solvers.pdmp.layout import Layout

TOLERANCE = 1e-7
_SAMPLES = np.linspace(0, 1, 5)
_MAX_TURN = 1.5  # radians between two samples
_PAST = 1e-9  # of a bracket: how far beyond a boundary a path may be stopped
_MAX_ITERATIONS, _NARROWEST = 80, 1e-13  # of the root finder and its bracket


def stacked(rows: list[Value], shape: tuple[int, ...]) -> Floats:
    table = np.empty((len(rows), *shape))
    for index, row in enumerate(rows):
        table[index] = row
    return table


@dataclass(frozen=True)
class Arc:
    """A step of length `h` as a polynomial in its share. Rows are the variables, then each rate's integral."""

    t: Floats
    h: Floats
    terms: Floats
    """(power, row, path)"""

    def at(self, share: Floats) -> Floats:
        """Return the values (row, *share's shape) at these shares. The last axis is the path."""
        terms = self.terms if share.ndim == 1 else self.terms[:, :, None]
        total: Floats = terms[4] * share
        for power in (3, 2, 1):
            total += terms[power]
            total *= share
        total += terms[0]
        return total

    def take(self, which: Ints) -> "Arc":
        return Arc(self.t[which], self.h[which], self.terms.take(which, axis=2))


def attempt(
    layout: Layout, steady: dict[str, Value], t: Floats, y: Floats, h: Floats, live: Flags
) -> tuple[Arc, Floats, Floats]:
    """Return the arc, each row's error and its first slope. `live` (rate, path) says which rates apply."""
    # Conditions keep their truth over the step, so the flow is smooth up to the boundary at which the step is cut.
    held, size = layout.flow.hold(steady | layout.moving(t, y)), len(y)
    slopes = np.empty((len(NODES), size + len(live), len(t)))
    for stage, (node, weights) in enumerate(zip(NODES, STAGE_WEIGHTS, strict=True)):
        moved = y + h * _combine(weights, slopes[:stage, :size]) if stage else y
        for row, value in enumerate(layout.flow.read(held, layout.moving(t + node * h, moved))):
            slopes[stage, row] = value
        if (undefined := np.isnan(slopes[stage])).any():
            # Beyond its boundary a branch may have no value.
            np.copyto(slopes[stage], stacked(layout.slopes(steady, t + node * h, moved), t.shape), where=undefined)
    if not live.all():
        np.copyto(slopes[:, size:], 0, where=~live)
    terms = np.zeros((5, *slopes.shape[1:]))
    terms[0, :size], terms[1:] = y, h * _combine(DENSE_WEIGHTS.T, slopes)
    return Arc(t, h, terms), np.abs(h * _combine(ERROR_WEIGHTS, slopes)), slopes[0]


def _combine(weights: Floats, slopes: Floats) -> Floats:
    """Return the weighted sums over the stages, as `tensordot` would with more overhead."""
    sums: Floats = np.dot(weights, slopes.reshape(len(slopes), -1))
    return sums.reshape(weights.shape[:-1] + slopes.shape[1:])


class Scan:
    """Where along each arc a watched boundary is first crossed."""

    def __init__(self, layout: Layout, arc: Arc, states: Array, steady: dict[str, Value]) -> None:
        self._layout, self._arc, self._states = layout, arc, states
        self._watched = layout.watching(states)[:, None]
        shares = np.repeat(_SAMPLES[:, None], len(arc.t), axis=1)
        self.values = _boundaries(layout, arc, steady, shares)
        signs = np.sign(self.values)
        # A path that starts on a boundary crosses it by moving off, either way.
        self._crossed = (signs[:, 1:] != signs[:, :1]) & self._watched
        self._passed = np.logical_or.accumulate(self._crossed.any(axis=0))
        self.crosses: Flags = self._passed[-1]

    @cached_property
    def unresolved(self) -> Flags:
        """Tell whether a boundary might be crossed and crossed back between two samples."""
        values, slopes = self.values, np.diff(self.values, axis=1)
        bend = np.abs(np.diff(slopes, axis=1)).max(axis=1, keepdims=True, initial=0)
        clear = (np.minimum(np.abs(values[:, 1:]), np.abs(values[:, :-1])) >= bend / 2) & ~self._crossed
        unsafe = (~(clear | (np.abs(slopes) >= 2 * bend)) & self._watched).any(axis=0)
        unsafe[1:] &= ~self._passed[:-1]
        # Samples that are whole cycles apart would look smooth, whatever happens between them.
        unsafe |= (np.abs(slopes[self._layout.angles]) > _MAX_TURN).any(axis=0)
        return np.asarray(unsafe.any(axis=0))

    def first_crossing(self, accepted: Flags) -> Floats:
        """Return the share of each arc that lies just past its first crossing, or 1 where there is none."""
        shares, which = np.ones(len(accepted)), np.flatnonzero(self.crosses & accepted)
        if len(which):
            part = self._passed[:, which].argmax(axis=0)
            before, after = self.values[:, part, which], self.values[:, part + 1, which]
            crossed, arc = self._crossed[:, part, which], self._arc.take(which)
            steady = self._layout.steady(self._states.take(which, axis=1))

            def beyond(values: Floats) -> Floats:
                return np.asarray(np.where(crossed, values / (after - before), -np.inf).max(axis=0))

            shares[which] = just_past(
                lambda share: beyond(_boundaries(self._layout, arc, steady, share)),
                (_SAMPLES[part], beyond(before)),
                (_SAMPLES[part + 1], beyond(after)),
            )
        return shares


def just_past(
    function: Callable[[Floats], Floats],
    before: tuple[Floats, Floats],
    after: tuple[Floats, Floats],
    narrowest: float = _NARROWEST,
) -> Floats:
    """Return the first point at which a function, of about unit rise between two (point, value) ends, is above 0."""
    (low, below), (high, above) = before, after
    below, above, closest = below - _PAST / 2, above - _PAST / 2, above
    last = np.zeros(len(low), dtype=bool)
    for turn in range(_MAX_ITERATIONS):
        if not (going := (closest > _PAST) & (high - low > narrowest)).any():
            break
        # The Illinois rule, with a bisection now and then for functions that jump.
        step = 0.5 if turn > 8 and turn % 2 else np.nan_to_num(np.clip(below / (below - above), 0, 1), nan=0.5)
        point = low + (high - low) * step
        value = function(point)
        past = (value > 0) & going
        damping = np.where((past == last) & (turn > 0), 0.5, 1)
        low, below = np.where(past, low, point), np.where(past, below * damping, value - _PAST / 2)
        high, above = np.where(past, point, high), np.where(past, value - _PAST / 2, above * damping)
        closest, last = np.where(past, value, closest), past
    return high


def _boundaries(layout: Layout, arc: Arc, steady: dict[str, Value], shares: Floats) -> Floats:
    variables = Arc(arc.t, arc.h, arc.terms[:, : len(layout.model.initial)]).at(shares)
    held = layout.boundaries.hold(steady)
    return stacked(layout.boundaries.read(held, layout.moving(arc.t + shares * arc.h, variables)), shares.shape)
