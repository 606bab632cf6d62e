"""Events that fall on one date must do so in any unit of time."""

import math
from fractions import Fraction

import numpy as np
import pytest
from dynamic_models import FIXED, fixed_models, proof_test_models, upkeep_models
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import reliamc
from oracles import assert_within_errors, model
from reliamc.model.periods import as_meant
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.simulation import layout
from reliamc.simulation.engine import Engine, Watch
from reliamc.structure.circuit import circuit_of

TIMES = {"fixed", "every", "first", "duration", "lead_time"}
OVERHAULED = """
time_unit: {}
components: {{A: {{mttf: 1e9 y, mttr: 8 h}}, B: {{mttf: 1e9 y, mttr: 8 h}}}}
dependencies:
  - maintenance: {{members: [A], every: 1 month, duration: 2 h}}
  - maintenance: {{members: [A], every: 1 y, duration: 10 d}}
  - maintenance: {{members: [B], every: {}, duration: 1e-6 h}}
diagram: {{series: [A, B]}}
"""


def divided(keys, parts, key=""):
    if isinstance(keys, dict):
        return {name: divided(value, parts, name) for name, value in keys.items()}
    if isinstance(keys, list):
        return [divided(each, parts) for each in keys]
    return keys / parts if key in TIMES else keys


def one_history(system, horizon):
    engine = Engine(system, circuit_of(system.structure))
    record = engine.run(Watch(horizon, [(0, horizon)]), RandomSource(2, stream(1)))
    return record.lives[0, 0] / horizon, record.downtime[0, 0, 0] / horizon, record.outages[0, 0, 0]


@settings(max_examples=60)
@given(fixed_models() | upkeep_models(FIXED) | proof_test_models(FIXED), st.sampled_from([10, 12, 365]), st.booleans())
def test_a_history_without_chance_is_the_same_in_any_unit(keys, parts, is_wide):
    """In whole numbers, floating point is exact. Speeds of ageing would take times off the dates."""
    keys["dependencies"] = [rule for rule in keys["dependencies"] if "load_sharing" not in rule]
    for rule in keys["dependencies"]:
        rule.get("standby", {}).pop("dormant", None)
    for body in keys["components"].values():
        body.pop("restoration", None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "WIDE", 0 if is_wide else layout.WIDE)
        whole, in_parts = one_history(model(**keys), 30.3), one_history(model(**divided(keys, parts)), 30.3 / parts)
    np.testing.assert_allclose(in_parts, whole, atol=1e-8)


@pytest.mark.parametrize("unit", ["y", "week", "d"])
@pytest.mark.parametrize("method", [reliamc.mc, reliamc.rare])
def test_the_twelfth_service_gives_way_to_the_yearly_overhaul(unit, method):
    system = reliamc.loads(OVERHAULED.format(unit, "99 y"))
    found = method(system, quantity="unavailability", at="10.49y", samples=64, seed=1, workers=1)
    assert found.estimate == pytest.approx((10 * 240 + 115 * 2) / (10.49 * 8760))


def test_so_it_does_from_a_random_point_of_a_long_cycle():
    system = reliamc.loads(OVERHAULED.format("y", "1009 d"))
    found = reliamc.mc(system, quantity="unavailability", samples=256, seed=1, workers=1)
    assert_within_errors(found, (240 + 11 * 2) / 8760)
    assert found.rmse < 0.05 * found.estimate


@pytest.mark.parametrize("interval", [0.2, 0.21345678912345678])
def test_intervals_that_a_formula_puts_in_step_stay_so_in_the_long_run(interval):
    """With unrelated phases the PFD would be a tenth lower."""
    rules = [{"proof_test": {"members": name, "every": every}} for name, every in (("A", "T"), ("B", "3*T"))]
    parts = {name: {"mttf": 4} for name in "AB"}
    system = model(parameters={"T": interval}, components=parts, dependencies=rules, diagram={"parallel": [*parts]})
    times = (np.arange(30_000) + 0.5) / 10_000 * interval
    truth = (np.expm1(-(times % interval) / 4) * np.expm1(-times / 4)).mean()
    assert_within_errors(reliamc.mc(system, quantity="pfd", rel_eps=0.01, seed=1, workers=1), truth)


@pytest.mark.parametrize(("first", "monthly", "yearly"), [("30 s", "1 month", "1 y"), ("T/7", "T", "12*T")])
def test_dates_need_be_no_simple_fractions(first, monthly, yearly):
    plans = [{"every": monthly, "duration": 1e-4}, {"every": yearly, "duration": 0.01}]
    rules = [{"maintenance": {"members": "A", "first": first} | plan} for plan in plans]
    keys = {"time_unit": "y", "components": {"A": {"mttf": 1e12, "mttr": 1}}, "diagram": "A"}
    system = model(dependencies=rules, **keys, **{"parameters": {"T": 0.08334567891234567}} if "T" in first else {})
    assert one_history(system, 9.99)[1] == pytest.approx((10 * 0.01 + 110 * 1e-4) / 9.99)


@given(st.integers(1, 10**6), st.integers(1, 10**7), st.integers(-3, 3))
def test_a_fraction_is_recovered_from_its_float_and_its_neighbours(above, below, digits):
    time = above / below + digits * math.ulp(above / below)
    assume(float(f"{time:.11g}") != time)
    assert as_meant(time) == Fraction(above, below)


@pytest.mark.parametrize(("quantity", "truth"), [("unreliability", 1), ("frequency", 0)])
@pytest.mark.parametrize(("unit", "life", "count", "at"), [("y", "1 d", 3, "3 d"), ("d", "1 month", 12, "1 y")])
def test_fixed_lives_in_standby_end_with_the_mission(unit, life, count, at, quantity, truth):
    parts, rules = {"A": {"life": {"fixed": life}, "count": count}}, [{"standby": {"members": "A"}}]
    system = model(time_unit=unit, components=parts, dependencies=rules, diagram={"parallel": ["A"]})
    assert reliamc.mc(system, quantity=quantity, at=at, samples=64, seed=1, workers=1).estimate == truth


@pytest.mark.parametrize("unit", ["y", "week"])
def test_every_tooth_of_a_pfd_drops_to_zero(unit):
    rules = [{"proof_test": {"members": "A", "every": "1 month"}}]
    system = model(time_unit=unit, components={"A": {"mttf": "10 y"}}, dependencies=rules, diagram="A")
    curve = reliamc.exact(system, quantity="pfd", at="1 y", curve="auto").curve
    assert sum(point.estimate < 1e-12 for point in curve) == 13
