"""Values of expressions, against Python's own, and the fate of NaN."""

import ast
import math

import numpy as np
import pytest
from hypothesis import assume, given, seed, settings
from hypothesis import strategies as st

from reliamc.expressions import OPERATIONS, NotANumberError, parse


def evaluate(text, **values):
    return parse(text, values).evaluate(values)


def joined(operands, operators):
    """Operands with operators and no brackets between them, so that precedence decides."""
    links = st.lists(st.tuples(st.sampled_from(operators), operands), max_size=3)
    return st.builds(lambda first, rest: " ".join([first, *map(" ".join, rest)]), operands, links)


def compound(inner):
    return st.one_of(
        joined(inner, ["+", "-", "*", "/", "<", "<=", ">", ">=", "==", "!="]).map("({})".format),
        inner.map("-{}".format),
        inner.map("abs({})".format),
        inner.map("({})**2".format),
        st.builds("min({}, {}, {})".format, inner, inner, inner),
        st.builds("max({}, {})".format, inner, inner),
        # Python's `and` and `or` return an operand, so they agree with ours on truth values only.
        st.builds("(not {} > 0 or {} > 1 and {} < 2)".format, inner, inner, inner),
    )


FORMULAS = st.recursive(st.sampled_from(["a", "b", "2.0", "0.25", "3.0"]), compound, max_leaves=12)
EIGHTHS = st.integers(-40, 40).map(lambda n: n / 8)


@seed(1)
@settings(max_examples=150, deadline=None, database=None)
@given(joined(FORMULAS, ["+", "-", "*", "/", "<", "=="]), EIGHTHS, EIGHTHS)
def test_agrees_with_python(text, a, b):
    assume(all_parts_are_defined(text, a=a, b=b))
    expected = float(eval(text, {"a": a, "b": b}))
    assert evaluate(text, a=a, b=b) == pytest.approx(expected, rel=1e-12, abs=1e-12)


def all_parts_are_defined(text, **values):
    """Python skips the operands that it does not need, and so can miss a division by zero."""
    try:
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.BinOp):
                eval(ast.unparse(node), values)
    except ZeroDivisionError:
        return False
    return True


@pytest.mark.parametrize("name", ["sqrt", "exp", "log", "log10", "sin", "cos", "tan", "radians"])
def test_functions_agree_with_math(name):
    assert evaluate(f"{name}(a)", a=0.7) == pytest.approx(getattr(math, name)(0.7))


@pytest.mark.parametrize("exponent", [*range(-2, 11), 2.5])
def test_powers_agree_with_numpy(exponent):
    a = np.array([0.3, 1.7, -2.1 if exponent % 1 == 0 else 2.1])
    np.testing.assert_allclose(evaluate(f"a^{exponent}", a=a), a**exponent, rtol=1e-14)


@pytest.mark.parametrize("operators", ["+--+-", "*//"])
def test_a_long_run_keeps_its_value(operators):
    text = "a" + "".join(f"{operators[i % len(operators)]}{'ab'[i % 7 < 3]}" for i in range(1000))
    values = {"a": 1.01, "b": 0.97}
    assert evaluate(text, **values) == pytest.approx(eval(text, values))


def test_true_counts_as_one():
    assert evaluate("(a > 0) + (b > 0)", a=1, b=2) == 2
    assert evaluate("-(a > 0)", a=1) == -1
    assert evaluate("(a and b) + (a or b)", a=-3, b=0.5) == 2
    assert evaluate("a + a", a=np.array([True, False])).tolist() == [2, 0]


def test_inputs_broadcast_to_float64():
    result = evaluate("a ** b", a=np.array([[1], [2]], dtype=np.int8), b=np.array([-1, 10]))
    assert result.dtype == np.float64
    assert result.tolist() == [[1, 1], [0.5, 1024]]


@pytest.mark.parametrize("text", ["a", "+a", "a^1", "where(1, a, 0)"])
def test_the_result_is_never_the_input_itself(text):
    a = np.ones(3)
    assert not np.shares_memory(evaluate(text, a=a), a)


@pytest.mark.parametrize("a", [0.0, np.zeros(2)])
def test_infinities_pass_without_warnings(a):
    assert np.all(evaluate("1/a - log(a) + (a + 1e300)^2", a=a) == math.inf)


@pytest.mark.parametrize("name", sorted(set(OPERATIONS) - {"where"}))
@pytest.mark.parametrize("other", [0.0, 1.0, 2.0])
def test_no_operation_swallows_nan(name, other):
    operation = OPERATIONS[name]
    for place in range(operation.arity):
        arguments = [other] * operation.arity
        arguments[place] = np.array([np.nan, 1.0])
        with np.errstate(all="ignore"):
            assert np.isnan(operation.function(*arguments)).tolist() == [True, False]


def test_where_ignores_the_branch_not_taken():
    a = np.array([4.0, -9.0])
    assert evaluate("where(a > 0, sqrt(a), sqrt(-a))", a=a).tolist() == [2, 3]


@pytest.mark.parametrize("text", ["where(sqrt(a), 1, 0)", "where(a < 0, sqrt(a), 0)", "not sqrt(a) <= 0"])
def test_nan_is_an_error(text):
    with pytest.raises(NotANumberError):
        evaluate(text, a=-1)


def test_the_error_shows_the_first_sample_with_nan():
    with pytest.raises(NotANumberError) as caught:
        evaluate("log(a - t) > b", a=np.array([[5], [1.5], [0]]), t=np.array([1, 2]), b=7, unused=0)
    assert str(caught.value) == "'log(a - t) > b' is NaN (not a number) for a = 1.5, b = 7, t = 2"
