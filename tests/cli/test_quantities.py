"""Every quantity, and a study, through the outputs and the gates."""

import math
from pathlib import Path

import pytest

import reliamc
from reliamc.report.html.extra_curve import curve_of

# Up for 90 hours and down for 10, so the chance of being down at t is 0.1 (1 - exp(-t / 9)).
UNIT = """\
time_unit: hours
components:
  A: {life: {exponential: {mean: 90}}, repair: {exponential: {mean: 10}}}
diagram: A
"""
ANSWERS = {
    "reliability --at 9": math.exp(-0.1),
    "availability": 0.9,
    "point-availability --at 9": 0.9 + 0.1 / math.e,
    "point-unavailability --at 9": 0.1 - 0.1 / math.e,
    "frequency": 0.01,
    "mdt": 10,
    "mut": 90,
    "b0.5": -90 * math.log(0.995),
    "median": 90 * math.log(2),
}


@pytest.fixture(autouse=True)
def unit(workplace):
    Path("unit.yaml").write_text(UNIT)


@pytest.mark.parametrize(("question", "answer"), ANSWERS.items())
def test_each_quantity_is_gated_and_plotted(cli, question, answer):
    name = question.split()[0]
    gates = f"--require '{name} > {answer / 2}' --require '{name} > {2 * answer}'"
    run = cli(f"mc unit.yaml --quantity {question} --rel-eps 0.05 --seed 1 --workers 1 {gates} --plot a.svg")
    assert run.code == 1
    assert [row.split()[-1] for row in run.out.splitlines() if "Required" in row] == ["met", "violated"]
    assert ("Lifetime density" in Path("a.svg").read_text()) == (name in ("reliability", "b0.5", "median"))


def test_the_curve_of_a_mean_availability_is_the_point_value():
    model = reliamc.loads(UNIT)
    extra, _ = curve_of(model, reliamc.mc(model, quantity="availability", at=40, samples=100, seed=1, workers=1))
    assert extra.curve_kind == "unavailability"
    for point in extra.curve:
        assert point.estimate == pytest.approx(-0.1 * math.expm1(-point.t / 9), abs=4 * point.std_error + 1e-9)


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("run --require 'availability > 0.9'", "use --quantity availability, or `reliamc study`"),
        ("run --require 'point-availability > 0.9'", "use --quantity point-availability --at T"),
        ("run --at 1 --require 'b0.1 > 1'", "use --quantity b0.1, without --at"),
        ("run --require 'b100 > 1'", "between 0 and 100"),
        ("run --require 'crew-wait < 1'", "use `reliamc study`"),
        ("pdmp --require 'availability > 0.9'", "only the probability"),
        ("study --require 'estimate > 0.9'", "name one"),
        ("study --require 'reliability > 0.9'", "add --at T"),
        ("study --quantity mdt", "does not apply to study"),
    ],
)
def test_advice_before_the_run(cli, line, says):
    run = cli(f"{line} unit.yaml")
    assert (run.code, run.out) == (2, "")
    assert says in run.err


def test_the_median_is_b50(cli):
    assert cli("exact pair.yaml --quantity median --require 'B50 > 0'").code == 0


def test_a_study_sweeps_and_gates(cli):
    sweep = "--set components.A.repair.exponential.mean=10,30 --require 'availability > 0.8' --require 'mdt < 40'"
    run = cli(f"study unit.yaml {sweep} --rel-eps 0.05 --seed 1 --workers 1 --format json")
    assert run.code == 1
    assert [record["passed"] for record in run.records] == [True, False]
    assert [record["results"]["availability"]["estimate"] for record in run.records] == pytest.approx([0.9, 0.75])


@pytest.mark.parametrize(
    ("options", "code", "says"),
    [
        ("unit.yaml --require 'spares-used < 1'", 2, "the study of this model gives availability"),
        ("unit.yaml --rel-eps 1e-6 --max-samples 2000", 3, "Not converged"),
        ("unit.yaml spare.yaml", 2, "Summary"),
    ],
)
def test_the_exit_codes_of_a_study(cli, options, code, says):
    run = cli(f"study {options} --seed 1 --workers 1")
    assert run.code == code
    assert says in run.out + run.err
