import json
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import reliamc
from oracles import LAWS, NAMES, chances, exponential, failure_probability, trees
from reliamc.cli import main
from reliamc.formats.conversion import convert
from reliamc.formats.openpsa.outline import Outline
from reliamc.formats.openpsa.to_xml import to_xml
from reliamc.formats.openpsa.written_numbers import WrittenNumbers
from reliamc.model.kinds import Component

seeded = settings(
    derandomize=True, deadline=None, max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
AWKWARD = ["a b", "a_b", "a.b", "010", "NO", "no", "-x--y-", "泵", "Kühler", 'q"<&\\', "G1", "G 1", "a: #b", "tab\tbed"]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(**keys):
    Path("model.yaml").write_text(json.dumps(keys), encoding="utf-8")
    return convert("model.yaml", output="model.xml")


def both_ways():
    return reliamc.load("model.xml"), reliamc.loads(convert("model.xml").text)


def with_chances(values, names=NAMES):
    return {name: {"probability": p} for name, p in zip(names, values, strict=True)}


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code or 0


@seeded
@given(trees(coherent=False), chances())
def test_round_trips_keep_the_probability(tree, values):
    export(components=with_chances(values), fault_tree=tree)
    for model in both_ways():
        assert reliamc.exact(model).estimate == pytest.approx(failure_probability(tree, values))


@seeded
@given(trees(coherent=False), chances())
def test_scram_agrees_on_probabilities(scram, tree, values):
    export(components=with_chances(values), fault_tree=tree)
    assert failure_probability(tree, values) == scram("model.xml")


@seeded
@given(trees(), st.lists(st.sampled_from(LAWS[:4]), min_size=len(NAMES), max_size=len(NAMES)))
def test_lives_survive_and_scram_agrees(scram, tree, laws):
    export(components={name: {"life": law} for name, (law, _) in zip(NAMES, laws, strict=True)}, fault_tree=tree)
    truth = failure_probability(tree, [law.cdf(0.9) for _, law in laws])
    assert truth == scram("model.xml", 0.9)
    for model in both_ways():
        assert set(model.components) <= set(reliamc.load("model.yaml").components)
        assert reliamc.exact(model, at=0.9).estimate == pytest.approx(truth)


def test_names_and_descriptions_come_back(scram):
    components = {name: {"probability": 0.1, "description": f"The {name}\n<one>"} for name in AWKWARD}
    blocks = {"left side": {"parallel": AWKWARD[:2]}}
    heading = {"name": "1st plant", "description": "All of it", "time_unit": "days"}
    written = export(**heading, components=components, blocks=blocks, diagram={"series": ["left side", *AWKWARD[2:]]})
    assert "a b -> a_b_2" in written.warnings[0]
    original = reliamc.load("model.yaml")
    for model in both_ways():
        assert replace(model, file=original.file) == original
    assert '"left side": {and: ["a b", a_b]}' in convert("model.xml").text
    assert scram("model.xml") == 1 - 0.99 * 0.9 ** (len(AWKWARD) - 2)


BRIDGE = [["s", "u", "A"], ["s", "v", "B"], ["u", "t", "C"], ["v", "t", "D"], ["u", "v", "E"]]


@pytest.mark.parametrize(
    ("diagram", "truth"),
    [
        ({"network": {"from": "s", "to": "t", "junctions": ["u", "v"], "links": BRIDGE}}, 0.02152),
        ({"k_of_n": {"k": 3, "of": ["A", {"series": ["A"]}, "B", "C"]}}, 0.109),
        ("A", 0.1),
    ],
)
def test_networks_double_votes_and_lone_components(diagram, truth, scram):
    export(components=with_chances([0.1] * 6), blocks={"whole": diagram}, diagram="whole")
    assert truth == scram("model.xml")
    for model in both_ways():
        assert reliamc.exact(model).estimate == pytest.approx(truth)


def test_a_long_chain_of_gates_keeps_its_names():
    gates = {f"g{i}": {"or" if i % 2 else "and": [NAMES[i % 6], f"g{i + 1}"]} for i in range(3000)}
    export(components=with_chances([0.1] * 6), gates=gates | {"g3000": {"or": ["A", "B"]}}, fault_tree="g0")
    assert "g2999: {or: [F, g3000]}" in convert("model.xml").text
    assert both_ways()[1].structure == reliamc.load("model.yaml").structure


def test_what_yaml_cannot_hold_is_reported():
    Path("m.xml").write_text(
        """<opsa-mef><define-fault-tree name="T">
        <define-gate name="top"><label>No flow</label><or><event name="A"/><event name="B"/><event name="g"/></or>
        </define-gate><define-gate name="g"><event name="H"/></define-gate><define-house-event name="H"/>
        <define-basic-event name="A"><float value="0.5"/></define-basic-event>
        <define-basic-event name="B"><float value="0.5"/></define-basic-event></define-fault-tree></opsa-mef>"""
    )
    converted = convert("m.xml")
    assert "top: {or: [A, B]}  # No flow" in converted.text
    assert [warning.split()[-1] for warning in converted.warnings] == ["'g'", "events"]
    assert "<label>No flow</label>" in convert("m.xml", to="xml").text


@pytest.mark.parametrize("law", [*(law for law, _ in LAWS[4:]), {"fixed": 2}])
def test_other_laws_are_refused_by_name(law):
    with pytest.raises(reliamc.UnsuitableError, match=rf"a {next(iter(law))} life \(in 'A'\)"):
        export(components={"A": {"life": law}}, diagram="A")
    assert not Path("model.xml").exists()


def test_a_field_that_the_writer_does_not_know_is_refused():
    @dataclass(frozen=True)
    class Painted(Component):
        colour: int | None = None

    system = reliamc.loads("{components: {A: {probability: 0.1}}, diagram: A}")
    painted = replace(system, components=(Painted("A", system.lives[0], colour=0),))
    with pytest.raises(reliamc.UnsuitableError, match=r"'colour' \(in 'A'\)"):
        to_xml(Outline(painted, system.structure, {}, ()), WrittenNumbers())


def test_commands(capsys):
    export(components={"A": {"life": exponential(0.5)}}, diagram="A")
    assert run("convert", "model.yaml") == 0
    assert capsys.readouterr().out == Path("model.xml").read_text()
    assert run("convert", "model.xml", "-o", "back.yaml") == 0
    assert "rate: 0.5" in Path("back.yaml").read_text()
    assert sorted(path.name for path in Path().iterdir()) == ["back.yaml", "model.xml", "model.yaml"]
    Path("more.xml").write_text(
        '<opsa-mef><define-fault-tree name="M"><define-gate name="X"><event name="A"/></define-gate>'
        "</define-fault-tree></opsa-mef>"
    )
    assert run("exact", "more.xml", "--with", "model.xml", "--top", "X", "--format", "json") == 0
    assert json.loads(capsys.readouterr().out)["estimate"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("exact model.yaml --top A", "--top applies only to Open-PSA"),
        ("convert model.yaml --with model.xml", "--with applies only to Open-PSA"),
        ("validate model.xml --with absent.xml", "absent.xml: error: no such file"),
        ("convert model.yaml --to yaml", "in YAML already"),
        ("convert model.xml --to yaml -o out.xml", "conflicts with the suffix"),
        ("convert model.xml -o model.xml", "would be overwritten"),
        ("convert model.yaml -o absent/out.xml", "cannot write absent/out.xml"),
    ],
)
def test_bad_usage(line, message, capsys):
    export(components={"A": {"probability": 0.5}}, diagram="A")
    assert run(*line.split()) == 2
    out, err = capsys.readouterr()
    assert (out, message in err) == ("", True), err
