"""Fitting the normals of an importance density to points that fail."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.montecarlo.moments import effective_size
from reliamc.solvers.timevar.shifts import FailureRegion

_MAX_REGIONS, _MOST_POINTS = 48, 10_000
_SLIGHT = 1e-4  # a share of the probability that needs no shift of its own
_EXTRA_COORDINATES = 64  # in all, of further shifts along a curved boundary
_PARTS = 16  # of the horizon, for timing lifts
_ROUNDS = 12
_SAME_SHIFT = 0.25  # a squared distance
_CHAIN_LENGTH, _MAX_NOISE = 10, 0.4  # points that count as one, and the largest shift that may be taken for noise
_MAX_SPLITS, _SPLIT_MARGIN = 3, 1.5  # halvings of a failure mode, and by how much its spread must exceed noise
_REFITS, _REFIT_POINTS, _FEWEST_POINTS = 3, 4000, 30  # cross-entropy rounds, their size, and the least effective size
_OUTLYING = 3.5  # standard errors beyond which a coordinate is not pooled with the others
_LEAST_SCALE = 0.6  # a narrower normal would leave heavy weights in its tails


class FailurePoints(NamedTuple):
    """Points that fail (coordinate, point): the variables' scores, the processes', and the share of the horizon."""

    points: Floats
    masses: Floats


def fit_shifted(failures: FailurePoints, variables: int) -> list[FailureRegion]:
    """Return a mixture of unit normals, by expectation-maximisation."""
    kept = failures.masses > _SLIGHT * failures.masses.mean()
    kept &= np.cumsum(kept) % (kept.sum() // _MOST_POINTS + 1) == 0
    points, masses = failures.points[:-1, kept].T, failures.masses[kept] / failures.masses[kept].sum()
    # A curved boundary needs several shifts along it. In many dimensions the points are too few to place them.
    spread = np.searchsorted(np.cumsum(masses), np.linspace(0, 0.99, _EXTRA_COORDINATES // max(points.shape[1], 2)))
    centres = np.concatenate([_seeds(points, masses), points[spread]])
    shares = np.full(len(centres), 1 / len(centres))
    for _ in range(_ROUNDS):
        check_time()
        fit = points @ centres.T - (centres**2).sum(axis=1) / 2 + np.log(shares)
        belonging = np.exp(fit - fit.max(axis=1, keepdims=True))
        belonging *= (masses / belonging.sum(axis=1))[:, None]
        belonging = _merged(belonging, centres)
        shares = belonging.sum(axis=0)
        centres = _denoised(belonging.T @ points / shares[:, None], belonging)
    return [
        _region(centre, variables, failures.points[-1, kept], column)
        for centre, column in zip(centres, belonging.T, strict=True)
    ]


def fit_scaled(
    mode: FailurePoints, variables: int, margins: Callable[[Floats], Floats], rng: np.random.Generator
) -> list[FailureRegion]:
    """Return a few normals for one failure mode in many variables, each variable with a mean and a scale.

    They are refitted to fresh points (the cross-entropy method), since the errors of a hundred means add up.
    """
    if not mode.masses.any():
        return []
    groups = [_fitted(part, variables, len(part.masses) / _CHAIN_LENGTH) for part in _split(mode, _MAX_SPLITS)]
    for _ in range(_REFITS):
        check_time()
        points = np.hstack([_drawn(region, rng) for region in groups])
        points = points[:, margins(points) <= 0]
        lifted = (each.lifts @ points[variables:-1] - each.lifts @ each.lifts / 2 for each in groups)
        ratios = np.array(
            [each.log_ratio(points[:variables]) + lift for each, lift in zip(groups, lifted, strict=True)]
        )
        masses = np.exp(ratios - 2 * np.logaddexp.reduce(ratios)) / _REFIT_POINTS
        for index, own in enumerate(masses):
            if (effective := effective_size(own)) > _FEWEST_POINTS:
                groups[index] = _fitted(FailurePoints(points, own), variables, effective)
    return groups


def _region(
    centre: Floats, variables: int, when: Floats, masses: Floats, scales: Floats | None = None
) -> FailureRegion:
    timing = np.histogram(when, _PARTS, (0, 1), weights=masses)[0]
    # The root gives small regions more than their due, as what matters at one instant is only a guide to a path.
    return FailureRegion(float(np.sqrt(masses.sum())), centre[:variables], centre[variables:], timing, scales)


def _split(mode: FailurePoints, depth: int) -> list[FailurePoints]:
    """Return the points in groups, halved along any axis on which they spread more than noise would make them."""
    centred = mode.points[:-1] - mode.points[:-1].mean(axis=1, keepdims=True)
    size, count = centred.shape
    spreads, axes = np.linalg.eigh(centred @ centred.T / count)
    # Noise alone gives eigenvalues up to (1 + sqrt(d / n))^2, the edge of the Marchenko-Pastur distribution.
    if not depth or spreads[-1] < _SPLIT_MARGIN * (1 + np.sqrt(size * _CHAIN_LENGTH / count)) ** 2:
        return [mode]
    side = axes[:, -1] @ centred > 0
    halves = (FailurePoints(mode.points[:, half], mode.masses[half]) for half in (side, ~side))
    return [group for half in halves for group in _split(half, depth - 1)]


def _fitted(group: FailurePoints, variables: int, effective: float) -> FailureRegion:
    """Return the normal with the moments of points that are worth `effective` independent ones."""
    points = group.points[:-1]
    means = np.average(points, axis=1, weights=group.masses)
    variances = np.average((points - means[:, None]) ** 2, axis=1, weights=group.masses)[:variables]
    logs = np.log(np.maximum(variances, _LEAST_SCALE**2))
    means[:variables] = _pooled(means[:variables], 1 / effective)
    scales = np.exp(_pooled(logs, 2 / effective) / 2)
    # A variable that drives the failure has a narrow spread but a long tail, which a narrow normal would miss.
    scales = np.where(np.abs(means[:variables]) > 1, np.maximum(scales, 1), scales)
    return _region(means, variables, group.points[-1], group.masses, scales)


def _pooled(values: Floats, noise: float) -> Floats:
    """Return estimates of variance `noise`, drawn towards their mean (James and Stein) unless they stand apart."""
    alike = np.abs(values - np.median(values)) < _OUTLYING * np.sqrt(noise)
    if not alike.any():
        return values
    mean, variance = values[alike].mean(), max(values[alike].var(), noise)
    return np.where(alike, mean + (1 - noise / variance) * (values - mean), values)


def _drawn(region: FailureRegion, rng: np.random.Generator) -> Floats:
    assert region.scales is not None
    centre, scales = np.append(region.scores, region.lifts), np.append(region.scales, np.ones(len(region.lifts)))
    normals = rng.standard_normal((len(centre), _REFIT_POINTS))
    return np.vstack([centre[:, None] + scales[:, None] * normals, rng.random(_REFIT_POINTS)])


def _seeds(points: Floats, masses: Floats) -> Floats:
    """Return first centres: take the point nearest the origin, drop all beyond its tangent plane, and repeat."""
    seeds, left = list[Floats](), np.ones(len(points), dtype=bool)
    while masses[left].sum() > _SLIGHT * 10 and len(seeds) < _MAX_REGIONS:
        nearest = points[left][np.argmin((points[left] ** 2).sum(axis=1))]
        # In many dimensions one point is mostly noise, so the plane is that of the mean of its side.
        side = left & (points @ nearest >= nearest @ nearest / 2)
        centre = np.average(points[side], axis=0, weights=masses[side])
        seeds.append(centre)
        left &= ~side & (points @ centre < centre @ centre * 0.75)
    return np.array(seeds)


def _merged(belonging: Floats, centres: Floats) -> Floats:
    """Return the responsibilities (point, shift), with coincident shifts merged and negligible ones dropped."""
    first_near = (((centres[:, None] - centres) ** 2).sum(axis=2) < _SAME_SHIFT).argmax(axis=1)
    merged: Floats = belonging @ np.eye(len(centres))[first_near]
    return merged[:, merged.sum(axis=0) > _SLIGHT]


def _denoised(centres: Floats, belonging: Floats) -> Floats:
    """Return the centres with zero for each coordinate that is only noise, which would add variance."""
    effective = np.array([effective_size(own) for own in belonging.T]) / _CHAIN_LENGTH
    noise = np.minimum(2 / np.sqrt(effective), _MAX_NOISE)[:, None]
    return np.where(np.abs(centres) > noise, centres, 0)
