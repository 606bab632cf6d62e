from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from reliamc.report.notation import Notation, per_year
from reliamc.result import Estimate


def exact(value, error=0.0):
    return Estimate(value, error, (value - error, min(value + error, max(value, 1))), "exact")


def sampled(value, error):
    return Estimate(value, error, (value - 2 * error, value + 2 * error))


@pytest.mark.parametrize(
    ("quantity", "value", "text"),
    [
        ("availability", exact(125 / 128), "97.65625%"),
        ("availability", exact(1 - 3e-12, 6e-17), "99.9999999997%"),
        ("availability", exact(1.0), "100%"),
        ("availability", exact(0.0), "0%"),
        ("availability", exact(2e-30), "2e-30"),
        ("availability", exact(1.0, 6e-17), "at least 99.9999999999999%"),
        ("availability", exact(1 - 3e-12, 1e-9), "at least 99.99999989%"),
        ("availability", Estimate(1.0, 0.0, (0.99637, 1.0)), "at least 99.63%"),
        ("production", sampled(0.998731, 2.5e-5), "99.8731% ± 0.0025%"),
        ("reliability", exact(1 - 3.25e-12), "0.99999999999675"),
        ("unavailability", sampled(0.00123, 1e-5), "0.001230 ± 0.000010"),
        ("frequency", exact(0.25), "0.25 per hour"),
        ("b0.1", sampled(12.3, 0.5), "12.30 ± 0.50 hours"),
    ],
)
def test_values(quantity, value, text):
    assert Notation.of(quantity, "hours").with_error(value) == text


def test_a_symbol_keeps_its_s():
    assert [Notation.of("frequency", unit).unit for unit in ("s", "ms", "days")] == [" per s", " per ms", " per day"]


@seed(1)
@settings(max_examples=300, deadline=None)
@given(st.floats(0.01, 18), st.floats(-6, 3), st.booleans())
def test_a_percentage_is_true_and_never_100(nines, relative, is_exact):
    value = 1 - 10**-nines
    error = min(max(10 ** (relative - nines), 6e-17), value / 4)
    text = Notation.of("availability").estimate((exact if is_exact else sampled)(value, error))
    shown = Fraction(Decimal(text.removeprefix("at least ").removesuffix("%"))) / 100
    assert shown < 1
    if text.startswith("at least"):
        assert shown <= value
    else:
        assert abs(shown - Fraction(value)) <= max(error, 1e-3 * (1 - value), 1e-15)


@pytest.mark.parametrize(
    ("quantity", "value", "unit", "reading"),
    [
        ("availability", exact(0.999), "days", ("Down time a year", "8.76 h")),
        ("unavailability", exact(1e-5), "h", ("Down time a year", "5.256 min")),
        ("unavailability", sampled(1e-6, 1e-8), "y", ("Down time a year", "31.54 ± 0.32 s")),
        ("unavailability", Estimate(0.0, 0.0, (0.0, 1e-3)), "h", ("Down time a year", "at most 8.8 h")),
        ("frequency", exact(0.01), "days", ("Outages a year", "3.65")),
        ("frequency", exact(0.01), "years", None),
        ("availability", exact(0.999), "cycles", None),
        ("point-availability", exact(0.999), "h", None),
    ],
)
def test_a_year(quantity, value, unit, reading):
    assert per_year(quantity, value, unit) == reading
