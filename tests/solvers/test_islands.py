"""Islands that are solved alone and combined, against the chain of the whole and against closed forms."""

import math

import numpy as np
import pytest
from dynamic_models import HORIZON, exponential_models
from hypothesis import given, settings
from scipy import integrate

import reliamc
from oracles import exponential, model, weibull
from reliamc.errors import TooLargeError
from reliamc.simulation.islands import islands, relevant_part
from reliamc.solvers.exact.islands import IslandSolution
from reliamc.solvers.exact.markov import ChainSolution

FAILS, MENDS = 1e-3, 0.1


def pairs(count, gate="series", spread=0.0):
    """Return cold standby pairs, each with a crew of its own."""
    names = [f"P{i}_" for i in range(count)]
    stages = [{"parallel": [name]} for name in names]
    return model(
        components={
            name: {"life": exponential(FAILS * (1 + spread * i)), "repair": exponential(MENDS), "count": 2}
            for i, name in enumerate(names)
        },
        dependencies=[
            each for name in names for each in ({"standby": {"members": name}}, {"crew": {"members": name, "size": 1}})
        ],
        diagram={"series": stages} if gate == "series" else {"k_of_n": {"k": count - 1, "of": stages}},
    )


def pair_survival(t, rate=FAILS):
    total = 2 * rate + MENDS
    fast = (total + math.sqrt(total**2 - 4 * rate**2)) / 2
    slow = rate**2 / fast
    return (fast * np.exp(-slow * t) - slow * np.exp(-fast * t)) / (fast - slow)


def test_fifty_pairs_in_the_long_run():
    ratio = FAILS / MENDS
    down = ratio**2 / (1 + ratio + ratio**2)
    series, voted = (reliamc.exact(pairs(50, gate), quantity="unavailability") for gate in ("series", "vote"))
    assert series.estimate == pytest.approx(1 - (1 - down) ** 50, rel=1e-10)
    assert voted.estimate == pytest.approx(1 - (1 - down) ** 50 - 50 * down * (1 - down) ** 49, rel=1e-8)
    assert "50 independent subsystems" in series.notes[0]


def test_the_life_of_fifty_unlike_pairs_in_series():
    def survival(t):
        return math.prod(pair_survival(t, FAILS * (1 + 0.02 * i)) for i in range(50))

    system = pairs(50, spread=0.02)
    assert reliamc.exact(system, at=500).estimate == pytest.approx(1 - survival(500), rel=1e-10)
    truth = sum(integrate.quad(survival, *ends, epsrel=1e-12)[0] for ends in [(0, 100), (100, 5e3), (5e3, 1e5)])
    assert reliamc.exact(system).estimate == pytest.approx(truth, rel=1e-9)


def test_a_first_failure_does_not_follow_from_islands_in_parallel(monkeypatch):
    monkeypatch.setattr("reliamc.solvers.exact.chain.MAX_STATES", 500)  # to reach the limit sooner
    with pytest.raises(TooLargeError, match="Markov chain"):
        reliamc.exact(pairs(50, "vote"))


def test_a_chain_beside_a_component_that_wears():
    system = model(
        components={"A": {"life": exponential(1), "count": 2}, "W": {"life": weibull(2, 3)}},
        dependencies=[{"standby": {"members": "A"}}],
        diagram={"parallel": ["A", "W"]},
    )
    truth = integrate.quad(lambda t: 1 - (1 - (1 + t) * math.exp(-t)) * -math.expm1(-((t / 3) ** 2)), 0, 60)[0]
    assert reliamc.exact(system).estimate == pytest.approx(truth, rel=1e-9)


def test_a_brief_outage_at_the_start_of_a_long_mission_is_seen():
    parts = {"A": {"probability": 1, "repair": exponential(1)}, "B": {"life": exponential(1)}}
    result = reliamc.exact(model(components=parts, diagram={"parallel": ["A", "B"]}), quantity="unavailability", at=1e9)
    assert result.estimate == pytest.approx(0.5e-9, rel=1e-9)


def beside_a_pair(keys, in_series):
    pair = ["P", "Q"]
    cuts = [*keys["cut_sets"], pair] if in_series else [cut + pair for cut in keys["cut_sets"]]
    components = keys["components"] | {name: {"life": exponential(0.5), "repair": exponential(1)} for name in pair}
    rules = [{"crew": {"members": pair, "size": 1}}, {"renewal": {"members": "P", "every": 1.5}}]
    return relevant_part(model(components=components, dependencies=keys["dependencies"] + rules, cut_sets=cuts))


@settings(max_examples=30)
@given(exponential_models())
@pytest.mark.parametrize("in_series", [True, False])
def test_islands_agree_with_the_chain_of_the_whole(in_series, keys):
    system = beside_a_pair(keys, in_series)
    assert len(islands(system)) > 1
    parts, whole = IslandSolution(system), ChainSolution(system)
    for mission in (HORIZON, math.inf):
        assert parts.share_down(mission)[0] == pytest.approx(whole.share_down(mission)[0], rel=1e-9, abs=1e-14)
    times = np.array([0, 1, HORIZON])
    np.testing.assert_allclose(parts.life_chances(times), whole.life_chances(times), rtol=1e-9, atol=1e-14)
