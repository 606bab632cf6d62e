"""A reader who has only the page, or the line in a pipeline, must not be led to a wrong conclusion."""

from dataclasses import replace

import numpy as np
import pytest
from report.test_plots import SEEDED, drawn, few

import reliamc
from released.interface import HERE, printed
from reliamc.cli import main
from reliamc.report.html import write_report
from reliamc.report.html.extra_curve import curve_of
from reliamc.report.html.figures import all_plots
from reliamc.report.html.leading_sets import leading_sets
from reliamc.report.html.sweep import sweep_plots
from reliamc.report.html.tables import result_tables
from reliamc.report.outcomes import Entry, RunSummary
from reliamc.report.ranks import ranked
from reliamc.result import Estimate, exact_value
from reliamc.studies.outcome_requirements import OutcomeRequirement

TREE = """
name: Tank
time_unit: h
components: {A: {probability: 0.1, count: 4}}
gates: {both: {and: [A1, A2]}}
event_tree:
  frequency: 2/y
  barrier: A1
  works: a
  fails: {barrier: A2, works: b, fails: {barrier: A3, works: c, fails: {barrier: A4, works: d, fails: fire}}}
"""
BY_AGE = "components: {A: {mttf: 1e9, mttr: 1}}\ndiagram: A\n"
BY_AGE += "dependencies: [maintenance: {members: A, every: 1000, duration: %s, by: age}]"


def text_of(outcome):
    return " ".join(cell for table in result_tables(outcome) for row in table.rows for cell in row)


def test_a_gate_does_not_pass_for_the_whole_model(capsys):
    assert reliamc.exact(reliamc.loads(TREE, top="both")).name == "Tank, top event both"
    assert reliamc.loads(TREE, top="fire").name == "Tank, outcome fire"
    galileo = "toplevel T; T or G C; G and A C; A lambda=1; C lambda=1;"
    assert reliamc.loads(galileo, "t.dft", top="G").name == "t, top event G"
    file = HERE / "models" / "negation.xml"
    top = file.read_text().partition('<define-gate name="')[2].partition('"')[0]
    assert printed("exact", file, "--top", top)["name"] == reliamc.load(file).name
    with pytest.raises(SystemExit):
        main(["exact", str(file), "--top", top])
    assert f"top event {top}" in capsys.readouterr().out


@pytest.mark.parametrize(
    "text",
    [
        BY_AGE % 20,
        BY_AGE % "{uniform: {low: 19.9, high: 20.1}}",
        "components: {A: {life: {fixed: 1000}, repair: {fixed: 20}}}\ndiagram: A",
    ],
    ids=["by age", "by age, for a random time", "fixed life"],
)
def test_a_curve_has_each_short_outage_at_its_true_width(text):
    model = reliamc.loads(text)
    curve, _ = curve_of(model, few(model, quantity="unavailability", at=3500))
    times, down = np.array([(point.t, point.estimate) for point in curve.curve]).T
    for start in (1000, 2020, 3040):
        assert np.interp(start + np.array([-8, 8, 12, 28]), times, down) == pytest.approx([0, 1, 1, 0], abs=0.01)


def test_a_curve_that_cannot_be_true_is_cut_short_or_left_out_with_its_reason():
    model = reliamc.loads(BY_AGE % "{uniform: {low: 0.1, high: 0.2}}")
    plots = all_plots(model, few(model, quantity="unavailability", at=3500))
    assert "too short to be drawn" in plots.words
    model = reliamc.loads(BY_AGE % 20)
    assert "covers only the first" in curve_of(model, few(model, quantity="unavailability", at=6e4))[1]
    own = few(model, quantity="point-unavailability", at=3000, curve=[500, 1010, 3000])
    assert drawn(all_plots(model, own))[0].lines[0].get_linestyle() == "None"


def test_many_short_trips_do_not_crowd_out_the_causes_of_down_time():
    parts = {f"trip{n}": {"down": exact_value(0.002), "outages": exact_value(0.09)} for n in range(10)}
    parts |= {f"vessel{n}": {"down": exact_value(0.07 - n / 1e4), "outages": exact_value(0.007)} for n in range(14)}
    assert ranked(parts, ["down", "outages"]).leaders[:5] == ranked(parts, ["down"]).leaders[:5]


@pytest.mark.parametrize("quantity", ["availability", "unavailability"])
def test_the_area_of_a_histogram_is_its_probability(quantity):
    text = "parameters: {rate: {lognormal: {median: 1e-4, error_factor: 10}}}\n"
    model = reliamc.loads(text + "components: {A: {failure_rate: rate, mttr: 1}}\ndiagram: A")
    axes = drawn(all_plots(model, reliamc.uncertainty(model, quantity=quantity, samples=4096, **SEEDED)))[0]
    steps = axes.patches[0].get_data()
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "Long-run unavailability")
    above = steps.values @ np.diff(np.log(steps.edges.clip(1e-3))) / (steps.values @ np.diff(np.log(steps.edges)))
    assert above == pytest.approx(0.05 - 0.002, abs=0.01)  # the 95th percentile is ten medians


def test_outcomes_are_per_year_and_led_by_the_required_or_the_rarest():
    required, entries = OutcomeRequirement.parse("d.frequency < 1/y"), []
    for settings in ({"event_tree.frequency": f"{rate}/y"} for rate in (0.1, 0.5, 2)):
        found = reliamc.sequences(reliamc.loads(TREE, overrides=settings))
        entries.append(Entry(found, settings, (required.judge(found),)))
    assert RunSummary.of(entries[-1]).answer == "d.frequency 0.0018 per year"
    assert RunSummary.of(Entry(found)).answer == "fire.frequency 0.0002 per year (rarest of 5 outcomes)"
    assert result_tables(found, entries[-1].verdicts)[0].rows[0] == ("d: frequency per year", "0.0018")
    charts = drawn(sweep_plots(entries))
    assert charts[0].lines[0].get_ydata() == pytest.approx([9e-5, 4.5e-4, 1.8e-3])
    assert {(axes.get_xscale(), axes.get_yscale(), axes.get_ylabel()) for axes in charts} == {
        ("log", "log", "per year")
    }


def test_a_percentage_has_its_interval_in_percent(result):
    found = result(quantity="availability", estimate=0.974, std_error=1e-3, interval=(0.972, 0.976))
    assert RunSummary.of(Entry(found)).evidence["availability"].endswith("interval 97.2% to 97.6%")


def test_the_counts_of_cut_sets_are_written_on_their_bars(cut_sets):
    [axes] = drawn(all_plots(reliamc.loads(TREE), cut_sets(orders={1: 1, 2: 8, 3: 10**400})))
    assert [text.get_text() for text in axes.texts] == ["1", "8", "1.0e+400"]


def test_rounding_takes_no_value_over_the_edge_of_a_sil():
    text = "time_unit: h\ncomponents: {v: {failure_rate: 228.455 FIT}}\ndiagram: v\n"
    study = reliamc.study(reliamc.loads(text + "dependencies: [proof_test: {members: v, every: 1 y}]"), **SEEDED)
    answer = dict(result_tables(study)[0].rows)
    assert answer["SIL in low demand"] == "3"
    assert float(answer["Average PFD"]) < 1e-3
    assert float(answer["Risk reduction factor"]) > 1000


def test_a_study_tells_planned_work_from_failures_and_noise_from_waits():
    model = reliamc.loads("""
        components: {weak: {mttf: 10, mttr: 1, count: 2}, strong: {mttf: 1e6, mttr: 1}}
        dependencies: [standby: {members: weak}, maintenance: {members: strong, every: 10, duration: 2}]
        diagram: {series: [strong, {parallel: [weak]}]}
    """)
    study = reliamc.study(model, at=45, samples=256, **SEEDED)
    assert "Planned work is 9" in text_of(study)
    assert [row[0] for row in leading_sets(model, study, 6)[0].rows] == ["weak1, weak2", "strong"]
    noise, wait = Estimate(0.1, 5, (0, 9.91)), Estimate(0.05, 1e-3, (0.048, 0.052))
    served = replace(study, components={"noisy": {"crew_wait": noise}, "waiting": {"crew_wait": wait}})
    assert "waiting 0.05 noisy < 10" in text_of(served)


def test_a_heading_says_what_was_done_and_for_how_long(result, tmp_path):
    hook = "kind: limit_state\ntime_unit: h\nhorizon: 175200\nvariables: {R: {normal: {mean: 9, sd: 1}}}\n"
    found = result(method="timevar", quantity="probability", estimate=0.1, interval=(0.09, 0.11), time_unit="h")
    runs = [
        (None, replace(found, quantity="unreliability", at=87600)),
        (reliamc.loads(hook + "limit_state: R - t/1e5"), found),
    ]
    write_report(tmp_path / "page.html", runs, "")
    page = (tmp_path / "page.html").read_text()
    assert "simulation of a limit state (timevar), up to 87600 h (10 years)" in page
    assert "Failure probability within 175200 h (20 years)" in page
    assert "± is one standard error" in page


def test_the_everyday_names_of_means_point_to_the_quantities():
    with pytest.raises(reliamc.OptionError, match="MTBF use mut"):
        reliamc.exact(reliamc.loads(BY_AGE % 1), quantity="MTBF")
