"""The JSON Schema agrees with the reader."""

import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from oracles import SYSTEMS
from reliamc.errors import ModelError
from reliamc.formats.loading import loads
from reliamc.formats.yaml.schema import json_schema

ROOT = Path(__file__).parents[2]
EXAMPLES = {path.name: path.read_text("utf-8") for path in sorted((ROOT / "systems").glob("*.yaml"))}
PAGES = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("format.md", "repair.md"))
MANUAL = re.findall(r"```yaml\n(.*?)```", PAGES, re.DOTALL)
EXAMPLES |= {f"manual-{i}": text for i, text in enumerate(MANUAL)}
ONE = "components: {A: {probability: 1e-7}}\n"


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(json_schema())


def test_the_schema_is_valid_and_describes_every_key(validator):
    Draft202012Validator.check_schema(validator.schema)
    for model in validator.schema["$defs"].values():
        assert "source" not in model["properties"]
        assert all(field["description"] for field in model["properties"].values())


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_load_and_fit_the_schema(validator, name):
    assert loads(EXAMPLES[name], str(SYSTEMS / name)).warnings == ()
    validator.validate(yaml.safe_load(EXAMPLES[name]))


@pytest.mark.parametrize(
    "text",
    [
        ONE,
        ONE + "diagram: A\ncolour: red",
        ONE + "diagram: A\nfault_tree: A",
        ONE + "diagram: {series: [{or: [A]}]}",
        ONE + "diagram: {series: []}",
        ONE + "fault_tree: {at_least: {of: [A]}}",
        ONE + "diagram: A\ndependencies: [{renewal: {members: A}}]",
        ONE + "diagram: A\ndependencies: [{renewal: {members: A, every: 0}}]",
        ONE + "diagram: A\ndependencies: [{induces: {cause: A, fails: []}}]",
        "components: {A: {probability: 0.1, modes: {x: {probability: 0.1}}}}\ndiagram: A",
        "components: {A: {modes: {x: {probability: 0.1, count: 2}}}}\ndiagram: A",
        "diagram: A",
        "components: {A: {probability: 2}}\ndiagram: A",
        "components: {A: {probability: 1 in 5}}\ndiagram: A",
        "components: {A: {life: {gamma: {shape: 1}}}}\ndiagram: A",
    ],
)
def test_both_refuse(validator, text):
    assert not validator.is_valid(yaml.safe_load(text))
    with pytest.raises(ModelError):
        loads(text)
