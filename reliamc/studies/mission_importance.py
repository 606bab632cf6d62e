"""Importance in the mean over a mission, where the probabilities of independent events follow the mission time."""

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.kinds import System
from reliamc.solvers.mission_time.means import mission_means
from reliamc.structure.probability import TopEvent
from reliamc.studies.effects import Effects, Ranking

_NOTE = "The measures are of means over the mission, with each event held true or false throughout."


def mission_ranking(events: System, end: float) -> Ranking:
    top, size = TopEvent(events.structure), len(events.components)

    def chances(times: Floats) -> Floats:
        """Return the chance (row, time) of the top event, and for each event its own and the top's with it held."""
        down = np.array([life.cdf(times) for life in events.lives])
        rows = [top.solve(down, 1 - down)[0], *down]
        for state in (1.0, 0.0):
            for node in range(size):
                held = np.where(np.arange(size)[:, None] == node, state, down)
                rows.append(top.solve(held, 1 - held)[0])
        return np.array(rows)

    means, errors = mission_means(chances, 1 + 3 * size, events.lives, end)
    whole, (down, if_down, if_up) = np.full(size, means[0]), means[1:].reshape(3, size)
    whole_error, (down_error, if_down_error, if_up_error) = np.full(size, errors[0]), errors[1:].reshape(3, size)
    effects = Effects(down, if_down - if_up, whole - if_up, if_up, whole)
    bounds = Effects(down_error, if_down_error + if_up_error, whole_error + if_up_error, if_up_error, whole_error)
    return Ranking(*effects.measures(bounds), float(means[0]), float(errors[0]), _NOTE)
