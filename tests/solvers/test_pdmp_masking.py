"""An easy way to fail must not hide a hard one: the answer is their sum, or it says that it may be too low."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import reliamc
from oracles import assert_within_errors, model
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.solvers.identity import model_identity
from reliamc.solvers.pdmp.blind import draw_tilts
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.mixture import Mixture
from reliamc.solvers.pdmp.paths import simulate
from reliamc.solvers.pdmp.tuning import untilted

HORIZON = 100


def hybrid(failure, components, **slopes):
    variables = {name: {"initial": 0, "derivative": slope} for name, slope in slopes.items()}
    return model(kind="pdmp", horizon=HORIZON, variables=variables, components=components, failure=failure)


def unit(states, *jumps, faulty=()):
    transitions = [{"from": a, "to": b, "when" if isinstance(how, str) else "rate": how} for a, b, how in jumps]
    return {"states": list(states), "faulty": list(faulty), "transitions": transitions}


def easy(chance):
    return {"easy": unit(["up", "down"], ("up", "down", chance / HORIZON), faulty=["down"])}


def solve(system, **options):
    return reliamc.pdmp(system, **{"rel_eps": 0.05, "seed": 1, "workers": 1} | options)


def assert_sound(result, truth):
    assert_within_errors(result, truth)
    assert result.converged
    assert not result.warnings


# The tank is dry once the pump has spent 25 hours in service, and so at most 75 running. That is so if more services
# begin in 75 hours of running, Poisson(1.5), than end in 25 hours of service, Poisson(20).
OVERRUN = stats.skellam.sf(0, 0.02 * 75, 0.8 * 25)
SERVICED = [("running", "service", 0.02), ("service", "running", 0.8)]
PUMP = unit(["running", "service", "failed"], *SERVICED, (["running", "service"], "failed", 1e-9), faulty=["failed"])
TANK = hybrid("drained > 2.5 or pump.failed == 1", {"pump": PUMP}, drained="0.1 * pump.service")


def test_a_tank_drains_while_a_service_overruns():
    assert_sound(solve(TANK), OVERRUN + 1e-7)


def test_the_textbook_says_what_it_overlooks():
    result = solve(TANK, textbook=True)
    assert result.estimate < OVERRUN / 2
    assert result.may_be_biased
    assert "without --textbook" in result.warnings[-1]


def chain(length, onwards, back):
    """Return steps that must all be taken in a row, and the chance of that from the matrix exponential."""
    jumps = [*((i, i + 1, onwards) for i in range(length)), *((i, 0, back) for i in range(1, length))]
    generator = np.zeros((length + 1, length + 1))
    for source, target, rate in jumps:
        generator[source, [source, target]] += [-rate, rate]
    part = unit([f"s{i}" for i in range(length + 1)], *((f"s{a}", f"s{b}", rate) for a, b, rate in jumps))
    return {"part": part}, f"part.s{length}", linalg.expm(generator * HORIZON)[0, -1]


def spare(demand):
    return unit(["idle", "on", "bad"], ("idle", {"on": 1 - 1e-4, "bad": 1e-4}, demand))


HARD = {
    "long sequence": chain(6, 0.02, 1),
    # The second sojourn ends within 1e-5 hours with the chance 0.3 x 1e-5, and the first is all but sure to end.
    "short sojourn": ({"part": unit("abc", ("a", "b", 0.5), ("b", "c", 0.3))}, "part.c * (spent < 1e-5)", 3e-6),
    "rare branches": ({"one": spare("t > 1"), "two": spare("one.bad"), "part": spare("two.bad")}, "part.bad", 1e-12),
}


@pytest.mark.parametrize("name", HARD)
def test_two_ways_in_one_comparison_add_up(name):
    components, hard, chance = HARD[name]
    slopes = {"spent": "part.b"} if "spent" in hard else {}
    system = hybrid("damage > 1e-6", components | easy(chance), damage=f"{hard} + easy.down", **slopes)
    assert_sound(solve(system), 2 * chance)


def test_a_term_that_no_path_meets_is_named():
    components = {"pump": unit(["running", "service"], *SERVICED)} | easy(1e-6)
    result = solve(hybrid("easy.down or spent < -1", components, spent="pump.service"))
    assert_within_errors(result, 1e-6)
    assert result.may_be_biased
    assert "term 2 of the failure condition (on spent)" in result.warnings[0]


@pytest.mark.parametrize(
    ("failure", "terms"),
    [
        ("x > 1 or (y > 1 or easy.down)", 3),
        ("not (x < 1 and y < 1)", 2),
        ("max(x, y) > 1", 2),
        ("min(x, y) > 1", 1),
        ("easy.down + (x > 1) * (y > 1) > 0", 2),
        ("easy.down + x > 0", 1),
        ("(x > 1 or y > 1) and easy.down", 1),
    ],
)
def test_a_condition_is_split_into_its_terms(failure, terms):
    assert len(Layout(hybrid(failure, easy(1), x="1", y="2")).terms) == terms


def test_blind_tilts_are_weighed_without_bias():
    """A pump is in service at the end with the chance a / (a + b), and each service is bad with the chance 0.1."""
    pump = unit(["running", "service"], ("running", "service", 0.03), ("service", "running", 0.09))
    check = unit(["idle", "ok", "bad"], ("idle", {"ok": 0.9, "bad": 0.1}, "t > 50"))
    layout = Layout(hybrid("t > 99.99 and pump.service and check.bad", {"pump": pump, "check": check}))
    tilts = draw_tilts(layout, np.zeros((0, 1)), np.zeros(4, bool), np.zeros((0, 4)), 40, stream(1))
    trace = simulate(layout, Mixture(untilted(layout).policies, [0.05, 0.95], tilts), RandomSource(16000, stream(2)))
    values = trace.weights * trace.failed
    assert abs(values.mean() - 0.025 * -math.expm1(-12)) < 4 * stats.sem(values) < 0.006


def test_an_empty_list_of_faulty_states_is_not_an_absent_one():
    listed = unit(["up", "down"], ("up", "down", 1))
    empty, absent = (hybrid("p.down", {"p": part}) for part in (listed, {k: v for k, v in listed.items() if v}))
    assert (Layout(empty).fault_change.tolist(), Layout(absent).fault_change.tolist()) == ([0], [1])
    assert model_identity(empty) == model_identity(absent)
