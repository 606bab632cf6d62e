"""A first look at a response: which parameters matter, and where to draw them if its tail is heavy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.montecarlo.sampler import block_size
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.response import Response

_DRAWS, _FEWEST_DRAWS, _WORK = 2048, 256, 3e8  # of one round of the pilot
_ROUNDS = 5
_CARRIERS = 24  # the heaviest draws of a round count alike, so that no single one steers
_SIGNIFICANT = 4.0  # standard errors, by which a tilt must differ from none
_SLIGHT = 0.15  # a shift, or an excess of variance, that is not worth its weights
_SETTLED = 0.2  # of a shift or a scale, from one round to the next
_WIDEST = 6.0
_FARTHEST = 30.0  # a score whose tail still has a chance above 1e-200


@dataclass(frozen=True)
class Tilt:
    """Importance sampling: each score is drawn from a normal distribution with its own shift and scale."""

    shift: Floats
    scale: Floats

    @classmethod
    def none(cls, size: int) -> "Tilt":
        return cls(np.zeros(size), np.ones(size))

    @property
    def moved(self) -> list[int]:
        return np.flatnonzero((self.shift != 0) | (self.scale != 1)).tolist()

    def reaching(self, index: float) -> "Tilt":
        """Return it wide enough to bound the weighted values of a tail of this index, which a pilot hardly sees."""
        scale = self.scale.copy()
        scale[self.moved] = np.maximum(scale[self.moved], round(min((1 - 1 / index) ** -0.5, _WIDEST), 2))
        return Tilt(self.shift, scale)

    def apply(self, scores: Floats) -> dict[int, Floats]:
        """Move standard scores (parameter, draw) in place, and return the weights of each parameter that it moves."""
        weights = {}
        for index in self.moved:
            moved = self.shift[index] + self.scale[index] * scores[index]
            weights[index] = self.scale[index] * np.exp((scores[index] ** 2 - moved**2) / 2)
            scores[index] = moved.clip(-_FARTHEST, _FARTHEST)
        return weights


class PilotRound(NamedTuple):
    scores: Floats
    weights: Floats
    values: Floats
    clipped: dict[str, float]
    """How many draws had each number clipped."""

    @property
    def mean(self) -> float:
        return float(self.weights @ self.values / self.weights.sum())


class ParameterPilot:
    """Its draws are a function of the seed alone, so a resumed run finds the same design."""

    def __init__(self, space: ParameterSpace, response: Response, seed: int) -> None:
        self._space, self._response, self._seed = space, response, seed
        self._size = block_size(min(_WORK / response.rough_cost, _DRAWS), _FEWEST_DRAWS)
        self.untilted = Tilt.none(len(space.names))
        self.plain = self._round(self.untilted, 0)

    @property
    def ranking(self) -> list[int]:
        """Return the parameters by how closely the rank of the value follows them, the closest first."""
        ranks = self.plain.values.argsort().argsort() / self._size - 0.5
        scores, spread = self.plain.scores, np.abs(ranks) - 0.25
        ties = (scores @ ranks) ** 2 + (scores**2 @ ranks) ** 2 / 2 + (scores**2 @ spread) ** 2 / 2
        return sorted(range(len(ties)), key=lambda index: -ties[index])

    def tilted(self, power: int) -> tuple[Tilt, PilotRound]:
        """Return a tilt for the mean or, with a power of 2, the variance, by cross-entropy, and a round under it."""

        def interest(seen: PilotRound) -> Floats:
            sizes = np.abs(seen.values - seen.mean * (power - 1))
            return np.asarray((sizes / (sizes.max() or 1)) ** power)

        tilt, seen = self.untilted, self.plain
        for number in range(1, _ROUNDS + 1):
            better = _fitted(seen, interest, tilt)
            change = np.abs([better.shift - tilt.shift, better.scale - tilt.scale]).max()
            if change < _SETTLED * bool(tilt.moved) or not better.moved:
                break
            tilt, seen = better, self._round(better, power * _ROUNDS + number)
        return tilt, seen

    def _round(self, tilt: Tilt, number: int) -> PilotRound:
        source = RandomSource(self._size, stream(self._seed, Purpose.SCALE, number))
        scores = source.rng.standard_normal((len(tilt.shift), self._size))
        weights = product(tilt.apply(scores), self._size)
        draws, clipped = self._space.at(scores)
        counts = {label: float(flags.sum()) for label, flags in clipped.items()}
        return PilotRound(scores, weights, self._response.rough(draws, source), counts)


def product(weights: dict[int, Floats], size: int) -> Floats:
    """Return the weight of each draw, from those of its parameters."""
    return np.asarray(np.prod([np.ones(size), *weights.values()], axis=0))


def _fitted(seen: PilotRound, interest: Callable[[PilotRound], Floats], before: Tilt) -> Tilt:
    """Match the moments of an even mixture of the true density and that density times the interest."""
    if not np.isfinite(seen.values).all():
        return before
    mass = seen.weights * interest(seen)
    mass = np.minimum(mass, np.partition(mass, -_CARRIERS)[-_CARRIERS])
    if not mass.any():
        return before
    mass /= mass.sum()
    first, second, noise = seen.scores @ mass, seen.scores**2 @ mass, _SIGNIFICANT * np.sqrt(mass @ mass)
    matters = (np.abs(first) > max(noise, 2 * _SLIGHT)) | (second - 1 > max(2 * noise, 4 * _SLIGHT))
    matters[before.moved] = True
    # A scale above 1 bounds the weights, and makes a weighted value fade towards both ends, as lattices like.
    variance = np.maximum((1 + second) / 2 - first**2 / 4, 1) + _SLIGHT
    return Tilt(np.where(matters, first / 2, 0).round(2), np.where(matters, np.sqrt(variance), 1).round(2))
