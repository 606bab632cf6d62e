import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings

import oracles
import reliamc
from oracles import FIRE_ALARM_MEAN, assert_within_errors, exponential, model

FIRE_ALARM = oracles.example("firealarm")
METHODS = {
    "mc": reliamc.mc,
    "mlmc": reliamc.mlmc,
    "mlqmc": reliamc.mlqmc,
    "sobol": partial(reliamc.mlqmc, points="sobol"),
    "textbook mc": partial(reliamc.mc, textbook=True),
    "textbook mlmc": partial(reliamc.mlmc, textbook=True),
    "textbook mlqmc": partial(reliamc.mlqmc, textbook=True),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@every_method
@settings(max_examples=12)
@given(oracles.trees(), oracles.lives())
def test_lives_match_enumeration(method, tree, laws):
    system = oracles.with_lives(tree, laws)
    mean = method(system, eps=5e-3, seed=1, curve=[1.5])
    assert_within_errors(mean, oracles.mean_life(tree, laws))
    assert mean.converged
    assert mean.rmse <= 5e-3
    unreliability = oracles.failure_probability(tree, [law.cdf(1.5) for _, law in laws])
    assert_within_errors(method(system, at=1.5, eps=2e-3, seed=2), unreliability)
    if not mean.bias:
        assert abs(mean.curve[0].estimate - (1 - unreliability)) <= 4 * mean.curve[0].std_error


@every_method
@settings(max_examples=12)
@given(oracles.trees(), oracles.chances())
def test_probabilities_match_enumeration(method, tree, chances):
    result = method(oracles.with_chances(tree, chances), eps=1e-3, seed=1)
    assert_within_errors(result, oracles.failure_probability(tree, chances))


@given(oracles.trees(coherent=False), oracles.chances())
def test_mc_takes_negation(tree, chances):
    result = reliamc.mc(oracles.with_chances(tree, chances), samples=50_001, seed=1)
    assert_within_errors(result, oracles.failure_probability(tree, chances))
    assert result.samples == 50_001


@every_method
def test_workers_do_not_change_the_result(method):
    one, two, three = (replace(method(FIRE_ALARM, eps=2e-3, seed=5, workers=n), seconds=0) for n in (1, 2, 3))
    assert one == two == three
    assert one.estimate != method(FIRE_ALARM, eps=2e-3, seed=6).estimate
    assert_within_errors(one, FIRE_ALARM_MEAN)


def test_a_fresh_seed_is_reported():
    first = reliamc.mlmc(FIRE_ALARM)
    assert reliamc.mlmc(FIRE_ALARM, seed=first.seed).estimate == first.estimate


def test_the_default_integrates_some_cut_sets_and_samples_the_rest():
    result = reliamc.mlmc(FIRE_ALARM, eps=1e-3, seed=1)
    first, last = result.levels
    assert (first.integrated, first.samples, last.integrated, last.cut_sets) == (True, 0, False, 14)
    assert first.cut_sets <= 7
    assert last.mean < -10 * result.std_error
    assert result.cost < reliamc.mc(FIRE_ALARM, eps=1e-3, seed=1).cost / 5


def test_textbook_levels_are_as_published():
    result = reliamc.mlmc(FIRE_ALARM, eps=2e-3, seed=1, textbook=True)
    assert [level.cut_sets for level in result.levels] == [3, 5, 8, 14]
    assert min(result.rates.alpha, result.rates.beta, result.rates.gamma) > 0
    # The last level joins after these were sized for half the squared error, so it needs a smaller share.
    shares = [level.samples / math.sqrt(level.variance / level.cost) for level in result.levels[:3]]
    assert max(shares) / min(shares) < 1.2


def test_plain_cost_grows_as_the_square_and_quasi_random_cost_more_slowly():
    def exponent(method, eps):
        return math.log10(method(FIRE_ALARM, eps=eps / 10, seed=1).cost / method(FIRE_ALARM, eps=eps, seed=1).cost)

    assert exponent(reliamc.mlmc, 1e-3) == pytest.approx(2, abs=0.1)
    assert exponent(reliamc.mlqmc, 1e-3) < 1.7


@every_method
def test_an_infinite_mean_life_is_reported(method):
    components = {"A": {"life": exponential(1)}, "B": {"probability": 0.25}}
    system = model(components=components, diagram={"parallel": ["A", "B"]})
    for result in (method(system, seed=1), reliamc.exact(system)):
        assert result.estimate == math.inf
        assert "infinite" in result.warnings[0]
    [point] = method(system, curve=[1], seed=1).curve
    assert abs(point.estimate - (0.75 + 0.25 / math.e)) < 4 * point.std_error
    bounded = 0.75 * 2 + 0.25 * (1 - math.exp(-2))
    assert_within_errors(method(system, of="min(T, 2)", seed=1), bounded)
    assert reliamc.exact(system, of="min(T, 2)").estimate == pytest.approx(bounded)


@every_method
def test_coarse_levels_stay_finite_beside_demand_failures(method):
    components = {"start": {"probability": 0.4, "count": 5}, "motor": {"life": exponential(1)}}
    system = model(components=components, diagram={"series": ["start", "motor"]})
    assert_within_errors(method(system, eps=2e-3, seed=1), 0.6**5)


def test_a_function_undefined_for_coarse_lives_falls_back_to_one_level():
    components = {"A": {"life": exponential(3), "count": 3}, "B": {"life": {"fixed": 0.5}}}
    system = model(components=components, diagram={"series": ["A", "B"]})
    truth = reliamc.exact(system, of="sqrt(0.5 - T)").estimate
    assert_within_errors(reliamc.mlmc(system, of="sqrt(0.5 - T)", seed=1), truth)


def test_no_failure_seen_gives_the_binomial_bound():
    system = model(components={"C": {"life": exponential(1e-5), "count": 2}}, diagram={"parallel": ["C"]})
    result = reliamc.mc(system, at=1, samples=10_000, seed=1)
    assert result.interval == pytest.approx((0, 1 - 0.025 ** (1 / 10_000)))
    assert result.std_error > 0
    assert "`rare`" in result.warnings[0]


@every_method
def test_impossible_failure_ends_at_once(method):
    system = model(
        components={"C": {"life": {"uniform": {"low": 2, "high": 3}}, "count": 9}}, diagram={"series": ["C"]}
    )
    result = method(system, at=1, seed=1)
    assert result.converged
    assert result.estimate == 0 < result.interval[1]


@every_method
def test_budgets_give_a_partial_result(method):
    by_count = method(FIRE_ALARM, eps=1e-7, max_samples=50_000, seed=1)
    by_time = method(FIRE_ALARM, eps=1e-7, max_seconds=0.05, seed=1)
    assert 10_000 < by_count.samples <= 50_000
    for result, flag in ((by_count, "--max-samples"), (by_time, "--max-seconds")):
        assert not result.converged
        assert flag in result.warnings[0]
        assert_within_errors(result, FIRE_ALARM_MEAN)


def test_an_interrupt_carries_the_partial_result():
    def interrupt(progress):
        if progress.samples > 100_000:
            raise KeyboardInterrupt

    with pytest.raises(reliamc.Interrupted) as caught:
        reliamc.mc(FIRE_ALARM, eps=1e-7, seed=1, progress=interrupt)
    assert not caught.value.result.converged
    assert_within_errors(caught.value.result, FIRE_ALARM_MEAN)


def test_a_heavy_tail_is_flagged():
    def warnings(sigma):
        system = model(components={"A": {"life": {"lognormal": {"mu": 0, "sigma": sigma}}}}, diagram="A")
        return " ".join(reliamc.mc(system, samples=20_000, seed=1).warnings)

    assert "a single sample carries" in warnings(5)
    assert not warnings(0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eps": 0}, "--eps must be a positive"),
        ({"rel_eps": np.nan}, "--rel-eps must be a positive"),
        ({"eps": 1, "samples": 10}, "--eps and --samples"),
        ({"seed": -1}, "--seed"),
        ({"workers": 0}, "--workers"),
        ({"confidence": 95}, "such as 0.95"),
        ({"at": -1}, "--at takes finite"),
        ({"curve": [1, math.inf]}, "--curve takes finite"),
        ({"quantity": "mtbf"}, "one of mttf"),
        ({"quantity": "unreliability"}, "add --at"),
        ({"quantity": "mttf", "at": 1}, "--at does not apply"),
        ({"quantity": "probability"}, "use --at"),
        ({"of": "T", "at": 1}, "does not go with"),
        ({"of": "2 * t"}, "--of, at character 5"),
        ({"of": "sqrt(T - 6)"}, "NaN"),
        ({"of": "exp(T**3)"}, "infinite"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(reliamc.ReliamcError, match=message):
        reliamc.mc(FIRE_ALARM, **options)


@pytest.mark.parametrize("method", [reliamc.mc, reliamc.mlmc, reliamc.mlqmc])
def test_a_mean_that_rests_on_very_rare_lives_is_not_missed(method):
    components = {"A": {"probability": 0.99999}, "B": {"life": exponential(1e-7)}, "C": {"life": exponential(1)}}
    lucky = model(components=components, diagram={"parallel": ["C", {"series": ["A", "B"]}]})
    wild = model(components={"C": {"life": oracles.weibull(0.1, 1), "count": 2}}, diagram={"series": ["C"]})
    for system, mean in ((lucky, 101), (wild, math.factorial(10) / 2**10)):
        assert_within_errors(method(system, rel_eps=0.2, seed=1), mean)
        assert not method(system, rel_eps=0.2, seed=1, max_samples=20_000).converged


def test_levels_are_not_tried_on_a_huge_system():
    system = model(components={"C": {"life": exponential(1), "count": 20_001}}, diagram={"series": ["C"]})
    result = reliamc.mlmc(system, rel_eps=0.01, seed=1)
    assert "so many components" in result.notes[0]
    assert_within_errors(result, 1 / 20_001)
