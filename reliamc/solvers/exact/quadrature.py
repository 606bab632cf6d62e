"""The mean of a function of a life, from its distribution alone; and the mean of a function over a schedule."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from reliamc.arrays import Array, Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import DivergentError, TooLargeError, UnsuitableError

LifeChances = Callable[[Floats], tuple[Floats, Floats]]
"""Of times: P(life <= t) and P(life > t)."""

_EARLIEST, _LATEST = 1e-300, 1e300
_MAX_PANELS = 20_000
_THIN = 1e-14
_MAX_POINTS = 2e7  # at which a function is read over a schedule
_MANY_STRETCHES, _LOOSE = (
    200,
    1e-7,
)  # the tolerance where there are many; it is the coarse rule's error
_FIRST_PANEL = 48  # in mean times of the fastest change, of which the first two points are a fifth apart
_GRADING = 16  # the ratio of neighbouring panels at the start of a stretch


def chebyshev_rule(points: int) -> tuple[Floats, Floats]:
    """Chebyshev points x on [0, 1], and W with g(x) W F(x) = the integral of g dF for their interpolants."""
    x = -np.cos(np.linspace(0, np.pi, points))
    basis = np.linalg.inv(chebyshev.chebvander(x, points - 1))
    nodes, weights = np.polynomial.legendre.leggauss(points)
    values, slopes = chebyshev.chebval(nodes, basis), chebyshev.chebval(nodes, chebyshev.chebder(basis))
    return (x + 1) / 2, (values * weights) @ slopes.T


PANEL_POINTS = 25
NODES, FINE_RULE = chebyshev_rule(PANEL_POINTS)
_, COARSE_RULE = chebyshev_rule(13)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, PANEL_POINTS - 1))
_SLOPES = 2 * chebyshev.chebval(2 * NODES - 1, chebyshev.chebder(TO_SERIES))


def slopes(values: Floats, times: Floats) -> Floats:
    """Return the slopes of a function from its values at the times that `means_over` reads, panel after panel."""
    values, times = values.reshape(-1, PANEL_POINTS), times.reshape(-1, PANEL_POINTS)
    return np.asarray(((values - values[:, :1]) @ _SLOPES / (times[:, -1:] - times[:, :1])).ravel())


@dataclass(frozen=True)
class _Integrand:
    function: Callable[[Floats], Array]
    distribution: LifeChances

    @np.errstate(over="ignore", invalid="ignore")
    def panels(self, left: Floats, right: Floats) -> Floats:
        """The integral and its error (2, panel). The ends are among the points, so no step can hide."""
        t = left[:, None] * np.exp(np.log(right / left)[:, None] * NODES)
        t[:, -1] = right
        down, up = (part.reshape(t.shape) for part in self.distribution(t.ravel()))
        # Differences are taken in whichever tail is small, where they keep their digits.
        mass = np.where(up[:, :1] < 0.5, up[:, :1] - up, down - down[:, :1])
        # The function need only be defined where the life can be.
        possible = np.broadcast_to(mass[:, -1:] != 0, t.shape)
        values = np.zeros(t.shape)
        values[possible] = self.function(t[possible])
        fine = np.einsum("pi,pi->p", values @ FINE_RULE, mass)
        coarse = np.einsum("pi,pi->p", values[:, ::2] @ COARSE_RULE, mass[:, ::2])
        # A panel too thin to split is a jump of the life, which belongs to its right end.
        thin = right <= left * (1 + _THIN)
        fine = np.where(thin, values[:, -1] * mass[:, -1], fine)
        return np.array([fine, np.where(thin, 0, np.abs(fine - coarse))])

    def atom(self, t: float, mass: float) -> float:
        return float(self.function(np.array([t]))[0]) * mass if mass > 0 else 0.0


def expectation(
    function: Callable[[Floats], Array],
    distribution: LifeChances,
    corners: Iterable[float],
    tolerance: float = 1e-11,
) -> tuple[float, float]:
    """The mean of function(life) and an estimate of its error, by adaptive panels in log time.

    `corners` are times at which either function may jump. Lives of 0 and of infinity count as such.
    """
    integrand = _Integrand(function, distribution)
    edges = _edges(distribution, corners)
    (at_zero, _, _), (_, at_end, never) = distribution(np.array([0, _LATEST, math.inf]))
    if at_end - never > 1e-100:
        raise UnsuitableError("lives beyond 1e300 are too likely here for the mean to be computed")
    early = float(distribution(edges[:1])[0][0] - at_zero)
    ends = integrand.atom(0, at_zero) + integrand.atom(edges[0], early) + integrand.atom(math.inf, never)
    left, right = edges[:-1], edges[1:]
    value, error = integrand.panels(left, right)
    while len(left) < _MAX_PANELS:
        check_time()
        # A function may overflow in the part of a panel that no life reaches, so such a panel is split too.
        size = np.abs(value[np.isfinite(value)]).sum() + abs(ends)
        split = ~(error <= tolerance * size / len(left))
        if error.sum() <= tolerance * size or not split.any():
            break
        middle = np.sqrt(left[split]) * np.sqrt(right[split])
        new_left, new_right = np.append(left[split], middle), np.append(middle, right[split])
        value, error = np.hstack([np.array([value, error])[:, ~split], integrand.panels(new_left, new_right)])
        left, right = np.append(left[~split], new_left), np.append(right[~split], new_right)
    _require_convergence(value, distribution, left, right)
    return float(value.sum() + ends), float(error.sum() + 1e-15 * np.abs(value).sum())


def _edges(distribution: LifeChances, corners: Iterable[float]) -> Floats:
    """Panels wherever the life has any chance of lying, and a hair-thin one under each possible jump."""
    grid = np.geomspace(_EARLIEST, _LATEST, 76)
    down, up = distribution(grid)
    moving = np.flatnonzero((np.diff(down) != 0) | (np.diff(up) != 0))
    grid = grid[moving[0] : moving[-1] + 2] if len(moving) else grid[:2]
    jumps = np.array([t for t in corners if grid[0] < t <= grid[-1]])
    return np.unique(np.concatenate([grid, jumps, np.nextafter(jumps, 0)]))


def _require_convergence(value: Floats, distribution: LifeChances, left: Floats, right: Floats) -> None:
    """A mean that exists owes nothing to the far ends of the range of floating-point numbers."""
    if np.isfinite(value).all():
        (down, _), (_, up) = distribution(right), distribution(left)
        remote = (np.minimum(down, up) < 1e-280) | (right < 1e-280)
        if np.abs(value[remote]).sum() <= 1e-10 * np.abs(value).sum():
            return
    raise DivergentError("this mean is infinite or out of range: the function grows too fast with the life")


def mean_over(
    function: Callable[[Ints, Floats], Floats],
    lengths: Floats,
    fastest: float,
    tolerance: float = 1e-11,
    breaks: Floats | None = None,
) -> tuple[float, float]:
    """Return the mean of a function of a stretch and a time into it, and its error, by adaptive Clenshaw-Curtis panels.

    The function may rise and fall at the rate `fastest` as a stretch begins, and is otherwise monotone or slow
    between the `breaks`, which are times from the start of the first stretch.
    """
    means, errors = means_over(lambda *at: function(*at)[None], lengths, fastest, np.array([tolerance]), breaks)
    return float(means[0]), float(errors[0])


def means_over(
    function: Callable[[Ints, Floats], Floats],
    lengths: Floats,
    fastest: float,
    tolerances: Floats,
    breaks: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Do as `mean_over` does, for a function with a row of values for each of the tolerances."""
    if len(lengths) > _MANY_STRETCHES:
        tolerances = np.maximum(tolerances, _LOOSE)
    stretch, left, right = _graded(lengths, fastest)
    if breaks is not None:
        stretch, left, right = _cut(stretch, left, lengths, breaks)
    total, error, points = np.zeros(len(tolerances)), np.zeros(len(tolerances)), 0
    while len(left):
        check_time()
        # Like panels are neighbours, so that a function can share its work among them.
        order = np.lexsort((right, left))
        stretch, left, right = stretch[order], left[order], right[order]
        times, width = left[:, None] + np.outer(right - left, NODES), right - left
        points += times.size
        if points > _MAX_POINTS:
            raise TooLargeError("the schedules have too many dates for numerical integration")
        values = function(np.repeat(stretch, len(NODES)), times.ravel()).reshape(-1, *times.shape)
        fine = values @ (FINE_RULE @ NODES) * width
        errors = np.abs(fine - values[..., ::2] @ (COARSE_RULE @ NODES[::2]) * width)
        # Each panel is held to the tolerance in itself, unless it is a negligible part of the whole.
        sizes = np.maximum(fine, np.abs(total + fine.sum(axis=1))[:, None] / len(lengths) / 64)
        split = (errors > tolerances[:, None] * sizes).any(axis=0) & (width > _THIN * right + _EARLIEST * lengths.max())
        total, error = total + fine[:, ~split].sum(axis=1), error + errors[:, ~split].sum(axis=1)
        stretch, left, right = stretch[split], left[split], right[split]
        middle = np.where(left > 0, (left + right) / 2, right / _GRADING)
        stretch, left, right = np.tile(stretch, 2), np.append(left, middle), np.append(middle, right)
    return total / lengths.sum(), (error + 1e-14 * np.abs(total)) / lengths.sum()


def _graded(lengths: Floats, fastest: float) -> tuple[Ints, Floats, Floats]:
    """Return the stretch, start and end of panels that grow from the start of each stretch, alike in all of them."""
    longest = float(lengths.max())
    first = min(_FIRST_PANEL / fastest, longest) if fastest else longest
    inner = np.exp(np.arange(math.log(first), math.log(longest), math.log(_GRADING)))
    edges = np.minimum(lengths[:, None], np.array([0, *inner, longest]))
    stretch, place = np.nonzero(np.diff(edges) > 0)
    return stretch, edges[stretch, place], edges[stretch, place + 1]


def _cut(stretch: Ints, left: Floats, lengths: Floats, breaks: Floats) -> tuple[Ints, Floats, Floats]:
    """Return the stretch, start and end of each panel, once those that start at `left` are cut at the breaks too."""
    dates = np.append(0, np.cumsum(lengths))
    breaks = breaks[(breaks > 0) & (breaks < dates[-1])]
    within = np.searchsorted(dates, breaks, side="right") - 1
    stretch, left = np.append(stretch, within), np.append(left, np.minimum(breaks - dates[within], lengths[within]))
    order = np.lexsort((left, stretch))
    stretch, left = stretch[order], left[order]
    right = np.where(np.diff(stretch, append=-1) == 0, np.roll(left, -1), lengths[stretch])
    return stretch[right > left], left[right > left], right[right > left]
