from math import inf, nan

import pytest

from reliamc.studies.requirements import Requirement


@pytest.mark.parametrize(
    ("text", "estimate", "interval", "finding"),
    [
        ("mttf >= 6", 7, (6, 8), "met"),
        ("mttf > 6", 7, (6, 8), "straddles"),
        ("mttf < 6", 7, (6, 8), "violated"),
        ("mttf >= 1e300", inf, (inf, inf), "met"),
        ("mttf <= 1e300", inf, (inf, inf), "violated"),
        ("mttf >= 6", nan, (100, inf), "unknown"),
        ("estimate <= 1e-9", 0, (0, 3e-6), "straddles"),
    ],
)
def test_the_whole_interval_decides(result, text, estimate, interval, finding):
    assert Requirement.parse(text).judge(result(estimate=estimate, interval=interval)).finding == finding
