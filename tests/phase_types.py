"""Independent components with Erlang lives and repairs, as one chain over all their phases."""

from functools import reduce
from itertools import product

import numpy as np
from scipy.linalg import expm, null_space


def erlang(phases, mean):
    return {"gamma": {"shape": phases, "scale": mean / phases}}


class Phases:
    """Each component is the phases and mean of its life, and then those of its repair."""

    def __init__(self, components):
        generators, downs = [], []
        for up, life, down, repair in components:
            rates = np.array([up / life] * up + [down / repair] * down)
            generators.append(rates[:, None] * (np.roll(np.eye(up + down), 1, axis=1) - np.eye(up + down)))
            downs.append([False] * up + [True] * down)
        self.generator = reduce(lambda a, b: np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b), generators)
        self.down = np.array(list(product(*downs)))

    def at(self, time):
        if time is None:
            settled = null_space(self.generator.T)[:, 0]
            return settled / settled.sum()
        return expm(self.generator * time)[0]

    def mean(self, reward, mission):
        if mission is None:
            return self.at(None) @ reward
        widened = np.pad(self.generator, (0, 1))
        widened[:-1, -1] = reward
        return expm(widened * mission)[0, -1] / mission

    def outage_rates(self, failed):
        return ~failed * (self.generator @ failed)
