"""What the parser accepts, and how it refuses the rest."""

import math
import pickle

import pytest

from reliamc.expressions import OPERATIONS, Call, ExpressionError, Name, Number, parse, walk
from reliamc.expressions.parser import MAX_DEPTH

NAMES = ("a", "b", "u", "temperature", "heater.running")


def refusal(text):
    with pytest.raises(ExpressionError) as caught:
        parse(text, NAMES)
    return caught.value


def test_constants_are_folded_and_listed():
    expression = parse("min(a, 2 + 3) * -PI", NAMES)
    assert expression.tree == Call("*", (Call("min", (Name("a"), Number(5))), Number(-math.pi)))
    assert expression.names == {"a"}
    assert {node.value for node in walk(expression.tree) if isinstance(node, Number)} == {-math.pi, 5}


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("2 * a^b + 1", "(2 * (a**b)) + 1"),
        ("a^b^u", "a**(b**u)"),
        ("-a^-b * u", "(-(a**(-b))) * u"),
        ("a - b - u", "(a - b) - u"),
        ("a < b <= u", "(a < b) and (b <= u)"),
        ("NOT a > 0 And b OR u", "((not (a > 0)) and b) or u"),
        ("MAX(a, b, u)", "max(max(a, b), u)"),
        ("1.e1 + .5 + 010 + 25E-2", "20.75"),
        ("\ta +\n+b\n", "a + b"),
    ],
)
def test_two_spellings_give_one_tree(text, meaning):
    assert parse(text, NAMES).tree == parse(meaning, NAMES).tree


@pytest.mark.parametrize(
    "name", ["lambda", "if", "pi", "min", "order", "heater2.running", "valve.1", "λ", "温度", "दबाव"]
)
def test_any_declared_name_is_a_variable(name):
    assert parse(f"min({name}, 1)", [name]).tree == Call("min", (Name(name), Number(1)))


@pytest.mark.parametrize(
    ("text", "offset", "words"),
    [
        ("1 + temprature", 4, "did you mean 'temperature'?"),
        ("A", 0, "did you mean 'a'?"),
        ("heater.runing", 0, "did you mean 'heater.running'?"),
        ("zzz + $", 0, "choose from a, b, heater.running"),
        ("u.__class__", 0, "unknown name 'u.__class__'"),
        ("open('file')", 0, "unknown function 'open'"),
        ("sqr(a)", 0, "did you mean 'sqrt'?"),
        ("ln(a)", 0, "did you mean 'log'?"),
        ("negative(a)", 0, "unknown function"),
        ("a(b + 1)", 0, "not a function"),
        ("1 + sqrt", 4, "is a function"),
        ("a + sqrt(a, b)", 4, "takes 1 argument, not 2"),
        ("min(a)", 0, "takes 2 or more arguments, not 1"),
        ("where()", 0, "takes 3 arguments, not 0"),
        ("a if b else u", 2, "where(condition, a, b)"),
        ("a = 1", 2, "write '=='"),
        ("a²", 1, "write '**2'"),
        ("a % 2", 2, "not allowed"),
        ("a // 2", 3, "found '/'"),
        ("a + not b", 4, "found 'not'"),
        ("2a", 1, "expected an operator"),
        ("0,5", 1, "comma"),
        ("a * (b + 1", 4, "never closed"),
        ("a)", 1, "closes nothing"),
        ("a + ", 3, "the expression ends"),
        (" ", 0, "empty"),
        ("9**9**9", 1, "overflows"),
        ("a + 1/0", 5, "divides by zero"),
        ("a + 1e999", 4, "overflows"),
        ("a + sqrt(-1)", 4, "NaN"),
        ("(-8)^0.5", 4, "NaN"),
    ],
)
def test_a_mistake_is_named_at_its_place(text, offset, words):
    error = refusal(text)
    assert error.offset == offset
    assert words in error.message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        pytest.param("a+" * 100_000 + "a", "too long", id="characters"),
        pytest.param("(a<" * 30 + "a" + "<a)" * 30, "too long", id="doubling comparisons"),
        pytest.param("(" * 2000 + "a" + ")" * 2000, "too deeply", id="brackets"),
        pytest.param("abs(" * 1000 + "a" + ")" * 1000, "too deeply", id="calls"),
        pytest.param("-" * 2000 + "a", "too deeply", id="signs"),
        pytest.param("a^" * 2000 + "a", "too deeply", id="powers"),
        pytest.param("(" * 20 + "a" + ("+a" * 20 + ")") * 20, "too deeply", id="sums of sums"),
    ],
)
def test_excess_is_refused(text, words):
    assert words in refusal(text).message


def test_the_deepest_tree_can_be_hashed_pickled_and_evaluated():
    expression = parse("abs(" * MAX_DEPTH + "a" + ")" * MAX_DEPTH, NAMES)
    copy = pickle.loads(pickle.dumps(expression))
    assert {copy} == {expression}
    assert copy.evaluate({"a": -2}) == 2


def test_an_error_survives_pickling():
    error = pickle.loads(pickle.dumps(refusal("a)")))
    assert str(error) == "this ')' closes nothing (at character 2)"


def test_every_call_has_the_arity_of_its_operation():
    tree = parse("where(not 0 < a < 1, min(a, b, u, 1), -a)", NAMES).tree
    arities = {node.operation: len(node.arguments) for node in walk(tree) if isinstance(node, Call)}
    assert arities == {name: OPERATIONS[name].arity for name in ("where", "not", "and", "<", "min", "negative")}
