import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import oracles
import reliamc
from oracles import assert_within_errors, exponential, model
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.mixture import Mixture
from reliamc.solvers.pdmp.paths import simulate
from reliamc.solvers.pdmp.policies import ByFaults
from reliamc.solvers.pdmp.tuning import RouteSearch

IDLE = {"clock": {"states": ["on"]}}


def hybrid(failure, variables=None, components=IDLE, horizon=10, **keys):
    variables = {name: {"initial": x, "derivative": slope} for name, (x, slope) in (variables or {}).items()}
    return model(kind="pdmp", horizon=horizon, variables=variables, components=components, failure=failure, **keys)


def unit(*transitions, count=None, states=("up", "down")):
    return {"states": list(states), "transitions": list(transitions), **({"count": count} if count else {})}


def breaks(rate, **keys):
    return {"from": "up", "to": "down", "rate": rate, **keys}


def fair_paths(system, size):
    layout = Layout(system)
    return simulate(layout, Mixture([ByFaults(0, layout.fault_change)], [1]), RandomSource(size, stream(1)))


def failure_time(system):
    return fair_paths(system, 1).failures[0]


def test_a_nonlinear_flow_and_its_hitting_time_match_solve_ivp():
    def crossing(t, y):
        return y[0] * y[1] - 1.5 + t / 20

    reference = solve_ivp(
        lambda t, y: [y[1], (1 - y[0] ** 2) * y[1] - y[0]], (0, 30), [0.01, 0], events=crossing, rtol=1e-12, atol=1e-14
    )
    system = hybrid("x * v >= 1.5 - t / 20", {"x": (0.01, "v"), "v": (0, "(1 - x**2) * v - x")}, horizon=30)
    trace = fair_paths(system, 1)
    assert trace.failures[0] == pytest.approx(reference.t_events[0][0], rel=1e-5)
    assert trace.ends[:, 0] == pytest.approx(reference.y_events[0][0], rel=1e-5)


def test_a_thermostat_switches_on_time():
    switch = unit({"from": "up", "to": "down", "when": "x <= 1"}, {"from": "down", "to": "up", "when": "x >= 2"})
    variables = {"x": (2, "3 * relay.down - x"), "on": (0, "relay.down")}
    # Cooling from 2 to 1 and heating back towards 3 each take log 2.
    time = failure_time(hybrid(f"on >= {5.5 * math.log(2)}", variables, {"relay": switch}))
    assert time == pytest.approx(11.5 * math.log(2), rel=1e-6)


@pytest.mark.parametrize(
    ("failure", "slope", "time"),
    [
        ("x > 6.5 - 1e-7", "3.6055512754639896 - t", 3.6055512754639896 - math.sqrt(2e-7)),
        ("abs(x - 3.3) < 1e-6", "1", 3.3 - 1e-6),
        ("(x - 3.3)**2 < 1e-10", "1", 3.3 - 1e-5),
        ("x > 3.3 and x < 3.300001", "1", 3.3),
        ("sin(40 * x) > 0.99999", "1", math.asin(0.99999) / 40),
        ("t >= 5", "0", 5),
        ("x > 0", "t", 0),
        ("x > 2", "where(t < 1, sqrt(1 - t), 1)", 7 / 3),
        ("x > 6.5 + 1e-5", "3.6055512754639896 - t", math.inf),
    ],
)
def test_brief_excursions_are_not_missed(failure, slope, time):
    assert failure_time(hybrid(failure, {"x": (0, slope)})) == pytest.approx(time, abs=2e-5)


@pytest.mark.parametrize("days", [160, 167, 365])
def test_a_daily_cycle_is_followed_however_long_the_horizon(days):
    # It holds from 2 to 10 o'clock.
    system = hybrid("x > 84", {"x": (0, "sin(2 * pi * t / 24) > 0.5")}, horizon=24 * days)
    assert failure_time(system) == pytest.approx(246)


def test_jump_times_follow_a_hazard_that_depends_on_state_and_time():
    components = {"part": unit(breaks("x + t**2", when="t > 0.5"))}
    failures = fair_paths(hybrid("part.down", {"x": (1, "-x")}, components), 5000).failures
    hazards = math.exp(-0.5) - np.exp(-failures) + (failures**3 - 0.125) / 3
    assert stats.kstest(hazards, "expon").pvalue > 1e-4


def test_copies_are_told_apart_and_forced_in_order():
    components = {"valve": unit({"from": "up", "to": "down", "when": "t >= 1 + valve.down"}, count=3)}
    assert failure_time(hybrid("valve2.down and valve3.up", components=components)) == pytest.approx(2)


@pytest.mark.parametrize("textbook", [False, True])
def test_without_physics_it_is_a_markov_chain(textbook):
    pump = unit(breaks(1e-4), {"from": "down", "to": "up", "rate": 0.5}, count=3)
    result = reliamc.pdmp(hybrid("pump.down >= 2", components={"pump": pump}), curve=[4], seed=1, textbook=textbook)
    component = {"life": exponential(1e-4), "repair": exponential(0.5), "count": 3}
    chain = model(components={"C": component}, diagram={"k_of_n": {"k": 2, "of": ["C"]}})
    assert_within_errors(result, reliamc.exact(chain, at=10).estimate)
    assert abs(result.curve[0].estimate - reliamc.exact(chain, at=4).estimate) < 4 * result.curve[0].std_error
    assert result.sequences[0].events == ("pump: up -> down",) * 2


def test_a_draining_tank():
    # Once both pumps are down, the level takes 20 hours to fall from 4 to 1.
    variables, components = (
        {"level": (4, "-0.1 * sqrt(level) * (pump.down == 2)")},
        {"pump": unit(breaks(1e-9), count=2)},
    )
    one, three = (reliamc.pdmp(hybrid("level < 1", variables, components, 100), seed=1, workers=n) for n in (1, 3))
    assert replace(one, seconds=0) == replace(three, seconds=0)
    assert_within_errors(one, math.expm1(-80e-9) ** 2)
    assert one.paths[0].variables["level"][-1] == pytest.approx(1)


def test_tuning_needs_no_useful_list_of_faulty_states():
    shocks = unit(breaks(0.05), {"from": "down", "to": "up", "rate": 3}) | {"faulty": ["up", "down"]}
    system = hybrid("x >= 4", {"x": (0, "part.down")}, {"part": shocks}, horizon=5)
    guided = hybrid("x >= 4", {"x": (0, "part.down")}, {"part": shocks | {"faulty": ["down"]}}, horizon=5)
    blind, led = (reliamc.pdmp(each, rel_eps=0.03, seed=1) for each in (system, guided))
    assert not blind.warnings
    assert abs(blind.estimate - led.estimate) < 4 * math.hypot(blind.rmse, led.rmse)


ON_DEMAND = {"from": "idle", "to": {"up": "1 - 1e-7", "down": 1e-7}, "when": "1"}


@pytest.mark.parametrize(
    ("failure", "components", "truth"),
    [
        ("a.down == 3 or b.down", {"a": unit(breaks(1e-4), count=3), "b": unit(breaks(1e-10))}, 1.9985e-9),
        ("b.down", {"a": unit(breaks(0.3), {"from": "down", "to": "up", "rate": 1}), "b": unit(breaks(1e-9))}, 1e-8),
        ("b.down", {"b": unit(ON_DEMAND, states=("idle", "up", "down"))}, 1e-7),
    ],
)
def test_a_fault_far_rarer_than_the_others_is_found(failure, components, truth):
    result = reliamc.pdmp(hybrid(failure, components=components), samples=4000, seed=1, workers=1)
    assert_within_errors(result, truth)
    assert result.rmse < 0.1 * truth


def test_a_pair_of_rare_faults_is_found_despite_quick_repairs():
    """The reference adds up the matrix exponentials of the two chains."""
    components = {
        "a": unit(breaks(1e-4), {"from": "down", "to": "up", "rate": 0.5}, count=3),
        "b": unit(breaks(3e-6), {"from": "down", "to": "up", "rate": 2}, count=2),
    }
    system = hybrid("a.down == 3 or b.down == 2", components=components, horizon=100)
    assert_within_errors(reliamc.pdmp(system, rel_eps=0.04, seed=1, workers=1), 2.0587e-9)


@pytest.mark.parametrize("textbook", [False, True])
@pytest.mark.parametrize(("failure", "components"), [("x < 1", {"part": unit(breaks(1))}), ("x > 3", IDLE)])
def test_failure_that_owes_nothing_to_chance(failure, components, textbook):
    assert reliamc.pdmp(hybrid(failure, {"x": (0, "1")}, components), seed=1, textbook=textbook).estimate == 1


FRAGILE = {
    "heated-room": {
        "0.0021 + 0.00015": "0.021 + 0.0015",
        "0.99, failed: 0.01": "0.9, failed: 0.1",
        "horizon: 100": "horizon: 40",
    },
    "cooling-pool": {"5e-4": "2e-2", "2e-5": "2e-3", "horizon: 720": "horizon: 200"},
}


def fragile(name):
    text = (oracles.SYSTEMS / f"{name}.yaml").read_text()
    for old, new in FRAGILE[name].items():
        assert old in text
        text = text.replace(old, new)
    return reliamc.loads(text)


@pytest.mark.parametrize("name", FRAGILE)
def test_importance_sampling_matches_crude_sampling(name):
    system = fragile(name)
    crude, weighted = (method(system, rel_eps=0.06, seed=1) for method in (reliamc.mc, reliamc.pdmp))
    assert abs(crude.estimate - weighted.estimate) < 4 * math.hypot(crude.rmse, weighted.rmse)


def test_the_mean_weight_is_one():
    layout = Layout(fragile("heated-room"))
    tuned = RouteSearch(layout, 50, stream(98)).tune(
        lambda mixture, key: simulate(layout, mixture, RandomSource(500, stream(key)), True), abs, bool
    )
    for mixture in (tuned.mixture, Mixture([ByFaults(0.05, layout.fault_change)], [1])):
        weights = simulate(layout, mixture, RandomSource(8000, stream(99))).weights
        assert weights.std() > 0.1
        assert abs(weights.mean() - 1) < 4 * stats.sem(weights)


def test_the_heated_room():
    """The reference comes from a deterministic backward solve, good to 0.3%."""
    result = reliamc.pdmp(oracles.example("heated-room"), seed=1)
    assert_within_errors(result, 1.284e-5)
    assert result.variance_reduction > 25_000


def test_coverage():
    start = {"from": "up", "to": {"running": 0.999, "down": 0.001}, "when": "main.down"}
    components = {"main": unit(breaks(1e-4)), "spare": unit(start, states=("up", "running", "down"))}
    system, truth = hybrid("spare.down", components=components, horizon=1), -math.expm1(-1e-4) * 1e-3
    intervals = [reliamc.pdmp(system, samples=500, seed=seed, workers=1).interval for seed in range(25)]
    assert sum(low <= truth <= high for low, high in intervals) >= stats.binom.ppf(1e-3, 25, 0.95)


def flips(up, down):
    return {"relay": unit({"from": "up", "to": "down", "when": up}, {"from": "down", "to": "up", "when": down})}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hybrid("0", components=flips("t >= 1", "t >= 1")), "t = 1 .*without end: .*relay: down -> up"),
        (lambda: hybrid("0", {"x": (0, "1 - 2 * relay.down")}, flips("x > 1", "x < 1")), "switches without end.*relay"),
        (lambda: hybrid("0", {"x": (1, "x**2")}), "'x' grows without bound at t = 1"),
        (lambda: hybrid("0", {"x": (1, "-1 + 0 * sqrt(x)")}), "derivative of 'x' is NaN.* at t = 1"),
        (lambda: hybrid("log(x) > 9", {"x": (1, "-1")}), "failure condition is NaN"),
        (lambda: hybrid("0", components={"p": unit(breaks("1e-9 * (1 - t)"))}), "rate of p: up -> down is negative"),
        (lambda: hybrid("0", components={"p": unit(breaks(-1))}), "cannot be negative"),
        (lambda: hybrid("0", components={"p": unit(breaks(1, to={"up": 0.5, "down": 0.4}))}), "sum to 0.9"),
        (lambda: hybrid("0", components={"p": unit(breaks(1, to="dwon"))}), "no state 'dwon'; did you mean 'down'"),
        (lambda: hybrid("0", components={"p": unit({"from": "up", "to": "down"})}), "needs a 'rate', a 'when'"),
        (lambda: hybrid("p.dwn", components={"p": unit()}), "did you mean 'p.down'"),
        (lambda: hybrid("x == 1", {"x": (0, "1")}), "use <= or >="),
        (lambda: hybrid("0", {"x": ("t", "1")}), "can depend only on constants"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(reliamc.ReliamcError, match=message):
        reliamc.mc(build(), samples=4, seed=1)
