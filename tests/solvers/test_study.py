"""`study`, against closed forms and against one history at a time."""

import itertools
import math
from collections import Counter

import pytest
from dynamic_models import fixed_models
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from one_history import History, World
from scipy import stats

import reliamc
from oracles import NAMES, exponential, fails, model, trees, weibull
from reliamc.errors import UnsuitableError
from reliamc.simulation import engine, layout
from reliamc.studies import ram

SEEDED = {"seed": 1, "workers": 1}


def near(value, truth, errors=4):
    return abs(value.estimate - truth) <= errors * value.rmse + 1e-9 * truth


def unit(mttf, mttr):
    return {"life": exponential(1 / mttf), "repair": exponential(1 / mttr)}


ROUTES = {
    "usual": {},
    "tournaments": {(layout, "WIDE"): 0},
    "sweeps": {(layout, "_VOTE_COST"): 1e9},
    "short segments": {(engine, "_HELD"): 2048},
    "importance sampling": {(ram, "looks_rare"): lambda *_: True},
}


@pytest.fixture(params=ROUTES)
def route(request, monkeypatch):
    for (module, name), value in ROUTES[request.param].items():
        monkeypatch.setattr(module, name, value)
    return request.param


def shares(system, route, word="outage_share", **options):
    """Only a run to a target can be by importance sampling."""
    target = {"rel_eps": 0.05} if route == "importance sampling" else {"samples": 1024}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ram, "_exact_values", lambda _: {})
        patch.setattr(ram, "_with_splits", lambda found, _: found)
        found = reliamc.study(system, **target, **options, **SEEDED)
    assert (found.results["unavailability"].method == "rare") == (route == "importance sampling")
    return {name: values[word] for name, values in found.components.items()}


def assert_shares(found, truths):
    total = sum(truths.values())
    assert [name for name, value in found.items() if not near(value, truths.get(name, 0) / total)] == []
    assert max(value.rmse for value in found.values()) < 0.05


def test_two_in_series():
    """Each begins outages at its own rate while both are up. B wears, and its mean life is 4000."""
    wearing = {"life": weibull(2, 4000 / math.gamma(1.5)), "repair": {"fixed": 100}}
    series = model(components={"A": unit(1000, 10), "B": wearing}, diagram={"series": ["A", "B"]})
    found = reliamc.study(series, **SEEDED)
    up = 1000 / 1010 * 4000 / 4100
    assert found.results["availability"].method == "exact"
    truths = {"availability": up, "frequency": up * 1.25e-3, "mdt": (1 - up) / up / 1.25e-3, "mut": 800}
    assert all(near(found.results[name], truth) for name, truth in truths.items())
    assert near(found.components["A"]["outage_share"], 0.8)
    assert near(found.components["B"]["failures"], 1 / 4100)
    assert list(found.components) == ["B", "A"]
    assert (found.converged, found.warnings) == (True, ())


@pytest.mark.parametrize("route", list(ROUTES)[:-1], indirect=True)
@pytest.mark.parametrize("crew", [False, True])
def test_an_outage_is_charged_to_the_second_failure_of_a_pair(route, crew):
    """A fails while B is down, or B while A is. Either outage ends with the first repair, or with the earlier one."""
    rules = [{"crew": {"members": ["A", "B"], "size": 1}}] * crew
    pair = model(components={"A": unit(10, 1), "B": unit(20, 4)}, dependencies=rules, diagram={"parallel": ["A", "B"]})
    found = reliamc.study(pair, samples=256, **SEEDED)
    # The chances, against all up, of A alone and of B alone down; and the outages that B and A then begin.
    a, b = _balance() if crew else (0.1, 0.2)
    begun = {"B": a * 0.05, "A": b * 0.1}
    lasting = {"B": 1.0, "A": 4.0} if crew else dict.fromkeys("AB", 0.8)
    for name, values in found.components.items():
        assert near(values["outage_share"], begun[name] / sum(begun.values()))
        assert near(values["downtime_share"], begun[name] * lasting[name] / sum(begun[n] * lasting[n] for n in "AB"))
    assert sum(values["downtime_share"].estimate for values in found.components.values()) == pytest.approx(1)


def _balance():
    """With one repairer, a (1 + 0.05) = 0.1 + 0.1 b and b (0.25 + 0.1) = 0.05 + 0.05 a."""
    a = (0.1 + 0.1 * 0.05 / 0.35) / (1.05 - 0.1 * 0.05 / 0.35)
    return a, (0.05 + 0.05 * a) / 0.35


@settings(max_examples=20)
@given(fixed_models())
def test_totals_agree_exactly_with_one_history(keys):
    system, mission = model(**keys), 19.53  # at which no event falls
    history, failures = History(World(system, seed=1)), Counter()
    fail = history.fail

    def counting(index, own):
        failures[system.components[system.owner(index)].name] += system.owner(index) not in history.down
        fail(index, own)

    history.fail = counting
    downtime = history.run(mission)[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("reliamc.studies.ram._exact_values", lambda _: {})
        found = reliamc.study(system, at=mission, samples=8, **SEEDED)
    assert found.results["unavailability"].estimate == pytest.approx(downtime / mission, abs=1e-9)
    assert found.results["frequency"].estimate == pytest.approx(history.outages / mission)
    assert found.results["point-unavailability"].estimate == pytest.approx(float(history.is_down))
    assert all(values["failures"].estimate == failures[name] for name, values in found.components.items())


def test_percentiles_of_a_mission():
    """Without repair, a history is up for min(T, 1) of a mission of 1."""
    found = reliamc.study(model(components={"A": {"life": exponential(2)}}, diagram="A"), at=1, **SEEDED)
    percentiles = found.percentiles["availability"]
    for label, truth in {"p10": -math.log(0.9) / 2, "p50": math.log(2) / 2, "p90": 1.0}.items():
        assert near(percentiles[label], truth)
        assert percentiles[label].rmse < 0.02


def test_the_errors_of_shares_are_calibrated():
    series = model(components={"A": unit(10, 1e-3), "B": unit(30, 6e-3)}, diagram={"series": ["A", "B"]})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("reliamc.studies.ram._exact_values", lambda _: {})
        found = [reliamc.study(series, at=100, samples=1024, seed=seed, workers=1) for seed in range(30)]
    for word, truth in (("outage_share", 0.75), ("downtime_share", 1 / 3)):
        squares = sum(((v := each.components["A"][word]).estimate - truth) ** 2 / v.rmse**2 for each in found)
        assert 0.001 < stats.chi2.cdf(squares, len(found)) < 0.999


def test_rare_outages_are_charged_by_importance_sampling():
    """One pair is down 2 x (1e-5 x 8)^2 / 2 of the time, and the other four times that."""
    rates = {"P": 1e-5, "Q": 2e-5}
    parts = {name: {"life": exponential(rate), "repair": {"fixed": 8}, "count": 2} for name, rate in rates.items()}
    rules = [{"crew": {"members": ["P"], "size": 1}}]
    plant = model(components=parts, dependencies=rules, diagram={"series": [{"parallel": ["P"]}, {"parallel": ["Q"]}]})
    found = reliamc.study(plant, at=87600, rel_eps=0.05, **SEEDED)
    assert found.results["unavailability"].method == "rare"
    assert near(found.results["unavailability"], 5 * 8e-5**2)
    assert near(found.results["mdt"], 4.0)
    assert near(found.components["Q1"]["downtime_share"], 0.4)
    assert near(found.components["P1"]["failures"], 0.876)
    assert (found.converged, found.warnings) == (True, ())


def test_a_study_resumes_from_its_checkpoint(tmp_path):
    system = model(components={"A": unit(10, 1)}, diagram="A")
    first, again = (reliamc.study(system, at=50, checkpoint=tmp_path / "c") for _ in range(2))
    assert (again.components, again.warnings) == (first.components, ())


def test_without_repair_it_needs_a_mission():
    with pytest.raises(UnsuitableError, match="--at"):
        reliamc.study(model(components={"A": {"life": exponential(1)}}, diagram="A"))


def test_waits_count_up_to_the_end_of_the_mission_or_to_a_renewal():
    """A takes the one spare at 1, and B waits from 2 until it is renewed at 6. C waits for the crew from 8.5 on.

    A fails again at 7, when the shelf is still empty, and B at 8.
    """
    times = {"A": (1, 5), "B": (2, 1), "C": (8.5, 1), "D": (8, 9)}
    parts = {name: {"life": {"fixed": life}, "repair": {"fixed": repair}} for name, (life, repair) in times.items()}
    rules = [{"stock": {"members": ["A", "B"], "spares": 1, "lead_time": 50}}]
    rules += [{"renewal": {"members": "B", "every": 6}}, {"crew": {"members": ["C", "D"], "size": 1}}]
    found = reliamc.study(model(components=parts, dependencies=rules, diagram={"parallel": [*times]}), at=10, samples=8)
    waits = {name: own["spare_wait"].estimate + own["crew_wait"].estimate for name, own in found.components.items()}
    assert waits == pytest.approx({"A": 3, "B": 4 + 2, "C": 1.5, "D": 0})
    assert found.results["spares-used"].estimate == 4


def test_planned_downtime_and_lost_production():
    """Each train of 50% is in maintenance for 10 of every 100, apart, and the header for 2. Nothing ever fails."""
    never = {"life": {"fixed": 1e6}}
    system = model(
        components={"train": never | {"count": 2, "capacity": "50%"}, "header": never},
        dependencies=[
            {"maintenance": {"members": "train", "every": 100, "duration": 10, "stagger": True}},
            {"maintenance": {"members": "header", "every": 100, "duration": 2, "first": 20}},
        ],
        demand=1,
        diagram={"series": ["header", {"parallel": ["train"]}]},
    )
    found = reliamc.study(system, at=990, samples=8)
    assert found.results["planned-unavailability"].estimate == pytest.approx(20 / 990)
    assert found.results["unplanned-unavailability"].estimate == pytest.approx(0, abs=1e-12)
    assert found.results["production"].estimate == pytest.approx(1 - (20 + 19 * 5) / 990)
    assert found.components["header"]["loss_share"].estimate == pytest.approx(20 / 115)
    assert found.components["header"]["downtime_share"].estimate == pytest.approx(1)


def test_like_components_share_the_outages_of_their_common_cause(route):
    """Repairs are so brief that the pair goes down only by its common cause, at 0.05, and X at 0.02."""
    parts = {"P": unit(10, 1e-4) | {"count": 2}, "X": unit(50, 1e-4)}
    rules = [{"common_cause": {"members": "P", "beta": 0.5}}]
    system = model(components=parts, dependencies=rules, diagram={"series": [{"parallel": ["P"]}, "X"]})
    assert_shares(shares(system, route, at=20), {"P1": 0.025, "P2": 0.025, "X": 0.02})


@pytest.mark.parametrize(("gate", "charged"), [("series", "A"), ("parallel", "B")])
def test_a_failure_comes_before_the_one_that_it_induces(route, gate, charged):
    parts = {"B": unit(1e9, 1e-4), "A": unit(10, 1e-4), "X": unit(30, 1e-4)}
    stages = [{gate: ["B", "A"]}, "X"]
    system = model(
        components=parts, dependencies=[{"induces": {"cause": "A", "fails": "B"}}], diagram={"series": stages}
    )
    assert_shares(shares(system, route, at=20), {charged: 3, "X": 1})


TWINS = {
    "struck together": (
        {"X": unit(10, 1e-4), "P": unit(1e9, 1e-4) | {"count": 2}},
        [{"induces": {"cause": "X", "fails": "P", "probability": 0.5, "together": True}}],
        "parallel",
    ),
    "a shared mode, and each induces the other": (
        {"P": {"count": 2, "mttr": 1e-4, "modes": {"m": {"mttf": 10}, "n": {"mttf": 1e9}}}},
        [
            {"common_cause": {"members": "P.m", "beta": 0.9}},
            *({"induces": {"cause": one, "fails": other}} for one, other in itertools.permutations(["P1", "P2"])),
        ],
        "parallel",
    ),
    "one is in two tests": (
        {"P": unit(1e9, 1) | {"count": 2}},
        [
            {"proof_test": {"members": "P1", "every": 4, "duration": 1, "coverage": 0.5}},
            {"proof_test": {"members": "P", "every": 4, "duration": 1}},
        ],
        "series",
    ),
}


@pytest.mark.parametrize("route", ["usual", "importance sampling"], indirect=True)
@pytest.mark.parametrize("case", TWINS)
def test_twins_that_stop_together_get_like_shares(route, case):
    parts, rules, gate = TWINS[case]
    system = model(components=parts, dependencies=rules, diagram={gate: ["P"]})
    assert_shares(shares(system, route, at=18), {"P1": 1, "P2": 1})


def test_an_unlikely_failure_to_start_counts_whichever_group_stops_first(monkeypatch):
    """If both spares fail, the outage is either's. Leaving that out would give the first 1 / (2 - 0.09)."""
    monkeypatch.setattr(ram, "looks_rare", lambda *_: True)
    parts = {name: unit(1e9, 1e-3) | {"count": 2} for name in ("P", "S")}
    rules = [{"standby": {"members": [f"P{i}", f"S{i}"], "start_failure": 0.09, "switch_back": True}} for i in (1, 2)]
    rules += [{"maintenance": {"members": "P", "every": 4, "duration": 1}}]
    plant = {"series": [{"parallel": [f"P{i}", f"S{i}"]} for i in (1, 2)]}
    found = reliamc.study(model(components=parts, dependencies=rules, diagram=plant), at=18, rel_eps=4e-3, **SEEDED)
    assert near(share := found.components["S1"]["outage_share"], 0.5)
    assert share.method == "rare"
    assert share.rmse < 0.004


@pytest.mark.parametrize(("members", "warns"), [(["A", "B"], True), (["A", "C"], False)])
def test_shares_that_depend_on_the_order_under_a_dynamic_gate_are_warned_of(members, warns):
    parts, rules = {name: unit(10, 1) for name in "ABC"}, [{"common_cause": {"members": members, "beta": 0.2}}]
    system = model(components=parts, dependencies=rules, fault_tree={"or": [{"spare": ["A", "B"]}, "C"]})
    found = reliamc.study(system, at=10, samples=64, **SEEDED)
    assert any("go by their sum" in warning for warning in found.warnings) == warns


def test_a_spare_that_fails_to_start_begins_the_outage(route):
    parts = {"spare": unit(1e9, 1e-4), "duty": unit(10, 1e-4)}
    rules = [{"standby": {"members": ["duty", "spare"], "start_failure": 0.5, "switch_back": True}}]
    system = model(components=parts, dependencies=rules, diagram={"parallel": [*parts]})
    assert_shares(shares(system, route, at=20), {"spare": 1})


def test_a_shutdown_is_shared_by_what_it_needs_to_stop_the_plant(route):
    """Over the orders of A, B1 and B2, A completes it unless it is last. C1 has a spare that goes on running."""
    parts = {"A": unit(1e9, 1), "B": unit(1e9, 1) | {"count": 2}, "C": unit(1e9, 1) | {"count": 2}}
    rules = [{"maintenance": {"members": ["C1", "B", "A"], "every": 4, "duration": 1}}]
    plant = {"series": [{"parallel": ["C"]}, {"parallel": ["B"]}, "A"]}
    found = shares(model(components=parts, dependencies=rules, diagram=plant), route, "downtime_share", at=42)
    assert_shares(found, {"A": 4, "B1": 1, "B2": 1})


@settings(max_examples=25)
@given(trees(), st.lists(st.sampled_from([1, 2, 2, 2, 9]), min_size=len(NAMES), max_size=len(NAMES)))
def test_failures_at_one_instant_are_charged_as_over_all_their_orders(tree, lives):
    life_of = dict(zip(NAMES, lives, strict=True))
    assume(fails(tree, {name for name in NAMES if life_of[name] < 3}))
    orders = {tuple(sorted(order, key=life_of.get)) for order in itertools.permutations(NAMES)}
    completing = Counter(next(last for i, last in enumerate(o, 1) if fails(tree, o[:i])) for o in orders)
    system = model(components={name: {"life": {"fixed": life}} for name, life in life_of.items()}, fault_tree=tree)
    assert_shares(shares(system, "usual", at=3), completing)


def test_a_pilot_that_runs_out_of_its_time_leaves_the_rest_to_sampling(monkeypatch):
    def too_slow(*_):
        raise TimeoutError

    monkeypatch.setattr("reliamc.studies.ram.looks_rare", too_slow)
    found = reliamc.study(model(components={"A": unit(10, 1)}, diagram="A"), **SEEDED)
    assert found.converged
    assert near(found.components["A"]["failures"], 1 / 11)
