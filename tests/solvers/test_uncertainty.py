"""`uncertainty` where each draw is exact, against closed forms and quadrature over the parameters."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import reliamc
from oracles import example, model
from reliamc.errors import CheckpointError
from reliamc.studies.uncertainty import surface


def uniform(low, high):
    return {"uniform": {"low": low, "high": high}}


def lognormal(mu, sigma):
    return {"lognormal": {"mu": mu, "sigma": sigma}}


def one(part, **parameters):
    return model(parameters=parameters, components={"A": part}, diagram={"parallel": ["A"]})


def spread(system, **options):
    return reliamc.uncertainty(system, **{"seed": 1, "workers": 1} | options)


def assert_near(value, truth, most=0.05):
    assert abs(value.estimate - truth) <= 4 * value.rmse + 1e-12 * abs(truth)
    assert value.rmse <= most * abs(truth)


def assert_distribution(result, truth):
    assert_near(result, truth.mean())
    for value, share in zip(result.quantiles.values(), (0.05, 0.5, 0.95), strict=True):
        assert_near(value, truth.ppf(share))


def test_one_uncertain_number_used_twice_is_the_square_of_a_lognormal():
    sigma = math.log(10) / stats.norm.ppf(0.95)
    result = spread(one({"probability": "p", "count": 2}, p={"lognormal": {"mean": 1e-3, "error_factor": 10}}))
    truth = stats.lognorm(2 * sigma, scale=1e-6 * math.exp(-(sigma**2)))
    assert (truth.mean(), truth.ppf(0.95)) == pytest.approx((7.096789961e-06, 1.409087778e-05))
    # The clip at 1 takes away the part of the mean beyond it, less the chance of being there.
    edge = -math.log(truth.median()) / 2 / sigma
    assert_near(result, truth.mean() * stats.norm.cdf(edge - 2 * sigma) + stats.norm.sf(edge))
    assert_near(result.quantiles["p95"], truth.ppf(0.95))
    assert_near(result.clipped["any"], stats.norm.sf(edge), most=0.5)
    assert result.point == pytest.approx(1e-6)
    assert sum(bar.chance for bar in result.histogram) == pytest.approx(0.996, abs=1e-3)


def in_series_with(floor, part, **parameters):
    parts = {"A": part, "B": {"probability": floor}}
    return model(parameters=parameters, components=parts, diagram={"series": ["A", "B"]})


def normal(mean, sd):
    return {"normal": {"mean": mean, "sd": sd}}


def test_a_tail_that_the_bulk_hides_is_found():
    parts = {"A": {"probability": "p", "count": 4}, "B": {"probability": "q"}}
    parameters = {"p": lognormal(-10, 1.4), "q": uniform(0, 2e-10)}
    system = model(parameters=parameters, components=parts, diagram={"series": ["B", {"parallel": ["A"]}]})
    below_one = math.exp(-40 + 5.6**2 / 2) * stats.norm.cdf(10 / 1.4 - 5.6)
    assert_near(spread(system), 1e-10 + below_one + stats.norm.sf(10 / 1.4), most=0.01)


@pytest.mark.parametrize("floor", [0, 1e-6])
def test_a_tail_that_takes_two_parameters_at_once(floor):
    system = in_series_with(
        floor, {"probability": "stress > strength"}, stress=normal(300, 30), strength=normal(500, 35)
    )
    result = spread(system)
    assert_near(result, floor + stats.norm.sf(200 / math.hypot(30, 35)), most=0.01)
    assert any("rare ones carry it" in note for note in result.notes)
    assert result.sensitivity["stress"]["total"].estimate > 0.8


def test_a_tail_that_a_surface_was_not_fitted_to():
    life = {"weibull": {"shape": 2, "scale": 20, "location": "start"}}
    result = spread(in_series_with(1e-5, {"life": life}, start=normal(130, 10)), at=100, rel_eps=0.05)
    worn = stats.norm(130, 10).expect(lambda start: -math.expm1(-(((100 - start) / 20) ** 2)), ub=100)
    assert_near(result, 1e-5 + worn)


def test_more_remote_tails_than_the_draws_can_reach_meet_no_requirement():
    scores = {f"z{index}": normal(0, 1) for index in range(8)}
    result = spread(in_series_with(1e-9, {"probability": f"max({', '.join(scores)}) > 5.6"}, **scores), samples=8192)
    assert result.may_be_biased
    assert any("too rare to be drawn" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("rule", "otherwise", "usually"),
    [
        ({"induces": {"cause": "A1", "fails": ["A2"], "probability": "where(x > 0.8, 0, 1)"}}, 0.01, 0.1),
        ({"common_cause": {"members": ["A"], "beta": "where(x > 0.8, 1, 0)"}}, 0.1, 0.01),
    ],
)
def test_a_number_at_the_end_of_its_range_at_the_means_still_varies(rule, otherwise, usually):
    parts = {"A": {"failure_rate": -math.log(0.9), "count": 2}}
    system = model(parameters={"x": uniform(0, 1)}, components=parts, dependencies=[rule], diagram={"parallel": ["A"]})
    assert_near(spread(system, at=1), 0.2 * otherwise + 0.8 * usually)


def test_sobol_indices_of_a_heavy_tailed_product():
    parts = {"A": {"probability": "a"}, "B": {"probability": "b"}}
    parameters = {"a": lognormal(-14, 1.4), "b": lognormal(-14, 0.8)}
    result = spread(model(parameters=parameters, components=parts, diagram={"parallel": ["A", "B"]}))
    assert_distribution(result, stats.lognorm(math.hypot(1.4, 0.8), scale=math.exp(-28)))
    a, b, whole = math.expm1(1.4**2), math.expm1(0.8**2), math.expm1(1.4**2 + 0.8**2)
    assert list(result.sensitivity) == ["a", "b"]
    assert_near(result.sensitivity["b"]["first"], b / whole)
    assert_near(result.sensitivity["b"]["total"], 1 - a / whole)
    assert not result.warnings


def test_sobol_indices_that_rest_on_a_few_draws_come_with_a_warning_or_not_at_all():
    parameters = {name: lognormal(-20, 2) for name in "abcde"}
    system = one({"probability": "*".join(parameters)}, **parameters)
    results = [spread(system, seed=seed, samples=1024) for seed in range(3)]
    assert any(result.sensitivity for result in results)
    for result in results:
        assert any("take the shares as rough" in each for each in result.warnings) == bool(result.sensitivity)


def test_many_parameters_are_bounded_as_a_group():
    sigmas = {f"p{i}": 0.6 / i for i in range(1, 41)}
    parts = {name.upper(): {"probability": name} for name in sigmas}
    parameters = {name: lognormal(-6, sigma) for name, sigma in sigmas.items()}
    result = spread(model(parameters=parameters, components=parts, diagram={"parallel": list(parts)}))
    whole = sum(sigma**2 for sigma in sigmas.values())
    assert_near(result.sensitivity["p1"]["first"], math.expm1(0.36) / math.expm1(whole), most=0.2)
    assert result.sensitivity.keys() == sigmas.keys()
    low, high = result.sensitivity["p40"]["total"].interval
    assert low < 1 - math.expm1(whole - sigmas["p40"] ** 2) / math.expm1(whole) < high < 0.2


COLD_PAIR = model(
    parameters=dict.fromkeys("ab", uniform(0.5, 1.5)),
    components={"A": {"mttf": "a"}, "B": {"mttf": "2 * b"}},
    dependencies=[{"standby": {"members": ["A", "B"]}}],
    diagram={"parallel": ["A", "B"]},
)


def test_a_chain_whose_mean_life_is_a_sum():
    result = spread(COLD_PAIR, require=["mttf >= 2"])
    assert_distribution(result, stats.trapezoid(1 / 3, 2 / 3, loc=1.5, scale=3))
    assert_near(result.chances["mttf >= 2"], 1 - 0.5**2 / 4)
    assert_near(result.sensitivity["a"]["total"], 0.2)
    assert_near(result.sensitivity["b"]["first"], 0.8)


def test_true_solves_correct_a_surface_that_is_wrong(monkeypatch):
    fit = surface._best_fit
    monkeypatch.setattr(surface, "_best_fit", lambda draws, values, bounds: fit(draws, 1.2 * values, bounds))
    monkeypatch.setattr(surface, "_MOST_SOLVES", 32)
    result = spread(COLD_PAIR)
    assert result.levels[0].mean == pytest.approx(3.6, rel=1e-2)
    assert_near(result, 3)
    assert_near(result.quantiles["p50"], 3)


def test_time_that_runs_out_in_the_first_solves_ends_the_run(monkeypatch):
    def out_of_time(*_):
        raise TimeoutError

    monkeypatch.setattr(surface.SingleSolves, "__call__", out_of_time)
    result = spread(one({"mttf": "m", "mttr": 1}, m=uniform(10, 30)), quantity="frequency")
    assert not result.converged
    assert "the time ran out" in result.warnings[-1]


def test_a_rare_step_is_not_smoothed_away():
    assert_near(spread(one({"life": {"fixed": "a"}}, a=uniform(1, 3)), at=1.04, rel_eps=0.2), 0.02, most=0.4)


QUESTIONS = [{}, {"at": 1.5}, {"quantity": "b10"}, {"quantity": "availability", "at": 2}]


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.sampled_from(QUESTIONS), st.integers(1, 3), st.sampled_from(["weibull", "gamma"]), st.booleans())
def test_blocks_agree_with_quadrature_over_typed_in_models(question, k, family, has_common_cause):
    def system(x, **keys):
        parts = {"A": {"life": {family: {"shape": x, "scale": 2}}}, "B": {"mttf": x, "count": 2}}
        rules = {"dependencies": [{"common_cause": {"members": ["B"], "beta": 0.2}}]} if has_common_cause else {}
        return model(components=parts, diagram={"k_of_n": {"k": k, "of": ["A", "B"]}}, **rules, **keys)

    nodes, weights = np.polynomial.legendre.leggauss(8)
    truth = weights @ [reliamc.exact(system(2 + x), **question).estimate for x in nodes] / 2
    result = spread(system("x", parameters={"x": uniform(1, 3)}), samples=512, **question)
    assert "decision diagram" in result.notes[0]
    assert_near(result, truth)


def test_an_availability_turns_quantiles_and_limits_round():
    system = one({"failure_rate": "r", "mttr": 1}, r=lognormal(-7, 1))
    result, rate = (
        spread(system, quantity="availability", require=["availability > 99.9%"]),
        stats.lognorm(1, scale=math.exp(-7)),
    )
    assert_near(result.quantiles["p5"], 1 / (1 + rate.ppf(0.95)), most=1e-4)
    assert_near(result.chances["availability > 99.9%"], rate.cdf(1 / 0.999 - 1))


def test_the_chance_of_each_sil_with_counted_clips():
    truth = stats.norm(0.05, 0.05)
    wanted = {"sil >= 1": truth.cdf(0.1), "sil > 1": truth.cdf(0.01), "sil < 1": truth.sf(0.1), "sil >= 0": 1}
    wanted |= {"rrf >= 20": 0.5, "pfd <= 0": truth.cdf(0), "pfd > 0": truth.sf(0)}
    result = spread(one({"probability": "p"}, p={"normal": {"mean": 0.05, "sd": 0.05}}), require=list(wanted))
    for text, chance in wanted.items():
        assert_near(result.chances[text], chance)
    assert (result.quantity, result.sil, result.quantiles["p5"].estimate) == ("pfd", 1, 0)
    assert_near(result.clipped["any"], truth.cdf(0))
    assert "clipped" in result.warnings[-1]


@pytest.mark.parametrize("shapes", [(0.5,), (1,), (0.1, 0.8), (1.3,), (0.9, 0.9), (3,)])
def test_a_mean_life_under_gamma_rates_has_only_some_moments(shapes):
    parameters = {f"r{i}": {"gamma": {"shape": shape, "scale": 1}} for i, shape in enumerate(shapes)}
    parts = {name.upper(): {"failure_rate": name} for name in parameters}
    result = spread(model(parameters=parameters, components=parts, diagram={"series": list(parts)}), rel_eps=0.03)
    truth = stats.invgamma(sum(shapes))
    assert_near(result.quantiles["p50"], truth.median())
    assert bool(result.sensitivity) == (sum(shapes) > 2)
    if sum(shapes) > 1:
        assert_near(result, truth.mean())
    else:
        assert (result.estimate, result.may_be_biased) == (math.inf, True)


@pytest.mark.parametrize("value", [0, 0.25])
def test_a_constant_has_no_indices(value):
    result = spread(one({"probability": f"{value} * a / a"}, a=uniform(1, 2)))
    assert [result.estimate, *(each.estimate for each in result.quantiles.values())] == pytest.approx([value] * 4)
    assert (result.converged, result.sensitivity) == (True, {})


TESTED = {"proof_test": {"members": ["A"], "every": "a", "duration": 2}}


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (example("beam"), "takes `kind: system`"),
        (example("pumps"), "no number of this model is uncertain"),
        (one({"failure_rate": "a"}, a={"normal": {"mean": 1, "sd": 1}}), "'failure_rate' must be greater than 0"),
        (one({"life": uniform("a", 2)}, a=uniform(0, 3)), "must be greater than 'low'"),
        (one({"life": {"triangular": {"low": 1, "mode": "a", "high": 2}}}, a=uniform(0.5, 2)), "'mode' of 'A'"),
        (one({"probability": "sqrt(a)"}, a=uniform(-0.1, 0.5)), "must be a number"),
        (
            model(parameters={"a": uniform(1, 9)}, components={"A": {"mttf": 9}}, dependencies=[TESTED], diagram="A"),
            "'duration' is at least",
        ),
    ],
)
def test_refusals(system, words):
    with pytest.raises(reliamc.UnsuitableError, match=words):
        spread(system)


def test_production_cannot_follow_a_random_capacity():
    parts = {"A": {"mttf": "9 * a", "mttr": 1, "capacity": "a"}}
    with pytest.raises(reliamc.UnsuitableError, match="random 'capacity'"):
        spread(model(parameters={"a": uniform(1, 2)}, components=parts, demand=2, diagram="A"), quantity="production")


def test_workers_and_checkpoints_change_nothing(tmp_path):
    def system(formula="a * b", high=3):
        return one({"mttf": formula}, a=uniform(4 - high, high), b=uniform(1, 3))

    path, whole = tmp_path / "run.json", replace(spread(system()), seconds=0)
    for _ in range(2):
        assert replace(spread(system(), checkpoint=path, workers=2), seconds=0) == whole
    assert spread(system(), checkpoint=path, rel_eps=1e-4).samples > whole.samples
    for other in (system("a + b"), system(high=2.5)):  # which are the same at the means
        with pytest.raises(CheckpointError):
            spread(other, checkpoint=path)
    with pytest.raises(CheckpointError, match="another job"):
        reliamc.mc(system(), checkpoint=path)
