"""From failing points to the shifts that sample them."""

import numpy as np

from reliamc.arrays import Floats
from reliamc.estimate.timevar.search import Cloud
from reliamc.simulate.shifts import Shifts

_MAX_REGIONS = 48
_SLIGHT = 1e-4  # a share of the probability that needs no shift of its own
_SPREAD = 64  # coordinates in all, of further shifts
_PARTS = 16
_ROUNDS = 12


def fit_shifts(cloud: Cloud, variables: int) -> Shifts | None:
    """A mixture of unit normals, by expectation-maximisation. None if the search found no failure."""
    kept = cloud.masses > _SLIGHT * cloud.masses.sum() / max(len(cloud.masses), 1)
    if not kept.any():
        return None
    points, when, masses = cloud.points[:-1, kept].T, cloud.points[-1, kept], cloud.masses[kept] / cloud.masses.sum()
    # A curved boundary needs several shifts along it. In many dimensions the points are too few to place them.
    spread = np.searchsorted(np.cumsum(masses), np.linspace(0, 0.99, _SPREAD // max(points.shape[1], 2)))
    centres = np.concatenate([_seeds(points, masses), points[spread]])
    shares = np.full(len(centres), 1 / len(centres))
    for _ in range(_ROUNDS):
        fit = points @ centres.T - (centres**2).sum(axis=1) / 2 + np.log(shares)
        belonging = np.exp(fit - fit.max(axis=1, keepdims=True))
        belonging *= (masses / belonging.sum(axis=1))[:, None]
        belonging = _merged(belonging, centres)
        shares = belonging.sum(axis=0)
        centres = _denoised(belonging.T @ points / shares[:, None], belonging)
    timing = np.array([np.histogram(when, _PARTS, (0, 1), weights=column)[0] for column in belonging.T])
    timing = timing / shares[:, None] + 0.15 / _PARTS
    # The root gives small regions more than their due, as what matters at one instant is only a guide to a path.
    shares = np.sqrt(shares) / np.sqrt(shares).sum()
    width = float(np.sqrt(masses @ (points**2).mean(axis=1))) if 0 < variables == points.shape[1] else 1.0
    return Shifts(shares, centres[:, :variables], centres[:, variables:], timing, max(width, 1.0))


def _seeds(points: Floats, masses: Floats) -> Floats:
    """Take the point nearest the origin, drop all that lie beyond its tangent plane, and repeat."""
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
    """Each shift's points (point, shift), with those of shifts that have met as one, and the slight ones dropped."""
    first_near = (((centres[:, None] - centres) ** 2).sum(axis=2) < 0.25).argmax(axis=1)
    merged: Floats = belonging @ np.eye(len(centres))[first_near]
    return merged[:, merged.sum(axis=0) > _SLIGHT]


def _denoised(centres: Floats, belonging: Floats) -> Floats:
    """A shift that is only noise would add variance for nothing. Points come in families of about ten alike."""
    effective = belonging.sum(axis=0) ** 2 / (belonging**2).sum(axis=0) / 10
    noise = np.minimum(2 / np.sqrt(effective), 0.4)[:, None]
    return np.where(np.abs(centres) > noise, centres, 0)
