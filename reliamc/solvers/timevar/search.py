"""Finding where a limit state fails, and fitting the shifts that sample those regions.

At one instant each process is just one more normal variable, and the instant itself a uniform one. So the search
costs one evaluation a point, where a path costs hundreds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Floats
from reliamc.expressions import Call, Name
from reliamc.expressions.program import Program
from reliamc.model.kinds import LimitState
from reliamc.solvers.timevar.sampler import Shifts, inputs_of

_PARTICLES = 1000
_KEPT = 0.2
_MOVES = 3
_MAX_STAGES = 60  # which reach a probability of 1e-42
_MAX_BRANCHES = 64
_SPREADS = (1, 2, 3.5)


@dataclass(frozen=True)
class Cloud:
    """Failing points (coordinate, point): the variables' scores, the processes', and the share of the horizon."""

    points: Floats
    masses: Floats


class Search:
    def __init__(self, model: LimitState, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._size = len(model.variables) + len(model.processes)
        self.evaluations = 0

    def run(self) -> Cloud:
        """Two searches with different blind spots. Each way to fail is followed alone, as their units may differ."""
        clouds = [self._scatter(), *map(self._descend, _branches(self._model.state))]
        return Cloud(np.hstack([cloud.points for cloud in clouds]), np.hstack([cloud.masses for cloud in clouds]))

    def _descend(self, branch: Program) -> Cloud:
        """Subset simulation: keep the lowest margins, let those points wander without rising, and repeat."""
        points, mass, stride = self._fresh(_PARTICLES), 1.0, 0.6
        margins = self._margins(branch, points)
        for _ in range(_MAX_STAGES):
            bar = max(np.sort(margins)[int(_KEPT * _PARTICLES)], 0.0)
            kept = np.flatnonzero(margins < bar if bar else margins <= 0)
            if not len(kept):
                break
            mass *= len(kept) / _PARTICLES
            chosen = np.resize(kept, _PARTICLES)
            points, margins = points[:, chosen], margins[chosen]
            for _ in range(_MOVES):
                stride = self._wander(branch, points, margins, bar, stride)
            if bar == 0:
                return Cloud(points, np.full(_PARTICLES, mass / _PARTICLES))
        return Cloud(points[:, :0], np.zeros(0))

    def _wander(self, branch: Program, points: Floats, margins: Floats, bar: float, stride: float) -> float:
        """One Metropolis move, in place. Returns a stride that would be accepted about half the time."""
        trial = np.sqrt(1 - stride**2) * points + stride * self._rng.standard_normal(points.shape)
        trial[-1] = np.abs((points[-1] + stride * self._rng.uniform(-1, 1, points.shape[1]) + 1) % 2 - 1)
        found = self._margins(branch, trial)
        accepted = found < bar if bar else found <= 0
        points[:, accepted], margins[accepted] = trial[:, accepted], found[accepted]
        return float(min(stride * np.exp(accepted.mean() - 0.4), 1))

    def _scatter(self) -> Cloud:
        """Points far and wide, for the regions to which no slope of the limit state leads."""
        points = self._fresh(_PARTICLES * len(_SPREADS))
        points[:-1] *= np.repeat(_SPREADS, _PARTICLES)
        points = points[:, self._margins(self._model.state, points) <= 0]
        radius = (points[:-1] ** 2).sum(axis=0)
        ratios = [radius * (1 - spread**-2) / 2 - self._size * np.log(spread) for spread in _SPREADS]
        return Cloud(points, np.exp(-np.logaddexp.reduce(ratios)) / _PARTICLES)

    def _fresh(self, count: int) -> Floats:
        return np.vstack([self._rng.standard_normal((self._size, count)), self._rng.random(count)])

    def _margins(self, branch: Program, points: Floats) -> Floats:
        """These points only guide the sampling, and may lie beyond all that can happen, so a NaN here is no error."""
        model, first = self._model, len(self._model.variables)
        self.evaluations += points.shape[1]
        margins = branch.unchecked(
            inputs_of(model, points[:first], list(points[first:-1]), points[-1] * (model.horizon or 0))
        )
        return np.where(np.isnan(margins), np.inf, margins) + np.zeros(points.shape[1])


def _branches(state: Program) -> Iterator[Program]:
    """The terms of the minimum that the limit state is."""
    definitions, waiting, count = dict(state.definitions), [state.tree], 1
    while waiting:
        match waiting.pop():
            case Name(name) if name in definitions:
                waiting.append(definitions[name])
            case Call("min", arguments) if count < _MAX_BRANCHES:
                waiting += arguments
                count += 1
            case tree:
                yield state.of(tree)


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
