"""Downtime with the last failure integrated out, by importance sampling, and in the long run."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from dynamic_models import HORIZON, exponential_models
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats
from stiff_models import masked_model

import reliamc
from oracles import assert_within_errors, exponential, model, weibull
from reliamc.behaviours import Crew
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.simulation.engine import Engine, Watch
from reliamc.solvers.plain.last_failure import LastFailureKernel, integrable_cut_sets
from reliamc.solvers.plain.warm_up import long_run_windows
from reliamc.structure.circuit import circuit_of

DOWN = {"quantity": "unavailability"}
SEEDED = {"seed": 1, "workers": 1}
LIVES = [exponential(0.1), weibull(3, 9), weibull(0.8, 12), {"lognormal": {"mean": 8, "sd": 4}}]
LIVES += [{"gamma": {"shape": 2, "scale": 5}}, {"normal": {"mean": 7, "sd": 2}}]
NARROW = {"normal": {"mean": 100, "sd": 0.01}}
REPAIRS = [exponential(2), {"fixed": 1.5}, {"lognormal": {"mean": 1, "sd": 1}}]


def crowded_plant(seed):
    """Return one in which outages overlap often, with two crews and some components that have none."""
    rng, names = random.Random(seed), list("ABCDEFG")
    components = {name: {"life": rng.choice(LIVES), "repair": rng.choice(REPAIRS)} for name in names}
    cut_sets = [["A", "B"], *(rng.sample(names[2:], rng.choice([1, 2, 2, 2, 3])) for _ in range(3))]
    cut_sets += [[rng.choice("AB"), rng.choice(names[2:])] for _ in range(2)]
    rng.shuffle(names)
    crews = [{"crew": {"members": own, "size": rng.choice([1, 1, 2])}} for own in (names[:4], names[4:6])]
    return model(components=components, dependencies=crews, cut_sets=cut_sets)


@settings(max_examples=12)
@given(st.integers(0, 1000))
def test_the_integrated_downtime_has_the_mean_of_the_simulated_one(seed):
    system, windows, size = crowded_plant(seed), [(10.0, 30.0), (0.0, 4.0)], 8192
    cut_sets = integrable_cut_sets(system)
    found = LastFailureKernel(system, cut_sets, windows).run(RandomSource(size, stream(1)))
    engine = Engine(system, circuit_of(cut_sets.structure()))
    [simulated] = engine.run(Watch(30.0, windows), RandomSource(size, stream(2))).downtime
    for form in (found.integrated, found.counted):
        errors = np.hypot(stats.sem(form, axis=1), stats.sem(simulated, axis=1))
        assert (abs(form.mean(axis=1) - simulated.mean(axis=1)) <= 4.5 * errors + 1e-4).all()


def stages(life=None, third=0.025):
    """Return a pair in series with three in parallel, all under one repairer."""
    return model(
        components={
            "P": {"life": life or exponential(0.01), "repair": exponential(1), "count": 2},
            "Q": {"life": exponential(third), "repair": exponential(2), "count": 3},
        },
        dependencies=[{"crew": {"members": ["P", "Q"], "size": 1}}],
        diagram={"series": [{"parallel": ["P"]}, {"parallel": ["Q"]}]},
    )


@pytest.mark.parametrize("command", [reliamc.mlmc, reliamc.mlqmc])
@pytest.mark.parametrize("at", [500, None])
def test_longer_cut_sets_are_a_second_level(command, at):
    result = command(stages(), at=at, rel_eps=0.01, **DOWN, **SEEDED)
    assert [level.cut_sets for level in result.levels] == [1, None]
    assert_within_errors(result, reliamc.exact(stages(), at=at, **DOWN).estimate)
    assert result.levels[1].mean > 4 * result.rmse


def test_integration_takes_out_most_of_the_variance():
    plain, levels = (
        command(stages(third=1e-3), at=2000, rel_eps=0.03, **DOWN, **SEEDED) for command in (reliamc.mc, reliamc.mlmc)
    )
    assert levels.levels[0].variance < plain.levels[0].variance / 10


@pytest.mark.parametrize("life", [{"fixed": 90}, {"uniform": {"low": 0, "high": 90}}, weibull(0.5, 100), NARROW])
def test_a_hazard_without_bounds_is_not_integrated(life):
    assert integrable_cut_sets(stages(life)) is None


def cold_pair(life):
    return model(
        components={"P": {"life": life, "repair": {"fixed": 8}, "count": 2}},
        dependencies=[{"standby": {"members": ["P"]}}, {"crew": {"members": ["P"], "size": 1}}],
        diagram={"parallel": ["P"]},
    )


@pytest.mark.parametrize("at", [None, 87600])
def test_run_finds_the_rare_downtime_of_a_queue(at):
    """The pair is the M/D/1/2 queue, which forgets its start within hours."""
    result, load = reliamc.run(cold_pair(exponential(1e-5)), at=at, **DOWN, **SEEDED), 8e-5
    assert (result.method, result.converged, result.warnings) == ("rare", True, ())
    assert_within_errors(result, (load + math.expm1(-load)) / (load + math.exp(-load)))


def test_the_rare_long_run_of_parts_that_wear_comes_after_a_warm_up():
    """Each life holds one repair of the other unit, and ends within t of its start with the chance (t / 1e5)^2."""
    result = reliamc.rare(cold_pair(weibull(2, 1e5)), samples=1024, **DOWN, **SEEDED)
    assert "averaged from time" in result.notes[0]
    assert_within_errors(result, 8**3 / 3 / 1e10 / (1e5 * math.gamma(1.5)))
    assert result.std_error < 0.1 * result.estimate


@settings(max_examples=12)
@given(exponential_models())
def test_weighted_downtime_agrees_with_the_markov_chain(keys):
    system = model(**keys)
    truth = reliamc.exact(system, at=HORIZON, **DOWN).estimate
    assume(truth > 0)
    assert_within_errors(reliamc.rare(system, at=HORIZON, samples=2048, **DOWN, **SEEDED), truth, errors=4.5)


@pytest.mark.parametrize("seed", range(4))
def test_so_does_that_of_stiff_models(seed):
    system, _, _ = masked_model(seed)
    result = reliamc.rare(system, at=1e4, samples=4096, **DOWN, **SEEDED)
    assert_within_errors(result, reliamc.exact(system, at=1e4, **DOWN).estimate)
    assert result.std_error < 0.15 * result.estimate


def test_the_time_in_a_rare_outage_is_not_lost_among_the_states_that_follow_it():
    parts = {"P": {"life": exponential(1e-6), "repair": {"fixed": 8}, "count": 2}}
    parts["easy"] = {"life": exponential(8e-12), "repair": {"fixed": 8}}
    system = model(components=parts, diagram={"series": ["easy", {"parallel": ["P"]}]})
    result = reliamc.rare(system, at=87600, samples=8192, **DOWN, **SEEDED)
    assert_within_errors(result, 2 * 8e-6**2)
    assert result.std_error < 0.03 * result.estimate


def test_a_repair_that_rounding_would_change_is_flagged():
    result = reliamc.rare(cold_pair(exponential(1e-15)), samples=2048, **DOWN, **SEEDED)
    assert result.may_be_biased
    assert "rounding" in result.warnings[-1]


def test_a_life_that_hardly_varies_leaves_no_weight_too_small_to_divide_by():
    """B is down from 100 to 120 if A is up then, so the pair fails if A does in those hours, to first order."""
    parts = {"A": {"life": exponential(1e-6), "repair": {"fixed": 0}}, "B": {"life": NARROW, "repair": {"fixed": 20}}}
    pair = model(components=parts, diagram={"parallel": ["A", "B"]})
    assert_within_errors(reliamc.rare(pair, at=150, samples=4096, **SEEDED), 2e-5)


def test_timers_that_failures_set_back_are_out_of_step_in_the_long_run():
    """Each train is a renewal process of its own. It is down while one part is, as the second failure renews it."""
    rules = [{"renewal": {"members": [name], "every": 100, "when_failed": 2}} for name in "AB"]
    trains = {"parallel": [{"series": [name]} for name in "AB"]}
    parts = {name: {"life": exponential(3e-4), "count": 2} for name in "AB"}
    failed = -np.expm1(-3e-4 * np.arange(0.05, 100, 0.1))
    result = reliamc.mc(model(components=parts, dependencies=rules, diagram=trains), rel_eps=0.03, **DOWN, **SEEDED)
    assert_within_errors(result, ((2 * failed * (1 - failed)).sum() / (1 - failed**2).sum()) ** 2)


def test_the_warm_up_outlasts_a_collapse_under_load():
    rules = [{"load_sharing": {"members": ["C"], "factors": [1, 1, 2, 5, 20, 300, 1000]}}]
    rules += [{"crew": {"members": ["C"], "size": 1}}]
    parts = {"C": {"life": exponential(1 / 500), "repair": exponential(1), "count": 12}}
    system = model(components=parts, dependencies=rules, diagram={"k_of_n": {"k": 11, "of": ["C"]}})
    # With 7 or more down, each further failure comes at least twice as fast as a repair: 10 x 8 x 6 x 4 x 2 in all.
    assert long_run_windows(system, 1)[0][0] > 10 * 3840


def test_cycles_that_stay_in_step_are_flagged():
    pair = model(components={"A": {"life": NARROW, "repair": {"fixed": 5}, "count": 2}}, diagram={"parallel": ["A"]})
    crewed = replace(pair, dependencies=(Crew((0, 1), 2),))
    assert "stay in step" in reliamc.mc(crewed, samples=16, **DOWN, **SEEDED).warnings[-1]
