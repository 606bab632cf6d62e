"""Units of time in Open-PSA files."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
from mef_text import TIME, A, define, mef, tag

import reliamc

MODEL = """
time_unit: {unit}
parameters: {{rate: {{lognormal: {{mean: 0.07, error_factor: 3}}}}, eta: 11}}
components:
  A: {{life: {{exponential: {{mean: 3}}}}}}
  B: {{life: {{exponential: {{rate: rate}}}}}}
  C: {{life: {{weibull: {{shape: 2, scale: eta}}}}}}
  D: {{life: {{weibull: {{shape: 3, scale: 7.7}}}}}}
  E: {{life: {{exponential: {{rate: 0.013}}}}}}
fault_tree: {{or: [A, B, C, D, E]}}
"""
AT_2 = 1 - math.exp(-2 / 3 - 0.14 - (2 / 11) ** 2 - (2 / 7.7) ** 3 - 0.026)
RATE = '<parameter name="rate"/>'


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_attribute(text, name, value):
    return text.replace("<opsa-mef>", "<opsa-mef>" + tag("attributes", tag("attribute", name=name, value=value)))


@pytest.mark.parametrize(("unit", "hours"), [("years", 8760), ("min", 1 / 60), ("h", 1), ("cycles", 1)])
def test_an_export_is_hourly_and_reads_back_as_it_was(unit, hours, scram):
    Path("m.yaml").write_text(MODEL.format(unit=unit))
    written = reliamc.convert("m.yaml", output="m.xml")
    assert any("standard's hours" in each for each in written.warnings) == (hours != 1)
    assert scram("m.xml", 2 * hours) == AT_2
    assert reliamc.convert("m.xml", to="xml").text == written.text
    original = reliamc.load("m.yaml")
    for model in (reliamc.load("m.xml"), reliamc.loads(reliamc.convert("m.xml").text)):
        assert replace(model, file=original.file, warnings=()) == original
        assert model.parameters.system_at({"rate": 0.5}).lives == original.parameters.system_at({"rate": 0.5}).lives


def test_an_earlier_export_keeps_its_own_unit():
    model = reliamc.loads(with_attribute(mef(A=tag("exponential", 0.5, TIME)), "reliamc-time-unit", "years"))
    assert reliamc.exact(model, at="8760 h").estimate == pytest.approx(1 - math.exp(-0.5))


def test_functions_of_the_time_are_converted_too(scram):
    law = tag("mul", tag("periodic-test", RATE, 1, 1, TIME), tag("exponential", 2, TIME))
    Path("m.xml").write_text(mef(A, define("parameter", "rate", 0.3, unit="years-1"), A=law))
    assert any("not in the standard's hours" in each for each in reliamc.load("m.xml").warnings)
    reliamc.convert("m.xml", output="hourly.xml")
    expected = (1 - math.exp(-0.15)) * (1 - math.exp(-5))
    assert scram("hourly.xml", 2.5 * 8760) == expected
    for file in ("m.xml", "hourly.xml"):
        assert reliamc.exact(reliamc.load(file), at="2.5 y").estimate == pytest.approx(expected)


def test_a_unit_is_not_guessed():
    with pytest.raises(reliamc.OptionError, match="give --at 8760"):
        reliamc.exact(reliamc.loads(mef(A=tag("exponential", 0.5, TIME)), "m.xml"), at="1y")
