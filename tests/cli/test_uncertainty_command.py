"""The forms in which `uncertainty` reports, and its gate."""

import csv
from pathlib import Path

import pytest

MODEL = """
name: <b>Valves
parameters:
  p: {lognormal: {mean: 5e-3, error_factor: 5}}
  k: {uniform: {low: 0.5, high: 1.5}}
components: {A: {probability: k * p}}
diagram: A
"""


@pytest.fixture(autouse=True)
def valves(workplace):
    Path("valves.yaml").write_text(MODEL)


def test_the_gate_is_on_the_mean_and_every_output_has_the_chance(cli):
    run = cli("uncertainty valves.yaml --seed 1 --require 'sil >= 2' --format json --junit j.xml --report r.html")
    [record] = run.records
    assert (run.code, record["passed"], record["point"]) == (0, True, pytest.approx(5e-3))
    assert 0.8 < record["chances"]["sil >= 2"]["estimate"] < 0.9
    assert record["quantiles"]["p95"].keys() >= {"estimate", "rmse", "interval"}
    assert "sil &gt;= 2 holds with chance 0.8" in Path("j.xml").read_text()
    page = Path("r.html").read_text()
    assert all(words in page for words in ("Which parameters matter", "chance that it holds", "&lt;b&gt;Valves"))
    assert cli("uncertainty valves.yaml --require 'sil >= 3'").code == 1


def test_a_sweep_of_a_folder_as_csv(cli):
    Path("models").mkdir()
    for name in ("valves.yaml", "pair.yaml"):
        Path(name).rename(Path("models", name))
    assert [set(each) & {"skipped", "point"} for each in cli("uncertainty models --format json").records] == [
        {"skipped"},
        {"point"},
    ]
    run = cli("uncertainty models/valves.yaml --set k=1,2 --no-sensitivity --format csv")
    rows = list(csv.DictReader(run.out.splitlines()))
    assert [float(row["estimate"]) for row in rows if row["statistic"] == "point"] == pytest.approx([5e-3, 1e-2])
    assert {row["statistic"] for row in rows} - {"clipped"} == {"mean", "point", "quantile"}
