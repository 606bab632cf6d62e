import csv
import io
import json
import math
import sys

import pytest

from reliamc.report.outcomes import Failure
from reliamc.result import CurvePoint, LevelResult, Rates


def strict(line):
    return json.loads(line, parse_constant=pytest.fail)


def sheet(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_json_has_the_documented_keys(printed, result):
    record = strict(printed("json", result(std_error=3.0, bias=4.0)).out)
    assert " ".join(record) == (
        "schema version file name method quantity at of time_unit estimate std_error bias rmse interval "
        "confidence converged may_be_biased bounded samples cost seed seconds textbook warnings notes"
    )
    assert (record["schema"], record["rmse"], record["estimate"]) == (1, 5.0, 6.2045019)


def test_json_has_optional_keys_where_they_apply(printed, result):
    full = result(
        levels=(LevelResult(0, 10, 1.0, 2.0, 3.0, 4),),
        rates=Rates(1.0, None, 2.0),
        curve=(CurvePoint(1.0, 0.5, 0.1),),
    )
    record = strict(printed("json", full).out)
    assert record["levels"][0]["cut_sets"] == 4
    assert record["rates"] == {"alpha": 1.0, "beta": None, "gamma": 2.0}
    assert record["curve"] == [{"t": 1.0, "estimate": 0.5, "std_error": 0.1}]


def test_json_nulls_what_is_not_finite_and_says_so(printed, result):
    odd = result(estimate=math.inf, interval=(1.0, math.nan), warnings=("earlier",))
    record = strict(printed("json", odd).out)
    assert (record["estimate"], record["interval"]) == (None, [1.0, None])
    assert record["warnings"][0] == "earlier"
    assert "estimate (inf), interval.1 (nan)" in record["warnings"][1]


def test_counts_are_exact_however_large(printed, cut_sets):
    limit = sys.get_int_max_str_digits()
    huge = cut_sets(count=10**5000 + 1, orders={7: 10**5000 + 1})
    record = json.loads(printed("json", huge).out, parse_int=str)
    assert record["count"] == record["orders"]["7"] == "1" + "0" * 4999 + "1"
    assert printed("table", huge).out.count("0") == 2 * 4999
    assert sys.get_int_max_str_digits() == limit


def test_csv_has_one_header_and_full_precision(printed, result):
    out = printed("csv", Failure.of("bad.yaml", "no"), result(), result(estimate=-1 / 3)).out
    assert [float(row["estimate"]) for row in sheet(out)] == [6.2045019, -1 / 3]


def test_csv_has_a_row_per_point(printed, result):
    rows = sheet(printed("csv", result(curve=(CurvePoint(1.0, 0.9, 0.0), CurvePoint(2.0, 0.5, 0.1)))).out)
    assert [(row["t"], row["curve_estimate"]) for row in rows] == [("1.0", "0.9"), ("2.0", "0.5")]
    assert float(rows[1]["curve_high"]) == pytest.approx(0.695996)


def test_csv_has_a_row_per_set_and_a_header_even_with_none(printed, cut_sets):
    assert [row["cut_set"] for row in sheet(printed("csv", cut_sets()).out)] == ["A", "B; C"]
    assert printed("csv", cut_sets(cut_sets=())).out == "file,name,rank,order,cut_set,probability\n"
