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
_KEPT = 0.2  # the conditional probability of a stage
_MOVES = 3
_MAX_STAGES = 60  # which reach a probability of 1e-42
_MAX_BRANCHES = 64
_SPREADS = (1, 2, 3.5)  # standard deviations of the scattered points
_FIRST_STRIDE, _ACCEPTANCE = 0.6, 0.4
_MAX_REGIONS = 48
_SLIGHT = 1e-4  # a share of the probability that needs no shift of its own
_EXTRA_COORDINATES = 64  # in all, of further shifts along a curved boundary
_PARTS, _EVEN_TIMING = 16, 0.15  # parts of the horizon, and the odds that are spread evenly over them
_ROUNDS = 12
_SAME_SHIFT = 0.25  # a squared distance
_CHAIN_LENGTH, _MAX_NOISE = 10, 0.4  # points that count as one, and the largest shift that may be taken for noise


@dataclass(frozen=True)
class FailurePoints:
    """Points that fail (coordinate, point): the variables' scores, the processes', and the share of the horizon."""

    points: Floats
    masses: Floats


class Search:
    def __init__(self, model: LimitState, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._size = len(model.variables) + len(model.processes)
        self.evaluations = 0

    def run(self) -> FailurePoints:
        """Return the points of two searches. Each failure mode is followed alone, as their units may differ."""
        found = [self._scatter(), *map(self._subset_simulation, _branches(self._model.state))]
        return FailurePoints(
            np.hstack([failures.points for failures in found]), np.hstack([failures.masses for failures in found])
        )

    def _subset_simulation(self, branch: Program) -> FailurePoints:
        """Return failing points: keep the lowest margins, move those points below that threshold, and repeat."""
        points, mass, stride = self._fresh(_PARTICLES), 1.0, _FIRST_STRIDE
        margins = self._margins(branch, points)
        for _ in range(_MAX_STAGES):
            threshold = max(np.sort(margins)[int(_KEPT * _PARTICLES)], 0.0)
            kept = np.flatnonzero(margins < threshold if threshold else margins <= 0)
            if not len(kept):
                break
            mass *= len(kept) / _PARTICLES
            chosen = np.resize(kept, _PARTICLES)
            points, margins = points[:, chosen], margins[chosen]
            for _ in range(_MOVES):
                stride = self._move(branch, points, margins, threshold, stride)
            if threshold == 0:
                return FailurePoints(points, np.full(_PARTICLES, mass / _PARTICLES))
        return FailurePoints(points[:, :0], np.zeros(0))

    def _move(self, branch: Program, points: Floats, margins: Floats, threshold: float, stride: float) -> float:
        """Make one Metropolis move, in place. Return a stride that would be accepted about half the time."""
        trial = np.sqrt(1 - stride**2) * points + stride * self._rng.standard_normal(points.shape)
        trial[-1] = np.abs((points[-1] + stride * self._rng.uniform(-1, 1, points.shape[1]) + 1) % 2 - 1)
        found = self._margins(branch, trial)
        accepted = found < threshold if threshold else found <= 0
        points[:, accepted], margins[accepted] = trial[:, accepted], found[accepted]
        return float(min(stride * np.exp(accepted.mean() - _ACCEPTANCE), 1))

    def _scatter(self) -> FailurePoints:
        """Return the failures among widely scattered points, for regions to which no gradient leads."""
        points = self._fresh(_PARTICLES * len(_SPREADS))
        points[:-1] *= np.repeat(_SPREADS, _PARTICLES)
        points = points[:, self._margins(self._model.state, points) <= 0]
        radius = (points[:-1] ** 2).sum(axis=0)
        ratios = [radius * (1 - spread**-2) / 2 - self._size * np.log(spread) for spread in _SPREADS]
        return FailurePoints(points, np.exp(-np.logaddexp.reduce(ratios)) / _PARTICLES)

    def _fresh(self, count: int) -> Floats:
        return np.vstack([self._rng.standard_normal((self._size, count)), self._rng.random(count)])

    def _margins(self, branch: Program, points: Floats) -> Floats:
        """Return the margins. These points are no samples and may be impossible, so a NaN here is no error."""
        model, first = self._model, len(self._model.variables)
        self.evaluations += points.shape[1]
        margins = branch.unchecked(
            inputs_of(model, points[:first], list(points[first:-1]), points[-1] * (model.horizon or 0))
        )
        return np.where(np.isnan(margins), np.inf, margins) + np.zeros(points.shape[1])


def _branches(state: Program) -> Iterator[Program]:
    """Yield the terms of the minimum that the limit state is."""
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


def fit_shifts(failures: FailurePoints, variables: int) -> Shifts | None:
    """Return a mixture of unit normals, by expectation-maximisation, or None if the search found no failure."""
    kept = failures.masses > _SLIGHT * failures.masses.sum() / max(len(failures.masses), 1)
    if not kept.any():
        return None
    points, when, masses = (
        failures.points[:-1, kept].T,
        failures.points[-1, kept],
        failures.masses[kept] / failures.masses.sum(),
    )
    # A curved boundary needs several shifts along it. In many dimensions the points are too few to place them.
    spread = np.searchsorted(np.cumsum(masses), np.linspace(0, 0.99, _EXTRA_COORDINATES // max(points.shape[1], 2)))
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
    timing = timing / shares[:, None] + _EVEN_TIMING / _PARTS
    # The root gives small regions more than their due, as what matters at one instant is only a guide to a path.
    shares = np.sqrt(shares) / np.sqrt(shares).sum()
    width = float(np.sqrt(masses @ (points**2).mean(axis=1))) if 0 < variables == points.shape[1] else 1.0
    return Shifts(shares, centres[:, :variables], centres[:, variables:], timing, max(width, 1.0))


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
    effective = belonging.sum(axis=0) ** 2 / (belonging**2).sum(axis=0) / _CHAIN_LENGTH
    noise = np.minimum(2 / np.sqrt(effective), _MAX_NOISE)[:, None]
    return np.where(np.abs(centres) > noise, centres, 0)
