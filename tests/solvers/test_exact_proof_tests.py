"""Exact answers under proof tests, against closed forms, chains written by hand and the event engine."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from dynamic_models import EXPONENTIAL, HORIZON, proof_test_models
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from scipy import integrate, linalg

import reliamc
from oracles import assert_within_errors, exponential, model
from reliamc import UnsuitableError
from reliamc.solvers.exact import chain, point
from reliamc.solvers.exact.islands import IslandSolution
from reliamc.solvers.exact.markov import ChainSolution
from reliamc.solvers.exact.schedule import Recurrence, Schedule, coincidences

WEIBULL = {"weibull": {"shape": 2.5, "scale": 4}}
QUANTITIES = ("unavailability", "frequency")


def valves(body, *tests, count=1, rules=(), k=1):
    dependencies = [*({"proof_test": {"members": "V"} | test} for test in tests), *rules]
    diagram = {"k_of_n": {"k": k, "of": ["V"]}}
    return model(components={"V": body | {"count": count}}, dependencies=dependencies, diagram=diagram)


def exact(system, quantity="unavailability", at=None):
    return reliamc.exact(system, quantity=quantity, at=at).estimate


def by_hand(rate, repair, dates, end):
    """Of one valve that is up, hidden or under repair: the share of time down, and the last chance of being so."""
    rates = np.array([[-rate, rate, 0, 0], [0, 0, 0, 1], [repair, 0, -repair, 1], [0, 0, 0, 0]])
    state, steps = np.array([1.0, 0, 0, 0]), {}
    for length in np.diff([0, *sorted(dates), end]).tolist():
        if length not in steps:
            steps[length] = linalg.expm(rates * length)
        state = state @ steps[length]
        state[1:3] = 0, state[1] + state[2]
    return state[3] / end, state[2]


@pytest.mark.parametrize(
    ("tests", "end"),
    [
        ([(168, 168), (8760, 8760), (87600, 87600)], 219000),
        ([(730, 730), (8736, 100)], 87600),
        ([(24, 24)], 219000),
        ([(24, 0), (168, 1000)], 200000),
        ([(100, 350)], 300),
    ],
)
def test_one_chain_needs_no_common_period_over_a_mission(tests, end):
    system = valves({"failure_rate": 1e-5, "mttr": 8}, *({"every": every, "first": first} for every, first in tests))
    share, last = by_hand(1e-5, 1 / 8, {date for every, first in tests for date in range(first, end, every)}, end)
    for solution in (ChainSolution(system), IslandSolution(system)):
        assert solution.share_down(end)[0] == pytest.approx(share, rel=1e-9)
        assert solution.outage_rate(end)[0] == pytest.approx(1e-5 * (1 - share), rel=1e-9)
        assert solution.chances_down(np.array([end]))[0][0] == pytest.approx(last, rel=1e-9)


def test_the_long_run_covers_a_late_common_period_or_asks_for_a_mission():
    body, cycle = {"failure_rate": 1e-5, "mttr": 8}, 613200
    system = valves(body, {"every": 168}, {"every": 8760}, {"every": 87600})
    once, twice = (
        by_hand(1e-5, 1 / 8, {*range(168, end, 168), *range(8760, end, 8760)}, end)[0] for end in (cycle, 2 * cycle)
    )
    assert exact(system) == pytest.approx(2 * twice - once, rel=1e-9)
    with pytest.raises(UnsuitableError, match=r"repeat together.*--at"):
        exact(valves(body, {"every": 168.001}, {"every": 8760}))


def test_staggered_tests_halve_the_ages():
    def both_down(t):
        return math.expm1(-2e-6 * t) * math.expm1(-2e-6 * (t + 4380))

    system = valves({"failure_rate": 2e-6}, {"every": 8760, "stagger": True}, count=2)
    assert exact(system) == pytest.approx(integrate.quad(both_down, 0, 4380)[0] / 4380, rel=1e-10)
    assert exact(system) == pytest.approx(6.328012464e-05, rel=1e-9)


def test_a_weekly_partial_stroke_and_a_yearly_test():
    def down(t, week, year):
        # The yearly test also finds all that the weekly one does.
        return -math.expm1(-2e-6 * (0.45 * (t - max(week, year)) + 0.15 * (t - year) + 0.4 * t))

    dates = sorted({*range(0, 87600, 168), *range(0, 87601, 8760)})
    total = sum(integrate.quad(down, a, b, (a - a % 168, a - a % 8760))[0] for a, b in pairwise(dates))
    system = valves({"failure_rate": 2e-6}, {"every": 168, "coverage": 0.45}, {"every": 8760, "coverage": 0.6})
    assert exact(system, at=87600) == pytest.approx(total / 87600, rel=1e-10)


@pytest.mark.parametrize("body", [{}, {"repair": exponential(1e9)}])
@pytest.mark.parametrize(("every", "date"), [(0.1, 0.3), (0.1, 0.7), (1 / 12, 1), (7 / 365, 7)])
def test_a_value_on_a_date_is_after_the_test(body, every, date):
    system = valves({"failure_rate": 1} | body, {"every": every}, count=2, k=2)
    before, on, after = (exact(system, "point-unavailability", date + shift) for shift in (-1e-7, 0, 1e-7))
    assert before == pytest.approx(-math.expm1(-2 * every), rel=1e-4)
    assert on == (pytest.approx(before, rel=1e-4) if body else 0)
    assert after < 1e-6


@pytest.mark.parametrize(("first", "end", "stops", "time"), [(0, 30, 3, 3), (10, 30, 2, 2), (25, 35.5, 2, 1.5)])
def test_a_fixed_duration_is_a_square_wave(first, end, stops, time):
    system = valves({"failure_rate": 1e-15}, {"every": 10, "first": first, "duration": 1})
    assert [exact(system, each, end) for each in QUANTITIES] == pytest.approx([time / end, stops / end])
    assert [exact(system, each) for each in QUANTITIES] == pytest.approx([0.1, 0.1])
    assert [exact(system, "point-unavailability", first + t) for t in (10, 11)] == pytest.approx([1, 0], abs=1e-12)


@pytest.mark.parametrize("repair", [0.25, 1, 2.5])
def test_a_fixed_repair_takes_whole_intervals_out_of_a_cycle(repair):
    # After the repair, the first test comes within `rest`, and the number of later ones is geometric.
    waiting, rest = repair // 1, 1 - repair % 1
    cycle = waiting + 1 + math.exp(-rest / 2) / -math.expm1(-1 / 2)
    for life in (exponential(0.5), {"weibull": {"shape": 1 + 1e-12, "scale": 2}}):
        system = valves({"life": life, "repair": {"fixed": repair}}, {"every": 1, "first": 0.3})
        assert [exact(system, each) for each in QUANTITIES] == pytest.approx([1 - 2 / cycle, 1 / cycle], rel=1e-8)


@pytest.mark.parametrize(
    ("body", "tests"),
    [
        ({"life": WEIBULL}, [{"every": 2, "stagger": True}]),
        ({"life": WEIBULL, "repair": {"fixed": 1.75}}, [{"every": 1.5, "first": 0}, {"every": 4, "duration": 0.5}]),
        ({"life": {"uniform": {"low": 1, "high": 4}}, "repair": {"fixed": 0.5}}, [{"every": 3, "first": 4}]),
        ({"failure_rate": 0.3, "repair": {"fixed": 0.75}}, [{"every": 1, "coverage": 0.5}, {"every": 2.5}]),
        ({"failure_rate": 0.3, "mttr": 1}, [{"every": 2, "first": 0, "duration": exponential(3), "stagger": True}]),
    ],
)
def test_lone_tested_components_agree_with_the_engine(body, tests):
    system = valves(body, *tests, count=2)
    for quantity in (*QUANTITIES, "point-unavailability"):
        sampled = reliamc.mc(system, quantity=quantity, at=12.25, samples=16384, seed=1, workers=1)
        assert_within_errors(sampled, exact(system, quantity, 12.25))


@pytest.mark.parametrize("life", [WEIBULL, exponential(0.3)])
def test_the_long_run_of_a_lone_component_is_the_end_of_a_long_mission(life):
    tests = [{"every": 1.5, "first": 0.5}, {"every": 3, "first": 2 if life is WEIBULL else 1}]
    system = valves({"life": life, "repair": {"fixed": 2}}, *tests)
    late = (150 * exact(system, at=150) - 120 * exact(system, at=120)) / 30
    assert exact(system) == pytest.approx(late, rel=1e-6)


def test_tests_do_not_put_off_the_first_failure_of_a_lone_component():
    system = valves({"life": WEIBULL}, {"every": 1}, count=2, k=2)
    assert exact(system, "unreliability", 3) == pytest.approx(-math.expm1(-2 * 0.75**2.5), rel=1e-10)


def test_the_mean_life_waits_for_a_late_first_test():
    # Each test renews the pair, if it has lasted.
    def lasts(t):
        return 1 - math.expm1(-0.2 * t) ** 2

    first, later = (integrate.quad(lasts, 0, end)[0] for end in (7, 2))
    system = valves({"failure_rate": 0.2}, {"every": 2, "first": 7}, count=2)
    assert reliamc.exact(system).estimate == pytest.approx(first + lasts(7) * later / (1 - lasts(2)), rel=1e-10)


@pytest.mark.parametrize("shares", [{"beta": 0.3}, {"alpha": [0.7, 0.15, 0.1, 0.05]}])
def test_counting_copies_with_modes_changes_nothing(shares, monkeypatch):
    body = {"modes": {"seen": {"failure_rate": 0.2, "mttr": 0.5}, "unseen": {"failure_rate": 0.1}}}
    rules = [{"common_cause": {"members": "V.unseen"} | shares}, {"common_cause": {"members": "V.seen", "beta": 0.2}}]
    system = valves(body, {"members": "V.unseen", "every": 2, "coverage": 0.7}, count=4, k=2, rules=rules)
    counted = [exact(system, each, 7) for each in QUANTITIES]
    monkeypatch.setattr(chain, "interchangeable", lambda *_: [])
    monkeypatch.setattr(point, "counted", lambda *_: None)
    assert [exact(system, each, 7) for each in QUANTITIES] == pytest.approx(counted, rel=1e-8)


def test_eight_sensors_with_diagnostics_agree_with_the_engine():
    body = {"mttr": 0.5, "modes": {"seen": {"failure_rate": 0.2}, "unseen": {"failure_rate": 0.1}}}
    rules = [{"common_cause": {"members": "V.unseen", "beta": 0.2}}]
    system = valves(body, {"members": "V.unseen", "every": 2, "coverage": 0.7}, count=8, k=5, rules=rules)
    sampled = reliamc.mc(system, quantity="unavailability", at=7, samples=8192, seed=1, workers=1)
    assert_within_errors(sampled, exact(system, at=7))


def test_shared_events_between_tests_need_no_chain():
    rules = [{"common_cause": {"members": "V", "mgl": [0.3, 0.5]}}]
    system = valves({"failure_rate": 0.2}, {"every": 2, "first": 3}, count=3, k=2, rules=rules)
    assert not point.Partition(system, long_run=False).chains
    assert exact(system, at=9) == pytest.approx(ChainSolution(system).share_down(9)[0], rel=1e-10)


def test_a_fixed_repair_in_a_common_cause_group_is_left_to_sampling():
    rules = [{"common_cause": {"members": "V", "beta": 0.1}}]
    system = valves({"failure_rate": 1e-3, "repair": {"fixed": 1}}, {"every": 9}, count=2, rules=rules)
    with pytest.raises(UnsuitableError, match=r"repair of V1 is not exponential.*rare"):
        exact(system, at=20)


def test_a_repair_that_outlasts_countless_tests_is_refused():
    with pytest.raises(UnsuitableError, match="lasts for more than"):
        exact(valves({"failure_rate": 1e-5, "repair": {"fixed": 1e12}}, {"every": 1}), at=10)


@settings(max_examples=6)
@given(proof_test_models(EXPONENTIAL))
def test_islands_agree_with_one_chain(keys):
    system = model(**keys)
    try:
        whole = ChainSolution(system)
        truths = whole.share_down(HORIZON)[0], whole.outage_rate(HORIZON)[0], whole.chances_down(np.array([6.0]))[0][0]
    except UnsuitableError:  # too large, or with ties that a chain cannot order
        reject()
    parts = IslandSolution(system)
    found = parts.share_down(HORIZON)[0], parts.outage_rate(HORIZON)[0], parts.chances_down(np.array([6.0]))[0][0]
    assert found == pytest.approx(truths, rel=1e-7, abs=1e-12)


@settings(max_examples=40)
@given(st.sets(st.tuples(st.integers(1, 6), st.integers(0, 9)), min_size=1, max_size=4))
def test_a_schedule_has_the_dates_that_counting_gives(pairs):
    periods = {Recurrence.of(every / 10, first / 10): range(first, 91, every) for every, first in pairs}
    schedule, dates = Schedule(periods, Fraction(9)), sorted({90}.union(*periods.values()) - {0})
    sets, index = schedule.due(periods)
    np.testing.assert_allclose(10 * np.cumsum(schedule.lengths), dates)
    assert [sets[each] for each in index] == [{p for p, own in periods.items() if date in own} for date in dates]
    assert set(filter(None, sets)) <= set(coincidences(periods))
