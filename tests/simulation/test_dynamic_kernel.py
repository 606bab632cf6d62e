"""The failure times of dynamic modules on the lifetime kernel, against the event engine and the plain simulator."""

import math
import random

import numpy as np
import pytest
from plain_tree import simulate_tree
from random_trees import FIXED, GENERAL, random_tree

from oracles import model
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.measures import MeanLife
from reliamc.montecarlo.source import stream
from reliamc.simulation import joint_lives as joint
from reliamc.simulation.static_bound import bounding_cut_sets, static_bound
from reliamc.solvers.forms import direct_form, lifetimes_obstacle
from reliamc.solvers.pilot import joint_times
from reliamc.structure.circuit import circuit_of

TREES = 120
SPARES_ALONE = frozenset({"spare", "dependencies", "chances"})


def trees(laws, count, seed):
    rng = random.Random(seed)
    for number in range(count):
        tree = random_tree(rng, laws, most_events=8, **({"features": SPARES_ALONE} if number % 3 == 0 else {}))
        system = model(**tree.keys())
        if system.rules(DynamicModule) and not lifetimes_obstacle(system, MeanLife(), ""):
            yield tree, direct_form(system, MeanLife())


def times_of(direct, lives, groups):
    times = lives.copy()
    for group in (group for group in groups if group.affected):
        times[list(group.affected)] = group.times(list(lives[list(group.drawn)]), stream(1))
    return circuit_of(direct.structure).lives(times)[0]


def test_fixed_lives_end_exactly_as_in_the_plain_simulator():
    for tree, direct in trees(FIXED, TREES, seed=1):
        lives = np.array([life.draw(stream(0), 1) for life in direct.lives])
        [life] = times_of(direct, lives, joint.joint_lives(direct))
        assert life == simulate_tree(tree, 1000, 1, 0)[0, 0], tree.keys()


def test_the_closed_form_is_the_event_engine_on_the_same_lives(monkeypatch):
    cases = [(tree, direct, joint.joint_lives(direct)) for tree, direct in trees(FIXED, TREES, seed=2)]
    assert np.mean([not isinstance(group.times, joint._Stepper) for *_, groups in cases for group in groups]) > 0.5
    monkeypatch.setattr(joint, "closed_form", lambda *_: None)
    for tree, direct, groups in cases:
        lives = np.array([life.draw(stream(0), 200) for life in direct.lives])
        # Half of the samples are full of ties, and half have none.
        lives[:, :100] *= stream(1).integers(1, 4, (len(lives), 100))
        lives[:, 100:] *= stream(2).exponential(size=(len(lives), 100))
        expected = times_of(direct, lives, joint.joint_lives(direct))
        np.testing.assert_allclose(times_of(direct, lives, groups), expected, rtol=1e-9, err_msg=str(tree.keys()))


def test_any_lives_and_coins_agree_with_the_plain_simulator():
    for tree, direct in trees(GENERAL, TREES // 6, seed=3):
        times = joint_times(direct.structure, direct.lives, stream(4), joint.joint_lives(direct, 6.0))
        ours = np.minimum(circuit_of(direct.structure).lives(times)[0], 6)
        theirs = np.minimum(simulate_tree(tree, 6, 300, 5)[0], 6)
        error = math.sqrt(np.concatenate([ours, theirs]).var() * (1 / len(ours) + 1 / len(theirs)))
        assert ours.mean() == pytest.approx(theirs.mean(), abs=4.5 * error + 1e-9), tree.keys()


def test_no_failure_lies_outside_the_static_bounds():
    for tree, direct in trees(GENERAL, TREES // 2, seed=6):
        lives = np.array([life.draw(stream(7, row), 300) for row, life in enumerate(direct.lives)])
        failed, family = times_of(direct, lives, joint.joint_lives(direct)) <= 3, bounding_cut_sets(direct)
        down = np.vstack([lives <= 3, np.ones((family.size - len(lives), 300), dtype=bool)])
        tight = family.diagram.chances(down.astype(float), np.ones((family.size, 1)))[family.diagram.root] > 0
        assert (failed <= tight).all(), tree.keys()
        assert (tight <= circuit_of(static_bound(direct)).states(lives <= 3)[0]).all(), tree.keys()
