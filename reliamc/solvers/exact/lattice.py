"""The renewal equation of one repairable component, on evenly spaced times.

Each life and repair is shared between the two nodes around it in the way that keeps its mean. So a repair may be far
shorter than a step, and a step far longer than a life. With F_i the chance that mode i ends a life by a time, G_i the
distribution of its repair, and * for convolution, the equations of the alternating renewal process are

    R = start + R * sum_i F_i * G_i    the expected number of lives begun,
    N_i = R * F_i                      the expected number of failures in mode i,
    U_i = N_i * (1 - G_i)              the chance of being down in that mode.

Where all is smooth, the error is of the order of the step squared.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.deadline import check_time
from reliamc.model.distributions import Demand, Distribution, Fixed
from reliamc.solvers.exact.quadrature import chebyshev_rule

_MARGIN = 32  # steps beyond the end of a grid, which interpolation needs
_POINTS, _STIELTJES = chebyshev_rule(5)
_WEIGHTS = _STIELTJES @ _POINTS
_TAILS = 1 / (1 + np.exp(np.concatenate([np.arange(0, 20, 0.5), np.arange(20, 72, 2)])))  # down to 4e-31
_RATIOS = 2 ** (-np.arange(160) / 4)  # of ever shorter pieces, for a density that is infinite at 0
_GRADED_STEPS = 8  # beyond which one step is a small share of the time so far
_PADDING, _ALIASING = 3, 1e-12  # damping leaves this much of what wraps round, and costs 4 digits of rounding
_MAX_CACHED = 4096  # steps


class Mode(NamedTuple):
    """One way in which a component fails. Without a repair, its repair time is `NEVER`."""

    life: Distribution
    repair: Distribution


class Grid(NamedTuple):
    """The chances (mode, node) of being down, but for the outages of strikes, and the largest with them."""

    down: Floats
    peak: Floats


class TimedFailure(NamedTuple):
    """A failure in one mode at one very instant. If its repair is fixed too, it may come again every `period`."""

    mode: int
    time: float
    chance: float
    period: float = math.inf
    again: float = 0.0
    """The chance that the next one follows."""


def strikes_of(modes: Sequence[Mode]) -> list[TimedFailure]:
    """Return the failures that have a chance of coming at one very instant. No grid could follow their sharp edges."""
    strikes, spared, lives = [], 1.0, [mode.life for mode in modes]
    for index, life in enumerate(lives):
        if isinstance(life, Demand):
            strikes.append(TimedFailure(index, 0.0, spared * life.probability))
            spared *= life.never
    starts = [
        (0.0, spared),
        *((modes[s.mode].repair.mean, s.chance) for s in strikes if _has_fixed_repair(modes[s.mode])),
    ]
    for index, mode in enumerate(modes):
        if isinstance(mode.life, Fixed) and (chance := _outlasted(lives, index)):
            recurrence = (mode.life.value + mode.repair.mean, chance) if _has_fixed_repair(mode) else ()
            strikes += [
                TimedFailure(index, time + mode.life.value, share * chance, *recurrence) for time, share in starts
            ]
    return strikes


def _has_fixed_repair(mode: Mode) -> bool:
    return isinstance(mode.repair, Fixed)


@lru_cache(maxsize=4096)
def quantiles(distribution: Distribution) -> Floats:
    """Return ascending finite times between which a distribution is smooth, and beyond which it has all but ended."""
    times = np.concatenate([distribution.quantile(_TAILS), distribution.isf(_TAILS), distribution.corners])
    return np.unique(times[np.isfinite(times)])


def solve_grids(modes: Sequence[Mode], step: float, steps: int, of_failures: bool = False) -> list[Grid]:
    """Return the solutions with this step, with twice it, and with four times it.

    Those `of_failures` hold the slope of N in place of U, without the first failure.
    """
    lives, repairs = zip(*modes, strict=True)
    # Plants have few distinct lives and repairs, in many combinations.
    life_table, repair_table = (f if steps <= _MAX_CACHED else f.__wrapped__ for f in (_life_table, _repair_table))
    alive, ends = life_table(lives, step, steps + _MARGIN)
    lasting, kernels = np.stack([repair_table(repair, step, steps + _MARGIN) for repair in repairs], axis=1)
    if of_failures:
        kernels[:], kernels[:, 0] = 0, 1 / step
    grids = []
    for factor in (1, 2, 4):
        check_time()
        if factor > 1:
            alive, lasting = ((each[..., ::2] + each[..., 1::2]) / 2 for each in (alive, lasting))
            ends, kernels = _coarser(ends), _coarser(kernels) / 2
        grids.append(_solve(modes, alive, np.array([ends, lasting, kernels]), _PADDING * steps // factor))
        if of_failures:
            spared = math.prod(life.never for life in lives if isinstance(life, Demand))
            has_density = np.array([[not isinstance(life, Fixed)] for life in lives])
            grids[-1].down[:] -= spared * has_density * ends * kernels[:, :1]
    return grids


def _solve(modes: Sequence[Mode], alive: Floats, tables: Floats, size: int) -> Grid:
    """Solve for U. Fast because on a circle |z| < 1 the convolutions are products of Fourier transforms."""
    damping, difference = (_circle if size <= _PADDING * _MAX_CACHED else _circle.__wrapped__)(len(alive), size)
    ends, lasting, kernels = np.fft.rfft(tables * damping, size)
    check_time()
    strikes = strikes_of(modes)
    start = 1 - difference * sum(strike.chance * lasting[strike.mode] for strike in strikes if strike.time == 0)
    # One minus the transform of a cycle is taken from the cycle's tail, where nothing cancels.
    tail = np.fft.rfft(alive * damping, size) + (ends * lasting).sum(axis=0)
    outages = ends * kernels
    spectrum = outages * (start / (difference * tail))
    down = np.fft.irfft(spectrum, size)[:, : len(alive)] / damping
    peak = np.abs(down).max(axis=1, keepdims=True)
    for index in {strike.mode for strike in strikes if strike.time > 0}:
        # The strikes solve the same equation, with only those lives and repairs that are fixed.
        repaired = [
            1 - difference * own if _has_fixed_repair(mode) else 0 for mode, own in zip(modes, lasting, strict=True)
        ]
        blurred = sum(strike.chance * (1 - repaired[strike.mode]) for strike in strikes if strike.time == 0)
        spectrum = outages[index] * (1 - blurred) / (1 - ends[index] * repaired[index])
        down[index] -= np.fft.irfft(spectrum, size)[: len(alive)] / damping
    return Grid(down, peak)


@lru_cache(maxsize=16)
def _circle(nodes: int, size: int) -> tuple[Floats, Floats]:
    """Return the powers of the radius, and 1 - z round the circle."""
    decay = math.log(_ALIASING) / size
    return np.exp(decay * np.arange(nodes)), -np.expm1(decay - 2j * np.pi * np.arange(size // 2 + 1) / size)


@lru_cache(maxsize=256)
def _life_table(lives: tuple[Distribution, ...], step: float, nodes: int) -> tuple[Floats, Floats]:
    """Return the mean survival in each step, and each mode's chance (mode, node) of ending a life at each node."""
    timed = {index: life for index, life in enumerate(lives) if not isinstance(life, Demand)}
    times, cell, offsets = _pieces(list(timed.values()), step, nodes)
    survival = {index: life.sf(times) for index, life in timed.items()}
    alive = math.prod(survival.values(), start=np.ones_like(times))
    ends = np.zeros((len(lives), nodes))
    for index, life in timed.items():
        check_time()
        if isinstance(life, Fixed):
            chance = _outlasted(lives, index)
            ends[index] = chance * np.maximum(1 - np.abs(life.value / step - np.arange(nodes)), 0)
            continue
        # Differences are taken in whichever tail is small, where they keep their digits.
        up = survival[index]
        rise, early = up[:, :1] - up, up[:, 0] > 0.5
        down = life.cdf(times[early])
        rise[early] = down - down[:, :1]
        mass = math.prod((own for other, own in survival.items() if other != index), start=rise @ _STIELTJES.T)
        ends[index] = _shared(mass, cell, offsets, nodes)
    return np.bincount(cell, alive @ _WEIGHTS * (times[:, -1] - times[:, 0]) / step, nodes).astype(float), ends


@lru_cache(maxsize=256)
def _repair_table(repair: Distribution, step: float, nodes: int) -> Floats:
    """Return the mean chance (2, node) that a repair lasts: over each step, and by triangular weights at each node."""
    times, cell, offsets = _pieces([repair], step, nodes)
    lasting = repair.sf(times) * _WEIGHTS * (times[:, -1:] - times[:, :1]) / step
    return np.array([np.bincount(cell, lasting.sum(axis=1), nodes), _shared(lasting, cell, offsets, nodes)], float)


def _pieces(distributions: Sequence[Distribution], step: float, nodes: int) -> tuple[Floats, Ints, Floats]:
    """Cut the steps into pieces on which all is smooth, until the first of these times has surely come.

    Return the times (piece, point) for quadrature, the step of each piece, and how far into it each time lies.
    """
    own = [quantiles(each) for each in distributions if not each.never]
    end = min([step * nodes, *(times[-1] for times in own)])
    grid = step * np.arange(min(int(end / step) + 1, nodes))
    edges = np.unique(np.concatenate([grid, [end], min(end, _GRADED_STEPS * step) * _RATIOS, *own]))
    edges = edges[edges <= end]
    times = edges[:-1, None] + np.diff(edges)[:, None] * _POINTS
    # A jump at the end of a piece belongs to the next one.
    times[:, -1] = np.nextafter(edges[1:], 0)
    times = np.minimum(times, times[:, -1:])
    cell = np.searchsorted(grid, edges[:-1], side="right") - 1
    return times, cell, (times - grid[cell, None]) / step


def _shared(mass: Floats, cell: Ints, offsets: Floats, nodes: int) -> Floats:
    """Share masses (piece, point) between the nodes on either side, so that their mean time is kept."""
    later = np.einsum("ij,ij->i", mass, offsets)
    return np.asarray(np.bincount(cell, mass.sum(axis=1) - later, nodes) + np.bincount(cell + 1, later, nodes)[:nodes])


def _coarser(masses: Floats) -> Floats:
    """Share the mass of every other node between its neighbours."""
    halves = masses[:, 1::2] / 2
    kept = masses[:, ::2] + halves
    kept[:, 1:] += halves[:, :-1]
    return kept


def _outlasted(lives: Sequence[Distribution], index: int) -> float:
    """Return the chance that no timed life ends before this fixed one. A tie goes to the earlier mode."""
    at = np.array(lives[index].mean)
    others = ((i, life) for i, life in enumerate(lives) if i != index and not isinstance(life, Demand))
    return math.prod(float(life.sf(at if i < index else np.asarray(np.nextafter(at, 0)))) for i, life in others)
