import math
import random
import re

import pytest
from mef_text import (
    CHANCES,
    TIME,
    A,
    B,
    C,
    collect,
    define,
    end,
    event_tree,
    initiator,
    plant,
    ref,
    refusal,
    set_house,
    split,
    tag,
)

import reliamc
from oracles import subsets

H, K = ref("house-event", "H"), ref("house-event", "K")
FALSE = tag("constant", value="false")
EVENTS = CHANCES | {"D": 0.3, "E": 0.2, "R": 0.5, "S": 0.6}
RANDOM_TREES = 8


def probability(text, at=None, **options):
    return reliamc.exact(reliamc.loads(text, **options), at=at).estimate


def model(formula, *more, **values):
    tree = define(
        "fault-tree", "FT", define("gate", "top", formula), define("house-event", "H"), define("house-event", "K")
    )
    return plant(tree, *more, **EVENTS | values)


def phase(name, fraction, *instructions):
    return define("phase", name, *instructions, **{"time-fraction": fraction})


TRAINS = tag("and", tag("or", H, A), tag("or", K, B))
OUTAGES = define(
    "alignment", "Year", phase("One", 0.1, set_house("H")), phase("Run", 0.7), phase("Two", 0.2, set_house("K"))
)


def test_the_answer_is_the_mean_over_the_phases(scram_report, tmp_path):
    (path := tmp_path / "m.xml").write_text(text := model(TRAINS, OUTAGES))
    found = dict(re.findall(r'<sum-of-products [^>]*phase="(\w+)"[^>]*probability="([^"]+)"', scram_report(path)))
    each = {name: probability(text, overrides={"phase": name}) for name in ("One", "Run", "Two")}
    assert each == pytest.approx({name: float(value) for name, value in found.items()})
    assert probability(text) == pytest.approx(0.1 * 0.25 + 0.7 * 0.025 + 0.2 * 0.1)


def test_phases_do_not_shorten_the_mission():
    text, failed = model(TRAINS, OUTAGES, A=tag("exponential", 0.1, TIME)), -math.expm1(-1)
    assert probability(text, at=10) == pytest.approx(0.1 * 0.25 + 0.7 * failed * 0.25 + 0.2 * failed)
    assert any("SCRAM multiplies" in warning for warning in reliamc.loads(text).warnings)


def test_a_phase_may_set_a_parameter():
    year = define("alignment", "Year", phase("Dry", 0.75), phase("Wet", 0.25, tag("set-parameter", 0.5, name="p")))
    text = model(tag("and", A, B), year, define("parameter", "p", 0.1), A=ref("parameter", "p"))
    assert probability(text) == pytest.approx((0.75 * 0.1 + 0.25 * 0.5) * 0.25)
    assert reliamc.cutsets(reliamc.loads(text, overrides={"phase": "Wet"})).cut_sets == (("A", "B"),)


def test_phases_are_the_first_fork_of_an_event_tree():
    text = model(
        TRAINS, OUTAGES, initiator(), event_tree(collect(2) + split("F", ref("gate", "top"), end("ok"), end("bad")))
    )
    [event] = reliamc.loads(text).events
    assert (event.barriers, event.frequency) == (("Year", "F"), 2)
    assert probability(text, outcome="bad") == pytest.approx(0.0625)


def test_one_of_several_alignments_is_chosen():
    text = model(TRAINS, OUTAGES, define("alignment", "Refit", phase("Both", 1, set_house("H"))))
    assert "several alignments: 'Year', 'Refit'" in refusal(text)
    assert probability(text, overrides={"alignment": "Refit"}) == probability(text, overrides={"phase": "Both"}) == 0.25
    with pytest.raises(reliamc.OptionError, match="no phase 'Three'; the model has 'One'"):
        reliamc.loads(text, overrides={"phase": "Three"})
    assert probability(model(A, OUTAGES)) == pytest.approx(0.1)


def substitution(name, hypothesis, target, *sources):
    events = [ref("basic-event", each) for each in hypothesis]
    parts = [tag("hypothesis", tag("and", *events) if len(events) > 1 else events[0])]
    parts += [tag("source", *(ref("basic-event", each) for each in sources))] if sources else []
    return define("substitution", name, *parts, tag("target", target if "<" in target else ref("basic-event", target)))


def random_cut_sets(rng):
    cut_sets = {frozenset(rng.sample("ABCDE", rng.randint(2, 3))) for _ in range(4)} | {
        frozenset("AB"),
        frozenset("CD"),
    }
    terms = sorted(tag("and", *(ref("event", name) for name in sorted(each))) for each in cut_sets)
    gates = [define("gate", f"G{n}", term) for n, term in enumerate(terms)]
    return tag("or", *(ref("gate", f"G{n}") for n in range(len(terms)))), define("fault-tree", "Terms", *gates)


@pytest.mark.parametrize("seed", range(RANDOM_TREES))
def test_scram_agrees_on_declarative_substitutions(seed, scram_report, tmp_path):
    rng = random.Random(seed)
    rules = [substitution("Never", rng.sample("ABCD", 2), FALSE), substitution("Mend", rng.sample("ABCD", 2), "R")]
    (path := tmp_path / "m.xml").write_text(
        text := model(*random_cut_sets(rng), *rules, substitution("Then", "R", "S"))
    )
    [expected] = re.findall(r'<sum-of-products name="top"[^>]*probability="([^"]+)"', scram_report(path))
    assert probability(text) == pytest.approx(float(expected), rel=1e-5)


@pytest.mark.parametrize("seed", range(RANDOM_TREES))
def test_scram_agrees_on_the_cut_sets_after_an_exchange(seed, scram_report, tmp_path):
    rules = [substitution("Swap", "AB", "R", "B"), substitution("Mend", "CD", "S", "C", "D")]
    (path := tmp_path / "m.xml").write_text(text := model(*random_cut_sets(random.Random(seed)), *rules))
    report = scram_report(path, method=("--mocus", "--rare-event")).split('<sum-of-products name="top"')[1]
    products = re.findall(r"<product .*?</product>", report.split("</sum-of-products>")[0], re.DOTALL)
    expected = {frozenset(re.findall(r'name="(\w+)"', each)) for each in products}
    assert set(map(frozenset, reliamc.cutsets(reliamc.loads(text)).cut_sets)) == expected
    states = [down for down in subsets(EVENTS) if any(each <= set(down) for each in expected)]
    union = sum(math.prod(p if name in down else 1 - p for name, p in EVENTS.items()) for down in states)
    assert probability(text) == pytest.approx(union)


def test_a_substitution_applies_only_where_it_touches():
    rule = substitution("Never", "AB", FALSE)
    assert probability(model(C, rule)) == pytest.approx(0.4)
    text = model(C, rule, initiator(), event_tree(split("F", tag("or", A, B), end("ok"), end("bad"))))
    assert probability(text, outcome="bad") == pytest.approx(0.1 * 0.75 + 0.9 * 0.25)


def test_phases_and_substitutions_convert_to_plain_gates(tmp_path):
    (path := tmp_path / "m.xml").write_text(text := model(TRAINS, OUTAGES, substitution("Swap", "AB", "R", "B")))
    expected = 0.1 * 0.25 + 0.7 * 0.1 * 0.5 + 0.2 * 0.1
    assert probability(text) == pytest.approx(expected)
    for to in ("yaml", "xml"):
        assert probability(reliamc.convert(path, to=to).text, top="top" if to == "xml" else None) == pytest.approx(
            expected
        )


SWAP = substitution("Swap", "AB", "R", "B")
REFUSALS = {
    "add up to 0.9, not 1": model(H, define("alignment", "Y", phase("P", 0.9, set_house("H")))),
    "greater than 0 and at most 1, but is '0'": model(H, define("alignment", "Y", phase("P", 0, set_house("H")))),
    "the phase 'P' is defined twice": model(H, define("alignment", "Y", phase("P", 0.5, set_house("H")) * 2)),
    "undefined house-event 'HH'": model(TRAINS, define("alignment", "Y", phase("P", 1, set_house("HH")))),
    "can set values, but not collect any": model(A, define("alignment", "Y", phase("P", 1, collect(B)))),
    "'Year' is defined twice": model(TRAINS, define("alignment", "Year", phase("P", 1)), OUTAGES),
    "is over basic events, but 'H'": model(
        A, define("substitution", "X", tag("hypothesis", tag("and", A, H)), tag("target", FALSE))
    ),
    "takes one <target>": model(A, define("substitution", "X", tag("hypothesis", A))),
    "undefined basic-event 'Z'": model(A, substitution("X", "A", "Z")),
    "a tree with negations has none": model(tag("xor", A, B), SWAP),
    "outcomes of an event tree have none": model(A, SWAP, initiator(), event_tree(collect(A) + end("bad"))),
    "whether another comes first": model(tag("and", A, B), SWAP, substitution("Other", "B", "S", "B")),
    "which 'Never' names too": model(tag("and", A, B), SWAP, substitution("Never", "BC", FALSE)),
    "did you mean 'define-substitution'": model(A, SWAP.replace("define-substitution", "define-substitutions")),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message):
    assert message in refusal(REFUSALS[message])
