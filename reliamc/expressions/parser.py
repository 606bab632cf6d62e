"""The parser of expressions, by precedence climbing. Operators bind as they do in Python."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Literal

import numpy as np

from reliamc.expressions.program import Expression, compute
from reliamc.expressions.tree import FUNCTIONS, Call, ExpressionError, Name, Node, Number
from reliamc.wording import Speller, did_you_mean, nearest

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SYMBOL = re.compile(r"\*\*|[<>=!]=|[-+*/^<>(),]")
_WORDS = ("and", "or", "not")
_INSTEAD = {
    "=": "==",
    "&": "and",
    "|": "or",
    "!": "not",
    "~": "not",
    "[": "(",
    "{": "(",
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{SUPERSCRIPT TWO}": "**2",
    "\N{SUPERSCRIPT THREE}": "**3",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
}
MAX_DEPTH = 100
MAX_NODES = 20_000
_LONGEST_RUN = 32  # operations that are joined from left to right
_OPPOSITE = {"+": "-", "-": "+", "*": "/", "/": "*"}
MAX_LENGTH = 10_000
_TWO_OR_MORE = ("min", "max")
_OTHER_SPELLINGS = {"ln": "log", "if": "where"}
_NAMES_SHOWN = 12


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "name", "symbol", "end"]
    text: str
    offset: int

    @property
    def symbol(self) -> str:
        """Return the one spelling of an operator or a bracket; empty for other tokens."""
        return self.text.lower().replace("^", "**") if self.kind == "symbol" else ""


def tokenize(text: str) -> Iterator[Token]:
    """Yield the tokens, then an end mark, lazily, so that the first mistake in the text is the one reported."""
    offset = 0
    while offset < len(text):
        if text[offset].isspace():
            offset += 1
        else:
            token = _token_at(text, offset)
            yield token
            offset += len(token.text)
    yield Token("end", "", len(text.rstrip()))


def _token_at(text: str, offset: int) -> Token:
    if number := _NUMBER.match(text, offset):
        return Token("number", number[0], offset)
    if symbol := _SYMBOL.match(text, offset):
        return Token("symbol", symbol[0], offset)
    character = text[offset]
    if character.isidentifier():
        word = _word_at(text, offset)
        return Token("symbol" if word.lower() in _WORDS else "name", word, offset)
    advice = f"; write '{_INSTEAD[character]}'" if character in _INSTEAD else ""
    raise ExpressionError(f"{character!r} is not allowed in an expression{advice}", offset)


def _word_at(text: str, start: int) -> str:
    # Not the pattern \w, which leaves out the vowel signs of Indic scripts and lets in superscripts.
    end = start + 1
    while end < len(text) and (text[end] == "." or f"_{text[end]}".isidentifier()):
        end += 1
    return text[start:end]


@dataclass(frozen=True)
class Operand:
    """A subtree and its measures."""

    node: Node
    depth: int = 0
    size: int = 1


@dataclass(frozen=True)
class Pending:
    """A binary operation at an offset in the text, and its right operand."""

    operation: str
    offset: int
    operand: Operand


def constant(value: float, offset: int) -> Operand:
    if math.isnan(value):
        raise ExpressionError("this constant is NaN (not a number)", offset)
    if math.isinf(value):
        raise ExpressionError("this constant is infinite: it overflows or divides by zero", offset)
    return Operand(Number(value))


def apply(operation: str, offset: int, *operands: Operand) -> Operand:
    call = Call(operation, tuple(operand.node for operand in operands))
    if all(isinstance(argument, Number) for argument in call.arguments):
        with np.errstate(all="ignore"):
            return constant(float(compute(call, {})), offset)
    depth = 1 + max(operand.depth for operand in operands)
    size = 1 + sum(operand.size for operand in operands)
    check_depth(depth, offset)
    if size > MAX_NODES:  # A chained comparison repeats its inner operands, so nested ones double the size.
        raise ExpressionError(f"the expression is too long: it has over {MAX_NODES:,} parts", offset)
    return Operand(call, depth, size)


def check_depth(depth: int, offset: int) -> None:
    if depth > MAX_DEPTH:
        raise ExpressionError(f"the expression is nested too deeply: the limit is {MAX_DEPTH} levels", offset)


def join(first: Operand, links: Sequence[Pending]) -> Operand:
    """Join a run such as a - b + c from left to right. Long runs are halved, so that trees stay shallow."""
    if len(links) <= _LONGEST_RUN:
        for link in links:
            first = apply(link.operation, link.offset, first, link.operand)
        return first
    half = len(links) // 2
    middle, *rest = links[half:]
    if middle.operation in ("-", "/"):  # a - b + c is a - (b - c).
        rest = [Pending(_OPPOSITE[link.operation], link.offset, link.operand) for link in rest]
    return apply(middle.operation, middle.offset, join(first, links[:half]), join(middle.operand, rest))


def compare(first: Operand, links: Sequence[Pending]) -> Operand:
    """Join a run of comparisons: a < b <= c means a < b and b <= c."""
    tests = []
    for link in links:
        tests.append(Pending("and", link.offset, apply(link.operation, link.offset, first, link.operand)))
        first = link.operand
    return join(tests[0].operand, tests[1:])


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


def parse(text: str, names: Collection[str]) -> Expression:
    """Read `text`, which may use `names`, and raise `ExpressionError` at its first mistake."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"the expression is too long: the limit is {MAX_LENGTH:,} characters", 0)
    if not text.strip():
        raise ExpressionError("the expression is empty", 0)
    return Expression(text, _ExpressionParser(text, names).whole().node)


class _ExpressionParser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        self._names = names
        self._tokens = tokenize(text)
        self._next = next(self._tokens)
        self._depth = 0

    def whole(self) -> Operand:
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

    def _expression(self, floor: _Binding = _Binding.NONE) -> Operand:
        """Read on while the operators bind tighter than `floor`."""
        check_depth(self._depth, self._next.offset)
        self._depth += 1
        term = self._operand(floor)
        while (binding := self._next_binding()) > floor:
            combine = compare if binding is _Binding.COMPARISON else join
            term = combine(term, self._links(binding))
        self._depth -= 1
        return term

    def _links(self, binding: _Binding) -> list[Pending]:
        links = []
        while self._next_binding() is binding:
            operator = self._take()
            links.append(Pending(operator.symbol, operator.offset, self._expression(binding)))
        return links

    def _operand(self, floor: _Binding) -> Operand:
        """Read an atom with its prefixes and its exponent: -a**-b**c is -(a**(-(b**c)))."""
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

    def _atom(self, token: Token) -> Operand:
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

    def _name(self, token: Token) -> Operand:
        word = token.text
        if word in self._names:
            return Operand(Name(word))
        if word.lower() == "pi":
            return constant(math.pi, token.offset)
        if word.lower() in FUNCTIONS:
            raise ExpressionError(f"'{word}' is a function; write {word}(...)", token.offset)
        known = [*self._names, "pi"]
        raise ExpressionError(f"unknown name '{word}'{_advice(Speller(known).nearest(word), known)}", token.offset)

    def _call(self, token: Token) -> Operand:
        function = self._function(token)
        arguments = self._arguments()
        arity, variadic = FUNCTIONS[function].arity, function in _TWO_OR_MORE
        if variadic and len(arguments) >= arity:
            return join(arguments[0], [Pending(function, token.offset, term) for term in arguments[1:]])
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
        advice = _advice(nearest(_OTHER_SPELLINGS.get(word.lower(), word), FUNCTIONS), FUNCTIONS)
        raise ExpressionError(f"unknown function '{word}'{advice}", token.offset)

    def _arguments(self) -> list[Operand]:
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


def _advice(guess: str | None, valid: Collection[str]) -> str:
    """Return the guess at what was meant, or else a list of the valid names."""
    if guess:
        return did_you_mean(guess)
    return f"; choose from {', '.join(sorted(valid)[:_NAMES_SHOWN])}{', ...' if len(valid) > _NAMES_SHOWN else ''}"
