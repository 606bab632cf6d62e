"""From YAML text to a tree whose nodes know their places, with size limits and syntax errors in plain words."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from reliamc.errors import ModelError
from reliamc.formats.decoding import (
    CHARACTERS_PER_NODE,
    MAX_COMPONENTS,
    MAX_KEY_LENGTH,
    MAX_NESTING,
    MAX_NODES,
    TOO_DEEP,
    TOO_MANY_COMPONENTS,
    TOO_MANY_NODES,
    decode,
)
from reliamc.formats.problems import Items, Placed, Problems, Table, Text, Unreadable, YamlNode
from reliamc.wording import Speller, describe, did_you_mean, duplicate, quote

_YamlLoader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MAX_DEPTH = 3 * MAX_NESTING + 10  # a voting gate takes three levels of YAML
_CORE_TAG = "tag:yaml.org,2002:"
_HARMLESS_TAGS = {None, "!", *(_CORE_TAG + name for name in ("str", "int", "float", "bool", "seq", "map"))}

_MERGE = "<<"

_TAB_INDENT = re.compile(r"[ -]*\t")
# By what the parser says. Its C and Python versions word things a little differently.
_BACKSLASH = "a backslash has a special meaning in double quotes; use single quotes, or / in a path"
_EXCLAMATION = "text that starts with '!' must be in quotes"
_SYNTAX_CAUSES = {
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
    "escape": _BACKSLASH,
    "decimal number": _BACKSLASH,
    "alphabetic or numeric": "'&' and '*' need a name right after them; put text that starts with one in quotes",
    "comment or line break": "text that starts with '>' or '|' must be in quotes",
    "sequence entries": "a list item must start a line of its own; put text that starts with '- ' in quotes",
    "document indicator": "the quote on line {opened} is not closed",
    "<document start>": "the model has ended before this; check the indentation and brackets above",
    "YAML document": "this version of YAML is not supported; remove the line",
    "tag": _EXCLAMATION,
    "expected '>'": _EXCLAMATION,
    "tab character": "this line is indented with a tab; YAML needs spaces",
}
_OTHER_CAUSE = "this cannot be read; check indentation, brackets and quotes"

_QUICKLY_PARSED = 500_000  # characters; a shorter file is left to the parser
_HEAD = 4_200_000  # characters; the densest files cost the most to count, and are over the limit by here
_FREE_TEXT = re.compile(
    rb"""
      \#(?<!\S\#) .*+ (?:\s++\#.*+)*+                                # comments
    | "(?<![^\s\[{,:]") (?!components") (?:[^"\\]++|\\[\s\S])*+ "?
    | '(?<![^\s\[{,:]') (?:[^']++|'')*+ '?
    | [|>](?<=\ .) [-+\d]*+\ *+\n++ (\ ++) .* (?:\n\1.*|\n(?=\n))*+  # a block of text
    """,
    re.VERBOSE,
)
_NOTHING_FOLLOWS = re.compile(rb"[,\[{]\s*+[\]}]")
_BLOCK_COMPONENTS = re.compile(rb"(?i)\ncomponents *: *_?\n(?: *+_?\n)*+( ++)")
_FLOW_COMPONENTS = re.compile(rb'(?i)(?:\ncomponents|"components") *:\s*+\{')
_NEXT_SECTION = re.compile(rb"\n[^\s_]")


def read_tree(content: str | bytes, problems: Problems) -> YamlNode:
    text = decode(content, problems)
    refuse_oversized(text, problems)
    return parse(text, problems)


def parse(text: str, problems: Problems) -> YamlNode:
    """Return the one document in the text."""
    builder = _TreeBuilder(problems)
    try:
        root = builder.build(_YamlLoader(text))
    except yaml.MarkedYAMLError as error:
        problems.stop(*_explain(error, text))
    if root is None:
        problems.stop(None, "the file is empty")
    return root


def parse_value(text: str) -> YamlNode:
    """Return YAML that stands in a cell or an option, or raise `ValueError` with its first mistake."""
    problems = Problems("")
    try:
        node = parse(text, problems)
        problems.raise_any()
    except ModelError as error:
        raise ValueError(error.problems[0].message) from None
    return node


@dataclass(slots=True)
class _OpenCollection:
    """A list or map whose end is still to come. A map's children are keys and values in turn."""

    start: Any
    nodes_before: int
    children: Items
    is_map: bool


class _TreeBuilder:
    """A builder of the tree from events. YAML's own constructors would guess types, recurse and lose places."""

    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self._stack = [_OpenCollection(None, 0, Items(), is_map=False)]  # the documents
        self._anchors: dict[str, tuple[YamlNode, int] | None] = {}  # with their sizes; None while open
        self._speller: Speller | None = None
        self._nodes = 0

    def build(self, parser: Any) -> YamlNode | None:
        handlers = {
            yaml.ScalarEvent: self._scalar,
            yaml.AliasEvent: self._alias,
            yaml.SequenceStartEvent: self._open,
            yaml.MappingStartEvent: self._open,
            yaml.SequenceEndEvent: self._close,
            yaml.MappingEndEvent: self._close,
        }
        for event in iter(parser.get_event, None):
            if handler := handlers.get(type(event)):
                handler(event)
        documents = [document for document in self._stack[0].children if document != ""]
        if len(documents) > 1:
            self._problems.add(
                Text().at_same(documents[1]), "a second YAML document starts here; a file holds one model"
            )
        return documents[0] if documents else None

    def _scalar(self, event: Any) -> None:
        value = event.value.strip()
        text = Text(value if value.isascii() else unicodedata.normalize("NFC", value))
        mark = event.start_mark
        text.line, text.column = mark.line + 1, mark.column + 1
        size = 1 + len(value) // CHARACTERS_PER_NODE
        self._attach(self._labelled(text, event, size) if event.tag or event.anchor else text, size)

    def _alias(self, event: Any) -> None:
        if anchored := self._anchors.get(event.anchor):
            self._attach(*anchored, at=_place(event))
            return
        if event.anchor in self._anchors:
            message = f"the alias *{event.anchor} stands inside its own anchor"
        else:
            self._speller = self._speller or Speller(self._anchors)
            guess = did_you_mean(self._speller.nearest(event.anchor))
            message = f"no anchor {quote(event.anchor)} comes before this alias{guess}"
        self._attach(self._refuse(_place(event), message), 1)

    def _open(self, event: Any) -> None:
        if len(self._stack) > _MAX_DEPTH:
            self._problems.stop(_place(event), TOO_DEEP)
        if event.anchor:
            self._anchors[event.anchor] = None
        children = Items().at(event.start_mark.line + 1, event.start_mark.column + 1)
        self._stack.append(_OpenCollection(event, self._nodes, children, type(event) is yaml.MappingStartEvent))

    def _close(self, _: Any) -> None:
        done = self._stack.pop()
        start = done.start
        node: YamlNode = _build_table(done.children, start.flow_style, self._problems) if done.is_map else done.children
        if start.tag or start.anchor:
            node = self._labelled(node, start, self._nodes - done.nodes_before + 1)
        self._attach(node, 1)

    def _labelled(self, node: YamlNode, event: Any, size: int) -> YamlNode:
        """Check the node's tag, and record its anchor."""
        if event.tag not in _HARMLESS_TAGS:
            node = self._refuse(node, f"the YAML tag {quote(event.tag.replace(_CORE_TAG, '!!'))} is not allowed")
        if event.anchor:
            self._anchors[event.anchor] = node, size
        return node

    def _attach(self, node: YamlNode, size: int, at: Placed | None = None) -> None:
        parent = self._stack[-1]
        is_key = parent.is_map and len(parent.children) % 2 == 0
        parent.children.append(node)
        self._nodes += size - is_key
        if self._nodes > MAX_NODES:
            self._problems.stop(Text().at_same(node if at is None else at), TOO_MANY_NODES)

    def _refuse(self, at: Placed, message: str) -> Unreadable:
        self._problems.add(at, message)
        return Unreadable().at_same(at)


def _place(event: Any) -> Placed:
    return Text().at(event.start_mark.line + 1, event.start_mark.column + 1)


def _build_table(children: Items, in_braces: bool, problems: Problems) -> Table:
    """Return the map of these keys and values in turn, with duplicates reported and `<<` merges applied."""
    table = Table().at_same(children)
    keys: dict[str, Text] = {}
    previous = ""
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key, Text) or not key:
            problems.add(key, f"a key must be a name, but found {describe(key)}")
            table.damaged = True
        elif len(key) > MAX_KEY_LENGTH:
            problems.add(key, f"the key {quote(key)} is longer than {MAX_KEY_LENGTH:,} characters")
            table.damaged = True
        elif value == "" and in_braces and (whole := _rejoined(table.get(previous), key)):
            table[previous] = whole
        elif key in keys:
            problems.add(key, duplicate(keys[key], key))
        else:
            table[key], keys[key], previous = value, key, key
    return _merged(table, problems) if _MERGE in table else table


def _rejoined(before: YamlNode | None, after: Text) -> Text | None:
    """In braces, YAML splits `rate: 0,5` into `rate: 0` and a key `5`. Undo that, or it would be misread."""
    if not (isinstance(before, Text) and len(before) < MAX_KEY_LENGTH):
        return None
    if not (before[-1:].isdigit() and after[0].isdigit()):
        return None
    comma = "," if after.column == before.column + len(before) + 1 else ", "
    return Text(before + comma + after).at_same(before)


def _merged(table: Table, problems: Problems) -> Table:
    """Return the table with the entries that `<<` brings, in its place. Its own keys win over those."""
    merged = Table().at_same(table)
    inherited = {key: value for key, value in _offered(table, problems).items() if key not in table}
    for key, value in table.items():
        merged.update(inherited if key == _MERGE else {key: value})
    merged.inherited = frozenset(inherited)
    merged.damaged = any(not isinstance(part, Table) or part.damaged for part in [table, *_sources(table)])
    return merged


def _offered(table: Table, problems: Problems) -> dict[str, YamlNode]:
    offered: dict[str, YamlNode] = {}
    for source in _sources(table):
        if isinstance(source, Table):
            offered |= {key: value for key, value in source.items() if key not in offered}
        else:
            problems.add(source, f"'<<' merges maps, but found {describe(source)}")
    return offered


def _sources(table: Table) -> list[YamlNode]:
    sources = table[_MERGE]
    return sources if isinstance(sources, Items) else [sources]


def _explain(error: yaml.MarkedYAMLError, text: str) -> tuple[Placed | None, str]:
    """Return the place and the message for a syntax error in the text."""
    mark, problem = error.problem_mark, error.problem or ""
    if mark is None:
        return None, f"not valid YAML: {_OTHER_CAUSE}"
    line = "".join(text.split("\n", mark.line + 1)[mark.line : mark.line + 1])
    if (tab := _TAB_INDENT.match(line)) and mark.column < tab.end():
        return Text().at(mark.line + 1, tab.end()), "this line is indented with a tab; YAML needs spaces"
    at = Text().at(mark.line + 1, mark.column + 1)
    if "nesting depth" in problem:  # the C parser looks ahead, so its own limit can strike before ours
        return at, TOO_DEEP
    if line.startswith("```"):
        return at, "this line is a Markdown code fence; remove it and its partner"
    opened = (error.context_mark or mark).line + 1
    causes = (cause.format(opened=opened) for sign, cause in _SYNTAX_CAUSES.items() if sign in problem)
    return at, f"not valid YAML: {next(causes, _OTHER_CAUSE)}"


def refuse_oversized(text: str, problems: Problems) -> None:
    """Refuse a file that is plainly over the limits from its punctuation, since parsing it would take seconds."""
    if len(text) > _QUICKLY_PARSED:
        _check_size(text[:_HEAD], problems)
    if len(text) > _HEAD:
        _check_size(text, problems)


def _check_size(text: str, problems: Problems) -> None:
    size = _SizeEstimate(text)
    if size.components() > MAX_COMPONENTS:
        problems.stop(None, TOO_MANY_COMPONENTS)
    if size.nodes() > MAX_NODES:
        problems.stop(None, TOO_MANY_NODES)


class _SizeEstimate:
    """Counts that err on the low side. The parser and the compiler make the exact ones."""

    def __init__(self, text: str) -> None:
        self._bare = _FREE_TEXT.sub(b"_", f"\n{text}\n".encode())
        self._bytes = np.frombuffer(self._bare, np.uint8)
        self._opens = self._where(b"[") | self._where(b"{")
        closes = self._where(b"]") | self._where(b"}")
        self._depth = np.cumsum(self._opens.view(np.int8) - closes.view(np.int8), dtype=np.int32)
        self._outline = self._bytes[self._depth <= 0].tobytes()  # what is outside all brackets

    def nodes(self) -> int:
        """In brackets, a node follows each comma and opening. Outside them, one follows each key and dash."""
        marks = np.count_nonzero(self._opens | (self._where(b",") & (self._depth > 0)))
        outside = sum(map(self._outline.count, (b": ", b":\n", b"\n- ", b"  - ", b"\n - ")))
        count = int(marks) + outside
        return count - _NOTHING_FOLLOWS.subn(b"", self._bare, MAX_NODES)[1] if count > MAX_NODES else count

    def components(self) -> int:
        if found := _BLOCK_COMPONENTS.search(self._outline):
            end = _NEXT_SECTION.search(self._outline, found.end())
            section = self._outline[found.start() : end.start() if end else None]
            return re.subn(rb"\n" + found[1] + rb"(?=[^\s:][^\n:]*+:)", b"", section, count=MAX_COMPONENTS + 1)[1]
        if found := _FLOW_COMPONENTS.search(self._bare):
            depth = self._depth[found.end() - 1 :]
            length = int(np.argmax(depth < depth[0]))
            colons = self._where(b":")[found.end() - 1 :] & (depth == depth[0])
            return int(np.count_nonzero(colons[:length]))
        return 0

    def _where(self, character: bytes) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = self._bytes == ord(character)
        return found
