"""Dynamic fault trees in the event engine and the Markov chain, against plain simulators written from the rules."""

import math

import numpy as np
import pytest
from dynamic_models import HORIZON, ordered_models
from engine_checks import FAST, agrees_with_chain, mean_agrees, run
from hypothesis import given, reject, settings
from one_history import simulate
from plain_tree import Dependency, Event, Gate, Tree, simulate_tree
from random_trees import EXPONENTIAL, FIXED, GENERAL, dynamic_trees

import reliamc
from oracles import assert_within_errors, exponential, model, weibull
from reliamc.errors import UnsuitableError
from reliamc.simulation import layout
from reliamc.solvers.plain.warm_up import long_run_windows

SLOW, END = 500, 12.25


def trees(laws):
    return dynamic_trees(laws) | dynamic_trees(laws, repair=True)


def assert_same_on_both_routes(system, expected):
    for widest in (layout.WIDE, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(layout, "WIDE", widest)
            np.testing.assert_allclose(run(system, 2, END), expected, rtol=1e-10, atol=1e-10)


def agrees_with_plain_tree(tree, lives, downtime):
    slow_lives, slow_downtime = simulate_tree(tree, HORIZON, SLOW, seed=2)
    pairs = [(np.minimum(lives, HORIZON), np.minimum(slow_lives, HORIZON)), (downtime, slow_downtime)]
    return all(mean_agrees(a / HORIZON, b.mean() / HORIZON, 1 / (1 / FAST + 1 / SLOW)) for a, b in pairs)


def loaded(keys):
    try:
        return model(**keys)
    except reliamc.ModelError:
        reject()


@settings(max_examples=40)
@given(trees(FIXED))
def test_trees_without_chance_agree_exactly(tree):
    assert_same_on_both_routes(model(**tree.keys()), simulate_tree(tree, END, 2, seed=2))


@settings(max_examples=5)
@given(trees(GENERAL))
def test_trees_with_any_lives_agree(tree):
    assert agrees_with_plain_tree(tree, *run(model(**tree.keys()), FAST))


@settings(max_examples=5)
@given(trees(EXPONENTIAL))
def test_the_chain_and_weighted_histories_agree(tree):
    system = model(**tree.keys())
    record = run(system, FAST)
    assert agrees_with_plain_tree(tree, *record)
    assert agrees_with_chain(system, *record)
    weighted = reliamc.rare(system, at=2, samples=1024, seed=1, workers=1)
    assert_within_errors(weighted, reliamc.exact(system, at=2).estimate, errors=5)


@settings(max_examples=25)
@given(ordered_models(FIXED))
def test_with_other_dependencies_and_without_chance_they_agree_exactly(keys):
    system = loaded(keys)
    assert_same_on_both_routes(system, simulate(system, END, 2, seed=2))


@settings(max_examples=4)
@given(ordered_models(EXPONENTIAL))
def test_with_other_dependencies_the_chain_agrees(keys):
    record = run(system := loaded(keys), FAST)
    try:
        assert agrees_with_chain(system, *record)
    except UnsuitableError:
        reject()


def test_the_plain_simulator_would_notice_one_coin_for_two():
    events = {"A": Event(0), "B": Event(0), "C": Event(exponential(1))}
    one, two = (
        Tree(events, {"T": Gate("vote", ("A", "B"), 2)}, "T", dependencies=[Dependency("C", ("A", "B"), 0.5, together)])
        for together in (True, False)
    )
    record = run(model(**one.keys()), FAST)
    assert agrees_with_plain_tree(one, *record)
    assert not agrees_with_plain_tree(two, *record)


def test_a_failed_primary_keeps_the_rest_of_its_module_active():
    # A is joined to the primary P by the last spare, so it ages all along, and not only until 1 and again from 2.
    parts = {name: {"life": {"fixed": life}} for name, life in zip("PSA", (1, 1, 4), strict=True)}
    system = model(components=parts, fault_tree={"spare": ["P", "S", {"and": ["P", "A"]}]})
    assert run(system, 1)[0] == pytest.approx([4])


def test_a_failure_that_was_held_back_is_still_the_components_own():
    parts = {"A": {"life": {"fixed": 2}}, "B": {"probability": 1}, "C": {"probability": 0}}
    rules = [{"sequence": {"members": ["A", "B"]}}, {"induces": {"cause": "B", "fails": "C", "chain": False}}]
    assert run(model(components=parts, dependencies=rules, fault_tree="C"), 1)[0] == pytest.approx([2])


@pytest.mark.parametrize(
    "keys",
    [
        {"fault_tree": {"spare": ["A", "B"]}},
        {"fault_tree": {"and": ["A", "B"]}, "dependencies": [{"sequence": {"members": ["A", "B"]}}]},
    ],
)
def test_the_warm_up_lets_a_part_that_seldom_runs_grow_old(keys):
    # B ages only while A is down, which is a thousandth of the time.
    parts = {"A": {"failure_rate": 0.01, "mttr": 0.1}, "B": {"life": weibull(4, 30), "mttr": 0.1}}
    (warm_up, _), _ = long_run_windows(model(components=parts, **keys), 1)
    assert 10 * 30 * 1000 < warm_up < math.inf
