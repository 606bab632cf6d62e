from math import erf, exp, sqrt

import pytest

import reliamc
from reliamc.formats.galileo import elements, parsing

AB = "A lambda=1 dorm=0;\nB lambda=2 dorm=0;"


def read(text, **keywords):
    return reliamc.loads(text, "tree.dft", **keywords)


def chance(text, at=1, **keywords):
    return reliamc.exact(read(text, **keywords), at=at).estimate


def errors(text, **keywords):
    with pytest.raises(reliamc.ModelError) as refusal:
        read(text, **keywords)
    return str(refusal.value).splitlines()


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ("lambda=.5", 1 - exp(-0.5)),
        ("lambda = 1/4 dorm=0.3", 1 - exp(-0.25)),
        ("LAMBDA=5.0E-1 res=0 cov=1 repl=1 interval=2 phases=1 repair=0", 1 - exp(-0.5)),
        ("lambda=0.00e-00", 0),
        ("prob=0.25", 0.25),
        ("lambda=2 phases=2", 1 - 3 * exp(-2)),
        ("shape=2 rate=4", 1 - exp(-1 / 16)),
        ("mean=-0.5 stddev=2", (1 + erf(0.25 / sqrt(2))) / 2),
    ],
)
def test_lives(attributes, expected):
    assert chance(f"toplevel A; A {attributes};") == pytest.approx(expected)


def test_a_repair_rate():
    found = reliamc.exact(read("toplevel A; A lambda=1 repair=3;"), quantity="unavailability")
    assert found.estimate == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("gate", "expected"), [("and", 1 / 8), ("or", 7 / 8), ("vot2", 1 / 2), ("2of3", 1 / 2), ("3of3", 1 / 8)]
)
def test_a_static_tree_is_a_plain_system(gate, expected):
    model = read(f"toplevel T; T {gate} A B C; A prob=.5; B prob=.5; C prob=.5;")
    assert (model.dependencies, model.dynamic_tree, model.warnings) == ((), None, ())
    assert reliamc.exact(model).estimate == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("file", ["tree.DFT", "-"])
def test_layout_and_encoding_do_not_matter(encoding, end, file):
    text = '/* a;\n"b */ "é; //x" lambda=1;; // c\ntoplevel "toplevel";\n"toplevel"\n\tand "é; //x"B/**/;B lambda=2;'
    model = reliamc.loads(text.replace("\n", end).encode(encoding), file)
    assert [(each.name, each.life.mean) for each in model.components] == [("é; //x", 1), ("B", 0.5)]


def test_rules_that_are_listed_under_gates_are_dropped():
    assert chance(f"toplevel T; T and D B Q; D fdep A B; Q seq A; {AB}") == pytest.approx(1 - exp(-3))


@pytest.mark.parametrize(
    ("line", "column", "words"),
    [
        ("X lambda=1 res=0.5;", 12, "'res'"),
        ("X lambda=1 cov=0.9;", 12, "'cov'"),
        ("X lambda=1 repl=2;", 12, "'repl'"),
        ("X lamda=1;", 3, "did you mean 'lambda'"),
        ("X lambda=1 lambda=1;", 12, "twice"),
        ("X lambda=1 prob=0.5;", 12, "'prob' does not go with 'lambda'"),
        ("X dorm=1;", 1, "does not say how it fails"),
        ("X shape=2;", 3, "needs 'rate'"),
        ("X prob=0.5 phases=2;", 19, "only with 'lambda'"),
        ("X lambda=1 phases=2.5;", 19, "whole number"),
        ("X lambda=-1;", 10, "0 or more"),
        ("X lambda=0,5;", 10, "must be a number"),
        ("X lambda=nan;", 10, "must be a number"),
        ("X lambda=1/0;", 10, "divides by zero"),
        ("X lambda=1e-999;", 10, "too small"),
        ("X lambda=1e999;", 10, "too large"),
        ("X mean=900 stddev=1;", 1, "too large"),
        ("X prob=1.5;", 8, "between 0 and 1"),
        ("X pdep=2 A B;", 8, "between 0 and 1"),
        ("X pdep A B;", 3, "needs its probability"),
        ("param x; X lambda=x;", 7, "'param'"),
        ("X 2insp4 A;", 3, "inspections"),
        ("X ru_f A B;", 3, "repair units"),
        ("X nand A B;", 3, "unknown gate type"),
        ("X fdep A T;", 10, "cannot be a dependent"),
        ("X fdep A;", 3, "at least one dependent"),
        ("X seq A Y; Y fdep A B;", 9, "never fails"),
        ("X or A Y; Y or X;", 16, "X -> Y -> X"),
        ("A lambda=1;", 1, "defined twice"),
        ("X or A Nobody;", 8, "unknown name"),
        ("X vot3 A B;", 3, "from 1 to 2"),
        ("X vot0 A B;", 3, "from 1 to 2"),
        ("X 2of3 A B;", 3, "number of its children"),
        ("X pand A A;", 10, "twice"),
        ("X and;", 3, "at least one child"),
        ("toplevel A;", 1, "twice"),
        ("X lambda=1 Y lambda=2;", 12, "';' missing"),
        ("X lambda=1", 3, "cut short"),
        ('X or "A;', 6, "not closed"),
        ("/* X", 1, "never closed"),
    ],
)
def test_a_mistake_is_named_with_its_place(line, column, words):
    first = errors(f"toplevel T; T or A B;\n{AB}\n{line}")[0]
    assert first.startswith(f"tree.dft:4:{column}:")
    assert words in first


def test_mistakes_are_collected():
    assert len(errors("toplevel T;\nT vot4 A C;\nA lambda=x res=1;")) == 4
    assert "toplevel" in errors(AB)[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("T wsp A B; A lambda=1; B lambda=1;", "no 'dorm' is given for 'B',"),
        ("T wsp A G; G wsp B C; A lambda=1; B lambda=1; C prob=.1;", "no 'dorm' is given for 'B',"),
        (f"T and G B; G wsp A B; {AB}", "full speed from time 0"),
        (f"T hsp A B; {AB}", "'hsp' suggests: 'B'"),
        (f"T or A; {AB}", "no effect on 'T': 'B'"),
        ("T wsp A B; A lambda=1; B lambda=1 dorm=1;", None),
        ("T and A B; A lambda=1; B lambda=1;", None),
    ],
)
def test_warnings(text, words):
    assert [words in each for each in read(f"toplevel T; {text}").warnings] == [True] * bool(words)


@pytest.mark.parametrize("gate", ["and A B", "pand A B", "wsp A B", "and A B; Q seq A B", "or Z; D pdep=.4 A Z"])
@pytest.mark.parametrize("asked", [{}, {"at": 1}, {"quantity": "probability"}, {"at": 1, "quantity": "probability"}])
def test_probabilities_alone_give_one_answer_at_any_time(gate, asked):
    model = read(f"toplevel T; T {gate}; A prob=.2; B prob=.4; Z lambda=0;")
    assert reliamc.exact(model, **asked).estimate == pytest.approx(0.2 * 0.4)
    sampled = reliamc.mc(model, **asked, max_samples=4000, seed=1, workers=1)
    assert sampled.estimate == pytest.approx(0.08, abs=4 * sqrt(0.08 * 0.92 / 4000))


def test_another_top_keeps_the_rivals_for_its_spare():
    text = f"toplevel T; T or G H; G wsp A S; H wsp B S; S lambda=1 dorm=0; {AB}"
    assert reliamc.exact(read(text, top="G")).estimate == pytest.approx(1 + 1 / 3)
    assert "--top: unknown name" in errors(text, top="X")[0]


def test_set_and_with():
    text = 'toplevel "A.1"; "A.1" lambda=1;'
    assert chance(text, overrides={"A.1.lambda": 2, "A.1.phases": "2"}) == pytest.approx(1 - 3 * exp(-2))
    assert "'res'" in errors(text, overrides={"A.1.res": 1})[0]
    assert "such as Pump.lambda" in errors(text, overrides={"components.A.mttf": 1})[0]
    with pytest.raises(reliamc.ReliamcError, match="--with applies only to Open-PSA"):
        read(text, with_files=["more.dft"])


def test_limits(monkeypatch):
    assert "at most 1,024 characters" in errors("toplevel " + "x" * 2000)[0]
    assert "larger than" in errors(" " * 21 * 2**20)[0]
    monkeypatch.setattr(elements, "MAX_COMPONENTS", 1)
    assert "components" in errors(AB)[0]
    monkeypatch.setattr(parsing, "MAX_NODES", 2)
    assert "more than 2 words" in errors(AB)[0]


@pytest.mark.parametrize("kind", ["or", "pand", "wsp"])
def test_a_chain_deeper_than_the_stack(kind):
    depth = 1500
    links = "".join(f"g{i} {kind} e{i} g{i + 1}; e{i} lambda=1 dorm=0;" for i in range(depth))
    model = read(f"toplevel g0; {links} g{depth} lambda=1 dorm=0;")
    assert sum(not each.is_gate for each in model.components) == depth + 1


def test_the_search_for_races_gives_up_and_says_so(monkeypatch):
    monkeypatch.setattr("reliamc.behaviours.races._MOST_VISITS", 3)
    [warning] = read(f"toplevel T; T pand A B; D fdep C A B; C lambda=1; {AB}").warnings
    assert "too large to check" in warning
