"""Bounds from truncated diagrams, and sampling within them, against enumeration."""

import json
import math
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import reliamc
from oracles import NAMES, assert_within_errors
from reliamc.cli import main
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.report.digits import outwards
from reliamc.solvers.exact import diagram
from reliamc.structure import bounds, truncation
from reliamc.structure.circuit import circuit_of

CHANCES = st.lists(st.sampled_from([0, 1e-4, 0.01, 0.2, 0.5, 0.999, 1]), min_size=len(NAMES), max_size=len(NAMES))
ANY_TREE = st.one_of(oracles.trees(), oracles.trees(coherent=False))


def refuse(*_, **__):
    raise TooLargeError("too large")


@pytest.fixture
def too_large(monkeypatch):
    """No whole diagram fits, and even the smallest is truncated."""
    for name in ("solvers.exact.diagram.TopEvent", "structure.bounds.TopEvent", "solvers.rare.mixture.minimal_sets"):
        monkeypatch.setattr(f"reliamc.{name}", refuse)
    monkeypatch.setattr("reliamc.solvers.rare.mixture._SURVIVING", 1)
    monkeypatch.setattr(truncation, "SMALL", 0)
    monkeypatch.setattr(truncation, "_GROWTH", 0)


@pytest.fixture
def one_step(monkeypatch, too_large):
    monkeypatch.setattr(bounds, "_FIRST_CUT_OFF", 1e-5)
    monkeypatch.setattr(bounds, "_LAST_CUT_OFF", 9e-6)


def three_or_four_of_twelve(chance):
    parts = {"components": {"C": {"probability": chance, "count": 12}}}
    tree = {"and": [{"at_least": {"k": 3, "of": ["C"]}}, {"not": {"at_least": {"k": 5, "of": ["C"]}}}]}
    return parts | {"fault_tree": tree}, sum(math.comb(12, k) * chance**k * (1 - chance) ** (12 - k) for k in (3, 4))


@given(ANY_TREE, CHANCES, st.sampled_from([0.3, 0.03, 1e-3]), st.permutations(range(len(NAMES))))
def test_any_truncation_holds_the_answer(too_large, tree, chances, cut_off, order):
    system = oracles.with_chances(tree, chances)
    own = np.array([life.probability for life in system.lives])
    step = truncation.truncate(system.structure, own, [i for i in order if i < len(own)], cut_off, 10**6)
    assert step.low - 1e-12 <= oracles.failure_probability(tree, chances) <= step.high + 1e-12
    states = np.arange(1 << len(own)) >> np.arange(len(own))[:, None] & 1
    allowed = step.upper.chances(states, 1 - states)[step.upper.root]
    assert (allowed >= circuit_of(system.structure).states(states.astype(bool))[0]).all()


@given(ANY_TREE, CHANCES)
def test_exact_narrows_the_bounds_to_the_answer(too_large, tree, chances):
    result, truth = reliamc.exact(oracles.with_chances(tree, chances)), oracles.failure_probability(tree, chances)
    assert result.bounded
    assert result.converged
    assert result.interval == pytest.approx((truth, truth), rel=1e-9, abs=0)


def test_bounds_never_widen_and_start_apart(too_large):
    keys, truth = three_or_four_of_twelve(1e-3)
    steps = list(bounds.narrowing_bounds(oracles.model(**keys).structure, np.full(12, 1e-3)))
    lows, highs = [each.low for each in steps], [each.high for each in steps]
    assert lows == sorted(lows)
    assert highs == sorted(highs, reverse=True)
    assert highs[0] > 2 * truth
    assert 0.99 * truth < lows[-1] <= truth <= highs[-1] < 1.01 * truth


def test_bounds_that_stay_apart_are_not_converged_and_meet_no_gate_between_them(one_step, tmp_path, capsys):
    keys, truth = three_or_four_of_twelve(1e-3)
    (path := tmp_path / "tree.yaml").write_text(json.dumps(keys))
    result = reliamc.exact(reliamc.load(path))
    assert not result.converged
    assert result.interval[0] < truth < result.interval[1] / 2
    assert "anywhere between" in result.warnings[0]
    with pytest.raises(SystemExit, match="1"):
        main(["exact", str(path), "--require", f"probability <= {1.1 * result.estimate}"])
    assert f"Failure probability  from {outwards(*result.interval)}" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="3"):
        main(["exact", str(path), str(path)])
    assert capsys.readouterr().out.partition("Summary")[2].count("probability from") == 2


@pytest.mark.parametrize(
    ("question", "is_cut_short"), [({"at": 1}, True), ({"at": 1, "curve": [2]}, False), ({}, False)]
)
def test_a_short_time_limit_shrinks_the_diagram_only_where_bounds_can_stand_in(monkeypatch, question, is_cut_short):
    monkeypatch.setattr(diagram, "TopEvent", top_event := Mock(wraps=diagram.TopEvent))
    reliamc.run(oracles.example("firealarm"), max_seconds=5, **question)
    assert (top_event.call_args.args[1] < diagram.MAX_NODES) == is_cut_short


def test_run_samples_within_bounds_that_stay_apart(one_step):
    keys, truth = three_or_four_of_twelve(1e-3)
    result = reliamc.run(oracles.model(**keys), seed=1, rel_eps=0.05)
    assert (result.method, result.converged) == ("rare", True)
    assert "truncated" in result.notes[1]
    assert_within_errors(result, truth)


def test_other_analyses_never_take_bounds_for_an_exact_answer(too_large):
    system = oracles.model(**three_or_four_of_twelve(0.1)[0])
    assert reliamc.compare(system, methods=["mc"], rel_eps=[0.2], seed=1).exact is None
    with pytest.raises(UnsuitableError, match="too large"):
        reliamc.exact(oracles.example("firealarm"))


@given(oracles.trees(coherent=False), CHANCES)
def test_sampling_within_a_bound_matches_enumeration(too_large, tree, chances):
    result = reliamc.rare(oracles.with_chances(tree, chances), samples=8192, seed=1)
    assert_within_errors(result, oracles.failure_probability(tree, chances))


def test_an_outcome_that_is_never_hit_is_a_bound(one_step):
    keys, truth = three_or_four_of_twelve(1e-6)
    result = reliamc.rare(oracles.model(**keys), samples=4096, seed=1)
    assert result.estimate == 0
    assert truth < result.interval[1] < 1e-7
    assert "no failure was seen" in result.warnings[0]


@pytest.mark.parametrize(
    ("tree", "truth"),
    [
        # The likely cut set {S} is ruled out by the success branch.
        ({"and": [{"or": ["S", {"and": ["A", "B"]}]}, {"not": {"or": ["S", "T"]}}]}, 0.9 * 0.9 * 1e-12),
        # What is rare is a success.
        ({"and": ["A", {"not": "N"}]}, 1e-6 * (1 - 0.999999)),
    ],
)
def test_rare_copes_with_negation(tree, truth):
    chances = {"S": 0.1, "T": 0.1, "A": 1e-6, "B": 1e-6, "N": 0.999999}
    system = oracles.model(components={name: {"probability": p} for name, p in chances.items()}, fault_tree=tree)
    result = reliamc.rare(system, seed=1, max_samples=10_000)
    assert result.converged
    assert_within_errors(result, truth)


@pytest.mark.parametrize(("success", "design"), [("T", "that a trial run found"), ({"or": ["S", "T"]}, "truncated")])
def test_listed_cut_sets_are_used_only_if_the_successes_leave_them(monkeypatch, success, design):
    monkeypatch.setattr("reliamc.solvers.rare.mixture.minimal_sets", refuse)
    chances = {"S": 1e-3, "T": 0.1, "A": 1e-5, "B": 1e-5}
    tree = {"and": [{"or": ["S", {"and": ["A", "B"]}]}, {"not": success}]}
    system = oracles.model(components={name: {"probability": p} for name, p in chances.items()}, fault_tree=tree)
    result = reliamc.rare(system, seed=1)
    assert design in result.notes[0]
    assert_within_errors(result, 0.9 * (1e-3 * (success == "T") + 0.999e-10))


def test_a_module_that_is_nearly_sure_to_fail_keeps_its_chance_of_working():
    system = oracles.model(
        components={name: {"probability": p} for name, p in {"A": 1e-9, "B": 1e-9, "C": 0.1, "D": 0.2}.items()},
        gates={"G": {"or": [{"not": "A"}, {"not": "B"}]}},
        fault_tree={"or": [{"and": [{"not": "G"}, "C"]}, {"and": [{"not": "G"}, "D", {"not": "C"}]}]},
    )
    *_, last = bounds.narrowing_bounds(system.structure, np.array([life.probability for life in system.lives]))
    assert (last.low, last.high) == pytest.approx((1e-18 * (0.1 + 0.9 * 0.2),) * 2, rel=1e-9, abs=0)


def test_written_bounds_are_rounded_outwards():
    assert outwards(9.93957e-06, 1.003791e-05) == "9.9395e-06 to 1.0038e-05"
