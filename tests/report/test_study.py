import csv
import io
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import reliamc
from reliamc.report.html import write_plot, write_report
from reliamc.report.junit import junit
from reliamc.report.outcomes import Entry, RunSummary
from reliamc.report.ranks import percentages
from reliamc.result import Estimate, Study
from reliamc.studies.requirements import Requirement

HOSTILE = "<b>[/bold]$\\x$\x1b"


def exact(value):
    return Estimate(value, 0.0, (value, value), "exact")


def sampled(value):
    return Estimate(value, value / 100, (0.98 * value, 1.02 * value))


def part(downtime, loss):
    shares = {"downtime_share": downtime, "outage_share": downtime, "loss_share": loss}
    return {key: sampled(value) for key, value in {"failures": 1e-3, **shares}.items()}


# Thirty valves stop the plant. The train never does, but loses most of the production.
STUDY = Study(
    file="plant.yaml",
    name="Plant",
    at=None,
    time_unit="hours",
    results={
        "availability": exact(0.999),
        "unavailability": exact(0.001),
        "planned-unavailability": sampled(0.00075),
        "unplanned-unavailability": sampled(0.00025),
        "frequency": exact(5e-4),
        "mdt": sampled(2.0),
        "b10": sampled(200.0),
        "spares-used": sampled(2e-4),
        "spare-wait": sampled(0.01),
    },
    components={f"valve{i}": part(1 / 30, 0.01) for i in range(30)}
    | {"train": part(0.0, 0.7) | {"spares_used": sampled(2e-4), "spare_wait": sampled(0.01)}},
    blocks={HOSTILE: part(1.0, 0.3), "inlet": part(0.5, 0.15)},
    percentiles={"availability": {"p10": Estimate(0.99, 0.001, (0.988, 0.992))}},
    confidence=0.95,
    converged=True,
    samples=1000,
    seed=1,
    seconds=1.0,
)


def rows(text):
    return [" ".join(row.split()) for row in text.splitlines()]


def test_the_page(printed):
    out = printed("table", STUDY).out
    assert max(map(len, out.splitlines())) <= 80
    assert out.replace("\n", "").isprintable()
    assert {
        "Availability 99.9% exact",
        "Down time a year 8.76 h exact",
        "of which planned 6.570 h 6.439 to 6.701",
        "Outages a year 4.38 exact",
        "Mean down time 2.000 hours 1.960 to 2.040",
        "B10 life 200.0 hours 196.0 to 204.0",
        "Spares used 1.752 1.717 to 1.787",
        "Wait for spares 87.60 hours 85.85 to 89.35",
        "Availability, P10 99.00% 98.80% to 99.20%",
        "train 0% 0% 70.0% 8.76",
        "the other 21 70.0% 70.0% 21.0% 184",
    } <= set(rows(out))


def test_counts_are_scaled_only_in_the_long_run_of_a_known_unit(printed):
    for changes, title in (({"at": 100.0}, "in the mission"), ({"time_unit": "cycles"}, "per cycle")):
        shown = rows(printed("table", replace(STUDY, **changes)).out)
        assert {f"Spares and crews, {title}", "Spares used 0.0002000 0.0001960 to 0.0002040"} <= set(shown)


@seed(1)
@settings(max_examples=200, deadline=None)
@given(st.lists(st.integers(0, 10**5), min_size=1, max_size=11).filter(any))
def test_percentages_add_up_and_stay_within_a_tenth(weights):
    shares = [weight / sum(weights) for weight in weights]
    tenths = [0 if "<" in text else round(10 * float(text[:-1])) for text in percentages(shares)]
    assert sum(tenths) == 1000
    assert all(abs(count - 1000 * share) < 1 for count, share in zip(tenths, shares, strict=True))


def test_json_and_csv_hold_every_value_as_it_is(printed):
    record = json.loads(printed("json", STUDY).out)
    assert record["results"]["mdt"] == {"estimate": 2.0, "rmse": 0.02, "interval": [1.96, 2.04], "method": "mc"}
    assert list(record["components"]) == list(STUDY.components)
    table = list(csv.DictReader(io.StringIO(printed("csv", STUDY).out)))
    found = {(row["scope"], row["item"], row["quantity"]): float(row["estimate"]) for row in table}
    assert len(found) == len(table) == 9 + 31 * 4 + 2 + 2 * 4 + 1
    assert found["system", "", "availability"] == 0.999
    assert found["component", "train", "loss_share"] == 0.7
    assert found["percentile", "p10", "availability"] == 0.99


@pytest.mark.parametrize(
    ("text", "finding"),
    [
        ("availability >= 0.99", "met"),
        ("mdt <= 2", "straddles"),
        ("mdt <= 1 d", "met"),
        ("spares-used < 1/y", "violated"),
        ("spare-wait < 10 h", "unconverted"),  # in the long run it is a time per unit of time
        ("b10.0 > 100", "met"),
        ("planned-unavailability < 1e-4", "violated"),
        ("crew-wait < 5", "inapplicable"),
    ],
)
def test_gates(text, finding):
    assert Requirement.parse(text).judge(STUDY).finding == finding
    assert not Requirement.parse(text).judge(replace(STUDY, may_be_biased=True)).met


def test_junit_quotes_the_value_that_failed():
    entry = Entry(STUDY, verdicts=(Requirement.parse("mdt <= 1").judge(STUDY),))
    failure = ElementTree.fromstring(junit([RunSummary.of(entry)], "study", "")).find(".//failure")
    assert failure.get("message") == "mdt <= 1: violated; mdt 2.000 ± 0.020 hours, interval 1.96 to 2.04 hours"


def test_the_report_and_a_plot_with_nothing_lost(tmp_path):
    model = reliamc.loads("components: {A: {probability: 0.1}}\ndiagram: A")
    write_report(tmp_path / "a.html", [(model, STUDY)], "reliamc study")
    html = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert re.search(r"<dt>Availability</dt><dd>99.9%</dd>.*<dt>Down time a year</dt><dd>8.76 h</dd>", html, re.DOTALL)
    assert "Lost production, by component</text>" in html
    assert "<h3>Share of the loss, by block</h3>" in html
    assert "<b>[" not in html
    write_plot(tmp_path / "a.svg", model, replace(STUDY, components={}, blocks={}))
    assert re.search(r">Availability<.*?>99.9%", (tmp_path / "a.svg").read_text(encoding="utf-8"), re.DOTALL)
