"""Whether a quantity has a mean and a variance at all. No sample can show that, so the far tails are solved for."""

import math

import numpy as np

from reliamc.arrays import Floats
from reliamc.model import special
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.response import Response

_LADDER = np.array([2.0, 3.0, 4.5, 6.0, 8.0, 11.0, 15.0])  # of scores
_FINE_LADDER = np.linspace(0, _LADDER[-1], 301)
_MAX_PROBED = 12  # parameters that are followed alone
_STEEP = 0.25  # the growth of the logarithm between the first two rungs, below which a tail is light
_BOUNDLESS = 10.0  # the change in a parameter's logarithm over the ladder, from which it counts as without bound
_MARGIN = 1.02  # an index of exactly 1 or 2 must not pass by rounding


@np.errstate(all="ignore")
def tail_index(space: ParameterSpace, response: Response, ranking: list[int]) -> float:
    """Return a, if values above x have a chance of x^-a. A mean needs more than 1, and a variance more than 2.

    It is read along paths of scores (parameter, rung): each parameter alone, all equally far, and all changing by
    the same factor.
    """
    alone = np.eye(len(ranking))[ranking[:_MAX_PROBED]]
    rays = np.concatenate([alone, -alone])
    growth = np.nan_to_num([np.diff(_logs(space, response, np.outer(ray, _LADDER[:2])))[0] for ray in rays])
    up, down = np.split(growth, 2)
    paths = [np.outer(ray, _LADDER) for ray in rays[growth > _STEEP]]
    if np.count_nonzero(together := (np.sign(up - down) * (np.maximum(up, down) > 0)) @ alone) > 1:
        paths += [np.outer(together, _LADDER), *_in_proportion(space, together)]
    index = math.inf
    for path in paths:
        logs, rarity = _logs(space, response, path), -special.log_ndtr(-np.abs(path)).sum(axis=0)
        last = np.flatnonzero(np.isfinite(logs))[-2:]
        if len(last) == 2 and (rise := np.diff(logs[last])[0]) > 0:
            index = min(index, np.diff(rarity[last])[0] / rise)
    return index / _MARGIN


@np.errstate(all="ignore")
def _in_proportion(space: ParameterSpace, signs: Floats) -> list[Floats]:
    """Return the path on which the parameters without bound keep their ratios, if there are several."""
    draws = space.unchecked(np.outer(signs, _FINE_LADDER))
    moves = np.nan_to_num([np.abs(np.log(draws[name] / draws[name][0])) for name in space.names], posinf=1e3)
    if (free := moves[:, -1] > _BOUNDLESS).sum() < 2:
        return []
    shared = np.interp(_LADDER, _FINE_LADDER, moves[free].min(axis=0))
    return [np.array([np.interp(shared, own, _FINE_LADDER) for own in moves]) * (signs * free)[:, None]]


@np.errstate(all="ignore")
def _logs(space: ParameterSpace, response: Response, path: Floats) -> Floats:
    """Return the logarithm of the size of the value at each rung, or NaN."""
    draws, values = space.unchecked(path), np.full(path.shape[1], np.nan)
    if (valid := space.is_valid(draws)).any():
        values[valid] = response.far_out({name: each[valid] for name, each in draws.items()})
    return np.asarray(np.log(np.abs(values)))
