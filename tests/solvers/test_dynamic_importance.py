"""Importance under repair and dependence, against sums over all states."""

import json
import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from dynamic_models import exponential_models
from hypothesis import given, settings
from phase_types import Phases, erlang
from scipy import integrate

import reliamc
from oracles import NAMES, exponential, fails, model, subsets, trees, weibull, with_chances
from reliamc.measures import LongRunUnavailability, PointUnavailability
from reliamc.montecarlo.effort import Effort
from reliamc.report.records import record
from reliamc.report.tables import table
from reliamc.solvers.exact.markov import ChainSolution
from reliamc.structure.criticality import CriticalStates
from reliamc.structure.graph import Builder, Structure
from reliamc.studies.effects import ranked_nodes
from reliamc.studies.exact_importance import exact_ranking
from reliamc.studies.sampled_importance import sampled_ranking


def being_down(at):
    return LongRunUnavailability() if at is None else PointUnavailability(at=at)


def measures_of(down, top, if_up, if_down):
    return [down, if_down - if_up, 1 - if_up / top, if_down / top, top / if_up if if_up else math.inf]


def but_for_cut_sets(measures):
    return [value for name, value in vars(measures).items() if name != "fussell_vesely"]


def test_independent_repair_at_a_time():
    parts = [(3, 30, 2, 4), (1, 9, 1, 2), (2, 12, 2, 1)]
    components = {n: {"life": erlang(*p[:2]), "repair": erlang(*p[2:])} for n, p in zip("ABC", parts, strict=True)}
    cut_sets, phases = [["A", "B"], ["A", "C"], ["B", "C"]], Phases(parts)
    found = reliamc.importance(model(components=components, cut_sets=cut_sets), at=25)
    chances = dict(zip("ABC", (phases.at(25) @ phases.down).tolist(), strict=True))
    static = reliamc.importance(
        model(components={n: {"probability": p} for n, p in chances.items()}, cut_sets=cut_sets)
    )
    assert (found.method, found.quantity, list(found.components)) == (
        "exact",
        "point-unavailability",
        [*static.components],
    )
    for name, measures in found.components.items():
        assert astuple(measures) == pytest.approx(astuple(static.components[name]), rel=1e-5)
        misses = np.subtract(but_for_cut_sets(measures), but_for_cut_sets(static.components[name]))
        assert (np.abs(misses) <= but_for_cut_sets(found.errors[name])).all()


def test_proof_tests_keep_components_in_step():
    rules = [{"renewal": {"members": ["A", "B"], "every": 2}}]
    parts = {"A": {"life": exponential(0.1)}, "B": {"life": weibull(2, 5)}, "C": {"life": exponential(0.01)}}
    parts["C"]["repair"], c = {"fixed": 1}, 1 / 101
    found = reliamc.importance(model(components=parts, dependencies=rules, cut_sets=[["A", "B"], ["C"]]))
    a, b, both = (
        integrate.quad(lambda t, i=i, j=j: (-math.expm1(-t / 10)) ** i * (-math.expm1(-t * t / 25)) ** j, 0, 2)[0] / 2
        for i, j in ((1, 0), (0, 1), (1, 1))
    )
    top = c + (1 - c) * both
    assert but_for_cut_sets(found.components["A"]) == pytest.approx(measures_of(a, top, c, c + (1 - c) * b), rel=1e-8)
    assert but_for_cut_sets(found.components["C"]) == pytest.approx(measures_of(c, top, both, 1), rel=1e-8)
    assert found.components["A"].fussell_vesely is None


def held(system, node, is_down):
    builder = Builder(len(system.components))
    nodes = list(range(builder.size))
    nodes[node] = builder.always if is_down else builder.never
    return builder.build(builder.include(system.structure, nodes))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(exponential_models())
def test_each_measure_is_that_of_the_whole_chain_with_the_component_held(keys):
    system = model(**keys)
    for at in [2.5, None] if system.recovers else [2.5]:

        def chance(structure, at=at):
            solution = ChainSolution(replace(system, structure=structure))
            return solution.chances_down(np.array([at]))[0][0] if at else solution.share_down(math.inf)[0]

        ranking, node = exact_ranking(system, being_down(at)), system.structure.support[-1]
        top = chance(system.structure)
        assert ranking.top == pytest.approx(top, rel=1e-7, abs=0)
        if top:
            alone = Structure(len(system.components), (), node)
            truth = measures_of(chance(alone), top, *(chance(held(system, node, down)) for down in (False, True)))
            place = ranked_nodes(system).index(node)
            assert ranking.values[:, place] == pytest.approx(truth, rel=1e-7, abs=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(trees())
def test_a_component_is_critical_where_its_flip_changes_the_top(tree):
    states = subsets()
    down = np.packbits([[name in state for state in states] for name in NAMES], axis=1)
    top, critical = CriticalStates(with_chances(tree, [0.1] * 6).structure).judge(down)
    assert np.unpackbits(top).tolist() == [fails(tree, state) for state in states]
    flips = [[fails(tree, state) != fails(tree, state ^ {name}) for state in states] for name in NAMES]
    assert np.unpackbits(critical, axis=1).tolist() == flips


def station(repair):
    parts = {
        "P": {"life": exponential(0.1), "repair": repair, "count": 3},
        "V": {"modes": {"x": {"life": exponential(0.01)}, "y": {"life": exponential(0.02)}}, "repair": repair},
        "T": {"life": exponential(0.02)},
    }
    rules = [
        {"crew": {"members": ["P", "V"], "size": 1}},
        {"standby": {"members": ["P"], "active": 2, "start_failure": 0.1}},
        {"renewal": {"members": ["T"], "every": 5}},
    ]
    cut_sets = [["P1", "P2"], ["P1", "P3"], ["P2", "P3"], ["V.x"], ["V.y", "T"]]
    return model(components=parts, dependencies=rules, cut_sets=cut_sets)


@pytest.mark.parametrize("at", [None, 4.0])
def test_sampled_measures_agree_with_exact_ones_within_their_errors(at):
    system = station(exponential(0.5))
    exact = exact_ranking(system, being_down(at))
    sampled = sampled_ranking(system, being_down(at), Effort(seed=1, rel_eps=0.01), "")
    assert not sampled.warnings
    assert abs(sampled.top - exact.top) <= 4 * sampled.top_error
    assert (np.abs(sampled.values - exact.values) <= 4.5 * sampled.errors).all()
    assert sampled.errors[2].max() <= 0.01 * sampled.values[2].max()


def test_what_is_sampled_says_so_and_is_the_same_each_time():
    system = station({"fixed": 2})
    found = reliamc.importance(system)
    assert (found.method, found.seed, found.quantity) == ("mc", 0, "unavailability")
    assert "Sampled" in found.notes[0]
    assert set(found.components) == {"P1", "P2", "P3", "V.x", "V.y", "T"}
    assert found.components == reliamc.importance(system).components != reliamc.importance(system, seed=1).components
    assert json.loads(json.dumps(record(found)))["errors"]["P1"]["criticality"] > 0
    assert table(found)


def test_outages_that_were_never_seen_are_not_said_to_be_impossible():
    pair = {"P": {"life": weibull(2, 1), "repair": {"fixed": 1e-9}, "count": 2}}
    system = model(components=pair, dependencies=[{"crew": {"members": ["P"], "size": 1}}], diagram={"parallel": ["P"]})
    found = reliamc.importance(system, at=1, max_seconds=0.5)
    assert "no history had the system down" in found.warnings[-1]
    assert found.probability_error is found.components["P1"].criticality is found.components["P1"].rrw is None
