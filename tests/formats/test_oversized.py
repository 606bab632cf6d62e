"""Files over the limits are refused before they are parsed, and those at the limits are not."""

import json

import pytest

from reliamc.errors import ModelError
from reliamc.formats.problems import Problems
from reliamc.formats.yaml.parsing import refuse_oversized

COMPONENTS = {
    "lines": lambda n: "components:\n" + "".join(f"  C{i}: {{probability: 0.1}}\n" for i in range(n)),
    "blocks": lambda n: "components: # all\n" + "".join(f"  'C{i}':\n    probability: 0.1\n" for i in range(n)),
    "json": lambda n: json.dumps({"components": {f"C{i}": {"probability": 0.1} for i in range(n)}}, indent=1),
}
NODES = {
    "brackets": lambda n: "x: [" + "a, " * n + "]",
    "dashes": lambda n: "x:\n" + "  - a\n" * n,
    "maps": lambda n: "x:\n" + "- {a: b}\n" * (n // 2),
    "empty lists": lambda n: "x: [" + "[], " * (n // 2) + "a, " * (n // 2) + "]",
}


def check(text):
    refuse_oversized(text, Problems("big.yaml"))


@pytest.mark.parametrize("write", COMPONENTS.values(), ids=COMPONENTS)
def test_components(write):
    check(write(100_000))
    with pytest.raises(ModelError, match="100,000 components"):
        check(write(100_001))


@pytest.mark.parametrize("write", NODES.values(), ids=NODES)
def test_nodes(write):
    check(write(999_998))
    with pytest.raises(ModelError, match="1,000,000 nodes"):
        check(write(1_000_002))


@pytest.mark.parametrize("form", ["# [{}]", "x: '[{}]'", 'x: "\\"[{}]"', "x: |\n  a\n\n  [{}]", "x: {}"])
def test_punctuation_in_text_does_not_count(form):
    check(form.format("a," * 1_100_000))
