"""The engine against two independent readings of the rules: the Markov chain, and one history at a time."""

import numpy as np
import pytest
from dynamic_models import exponential_models, fixed_models, general_models
from engine_checks import FAST, ROUTES, agrees_with_chain, agrees_with_one_history, run
from hypothesis import given, settings
from hypothesis import strategies as st
from one_history import simulate

from oracles import exponential, model, weibull
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.simulation import engine as loop
from reliamc.simulation import layout
from reliamc.simulation.engine import Engine, Watch
from reliamc.structure.circuit import circuit_of


@settings(max_examples=60)
@given(exponential_models())
def test_exponential_models_agree_with_the_markov_chain(keys):
    system = model(**keys)
    assert agrees_with_chain(system, *run(system, FAST))


@settings(max_examples=30)
@given(general_models())
def test_general_models_agree_with_one_history_at_a_time(keys):
    system = model(**keys)
    assert agrees_with_one_history(system, *run(system, FAST))


@settings(max_examples=150)
@given(fixed_models())
def test_models_without_chance_agree_exactly(keys):
    system = model(**keys)
    np.testing.assert_array_equal(run(system, 2, horizon=20), simulate(system, 20, 2, seed=2))


@pytest.mark.parametrize("route", ROUTES)
@settings(max_examples=60)
@given(fixed_models())
def test_so_do_the_routes_that_large_plants_take(route, keys):
    system, (module, settings) = model(**keys), ROUTES[route]
    lives, downtime = simulate(system, 20, 3, seed=2)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in settings.items():
            patch.setattr(module, name, value)
        np.testing.assert_allclose(run(system, 3, horizon=20), (lives, downtime), rtol=1e-11, atol=1e-11)
        for at_failure in (False, True):
            record = Engine(system, circuit_of(system.structure), at_failure).run(Watch(20), RandomSource(3, stream(1)))
            np.testing.assert_allclose(record.lives[0], lives, rtol=1e-11)


@settings(max_examples=15)
@given(exponential_models())
def test_tournaments_over_short_segments_agree_with_the_markov_chain(keys):
    system = model(**keys)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "WIDE", 0)
        patch.setattr(loop, "_HELD", FAST)
        assert agrees_with_chain(system, *run(system, FAST))


def test_a_large_island_agrees_with_the_markov_chain():
    system = model(
        components={"C": {"life": exponential(0.05), "repair": exponential(1.2), "count": 70}},
        dependencies=[{"crew": {"members": ["C"], "size": 3}}],
        diagram={"k_of_n": {"k": 64, "of": ["C"]}},
    )
    assert agrees_with_chain(system, *run(system, FAST))


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(1, 6), st.none() | st.integers(0, 4)), min_size=3, max_size=5), st.integers(1, 2))
def test_a_step_that_takes_a_failure_with_its_repair_agrees_exactly(times, size):
    components = {
        name: {"life": {"fixed": life}} | ({} if repair is None else {"repair": {"fixed": repair}})
        for name, (life, repair) in zip("ABCDE", [(2, 3), *times], strict=False)
    }
    crew = {"crew": {"members": list(components), "size": size}}
    system = model(components=components, dependencies=[crew], diagram={"k_of_n": {"k": 2, "of": list(components)}})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "WIDE", 0)
        patch.setattr(loop, "_HELD", 8)
        np.testing.assert_allclose(run(system, 2, horizon=40), simulate(system, 40, 2, seed=2), rtol=1e-11)


def pair(life, crew):
    return model(
        components={"C": {"life": life, "repair": exponential(0.5), "count": 2}},
        dependencies=[{"crew": {"members": ["C"], "size": crew}}],
        diagram={"parallel": ["C"]},
    )


def test_the_chain_would_notice_a_crew_of_the_wrong_size():
    record = run(pair(exponential(0.5), crew=1), FAST)
    assert agrees_with_chain(pair(exponential(0.5), crew=1), *record)
    assert not agrees_with_chain(pair(exponential(0.5), crew=2), *record)


def test_one_history_at_a_time_would_notice_a_crew_of_the_wrong_size():
    record = run(pair(weibull(2, 1), crew=1), FAST)
    assert agrees_with_one_history(pair(weibull(2, 1), crew=1), *record)
    assert not agrees_with_one_history(pair(weibull(2, 1), crew=2), *record)
