"""A gate that expresses redundancy gets a warning if it has only one input."""

from pathlib import Path

import pytest

from oracles import SYSTEMS
from reliamc import convert, generate, load, loads

PARTS = "components: {pump: {probability: 0.1, count: 2}, motor: {probability: 0.2, count: 2}}\n"
BLOCK = PARTS + "blocks: {train: {series: [pump, motor]}}\ndiagram: "
GATE = PARTS + "gates: {train: {or: [pump, motor]}}\nfault_tree: "


@pytest.mark.parametrize(
    ("text", "place", "keyword", "meaning"),
    [
        (BLOCK + "{parallel: [train]}", "3:11", "parallel", "'train'"),
        (BLOCK + "{parallel: [train, train]}", "3:11", "parallel", "'train'"),
        (BLOCK + "{parallel: [{series: [train]}]}", "3:11", "parallel", "the 'series' in it"),
        (BLOCK + "{k_of_n: {k: 1, of: [train]}}", "3:11", "k_of_n", "'train'"),
        (GATE + "{and: [train]}", "3:14", "and", "'train'"),
        (GATE + "{at_least: {k: 1, of: [train]}}", "3:14", "at_least", "'train'"),
    ],
)
def test_a_block_without_a_count_is_not_copied(text, place, keyword, meaning):
    [warning] = loads(text, "m.yaml").warnings
    assert warning.startswith(f"m.yaml:{place}: this '{keyword}' has only one input")
    assert f"means just {meaning}; for redundant trains, give the named block or gate a 'count'" in warning


def test_a_single_component():
    [warning] = loads("components: {A: {probability: 0.1}}\ndiagram: {parallel: [A]}").warnings
    assert warning.endswith("means just 'A'")


@pytest.mark.parametrize(
    "text",
    [
        PARTS + "diagram: {series: [{parallel: [pump]}, {k_of_n: {k: 1, of: [motor]}}]}",
        BLOCK + "{series: [train]}",
        GATE + "{or: [train]}",
        PARTS + "cut_sets: [[pump1], [pump2, motor]]",
    ],
)
def test_no_warning(text):
    assert loads(text).warnings == ()


@pytest.mark.parametrize("gate", ["<and>{0}</and>", '<atleast min="1">{0}</atleast>', "<and>{0}{0}</and>"])
def test_open_psa_and_its_conversion_do_not_warn(gate, tmp_path):
    formula = gate.format('<event name="A"/>')
    events = "".join(f'<define-basic-event name="{name}"><float value="0.1"/></define-basic-event>' for name in "AB")
    tree = f'<define-gate name="top"><or>{formula}<event name="B"/></or></define-gate>{events}'
    path = tmp_path / "m.xml"
    path.write_text(f'<opsa-mef><define-fault-tree name="T">{tree}</define-fault-tree></opsa-mef>')
    assert load(path).warnings == ()
    assert loads(convert(path).text).warnings == ()


@pytest.mark.parametrize("structure", ["bridged", "series-parallel", "series", "parallel"])
@pytest.mark.parametrize("size", [1, 2, 3, 12])
def test_generated_systems_do_not_warn(structure, size):
    for seed in range(5):
        assert loads(generate(components=size, structure=structure, seed=seed)).warnings == ()


@pytest.mark.parametrize("path", sorted(Path(SYSTEMS).glob("*.yaml")), ids=lambda path: path.stem)
def test_the_examples_do_not_warn(path):
    assert load(path).warnings == ()
