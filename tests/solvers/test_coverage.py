"""Intervals hold the truth as often as they claim."""

import numpy as np
import pytest
from scipy import stats

import oracles
import reliamc
from oracles import exponential, model

RUNS = 200
FEWEST = stats.binom.ppf(1e-3, RUNS, 0.95)

FIRE_ALARM = oracles.example("firealarm")
RARE_CORRECTIONS = model(
    components={"weak": {"life": exponential(1)}, "strong": {"life": exponential(2e-4)}},
    diagram={"series": ["weak", "strong"]},
)

CASES = {
    "mc": (reliamc.mc, FIRE_ALARM, {"eps": 0.02}),
    "mc, few failures": (reliamc.mc, FIRE_ALARM, {"at": 1, "rel_eps": 0.2}),
    "mlmc": (reliamc.mlmc, FIRE_ALARM, {"eps": 5e-3}),
    "mlmc, rare corrections": (reliamc.mlmc, RARE_CORRECTIONS, {"eps": 2e-4}),
    "mlqmc": (reliamc.mlqmc, FIRE_ALARM, {"eps": 2e-3}),
}


def covered(results, truth):
    return sum(low <= truth <= high for low, high in (result.interval for result in results))


@pytest.mark.parametrize(("method", "system", "options"), CASES.values(), ids=CASES)
def test_coverage(method, system, options):
    truth = reliamc.exact(system, at=options.get("at")).estimate
    results = [method(system, seed=seed, workers=1, **options) for seed in range(RUNS)]
    assert covered(results, truth) >= FEWEST
    # The true error is as asked, within four standard errors of a root mean square.
    target = options.get("eps") or options["rel_eps"] * truth
    error = np.sqrt(np.mean([(result.estimate - truth) ** 2 for result in results]))
    assert error <= target * (1 + 4 / np.sqrt(2 * RUNS))


def test_the_check_catches_a_bias_of_one_standard_error():
    results = [reliamc.mc(FIRE_ALARM, eps=0.02, seed=seed, workers=1) for seed in range(RUNS)]
    assert covered(results, oracles.FIRE_ALARM_MEAN + 0.02) < FEWEST
