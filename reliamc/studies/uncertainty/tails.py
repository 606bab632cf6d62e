"""Whether a quantity has a mean and a variance at all. No sample can show that, so the far tails are solved for."""

import math

import numpy as np

from reliamc.arrays import Floats
from reliamc.model import special
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.response import Response

_LADDER = np.array([2.0, 3.0, 4.5, 6.0, 8.0, 11.0, 15.0])  # of scores
_MAX_PROBED = 12  # parameters that are followed alone
_STEEP = 0.25  # the growth of the logarithm between the first two rungs, below which a tail is light
_MARGIN = 1.02  # an index of exactly 1 or 2 must not pass by rounding


def finite_moments(space: ParameterSpace, response: Response, ranking: list[int]) -> int:
    """Return 0 if the mean is infinite, 1 if only the variance is, and otherwise 2.

    A value that is exceeded with a chance of x^-a has only the moments below a. That index is read along each
    parameter, and along all together.
    """
    alone = np.eye(len(ranking))[ranking[:_MAX_PROBED]]
    rays = np.concatenate([alone, -alone])
    growth = np.nan_to_num(np.diff(_logs(space, response, rays, _LADDER[:2]))[:, 0])
    up, down = np.split(growth, 2)
    together = (np.sign(up - down) * (np.maximum(up, down) > 0)) @ alone
    rays = np.array([*rays[growth > _STEEP], *[together] * bool(np.count_nonzero(together) > 1)])
    index = math.inf
    for ray, logs in zip(rays, _logs(space, response, rays, _LADDER) if len(rays) else (), strict=True):
        last = np.flatnonzero(np.isfinite(logs))[-2:]
        if len(last) == 2 and (rise := logs[last[1]] - logs[last[0]]) > 0:
            index = min(index, -np.count_nonzero(ray) * float(np.diff(special.log_ndtr(-_LADDER[last]))[0]) / rise)
    return int(index > _MARGIN) + int(index > 2 * _MARGIN)


@np.errstate(all="ignore")
def _logs(space: ParameterSpace, response: Response, rays: Floats, steps: Floats) -> Floats:
    """Return the logarithm of the size of the value (ray, step), or NaN."""
    draws = space.unchecked((rays.T[:, :, None] * steps).reshape(rays.shape[1], -1))
    values = np.full(len(rays) * len(steps), np.nan)
    if (valid := space.is_valid(draws)).any():
        values[valid] = response.far_out({name: each[valid] for name, each in draws.items()})
    return np.log(np.abs(values)).reshape(len(rays), -1)
