"""Dynamic gates and their dependencies in a model file: what is read, warned of and refused."""

import math

import jsonschema
import pytest
import yaml

import reliamc
from fuzzing import DYNAMIC
from oracles import assert_within_errors, model
from reliamc.formats.yaml.schema import json_schema

PARTS = {name: {"mttf": 1} for name in "ABS"}
REPAIRED = {name: {"mttf": 1, "mttr": 1} for name in "ABS"}
MODES = {"S": {"modes": {"x": {"mttf": 1}, "y": {"mttf": 2}}}}
SPARE, ALL = {"spare": ["A", "B", "S"]}, {"and": ["A", "B", "S"]}
MUTEX = {"mutex": {"members": ["A", "B"]}}


def system(fault_tree, *dependencies, gates=None, **changed):
    return model(components=PARTS | changed, gates=gates or {}, dependencies=dependencies, fault_tree=fault_tree)


def partial_test(member):
    return {"proof_test": {"members": member, "every": 1, "coverage": 0.5}}


@pytest.mark.parametrize(
    ("tree", "rules", "parts", "words"),
    [
        ({"pand": ["A", "A"]}, [], {}, "'A' is in this 'pand' twice"),
        (ALL | {"exclusive": True}, [], {}, "'exclusive' goes with 'pand' or 'por'"),
        (SPARE, [], dict.fromkeys("ABS", {"probability": 0.1}), "no component has a 'life'"),  # noqa: RUF024
        (ALL, [{"sequence": {"members": ["A", "S"]}}], MODES, "'S' has modes"),
        ({"and": [{"spare": ["A", "S.x"]}, {"spare": ["B", "S.y"]}]}, [], MODES, "runs or waits as a whole"),
        ({"and": [{"spare": ["A", "S"]}, {"spare": ["A", "B"]}]}, [], REPAIRED, "same first input"),
        (ALL, [MUTEX, {"induces": {"cause": "S", "fails": "B"}}], REPAIRED, "hold back a failure of 'B'"),
        (ALL, [MUTEX, {"common_cause": {"members": ["A", "B"], "beta": 0.1}}], REPAIRED, "has a common cause"),
        (SPARE, [partial_test("S")], {}, "a test of 'S' with a 'coverage'"),
        (
            {"or": [{"spare": ["A", "B"]}, "S"]},
            [
                partial_test("S"),
                {"proof_test": {"members": "B", "every": 1}},
                {"common_cause": {"members": ["B", "S"], "beta": 0.1}},
            ],
            {},
            "the 'common_cause' of 'B'",
        ),
    ],
)
def test_what_has_no_one_meaning_is_refused_by_name(tree, rules, parts, words):
    with pytest.raises(reliamc.ModelError) as caught:
        system(tree, *rules, **parts)
    [problem] = caught.value.problems
    assert words in problem.message
    assert problem.line


@pytest.mark.parametrize(
    ("tree", "keys", "words"),
    [
        ({"or": [{"spare": ["A", "S"]}, {"and": ["B", "S"]}]}, {}, "the spare 'S' is also joined"),
        ({"spare": [{"or": ["A", "B"]}, {"or": ["S", "B"]}]}, {}, "the spare 'S' is also joined"),
        ({"spare": ["A", "S"]}, {"gates": {"G": {"or": ["B", "S"]}}}, "'B' is no spare, but a gate joins it to one"),
        (ALL, {"S": {"mttf": 1, "dormant": 0.5}}, "'dormant' has no effect"),
        (SPARE, {"A": {"mttf": 1, "dormant": 0.5}}, "'dormant' has no effect"),
    ],
)
def test_a_surprising_speed_gets_a_warning(tree, keys, words):
    assert any(words in warning for warning in system(tree, **keys).warnings)


def test_a_gate_that_competes_for_a_spare_is_in_use():
    rivals = system("G", gates={"G": {"spare": ["A", "S"]}, "H": {"spare": ["B", "S"]}})
    assert not rivals.warnings
    # After the first of A and B, either G runs on the spare or H has it and A is left.
    assert reliamc.exact(rivals).estimate == pytest.approx(1 / 2 + 1)


def test_a_parts_list_can_say_how_fast_a_spare_ages(tmp_path):
    (tmp_path / "parts.csv").write_text("Tag,MTBF,Dormant\nA,1,\nB,0.5,50%\n")
    (path := tmp_path / "pair.yaml").write_text("parts: parts.csv\nfault_tree: {spare: [A, B]}")
    # B is still up when A fails with chance 1/2, and then lasts 1/2.
    assert reliamc.exact(reliamc.load(path)).estimate == pytest.approx(1 + 1 / 4)


def test_an_uncertain_dormancy_reaches_the_answer():
    parts = {"A": {"mttf": 1}, "B": {"mttf": 1, "dormant": "speed"}}
    parameters = {"speed": {"uniform": {"low": 0, "high": 4}}}
    pair = model(parameters=parameters, components=parts, fault_tree={"spare": ["A", "B"]})
    # The mean life is 1 + 1 / (1 + speed).
    assert_within_errors(reliamc.uncertainty(pair, rel_eps=0.03, seed=1, workers=1), 1 + math.log(5) / 4)


def test_the_schema_takes_every_dynamic_key():
    assert reliamc.loads(DYNAMIC).dynamic_tree
    jsonschema.validate(yaml.safe_load(DYNAMIC), json_schema())


def test_a_checkpoint_tells_dynamic_trees_apart(tmp_path):
    def coin(together):
        return {"induces": {"cause": "A", "fails": ["B", "S"], "probability": 0.5, "together": together}}

    pand = {"pand": ["A", "B", "S"]}
    pairs = [
        (system(SPARE), system(SPARE, S={"mttf": 1, "dormant": 0.5})),
        (system(pand), system(pand | {"exclusive": True})),
        (system(pand), system({"por": ["A", "B", "S"]})),
        (system(pand), system({"pand": ["B", "A", "S"]})),
        (system(ALL, MUTEX), system(ALL, {"sequence": MUTEX["mutex"]})),
        (system(pand, coin(True)), system(pand, coin(False))),
    ]
    for number, (first, second) in enumerate(pairs):
        options = {"at": 1, "samples": 256, "seed": 1, "workers": 1, "checkpoint": tmp_path / f"{number}.json"}
        reliamc.mc(first, **options)
        with pytest.raises(reliamc.ReliamcError, match="checkpoint"):
            reliamc.mc(second, **options)
