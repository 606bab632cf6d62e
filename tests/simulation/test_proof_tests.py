"""Proof tests, mixed at random with every other rule."""

import math

import numpy as np
import pytest
from dynamic_models import EXPONENTIAL, FIXED, GENERAL, HORIZON, proof_test_models
from engine_checks import FAST, ROUTES, agrees_with_chain, agrees_with_one_history, run
from hypothesis import given, reject, settings
from one_history import simulate

import reliamc
from oracles import model
from reliamc.errors import UnsuitableError

DOWN = {"quantity": "unavailability", "seed": 1, "workers": 1}


@settings(max_examples=30)
@given(proof_test_models(FIXED))
def test_models_without_chance_agree_exactly_on_every_route(keys):
    system = model(**keys)
    lives, downtime = simulate(system, 20, 2, seed=2)
    np.testing.assert_array_equal(run(system, 2, horizon=20), (lives, downtime))
    module, values = ROUTES["tournaments"]
    with pytest.MonkeyPatch.context() as patch:
        for name, value in values.items():
            patch.setattr(module, name, value)
        np.testing.assert_allclose(run(system, 2, horizon=20), (lives, downtime), rtol=1e-11, atol=1e-11)


@settings(max_examples=5)
@given(proof_test_models(GENERAL))
def test_general_models_agree_with_one_history_at_a_time(keys):
    system = model(**keys)
    assert agrees_with_one_history(system, *run(system, FAST))


@settings(max_examples=4)
@given(proof_test_models(EXPONENTIAL))
def test_booking_the_test_that_finds_a_failure_agrees_with_the_chain_that_holds_every_test(keys):
    system = model(**keys)
    try:
        assert agrees_with_chain(system, *run(system, FAST))
    except UnsuitableError:  # too large, or with ties that a chain cannot order
        reject()


@settings(max_examples=4)
@given(proof_test_models(GENERAL))
def test_weighted_histories_agree_with_plain_ones(keys):
    system = model(**keys)
    weighted, plain = (solve(system, at=HORIZON, samples=2048, **DOWN) for solve in (reliamc.rare, reliamc.mc))
    assert abs(weighted.estimate - plain.estimate) <= 5 * math.hypot(weighted.rmse, plain.rmse)
