"""Importance measures and ranked cut sets, against enumeration in exact fractions."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reliamc
from oracles import NAMES, exponential, fails, minimal, model, subsets, trees, with_chances
from reliamc.structure.importance import Influence

EXTREME = st.lists(st.sampled_from([0, 1e-30, 1e-9, 0.01, 0.3, 0.5, 1 - 2**-40, 1]), min_size=6, max_size=6)
SHARED = {"or": [{"and": ["A", "B"]}, {"and": ["B", "C"]}, {"and": ["C", "D"]}]}


def chance(states, values):
    q = dict(zip(NAMES, map(Fraction, values), strict=True))
    return sum(math.prod(q[name] if name in down else 1 - q[name] for name in NAMES) for down in states)


def ratio(above, below):
    return float(above / below) if below else math.inf if above else None


def close(value, tolerance=1e-9):
    return None if value is None else pytest.approx(float(value), rel=tolerance, abs=0)


@settings(max_examples=100, deadline=None)
@given(st.one_of(trees(), trees(coherent=False)), EXTREME)
def test_conditional_measures_keep_their_digits(tree, values):
    system = with_chances(tree, values)
    found = reliamc.importance(system)
    failed = [down for down in subsets() if fails(tree, down)]
    top = chance(failed, values)
    assert found.probability == close(top)
    for i, name in enumerate(NAMES):
        if_down, if_up = (chance(failed, [*values[:i], state, *values[i + 1 :]]) for state in (1, 0))
        measures = found.components[name]
        assert (measures.raw, measures.rrw) == (close(ratio(if_down, top)), close(ratio(top, if_up)))
        if system.structure.coherent:
            assert measures.birnbaum == close(if_down - if_up)
            assert measures.criticality == close(ratio((if_down - if_up) * Fraction(values[i]), top))
        else:  # Gains and losses may truly cancel.
            assert measures.birnbaum == pytest.approx(float(if_down - if_up), abs=1e-12 * max(if_down, if_up))
            assert measures.fussell_vesely is None


@settings(max_examples=100, deadline=None)
@given(trees(), EXTREME)
def test_fussell_vesely_is_the_union_of_the_cut_sets(tree, values):
    found = reliamc.importance(with_chances(tree, values))
    failed = [down for down in subsets() if fails(tree, down)]
    cuts = minimal(failed)
    for name in NAMES:
        union = [down for down in failed if any(name in cut and cut <= down for cut in cuts)]
        assert found.components[name].fussell_vesely == close(ratio(chance(union, values), chance(failed, values)))


def test_a_tiny_birnbaum_survives_beside_a_large_risk():
    found = reliamc.importance(with_chances(SHARED, [0.5, 1e-30, 0.5, 0.5, 0.5, 0.5]))
    assert found.components["A"].birnbaum == close(0.5e-30)


def test_too_large_a_diagram_costs_only_fussell_vesely(monkeypatch):
    monkeypatch.setattr(Influence.fussell_vesely, "__defaults__", (4,))
    found = reliamc.importance(with_chances(SHARED, [0.5] * 6))
    assert (found.components["A"].fussell_vesely, found.components["A"].birnbaum) == (None, 0.25)
    assert "outgrows its limit" in found.warnings[-1]


def test_lifetimes_need_a_time():
    system = model(components={"A": {"life": exponential(1)}, "B": {"life": exponential(2)}}, cut_sets=[["A"], ["B"]])
    found = reliamc.importance(system, at=1)
    assert list(found.components) == ["B", "A"]
    assert found.components["A"].birnbaum == close(math.exp(-2))
    assert reliamc.cutsets(system, at=1, paths=True).probabilities == (close(math.exp(-3)),)
    assert reliamc.cutsets(system).probabilities is None
    with pytest.raises(reliamc.UnsuitableError, match="--at"):
        reliamc.importance(system)
    with pytest.raises(reliamc.UnsuitableError, match="--at"):
        reliamc.cutsets(system, sort="probability")


@settings(max_examples=60, deadline=None)
@given(trees(), st.permutations([0.002, 0.03, 0.11, 0.37, 0.59, 0.97]), st.sampled_from(["order", "probability"]))
def test_the_listed_cut_sets_are_the_leading_ones(tree, values, sort):
    def probability(cut):
        return math.prod(values[NAMES.index(name)] for name in cut)

    cuts = minimal([down for down in subsets() if fails(tree, down)])
    leading = sorted(cuts, key=lambda cut: (len(cut) if sort == "order" else 0, -probability(cut)))[:3]
    found = reliamc.cutsets(with_chances(tree, values), sort=sort, limit=3)
    assert list(map(frozenset, found.cut_sets)) == leading
    assert found.probabilities == pytest.approx(list(map(probability, leading)))
