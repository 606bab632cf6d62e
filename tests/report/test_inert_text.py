import csv
import io
import json

import pytest

from reliamc.errors import ModelError, Problem
from reliamc.report.outcomes import Failure, Valid
from reliamc.result import CurvePoint

HOSTILE = "[/bold]:smile:\x1b[2J\x9b\r\n\u202e"
SPELLED = r"[/bold]:smile:\x1b[2J\x9b\r\n\u202e"


@pytest.mark.parametrize("format", ["table", "csv"])
def test_markup_and_escapes_stay_text(printed, result, cut_sets, format):
    outcomes = [
        result(name=HOSTILE),
        result(file=HOSTILE),
        result(of=HOSTILE),
        result(time_unit=HOSTILE, curve=(CurvePoint(1.0, 0.5, 0.1),)),
        cut_sets(cut_sets=((HOSTILE,),)),
        Valid("a.yaml", HOSTILE, 1, ()),
    ]
    for outcome in outcomes:
        out = printed(format, outcome).out
        assert SPELLED in out
        assert out.replace("\n", "").isprintable()


def test_json_keeps_text_as_it_is_on_one_line(printed, result):
    out = printed("json", result(name=HOSTILE)).out
    assert json.loads(out)["name"] == HOSTILE
    assert out[:-1].isprintable()


@pytest.mark.parametrize("formula", ["=SUM(A1)", "+1+1", "-1+1", "@A1", "  =A1"])
def test_a_formula_is_quoted_in_csv(printed, cut_sets, formula):
    (row,) = csv.DictReader(io.StringIO(printed("csv", cut_sets(name=formula, cut_sets=((formula,),))).out))
    assert row["name"] == row["cut_set"] == f"'{formula}"


def test_each_problem_is_one_whole_line(printed):
    long = "word " * 60 + "end"
    error = ModelError([Problem("a.yaml", HOSTILE, 3, 7), Problem("a.yaml", long)])
    assert printed("table", Failure.of("a.yaml", error)).err.splitlines() == [
        f"a.yaml:3:7: error: {SPELLED}",
        f"a.yaml: error: {long}",
    ]


def test_a_warning_names_its_file_once(printed, result):
    err = printed("json", result(warnings=("alarm.yaml:4:3: unused", HOSTILE))).err
    assert err.splitlines() == ["alarm.yaml:4:3: warning: unused", f"alarm.yaml: warning: {SPELLED}"]
