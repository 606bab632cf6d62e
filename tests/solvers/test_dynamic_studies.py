"""What is built on dynamic fault trees: cut sets, importance, studies, uncertainty and safety functions."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from plain_tree import Event, State, simulate_tree
from random_trees import EXPONENTIAL, FIXED, dynamic_trees, random_tree
from scipy.integrate import quad

import reliamc
from oracles import exponential, model, weibull
from reliamc.errors import UnsuitableError


def parts(names, **more):
    return {name: {"life": exponential(1), **more} for name in names}


def sets_of(system, **options):
    return {frozenset(each) for each in reliamc.cutsets(system, **options).cut_sets}


def fatal_sets(tree):
    """Return the sets of own failures after which the top can be down, over every order of failures and repairs."""
    found, seen, waiting = set(), set(), [(State(tree), frozenset(), frozenset())]
    while waiting:
        state, own, doomed = waiting.pop()
        if (key := (frozenset(state.down), str(state.using), str(state.in_order), own, doomed)) in seen:
            continue
        seen.add(key)
        if tree.top in state.down:
            found.add(own)
            continue
        for name, event in tree.events.items():
            if name in state.down and event.repair:
                waiting.append((state.after(state.events_down - {name}), own, doomed))
            elif name not in state.down and state.allows(name):
                after = state.failing(name)
                struck = (rule.targets for rule in tree.dependencies if rule.cause in after.down - state.down)
                waiting.append((after, own if name in doomed else own | {name}, doomed.union(*struck) - after.down))
    return found


@pytest.mark.parametrize("repair", [False, True])
def test_no_order_of_failures_brings_a_tree_down_without_a_cut_set(repair):
    @settings(max_examples=30, derandomize=True, deadline=None)
    @given(dynamic_trees(FIXED, repair, most_events=4 if repair else 6))
    def check(tree):
        assume(all(len(gate.inputs) > 1 for gate in tree.gates.values()))
        listed = sets_of(model(**tree.keys()))
        assert all(any(each <= fatal for each in listed) for fatal in fatal_sets(tree))

    check()


SHARING = {"G": {"spare": ["A", "S"]}, "H": {"spare": ["B", "S"]}}


@pytest.mark.parametrize(
    ("top", "rules", "expected"),
    [
        ("G", [], ["AS", "AB"]),
        ({"and": ["G", "H"]}, [], ["ABS"]),
        ({"por": ["A", "B"]}, [], ["A"]),
        ({"pand": ["A", "B"]}, [{"induces": {"cause": "S", "fails": ["B"]}}], ["AB", "AS"]),
        ("S", [{"sequence": {"members": ["B", "S"]}}, {"sequence": {"members": ["A", "B"]}}], ["ABS"]),
        ({"at_least": {"k": 2, "of": ["A", "B", "S"]}}, [{"mutex": {"members": ["A", "B"]}}], ["AS", "BS"]),
    ],
)
def test_cut_sets_take_in_shared_spares_dependencies_and_restrictions(top, rules, expected):
    system = model(components=parts("ABS"), gates=SHARING, fault_tree=top, dependencies=rules)
    assert sets_of(system) == set(map(frozenset, expected))
    assert "order of failures is ignored" in reliamc.cutsets(system).notes[0]


def test_the_probabilities_of_cut_sets_are_bounds_or_are_refused():
    tree = {"gates": SHARING, "fault_tree": "G"}
    found = reliamc.cutsets(system := model(components=parts("ABS"), **tree), at=0.5)
    assert found.probabilities == pytest.approx([math.expm1(-0.5) ** 2] * 2)
    assert "upper bound" in found.notes[1]
    assert sum(found.probabilities) > reliamc.exact(system, at=0.5).estimate
    for more, reason in (({"dormant": 2}, "ages faster"), ({"repair": exponential(1)}, "repair")):
        with pytest.raises(UnsuitableError, match=reason):
            reliamc.cutsets(model(components=parts("ABS", **more), **tree), at=0.5)


def test_importance_under_a_priority_gate():
    q = -math.expm1(-1)
    found = reliamc.importance(model(components=parts("AB"), fault_tree={"pand": ["A", "B"]}), at=1)
    first, second = found.components["A"], found.components["B"]
    assert list(found.components) == ["A", "B"]
    assert (found.probability, first.probability, first.birnbaum, first.raw) == pytest.approx((q * q / 2, q, q, 2 / q))
    # Failed from new, B makes the gate fail-safe.
    assert (second.birnbaum, second.criticality, second.raw, second.rrw) == (0, 1, 0, math.inf)
    guard = reliamc.importance(model(components=parts("AB"), fault_tree={"por": ["A", "B"]}), at=1).components["B"]
    assert (guard.birnbaum, guard.rrw) == pytest.approx((-q, -math.expm1(-2) / 2 / q))


def test_importance_with_repair_holds_a_component_down_for_good():
    system = model(
        components=parts("AS", repair=exponential(3)),
        fault_tree={"spare": ["A", "S"]},
        dependencies=[{"crew": {"members": ["A", "S"], "size": 1}}],
    )
    found = reliamc.importance(system)
    # With none, one and both down in the ratio 9 : 3 : 1; and 3 : 1 for one alone.
    assert (found.probability, found.components["A"].birnbaum) == pytest.approx((1 / 13, 1 / 4))


@pytest.mark.parametrize("seed", range(3))
def test_importance_agrees_with_plain_histories(seed):
    tree, count = random_tree(random.Random(seed), EXPONENTIAL, most_events=4), 1500
    found = reliamc.importance(model(**tree.keys()), at=2)
    assert found.components.keys().isdisjoint(tree.gates)
    for name, event in tree.events.items():
        changed = (replace(tree, events=tree.events | {name: Event(life, event.dormant)}) for life in (1, 0))
        down, up = (np.isfinite(simulate_tree(each, 2, count, seed)[0]).mean() for each in changed)
        error = math.sqrt((down * (1 - down) + up * (1 - up) + 2 / count) / count)
        assert abs(found.components[name].birnbaum - (down - up)) <= 4 * error


def test_sampled_importance_is_within_its_errors(monkeypatch):
    monkeypatch.setattr("reliamc.studies.dynamic_tree_importance._Solves._solve_exactly", lambda *_: None)
    components = {"A": {"life": weibull(2, 1)}, "B": {"life": exponential(1)}}
    found = reliamc.importance(model(components=components, fault_tree={"por": ["A", "B"]}), at=1, seed=1)
    top, alone = quad(lambda t: 2 * t * math.exp(-t * t - t), 0, 1)[0], -math.expm1(-1)
    assert found.method == "mc"
    for key, right in {"birnbaum": -alone, "criticality": 1 - alone / top, "probability": alone}.items():
        assert abs(getattr(found.components["B"], key) - right) <= 4 * getattr(found.errors["B"], key)


@pytest.mark.parametrize("bystanders", [0, 40])
def test_a_study_charges_the_outage_of_a_gate_to_the_event_that_began_it(bystanders):
    """The bystanders make the island wide, and those have their own bookkeeping."""
    idle = {f"X{n}": {"life": exponential(1e-9), "repair": exponential(1)} for n in range(bystanders)}
    system = model(
        components=parts("AB", repair=exponential(3)) | idle,
        gates={"G": {"pand": ["A", "B"]}},
        fault_tree="G",
        dependencies=[{"crew": {"members": ["A", "B", *idle], "size": 2}}],
    )
    found = reliamc.study(system, at=2, samples=64, seed=1, workers=1)
    assert found.components.keys() == {"A", "B", *idle}
    assert found.components["B"]["outage_share"].estimate == found.blocks["G"]["downtime_share"].estimate == 1


def test_a_random_dormancy_and_toss_follow_their_draws():
    from reliamc.measures import Unreliability
    from reliamc.montecarlo.source import RandomSource
    from reliamc.studies.uncertainty.nested.inner import InnerLoop

    share = {"uniform": {"low": 0, "high": 1}}
    system = model(
        parameters={"d": share, "p": share},
        components={"A": {"life": {"fixed": 1}}, "S": {"life": exponential(1), "dormant": "d"}},
        fault_tree={"spare": ["A", "S"]},
        dependencies=[{"induces": {"cause": "A", "fails": ["S"], "probability": "p"}}],
    )
    draws, count = {"d": np.array([0.0, 1.0, 0.2]), "p": np.array([0.0, 0.1, 0.9])}, 4096
    loop = InnerLoop(system.parameters, Unreliability(at=1.5), draws)
    found = loop.read(draws, count, RandomSource(1, np.random.default_rng(1))).totals.mean(axis=1)
    right = 1 - (1 - draws["p"]) * np.exp(-draws["d"] - 0.5)
    assert loop.obstacle is None
    assert (abs(found - right) <= 4 * np.sqrt(right * (1 - right) / count)).all()


def test_a_gate_that_stays_down_for_good_earns_no_sil():
    components = parts("AS") | {"C": {"life": exponential(1e-9), "repair": exponential(1)}}
    system = model(time_unit="h", components=components, fault_tree={"or": ["C", {"spare": ["A", "S"]}]})
    found = reliamc.exact(system, quantity="pfh")
    assert not found.sil
    assert any("down for good" in warning for warning in found.warnings)


def test_the_pfd_is_split_by_named_dynamic_gates():
    system = model(
        components={name: {"life": exponential(1e-3)} for name in "ASC"},
        gates={"pumps": {"spare": ["A", "S"]}},
        fault_tree={"or": ["C", "pumps"]},
        dependencies=[{"proof_test": {"members": ["A", "S", "C"], "every": 100}}],
    )
    found = reliamc.study(system, workers=1, seed=1)
    assert found.pfd_by_block.keys() == {"C", "pumps"}
    right = quad(lambda x: 1 - (1 + x) * math.exp(-x), 0, 0.1)[0] / 0.1
    assert found.pfd_by_block["pumps"]["alone"].estimate == pytest.approx(right)


def test_signature_names_what_it_does_not_take():
    with pytest.raises(UnsuitableError, match="signature does not take 'pand' gates"):
        reliamc.signature(model(components=parts("AB"), fault_tree={"pand": ["A", "B"]}))
