"""Importance sampling of histories, against the Markov chain and against plain sampling."""

import math
from dataclasses import replace

import pytest
from dynamic_models import HORIZON, exponential_models, general_models
from hypothesis import given, settings
from scipy import integrate, stats
from stiff_models import masked_model

import reliamc
from oracles import assert_within_errors, example, exponential, model, weibull
from reliamc.errors import UnsuitableError
from reliamc.solvers.rare import guide as guidance


def unit(rate, repair=10, **keys):
    return {"life": exponential(rate)} | ({"repair": exponential(1 / repair)} if repair else {}) | keys


def system(cut_sets, *dependencies, **components):
    return model(components=components, dependencies=dependencies, cut_sets=[list(names) for names in cut_sets])


def voter(rate):
    return system(["AB", "AC", "BC"], A=unit(rate), B=unit(rate), C=unit(rate))


REGENERATING = {
    "voter": voter(1e-6),
    "frequent beside fatal": system(["AB", "CD"], A=unit(1e-2, 1), B=unit(1e-9), C=unit(1e-6), D=unit(1e-6)),
    "four deep": system(["ABCD"], A=unit(1e-3), B=unit(1e-7, 100), C=unit(1e-5, 1), D=unit(1e-5)),
    "proof test": system(
        ["AB"], {"renewal": {"members": ["A", "B"], "every": 500}}, A=unit(1e-7, None), B=unit(1e-6, None)
    ),
    "cold spares": system(
        ["ABC"],
        {"standby": {"members": ["A", "B", "C"], "start_failure": 1e-4}},
        A=unit(1e-5),
        B=unit(2e-5),
        C=unit(1e-5),
    ),
    "twin spares": system(
        ["AB", "CD"], {"standby": {"members": ["A", "B"]}}, A=unit(1e-6), B=unit(1e-6), C=unit(1e-3), D=unit(1e-9)
    ),
    "rare coins": system(
        ["BC"],
        {"induces": {"cause": "A", "fails": ["B", "C"], "probability": 1e-5}},
        A=unit(1e-3),
        B=unit(1e-8),
        C=unit(1e-8),
    ),
    "common cause": system(["AB"], {"common_cause": {"members": ["A", "B"], "beta": 1e-5}}, A=unit(1e-6), B=unit(1e-6)),
    "load and crew": system(
        ["ABC"],
        {"load_sharing": {"members": ["A", "B", "C"], "factors": [10, 100]}},
        {"crew": {"members": ["A", "B", "C"], "size": 1}},
        A=unit(1e-6),
        B=unit(1e-6),
        C=unit(1e-6),
    ),
}
LASTING = {
    "never repaired": system(["ABC"], A=unit(1e-8, None), B=unit(5e-3, 2), C=unit(1e-7)),
    "demands": system(["AB", "BCD"], A={"probability": 1e-7}, B=unit(1e-6), C={"probability": 1e-3}, D=unit(1e-5)),
}


@pytest.mark.parametrize("name", [*REGENERATING, *LASTING])
def test_unreliability_matches_the_chain_with_few_samples(name):
    plant = (REGENERATING | LASTING)[name]
    result = reliamc.rare(plant, at=1e4, samples=4096, seed=1, workers=1)
    assert_within_errors(result, reliamc.exact(plant, at=1e4).estimate)
    assert result.std_error < 0.1 * result.estimate


@pytest.mark.parametrize("name", REGENERATING)
def test_mean_life_matches_the_chain_with_few_samples(name):
    result = reliamc.rare(REGENERATING[name], samples=8192, seed=2, workers=1)
    assert_within_errors(result, reliamc.exact(REGENERATING[name]).estimate)
    assert (result.levels[0].variance / result.samples) ** 0.5 < 0.1 * result.estimate


@pytest.mark.parametrize(
    "life",
    [weibull(3, 3000), weibull(0.6, 2e4), {"lognormal": {"mu": 8, "sigma": 1}}, {"gamma": {"shape": 2, "scale": 2000}}],
)
def test_ageing_lives_match_plain_sampling(life):
    part = {"life": life, "repair": {"lognormal": {"mean": 50, "sd": 80}}}
    sharing, renewal = {"members": ["A", "B"], "factors": [3]}, {"members": ["A"], "every": 700}
    spare = {"members": ["B", "C"], "dormant": 0.3, "start_failure": 0.01}
    rules = {"load_sharing": sharing}, {"renewal": renewal}, {"standby": spare}
    plant = system(["AB", "BC"], *rules, A=part, B=part, C=part)
    weighted, plain = (run(plant, at=2000, rel_eps=0.025, seed=9, workers=1) for run in (reliamc.rare, reliamc.mc))
    assert abs(weighted.estimate - plain.estimate) <= 4 * math.hypot(weighted.rmse, plain.rmse)


def test_mean_life_with_a_fixed_repair_time():
    pair = system(["AB"], A=unit(1e-5) | {"repair": {"fixed": 8}}, B=unit(1e-5) | {"repair": {"fixed": 8}})
    fatal = -math.expm1(-8e-5)
    assert_within_errors(reliamc.rare(pair, rel_eps=0.01, seed=3), 1e5 + 0.5e5 / fatal)


@pytest.mark.parametrize("at", [1000, None])
def test_the_cost_does_not_grow_with_rarity(at):
    common, scarce = (reliamc.rare(voter(rate), at=at, rel_eps=0.01, seed=4) for rate in (1e-5, 1e-8))
    assert scarce.samples <= 2 * common.samples


def test_cut_sets_that_the_guide_lacks_are_still_found(monkeypatch):
    monkeypatch.setattr(guidance, "_MOST", 1)
    plant = system(["AB", "CD"], A=unit(1e-6), B=unit(1e-6), C=unit(1e-6), D=unit(1e-6))
    result = reliamc.rare(plant, at=1000, rel_eps=0.03, seed=5)
    assert_within_errors(result, reliamc.exact(plant, at=1000).estimate)


def test_workers_do_not_change_the_result():
    one, two = (reliamc.rare(example("high-integrity"), at=1000, seed=6, workers=n) for n in (1, 2))
    assert one.estimate == two.estimate


@settings(max_examples=15, derandomize=True, deadline=None)
@given(exponential_models())
def test_random_models_match_the_chain(keys):
    plant = model(**keys)
    result = reliamc.rare(plant, at=HORIZON / 4, samples=4096, seed=7, workers=1)
    assert_within_errors(result, reliamc.exact(plant, at=HORIZON / 4).estimate, errors=5)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(general_models())
def test_random_models_with_any_laws_match_plain_sampling(keys):
    plant = model(**keys)
    weighted, plain = (
        run(plant, at=HORIZON / 2, samples=4096, seed=8, workers=1) for run in (reliamc.rare, reliamc.mc)
    )
    assert abs(weighted.estimate - plain.estimate) <= 5 * math.hypot(weighted.rmse, plain.rmse)


@pytest.mark.parametrize(
    ("second", "reason"),
    [(unit(1e-6) | {"life": weibull(2, 1e6)}, "'B' is not exponential"), (unit(1e-6, None), "'B' is never repaired")],
)
def test_a_mean_life_without_regeneration_is_refused(second, reason):
    with pytest.raises(UnsuitableError, match=f"{reason}.*mlmc"):
        reliamc.rare(system(["AB"], A=unit(1e-6), B=second))


def test_a_mean_life_is_refused_when_a_rare_change_of_roles_lasts():
    spare = {"standby": {"members": ["A", "B"]}}
    plant = system(["AB", "CD"], spare, A=unit(1e-7), B=unit(1e-7, 1000), C=unit(1e-2), D=unit(1e-15))
    with pytest.raises(UnsuitableError, match="first duty and standby roles"):
        reliamc.rare(plant)


@pytest.mark.parametrize("rules", [[], [{"crew": {"members": ["A", "B"], "size": 1}}]])
@pytest.mark.parametrize("at", [None, 10])
def test_rare_is_advised_for_a_rare_unavailability(rules, at):
    plant = system(["AB"], *rules, A=unit(1e-9), B=unit(1e-9))
    result = reliamc.mc(plant, quantity="unavailability", at=at, samples=2048, seed=1, workers=1)
    assert result.warnings[-1].endswith("use `exact` or `rare`")


@pytest.mark.parametrize("seed", range(16))
def test_an_easy_way_to_fail_hides_no_other(seed):
    plant, asked, truth = masked_model(seed)
    result = reliamc.rare(plant, rel_eps=0.05, seed=1, workers=1, **asked)
    assert (result.converged, result.may_be_biased) == (True, False)
    assert_within_errors(result, truth)


def assert_near(result, truth, slack):
    """Allow too for the relative error of a truth that is right to first order."""
    assert (result.method, result.converged, result.may_be_biased) == ("rare", True, False)
    assert abs(result.estimate - truth) <= 4 * result.rmse + slack * truth


def test_units_that_wait_behind_a_long_job():
    pump, transformer = unit(1e-5) | {"repair": {"fixed": 2}}, unit(2e-6) | {"repair": {"fixed": 2000}}
    plant = system(["AB"], {"crew": {"members": ["A", "B", "T"], "size": 1}}, A=pump, B=pump, T=transformer)
    # One pump fails during the other's repair, or both during the transformer's.
    rate = 2 * 1e-5**2 * 2 + 2e-6 * math.expm1(-0.02) ** 2
    assert_near(reliamc.run(plant, seed=1), 1 / rate, slack=0.01)


def test_a_way_to_fail_is_found_among_many_like_components():
    pairs = {f"{side}{i}": unit(1e-6, 2) for i in range(20) for side in "LR"}
    waiting = {"crew": {"members": ["L0", "R0", "T"], "size": 1}}
    plant = system([(f"L{i}", f"R{i}") for i in range(20)], waiting, **pairs, T=unit(1e-4, 2000))
    truth, without = (reliamc.exact(each, at=8760).estimate for each in (plant, replace(plant, dependencies=())))
    assert truth > 3 * without
    assert_near(reliamc.rare(plant, at=8760, rel_eps=0.05, seed=1), truth, slack=0)


def test_too_few_histories_for_every_state_are_flagged():
    result = reliamc.rare(voter(1e-6), at=1000, samples=64, seed=1)
    assert result.may_be_biased
    assert "too few to try every kind of state" in result.warnings[-1]


def test_an_outage_that_outlasts_a_battery():
    grid = {"life": {"exponential": {"mean": 4380}}, "repair": {"lognormal": {"median": 0.25, "error_factor": 3}}}
    battery = {"life": {"fixed": 4}, "repair": {"fixed": 0}}
    plant = system(["GB", "X"], {"standby": {"members": ["G", "B"]}}, G=grid, B=battery, X=unit(1e-9, None))
    outlasts = stats.norm.sf(math.log(4 / 0.25) / math.log(3) * stats.norm.isf(0.05))
    assert_near(reliamc.run(plant, at=8760, seed=1), 2 * outlasts + 8760e-9, slack=0.01)


def test_long_repairs_beside_a_wearing_spare():
    main = {"life": exponential(1e-7), "repair": {"lognormal": {"mu": 0, "sigma": 1.2}}}
    rule = {"standby": {"members": ["M", "S"]}}
    plant = system(["MS", "X"], rule, M=main, S={"life": weibull(5, 200)}, X=unit(1e-12, None))

    def fails(time):
        """Return the density of the spare wearing out so long after the main unit failed, and of the system with it."""
        exposure, is_back = 1e-7 * (1000 - time), stats.lognorm.cdf(time, 1.2)
        # A main unit that is back in time has no spare left when it fails again.
        return stats.weibull_min.pdf(time, 5, scale=200) * ((1 - is_back) * exposure + is_back * exposure**2 / 2)

    truth = integrate.quad(fails, 0, 1000, points=[20, 100, 300])[0] + 1e-9
    assert_near(reliamc.rare(plant, at=1000, seed=1), truth, slack=0.001)


def test_induced_failures_of_components_with_modes():
    supply = {"repair": {"fixed": 8}, "modes": {mode: {"life": exponential(1e-6)} for mode in "xy"}}
    surge, rule = unit(1e-5) | {"repair": {"fixed": 0.01}}, {"cause": "S", "fails": list("ABC"), "probability": 0.02}
    plant = system(["ABC", "X"], {"induces": rule}, S=surge, A=supply, B=supply, C=supply, X=unit(8e-11, None))
    # All three by one surge; or two by a surge and the third by itself, just before or after.
    rate = 8e-11 + 1e-5 * 0.02**3 + 3 * 1e-5 * 0.02**2 * 2e-6 * 16
    assert_near(reliamc.run(plant, at=8760, seed=1), 8760 * rate, slack=0.005)


def test_wear_that_builds_up_over_many_repairs_is_not_hidden():
    """The battery holds 8.4 hours, so it is flat in the ninth outage, of which the mission holds a Poisson number."""
    drained = model(
        components={
            "grid": {"life": exponential(1e-3), "repair": {"fixed": 1}},
            "battery": {"life": {"fixed": 85000}},
            "bus": {"life": exponential(1e-9)},
        },
        dependencies=[{"load_sharing": {"members": ["grid", "battery"], "factors": [10000]}}],
        cut_sets=[["bus"], ["grid", "battery"]],
    )
    result = reliamc.rare(drained, at=1000, rel_eps=0.05, seed=1, workers=1)
    assert_within_errors(result, stats.poisson.sf(8, 0.9916) + 1e-6)


def test_spares_that_must_all_wear_out_early_are_not_hidden_in_a_large_system():
    """Near 0 the sum of four lives has the leading term of a Dirichlet integral, which holds here to 0.2%."""
    spares = model(
        components={"P": {"life": weibull(4, 150), "count": 4}, "V": unit(1.33e-14, 1, count=18)},
        dependencies=[{"standby": {"members": ["P"]}}, {"renewal": {"members": ["P"], "every": 100}}],
        diagram={"series": ["V", {"parallel": ["P"]}]},
    )
    result = reliamc.rare(spares, at=500, rel_eps=0.04, seed=1, workers=1)
    assert_within_errors(result, 5 * (2 / 3) ** 16 * 24**4 / math.factorial(16) + 18 * 500 * 1.33e-14)
