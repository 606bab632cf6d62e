"""The life of a dynamic gate or a sequence over independent inputs with any distributions, by quadrature."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.solvers.exact.quadrature import COARSE_RULE, FINE_RULE, NODES, TO_SERIES, LifeChances

NEGLIGIBLE = 1e-100
"""The chance below which digits are not kept."""
_EDGES = np.array([0, 1e-9, 1e-5, 3e-3, 0.1, 1])  # of the first panels, as shares of the way from an end to the middle
_GRADING = 1e-4  # the share of a panel at an end that is split off
_TRUSTED = 0.01  # relative: the error of a panel that counts towards the size of the whole
_THIN = 1e-7  # relative: a panel that is not split further
_LEAST = 1e-300  # a chance that counts as none
_RANGE = 1e290  # of the times in a table, and of their inverses
_MAX_PANELS = 150_000  # for one table; they take a second or two
_MAX_TABLE, _MAX_CORNERS = 2000, 200  # panels of a table that are split at once; corners of one life
_NOT_CONVERGING = "numerical integration over a dynamic gate does not converge"

Integrand = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""Of a time u at which one input fails and the time left from then: the chances that the gate is down and up."""


class Life(NamedTuple):
    """A distribution whose only atoms are at 0 and at infinity."""

    chances: LifeChances
    corners: frozenset[float]


def priority_and(first: Life, second: Life, tolerance: float) -> Life:
    return _over(second, lambda u, _: first.chances(u), first.corners, (), tolerance)


def priority_or(first: Life, rival: Life, tolerance: float) -> Life:
    return _over(first, lambda u, _: rival.chances(u)[::-1], rival.corners, (), tolerance)


def with_spare(first: Life, spare: Life, dormancy: float, tolerance: float) -> Life:
    """Return the life of a unit and its spare, which has aged `dormancy` times u if it takes over at u."""
    if len(first.corners) * len(spare.corners) > _MAX_CORNERS:
        raise TooLargeError(
            "the life distributions under a dynamic gate have too many breakpoints for numerical integration"
        )
    corners = {u + max(age - dormancy * u, 0) for u in (0, *first.corners) for age in spare.corners}
    corners |= {age / dormancy for age in spare.corners if dormancy}
    kinks = [(age, dormancy) for age in spare.corners if dormancy != 1]
    return _over(first, lambda u, left: spare.chances(dormancy * u + left), corners, kinks, tolerance)


def tabulated(life: Life, tolerance: float) -> Life:
    """Return the same life, in a form that is quick to read."""
    return Life(_Table(lambda times: np.array(life.chances(times)), life.corners, tolerance), life.corners)


def _over(
    life: Life, integrand: Integrand, corners: Iterable[float], kinks: Sequence[tuple[float, float]], tolerance: float
) -> Life:
    """Return the life of a gate that is up until `life` ends, and then as the integrand says."""
    corners = life.corners.union(corners)
    return Life(_Table(_Integral(life, integrand, corners, kinks, tolerance), corners, tolerance), corners)


class _Integral:
    """Each half of the range has panels that are even in the logarithm of the distance from its end.

    So a density that is infinite at 0 does no harm. Only chances are read, and both ends of a panel are among its
    points, so no narrow peak can hide.
    """

    def __init__(
        self,
        life: Life,
        integrand: Integrand,
        corners: Iterable[float],
        kinks: Sequence[tuple[float, float]],
        tolerance: float,
    ) -> None:
        self._life, self._integrand, self._tolerance = life, integrand, tolerance
        self._corners, self._kinks, self._panels = list(corners), kinks, 0

    def __call__(self, times: Floats) -> Floats:
        """Return the chances (down or up, time)."""
        total = np.array(self._integrand(np.zeros_like(times), times)) * self._life.chances(np.zeros(1))[0]
        total[1] += self._life.chances(times)[1]
        owner, is_late, near, far = self._first_panels(times)
        while len(owner):
            check_time()
            self._panels += len(owner)
            if self._panels > _MAX_PANELS:
                raise TooLargeError(_NOT_CONVERGING)
            values, errors = self._rule(times[owner, None], is_late[:, None], near[:, None], far[:, None])
            # A value that is all error must not loosen the tolerance of the other panels.
            trusted = np.where(errors < _TRUSTED * values, values, 0)
            sizes = np.abs(total + [np.bincount(owner, each, len(times)) for each in trusted])[:, owner] + NEGLIGIBLE
            split = (errors > self._tolerance * sizes).any(axis=0) & (far - near > _THIN * far) & (far > _LEAST)
            total += [np.bincount(owner[~split], each[~split], len(times)) for each in values]
            owner, is_late, near, far = np.tile(owner[split], 2), np.tile(is_late[split], 2), near[split], far[split]
            middle = np.where(near > 0, np.sqrt(near) * np.sqrt(far), far * _GRADING)
            near, far = np.append(near, middle), np.append(middle, far)
        return np.asarray(total)

    def _first_panels(self, times: Floats) -> tuple[Ints, Flags, Floats, Floats]:
        """Return for each panel which time it is for, whether it is in the later half, and its two distances."""
        t = times[:, None]
        breaks = np.hstack([t * 0 + self._corners, *((t - age) / (1 - speed) for age, speed in self._kinks)])
        halves = [np.hstack([t / 2 * _EDGES, np.clip(each, 0, t / 2)]) for each in (breaks, t - breaks)]
        edges = np.sort(np.stack(halves, axis=1))
        owner, half, place = np.nonzero(np.diff(edges) > 0)
        return owner, half == 1, edges[owner, half, place], edges[owner, half, place + 1]

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _rule(self, t: Floats, is_late: Flags, near: Floats, far: Floats) -> tuple[Floats, Floats]:
        """Return the integrals and their errors (down or up, panel)."""
        distance = np.where(near > 0, near * np.exp(np.log(far / near) * NODES), far * NODES)
        distance[:, -1:] = far
        u, left = np.where(is_late, t - distance, distance), np.where(is_late, distance, t - distance)
        down, up = (each.reshape(u.shape) for each in self._life.chances(u.ravel()))
        # Differences are taken in whichever tail is small, where they keep their digits.
        is_tail = up[:, :1] < 0.5
        mass = np.where(is_tail, up[:, :1] - up, down - down[:, :1]) * np.where(is_late, -1, 1)
        values = np.array(self._integrand(u.ravel(), left.ravel())).reshape(2, *u.shape)
        fine, coarse = (
            ((values @ FINE_RULE) * mass).sum(axis=2),
            ((values[..., ::2] @ COARSE_RULE) * mass[:, ::2]).sum(axis=2),
        )
        # Where both functions jump between the same two points, the two rules make the same mistake.
        return fine, np.abs(fine - coarse) + _misfit(values) * _misfit(mass)


class _Table:
    """The logarithms of both chances as polynomials in that of the time, on panels that are split until they fit."""

    def __init__(self, function: Callable[[Floats], Floats], corners: Iterable[float], tolerance: float) -> None:
        self._at_zero = function(np.zeros(1))
        coarse = np.linspace(-math.log(_RANGE), math.log(_RANGE), 60)
        logs = _logs(function(np.exp(coarse)))
        moving = np.flatnonzero((np.abs(np.diff(logs)) > tolerance / 100).any(axis=0))
        coarse = coarse[moving[0] : moving[-1] + 2] if len(moving) else coarse[:2]
        edges = np.unique([*coarse[:: max(len(coarse) // 4, 1)], coarse[-1], *map(math.log, filter(None, corners))])
        left, right, done = edges[:-1], edges[1:], []
        while len(left):
            if len(left) > _MAX_TABLE:
                raise TooLargeError(_NOT_CONVERGING)
            logs = _logs(function(np.exp(left[:, None] + np.outer(right - left, NODES)).ravel()))
            series = (logs := logs.reshape(2, len(left), -1)) @ TO_SERIES.T
            is_small, is_off = (
                logs.max(axis=2) < math.log(NEGLIGIBLE),
                _misfit(logs) > tolerance,
            )
            # A polynomial that does not fit may swing far out, so a straight line takes its place.
            line = np.stack([logs[..., -1] + logs[..., 0], logs[..., -1] - logs[..., 0]], axis=2) / 2
            series[is_off] = np.pad(line[is_off], ((0, 0), (0, len(NODES) - 2)))
            split = (is_off & ~is_small).any(axis=0) & (right - left > _THIN)
            done.append((left[~split], right[~split], series[:, ~split]))
            middle = (left + right)[split] / 2
            left, right = np.append(left[split], middle), np.append(middle, right[split])
        order = np.argsort(lefts := np.concatenate([each[0] for each in done]))
        self._left, self._right = lefts[order], np.concatenate([each[1] for each in done])[order]
        self._series = np.concatenate([each[2] for each in done], axis=1)[:, order].transpose(2, 0, 1).copy()

    @np.errstate(divide="ignore")
    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        x = np.clip(np.log(times), self._left[0], self._right[-1])
        panel = np.searchsorted(self._left, x, side="right") - 1
        twice = 4 * (x - self._left[panel]) / (self._right - self._left)[panel] - 2
        last = before = np.zeros((2, len(times)))
        for terms in self._series[:0:-1]:  # Clenshaw's recurrence
            last, before = terms.take(panel, axis=1) + twice * last - before, last
        values = np.exp(np.minimum(self._series[0].take(panel, axis=1) + twice / 2 * last - before, 0))
        down, up = np.where(times > 0, np.where(values > 2 * _LEAST, values, 0), self._at_zero)
        return down, up


def _misfit(values: Floats) -> Floats:
    """Return about how far a function is from the polynomial through its values (..., point)."""
    return np.asarray(np.abs(values @ TO_SERIES[-4:].T).max(axis=-1))


def _logs(chances: Floats) -> Floats:
    return np.log(np.maximum(chances, _LEAST))
