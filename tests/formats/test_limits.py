"""The largest legal files load, and one step further is refused."""

import pytest

from reliamc.errors import ModelError
from reliamc.formats.loading import loads

PAIR = "components: {A: {probability: 0.1}, B: {probability: 0.1}}\n"


def nested(levels):
    return PAIR + "fault_tree: " + "{at_least: {k: 1, of: [B, " * levels + "A" + "]}}" * levels


def chain(length, end):
    gates = "".join(f"  g{i}: {{or: [B, g{i + 1}]}}\n" for i in range(length - 1))
    return f"{PAIR}gates:\n{gates}  g{length - 1}: {{or: [B, {end}]}}\nfault_tree: g0"


def counted(count):
    return f"components:\n  C: {{probability: 0.1, count: {count}}}\n"


def refusal(text):
    with pytest.raises(ModelError) as caught:
        loads(text)
    [problem] = caught.value.problems
    return problem.message


def test_nesting():
    assert len(loads(nested(200)).structure.gates) == 200
    assert "more than 200 levels" in refusal(nested(201))
    assert "more than 200 levels" in refusal(PAIR + "diagram: " + "[" * 100_000)


def test_nesting_through_aliases():
    anchors = "".join(f"x-{i + 1}: &n{i + 1} {{not: *n{i}}}\n" for i in range(300))
    assert "more than 200 levels" in refusal(f"{PAIR}x-0: &n0 A\n{anchors}fault_tree: *n300")


def test_a_long_chain_of_named_gates():
    assert len(loads(chain(10_000, "A")).structure.gates) == 10_000


def test_a_long_cycle():
    assert refusal(chain(3000, "g0")).endswith("g2998 -> g2999 -> g0")


def test_components():
    assert len(loads(counted(100_000) + "cut_sets: [[C]]").components) == 100_000
    assert "100,000 components" in refusal(counted(100_000) + "  D: {probability: 0.1}\ncut_sets: [[C, D]]")
    assert "100,000 components" in refusal(counted("1e300") + "cut_sets: [[C, C7]]")


def test_counted_names_cannot_multiply_without_bound():
    assert "1,000,000 inputs" in refusal(counted(10_000) + "cut_sets:\n" + "- [C]\n" * 10_000)


@pytest.mark.parametrize("level", ["[{0}, {0}, {0}]", "{{<<: [{0}, {0}, {0}]}}"])
def test_an_alias_bomb(level):
    levels = "".join(f"x-{i + 1}: &n{i + 1} {level.format(f'*n{i}')}\n" for i in range(40))
    assert "1,000,000 nodes" in refusal("x-0: &n0 {a: b}\n" + levels)


def test_aliases_cannot_multiply_long_text():
    assert "1,000,000 nodes" in refusal(f"x-a: &a {'a' * 10**6}\nx-b: [{'*a, ' * 200}]")


def test_file_size():
    assert "larger than 20 MB" in refusal(b"#" * (20 * 2**20 + 1))


def test_thousands_of_misspelt_names_are_all_reported():
    components = "".join(f"  pump_{i}_a: {{probability: 0.1}}\n" for i in range(3000))
    names = ", ".join(f"pmup_{i}_a" for i in range(3000))
    with pytest.raises(ModelError) as caught:
        loads(f"components:\n{components}diagram: {{series: [{names}]}}")
    assert len(caught.value.problems) == 3000
    assert caught.value.problems[57].message.endswith("did you mean 'pump_57_a'?")
