"""The survival signature, and what is solved through it."""

import itertools
import json
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracles
import reliamc
from reliamc.cli import main
from reliamc.solvers.plain import lifetimes
from reliamc.structure.bdd import build_bdd
from reliamc.structure.by_types import TopEventByTypes
from reliamc.structure.probability import TopEvent

LIFE = {"life": oracles.exponential(1)}


def chances(model):
    return [row.probability for row in reliamc.signature(model).signature]


def voting(k, count):
    return oracles.model(components={"A": {**LIFE, "count": count}}, fault_tree={"at_least": {"k": k, "of": ["A"]}})


@settings(max_examples=30, derandomize=True, deadline=None)
@given(oracles.trees(), st.lists(st.sampled_from([0.1, 0.2, 1e-9]), min_size=12, max_size=12))
def test_against_every_state(tree, values):
    model = oracles.with_chances(tree, values[: len(oracles.NAMES)])
    result, states = reliamc.signature(model), defaultdict(list)
    for down in oracles.subsets([name for each in result.types for name in each.components]):
        working = tuple(len(set(each.components) - set(down)) for each in result.types)
        states[working].append(not oracles.fails(tree, down))
    expected = [(working, sum(works) / len(works)) for working, works in sorted(states.items())]
    assert [(row.working, row.probability) for row in result.signature] == expected

    names = [component.name for component in model.components]
    types = [list(map(names.index, each.components)) for each in result.types]
    down = np.array([[life.probability, 0, 1, 1 - life.probability] for life in model.lives])
    found = TopEventByTypes(build_bdd(model.structure), types).solve(down, 1 - down)
    np.testing.assert_allclose(found, TopEvent(model.structure).solve(down, 1 - down), rtol=1e-11)


def test_a_bridge():
    # Of 10 pairs, the 2 direct routes join the ends. Of 10 triples, all do but those left by the 2 cuts of two.
    links = [["s", "a", "L1"], ["s", "b", "L2"], ["a", "b", "L3"], ["a", "t", "L4"], ["b", "t", "L5"]]
    network = {"from": "s", "to": "t", "junctions": ["a", "b"], "links": links}
    model = oracles.model(components={"L": {"probability": 0.2, "count": 5}}, diagram={"network": network})
    assert chances(model) == [0, 0, 0.2, 0.8, 1, 1]


def test_counts_beyond_the_range_of_floats():
    assert chances(voting(2, 1100)) == [0] * 1099 + [1, 1]


def test_repair_and_modes_are_noted():
    modes = {"modes": {"leak": LIFE, "stuck": {"life": oracles.exponential(2)}}}
    components = {"A": LIFE, "B": {**LIFE, "repair": {"fixed": 1}}, "C": modes, "D": modes}
    result = reliamc.signature(oracles.model(components=components, cut_sets=[["A", "B"], ["C", "D"]]))
    assert [each.components for each in result.types] == [("A", "B"), ("C", "D")]
    assert [row.probability for row in result.signature] == [0, 0, 0, 0, 1, 1, 0, 1, 1]
    assert len(result.notes) == 2
    with pytest.raises(reliamc.UnsuitableError, match="names the mode"):
        reliamc.signature(oracles.model(components=components, cut_sets=[["A", "B"], ["C.leak", "D"]]))


@pytest.mark.parametrize(
    ("name", "says"), [("common-cause", "induces"), ("network75", "few types"), ("beam", "limit_state")]
)
def test_refusals(name, says):
    with pytest.raises(reliamc.UnsuitableError, match=says):
        reliamc.signature(oracles.example(name))


def test_negation_is_refused():
    with pytest.raises(reliamc.UnsuitableError, match="`not`"):
        reliamc.signature(oracles.model(components={"A": {"probability": 0.1}}, fault_tree={"not": "A"}))


def test_the_command(capsys):
    for form in ("table", "csv", "json"):
        with pytest.raises(SystemExit, match="0"):
            main(["signature", str(oracles.SYSTEMS / "bridge.yaml"), "--format", form])
    record = json.loads(capsys.readouterr().out.splitlines()[-1])
    order = itertools.product(*(range(each["count"] + 1) for each in record["types"]))
    assert [tuple(row["working"]) for row in record["signature"]] == list(order)


def test_uncertainty_solves_by_types():
    # With p uniform, 0 to 20 failures are equally likely. The second gate adds no failure, but calls for a diagram.
    tree = {"or": [{"at_least": {"k": 10, "of": ["A"]}}, {"and": [f"A{i}" for i in range(1, 12)]}]}
    model = oracles.model(
        parameters={"p": {"uniform": {"low": 0, "high": 1}}},
        components={"A": {"probability": "p", "count": 20}},
        fault_tree=tree,
    )
    result = reliamc.uncertainty(model, seed=1, workers=1)
    assert any("signature" in note for note in result.notes)
    oracles.assert_within_errors(result, 11 / 21)


def test_mlmc_samples_through_it(tmp_path, monkeypatch):
    # The spacings of exponential lives are exponential, at the rate of those that are left.
    model, truth = voting(10, 50), sum(1 / left for left in range(41, 51))
    result = reliamc.mlmc(model, seed=1, workers=1)
    assert "signature" in result.notes[0]
    assert result.samples > 1000
    oracles.assert_within_errors(result, truth)

    with monkeypatch.context() as without:
        without.setattr(lifetimes, "by_signature", lambda *_: None)
        first = reliamc.mlmc(model, seed=1, workers=1, checkpoint=tmp_path / "levels")
    resumed = reliamc.mlmc(model, workers=1, checkpoint=tmp_path / "levels")
    assert (resumed.estimate, resumed.samples) == (first.estimate, first.samples)
