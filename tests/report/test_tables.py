import io
import math

import pytest

from reliamc.report.layout import draw
from reliamc.report.progress import status
from reliamc.report.tables import table
from reliamc.result import CurvePoint, LevelResult, Progress, Rates

LEVELS = (
    LevelResult(0, 0, 6.5012345, 0.0, 0.0, cut_sets=4, integrated=True),
    LevelResult(1, 1234567, -0.2967326, 0.512, 27.0),
)


def rows(text):
    return [" ".join(row.split()) for row in text.splitlines() if row.strip(" ─")]


def test_the_whole_page(printed, result):
    page = result(levels=LEVELS, rates=Rates(1.234, None, 0.5), notes=("Two levels were merged.",))
    assert rows(printed("table", page).out) == [
        "Alarm alarm.yaml, mlmc",
        "level cut sets samples mean variance cost",
        "0 4 integrated 6.50123 - -",
        "1 all 1,234,567 -0.29673 5.12e-01 27",
        "Levels Level 0 is a quick approximation, and each further level corrects it.",
        "Per level, the correction falls by 2^alpha and its variance by 2^beta,",
        "and the cost grows by 2^gamma: alpha 1.23, gamma 0.50.",
        "Note Two levels were merged.",
        "Mean life 6.20450 ± 0.00010 years",
        "95% interval 6.20431 to 6.20470 years",
        "seed 42, 1,234,567 samples, 1.50 s",
    ]


@pytest.mark.parametrize(
    ("changes", "answer"),
    [
        ({"quantity": "expectation", "of": "T**2"}, "Mean of T**2 6.20450 ± 0.00010"),
        ({"quantity": "unreliability", "at": 5.0}, "Unreliability at 5 years 6.20450 ± 0.00010"),
        ({"estimate": math.inf, "interval": (math.inf, math.inf)}, "Mean life infinite"),
        ({"converged": False}, "Not converged: the run stopped short of its target."),
    ],
)
def test_answers(printed, result, changes, answer):
    assert answer in rows(printed("table", result(**changes)).out)


def test_an_exact_answer_has_no_interval(printed, result):
    exact = result(method="exact", estimate=6.2045019118, std_error=0.0, bias=1e-13, seed=None)
    assert rows(printed("table", exact).out)[1:] == ["Mean life 6.204501912 years", "no sampling, 1.50 s"]


def test_no_failure_seen_is_a_bound(printed, result):
    unseen = result(quantity="probability", estimate=0.0, std_error=0.0, interval=(0.0, 2.996e-4))
    assert rows(printed("table", unseen).out)[1:3] == ["Failure probability 0", "95% interval 0 to 0.00030"]


def test_the_band_follows_the_confidence_and_stays_a_probability(printed, result):
    curve = (CurvePoint(1.0, 0.999, 0.001), CurvePoint(8.0, 0.5, 0.01))
    assert rows(printed("table", result(curve=curve, confidence=0.99)).out)[1:4] == [
        "t (years) survival std error 99% low 99% high",
        "1 0.9990 0.0010 0.9964 1.0000",
        "8 0.500 0.010 0.474 0.526",
    ]


def test_cut_sets_say_when_the_list_is_partial(printed, cut_sets):
    shown = rows(printed("table", cut_sets(paths=True, max_order=2)).out)
    assert "2 2 B, C" in shown
    assert shown[-2:] == ["3 minimal path sets of order 2 or less", "Listed: 2. Raise --limit for more."]


def test_long_names_are_folded_not_cut(printed, cut_sets):
    out = printed("table", cut_sets(cut_sets=(("Z" * 300,),))).out
    assert out.count("Z") == 300
    assert max(map(len, out.splitlines())) <= 80


def test_an_ascii_stream_gets_ascii(result):
    text = draw(table(result(levels=LEVELS)), io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert text.isascii()
    assert "6.20450 +/- 0.00010 years" in text


@pytest.mark.parametrize(("left", "words"), [(75.0, " 1 min 15 s left"), (None, ""), (math.inf, "")])
def test_the_progress_line(left, words):
    text = draw(status("Alarm", Progress(6.2045, 0.0012, 1000, 0.25, left), "±"), io.StringIO())
    assert rows(text)[0].endswith(f"25% 6.2045 ± 0.0012{words}")
