import math

import numpy as np
import pytest
from scipy import stats

import oracles
from reliamc.measures import (
    MeanLife,
    Unreliability,
)
from reliamc.model.distributions import Demand, Lognormal, Weibull
from reliamc.montecarlo.source import RandomSource, Source, stream, to_unit
from reliamc.simulation.lifetimes import LifeKernel, PlainLifeKernel, pool, single_precision_error
from reliamc.structure.circuit import Circuit

MEAN = MeanLife()
CIRCUIT = Circuit([oracles.example("firealarm").structure])

LIVES = {
    "one shape": [Weibull(3, 5 + i) for i in range(13)],
    "low shape": [Weibull(0.5, 1e6 * (1 + i)) for i in range(13)],
    "many shapes": [Weibull(0.6 + i / 4, 5 + i) for i in range(13)],
    "mixed": [Demand(0.01), Lognormal(2, 1), *(Weibull(2, 5 + i) for i in range(11))],
}


class SameWords(Source):
    """The same 32-bit words for a coordinate, in either precision."""

    def fill(self, coordinate, out):
        words = stream(0, coordinate).integers(2**32, size=self.size, dtype=np.uint32)
        if out.dtype == np.float32:
            to_unit(words, out)
        else:
            out[:] = 1 - (words % 2**31 + 0.5) / 2**31


def lives(kernel):
    return kernel.outputs(CIRCUIT, SameWords(1 << 17, stream(0)))[0][0].astype(float)


@pytest.mark.parametrize("laws", LIVES.values(), ids=LIVES)
def test_the_tuned_kernel_matches_its_plain_twin(laws):
    np.testing.assert_allclose(lives(LifeKernel(laws, MEAN)), lives(PlainLifeKernel(laws, MEAN)), rtol=1e-12)


@pytest.mark.parametrize("laws", LIVES.values(), ids=LIVES)
def test_single_precision_stays_within_its_bound(laws):
    single, double = lives(LifeKernel(laws, MEAN, single=True)), lives(PlainLifeKernel(laws, MEAN))
    assert 0 < abs(single.mean() / double.mean() - 1) < single_precision_error(laws, MEAN) < 2e-6


@pytest.mark.parametrize(
    ("laws", "question"),
    [
        (LIVES["one shape"], Unreliability(at=1)),
        (LIVES["one shape"], MeanLife(curve=[1])),
        ([Weibull(0.3, 1)], MEAN),
        ([Weibull(3, 1), Weibull(3, 1e9)], MEAN),
    ],
)
def test_tails_and_wide_ranges_rule_out_single_precision(laws, question):
    assert single_precision_error(laws, question) == math.inf


def test_pooling_draws_fewer_components_for_the_same_law():
    system = oracles.example("firealarm")
    pooled = pool(system.structure, system.lives)
    circuit = Circuit([pooled.structure])
    [[fast]] = LifeKernel(pooled.distributions, MEAN, copies=pooled.copies).outputs(
        circuit, RandomSource(100_000, stream(1))
    )
    assert len(circuit.components) == 8
    assert stats.ks_2samp(fast, lives(PlainLifeKernel(system.lives, MEAN))).pvalue > 1e-4
