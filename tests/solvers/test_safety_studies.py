"""`study`, `importance` and `cutsets` under proof tests, against integrals of closed forms."""

import csv
import io
import json
import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reliamc
from oracles import model, weibull
from reliamc.errors import OptionError, UnsuitableError
from reliamc.measures import LongRunUnavailability, MissionUnavailability
from reliamc.montecarlo.effort import Effort
from reliamc.report.html.tables import result_tables
from reliamc.report.outcomes import Entry
from reliamc.report.records import json_line
from reliamc.report.sheets import CsvLines
from reliamc.studies.exact_importance import exact_ranking
from reliamc.studies.requirements import Requirement
from reliamc.studies.sampled_importance import sampled_ranking

MISSION, RATE, BETA, COVERAGE, LOGIC = 4, 0.02, 0.1, 0.8, 0.001
# Gauss-Legendre points in each quarter of a test interval, between which all is smooth.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
T = ((np.arange(4 * MISSION)[:, None] + (_POINTS + 1) / 2) / 4).ravel()


def mean(values):
    return float(values @ np.tile(_WEIGHTS, 4 * MISSION)) / (8 * MISSION)


def failed(rate, age):
    return -np.expm1(-rate * age)


def either(*chances):
    return 1 - math.prod(1 - each for each in chances)


def proof_test(members, every=1, **keys):
    return {"proof_test": {"members": members, "every": every, **keys}}


def loop(factors=None, **test):
    return model(
        time_unit="years",
        components={"L": {"failure_rate": LOGIC}, "V": {"failure_rate": RATE, "count": 2}},
        dependencies=[
            {"common_cause": {"members": "V", **(factors or {"beta": BETA})}},
            proof_test("L"),
            proof_test("V", coverage=COVERAGE, **test),
        ],
        blocks={"valves": {"parallel": ["V"]}},
        diagram={"series": ["L", "valves"]},
    )


FOUND, MISSED = COVERAGE * RATE * (T % 1), (1 - COVERAGE) * RATE * T  # a valve's cumulative hazards
Q_LOGIC = failed(LOGIC, T % 1)
Q_VALVES = either(failed(1 - BETA, FOUND + MISSED) ** 2, failed(BETA, FOUND + MISSED))


def pfds(split, key="pfd"):
    return {name: values[key].estimate for name, values in split.items()}


@pytest.mark.parametrize("factors", [{"beta": BETA}, {"mgl": [BETA]}, {"alpha": [1 - BETA, BETA], "staggered": True}])
def test_the_splits_of_a_loop(factors):
    study = reliamc.study(loop(factors), at=MISSION)
    total, alone = mean(either(Q_LOGIC, Q_VALVES)), {"L": mean(Q_LOGIC), "valves": mean(Q_VALVES)}
    independent = mean(either(Q_LOGIC, failed(1 - BETA, FOUND) ** 2))
    found = mean(either(Q_LOGIC, failed(1 - BETA, FOUND) ** 2, failed(BETA, FOUND)))
    apart = mean(either(Q_LOGIC, failed(1 - BETA, FOUND + MISSED) ** 2, failed(BETA, FOUND)))
    assert (study.samples, study.sil, study.rrf) == (0, 2, pytest.approx(1 / total))
    assert study.results["pfh"].estimate == pytest.approx(study.results["frequency"].estimate / 8760)
    assert pfds(study.pfd_by_block, "alone") == pytest.approx(alone)
    assert pfds(study.pfd_by_block) == pytest.approx({n: total * q / sum(alone.values()) for n, q in alone.items()})
    causes = {"independent": independent, "common": found - independent, "undetected": total - found}
    assert pfds(study.pfd_by_cause) == pytest.approx(causes)
    assert study.pfd_by_cause["undetected"]["of_which_common"].estimate == pytest.approx(total - apart)
    assert sum(pfds(study.pfd_by_cause, "share").values()) == pytest.approx(1)
    # The formulas of the manual.
    own, missed = (1 - BETA) * RATE, 1 - COVERAGE
    by_hand = BETA * missed * RATE * MISSION / 2 + (missed * own * MISSION) ** 2 / 3
    assert causes["undetected"] == pytest.approx(by_hand + COVERAGE * missed * own**2 * MISSION / 2, rel=0.02)
    assert causes["common"] == pytest.approx(BETA * COVERAGE * RATE / 2, rel=0.02)


def test_an_outage_for_a_test_is_charged_only_with_the_time_that_it_adds():
    study = reliamc.study(loop(duration=0.25), at=MISSION, samples=2000, seed=1, workers=1)
    planned = mean(((T > 1) & (T % 1 < 0.25)) * (1 - either(Q_LOGIC, Q_VALVES)))
    assert study.pfd_by_cause["planned"]["pfd"].estimate == pytest.approx(planned)
    assert study.results["planned-unavailability"].estimate == pytest.approx(planned)
    assert study.results["unplanned-unavailability"].estimate == pytest.approx(mean(either(Q_LOGIC, Q_VALVES)))
    assert set(study.components) == {"L", "V1", "V2"}
    assert sum(pfds(study.components, "downtime_share").values()) == pytest.approx(1)
    assert "pfh" not in study.results


def test_a_common_cause_of_a_tested_and_an_untested_member():
    rules = [{"common_cause": {"members": "V", "beta": BETA}}, proof_test("V1")]
    parts = {"V": {"failure_rate": RATE, "count": 2}, "P": {"probability": 0.01}}
    study = reliamc.study(model(components=parts, dependencies=rules, diagram={"series": ["V", "P"]}), at=MISSION)
    independent, found = (mean(either(0.01, failed(share * RATE, T % 1))) for share in (1 - BETA, 1))
    total = mean(either(0.01, failed((1 - BETA) * RATE, T % 1), failed(RATE, T)))
    causes = {"independent": independent, "common": found - independent, "undetected": total - found}
    assert pfds(study.pfd_by_cause) == pytest.approx(causes)


def test_blocks_that_are_nested_shared_or_redundant():
    blocks = {
        "inner": {"parallel": ["A", "B"]},
        "left": {"series": ["inner", "P"]},
        "right": {"series": ["C", "P"]},
        "one": {"series": ["D"]},
        "two": {"series": ["E"]},
        "all": {"series": ["left", "right", {"parallel": ["one", "two"]}]},
    }
    parts = {name: {"failure_rate": RATE} for name in "ABCDEP"}
    study = reliamc.study(model(components=parts, dependencies=[proof_test(list(parts))], blocks=blocks, diagram="all"))
    single, double = mean(failed(RATE, T % 1)), mean(failed(RATE, T % 1) ** 2)
    expected = {"left": double, "left + right": single, "right": single, "one + two": double}
    assert pfds(study.pfd_by_block, "alone") == pytest.approx(expected)


def test_a_sampled_split_lies_within_its_errors():
    # No exact route takes a lognormal repair after a test, and this one is too short to matter.
    repair = {"lognormal": {"mu": -16, "sigma": 0.5}}
    parts = {"V": {"failure_rate": RATE, "count": 2, "repair": repair}}
    rules = [{"common_cause": {"members": "V", "beta": BETA}}, proof_test("V", coverage=COVERAGE)]
    system = model(components=parts, dependencies=rules, diagram={"parallel": ["V"]})
    study = reliamc.study(system, at=MISSION, rel_eps=0.05, seed=1, workers=1)
    independent = mean(failed(1 - BETA, FOUND) ** 2)
    found = mean(either(failed(1 - BETA, FOUND) ** 2, failed(BETA, FOUND)))
    for cause, truth in zip(study.pfd_by_cause, np.diff([0, independent, found, mean(Q_VALVES)]), strict=True):
        for value, expected in (("pfd", truth), ("share", truth / mean(Q_VALVES))):
            part = study.pfd_by_cause[cause][value]
            assert part.method != "exact"
            assert abs(part.estimate - expected) <= 4 * part.rmse


def test_a_study_is_gated_and_written_with_its_splits():
    study = reliamc.study(loop(), at=MISSION)
    limits = {"sil >= 2": True, "sil >= 3": False, "rrf > 100": True, "pfd < 1e-3": False, "pfh < 1e-6": True}
    assert {limit: Requirement.parse(limit).judge(study).met for limit in limits} == limits
    fields = json.loads(json_line(Entry(study)))
    assert (fields["sil"], list(fields["pfd_by_block"])) == (2, ["L", "valves"])
    rows = list(csv.DictReader(io.StringIO(CsvLines()(Entry(study)))))
    shares = [float(row["estimate"]) for row in rows if (row["scope"], row["quantity"]) == ("pfd_by_cause", "share")]
    assert sum(shares) == pytest.approx(1)
    assert {"PFD, by block", "PFD, by cause"} <= {each.title for each in result_tables(study)}


def test_importance_over_a_mission_is_of_whole_components():
    found = reliamc.importance(loop(), at=MISSION, quantity="pfd")
    top, valve = mean(either(Q_LOGIC, Q_VALVES)), failed(1, FOUND + MISSED)
    assert (found.quantity, found.method, list(found.components)) == ("pfd", "exact", ["V1", "V2", "L"])
    measures = found.components["V1"]
    assert (found.probability, measures.probability) == pytest.approx((top, mean(valve)))
    assert measures.birnbaum == pytest.approx(mean(valve * (1 - Q_LOGIC)))
    assert measures.rrw == pytest.approx(top / mean(Q_LOGIC))
    at_a_time = reliamc.importance(loop(), at=2.5)
    assert at_a_time.quantity == "point-unavailability"
    assert at_a_time.components["V2"].probability == pytest.approx(failed(RATE, COVERAGE * 0.5 + (1 - COVERAGE) * 2.5))


def test_importance_at_a_time_under_a_renewal():
    parts = {"seen": {"failure_rate": 1188e-9}, "unseen": {"failure_rate": 792e-9}}
    rules = [{"renewal": {"members": "seen", "every": 8760}}]
    found = reliamc.importance(model(components=parts, dependencies=rules, diagram={"series": list(parts)}), at=8000)
    assert found.components["seen"].birnbaum == pytest.approx(math.exp(-792e-9 * 8000), rel=1e-9)
    assert found.components["unseen"].birnbaum == pytest.approx(math.exp(-1188e-9 * 8000), rel=1e-9)


def test_sampled_importance_over_a_mission_agrees_with_exact():
    system, measure = loop(stagger=True, duration=0.02), MissionUnavailability(at=MISSION)
    exact, sampled = exact_ranking(system, measure), sampled_ranking(system, measure, Effort(seed=1, rel_eps=0.05), "")
    assert abs(sampled.top - exact.top) <= 4 * sampled.top_error
    assert (np.abs(sampled.values - exact.values) <= 4.5 * sampled.errors).all()


def test_outages_for_tests_do_not_end_the_sampling_before_hidden_failures_are_seen():
    parts = {"V": {"failure_rate": 4e-4}}
    system = model(components=parts, dependencies=[proof_test("V", duration=4e-4)], diagram="V")
    sampled = sampled_ranking(system, MissionUnavailability(at=MISSION), Effort(seed=1, rel_eps=0.05), "")
    assert abs(sampled.top - (mean(failed(4e-4, T % 1)) + 4e-4 * (MISSION - 1) / MISSION)) <= 4 * sampled.top_error


def test_brief_outages_do_not_end_the_sampling_before_failures_that_wait_for_a_late_first_test():
    parts = {"D": {"failure_rate": 2, "mttr": 1e-4}, "V": {"failure_rate": 5e-5}}
    tests = [proof_test("V", every=0.01, first=MISSION)]
    system = model(components=parts, dependencies=tests, diagram={"series": ["D", "V"]})
    expected = mean(either(2e-4, failed(5e-5, T)))
    ranking = sampled_ranking(system, MissionUnavailability(at=MISSION), Effort(seed=1, rel_eps=0.2), "")
    assert abs(ranking.top - expected) <= 4 * ranking.top_error
    result = reliamc.mc(system, quantity="pfd", at=MISSION, samples=1000, seed=1, workers=1)
    assert abs(result.estimate - expected) <= 4 * result.rmse


def test_a_test_that_covers_nothing_leaves_all_undetected_until_the_overhaul():
    rules = [proof_test("V", coverage=0), {"renewal": {"members": "V", "every": MISSION}}]
    study = reliamc.study(model(components={"V": {"failure_rate": RATE}}, dependencies=rules, diagram="V"), at=MISSION)
    expected = {"independent": 0, "common": 0, "undetected": mean(failed(RATE, T))}
    assert pfds(study.pfd_by_cause) == pytest.approx(expected)


@pytest.mark.parametrize("is_overhauled", [True, False])
def test_the_long_run_allows_for_unseen_failures_that_outlast_the_tests(is_overhauled):
    """Either the share that only an overhaul finds, or a fault from the start, is down for 1e-4 of the time."""
    parts = {"D": {"failure_rate": 0.02, "mttr": 0.01}, "V": {"failure_rate": 2e-7 if is_overhauled else 1e-12}}
    parts["H"] = {"probability": 0 if is_overhauled else 1e-4}
    rules = [proof_test("V", coverage=1e-6 if is_overhauled else 1)]
    rules += [{"renewal": {"members": "V", "every": 1000}}] * is_overhauled
    system = model(components=parts, dependencies=rules, diagram={"series": ["D", "V", "H"]})
    ranking = sampled_ranking(system, LongRunUnavailability(), Effort(seed=1, rel_eps=0.5), "")
    assert abs(ranking.top - 3e-4) <= 4 * ranking.top_error


def chances_of(sets):
    return dict(zip(sets.cut_sets, sets.probabilities, strict=True))


def test_cut_sets_name_their_shares_and_average_the_product():
    sets = reliamc.cutsets(loop(), at=MISSION, quantity="pfd")
    shares = {"80% test": FOUND, "untested": MISSED}
    expected = {frozenset(["L"]): mean(Q_LOGIC)}
    for a, first in shares.items():
        expected[frozenset([f"common(V1 ({a}) V2 ({a}))"])] = mean(failed(BETA, first))
        for b, second in shares.items():
            expected[frozenset([f"V1 ({a})", f"V2 ({b})"])] = mean(failed(1 - BETA, first) * failed(1 - BETA, second))
    assert {frozenset(names): chance for names, chance in chances_of(sets).items()} == pytest.approx(expected)
    assert (sets.quantity, len(sets.notes)) == ("pfd", 1)
    assert chances_of(reliamc.cutsets(loop(), at=2.5))["L",] == pytest.approx(failed(LOGIC, 0.5))
    [path] = reliamc.cutsets(loop(), at=MISSION, quantity="pfd", paths=True, limit=1).probabilities
    assert path == pytest.approx(mean((1 - Q_LOGIC) * np.exp(-FOUND - MISSED)))


def test_a_common_cause_lasts_until_enough_staggered_tests_have_found_it():
    rules = [{"common_cause": {"members": "S", "beta": BETA}}, proof_test("S", stagger=True)]
    parts = {"S": {"failure_rate": 1e-5, "count": 4}}
    system = model(components=parts, dependencies=rules, diagram={"k_of_n": {"k": 3, "of": ["S"]}})
    # The first test comes after an eighth of the interval on average, and two more are needed.
    [chance] = reliamc.cutsets(system, quantity="pfd", max_order=1).probabilities
    assert chance == pytest.approx(BETA * 1e-5 * (1 / 8 + 2 / 4), rel=1e-5)


def test_cut_sets_of_modes_with_a_fixed_repair_time():
    modes = {"seen": {"failure_rate": 3e-7}, "hidden": {"failure_rate": 1e-7}}
    rules = [{"common_cause": {"members": "V.hidden", "beta": BETA}}, proof_test("V.hidden")]
    parts = {"V": {"count": 2, "repair": {"fixed": 0.1}, "modes": modes}}
    system = model(components=parts, dependencies=rules, diagram={"parallel": ["V"]})
    chances = chances_of(reliamc.cutsets(system, quantity="pfd"))
    # To first order, a hidden failure counts from the last test but one until the repair after the last is over.
    assert chances["common(V1.hidden V2.hidden)",] == pytest.approx(BETA * 1e-7 * (0.5 + 0.1), rel=1e-5, abs=0)
    assert chances["V1.seen", "V2.hidden"] == pytest.approx(3e-8 * (1 - BETA) * 1e-7 * 0.6, rel=1e-5, abs=0)
    assert chances["V1.seen", "V2.seen"] == pytest.approx(3e-8**2, rel=1e-5, abs=0)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.floats(0.01, 0.5), st.sampled_from([0.25, 1, 2]), st.booleans()), min_size=4, max_size=4),
    st.integers(1, 3),
)
def test_the_likeliest_sets_are_those_of_a_full_list(parts, limit):
    components, rules, down = {}, [], {}
    for name, (rate, every, ages) in zip("ABCD", parts, strict=True):
        components[name] = {"life": weibull(2, 1 / rate)} if ages else {"failure_rate": rate}
        rules.append({"renewal" if ages else "proof_test": {"members": name, "every": every}})
        down[name] = failed(1, (rate * (T % every)) ** (1 + ages))
    pairs = list(combinations("ABCD", 2))
    system = model(components=components, dependencies=rules, cut_sets=list(map(list, pairs)))
    sets = reliamc.cutsets(system, at=MISSION, quantity="unavailability", sort="probability", limit=limit)
    assert sets.probabilities == pytest.approx(
        sorted((mean(down[a] * down[b]) for a, b in pairs), reverse=True)[:limit]
    )


def test_means_over_a_mission_of_what_is_never_restored():
    parts = {"W": {"life": weibull(2, 40)}, "P": {"probability": 0.01}, "L": {"failure_rate": LOGIC}}
    system = model(components=parts, dependencies=[proof_test("L")], diagram={"series": list(parts)})
    expected = {"W": mean(failed(1, (T / 40) ** 2)), "P": 0.01, "L": mean(Q_LOGIC)}
    sets = reliamc.cutsets(system, at=MISSION, quantity="pfd")
    assert {name: chance for [name], chance in chances_of(sets).items()} == pytest.approx(expected)
    assert pfds(reliamc.study(system, at=MISSION).pfd_by_block, "alone") == pytest.approx(expected)


def test_refusals():
    parts = {"V": {"failure_rate": RATE, "count": 2, "mttr": 0.01}}
    rules = [proof_test("V"), {"crew": {"members": "V", "size": 1}}]
    system = model(components=parts, dependencies=rules, diagram={"parallel": ["V"]})
    assert reliamc.cutsets(system).cut_sets == (("V1", "V2"),)
    with pytest.raises(UnsuitableError, match="'crew' rules out"):
        reliamc.cutsets(system, quantity="pfd")
    with pytest.raises(OptionError, match="pfd or unavailability"):
        reliamc.importance(system, quantity="mttf")


def test_a_study_doubts_a_pfh_that_is_low_only_as_the_function_stays_down():
    model = reliamc.loads("""
time_unit: h
components: {A: {failure_rate: 1e-6}, B: {failure_rate: 1e-4}, C: {failure_rate: 1e-9, mttr: 8}}
dependencies: [{proof_test: {members: [C], every: 8760}}]
fault_tree: {or: [{pand: [A, B]}, C]}
""")
    assert reliamc.exact(model, quantity="pfh").may_be_biased
    assert reliamc.study(model, seed=1, workers=1).may_be_biased
