import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import reliamc
from oracles import NAMES
from reliamc.errors import TooLargeError
from reliamc.structure.critical import critical_cut_sets
from reliamc.structure.cutsets import factor, minimal_sets, rarity


def brute_cut_sets(tree):
    return oracles.minimal([down for down in oracles.subsets() if oracles.fails(tree, down)])


def named(sets):
    return [frozenset(NAMES[i] for i in members) for members in sets]


def system(tree):
    return oracles.with_chances(tree, [0.1] * len(NAMES))


@given(oracles.trees())
def test_cut_sets_match_enumeration(tree):
    found, expected = reliamc.cutsets(system(tree)), brute_cut_sets(tree)
    assert set(map(frozenset, found.cut_sets)) == expected
    assert found.count == len(found.cut_sets) == len(expected)
    assert found.orders == Counter(map(len, expected))


@given(oracles.trees())
def test_path_sets_match_enumeration(tree):
    expected = oracles.minimal([up for up in oracles.subsets() if not oracles.fails(tree, set(NAMES) - up)])
    assert set(map(frozenset, reliamc.cutsets(system(tree), paths=True).cut_sets)) == expected


@given(oracles.trees(), st.integers(1, 3), st.integers(0, 3))
def test_order_and_limit_cut_the_list(tree, max_order, limit):
    found = reliamc.cutsets(system(tree), max_order=max_order, limit=limit)
    sizes = sorted(len(members) for members in brute_cut_sets(tree) if len(members) <= max_order)
    assert found.count == len(sizes)
    assert list(map(len, found.cut_sets)) == sizes[:limit]


@given(oracles.trees(), oracles.chances())
def test_the_likeliest_come_first(tree, chances):
    ranked = list(minimal_sets(system(tree).structure).cheapest(rarity(np.array(chances))))
    probabilities = [math.prod(chances[i] for i in members) for members in ranked]
    assert set(named(ranked)) == brute_cut_sets(tree)
    assert probabilities == pytest.approx(sorted(probabilities, reverse=True))


@given(oracles.trees())
def test_tables_list_every_set_and_factor_back(tree):
    listed = [tuple(row) for table in minimal_sets(system(tree).structure).tables() for row in table.tolist()]
    assert Counter(named(listed)) == Counter(brute_cut_sets(tree))
    assert set(named(minimal_sets(factor(len(NAMES), listed)).cheapest([1] * 6))) == brute_cut_sets(tree)


@given(oracles.trees())
def test_sampled_cut_sets_are_minimal_and_explain_every_life(tree):
    times = np.random.default_rng(0).random((len(NAMES), 200))
    found = critical_cut_sets(system(tree).structure, times)
    every = [[NAMES.index(name) for name in members] for members in brute_cut_sets(tree)]

    def life(cut_sets):
        return np.min([times[list(members)].max(axis=0) for members in cut_sets], axis=0)

    assert set(named(found)) <= brute_cut_sets(tree)
    assert (life(found) == life(every)).all()


def test_counts_are_exact_beyond_64_bits():
    pairs = [{"or": [f"A{i}", f"B{i}", f"C{i}"]} for i in range(1, 71)]
    components = {name: {"probability": 0.1, "count": 70} for name in "ABC"}
    found = reliamc.cutsets(oracles.model(components=components, fault_tree={"and": pairs}), limit=3)
    assert (found.count, found.orders, len(found.cut_sets)) == (3**70, {70: 3**70}, 3)


def test_the_fire_alarm_has_fourteen():
    assert reliamc.cutsets(oracles.example("firealarm")).count == 14


def test_a_diagram_past_its_cap_is_refused():
    triples = [list(triple) for triple in itertools.combinations([f"C{i}" for i in range(1, 21)], 3)]
    big = oracles.model(components={"C": {"probability": 0.1, "count": 20}}, cut_sets=triples[::7])
    with pytest.raises(TooLargeError, match="limit of 100 nodes"):
        minimal_sets(big.structure, max_nodes=100)


@pytest.mark.parametrize("method", [reliamc.mlmc, reliamc.mlqmc])
def test_negation_is_refused_by_name(method):
    with pytest.raises(reliamc.UnsuitableError, match="`not` or `xor`"):
        method(system({"xor": ["A", "B"]}))
