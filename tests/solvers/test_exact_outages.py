"""Exact frequencies, mean down and up times and point values, against closed forms, other chains and histories."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from dynamic_models import HORIZON, exponential_models
from hypothesis import given, settings
from one_history import History, World
from phase_types import Phases, erlang
from scipy import integrate, special, stats

import reliamc
from oracles import assert_within_errors, exponential, model, weibull
from reliamc.behaviours.base import DEPENDENCIES, Behaviour, Timer
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Reaction
from reliamc.model.distributions import Fixed
from reliamc.simulation.islands import relevant_part
from reliamc.solvers.exact.islands import IslandSolution
from reliamc.solvers.exact.markov import ChainSolution

POINT = "point-unavailability"


def fixed(value):
    return {"fixed": value}


def holds(system, quantity, at, truth, within=1e-4):
    """Check that the stated error covers the truth, and is small."""
    result = reliamc.exact(system, quantity=quantity, at=at)
    assert abs(result.estimate - truth) <= result.bias + 1e-11 * truth, (quantity, at, result.estimate, truth)
    assert result.bias <= within * truth


def test_a_pair_in_the_long_run_needs_only_its_means():
    life = weibull(2, 4000 / math.gamma(1.5))
    parts = {"A": {"life": exponential(1e-3), "repair": exponential(0.1)}, "B": {"life": life, "repair": fixed(100)}}
    system = model(components=parts, diagram={"parallel": ["A", "B"]})
    share, frequency = 10 / 1010 * 100 / 4100, (100 + 10) / 1010 / 4100
    assert frequency == pytest.approx(2.656363197e-05)
    for quantity, truth in {"frequency": frequency, "mdt": 100 / 11, "mut": (1 - share) / frequency}.items():
        holds(system, quantity, None, truth, 1e-8)


@pytest.mark.parametrize("at", [0.7, 25, 400, None])
@pytest.mark.parametrize(
    "parts",
    [[(3, 30, 2, 4)] * 3, [(1, 5, 1, 1), (4, 9, 1, 0.01), (2, 3, 3, 6)], [(6, 10, 1, 0.2)] * 2 + [(1, 1e3, 2, 1)]],
)
def test_voting_agrees_with_the_chain_of_all_phases(parts, at):
    components = {f"C{i}": {"life": erlang(*part[:2]), "repair": erlang(*part[2:])} for i, part in enumerate(parts)}
    system, phases = model(components=components, diagram={"k_of_n": {"k": 2, "of": list(components)}}), Phases(parts)
    failed = phases.down.sum(axis=1) >= 2
    frequency = phases.mean(phases.outage_rates(failed), at)
    holds(system, "frequency", at, frequency, 1e-3)
    holds(system, "mdt", at, phases.mean(failed, at) / frequency, 1e-3)
    if at:
        holds(system, POINT, at, phases.at(at) @ failed, 1e-3)


def test_a_curve_holds_the_point_values_early_and_late():
    part = {"life": erlang(3, 30), "repair": erlang(2, 4)}
    system, phases = model(components={"C": part}, diagram="C"), Phases([(3, 30, 2, 4)])
    result = reliamc.exact(system, quantity="point-availability", at=25, curve=[0, 0.01, 3, 25, 5000])
    for point in result.curve:
        assert abs(point.estimate - phases.at(point.t) @ ~phases.down[:, 0]) <= point.std_error + 1e-12
        assert point.std_error < 1e-5


@pytest.mark.parametrize("shape", [0.2, 0.5, 3])
def test_instant_repairs_count_even_where_the_density_is_infinite(shape):
    system = model(components={"A": {"life": {"gamma": {"shape": shape, "scale": 2}}, "repair": fixed(0)}}, diagram="A")
    holds(system, "frequency", 8, special.gammainc(shape * np.arange(1, 500), 4).sum() / 8)
    assert reliamc.exact(system, quantity="mdt", at=8).estimate == 0


def test_a_density_that_jumps():
    system = model(components={"A": {"life": {"uniform": {"low": 0, "high": 1}}, "repair": fixed(0)}}, diagram="A")
    holds(system, "frequency", 1.5, (math.exp(1.5) - 1 - 0.5 * math.exp(0.5)) / 1.5)


def test_a_fixed_life_with_a_random_repair():
    system = model(components={"A": {"life": fixed(2), "repair": exponential(3)}}, diagram="A")
    later = sum(stats.gamma(k - 1, scale=1 / 3).cdf(9 - 2 * k) for k in range(2, 5))
    holds(system, "frequency", 9, (1 + later) / 9, 1e-3)
    holds(system, POINT, 2, 1)
    holds(system, "frequency", 2, 0)


def test_failures_at_one_instant_are_one_outage_and_the_end_of_the_mission_has_none():
    parts = {"A": {"life": fixed(3), "repair": fixed(1)}, "B": {"life": fixed(3), "repair": fixed(0)}}
    # A is down over [3, 4), [7, 8), [11, 12), and B for no time at 3, 6, 9, 12. B fails at 12 before A is back.
    series, parallel = (model(components=parts, diagram={kind: ["A", "B"]}) for kind in ("series", "parallel"))
    for at, either, both in [(3, 0, 0), (3.5, 1, 1), (12, 5, 1), (12.5, 5, 2), (None, 5, 2)]:
        holds(series, "frequency", at, either / (at or 12))
        holds(parallel, "frequency", at, both / (at or 12))
    assert [point.estimate for point in reliamc.exact(series, quantity=POINT, at=3, curve=[3, 4, 6]).curve] == [1, 0, 0]


def test_an_outage_at_time_0_counts_in_a_mission_alone():
    parts = {"A": {"probability": 0.2, "repair": fixed(1)}, "B": {"probability": 0.5, "repair": exponential(1)}}
    system = model(components=parts | {"C": {"life": fixed(99)}}, diagram={"series": ["A", "B", "C"]})
    holds(system, "frequency", 10, 0.6 / 10)
    holds(system, POINT, 0, 0.6)
    holds(system, "frequency", None, 0)


def test_proof_tests_with_a_common_cause():
    rules = [{"renewal": {"members": ["V"], "every": 0.3}}, {"common_cause": {"members": ["V"], "beta": 0.1}}]
    system = model(
        components={"V": {"life": weibull(0.6, 5), "count": 2}}, dependencies=rules, diagram={"parallel": ["V"]}
    )

    def down(t):
        hazard = (t / 5) ** 0.6
        return 1 - math.exp(-0.1 * hazard) * (1 - math.expm1(-0.9 * hazard) ** 2)

    holds(system, "frequency", None, down(0.3) / 0.3, 1e-7)
    holds(system, "frequency", 1, 3 * down(0.3) + down(0.1), 1e-7)
    holds(system, "mdt", None, integrate.quad(down, 0, 0.3, epsrel=1e-12, epsabs=0)[0] / down(0.3), 1e-7)
    holds(system, POINT, 1, down(0.1), 1e-9)
    holds(system, POINT, 0.9, 0)


def test_a_renewal_on_failure_makes_outages_of_no_length():
    rules = [{"renewal": {"members": ["A"], "when_failed": 2}}]
    parts = {"A": {"life": exponential(1), "count": 2}, "B": {"life": weibull(2, 3), "repair": fixed(1)}}
    alone = model(components={"A": parts["A"]}, dependencies=rules, diagram={"parallel": ["A"]})
    holds(alone, "frequency", None, 1 / 1.5, 1e-10)
    both = model(components=parts, dependencies=rules, cut_sets=[["A1", "A2", "B"]])
    # B also takes the system down only if both others are, which they never are for any time.
    holds(both, "frequency", None, 1 / 1.5 / (1 + 3 * math.gamma(1.5)), 1e-8)


@dataclass(frozen=True)
class Trip(Behaviour):
    """On a schedule, each member that is up goes down by chance."""

    keyword = "trip"
    example = {"members": ["A"], "every": 2, "probability": 0.5}

    members: Annotated[Nodes, Key(Holds.COMPONENTS, "The members.")]
    every: Annotated[float, Key(Holds.POSITIVE, "The period.")]
    probability: Annotated[float, Key(Holds.PROBABILITY, "The chance for each.")]

    def timers(self):
        return [Timer(Fixed(self.every), self.members)]

    def reaction(self, calendar, rows):
        rule = self

        class Tripping(Reaction):
            triggers = np.arange(calendar.events) == calendar.rung(rows[0])

            def react(self, h, which):
                for member in rule.members:
                    up = h.up_among(member, which)
                    h.force(member, up[h.coins(up, rule.probability, member)], calendar.induced(member))

        return Tripping()


@pytest.mark.parametrize("at", [6, 13.5, None])
@pytest.mark.parametrize("cut_sets", [["AC", "BC"], ["A", "BC"], ["AB", "C"]])
def test_outages_that_schedules_begin_in_several_islands_at_once(monkeypatch, cut_sets, at):
    monkeypatch.setitem(DEPENDENCIES, Trip.keyword, Trip)
    trips = [(["A", "B"], 2, 0.5), (["A"], 3, 1), (["C"], 3, 0.7)]
    system = model(
        components={name: {"life": exponential(0.1), "repair": exponential(0.8)} for name in "ABC"},
        dependencies=[{"trip": dict(zip(Trip.example, trip, strict=True))} for trip in trips],
        cut_sets=list(map(list, cut_sets)),
    )
    truth = ChainSolution(system).outage_rate(at or math.inf)[0]
    holds(system, "frequency", at, truth, 1e-8)
    assert_within_errors(reliamc.mc(system, quantity="frequency", at=at, rel_eps=5e-3, seed=1, workers=1), truth)


def test_without_repair_the_one_outage_lasts_to_the_end():
    system = model(components={"A": {"life": weibull(2, 3)}}, diagram="A")
    law = stats.weibull_min(2, scale=3)
    holds(system, "mut", 4, integrate.quad(law.sf, 0, 4)[0] / law.cdf(4), 1e-7)


def test_a_rare_outage_keeps_its_digits():
    part = {"life": exponential(1e-9), "repair": fixed(1), "count": 4}
    share = 1 / (1e9 + 1)
    holds(model(components={"A": part}, diagram={"parallel": ["A"]}), "frequency", None, 4 * share**4, 1e-8)


def test_a_large_plant_agrees_with_its_histories():
    plant = reliamc.load(Path(__file__).parents[2] / "benchmarks/plants/plant-1034.yaml")
    sampled = reliamc.mc(plant, quantity="frequency", at=20_000, samples=1000, seed=1, workers=1)
    assert_within_errors(sampled, reliamc.exact(plant, quantity="frequency", at=20_000).estimate)


def outages_of(history, horizon):
    """Count the instants before the horizon that begin with the system up, and in which it is ever down."""
    count, was_down = 0, False
    while history.now < horizon:
        states = []
        while not states or history.one_event():
            states.append(history.world.is_down(frozenset([*history.down, *history.down.values()])))
        count, was_down = count + (any(states) and not was_down), states[-1]
        history.pass_time(horizon)
    return count


@settings(max_examples=25, deadline=None, derandomize=True)
@given(exponential_models())
def test_islands_the_whole_chain_and_one_history_agree(keys):
    system = relevant_part(model(**keys))
    parts, whole = IslandSolution(system), ChainSolution(system)
    for mission in (HORIZON, math.inf):
        (one, error), (other, more) = parts.outage_rate(mission), whole.outage_rate(mission)
        assert abs(one - other) <= error + more
    times = np.array([4, 0, 2, 6.5])
    assert parts.chances_down(times)[0] == pytest.approx(whole.chances_down(times)[0], rel=1e-10, abs=0)
    world = World(system, seed=1)
    counts = np.array([outages_of(History(world), HORIZON) for _ in range(300)])
    assert abs(counts.mean() - HORIZON * whole.outage_rate(HORIZON)[0]) <= 4.5 * counts.std() / 300**0.5 + 5 / 300


def test_what_no_exact_route_can_take_is_refused():
    pair = {"P": {"life": exponential(0.1), "repair": fixed(2), "count": 2}}
    system = model(components=pair, dependencies=[{"crew": {"members": ["P"], "size": 1}}], diagram={"parallel": ["P"]})
    with pytest.raises(reliamc.UnsuitableError, match=r"not exponential.*; use .*mlmc or mc"):
        reliamc.exact(system, quantity="frequency")


@pytest.mark.parametrize("at", [6, 7.5, None])
@pytest.mark.parametrize("cut_sets", [["AB"], ["AC", "BD"], ["A", "B"], ["AD"]])
def test_planned_outages_count_and_tie_with_renewals(cut_sets, at):
    part = {"life": exponential(0.2), "repair": exponential(1)}
    rules = [
        {"renewal": {"members": ["C"], "every": 2}},
        {"maintenance": {"members": ["A", "B"], "every": 2, "duration": exponential(3)}},
        {"maintenance": {"members": ["D"], "every": 3}},
    ]
    parts = dict.fromkeys("ABD", part) | {"C": {"life": weibull(2, 3)}}
    system = model(components=parts, dependencies=rules, cut_sets=list(map(list, cut_sets)))
    sampled = reliamc.mc(system, quantity="frequency", at=at, rel_eps=5e-3, seed=1, workers=1)
    assert_within_errors(sampled, reliamc.exact(system, quantity="frequency", at=at).estimate)
