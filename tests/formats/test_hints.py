"""A hint never changes the meaning: a keyword is suggested only for a slip of spelling."""

import pytest

from reliamc import ModelError, loads
from reliamc.expressions.tree import FUNCTIONS
from reliamc.formats.openpsa.values import ARITIES
from reliamc.formats.yaml.schema import json_schema
from reliamc.wording import nearest

KEYWORDS = {key for definition in json_schema()["$defs"].values() for key in definition["properties"]}
QUANTITIES = {"mttf", "unreliability", "unavailability", "probability", "expectation", "estimate"}
CONNECTIVES = {"and", "or", "atleast", "not", "nand", "nor", "xor", "iff", "imply"}


def component(body):
    return f"components: {{A: {{{body}}}}}\ndiagram: A"


def tree(gate):
    return f"components: {{A: {{probability: 0.1, count: 2}}}}\nfault_tree: {{{gate}}}"


def only_message(text, **options):
    with pytest.raises(ModelError) as caught:
        loads(text, **options)
    [problem] = caught.value.problems
    return problem.message


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("probabilty", "probability"),
        ("porbabilty", "probability"),
        ("Fault-Tree", "fault_tree"),
        ("kofn", "k_of_n"),
        ("adn", "and"),
        ("lfie", "life"),
        ("unreliabilty", "unreliability"),
    ],
)
def test_a_slip_gets_its_keyword(typed, meant):
    assert nearest(typed, KEYWORDS | QUANTITIES) == meant


@pytest.mark.parametrize(
    ("words", "valid"),
    [
        ("unreliability sand nand nor zeta theta path_sets at_most undirected inactive constraints", KEYWORDS),
        ("shale medan weibull3 causes", KEYWORDS),
        ("reliability reliabilty ureliability availability mtbf mttr mttfd", QUANTITIES),
        ("sinh cosh tanh asin acos atan sign log2 log1p exp2 expm1 cbrt", FUNCTIONS),
        ("asinh acosh atanh atan2 coth log2 median", ARITIES),
        ("pand por xnor nimply atmost", CONNECTIVES),
    ],
)
def test_another_word_gets_none(words, valid):
    assert {word: guess for word in words.split() if (guess := nearest(word, valid))} == {}


@pytest.mark.parametrize("valid", [KEYWORDS, QUANTITIES, CONNECTIVES, set(FUNCTIONS), set(ARITIES)])
def test_no_keyword_is_taken_for_another(valid):
    # A word and its plural, such as 'spare' and 'spares', are never keys of one map.
    others = {word: valid - {word, f"{word}s", word.removesuffix("s")} for word in valid}
    assert {word: guess for word in valid if (guess := nearest(word, others[word]))} == {}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (component("unreliability: 99"), "chance of failing"),  # and the value is not checked as a probability
        (component("availability: 0.99"), "follows from 'life' and 'repair'"),
        (component("FIT: 100"), "'failure_rate: 120 FIT'"),
        (component("life: {exponential: {median: 5}}"), "divided by ln 2"),
        (component("life: {weibull: {shape: 2, rate: 5}}"), "exp(-(t / scale)^shape)"),
        (component("life: {normal: {mean: 2, variance: 5}}"), "square root"),
        (component("life: {fixed: 2 days}"), "set 'time_unit'"),
        (component("life: {fixed: 1 000 h}"), "without separators"),
        (component("life: {exponential: {rate: 1e-6/h}}"), "'time_unit'"),
        (component("life: {exponential: {rate: 2%/year}}"), "'time_unit'"),
        (component("life: {fixed: 1 1/2}"), "write the result"),
        (component("probability: 5 pct"), "'0.05' or '5%'"),
        (tree("wsp: [A, unchecked]"), "write 'spare'"),
        (tree("mutex: [A]"), "goes under 'dependencies'"),
        (component("dorm: 0.5"), "is 'dormant'"),
        (tree("nor: [A]"), "'{not: {or: [...]}}'"),
        (tree("at_most: {k: 1, of: [A]}"), "expected or, and, at_least, not, xor, pand, por, spare, count"),
    ],
)
def test_a_term_of_the_field_gets_what_to_write(text, words):
    message = only_message(text)
    assert words in message
    assert "did you mean" not in message


def test_the_path_of_an_override_follows_the_same_rule():
    message = only_message(component("probability: 0.1"), overrides={"components.A.reliability.mean": 1})
    assert message.endswith("there is no key 'reliability' here")
