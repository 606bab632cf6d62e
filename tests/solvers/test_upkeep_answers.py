"""Maintenance, stocks, imperfect repair and standby of blocks: closed forms, refusals and warnings."""

import math

import numpy as np
import pytest
from scipy import integrate

import reliamc
from oracles import assert_within_errors, exponential, model, weibull
from reliamc.behaviours.reaction import Tallied
from reliamc.errors import UnsuitableError
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Histories
from reliamc.solvers.identity import model_identity

DOWN, SEEDED = {"quantity": "unavailability"}, {"seed": 1, "workers": 1}
UNIT = {"mttf": 1000, "mttr": 24}
WEARING = {"life": weibull(2, 10), "repair": {"fixed": 0}}


def lone(component, **rules):
    return model(components={"A": component}, dependencies=entries("A", rules), diagram="A")


def pair(component, **rules):
    return model(
        components={"A": component | {"count": 2}}, dependencies=entries("A", rules), diagram={"parallel": ["A"]}
    )


def entries(members, rules):
    return [{keyword: {"members": members} | body} for keyword, body in rules.items()]


def stationary(rates):
    """Return the long-run chance of each state of the chain with these rates (from, to)."""
    states = sorted({state for move in rates for state in move})
    matrix = np.array([[rates.get((a, b), 0.0) for b in states] for a in states])
    equations = np.vstack([(matrix - np.diag(matrix.sum(axis=1))).T[1:], np.ones(len(states))])
    return dict(zip(states, np.linalg.solve(equations, np.eye(len(states))[-1]), strict=True))


def test_replacement_by_age_is_the_reward_of_one_cycle():
    system = lone(
        {"life": weibull(2.5, 1000), "repair": {"fixed": 48}}, maintenance={"every": 400, "duration": 4, "by": "age"}
    )
    up, spared = integrate.quad(lambda t: math.exp(-((t / 1000) ** 2.5)), 0, 400)[0], math.exp(-(0.4**2.5))
    down = 4 * spared + 48 * (1 - spared)
    assert down / (up + down) == pytest.approx(0.02074194858)
    assert_within_errors(result := reliamc.run(system, rel_eps=0.005, **DOWN, **SEEDED), down / (up + down))
    assert not result.warnings


def test_a_replacement_that_takes_no_time_is_no_failure():
    system = lone({"life": weibull(2, 10), "mttr": 1}, maintenance={"every": 4})
    truth = integrate.quad(lambda t: math.exp(-((t / 10) ** 2)), 0, 4)[0] / -math.expm1(-0.16)
    assert_within_errors(reliamc.mc(system, rel_eps=0.01, **SEEDED), truth)


def test_maintenance_by_the_calendar_is_a_two_state_chain_over_one_period():
    pace, share = 1 / 1000 + 1 / 24, 24 / 1024
    # From up at a date and from down: the chance of being down at the next, and the time down until then.
    ends = share * -math.expm1(-pace * 712), share + (1 - share) * math.exp(-pace * 720)
    times = (
        8 + share * (712 + math.expm1(-pace * 712) / pace),
        720 * share - (1 - share) * math.expm1(-pace * 720) / pace,
    )
    skips = ends[0] / (1 + ends[0] - ends[1])
    truth = ((1 - skips) * times[0] + skips * times[1]) / 720
    assert truth == pytest.approx(0.03403388129)
    for dates in ({}, {"first": 20_000}):
        system = lone(UNIT, maintenance={"every": 720, "duration": 8} | dates)
        assert_within_errors(reliamc.run(system, rel_eps=0.005, **DOWN, **SEEDED), truth)


@pytest.mark.parametrize("solve", [reliamc.mc, reliamc.rare])
def test_staggered_dates_stay_apart_where_histories_start_at_random_points(solve):
    parts = {name: {"mttf": 1e9, "mttr": 1e-3} for name in "ABC"}
    rules = entries(["A", "B"], {"maintenance": {"every": 20, "duration": 12, "stagger": True}})
    rules += entries("C", {"maintenance": {"every": 21, "duration": 7, "first": 3}})
    system = model(components=parts, dependencies=rules, diagram={"parallel": ["A", "B", "C"]})
    assert_within_errors(solve(system, samples=1024, **DOWN, **SEEDED), 4 / 20 * 7 / 21)


def test_one_spare_on_the_shelf_is_a_chain_over_orders_and_repairs():
    rates = {}
    for orders in range(5):
        for repairs in range(4 - (waiting := max(orders - 1, 0))):
            if up := 3 - waiting - repairs:
                rates[(orders, repairs), (orders + 1, repairs + (orders == 0))] = up / 1000
            if orders:
                rates[(orders, repairs), (orders - 1, repairs + (waiting > 0))] = orders / 300
            if repairs:
                rates[(orders, repairs), (orders, repairs - 1)] = repairs / 12
    truth = sum(chance for (orders, repairs), chance in stationary(rates).items() if max(orders - 1, 0) + repairs > 1)
    assert truth == pytest.approx(0.03962381527)
    rules = entries("P", {"stock": {"spares": 1, "lead_time": exponential(1 / 300)}})
    system = model(
        components={"P": {"mttf": 1000, "mttr": 12, "count": 3}},
        dependencies=rules,
        diagram={"k_of_n": {"k": 2, "of": ["P"]}},
    )
    assert reliamc.exact(system, **DOWN).estimate == pytest.approx(truth, rel=1e-10)
    assert_within_errors(reliamc.mc(system, rel_eps=0.01, **DOWN, **SEEDED), truth)


@pytest.mark.parametrize("asked", [{}, DOWN, {"at": 1e4}])
def test_rare_finds_a_stock_that_seldom_runs_out(asked):
    system = pair({"mttf": 1e5, "mttr": 0.1}, stock={"spares": 2, "lead_time": exponential(0.01)}, crew={"size": 1})
    assert_within_errors(reliamc.rare(system, samples=8192, **asked, **SEEDED), reliamc.exact(system, **asked).estimate)


def test_minimal_repair_fails_as_often_as_the_cumulative_hazard():
    result = reliamc.run(lone(WEARING | {"restoration": 0}), quantity="frequency", at=30, rel_eps=0.005, **SEEDED)
    assert_within_errors(result, (30 / 10) ** 2 / 30)


def test_so_it_does_between_replacements():
    system = lone(WEARING | {"restoration": 0}, maintenance={"every": 20})
    assert_within_errors(result := reliamc.run(system, quantity="frequency", rel_eps=0.005, **SEEDED), 4 / 20)
    assert not result.warnings


def test_half_restored_follows_the_recursion_of_ages():
    rng, ages, times = np.random.default_rng(1), np.zeros(200_000), [np.zeros(200_000)]
    for _ in range(40):
        worn = np.sqrt(ages**2 + 100 * rng.exponential(size=len(ages)))
        times.append(times[-1] + worn - ages)
        ages = worn / 2
    mission = np.mean(np.sum(np.array(times[1:]) <= 30, axis=0)) / 30
    assert mission == pytest.approx(0.147466, abs=5e-4)
    system = lone(WEARING | {"restoration": 0.5})
    assert_within_errors(reliamc.run(system, quantity="frequency", at=30, rel_eps=0.005, **SEEDED), mission)
    assert_within_errors(
        reliamc.mc(system, quantity="frequency", samples=256, **SEEDED), 20 / np.mean(times[40] - times[20])
    )


def test_back_to_the_mains_is_a_chain_of_four_states():
    rates = {("", "U"): 0.99 / 4000, ("", "UG"): 0.01 / 4000, ("U", "UG"): 1 / 2000, ("G", "UG"): 1 / 4000}
    rates |= {("U", ""): 1 / 2, ("UG", "G"): 1 / 2, ("UG", "U"): 1 / 24, ("G", ""): 1 / 24}
    truth = stationary(rates)["UG"]
    assert truth == pytest.approx(5.09746362e-06)
    system = model(
        components={"U": {"mttf": 4000, "mttr": 2}, "G": {"mttf": 2000, "mttr": 24}},
        dependencies=entries(["U", "G"], {"standby": {"start_failure": 0.01, "switch_back": True}}),
        diagram={"parallel": ["U", "G"]},
    )
    assert reliamc.exact(system, **DOWN).estimate == pytest.approx(truth, rel=1e-9)
    assert_within_errors(reliamc.rare(system, samples=4096, **DOWN, **SEEDED), truth)


def trains(members="train", shared=(), **keys):
    return model(
        components={"pump": {"mttf": 100}, "motor": {"mttf": 300}},
        blocks={"train": {"series": ["pump", "motor"], "count": 2} | ({"shared": shared} if shared else {})},
        dependencies=entries(members, {"standby": keys}),
        diagram={"parallel": ["train"]},
    )


def test_trains_in_cold_standby_add_their_lives():
    life = 1 / (1 / 100 + 1 / 300)
    assert reliamc.run(trains()).estimate == pytest.approx(2 * life)
    assert reliamc.exact(trains(start_failure=0.2)).estimate == pytest.approx(1.8 * life)
    assert_within_errors(reliamc.mlqmc(trains(), rel_eps=0.01, **SEEDED), 2 * life)
    # The second pump gets its turn only if the first fails before the motor that they share.
    assert reliamc.exact(trains(shared=["motor"])).estimate == pytest.approx(life * (1 + life / 100))


@pytest.mark.parametrize("books", [True, False])
def test_spares_and_waits_are_recorded(books):
    part = {"life": {"fixed": 10}, "repair": {"fixed": 3}}
    system = pair(part, stock={"spares": 1, "lead_time": 2}, crew={"size": 1})
    h, totals = Histories(Calendar(system, books=books), RandomSource(1, stream(1))), dict.fromkeys(Tallied, 0.0)

    def ledger(what, rows, histories, times, amounts):
        totals[what] += (np.broadcast_to(amounts, len(histories)) * (-times if what.is_wait else 1)).sum()

    h.ledger = ledger
    h.start()
    with np.errstate(all="ignore"):
        while h.advance() or h.now[0] < 20:
            h.step()
    assert [totals[what] for what in (Tallied.SPARES_USED, Tallied.SPARE_WAIT, Tallied.CREW_WAIT)] == [2, 2, 1]


@pytest.mark.parametrize(
    ("system", "solve", "reason"),
    [
        (lone(UNIT, maintenance={"every": 9, "by": "age"}), reliamc.exact, "`maintenance` of A goes by age"),
        (lone(UNIT, maintenance={"every": 9, "duration": 1}), reliamc.exact, "duration that is not exponential"),
        (pair(UNIT, stock={"spares": 0, "lead_time": 5}), reliamc.exact, "lead time that is not exponential"),
        (lone(WEARING | {"restoration": 0.5}), reliamc.exact, "not exponential"),
        *(
            (lone(WEARING | {"restoration": 0}), solve, "no long run")
            for solve in (reliamc.run, reliamc.mc, reliamc.rare)
        ),
    ],
)
def test_what_has_no_answer_is_refused(system, solve, reason):
    with pytest.raises(UnsuitableError, match=reason):
        solve(system, **DOWN)


def test_so_is_a_mean_life_where_failures_die_away():
    with pytest.raises(UnsuitableError, match="ever more seldom"):
        reliamc.run(pair({"life": weibull(0.4, 10), "mttr": 1, "restoration": 0}))


def test_ages_that_never_drift_apart_are_flagged():
    system = pair(
        {"life": {"uniform": {"low": 50, "high": 60}}, "mttr": 1}, maintenance={"every": 9, "duration": 1, "by": "age"}
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("reliamc.solvers.ageing._MOST_CYCLES", 20)
        result = reliamc.mc(system, samples=64, **DOWN, **SEEDED)
    assert result.may_be_biased
    assert "goes by age" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lone(UNIT, maintenance={"every": 9, "by": "hours"}), "must be 'calendar' or 'age'"),
        (lambda: lone(UNIT, maintenance={"every": 9, "by": "age", "first": 1}), "'first' is for maintenance by the"),
        (lambda: lone({"probability": 0.1}, maintenance={"every": 9}), "'maintenance' needs time"),
        (lambda: pair({"life": weibull(2, 1)}, maintenance={"every": 9}, common_cause={"beta": 0.1}), "no one age"),
        (lambda: lone({"mttf": 1}, stock={"spares": 1, "lead_time": 1}), "never use a spare"),
        (lambda: lone(UNIT, stock={"spares": -1, "lead_time": 1}), "at least 0"),
        (lambda: lone(UNIT, stock={"spares": 10**9, "lead_time": 1}), "at most 1,000"),
        (lambda: lone({"life": weibull(2, 1), "restoration": 0.5}), "has no 'repair'"),
        (lambda: lone({"life": {"fixed": 1}, "mttr": 1, "restoration": 0}), "upper limit"),
        (lambda: trains(active=3), "between 1 and 2"),
        (lambda: trains(["train", "train1"]), "twice"),
        (lambda: trains(["train", "pump1"]), "no part of its own"),
    ],
)
def test_mistakes_are_reported(build, message):
    with pytest.raises(reliamc.ModelError, match=message):
        build()


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (pair(UNIT, maintenance={"every": 8, "duration": 4, "stagger": True}), "begins just as"),
        (lone(UNIT, maintenance={"every": 8, "duration": 8}), "skips it"),
        (lone({"mttf": 9}, maintenance={"every": 8}), "a failure lasts"),
        (lone(UNIT | {"restoration": 0.5}), "has no age"),
    ],
)
def test_likely_mistakes_draw_warnings(system, message):
    [warning] = system.warnings
    assert message in warning


def test_each_setting_enters_the_identity_only_when_used():
    plans = [{}, {"duration": 1}, {"first": 2}, {"stagger": True}, {"by": "age"}]
    systems = [pair(UNIT, maintenance={"every": 9} | plan) for plan in plans] + [trains(), trains(switch_back=True)]
    systems += [lone(WEARING | {"restoration": share}) for share in (0, 0.5, 1)]
    assert len(set(map(model_identity, systems))) == len(systems)
    assert model_identity(systems[-1]) == model_identity(lone(WEARING))
    assert "switch_back" not in model_identity(pair(UNIT, standby={}))


def test_a_pair_that_is_maintained_by_age_drifts_apart_in_the_long_run():
    system = pair({"life": weibull(2, 30), "mttr": 1}, maintenance={"every": 10, "duration": 1, "by": "age"})
    # Either way a cycle ends with a mean of 1 down.
    alone = 1 / (1 + integrate.quad(lambda t: math.exp(-((t / 30) ** 2)), 0, 10)[0])
    assert_within_errors(reliamc.mc(system, samples=256, **DOWN, **SEEDED), alone**2)


def test_a_spare_that_seldom_runs_has_time_to_wear_in_the_long_run():
    system = model(
        components={"U": {"mttf": 99, "mttr": 1}, "G": {"life": weibull(3, 5), "repair": {"fixed": 0}}},
        dependencies=entries(["U", "G"], {"standby": {"switch_back": True}}),
        diagram="G",
    )
    result = reliamc.mc(system, quantity="frequency", samples=64, **SEEDED)
    assert_within_errors(result, 0.01 / (5 * math.gamma(4 / 3)))
