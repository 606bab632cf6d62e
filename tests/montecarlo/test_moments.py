from functools import reduce

import numpy as np
import pytest
from scipy import stats

from reliamc.montecarlo.moments import Moments
from reliamc.montecarlo.source import RandomSource, stream


def test_merged_blocks_equal_one_long_sample():
    values = 1e9 + np.random.default_rng(0).random(1000)
    rows = np.split(values, [10, 400])
    merged = reduce(Moments.merge, [Moments.of([row, row > 1e9 + 0.7]) for row in rows])
    flags = values > 1e9 + 0.7
    np.testing.assert_allclose(merged.mean, [values.mean(), flags.mean()], rtol=1e-14)
    np.testing.assert_allclose(merged.variance, [values.var(ddof=1), flags.var(ddof=1)], rtol=1e-6)
    assert (merged.low.tolist(), merged.high.tolist()) == ([values.min(), 0], [values.max(), 1])


@pytest.mark.parametrize("chance", [0, 1e-4, 0.03, 0.04, 0.5, 0.999, 1])
def test_coins_have_the_asked_chance(chance):
    hits = int(RandomSource(1 << 20, stream(0)).coins(0, chance).sum())
    low, high = stats.binom.interval(0.9999, 1 << 20, chance)
    assert low <= hits <= high


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_uniforms_are_uniform(dtype):
    out = np.empty(100_001, dtype=dtype)
    RandomSource(len(out), stream(0)).fill(0, out)
    assert 0 < out.min() < out.max() <= 1
    assert stats.kstest(out, "uniform").pvalue > 1e-4
