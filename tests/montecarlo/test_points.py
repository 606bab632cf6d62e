"""One contract for every point set, then what is particular to each."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy.stats import qmc

from reliamc.model.distributions import Weibull
from reliamc.montecarlo.direction_numbers import direction_numbers
from reliamc.montecarlo.points import Lattice, QuasiSource, Sobol, generating_vector
from reliamc.montecarlo.schemes import MAX_DIMENSION
from reliamc.montecarlo.source import RandomSource, stream

ENGINES = {"lattice": Lattice, "plain lattice": partial(Lattice, tent=False), "sobol": Sobol}


@pytest.fixture(params=ENGINES)
def engine(request):
    return ENGINES[request.param]


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


def draw(points, start, count, dtype=np.float64):
    """Axes (dimension, replicate, point)."""
    source = QuasiSource(points, start, count, {rank: rank for rank in range(points.dimension)}, stream(0))
    rows = np.empty((points.dimension, source.size), dtype)
    for coordinate, row in enumerate(rows):
        source.fill(coordinate, row)
    return rows.reshape(points.dimension, points.replicates, count)


def smooth(u):
    """Its integral is 1, and it is not periodic."""
    return np.prod([1 + (row**2 - 1 / 3) / j for j, row in enumerate(u.astype(float), 1)], axis=0)


@pytest.mark.parametrize("start", [0, 2**32 - 2048])
@pytest.mark.parametrize("count", [1, 8, 1024])
def test_two_batches_equal_one_long_draw(engine, dtype, start, count):
    points = engine(3, 5, stream(1))
    batches = [draw(points, first, count, dtype) for first in (start, start + count)]
    np.testing.assert_array_equal(np.concatenate(batches, axis=2), draw(points, start, 2 * count, dtype))


@pytest.mark.parametrize("start", [0, 3 * 512, 2**32 - 512])
def test_every_batch_has_evenly_spread_marginals(engine, start):
    ordered = np.sort(draw(engine(3, 256, stream(2)), start, 512), axis=2)
    assert np.abs(ordered - (np.arange(512) + 0.5) / 512).max() <= 0.5 / 512


def test_a_single_point_is_uniform_on_the_cube(engine, dtype):
    x, y = draw(engine(4000, 2, stream(3)), 5, 1, dtype)[:, :, 0]
    counts = np.histogram2d(x, y, bins=4, range=[(0, 1), (0, 1)])[0]
    assert np.abs(counts - 250).max() < 5 * np.sqrt(250)


def test_replicates_are_unbiased_and_uncorrelated(engine, dtype):
    errors = smooth(draw(engine(2000, 4, stream(4)), 16, 16, dtype)).mean(axis=1) - 1
    assert abs(errors.mean()) < 4.5 * errors.std() / np.sqrt(2000)
    assert abs(np.corrcoef(errors[:-1], errors[1:])[0, 1]) < 4.5 / np.sqrt(2000)


def test_the_error_falls_faster_than_monte_carlo(engine, dtype):
    values = smooth(draw(engine(32, 5, stream(5)), 0, 2**13, dtype))
    sizes = 2 ** np.arange(6, 14)
    errors = [np.sqrt(np.mean((values[:, :size].mean(axis=1) - 1) ** 2)) for size in sizes]
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] < -0.8
    assert errors[-1] < values.std() / np.sqrt(sizes[-1]) / 10


def test_both_precisions_give_the_same_points(engine):
    points = engine(4, 3, stream(6))
    np.testing.assert_allclose(draw(points, 512, 512, np.float32), draw(points, 512, 512), rtol=0, atol=1e-7)


def test_double_precision_has_random_low_digits(engine):
    u = draw(engine(4000, 1, stream(7)), 0, 1)
    for digit in (33, 42, 52):
        assert np.mean(np.floor(u * 2.0**digit) % 2) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("word", [0, 2**63, 2**64 - 1])
def test_extreme_shifts_stay_above_zero_and_within_one(engine, dtype, word):
    class Stuck:
        def integers(self, high, size, dtype):
            return np.full(size, word, dtype)

    u = draw(engine(1, 3, Stuck()), 0, 1024, dtype)
    assert 0 < u.min() < u.max() <= 1


def test_a_pickled_copy_gives_the_same_points(engine):
    points = engine(2, 3, stream(8))
    np.testing.assert_array_equal(draw(pickle.loads(pickle.dumps(points)), 8, 8), draw(points, 8, 8))


def test_ranked_coordinates_take_their_dimension(engine):
    points, law = engine(2, 3, stream(9)), Weibull(2, 5)
    first, second, third = draw(points, 0, 64).reshape(3, -1)
    source = QuasiSource(points, 0, 64, {7: 0, 0: 2, 4: 1}, stream(10))
    np.testing.assert_array_equal(source.uniform(7), first)
    np.testing.assert_array_equal(source.draw(4, law), law.isf(second))
    np.testing.assert_array_equal(source.coins(0, 0.3), third > 0.7)


@pytest.mark.parametrize(("dimension", "ranks"), [(2, {}), (2, {0: 2, 1: 3, 2: 4}), (0, {0: 0})])
def test_other_coordinates_are_pseudo_random(engine, dimension, ranks):
    quasi = QuasiSource(engine(2, dimension, stream(11)), 0, 64, ranks, stream(12))
    rows = [
        [source.uniform(0), source.draw(1, Weibull(2, 5)), source.coins(2, 0.3)]
        for source in (quasi, RandomSource(128, stream(12)))
    ]
    np.testing.assert_array_equal(*rows)


@pytest.mark.parametrize(("start", "count"), [(0, 0), (0, 12), (4, 8), (-8, 8), (2**32, 8)])
def test_a_misplaced_batch_is_refused(start, count):
    with pytest.raises(ValueError, match=r"power of two|2\^32"):
        QuasiSource(Lattice(2, 2, stream(0)), start, count, {}, stream(0))


def test_the_dimension_is_capped_by_what_is_available():
    assert Lattice(2, 1000, stream(0)).dimension == 256


@pytest.mark.parametrize("start", [0, 2**31 + 2**20])
def test_lattice_points_follow_their_definition(start):
    points = Lattice(2, 6, stream(13), tent=False)
    phi = [int(f"{index:032b}"[::-1], 2) for index in range(start, start + 64)]
    unshifted = np.array([[p * z % 2**32 / 2**32 for p in phi] for z in generating_vector()[:6]])
    expected = (unshifted[:, None, :] + draw(points, 0, 1)) % 1
    np.testing.assert_allclose(draw(points, start, 64), expected, atol=1e-15)
    np.testing.assert_allclose(draw(Lattice(2, 6, stream(13)), start, 64), 1 - abs(2 * expected - 1), atol=1e-15)


def test_unscrambled_sobol_points_are_scipys():
    class Zeros:
        def integers(self, high, size, dtype):
            return np.zeros(size, dtype)

    index = np.arange(4096)
    gray_order = index ^ index >> 1
    ours = draw(Sobol(1, 300, Zeros()), 0, 4096)[:, 0, gray_order]
    np.testing.assert_allclose(ours.T, qmc.Sobol(300, scramble=False).random(4096), rtol=0, atol=1e-18)


def test_scrambling_keeps_one_sobol_point_in_every_box():
    x, y = draw(Sobol(4, 2, stream(14)), 1024, 1024)
    for columns in 2 ** np.arange(11):
        boxes = np.floor(x * columns) + columns * np.floor(y * 1024 / columns)
        assert (np.sort(boxes, axis=1) == np.arange(1024)).all()


def test_scrambling_is_more_than_a_shift():
    """A digital shift alone leaves an error of order 1/n in one dimension; the matrix mostly removes it."""
    errors = draw(Sobol(32, 1, stream(15)), 0, 1024)[0].mean(axis=1) - 0.5
    assert np.median(np.abs(errors)) < 1e-3 / 1024


def test_later_direction_numbers_are_scipys():
    """Point 2^(k + 1) - 1 in Gray code order is direction number k, and these come from our own polynomials."""
    engine, numbers = qmc.Sobol(MAX_DIMENSION, scramble=False), direction_numbers(MAX_DIMENSION, 32)
    for digit in range(11, 18):
        point = engine.reset().fast_forward(2 ** (digit + 1) - 1).random(1)[0]
        assert (numbers[digit] * 2.0**-64 == point).all()
