"""From text to a tree, by precedence climbing. Operators bind as they do in Python."""

import difflib
import math
from collections.abc import Collection
from enum import IntEnum, auto

from reliamc.expressions.errors import ExpressionError
from reliamc.expressions.expression import Expression
from reliamc.expressions.operations import FUNCTIONS
from reliamc.expressions.terms import Link, Term, apply, check_depth, compare, constant, join
from reliamc.expressions.tokens import Token, tokenize
from reliamc.expressions.tree import Name

MAX_LENGTH = 10_000


class _Binding(IntEnum):
    NONE = auto()
    OR = auto()
    AND = auto()
    NOT = auto()
    COMPARISON = auto()
    SUM = auto()
    PRODUCT = auto()
    SIGN = auto()


_INFIX = {
    "or": _Binding.OR,
    "and": _Binding.AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _Binding.COMPARISON),
    **dict.fromkeys(("+", "-"), _Binding.SUM),
    **dict.fromkeys(("*", "/"), _Binding.PRODUCT),
}
_TWO_OR_MORE = ("min", "max")
_OTHER_SPELLINGS = {"ln": "log", "if": "where"}


def parse(text: str, names: Collection[str]) -> Expression:
    """Read `text`, which may use `names`. Raises `ExpressionError` at its first mistake."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"the expression is too long: the limit is {MAX_LENGTH:,} characters", 0)
    if not text.strip():
        raise ExpressionError("the expression is empty", 0)
    return Expression(text, _Parser(text, names).whole().node)


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        self._names = names
        self._tokens = tokenize(text)
        self._next = next(self._tokens)
        self._depth = 0

    def whole(self) -> Term:
        term = self._expression()
        if self._next.kind != "end":
            raise _not_an_operator(self._next)
        return term

    def _take(self) -> Token:
        token = self._next
        self._next = next(self._tokens, token)
        return token

    def _next_binding(self) -> _Binding:
        return _INFIX.get(self._next.symbol, _Binding.NONE)

    def _expression(self, floor: _Binding = _Binding.NONE) -> Term:
        """Read on while the operators bind tighter than `floor`."""
        check_depth(self._depth, self._next.offset)
        self._depth += 1
        term = self._operand(floor)
        while (binding := self._next_binding()) > floor:
            combine = compare if binding is _Binding.COMPARISON else join
            term = combine(term, self._links(binding))
        self._depth -= 1
        return term

    def _links(self, binding: _Binding) -> list[Link]:
        links = []
        while self._next_binding() is binding:
            operator = self._take()
            links.append(Link(operator.symbol, operator.offset, self._expression(binding)))
        return links

    def _operand(self, floor: _Binding) -> Term:
        """An atom with its prefixes and its exponent: -a**-b**c is -(a**(-(b**c)))."""
        token = self._take()
        if token.symbol == "not" and floor <= _Binding.NOT:
            return apply("not", token.offset, self._expression(_Binding.NOT))
        if token.symbol == "-":
            return apply("negative", token.offset, self._expression(_Binding.SIGN))
        if token.symbol == "+":
            return self._expression(_Binding.SIGN)
        base = self._atom(token)
        if self._next.symbol == "**":
            return apply("**", self._take().offset, base, self._expression(_Binding.SIGN))
        return base

    def _atom(self, token: Token) -> Term:
        if token.kind == "number":
            return constant(float(token.text), token.offset)
        if token.kind == "name":
            return self._call(token) if self._next.symbol == "(" else self._name(token)
        if token.symbol == "(":
            term = self._expression()
            self._close(token)
            return term
        found = "the expression ends" if token.kind == "end" else f"found '{token.text}'"
        raise ExpressionError(f"expected a number, a name or '(', but {found}", token.offset)

    def _close(self, opening: Token) -> None:
        if self._next.kind == "end":
            raise ExpressionError("this '(' is never closed", opening.offset)
        if self._next.symbol != ")":
            raise _not_an_operator(self._next)
        self._take()

    def _name(self, token: Token) -> Term:
        word = token.text
        if word in self._names:
            return Term(Name(word))
        if word.lower() == "pi":
            return constant(math.pi, token.offset)
        if word.lower() in FUNCTIONS:
            raise ExpressionError(f"'{word}' is a function; write {word}(...)", token.offset)
        raise ExpressionError(f"unknown name '{word}'{_advice(word, [*self._names, 'pi'])}", token.offset)

    def _call(self, token: Token) -> Term:
        function = self._function(token)
        arguments = self._arguments()
        arity, variadic = FUNCTIONS[function].arity, function in _TWO_OR_MORE
        if variadic and len(arguments) >= arity:
            return join(arguments[0], [Link(function, token.offset, term) for term in arguments[1:]])
        if len(arguments) == arity:
            return apply(function, token.offset, *arguments)
        wanted = "1 argument" if arity == 1 else f"{arity}{' or more' if variadic else ''} arguments"
        raise ExpressionError(f"{function}() takes {wanted}, not {len(arguments)}", token.offset)

    def _function(self, token: Token) -> str:
        word = token.text
        if word.lower() in FUNCTIONS:
            return word.lower()
        if word in self._names:
            raise ExpressionError(f"'{word}' is not a function; to multiply, write '*'", token.offset)
        advice = _advice(_OTHER_SPELLINGS.get(word.lower(), word), FUNCTIONS)
        raise ExpressionError(f"unknown function '{word}'{advice}", token.offset)

    def _arguments(self) -> list[Term]:
        opening = self._take()
        arguments = [] if self._next.symbol == ")" else [self._expression()]
        while self._next.symbol == ",":
            self._take()
            arguments.append(self._expression())
        self._close(opening)
        return arguments


def _not_an_operator(token: Token) -> ExpressionError:
    if token.symbol == ")":
        message = "this ')' closes nothing"
    elif token.symbol == ",":
        message = "a comma only separates arguments; write numbers as 0.5 or 1000"
    elif token.text == "if":
        message = "expected an operator before 'if'; to choose, write where(condition, a, b)"
    else:
        message = f"expected an operator before '{token.text}'"
    return ExpressionError(message, token.offset)


def _advice(word: str, valid: Collection[str]) -> str:
    """The valid name nearest to `word`, whatever its case, or else a list of them."""
    by_lower_case = {name.lower(): name for name in sorted(valid)}
    if nearest := difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f"; did you mean '{by_lower_case[nearest[0]]}'?"
    shown = 12
    return f"; choose from {', '.join(sorted(valid)[:shown])}{', ...' if len(valid) > shown else ''}"
