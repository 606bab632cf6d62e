"""Proof tests against closed forms, and imperfect ones against the same model written out in parts."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg

import reliamc
from oracles import assert_within_errors, model, weibull

DOWN = {"quantity": "unavailability"}
SAMPLED = {**DOWN, "seed": 1, "workers": 1}


def proof_test(members, every, **keys):
    return {"proof_test": {"members": members, "every": every, **keys}}


def mean_of(function, end, step):
    return sum(integrate.quad(function, t, t + step, epsrel=1e-12)[0] for t in np.arange(0, end, step)) / end


def test_the_repair_starts_at_the_test():
    # The states are up, hidden and under repair, and a fourth collects the downtime.
    rates = np.array([[-2.5e-6, 2.5e-6, 0, 0], [0, 0, 0, 1], [1 / 8, 0, -1 / 8, 1], [0, 0, 0, 0]])
    year, test = linalg.expm(rates * 8760), np.eye(3)[[0, 2, 2]]
    truth = np.linalg.matrix_power(year[:3, :3] @ test, 20)[0] @ year[:3, 3] / 8760
    system = model(
        components={"V": {"failure_rate": 2.5e-6, "mttr": 8}}, dependencies=[proof_test("V", 8760)], diagram="V"
    )
    assert truth == pytest.approx(0.0108898548)
    assert reliamc.exact(system, **DOWN).estimate == pytest.approx(truth, rel=1e-9)
    assert_within_errors(reliamc.mc(system, rel_eps=0.005, **SAMPLED), truth)


@pytest.mark.parametrize("solve", [reliamc.mc, reliamc.rare])
def test_staggered_tests_in_the_long_run(solve):
    truth = mean_of(lambda t: math.expm1(-0.02 * t) * math.expm1(-0.02 * (t + 2)), 2, 2)
    parts = {"V": {"failure_rate": 0.02, "count": 2}}
    system = model(components=parts, dependencies=[proof_test("V", 4, stagger=True)], diagram={"parallel": ["V"]})
    assert_within_errors(solve(system, rel_eps=0.02, **SAMPLED), truth)


def test_each_part_of_the_rate_grows_until_a_test_that_finds_it():
    truth = mean_of(lambda t: -math.expm1(-0.05 * (0.45 * (t % 1) + 0.15 * (t % 4) + 0.4 * t)), 12, 1)
    tests = [proof_test("V", 1, coverage=0.45), proof_test("V", 4, coverage=0.6)]
    system = model(components={"V": {"failure_rate": 0.05}}, dependencies=tests, diagram="V")
    assert [each.name for each in system.components] == ["V", "V (60% test)", "V (untested)"]
    assert reliamc.exact(system, at=12, **DOWN).estimate == pytest.approx(truth, rel=1e-9)
    assert_within_errors(reliamc.mc(system, at=12, rel_eps=0.01, **SAMPLED), truth)


def test_a_test_that_finds_nothing_leaves_the_age():
    # In the second interval it is either the first unit, grown older, or one that was new at the test.
    def failed(t):
        return -math.expm1(-((t / 3) ** 2))

    truth = failed(3.5) - failed(2) + failed(2) * failed(1.5)
    system = model(components={"V": {"life": weibull(2, 3)}}, dependencies=[proof_test("V", 2)], diagram="V")
    assert_within_errors(reliamc.mc(system, quantity="point-unavailability", at=3.5, rel_eps=0.01, seed=1), truth)


def test_a_member_is_down_while_it_is_tested():
    truth = mean_of(lambda t: 1 if t >= 4 and t % 4 < 0.5 else -math.expm1(-0.05 * (t % 4)), 12, 0.5)
    system = model(
        components={"V": {"failure_rate": 0.05}}, dependencies=[proof_test("V", 4, duration=0.5)], diagram="V"
    )
    assert_within_errors(reliamc.mc(system, at=12, rel_eps=0.005, **SAMPLED), truth)


def in_parts(name, count=2):
    """Return a rate of 0.2 as the parts that a coverage of 75% makes of it, and the blocks that join them."""
    rates = {"seen": 0.15, "unseen": 0.05}
    parts = {part: {"failure_rate": rate, "mttr": 0.5, "count": count} for part, rate in rates.items()}
    return parts, {name: {"series": ["seen", "unseen"], "count": count}}


@pytest.mark.parametrize(
    ("short", "written_out"),
    [
        ([{"crew": {"members": "V", "size": 1}}], [{"crew": {"members": ["seen", "unseen"], "size": 1}}]),
        ([{"renewal": {"members": "V", "every": 3}}], [{"renewal": {"members": ["seen", "unseen"], "every": 3}}]),
        (
            [{"standby": {"members": "V", "dormant": 0.3, "start_failure": 0.2}}],
            [{"standby": {"members": "V", "dormant": 0.3, "start_failure": 0.2}}],
        ),
        (
            [{"common_cause": {"members": "V", "beta": 0.3}}],
            [{"common_cause": {"members": part, "beta": 0.3}} for part in ("seen", "unseen")],
        ),
        (
            [{"induces": {"cause": "V1", "fails": "V2"}}],
            [{"induces": {"cause": ["seen1", "unseen1"], "fails": "seen2"}}],
        ),
    ],
)
def test_the_parts_share_the_dependencies_of_their_component(short, written_out):
    whole = model(
        components={"V": {"failure_rate": 0.2, "mttr": 0.5, "count": 2}},
        dependencies=[proof_test("V", 2, coverage=0.75), proof_test("V", 4), *short],
        diagram={"parallel": ["V"]},
    )
    parts, blocks = in_parts("V")
    rules = [proof_test("seen", 2), proof_test("unseen", 4), *written_out]
    split = model(components=parts, dependencies=rules, blocks=blocks, diagram={"parallel": ["V"]})
    answers = [reliamc.exact(system, at=9, **DOWN).estimate for system in (whole, split)]
    assert answers[0] == pytest.approx(answers[1], rel=1e-9)


def test_the_parts_count_for_production():
    keys = {"components": {"V": {"failure_rate": 0.05, "count": 2, "capacity": 1}}, "demand": 2}
    system = model(**keys, dependencies=[proof_test("V", 2, coverage=0.5)], diagram={"parallel": ["V"]})
    truth = mean_of(lambda t: math.exp(-0.025 * (t % 2 + t)), 6, 2)
    assert reliamc.exact(system, quantity="production", at=6).estimate == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize(
    ("life", "rules", "words"),
    [
        ({"life": weibull(2, 3)}, [proof_test("V", 2, coverage=0.5)], "share of a constant failure rate"),
        ({"mttf": 9}, [proof_test("V", 2, duration=2)], "'duration' is at least 'every'"),
        ({"life": {"fixed": 0}}, [proof_test("V", 2)], "has a life of 0"),
        ({"life": weibull(2, 3)}, [proof_test("V", 2), {"common_cause": {"members": "V", "beta": 0.1}}], "no one age"),
        (
            {"mttf": 9},
            [proof_test("V1", 2, coverage=0.5), {"common_cause": {"members": "V", "beta": 0.1}}],
            "test them all",
        ),
        (
            {"mttf": 9},
            [proof_test("V", 2, duration=1), {"load_sharing": {"members": "V", "factors": [2]}}],
            "load_sharing",
        ),
        (
            {"mttf": 9},
            [proof_test("V", 2, coverage=0.5), {"renewal": {"members": "V", "when_failed": 2}}],
            "when_failed",
        ),
        ({"probability": 0.1}, [proof_test("V", 2)], "needs time to act in"),
    ],
)
def test_what_has_no_one_meaning_is_refused(life, rules, words):
    with pytest.raises(reliamc.ModelError, match=words):
        model(components={"V": life | {"count": 2}}, dependencies=rules, diagram={"parallel": ["V"]})


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ([{"renewal": {"members": "V", "every": 2}}], "use 'proof_test'"),
        ([proof_test("V", 2), {"maintenance": {"members": "V", "every": 4}}], "finds none"),
    ],
)
def test_what_would_not_find_a_hidden_failure_draws_a_warning(rules, words):
    [warning] = model(components={"V": {"mttf": 9, "mttr": 1}}, dependencies=rules, diagram="V").warnings
    assert words in warning


@pytest.mark.parametrize("unit", ["h", "d", "y"])
def test_schedules_stay_in_step_in_any_unit(unit):
    """Four months divide a year, although in days or years neither is a decimal that divides the other."""
    model = reliamc.loads(f"""
time_unit: {unit}
components: {{A: {{failure_rate: 0.5/y}}, B: {{failure_rate: 0.25/y}}}}
dependencies: [{{proof_test: {{members: [A], every: 2920 h}}}}, {{proof_test: {{members: [B], every: 1 y}}}}]
diagram: {{parallel: [A, B]}}
""")
    years = (np.arange(30_000) + 0.5) / 30_000
    pfd = np.mean(np.expm1(-0.5 * (years % (1 / 3))) * np.expm1(-0.25 * years))
    result = reliamc.mc(model, quantity="unavailability", rel_eps=0.01, seed=1, workers=1)
    assert abs(result.estimate - pfd) < 4 * result.rmse
