"""PFD, PFH and SIL: the values, the bands, the guards against a flattering answer, and the saw-tooth."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reliamc
from oracles import model
from reliamc.measures.safety import Pfd, Pfh
from reliamc.solvers.options import MAX_CURVE_POINTS
from reliamc.solvers.safety.saw_tooth import saw_tooth_times
from reliamc.studies.requirements import Requirement

YEAR = 8760.0
YEARLY = {"every": "1 y"}


def valves(rate=2e-6, tests=(YEARLY,), count=1, time_unit="hours", **keys):
    return model(
        time_unit=time_unit,
        components={"V": {"failure_rate": f"{rate}/h", "count": count, **keys}},
        dependencies=[{"proof_test": {"members": "V", **test}} for test in tests],
        diagram={"parallel": ["V"]} if count > 1 else "V",
    )


def mean_down(exposure):
    return 1 + math.expm1(-exposure) / exposure


def finding(requirement, result):
    return Requirement.parse(requirement).judge(result).finding


def says(result, words):
    return any(words in each for each in (*result.warnings, *result.notes))


@pytest.mark.parametrize("time_unit", ["hours", "days", "y"])
def test_a_pair_in_any_unit_of_time(time_unit):
    """Each test finds both new, so an interval holds one outage if both fail in it, and none otherwise."""
    pair, x = valves(count=2, time_unit=time_unit), 2e-6 * YEAR
    pfd, pfh = (reliamc.exact(pair, quantity=name) for name in ("pfd", "pfh"))
    assert pfd.estimate == pytest.approx(2 * mean_down(x) - mean_down(2 * x), rel=1e-7)  # 1.00983281e-4
    assert pfh.estimate == pytest.approx(math.expm1(-x) ** 2 / YEAR, rel=1e-7)  # 3.443232644e-8
    assert (pfd.sil, pfh.sil, pfd.rrf, pfh.rrf) == (3, 3, pytest.approx(1 / pfd.estimate), None)
    assert pfd.warnings == pfh.warnings == ()
    assert [finding(f"pfh < {limit}", pfh) for limit in ("35 FIT", "34 FIT", 3.5e-8)] == ["met", "violated", "met"]


@pytest.mark.parametrize("method", [reliamc.mc, reliamc.mlmc, reliamc.rare])
def test_a_sampled_pfh_meets_a_target_per_hour(method):
    result = method(valves(1e-5, time_unit="y"), quantity="pfh", at=3, eps="400 FIT", seed=1, workers=1)
    assert abs(result.estimate + math.expm1(-1e-5 * YEAR) / YEAR) < 4 * result.rmse < 4 * 4e-7
    assert result.sil == Pfh.sil(result.interval[1])


def test_a_checkpoint_goes_on(tmp_path):
    asked = {"quantity": "pfd", "at": "2y", "curve": [100], "workers": 1, "checkpoint": tmp_path / "run.json"}
    first = reliamc.mc(valves(2e-5), samples=2000, seed=1, **asked)
    second = reliamc.run(valves(2e-5), rel_eps=0.03, **asked)
    assert second.samples > first.samples
    assert abs(second.estimate - mean_down(2e-5 * YEAR)) < 4 * second.rmse
    assert (second.quantity, second.sil, len(second.curve)) == ("pfd", 1, 1)


@pytest.mark.parametrize(("kind", "first_edge"), [(Pfd, 1e-1), (Pfh, 1e-5)])
def test_an_edge_belongs_to_the_worse_band(kind, first_edge):
    for level in range(4):
        edge = first_edge / 10**level
        assert [kind.sil(edge * factor) for factor in (1, 1 - 1e-15, 0.9999)] == [level, level, level + 1]
    assert [kind.sil(value) for value in (0, 1, math.inf, math.nan)] == [4, 0, 0, 0]


def test_probabilities_on_demand():
    pair = model(components={"A": {"probability": 0.1, "count": 2}}, diagram={"parallel": ["A"]})
    result = reliamc.exact(pair, quantity="pfd")
    assert (result.estimate, result.sil, result.rrf) == (pytest.approx(0.01), 1, 100)
    assert finding("rrf >= 100", result) == "met"
    assert says(result, "no 'common_cause'")


@pytest.mark.parametrize("quantity", ["pfd", "pfh"])
def test_no_failure_seen_earns_only_what_the_interval_shows(quantity):
    result = reliamc.mc(valves(1e-9, count=2), quantity=quantity, at="10y", samples=100, seed=1, workers=1)
    assert (result.estimate, result.sil) == (0, {"pfd": 1, "pfh": 2}[quantity])  # 3.6% of missions may fail
    assert finding("sil >= 3", result) == "straddles"
    assert result.rrf is None or result.rrf == pytest.approx(1 / result.interval[1])


def test_pfh_needs_a_known_unit_of_time():
    system = model(time_unit="cycles", components={"A": {"failure_rate": 1e-6, "mttr": 8}}, diagram="A")
    with pytest.raises(reliamc.UnsuitableError, match="set 'time_unit'"):
        reliamc.run(system, quantity="pfh")


@pytest.mark.parametrize("quantity", ["pfd", "pfh", "unavailability", "availability"])
def test_a_function_that_ends_up_failed_for_good(quantity):
    system = valves(tests=[YEARLY | {"coverage": 0.9}])
    result = reliamc.exact(system, quantity=quantity)
    assert says(result, "down for good")
    assert says(result, "--at")
    assert not result.sil
    assert finding("sil >= 1", result) != "met"
    assert finding("pfh < 1e-8", result) != "met"
    assert reliamc.exact(system, quantity=quantity, at="10y").warnings == ()


@pytest.mark.parametrize("method", [reliamc.exact, reliamc.mc])
def test_a_pfh_that_is_low_because_the_function_is_down(method):
    sampling = {} if method is reliamc.exact else {"samples": 500, "seed": 1, "workers": 1}
    result = method(valves(1e-3, [{"every": "20 y"}]), quantity="pfh", at="20y", **sampling)
    assert result.estimate == pytest.approx(1 / (20 * YEAR))  # which is in the band of SIL 1
    assert (result.sil, finding("sil >= 1", result), finding("pfh < 1e-5", result)) == (0, "biased", "biased")


def test_other_reasons_for_doubt():
    assert says(reliamc.exact(valves(1e-6), quantity="pfh"), "band of a lower SIL")
    assert says(reliamc.exact(valves(tests=[], mttr=8), quantity="pfd"), "no failure here is hidden")
    assert says(reliamc.exact(_forgotten(), quantity="pfd"), "covers B.du")
    assert finding("sil >= 2", reliamc.exact(valves(), quantity="pfd", at=10)) == "biased"
    two = valves(tests=[YEARLY | {"coverage": 0.9}, {"every": "10 y"}])
    assert says(reliamc.exact(two, quantity="pfd", at="2y"), "shorter than the longest test interval")
    sampling = {"at": "2y", "samples": 100, "seed": 1, "workers": 1}
    for quantity in ("pfd", "pfh"):
        outages = reliamc.mc(valves(tests=[YEARLY | {"duration": 4}]), quantity=quantity, **sampling)
        assert says(outages, "tests or maintenance of V")


@pytest.mark.parametrize(("member", "top", "is_lost"), [("V", "V.a", True), ("V.a", "V.a", False), ("V", "V", False)])
def test_an_outage_that_the_structure_cannot_see(member, top, is_lost):
    part = {"modes": {"a": {"failure_rate": 1e-9}, "b": {"failure_rate": 1e-9}}}
    test = {"proof_test": {"members": member, "every": 1000, "duration": 10}}
    result = reliamc.exact(model(components={"V": part}, dependencies=[test], diagram=top), quantity="pfd", at=1e4)
    assert says(result, "names only modes of V") == (result.estimate < 1e-3) == is_lost


def _forgotten():
    part = {"mttr": 8, "modes": {"dd": {"failure_rate": 1e-6}, "du": {"failure_rate": 1e-6}}}
    test = {"proof_test": {"members": "A.du", "every": YEAR}}
    return model(components={"A": part, "B": part}, dependencies=[test], diagram={"series": ["A", "B"]})


@pytest.mark.parametrize("quantity", ["pfd", "point-unavailability"])
def test_the_saw_tooth(quantity):
    """Half of the hazard has grown since the last weekly test, and half since the last yearly one."""
    system = valves(tests=[{"every": 168, "coverage": 0.5}, YEARLY])
    result = reliamc.exact(system, quantity=quantity, at="10y", curve="auto")
    times, values = np.array([(point.t, point.estimate) for point in result.curve]).T
    hazard = 1e-6 * (np.minimum(times % 168, times % YEAR) + times % YEAR)
    assert values == pytest.approx(-np.expm1(-hazard), abs=1e-9)
    assert sum(after == 0 and before > 1e-6 * 8600 for before, after in pairwise(values)) == 10
    assert len(times) < 320
    assert says(result, "only some") == (quantity == "pfd")


def test_a_sampled_curve_is_of_being_down():
    result = reliamc.mc(valves(2e-5), quantity="pfd", at="2y", curve=[8000, 9000], samples=5000, seed=1, workers=1)
    for point in result.curve:
        assert abs(point.estimate + math.expm1(-2e-5 * (point.t % YEAR))) < 4 * point.std_error


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 9000), min_size=1, max_size=4, unique=True), st.integers(1, 4), st.integers(1, 10**5))
def test_the_times_hold_both_sides_of_the_rarest_test(intervals, count, mission):
    tests = [{"every": every, "stagger": every < max(intervals)} for every in intervals]
    times = np.array(saw_tooth_times(valves(tests=tests, count=count), mission))
    assert (times[0], times[-1]) == (0, mission)
    assert np.diff(times).min() > 0
    assert len(times) <= MAX_CURVE_POINTS
    for date in dates if len(dates := range(max(intervals), mission + 1, max(intervals))) <= 100 else ():
        assert date in times
        assert times[times < date].max() >= date - 1.01e-6 * mission


@pytest.mark.parametrize("vote", [(1, 1), (2, 2), (1, 2), (2, 3), (1, 3)])
def test_the_formulas_of_annex_b_are_a_little_high(vote, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from annex_b import Cell

    assert Cell(1, 2, 2.5e-6, 0.6, 0.1, YEAR).formula("pfd") == pytest.approx(4.617766928e-4)
    cell = Cell(*vote, 2.5e-6, 0.6, 0.1 * (vote[0] < vote[1]), YEAR)
    for quantity in ("pfd", "pfh"):
        # The first terms that they leave out are of the order of the rate times the interval, 0.9%.
        assert 1 < cell.formula(quantity) / cell.exact(quantity) < 1.02
