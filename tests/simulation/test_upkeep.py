"""Maintenance, stocks, imperfect repair and standby of blocks, mixed at random with every other rule."""

import math

import numpy as np
import pytest
from dynamic_models import EXPONENTIAL, FIXED, GENERAL, HORIZON, upkeep_models
from engine_checks import FAST, ROUTES, agrees_with_chain, agrees_with_one_history, run
from hypothesis import given, settings
from one_history import simulate

import reliamc
from oracles import assert_within_errors, model
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.simulation import layout
from reliamc.simulation.engine import Engine, Watch
from reliamc.solvers.exact import chain
from reliamc.solvers.exact.islands import IslandSolution
from reliamc.solvers.exact.markov import ChainSolution
from reliamc.structure.circuit import circuit_of

DOWN = {"quantity": "unavailability", "seed": 1, "workers": 1}


@settings(max_examples=70)
@given(upkeep_models(FIXED))
def test_models_without_chance_agree_exactly_on_every_route(keys):
    system = model(**keys)
    lives, downtime = simulate(system, 20, 2, seed=2)
    np.testing.assert_array_equal(run(system, 2, horizon=20), (lives, downtime))
    for module, values in (ROUTES["tournaments"], ROUTES["short segments"]):
        with pytest.MonkeyPatch.context() as patch:
            for name, value in values.items():
                patch.setattr(module, name, value)
            np.testing.assert_allclose(run(system, 2, horizon=20), (lives, downtime), rtol=1e-11, atol=1e-11)
            record = Engine(system, circuit_of(system.structure), True).run(Watch(20), RandomSource(2, stream(1)))
            np.testing.assert_allclose(record.lives[0], lives, rtol=1e-11)


@settings(max_examples=12)
@given(upkeep_models(GENERAL))
def test_general_models_agree_with_one_history_at_a_time(keys):
    system = model(**keys)
    assert agrees_with_one_history(system, *run(system, FAST))


@settings(max_examples=10)
@given(upkeep_models(EXPONENTIAL))
def test_the_chain_agrees_with_its_islands_and_with_the_tournament(keys):
    system = model(**keys)
    share = ChainSolution(system).share_down(HORIZON)[0]
    assert IslandSolution(system).share_down(HORIZON)[0] == pytest.approx(share, rel=1e-7, abs=1e-12)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "WIDE", 0)
        patch.setattr(chain, "interchangeable", lambda *_: [])
        assert ChainSolution(system).share_down(HORIZON)[0] == pytest.approx(share, rel=1e-9, abs=1e-13)
        assert agrees_with_chain(system, *run(system, FAST))


@settings(max_examples=12)
@given(upkeep_models(GENERAL))
def test_weighted_histories_agree_with_plain_ones(keys):
    system = model(**keys)
    weighted, plain = (solve(system, at=HORIZON, samples=2048, **DOWN) for solve in (reliamc.rare, reliamc.mc))
    assert abs(weighted.estimate - plain.estimate) <= 5 * math.hypot(weighted.rmse, plain.rmse)


@settings(max_examples=6)
@given(upkeep_models(EXPONENTIAL))
def test_weighted_histories_agree_with_the_chain(keys):
    system = model(**keys)
    truth = ChainSolution(system).share_down(HORIZON / 2)[0]
    assert_within_errors(reliamc.rare(system, at=HORIZON / 2, samples=2048, **DOWN), truth, errors=5)
