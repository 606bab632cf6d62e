import json
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_trees import EXPONENTIAL, dynamic_trees

import reliamc
from reliamc.cli import main

RULES = Path(__file__).parent / "rules"
AB = "components: {A: {mttf: 1}, B: {mttf: 2}}\n"
BOTH = "fault_tree: {and: [A, B]}\n"


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("converted")

    def through(text, *formats):
        """Take a text in the first format through the others, and return the last conversion and its model."""
        for source, target in pairwise(formats):
            (path := folder / f"model.{source}").write_text(text, encoding="utf-8")
            text = (conversion := reliamc.convert(path, to=target)).text
        return conversion, reliamc.loads(text, f"model.{formats[-1]}")

    return through


def chance(model):
    return reliamc.exact(model, at=1).estimate


@pytest.mark.parametrize("path", sorted(RULES.glob("*.dft")), ids=lambda path: path.stem)
def test_the_rules_come_back_the_same(path, converted):
    before, (_, after) = reliamc.load(path), converted(path.read_text(), "dft", "yaml", "dft")
    assert (after.components, after.structure) == (before.components, before.structure)
    assert len(after.dependencies) == len(before.dependencies)


@settings(max_examples=15)
@given(dynamic_trees(EXPONENTIAL, most_events=5))
def test_random_trees_keep_their_answer(converted, tree):
    text = json.dumps(tree.keys())
    expected = chance(reliamc.loads(text))
    assert chance(converted(text, "yaml", "dft")[1]) == pytest.approx(expected, rel=1e-6, abs=1e-12)
    assert chance(converted(text, "yaml", "dft", "yaml")[1]) == pytest.approx(expected, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(("gates", "expected"), [("G wsp A S; H wsp B S;", 1 + 1), ("H wsp B S; G wsp A S;", 1)])
def test_the_order_of_serving_is_kept(gates, expected, converted):
    """C fails both primaries in one step, and the gate that comes first takes the spare."""
    text = f"toplevel G; {gates} A or C; B or C; C lambda=1 dorm=0; S lambda=1 dorm=0;"
    for formats in (("dft", "yaml"), ("dft", "yaml", "dft")):
        assert reliamc.exact(converted(text, *formats)[1]).estimate == pytest.approx(expected)


def test_each_format_keeps_its_own_default_of_dormancy(converted):
    _, hot = converted("toplevel T; T wsp A B; A lambda=1; B lambda=1;", "dft", "yaml")
    _, cold = converted(AB + "fault_tree: {spare: [A, B]}", "yaml", "dft")
    assert [reliamc.exact(each).estimate for each in (hot, cold)] == pytest.approx([1 / 2 + 1, 1 + 2])


def test_every_life_comes_back(converted):
    events = "A lambda=3 phases=2 repair=7; B shape=2 rate=3; C mean=-1 stddev=.5; D prob=.1; E lambda=0;"
    text = f"toplevel T; T vot2 A B C D E; {events}"
    assert converted(text, "dft", "yaml", "dft")[1].components == reliamc.loads(text, "x.dft").components


@settings(max_examples=15)
@given(st.lists(st.text("a é\"';/*=[#:_1\\", min_size=1, max_size=4).filter(str.strip), min_size=3, unique=True))
def test_any_names(converted, names):
    components = {name.strip(): {"probability": 0.5} for name in names}
    text = json.dumps({"components": components, "fault_tree": {"and": list(components)}})
    _, model = converted(text, "yaml", "dft", "yaml")
    assert reliamc.exact(model).estimate == pytest.approx(0.5 ** len(components))


def test_names_of_a_galileo_file_are_kept(converted):
    names = ["no", "a: b", "1e3", "#x", "[y]", "*z", "x-1", "\\"]
    quoted = [f'"{name}"' for name in names]
    text = f"toplevel T; T and {' '.join(quoted)};" + "".join(f"{name} prob=.5;" for name in quoted)
    for target in ("yaml", "xml"):
        assert [each.name for each in converted(text, "dft", target)[1].components] == names


def test_static_trees_pass_through_open_psa(converted):
    text = "toplevel T; T vot2 A G C; G or A B; A lambda=1; B shape=2 rate=3; C prob=.1;"
    assert chance(converted(text, "dft", "xml", "dft")[1]) == pytest.approx(chance(reliamc.loads(text, "x.dft")))


@pytest.mark.parametrize(
    "structure",
    [
        "fault_tree: {at_least: {k: 2, of: [A, {or: [A]}, B]}}",
        "fault_tree: A",
        "diagram: {network: {from: s, to: t, links: [[s, t, A], [s, t, B]]}}",
        BOTH + "dependencies: [induces: {cause: A, fails: [B], probability: 0.3}]",
        BOTH + "dependencies: [sequence: {members: [B, A]}]",
    ],
)
def test_models_without_dynamic_gates(structure, converted):
    assert chance(converted(AB + structure, "yaml", "dft")[1]) == pytest.approx(chance(reliamc.loads(AB + structure)))


def test_what_changes_is_warned_of(converted):
    text = """time_unit: h
parameters: {rate: {uniform: {low: 1, high: 3}}}
components: {Pump A: {failure_rate: rate}, B: {failure_rate: 24/d, dormant: 0.5}}
fault_tree: {spare: [Pump A, B]}"""
    conversion, model = converted(text, "yaml", "dft")
    for words in ("Pump A -> Pump_A", "at their means: 'rate'", "unit: h"):
        assert words in " ".join(conversion.warnings)
    assert reliamc.exact(model).estimate == pytest.approx(1 / 2 + 2 / 2.5)


@pytest.mark.parametrize(
    ("text", "formats", "words"),
    [
        (AB + BOTH + "dependencies: [standby: {members: [A, B]}]", "yaml dft", "'standby'"),
        (AB + BOTH + "dependencies: [renewal: {members: [A], every: 1}]", "yaml dft", "'renewal'"),
        (AB + BOTH + "dependencies: [induces: {cause: A, fails: [B], chain: false}]", "yaml dft", "chain: false"),
        (AB + BOTH + "dependencies: [proof_test: {members: [A], every: 1, coverage: 0.5}]", "yaml dft", "proof_test"),
        ("components: {A: {mttf: 1, repair: {fixed: 1}}}\nfault_tree: A", "yaml dft", "not exponential"),
        ("components: {A: {mttf: 1, mttr: 1, restoration: 0.5}}\nfault_tree: A", "yaml dft", "'restoration'"),
        ("components: {A: {life: {gamma: {shape: 1.5, scale: 1}}}}\nfault_tree: A", "yaml dft", "no whole number"),
        ("components: {A: {life: {fixed: 1}}}\nfault_tree: A", "yaml dft", "a fixed life"),
        ("components: {A: {modes: {m: {mttf: 1}}}}\nfault_tree: A", "yaml dft", "'modes'"),
        ("components: {A: {probability: 0.1}}\nfault_tree: {not: A}", "yaml dft", "'not'"),
        ("components: {A: {mttf: 1}}\ndemand: 1\ndiagram: A", "yaml dft", "'capacity'"),
        (AB + "fault_tree: {pand: [A, B]}", "yaml xml", "'pand'"),
        (AB + BOTH + "dependencies: [mutex: {members: [A, B]}]", "yaml xml", "'mutex'"),
        ("toplevel T; T wsp A B; A lambda=1; B lambda=1;", "dft xml", "'spare' .in 'T'"),
        ("toplevel A; A lambda=1 phases=2;", "dft xml", "a gamma life"),
        ("toplevel T; T wsp A B; A prob=.1; B prob=.1;", "dft yaml", "where an event has a life"),
    ],
)
def test_what_the_other_format_cannot_say_is_refused_by_name(text, formats, words, converted):
    with pytest.raises(reliamc.UnsuitableError, match=words):
        converted(text, *formats.split())


def test_a_folder_of_galileo_files(tmp_path):
    for line in (["convert", RULES, "--to", "yaml", "-o", tmp_path], ["validate", RULES, tmp_path]):
        with pytest.raises(SystemExit, match="0"):
            main(list(map(str, line)))
    assert sorted(each.stem for each in tmp_path.glob("*.yaml")) == sorted(each.stem for each in RULES.glob("*.dft"))
