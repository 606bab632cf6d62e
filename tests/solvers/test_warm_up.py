"""The check that a long run has forgotten its start must fire when it has not, and only then."""

from functools import partial

import pytest

import reliamc
from oracles import model

METHODS = {"mc": partial(reliamc.mc, quantity="unavailability", workers=1), "importance": reliamc.importance}


def crewed_pair(mttf):
    parts = {"P": {"mttf": mttf, "repair": {"gamma": {"shape": 2, "scale": 0.5}}, "count": 2}}
    return model(components=parts, dependencies=[{"crew": {"members": "P", "size": 1}}], diagram={"series": ["P"]})


def drifts(result):
    return any("steady state" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_up_that_is_too_short_to_hold_an_outage_shows_no_drift(method):
    assert not any(drifts(METHODS[method](crewed_pair(1e8), rel_eps=0.05, seed=seed)) for seed in range(3))


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_up_that_ends_too_soon_is_warned_of(method, monkeypatch):
    for module in ("solvers.plain.warm_up", "studies.sampled_importance"):
        monkeypatch.setattr(f"reliamc.{module}.long_run_windows", lambda *_: [(0.5, 2.5), (0.25, 0.5)])
    assert drifts(METHODS[method](crewed_pair(4), rel_eps=0.03, seed=1))
