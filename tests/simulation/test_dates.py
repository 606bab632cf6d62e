"""Events that fall on one date must do so in any unit of time."""

import numpy as np
import pytest
from dynamic_models import FIXED, fixed_models, proof_test_models, upkeep_models
from hypothesis import given, settings
from hypothesis import strategies as st

import reliamc
from oracles import assert_within_errors, model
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
