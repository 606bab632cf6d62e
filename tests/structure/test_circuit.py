import numpy as np
import pytest
from hypothesis import given

import oracles
from oracles import NAMES
from reliamc.structure.circuit import Circuit
from reliamc.structure.graph import Builder


def structure(tree):
    return oracles.with_chances(tree, [0.1] * len(NAMES)).structure


@given(oracles.trees(coherent=False), oracles.trees())
def test_states_match_the_truth_table(first, second):
    states = oracles.subsets()
    down = np.array([[name in state for state in states] for name in NAMES])
    found = Circuit([structure(first), structure(second)]).states(down)
    assert [row.tolist() for row in found] == [[oracles.fails(tree, s) for s in states] for tree in (first, second)]


@given(oracles.trees())
def test_a_life_ends_at_the_first_failure_that_fells_the_tree(tree):
    times = np.random.default_rng(0).random((len(NAMES), 20))
    expected = [
        min(t for t in row if oracles.fails(tree, {name for name, s in zip(NAMES, row, strict=True) if s <= t}))
        for row in times.T
    ]
    assert Circuit([structure(tree)]).lives(times)[0].tolist() == expected


@pytest.mark.parametrize("k", [1, 2, 10, 50, 99, 100])
def test_wide_votes(k):
    builder = Builder(100)
    circuit = Circuit([builder.build(builder.at_least(k, range(100)))])
    times = np.random.default_rng(0).random((100, 50))
    kth = np.sort(times, axis=0)[k - 1]
    assert (circuit.lives(times)[0] == kth).all()
    assert (circuit.states(times <= k / 101)[0] == (kth <= k / 101)).all()


def test_a_long_chain_needs_few_rows():
    builder, top = Builder(10_000), 0
    for component in range(1, 10_000):
        top = builder.at_least(1 + component % 2, [component, top])
    assert Circuit([builder.build(top)]).rows == 2
