"""Each mistake gives exactly one message, at its place. In the samples, § marks where that is."""

import pytest

from reliamc.errors import ModelError
from reliamc.formats.loading import load, loads

PARTS = "components:\n  valve: {probability: 0.1}\n  C: {probability: 0.1, count: 3}\n"


def component(body):
    return f"components:\n  A: {body}\ndiagram: A\n"


def life(law):
    return component(f"{{life: {law}}}")


def rate(text):
    return life(f"{{exponential: {{rate: §{text}}}}}")


def problems_of(text):
    with pytest.raises(ModelError) as caught:
        loads(text.replace("§", ""), "m.yaml")
    return caught.value.problems


def marked_places(text):
    return [
        (row, len("".join(pieces[:i])) + 1)
        for row, line in enumerate(text.split("\n"), 1)
        for pieces in [line.split("§")]
        for i in range(1, len(pieces))
    ]


MISTAKES = [
    # Numbers
    (rate("0,5"), "found '0,5'; a number has no comma"),
    (rate("1,000"), "found '1,000'; a number has no comma"),
    (rate("1,000,000"), "found '1,000,000'; a number has no comma"),
    (rate("2,5e-3"), "comma"),
    (rate("0, 5"), "comma"),
    (component("\n    probability: §0,5"), "comma"),
    (rate("1:30"), "colon is not read as hours and minutes"),
    (rate(".nan"), "finite"),
    (rate("-.inf"), "finite"),
    (rate("1e999"), "too large"),
    (rate("1e-999"), "too close to zero"),
    (rate("0x10"), "'rate' must be a number, but found '0x10'"),
    (rate("yes"), "must be a number"),
    (rate("5%"), "must be a rate, but '5%' is a share"),
    (rate("1 000"), "separators"),
    (rate("1/4000"), "arithmetic"),
    (rate("10 h"), "must be a rate, but '10 h' is a time"),
    (rate("[1]"), "found a list"),
    (rate("0"), "'rate' must be greater than 0"),
    (component("{probability: §1.5}"), "between 0 and 1"),
    (component("{probability: 0.1, count: §2.5}"), "whole number"),
    (component("{probability: 0.1, count: §0}"), "at least 1"),
    ("format: §2\n" + PARTS + "diagram: valve", "'format' must be 1"),
    # Distributions
    (life("{§wiebull: {shape: 1, scale: 2}}"), "did you mean 'weibull'?"),
    (life("{weibull: {shape: 1, §scael: 2}}"), "did you mean 'scale'?"),
    (life("{weibull: {shape: 1, §eta: 2}}"), "but has 'shape' and 'eta'"),
    (life("{weibull: §{shape: 1}}"), "a Weibull distribution needs 'scale'"),
    (life("{gamma: §{shape: 2}}"), "needs 'scale', 'rate' or 'lambda'"),
    (life("{exponential: {rate: 1, §mean: 1}}"), "takes 'rate', 'lambda' or 'mean', but has 'rate' and 'mean'"),
    (life("{lognormal: {mu: 1, §sd: 1}}"), "takes 'mu' and 'sigma', or 'mean' and 'sd', or"),
    (life("{lognormal: {median: 1, error_factor: §1}}"), "greater than 1"),
    (life("{exponential: §0.1}"), "must be a map with keys such as rate, lambda or mean"),
    (life("{exponential: {§rate:0.1}}"), "space after the colon"),
    (life("{fixed: 1, §exponential: {rate: 1}}"), "but has 'fixed' and 'exponential'"),
    (life("{§gumbel: {mean: 1, sd: 1}}"), "cannot be a life"),
    (life("{fixed: §-1}"), "negative"),
    (life("{uniform: {low: §-1, high: 1}}"), "negative"),
    (life("{uniform: {low: 2, high: §2}}"), "'high' must be greater than 'low'"),
    (life("{exponential: §{rate: 1e-320}}"), "too large or too small"),
    (life("{weibull: §{shape: 1e-3, scale: 1}}"), "too large or too small"),
    (life("{gamma: §{shape: 1e200, scale: 1e200}}"), "too large or too small"),
    (life("{lognormal: §{mu: 5000, sigma: 1}}"), "too large or too small"),
    (life("{lognormal: §{mean: 1e-200, sd: 1e200}}"), "too large or too small"),
    (life("{normal: §{mean: 1e200, sd: 1e-200}}"), "too large or too small"),
    # Keys
    (component("§{description: pump}"), "a component needs 'life', 'mttf', 'mtbf', 'failure_rate', 'probability'"),
    (component("{life: {fixed: 1}, §probability: 0.1}"), "but has 'life' and 'probability'"),
    (component("{probability: 0.1, description: pump, §spare}"), "comma"),
    (component("{probability: 0.1, §Probability: 0.2}"), "duplicate key 'Probability'"),
    (component("§0.1"), "a component must be a map"),
    (component("{probability: 0.1, §x-note: 1}"), "unknown key 'x-note'"),
    (PARTS + "  §valve: {probability: 0.2}\ndiagram: valve", "duplicate key 'valve', on lines 2 and 4"),
    (PARTS + "§digram: valve", "did you mean 'diagram'?"),
    (PARTS + "§source: book\ndiagram: valve", "unknown key 'source'"),
    ("§" + PARTS, "needs 'diagram', 'fault_tree', 'cut_sets' or 'event_tree'"),
    ("§diagram: valve", "needs 'components'"),
    ("components: §{}\ndiagram: valve", "cannot be empty"),
    ("components: §[valve]\ndiagram: valve", "must be a map from names"),
    (PARTS + "diagram: valve\n§fault_tree: valve", "but has 'diagram' and 'fault_tree'"),
    (PARTS + "§blocks: {b: valve}\nfault_tree: b", "'blocks' goes with 'diagram'"),
    ("kind: §sytem\n" + PARTS + "diagram: valve", "did you mean 'system'?"),
    ("kind: §markov\nstates: [up, down]", "'kind' must be"),
    ("name: §[a]\n" + PARTS + "diagram: valve", "'name' must be text"),
    # Names
    (PARTS + "diagram: {series: [§vlave]}", "unknown name 'vlave'; did you mean 'valve'?"),
    (PARTS + "diagram: §VALVE", "did you mean 'valve'?"),
    (PARTS + "diagram: §C4", "the copies of 'C' are 'C1' to 'C3'"),
    (PARTS + "cut_sets: [[C1, §vlave]]", "did you mean 'valve'?"),
    (PARTS + "blocks: {spare: §vlave}\ndiagram: C1", "did you mean 'valve'?"),
    (PARTS + "  §C2: {probability: 0.1}\ndiagram: C2", "'C2' is both a component and a copy of 'C' (line 3)"),
    (PARTS + "blocks: {§valve: C1}\ndiagram: valve", "both a block and a component (line 2)"),
    (PARTS + "gates: {§C1: valve}\nfault_tree: valve", "both a gate and a copy of 'C'"),
    ("components:\n  A: {probability: 0.1, count: §x}\ndiagram: {k_of_n: {k: 3, of: [A, A7]}}", "'count'"),
    # Structures
    (PARTS + "diagram: §C", "'C' stands for 3 copies"),
    (PARTS + "fault_tree: {not: §C}", "'C' stands for 3 copies"),
    (PARTS + "diagram: {k_of_n: {k: §4, of: [C]}}", "between 1 and 3"),
    (PARTS + "fault_tree: {at_least: {k: §0, of: [C]}}", "at least 1"),
    (PARTS + "fault_tree: {at_least: §{of: [C]}}", "'at_least' needs 'k'"),
    (PARTS + "diagram: {k_of_n: {k: 2, of: [C, §C2]}}", "'C2' is in this 'k_of_n' twice"),
    (PARTS + "fault_tree: {at_least: {k: 2, of: [valve, C1, §valve]}}", "twice"),
    (PARTS + "fault_tree: {§xor: [C]}", "exactly 2 inputs, but has 3"),
    ("components: {A: {life: {fixed: 1}}}\nfault_tree: {§not: A}", "'not' is only for"),
    (PARTS + "diagram: {series: §[]}", "empty list"),
    (PARTS + "diagram: {series: §valve}", "'series' needs a list"),
    (PARTS + "diagram: §[valve]", "expected a name or a map with series"),
    (PARTS + "diagram: {§and: [valve]}", "expected series, parallel"),
    (PARTS + "diagram: {series: [valve], §parallel: [C]}", "but has 'series' and 'parallel'"),
    (PARTS + "cut_sets: §[]", "empty list"),
    (PARTS + "cut_sets: [[valve], §[]]", "empty list"),
    (PARTS + "cut_sets: [[C1], §valve]", "needs a list"),
    (PARTS + "cut_sets: [[§{or: [C]}]]", "must hold a name"),
    (PARTS + "gates:\n  a: {or: [b]}\n  b: c\n  c: {and: [C, §a]}\nfault_tree: a", "a -> b -> c -> a"),
    (PARTS + "blocks: {a: §a}\ndiagram: valve", "cycle: a -> a"),
    # YAML
    ("components:\n§\tA: {probability: 0.1}\ndiagram: A", "indented with a tab"),
    ("components:\n  A:\n    probability: 0.1\n  §\tcount: 2\ndiagram: A", "indented with a tab"),
    ("diagram: {series: [A§}\n", "the '[' on line 1 is not closed"),
    ("name: Plant§: north\n", "in quotes"),
    (PARTS + "diagram: valve\n---\n§name: other", "second YAML document"),
    (PARTS + "diagram: §!!python/name:math.pi ''", "tag '!!python/name:math.pi' is not allowed"),
    (life("§!include law.yaml"), "tag '!include' is not allowed"),
    ("x-law: &wear {fixed: 1}\n" + life("§*waer"), "did you mean 'wear'?"),
    (PARTS + "diagram: &top {series: [§*top]}", "inside its own anchor"),
    (component("{<<: §3}"), "'<<' merges maps"),
    ("x-p: &p {probability: §2}\ncomponents: {A: *p, B: *p}\ndiagram: A", "between 0 and 1"),
    ("components: {§[A]: {probability: 0.1}}\ndiagram: A", "a key must be a name"),
    ("§```yaml\nname: a\n```", "Markdown code fence"),
    (PARTS + "§notes: none\ndiagram: valve", "unknown key 'notes'"),
    ("§- a\n- b", "a model is a map"),
    ("name: a§\x01b", "not a text file"),
]


@pytest.mark.parametrize(("text", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_one_mistake_gives_one_message_at_its_place(text, words):
    [(line, column)] = marked_places(text)
    [problem] = problems_of(text)
    assert str(problem).startswith(f"m.yaml:{line}:{column}: ")
    assert words in problem.message


def test_all_mistakes_come_at_once_in_file_order():
    text = (
        "diagram: {§seires: [§vlave, {k_of_n: {k: §two, of: [§pmup, fan]}}, fan2]}\n"
        "§colour: red\n"
        "components:\n"
        "  valve: {life: {weibull: {shape: §1,5, scale: §2,5}}}\n"
        "  pump: {life: {§gumbel: {mean: 1, sd: 1}}}\n"
        "  fan: {probability: §7, §cuont: 2}\n"
        "  §pump: {probability: 0.1}\n"
    )
    assert [(problem.line, problem.column) for problem in problems_of(text)] == marked_places(text)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"# only a comment\n---\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not a text file"),
        (b"\x81\x8d", "not a text file"),
        (b"\xff\xfea", "not a text file in UTF-16"),
    ],
)
def test_a_file_without_a_model(tmp_path, content, words):
    path = tmp_path / "m.yaml"
    path.write_bytes(content)
    with pytest.raises(ModelError, match=rf"m\.yaml.*{words}"):
        load(path)


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(ModelError, match=r"missing\.yaml: no such file"):
        load(tmp_path / "missing.yaml")
    with pytest.raises(ModelError, match="it is a folder"):
        load(tmp_path)
