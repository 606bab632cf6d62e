import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliamc.report.digits import Rounding, computed, duration, significant


@pytest.mark.parametrize(
    ("value", "error", "written"),
    [
        (6.2045019, 9.97e-5, ("6.20450", "0.00010")),
        (6.2045019, 9.4e-5, ("6.204502", "0.000094")),
        (100_037.2, 234.0, ("100040", "230")),
        (1.28437e-5, 2.61e-7, ("1.284e-05", "0.026e-05")),
        (3.14159e12, 2.7e9, ("3.1416e+12", "0.0027e+12")),
        (-2.51234, 0.031, ("-2.512", "0.031")),
        (-0.00001, 0.5, ("0.00", "0.50")),
        (1.23456, math.inf, ("1.23", "infinite")),
        (math.nan, math.nan, ("unknown", "unknown")),
    ],
)
def test_a_value_keeps_two_digits_of_its_error(value, error, written):
    write = Rounding.of(value, error)
    assert (write(value), write(error)) == written


@given(st.floats(-1e300, 1e300), st.floats(1e-300, 1e300))
def test_rounding_moves_a_value_by_a_small_part_of_its_error(value, error):
    assert abs(float(Rounding.of(value, error)(value)) - value) <= 0.051 * error + 1e-14 * abs(value)


@pytest.mark.parametrize(
    ("value", "written"),
    [
        (6.2045019118, "6.204501912"),
        (0.10900000000000001, "0.109"),
        (99999.99999999, "100000"),
        (1e-30, "1e-30"),
        (2.5e9, "2.5e+09"),
        (0.0, "0"),
        (math.inf, "infinite"),
    ],
)
def test_exact_values_have_up_to_ten_digits(value, written):
    assert significant(value) == written


def test_a_rough_quadrature_shows_fewer_digits():
    assert computed(6.2045019118, 1e-14) == "6.204501912"
    assert computed(6.2045019118, 2e-4) == "6.2045"


def test_durations():
    assert [duration(s) for s in (0.123, 12.34, 119.7, 7400)] == [
        "0.12 s",
        "12.3 s",
        "2 min 0 s",
        "2 h 3 min",
    ]
