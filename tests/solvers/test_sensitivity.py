import numpy as np

from reliamc.deadline import Deadline
from reliamc.montecarlo.sampler import Level
from reliamc.montecarlo.schemes import rank_coordinates, total_effects


class Linear:
    unseen = 1.0

    def __init__(self, weights):
        self.weights = weights
        self.levels = [Level(cost=len(weights), block=1 << 16, coordinates=range(len(weights)))]

    def sample(self, level, source):
        return [sum(weight * source.uniform(i) for i, weight in enumerate(self.weights))]


def test_total_effects_of_a_sum_are_the_variances_of_its_terms():
    linear = Linear([1, 0, 3])
    effects = total_effects(
        lambda source: linear.sample(0, source)[0], linear.levels[0], [0, 1, 2], np.random.default_rng(0)
    )
    # The relative standard error of a mean of 2048 squared differences of uniforms is 2.6%.
    np.testing.assert_allclose(effects, [1 / 12, 0, 9 / 12], rtol=4 * 0.026)


def test_the_few_that_matter_among_hundreds_come_first():
    weights = np.ones(400)
    weights[[390, 7, 200]] = 40, 20, 10
    ranks = rank_coordinates(Linear(weights), 0, seed=0, deadline=Deadline(600))
    assert [ranks[390], ranks[7], ranks[200]] == [0, 1, 2]
    assert sorted(ranks.values()) == list(range(400))
