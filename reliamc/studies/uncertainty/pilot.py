"""A first look at a response: which parameters matter, and where to draw them if its tail is heavy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.deadline import check_time
from reliamc.montecarlo.sampler import block_size
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.remote import NEGLIGIBLE, RemoteDraws, rays, remote_draws
from reliamc.studies.uncertainty.response import Draws, Response

_DRAWS, _FEWEST_DRAWS, _WORK = 2048, 256, 3e8  # of one round of the pilot
_ROUNDS = 5
_CARRIERS = 24  # the heaviest draws of a round count alike, so that no single one steers
_SIGNIFICANT = 4.0  # standard errors, by which a tilt must differ from none
_SLIGHT = 0.15  # a shift, or an excess of variance, that is not worth its weights
_SETTLED = 0.2  # of a shift or a scale, from one round to the next
_WIDEST = 6.0
_FARTHEST = 30.0  # a score whose tail still has a chance above 1e-200
_REMOTE_SHARE = 0.2  # of the draws; more would leave too few for the quantiles
_MOST_WIDENINGS = 4  # for remote draws; each makes the weights more uneven
_SOLVED_ALONE, _SOLVED_JOINTLY = 24, 4  # parameters and further rays, where each remote draw takes a solve of its own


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

    def including(self, scores: Floats) -> "Tilt":
        """Return the tilt with the moments of a mixture of itself and some draws around these scores."""
        gap, share = scores - self.shift, _REMOTE_SHARE
        shift, variance = self.shift + share * gap, (1 - share) * (self.scale**2 + share * gap**2) + share
        scale = np.maximum(np.sqrt(variance).round(2), self.scale)
        return Tilt(np.where(scores, shift.round(2), self.shift), np.where(scores, scale, self.scale))

    def misses(self, remote: RemoteDraws) -> Flags:
        """Tell which of these draws a run would hardly ever get as far as."""
        distances = np.linalg.norm((remote.scores.T - self.shift) / self.scale * (remote.scores.T != 0), axis=1)
        return np.asarray(distances > remote.reach)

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
        moment = abs(seen.mean) if power == 1 else seen.weights @ (seen.values - seen.mean) ** 2 / seen.weights.sum()
        wider = tilt
        for _ in range(_MOST_WIDENINGS):
            missed, scores = self.missed(wider, power)
            if not missed > NEGLIGIBLE * moment:
                break
            wider, moment = wider.including(scores), max(moment, missed)
        return wider, seen if wider is tilt else self._round(wider, 3 * _ROUNDS + power)

    def missed(self, tilt: Tilt, power: int) -> tuple[float, Floats]:
        """Return the most that a remote draw out of a tilt's reach adds to the mean or the variance, and its scores."""
        most, scores = 0.0, self.untilted.shift
        for remote in self._remote[: None if power == 1 else 1]:  # the indices are those of level 0
            if (moments := remote.moments(power) * tilt.misses(remote)).max(initial=0) > most:
                most, scores = float(moments.max()), remote.scores[:, moments.argmax()]
        return most, scores

    @cached_property
    def _remote(self) -> list[RemoteDraws]:
        """Return the remote draws of level 0 and, if that is a fitted surface, those that it gets wrong."""
        response, values, mean = self._response, self.plain.values, self.plain.mean
        if not np.isfinite(values).all():
            return []
        rng = stream(self._seed, Purpose.LEVELS, 2)

        def excess(draws: Draws, over: Floats | float = mean) -> Floats:
            return response.rough(draws, RandomSource(len(draws[self._space.names[0]]), rng)) - over

        def misfit(draws: Draws) -> Floats:
            return excess(draws, over=response.far_out(draws))

        space, levels = self._space, (response.for_mean or response).levels
        directions = rays(self.ranking, self._size // 2, self._size // 4, rng)
        size = min(abs(mean), float(values.std()))
        found = [remote_draws(space, excess, directions, levels[0].warm_up, response.farthest, size=size, power=2)]
        if response.is_fitted:
            directions = rays(self.ranking, _SOLVED_ALONE, _SOLVED_JOINTLY, rng)
            found.append(remote_draws(space, misfit, directions, levels[1].warm_up, size=abs(mean), power=1))
        return found

    def _round(self, tilt: Tilt, number: int) -> PilotRound:
        check_time()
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
