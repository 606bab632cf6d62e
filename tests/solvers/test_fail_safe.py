"""Dynamic trees that may never fail."""

import json
import math

import pytest
from hypothesis import given, reject, settings
from random_trees import EXPONENTIAL, dynamic_trees
from typer.testing import CliRunner

import reliamc
from oracles import model
from reliamc.cli.app import app
from reliamc.solvers.exact.markov import ChainSolution
from reliamc.solvers.fail_safe import decision

PAND = "T pand A B; A lambda=1; B lambda=2;"


def galileo(text):
    return reliamc.loads(f"toplevel T; {text}", "tree.dft")


@settings(max_examples=30)
@given(dynamic_trees(EXPONENTIAL) | dynamic_trees(EXPONENTIAL, repair=True, most_events=5))
def test_the_structure_tells_what_the_whole_chain_does(tree):
    try:
        system = model(**tree.keys())
        is_infinite = ChainSolution(system).mean_life()[0] == math.inf
    except reliamc.ReliamcError:
        reject()
    if not system.dynamic_tree or not system.groups:
        reject()
    assert decision.may_never_fail(system) is is_infinite


@pytest.mark.parametrize("command", ["run", "exact", "mc", "mlmc", "mlqmc", "rare"])
@pytest.mark.parametrize("repair", ["", "repair=1"])
def test_a_fail_safe_outcome_counts_however_rare(command, repair):
    effort = {} if command == "exact" else {"max_samples": 100, "seed": 1, "workers": 1}
    found = getattr(reliamc, command)(galileo(f"T pand A B; A lambda=1 {repair}; B lambda=1e-9;"), **effort)
    assert found.estimate == math.inf


def test_the_chance_of_failing_and_the_mean_life_then():
    """A comes first with chance 1/3, after a mean time of 1/3, and B then takes 1/2."""
    exact, sampled = reliamc.exact(galileo(PAND)), reliamc.mc(galileo(PAND), samples=4000, seed=1, workers=1)
    for name, expected in (("ever_fails", 1 / 3), ("mttf_if_fails", 1 / 3 + 1 / 2)):
        assert getattr(exact, name).estimate == pytest.approx(expected, rel=1e-9)
        assert abs(getattr(sampled, name).estimate - expected) < 4 * getattr(sampled, name).rmse < 0.1
    assert sampled.samples == 4000


@pytest.mark.parametrize(
    ("late", "is_missed"),
    [
        ("Q and C D; C prob=1e-7; D lambda=1e-9;", True),
        ("Q pand C D; C lambda=1e-16; D lambda=1e-9;", True),
        ("Q pand D C; C lambda=1; D lambda=1e-4;", False),
    ],
)
def test_a_sampled_mean_life_if_it_fails_warns_of_rare_late_failures(late, is_missed):
    """Half of the systems fail at a mean time of 1/2. A share of 5e-8 that fails at 1e9 would add 100 to that."""
    system = galileo(f"T or P Q; P por A B; A lambda=1; B lambda=1; {late}")
    found = reliamc.mc(system, samples=4000, seed=1, workers=1)
    assert any("may be much larger" in each for each in found.warnings) is is_missed


@pytest.mark.parametrize(
    ("text", "usual"),
    [
        ("T wsp A D; H wsp B D; A lambda=1; B lambda=1e8;", 1),
        ("T wsp G E; G or P D; P por A B; A lambda=1; B lambda=1e-8; E lambda=1 dorm=0;", 2),
        ("T wsp G E; G or A D; M mutex A B; A lambda=1; B lambda=1e-8; E lambda=1 dorm=0;", 2),
        ("T or P D; P por A B; A lambda=1 repair=1; B lambda=1e-8;", 1),
    ],
)
def test_the_error_of_a_mean_life_allows_for_an_unlikely_order_that_saves_the_system(text, usual):
    """With a chance of 1e-8 the order leaves the system to D, which lasts 1e9 and so adds 10 to the usual life."""
    found = reliamc.mc(galileo(f"{text} D lambda=1e-9 dorm=0;"), rel_eps=0.02, max_samples=8000, seed=1, workers=1)
    assert not found.converged
    assert abs(found.estimate - (usual + 10)) < 4 * found.rmse


def test_they_are_found_for_any_lives_and_with_repair():
    """Of like Weibull lives either is the last, whose mean is twice that of one less that of the first."""
    found = reliamc.exact(galileo("T pand A B; A shape=2 rate=1; B shape=2 rate=1;"))
    assert found.ever_fails.estimate == pytest.approx(1 / 2)
    assert found.mttf_if_fails.estimate == pytest.approx(math.gamma(1.5) * (2 - 0.5**0.5))
    # A is down at t with chance (1 - exp(-2 t)) / 2, and B fails with density exp(-t).
    found = reliamc.exact(galileo("T pand A B; A lambda=1 repair=1; B lambda=1;"))
    assert (found.ever_fails.estimate, found.mttf_if_fails.estimate) == pytest.approx((1 / 3, (1 - 1 / 9) / 2 * 3))


@pytest.mark.parametrize(
    ("gate", "last", "expected"), [("or", "", True), ("and", "repair=1", True), ("or", "repair=1", False)]
)
def test_with_repair_islands_are_decided_one_by_one(gate, last, expected):
    """A gate is safe for good if its second input fails first and is never repaired."""
    gates = "".join(f"G{i} pand A{i} B{i}; A{i} lambda=1 repair=1; B{i} lambda=1 {last * (i == 9)};" for i in range(10))
    assert decision.may_never_fail(galileo(f"T {gate} {' '.join(f'G{i}' for i in range(10))}; {gates}")) is expected


def test_a_function_needs_a_limit_only_if_the_tree_may_last():
    """Two stages of rate 1 have the density t exp(-t)."""
    sure = galileo("T wsp A B; A lambda=1; B lambda=1 dorm=0;")
    assert reliamc.exact(sure, of="T * exp(-T)").estimate == pytest.approx(2 / 2**3)
    with pytest.raises(reliamc.UnsuitableError, match="may never fail"):
        reliamc.exact(galileo(PAND), of="-T")


def test_a_large_tree_is_seen_to_last():
    gates = "".join(f"G{i} wsp A{i} S; A{i} lambda={1 + i};" for i in range(20))
    text = f"T and {' '.join(f'G{i}' for i in range(20))}; {gates} S prob=0.999999999;"
    assert decision._seen_to_last(galileo(text))


@pytest.mark.parametrize(("first", "is_infinite"), [(1, False), (2.5, True)])
def test_bounded_lives_may_rule_the_saving_order_out(first, is_infinite):
    lives = {"A": {"life": {"uniform": {"low": 0, "high": first}}}, "B": {"life": {"uniform": {"low": 2, "high": 3}}}}
    system = model(components=lives, fault_tree={"pand": ["A", "B"]})
    sampled = reliamc.mc(system, samples=2000, seed=1, workers=1)
    assert (sampled.estimate == math.inf) is is_infinite
    assert sampled.may_be_biased is not is_infinite
    assert reliamc.exact(system).estimate == (math.inf if is_infinite else pytest.approx(2.5))


def test_the_table_and_the_json_give_both(tmp_path):
    (path := tmp_path / "tree.dft").write_text(f"toplevel T; {PAND}")
    run = CliRunner().invoke
    assert "Mean life if it fails   0.83333" in run(app, ["run", str(path)]).stdout
    record = json.loads(run(app, ["run", str(path), "--format", "json", "--curve", "1"]).stdout)
    assert (record["ever_fails"]["estimate"], len(record["curve"])) == (pytest.approx(1 / 3), 1)


def test_a_target_does_not_make_it_wait_for_failures_that_cannot_come():
    tree = reliamc.loads("toplevel T; T and A B; M mutex A B; A lambda=1; B lambda=2;", "never.dft")
    result = reliamc.mc(tree, rel_eps=0.01, seed=1, max_seconds=30)
    assert (result.estimate, result.converged, result.ever_fails.estimate) == (math.inf, True, 0)
