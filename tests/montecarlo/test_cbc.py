"""The fast search against its definition, and the vector that it left."""

import numpy as np
import pytest

from reliamc.montecarlo import cbc
from reliamc.montecarlo.points import generating_vector


def squared_error(vector, weights, m):
    points = np.outer(np.arange(2**m), vector) % 2**m / 2**m
    return np.prod(1 + weights[: len(vector)] * cbc.kernel(points), axis=1).mean() - 1


def naive_search(weights, smallest, largest):
    candidates = [pow(5, power, 2**largest) for power in range(2**largest // 4)]
    vector = [1]
    while len(vector) < len(weights):
        added = np.array(
            [
                [squared_error([*vector, z], weights, m) - squared_error(vector, weights, m) for z in candidates]
                for m in range(smallest, largest + 1)
            ]
        )
        scores = (added / added.min(axis=1, keepdims=True)).max(axis=0)
        vector.append(candidates[np.flatnonzero(scores <= scores.min() * (1 + cbc.TIE))[0]])
    return vector


def test_the_kernel_is_its_fourier_series():
    x, h = np.linspace(0, 1, 9), np.arange(1, 10_001)[:, None]
    np.testing.assert_allclose(cbc.kernel(x), (2 * np.cos(2 * np.pi * h * x) / h**2).sum(axis=0), atol=3e-4)


def test_candidates_and_their_negatives_are_all_the_odd_numbers():
    candidates = cbc.candidates(7)
    assert sorted([*candidates, *(128 - candidates)]) == list(range(1, 128, 2))


@pytest.mark.parametrize(("smallest", "largest"), [(3, 8), (7, 7), (6, 9)])
def test_the_fast_search_equals_the_naive_one(smallest, largest):
    weights = cbc.shipped_weights(6)
    assert list(cbc.search(weights, smallest, largest)) == naive_search(np.array(weights), smallest, largest)


def test_the_shipped_vector_is_distinct_odd_and_extended():
    vector = generating_vector()
    searched = [z % 2**cbc.LARGEST for z in vector]
    assert len(set(searched)) == cbc.DIMENSION
    assert all(z % 2 and z < 2**32 for z in vector)
    assert cbc.extend(searched, cbc.LARGEST) == list(vector)


@pytest.mark.parametrize("m", [8, 11, 14])
def test_the_shipped_vector_beats_most_random_ones(m):
    weights = np.array(cbc.shipped_weights(12))
    rivals = 2 * np.random.default_rng(0).integers(2**m, size=(30, 12)) + 1
    errors = [squared_error(rival, weights, m) for rival in rivals]
    assert squared_error(generating_vector()[:12], weights, m) < np.quantile(errors, 0.25)
