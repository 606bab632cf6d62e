import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import reliamc
from oracles import NAMES, assert_within_errors, model

SMALL = st.lists(st.sampled_from([0, 1e-9, 1e-6, 1e-3, 0.5, 1]), min_size=len(NAMES), max_size=len(NAMES))


@pytest.fixture
def without_diagram(monkeypatch):
    def refuse(*_, **__):
        raise reliamc.errors.TooLargeError

    monkeypatch.setattr("reliamc.solvers.rare.mixture.minimal_sets", refuse)


def check(tree, chances):
    result = reliamc.rare(oracles.with_chances(tree, chances), samples=20_000, seed=1)
    assert_within_errors(result, oracles.failure_probability(tree, chances))


@given(oracles.trees(coherent=False), SMALL)
def test_matches_enumeration(tree, chances):
    check(tree, chances)


@given(oracles.trees(), SMALL)
def test_matches_enumeration_from_a_pilot(without_diagram, tree, chances):
    check(tree, chances)


def test_a_failure_mode_that_the_pilot_never_saw_is_still_counted(without_diagram, monkeypatch):
    monkeypatch.setattr("reliamc.solvers.rare.mixture.critical_cut_sets", lambda *_: [(0, 1)])
    system = model(components={name: {"probability": 1e-5} for name in "ABCD"}, cut_sets=[["A", "B"], ["C", "D"]])
    assert_within_errors(reliamc.rare(system, seed=1), 2e-10)


def test_the_cost_does_not_grow_with_rarity():
    system = oracles.example("network75")
    results = [reliamc.rare(system, at=at, rel_eps=0.005, seed=1) for at in (0.1, 1e-4)]
    for result in results:
        assert_within_errors(result, reliamc.exact(system, at=result.at).estimate)
        assert result.variance_reduction > 0.1 / result.estimate
        assert result.effective_samples > result.samples / 2
    assert results[1].cost <= 2 * results[0].cost


@pytest.mark.parametrize("method", [reliamc.mc, reliamc.mlmc])
def test_plain_sampling_gives_up_early_and_names_rare(method, monkeypatch):
    monkeypatch.setattr("reliamc.montecarlo.driver._TRIAL_SECONDS", 0.1)
    system = model(components={"C": {"probability": 1e-9, "count": 3}}, diagram={"k_of_n": {"k": 2, "of": ["C"]}})
    result = method(system, seed=1, max_seconds=20)
    assert not result.converged
    assert "stopped early" in result.warnings[0]
    assert "use `exact` or `rare`" in " ".join(result.warnings)
