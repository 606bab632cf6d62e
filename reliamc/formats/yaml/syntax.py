"""Puts YAML's syntax errors into plain words."""

import re

import yaml

from reliamc.formats.decoding import TOO_DEEP
from reliamc.formats.problems import Placed, Text

_TAB_INDENT = re.compile(r"[ -]*\t")
# By what the parser says. Its C and Python versions word things a little differently.
_CAUSES = {
    "expected ',' or ']'": "the '[' on line {opened} is not closed, or a comma is missing",
    "expected ',' or '}'": "the '{{' on line {opened} is not closed, or a comma is missing",
    "end of stream": "the quote on line {opened} is not closed",
    "mapping values": "unexpected ':'; check the indentation, and put text that holds ': ' in quotes",
    "expected ':'": "line {opened} needs a colon and a space after its key",
    "expected key": "this does not fit the map that starts on line {opened}; check indentation and brackets",
    "expected '-'": "this does not fit the list that starts on line {opened}; check the indentation",
    "<block end>": "this does not fit what starts on line {opened}; check indentation and brackets",
    "cannot start any token": "a value cannot start with this character; put it in quotes",
    "node content": "a value is missing here, or a bracket is not closed",
}


def explain(error: yaml.MarkedYAMLError, text: str) -> tuple[Placed | None, str]:
    """The place and the message for a syntax error in the text."""
    mark, problem = error.problem_mark, error.problem or "unknown cause"
    if mark is None:
        return None, f"not valid YAML: {problem}"
    line = "".join(text.split("\n", mark.line + 1)[mark.line : mark.line + 1])
    if (tab := _TAB_INDENT.match(line)) and mark.column < tab.end():
        return Text().at(mark.line + 1, tab.end()), "this line is indented with a tab; YAML needs spaces"
    at = Text().at(mark.line + 1, mark.column + 1)
    if "nesting depth" in problem:  # the C parser looks ahead, so its own limit can strike before ours
        return at, TOO_DEEP
    if line.startswith("```"):
        return at, "this line is a Markdown code fence; remove it and its partner"
    opened = (error.context_mark or mark).line + 1
    causes = (cause.format(opened=opened) for sign, cause in _CAUSES.items() if sign in problem)
    return at, f"not valid YAML: {next(causes, problem)}"
