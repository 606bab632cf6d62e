import pytest

from reliamc.errors import ModelError
from reliamc.formats.loading import loads

MODEL = """
x-part: &part {probability: 0.1}
Components:
  A: &a {Probability: 0.1}
  B: *a
  Kühler.1: {<<: *part}
  life: *part
fault_tree: {or: [A, B, Kühler.1, life]}
dependencies:
  - induces: {cause: A, fails: [B], probability: 0.5}
"""


def lives(text=MODEL, **settings):
    return {each.name: each.life for each in loads(text, **settings).components}


@pytest.mark.parametrize("name", ["A", "B", "Kühler.1", "life"])
def test_only_the_place_named_changes(name):
    before, after = lives(), lives(overrides={f"components.{name}.PROBABILITY": 0.3})
    assert [each for each in before if before[each] != after[each]] == [name]


def test_an_item_of_a_list():
    changed = loads(MODEL, overrides={"dependencies.0.induces.probability": "0.25"})
    assert changed.dependencies == loads(MODEL.replace("0.5", "0.25")).dependencies


@pytest.mark.parametrize("value", ["{probability: 0.1, count: 2}", {"probability": 0.1, "count": 2}])
def test_a_whole_map(value):
    assert {"life1", "life2"} < set(lives(overrides={"components.life": value}))


def test_a_key_that_the_file_leaves_out():
    assert loads(MODEL, overrides={"name": "What if"}).name == "What if"


@pytest.mark.parametrize(
    ("path", "value", "says"),
    [
        ("component.A.probability", 0.2, "did you mean 'Components'?"),
        ("components.lfie.probability", 0.2, "did you mean 'life'?"),
        ("components.a.probability", 0.2, "did you mean 'A'?"),
        ("components.A.probabilty", 0.2, "did you mean 'probability'?"),
        ("components.A.probability", 2, "between 0 and 1"),
        ("components.A.probability.x", 0.2, "no 'x' inside"),
        ("components..A", 0.2, "single dots"),
        ("components.A", "{probability: 1", "cannot set components.A"),
        ("dependencies.1.induces", 0.2, "from 0 to 0"),
        ("x-part.probability", 0.2, "aliases"),
    ],
)
def test_mistakes(path, value, says):
    with pytest.raises(ModelError) as caught:
        loads(MODEL, overrides={path: value})
    assert says in str(caught.value)
