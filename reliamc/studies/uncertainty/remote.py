"""Draws too rare for a sample to meet, whose values are so far from the rest that they matter all the same.

A part that wears out within the mission once in 100,000 draws is such a case, if something else sets the usual value.
Nothing in the bulk hints at it, so it is sought along rays through the scores, from far out inwards.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.errors import UnsuitableError
from reliamc.model import special
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.response import Draws

NEGLIGIBLE = 1e-3
"""The share of a mean or a variance that a run may miss."""
_RADII = np.arange(7.75, 2, -0.5)
_LEEWAY = 0.25  # in scores: a step lies somewhere between one radius and the next
_HITS = 2  # expected in the first round of a run, below which a region is out of its reach
_MOST_JOINT, _MOST_FOLLOWED = (
    4,
    128,
)  # parameters that move along one ray, and rays that are tried at any radius but the first


class RemoteDraws(NamedTuple):
    scores: Floats
    """Their scores (parameter, draw)."""
    excess: Floats
    """How far the value of each is from what a run would take it to be."""
    reach: float
    """The distance from the centre of its draws, in scores, up to which that run sees for itself."""

    def moments(self, power: int) -> Floats:
        """Return about what each adds to the mean or, with a power of 2, the variance, with all that lies beyond it."""
        return np.asarray(self.excess**power * special.ndtr(_LEEWAY - np.linalg.norm(self.scores, axis=0)))


def rays(ranking: Sequence[int], alone: int, joint: int, rng: np.random.Generator) -> Floats:
    """Return directions (parameter, ray): both ways along the leading parameters, and along a few at a time."""
    count, leading = len(ranking), np.array(ranking[:alone])
    signs = np.zeros((count, 2 * len(leading) + joint * (count > 1)), dtype=np.int8)
    signs[np.tile(leading, 2), np.arange(2 * len(leading))] = np.repeat([1, -1], len(leading))
    together = np.arange(2 * len(leading), signs.shape[1])
    for most in range(_MOST_JOINT):
        own = together[max(most - 1, 0) * len(together) // (_MOST_JOINT - 1) :]
        signs[rng.integers(count, size=len(own)), own] = rng.choice([-1, 1], len(own))
    signs = signs[:, list({ray.tobytes(): place for place, ray in enumerate(signs.T)}.values())]
    return np.asarray(signs / np.linalg.norm(signs, axis=0))


@np.errstate(all="ignore")
def remote_draws(
    space: ParameterSpace,
    excess: Callable[[Draws], Floats],
    directions: Floats,
    samples: int,
    farthest: float = math.inf,
    *,
    size: float,
    power: int,
) -> RemoteDraws:
    """Return those that a run of so many samples would miss, if this power of their excess matters beside the size's.

    Fast because the excess is taken to fall inwards, so a ray is tried only where its last one would still matter.
    """
    reach, scores, sizes = -float(special.ndtri(_HITS / samples)), [directions[:, :0]], [np.empty(0)]
    last = np.full(directions.shape[1], math.inf)
    for radius in (each for each in _RADII.tolist() if reach < each < farthest):
        check_time()
        tried = np.flatnonzero(last**power * special.ndtr(np.array(_LEEWAY - radius)) > NEGLIGIBLE * size**power)
        if len(sizes) > 1:
            tried = tried[np.argsort(-last[tried], kind="stable")[:_MOST_FOLLOWED]]
        if not len(tried):
            continue
        draws = space.unchecked(radius * directions[:, tried])
        if len(tried := tried[valid := space.is_valid(draws)]):
            with suppress(UnsuitableError):
                found = np.abs(excess({name: each[valid] for name, each in draws.items()}))
                known = tried[np.isfinite(found)]
                last[known] = found[np.isfinite(found)]
                scores.append(radius * directions[:, known])
                sizes.append(last[known])
    return RemoteDraws(np.hstack(scores), np.concatenate(sizes), reach)
