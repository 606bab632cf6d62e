"""Histories with parameters of their own, against ordinary runs of the system at each draw."""

import json

import numpy as np
import pytest

import reliamc
from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.solvers.options import Options
from reliamc.studies.uncertainty.nested.inner import InnerLoop

DRAWS = {"x": np.array([0.1, 0.9])}
HISTORIES = 4000
WORN, PLAIN = {"weibull": {"shape": 2, "scale": 2}}, {"mttf": 2, "mttr": 1}
UNIT = {"life": WORN, "repair": {"fixed": 1}}
MISSION = {"quantity": "unavailability", "at": 6}


def on_all(keyword: str, **keys: object) -> dict:
    return {keyword: {"members": ["C"], **keys}}


CREW = on_all("crew", size=1)
FOLLOWED = {
    "lone lives": ({"mttf": "3 * x", "mttr": 1}, [], MISSION),
    "shape": ({"life": {"weibull": {"shape": "0.5 + 4 * x", "scale": 6}}, "mttr": 3}, [CREW], MISSION),
    "fixed repair": ({"life": WORN, "repair": {"fixed": "2 * x"}}, [CREW], MISSION),
    "lognormal repair": ({"life": WORN, "repair": {"lognormal": {"mu": "x", "sigma": "x"}}}, [CREW], MISSION),
    "booked crew": ({"mttf": "400 * x", "mttr": "1 - x", "count": 45}, [CREW], MISSION),
    "wide": ({"mttf": "400 * x", "mttr": 1, "count": 45}, [on_all("common_cause", beta="x")], MISSION),
    "beta": (PLAIN, [on_all("common_cause", beta="x")], MISSION),
    "letters": (PLAIN | {"count": 3}, [on_all("common_cause", mgl=["x", "1 - x"])], MISSION),
    "lead time": (UNIT, [on_all("stock", spares=0, lead_time="3 * x")], MISSION),
    "start": (UNIT, [on_all("standby", start_failure="x")], MISSION),
    "dormant": (UNIT, [on_all("standby", dormant="x")], MISSION),
    "load": (UNIT, [on_all("load_sharing", factors=["5 * x"])], MISSION),
    "induced": (UNIT, [{"induces": {"cause": "C1", "fails": ["C2"], "probability": "x"}}], MISSION),
    "maintenance": (UNIT, [on_all("maintenance", every=1.5, duration="x")], MISSION),
    "coverage": (PLAIN, [on_all("proof_test", every=1, coverage="x", duration="x / 5")], MISSION),
    "long run": ({"mttf": "10 * x ** 2", "repair": {"fixed": 1}}, [CREW], {"quantity": "unavailability"}),
    "long-run frequency": ({"mttf": "10 * x", "repair": {"fixed": 1}}, [], {"quantity": "frequency"}),
    "long-run up time": (
        {"mttf": "10 * x", "repair": {"uniform": {"low": "x", "high": 2}}},
        [CREW],
        {"quantity": "mut"},
    ),
    "long run with tests": ({"mttf": "40 * x ** 2"}, [on_all("proof_test", every=1)], {"quantity": "unavailability"}),
    "outages": ({"life": WORN, "repair": {"fixed": "2 * x"}}, [CREW], {"quantity": "mdt", "at": 10}),
    "first failure": ({"life": WORN, "repair": {"fixed": "1 + x"}}, [CREW], {}),
    "lifetimes": ({"life": {"gamma": {"shape": "3 * x", "scale": 1}}}, [on_all("standby")], {}),
    "spares in lifetimes": ({"life": WORN}, [on_all("standby", start_failure="x")], {}),
    "induced, surely at the means": (
        {"life": WORN},
        [{"induces": {"cause": "C1", "fails": ["C2"], "probability": "min(2 * x, 1)"}}],
        {},
    ),
    "shared, not at the means": (PLAIN, [on_all("common_cause", beta="max(2 * x - 1, 0)")], MISSION),
    "shared demand": ({"probability": "x / 2"}, [on_all("common_cause", beta="x")], {}),
}
UNFOLLOWED = {
    "interval": (PLAIN, [on_all("proof_test", every="3 * x")], MISSION),
    "no outage": (PLAIN, [on_all("maintenance", every=1, duration="max(x - 0.2, 0)")], {"at": 2}),
    "full coverage": (PLAIN, [on_all("proof_test", every=1, coverage="min(2 * x, 1)")], MISSION),
    "truncated": ({"life": {"normal": {"mean": "4 * x", "sd": 0.1}}, "mttr": 1}, [], MISSION),
}


@pytest.mark.parametrize("name", [*FOLLOWED, *UNFOLLOWED])
def test_each_draw_has_the_value_of_its_own_system(name: str) -> None:
    unit, dependencies, question = (FOLLOWED | UNFOLLOWED)[name]
    unit = {"count": 2} | unit
    text = {
        "parameters": {"x": {"uniform": {"low": 0.05, "high": 0.95}}},
        "components": {"C": unit},
        "diagram": {"k_of_n": {"k": unit["count"] - 1, "of": ["C"]}},
    }
    model = reliamc.loads(json.dumps(text | ({"dependencies": dependencies} if dependencies else {})))
    inner = InnerLoop(model.parameters, Options(**question).measure(model), DRAWS)
    assert bool(inner.obstacle) == (name in UNFOLLOWED)
    totals, counts, _ = inner.read(DRAWS, HISTORIES, RandomSource(2, stream(1)))
    values = inner.values(totals, counts)
    errors = (totals - values[:, None] * counts).std(axis=1) / counts.mean(axis=1) / HISTORIES**0.5
    # A number that was taken at its mean would give both draws one value.
    assert abs(values[0] - values[1]) > 6 * np.hypot(*errors)
    for x, value, error in zip(DRAWS["x"].tolist(), values, errors, strict=True):
        system = with_perfect_tests(model.parameters.system_at({"x": x}))
        plain = reliamc.mc(system, samples=HISTORIES, seed=2, workers=1, **question)
        assert abs(value - plain.estimate) < 4 * np.hypot(error, plain.std_error)
