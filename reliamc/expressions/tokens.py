"""Cutting text into numbers, names and symbols."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from reliamc.expressions.errors import ExpressionError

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


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "name", "symbol", "end"]
    text: str
    offset: int

    @property
    def symbol(self) -> str:
        """The one spelling of an operator or a bracket; empty for other tokens."""
        return self.text.lower().replace("^", "**") if self.kind == "symbol" else ""


def tokenize(text: str) -> Iterator[Token]:
    """The tokens, then an end mark. Lazy, so that the first mistake in the text is the one reported."""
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
