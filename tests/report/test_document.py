"""A report is one document that can be signed: its origin, its order, its inputs and the numbers on its gates."""

import hashlib
import math
import re
from html import unescape
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import reliamc
from reliamc.report.html import page, write_report
from reliamc.report.html.drawings import draw_structure
from reliamc.report.html.inputs import input_tables
from reliamc.report.html.leading_sets import leading_sets
from reliamc.report.outcomes import Failure, Valid

ROOT = Path(__file__).parents[2]
THREE_DIGITS = 5.1e-3
TWO_PUMPS = """
time_unit: h
components: {A: {mtbf: 90 h, mttr: 10 h}, B: {mtbf: 80 h, mttr: 20 h}, C: {mtbf: 99 h, mttr: 1 h}}
gates: {pumps: {and: [A, B]}}
fault_tree: {or: [pumps, C]}
"""


def gate_values(model, outcome):
    """The number under each name, on all sheets."""
    sheets = (ElementTree.fromstring(each.svg) for each in draw_structure(model, outcome, seconds=600))
    boxes = (each for sheet in sheets for each in sheet.iter("g") if each.find("g[@class='value']") is not None)
    return {each.findtext("title").removeprefix("△ "): float(each.findtext("g/text")) for each in boxes}


def inputs(model):
    return {each.title: each.rows for each in input_tables(model)}


@pytest.fixture
def written(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MAX_PLOTTED", 0)

    def write(model, outcome):
        write_report(tmp_path / "a.html", [(model, outcome)], "reliamc")
        return (tmp_path / "a.html").read_text(encoding="utf-8")

    return write


def test_the_header_has_the_date_and_the_hash_of_every_file(written, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    model = reliamc.load(ROOT / "systems/data-centre.yaml")
    html = written(model, Valid.of(model))
    assert "1970-01-02 00:00 UTC" in html
    for name in ("data-centre.yaml", "data-centre-parts.csv"):
        assert hashlib.sha256((ROOT / "systems" / name).read_bytes()).hexdigest() in html
    assert "UPS" in {row[0] for row in inputs(model)["Components"]}
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "yesterday")
    with pytest.raises(reliamc.OptionError, match="SOURCE_DATE_EPOCH"):
        written(model, Valid.of(model))


def test_an_open_psa_model_has_its_includes_its_numbers_and_its_gate_names(tmp_path):
    data = """<opsa-mef><model-data>
      <define-parameter name="rate" unit="hours-1"><float value="1.0e-3"/></define-parameter>
      <define-basic-event name="A"><exponential><parameter name="rate"/><system-mission-time/></exponential>
      </define-basic-event><define-basic-event name="B"><float value="0.50"/></define-basic-event>
    </model-data></opsa-mef>"""
    (tmp_path / "data.xml").write_text(data)
    (tmp_path / "a.xml").write_text(
        """<opsa-mef><include file="data.xml"/><define-fault-tree name="T">
        <define-gate name="top"><and><gate name="either"/><not><event name="B"/></not></and></define-gate>
        <define-gate name="either"><or><event name="A"/><event name="B"/></or></define-gate>
        </define-fault-tree></opsa-mef>"""
    )
    model, a = reliamc.load(tmp_path / "a.xml"), -math.expm1(-0.1)
    assert [Path(each.name).name for each in model.sources] == ["a.xml", "data.xml"]
    assert inputs(model)["Parameters"] == [("rate", "1.0e-3", "hours-1")]
    assert sorted(inputs(model)["Basic events"]) == [("A", "exponential(rate, system-mission-time)"), ("B", "0.50")]
    expected = {"top": a / 2, "either": (1 + a) / 2, "(gate 1)": 0.5}
    assert gate_values(model, reliamc.exact(model, at=100)) == pytest.approx(expected, rel=THREE_DIGITS)


def test_the_inputs_keep_their_words_and_units():
    tables = inputs(reliamc.load(ROOT / "systems/compressor-station.yaml", overrides={"demand": "90"}))
    assert ("maintenance", "turbine", "every 1 y; duration 4 days; stagger true") in tables["Dependencies"]
    assert ("scrubber", "mtbf 8 y", "mttr 12 h", "", "inlet scrubber") in tables["Components"]
    assert "capacity 50%" in tables["Blocks"][0][1]
    assert ("demand", "90") in tables["General"]


def test_a_study_is_in_order_and_its_cut_sets_have_their_shares(written, monkeypatch):
    model = reliamc.loads(TWO_PUMPS)
    study, whole = reliamc.study(model, samples=200, seed=1, workers=1), 1 - (1 - 0.1 * 0.2) * (1 - 0.01)
    monkeypatch.setattr(page, "_SECONDS", 600)
    html = written(model, study)
    headings = re.findall("<h2>(.*?)</h2>", html)
    assert headings == ["Results", "Ranking", "Leading cut sets", "Structure", "Inputs", "Diagnostics"]
    assert html.index("Approved") < html.index("<h2>")
    assert leading_sets(model, study, 600)[0].rows == [
        ("A, B", "2", "0.02", f"{0.02 / whole:.1%}"),
        ("C", "1", "0.01", f"{0.01 / whole:.1%}"),
    ]
    assert gate_values(model, study) == pytest.approx({"system fails": whole, "pumps": 0.02}, rel=THREE_DIGITS)
    crewed = reliamc.loads(TWO_PUMPS + "dependencies: [{crew: {members: [A, B], size: 1}}]")
    sets, remark = leading_sets(crewed, study, 600)
    assert list(sets.headers) == ["cut set", "order"]
    assert "as if no repair waited for a crew" in remark.rows[0][0]


def test_backticks_become_code_and_a_long_curve_is_not_listed(written):
    html = written(None, Failure.of("a.yaml", "use `mc <b>`"))
    assert "use <code>mc &lt;b&gt;</code>" in html
    model = reliamc.loads("components: {A: {mttf: 1}}\ndiagram: A")
    assert "curve has 50 points" in unescape(written(model, reliamc.exact(model, curve=list(range(1, 51)))))


@st.composite
def shared_trees(draw):
    names, gates = list("ABCD"), {}
    for number in range(draw(st.integers(1, 6))):
        members = draw(st.lists(st.sampled_from(names), min_size=2, max_size=3, unique=True))
        gates[f"g{number}"] = (draw(st.integers(1, len(members))), members)
        names.append(f"g{number}")
    return gates


@settings(max_examples=10, deadline=None, derandomize=True)
@given(shared_trees())
def test_each_gate_has_the_probability_that_enumeration_gives(gates):
    chances, expected = dict(zip("ABCD", (0.1, 0.2, 0.3, 0.6), strict=True)), dict.fromkeys(gates, 0.0)
    for states in product((False, True), repeat=len(chances)):
        down = dict(zip(chances, states, strict=True))
        weight = math.prod(chance if down[name] else 1 - chance for name, chance in chances.items())
        for name, (k, members) in gates.items():
            down[name] = sum(down[each] for each in members) >= k
            expected[name] += weight * down[name]
    top = list(gates)[-1]
    document = {
        "components": {name: {"probability": chance} for name, chance in chances.items()},
        "gates": {name: {"at_least": {"k": k, "of": members}} for name, (k, members) in gates.items()},
        "fault_tree": top,
    }
    model = reliamc.loads(yaml.safe_dump(document))
    found = gate_values(model, reliamc.exact(model))
    found = {name: value for names, value in found.items() for name in names.split(" = ")}
    assert {top, *gates[top][1]} - set(chances) <= found.keys()
    assert found == pytest.approx({name: expected[name] for name in found}, rel=THREE_DIGITS)


def test_a_dynamic_gate_is_solved_within_its_tree():
    # S is cold and shared: the left gate fails once A has, and S has failed or was taken by the right gate.
    model = reliamc.loads(
        "toplevel T; T pand L R; L csp A S; R csp B S; A lambda=1; B lambda=1; S lambda=0 dorm=0;", "a.dft"
    )
    both = (-math.expm1(-1)) ** 2  # S never fails, so a gate fails only if its primary is the second to do so
    found = gate_values(model, reliamc.exact(model, at=1))
    assert found == pytest.approx({"T": 0, "L": both / 2, "R": both / 2}, rel=THREE_DIGITS)
    assert inputs(model)["Basic events"][0][:2] == ("A", "lambda 1")


def test_a_gate_goes_on_after_the_top_has_failed_or_cannot():
    model = reliamc.loads("toplevel T; T por C G; G pand A B; A lambda=1; B lambda=1; C lambda=5;", "a.dft")
    assert gate_values(model, reliamc.exact(model, at=1))["G"] == pytest.approx(math.expm1(-1) ** 2 / 2, THREE_DIGITS)


def test_the_barriers_of_an_event_tree_have_their_probabilities():
    model, interval = reliamc.load(ROOT / "systems/gas-leak.yaml"), 4e-6 * 8760
    found = gate_values(model, reliamc.sequences(model))
    expected = {
        "detection": 1 - 0.998 * (1 - 3 * 0.03**2 + 2 * 0.03**3),
        "deluge": 1 - 0.998 * (1 - (48 / 2048) ** 2),
        "valve: fails": 1 + math.expm1(-interval) / interval,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=THREE_DIGITS)


def test_gates_have_no_number_for_a_mean_life_or_without_time():
    model = reliamc.loads(TWO_PUMPS)
    assert "did not ask" in draw_structure(model, reliamc.exact(model))[0].caption
    [tree] = draw_structure(model, reliamc.exact(model, at=1), seconds=-1)
    assert "no exact one" in tree.caption
    assert 'class="value"' not in tree.svg


def test_a_plant_folds_by_named_block_and_loses_no_part():
    model = reliamc.load(ROOT / "benchmarks/plants/plant-1034.yaml")
    top, *blocks = draw_structure(model)
    assert [each.title for each in blocks] == list(model.blocks)
    assert "Dashed" not in top.caption.title()
    drawn = {text.text for each in blocks for text in ElementTree.fromstring(each.svg).iter("text")}
    assert drawn >= {each.name for each in model.components}


@pytest.mark.parametrize(
    ("frequency", "words", "value"),
    [("frequency: 0.05/y,", "frequency per year", "0.01"), ("", "probability, given the initiating event", "0.2")],
)
def test_an_outcome_never_leads_with_a_bare_conditional_probability(written, frequency, words, value):
    tree = f"event_tree: {{{frequency} barrier: A, works: ok, fails: loss}}"
    model = reliamc.loads(f"time_unit: h\ncomponents: {{A: {{probability: 0.2}}}}\n{tree}")
    assert f"<dt>loss: {words}</dt><dd>{value}</dd>" in written(model, reliamc.sequences(model))


@pytest.mark.parametrize(
    ("rule", "is_tied"),
    [
        ("common_cause: {members: A, beta: 0.5}", True),
        ("maintenance: {members: A, every: 40, duration: 5}", True),
        ("maintenance: {members: A, every: 40, duration: 5, stagger: true}", False),
    ],
)
def test_a_ranking_says_when_components_share_outages(rule, is_tied):
    pair = "components: {A: {mttf: 90, mttr: 10, count: 2}}\ndiagram: {parallel: [A]}"
    study = reliamc.study(reliamc.loads(f"{pair}\ndependencies: [{rule}]"), at=100, rel_eps=0.2, seed=1, workers=1)
    assert any("then share it" in note for note in study.notes) == is_tied
