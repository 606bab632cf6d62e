"""Event trees from the command line: formats, gates, outcomes as systems, reports and conversion."""

import csv
import io
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import reliamc
from reliamc.model.headings import columns_of, headings_for

FIRE = """
time_unit: h
components: {power: {probability: 0.01}, detector: {probability: 0.05}, pump: {probability: 0.1}}
gates: {detection: {or: [power, detector]}, sprinkler: {or: [power, pump]}}
event_tree:
  frequency: 0.2/y
  barrier: detection
  works: {barrier: sprinkler, works: safe, fails: "=<b>some damage"}
  fails: {barrier: sprinkler, works: "=<b>some damage", fails: loss}
"""
SAFE, LOSS = 0.99 * 0.95 * 0.9, 0.01 + 0.99 * 0.05 * 0.1


@pytest.fixture(autouse=True)
def fire(workplace):
    Path("fire.yaml").write_text(FIRE)


def test_json_has_frequencies_per_unit_of_time_and_the_table_per_year(cli):
    [record] = cli("sequences fire.yaml --format json").records
    loss = record["outcomes"]["loss"]
    assert (loss["probability"]["estimate"], loss["frequency"]["estimate"]) == pytest.approx((LOSS, LOSS * 0.2 / 8760))
    assert re.search(r"frequency per year.*loss +0\.01495 +0\.00299\n", cli("sequences fire.yaml").out, re.DOTALL)


def test_csv_has_outcomes_and_paths_of_each_setting(cli):
    run = cli("sequences fire.yaml --paths --format csv --set components.power.probability=0,1")
    rows = [row for row in csv.DictReader(io.StringIO(run.out)) if row["quantity"] == "probability"]
    assert len(rows) == 2 * (3 + 4)
    assert [float(row["estimate"]) for row in rows if row["outcome"] == "loss"] == pytest.approx([0.005, 0.005, 1, 1])
    assert rows[1]["outcome"] == "'=<b>some damage"


@pytest.mark.parametrize(
    ("limit", "code", "said"),
    [
        ("loss <= 0.015", 0, "loss.probability <= 0.015: met"),
        ("loss <= 1%", 1, "violated"),
        ("loss.frequency <= 0.003/y", 0, "met"),
        ("loss.frequency <= 0.002/y", 1, "violated"),
        ("=<b>some damage < 0.2", 0, "met"),
        ("los < 1", 2, "it has the outcomes 'safe'"),
        ("loss <= 0.003/y", 2, "write 'loss.frequency <= 0.003/y'"),
        ("loss.probability < 3 h", 2, "a limit on probability"),
        ("loss", 2, "--require takes an outcome"),
    ],
)
def test_requirements(cli, limit, code, said):
    run = cli(f"sequences fire.yaml --require '{limit}'")
    assert run.code == code
    assert said in run.out + run.err


def test_junit_gives_the_value_that_failed(cli):
    cli("sequences fire.yaml --require 'loss < 0.01' --junit out.xml")
    [failure] = ElementTree.parse("out.xml").iter("failure")
    assert failure.get("message").startswith("loss.probability < 0.01: violated; loss.probability 0.01495")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        *((f"{name} fire.yaml", "give --outcome with one of 'safe'") for name in ("run", "cutsets", "importance")),
        *(
            (f"{name} fire.yaml --eps 1%", "use sequences")
            for name in ("mc", "uncertainty", "compare", "study", "pdmp")
        ),
        ("sequences pair.yaml", "takes an event tree"),
        ("sequences fire.yaml --outcome loss", "for one outcome, use run"),
        ("sequences fire.yaml --checkpoint run.json", "use `run --outcome NAME`"),
        ("study fire.yaml --outcome loss", "has none"),
        ("exact pair.yaml --outcome loss", "--outcome applies only to an event tree"),
        ("exact fire.yaml --outcome los", "there is no outcome 'los'"),
        ("exact fire.yaml --top los", "did you mean 'loss'?"),
        ("exact fire.yaml --top loss --outcome loss", "give only one"),
        ("convert fire.yaml --to dft", "Galileo has no event trees"),
    ],
)
def test_refusals(cli, line, said):
    run = cli(line)
    assert run.code == 2
    assert said in run.err


def test_an_outcome_or_a_gate_is_a_system(cli):
    [safe] = cli("exact fire.yaml --outcome safe --format json").records
    assert (safe["name"], safe["estimate"]) == ("fire, outcome safe", pytest.approx(SAFE))
    assert "given that the initiating event has happened" in safe["notes"][-1]
    assert reliamc.cutsets(reliamc.load("fire.yaml", top="loss")).cut_sets == (("power",), ("detector", "pump"))
    assert reliamc.exact(reliamc.load("fire.yaml", top="sprinkler")).estimate == pytest.approx(1 - 0.99 * 0.9)


def test_an_outcome_that_no_failure_prevents_is_coherent():
    worse = "works: {barrier: pump, works: safe, fails: {barrier: sprinkler, works: safe, fails: loss}}"
    assert reliamc.loads(re.sub("(?m)^  works: .*", f"  {worse}", FIRE), outcome="loss").structure.coherent


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("barrier: detection", "barrier: detektion", r"7:12: unknown name 'detektion'; did you mean 'detection'"),
        ("works: safe", "success: safe", r"8:31: unknown key 'success'.*write 'works'"),
        ("works: safe", "works: [safe]", r"8:38: 'works' needs the name of an outcome"),
        ("fails: loss", "fails: loss, frequency: 1", "only the root"),
        ("0.2/y", "8 h", r"6:14: 'frequency' must be a rate"),
        ("{or: [power, pump]}", "{spare: [power, pump]}", "an 'event_tree' takes no 'pand', 'por' or 'spare'"),
    ],
)
def test_mistakes_have_their_place(old, new, said):
    with pytest.raises(reliamc.ModelError, match=said):
        reliamc.loads(FIRE.replace(old, new))


def test_a_barrier_that_is_asked_twice_has_not_changed():
    again = reliamc.loads(FIRE.replace("fails: loss", "fails: {barrier: detection, works: luck, fails: loss}"))
    assert "asked earlier on this path" in again.warnings[0]
    assert reliamc.sequences(again).outcomes["luck"]["probability"].interval == (0, 0)


def test_the_report_draws_each_path_with_its_value(cli):
    assert cli("sequences fire.yaml --report fire.html").code == 0
    page = Path("fire.html").read_text()
    drawing = ElementTree.fromstring(re.search(r'<svg role="img" aria-label="Event tree".*?</svg>', page, re.DOTALL)[0])
    words = [each.text for each in drawing.iter("text")]
    assert words[1:3] == ["detection", "sprinkler"]
    assert (words.count("=<b>some damage"), words.count("works"), words.count("fails")) == (2, 3, 3)
    assert {f"{0.99 * 0.95 * 0.1:.6g}", f"{0.99 * 0.05 * 0.9:.6g}"} <= set(words)


def test_each_path_finds_its_barriers_among_the_headings_in_order():
    asked = ["ac", "abc", "cba", "aa"]
    headings = headings_for(asked)
    assert headings_for(asked[:2]) == list("abc")
    for barriers in asked:
        assert "".join(headings[column] for column in sorted(set(columns_of(barriers, headings)))) == barriers


@pytest.mark.parametrize("pump", ["probability: 0.1", "failure_rate: 0.1/y"])
def test_conversion_there_and_back(pump):
    Path("fire.yaml").write_text(FIRE.replace("probability: 0.1", pump).replace("time_unit: h", "time_unit: y"))
    reliamc.convert("fire.yaml", output="fire.xml")
    reliamc.convert("fire.xml", output="back.yaml")
    first, *others = (
        [
            value.estimate
            for own in reliamc.sequences(reliamc.load(file), at=2).outcomes.values()
            for value in own.values()
        ]
        for file in ("fire.yaml", "fire.xml", "back.yaml")
    )
    assert others == [pytest.approx(first)] * 2
