"""Builds the tree from YAML's events. YAML's own constructors would guess types, recurse and lose places."""

import unicodedata
from dataclasses import dataclass
from typing import Any

import yaml

from reliamc.formats.decoding import CHARACTERS_PER_NODE, MAX_NESTING, MAX_NODES, TOO_DEEP, TOO_MANY_NODES
from reliamc.formats.problems import Items, Node, Placed, Problems, Text, Unreadable
from reliamc.formats.yaml.syntax import explain
from reliamc.formats.yaml.tables import build_table
from reliamc.wording import Speller, did_you_mean, quote

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MAX_DEPTH = 3 * MAX_NESTING + 10  # a voting gate takes three levels of YAML
_CORE_TAG = "tag:yaml.org,2002:"
_HARMLESS_TAGS = {None, "!", *(_CORE_TAG + name for name in ("str", "int", "float", "bool", "seq", "map"))}


def parse(text: str, problems: Problems) -> Node:
    """The one document in the text."""
    builder = _TreeBuilder(problems)
    try:
        root = builder.build(_Parser(text))
    except yaml.MarkedYAMLError as error:
        problems.stop(*explain(error, text))
    if root is None:
        problems.stop(None, "the file is empty")
    return root


@dataclass(slots=True)
class _Open:
    """A list or map whose end is still to come. A map's children are keys and values in turn."""

    start: Any
    nodes_before: int
    children: Items
    is_map: bool


class _TreeBuilder:
    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self._stack = [_Open(None, 0, Items(), is_map=False)]  # the documents
        self._anchors: dict[str, tuple[Node, int] | None] = {}  # with their sizes; None while open
        self._speller: Speller | None = None
        self._nodes = 0

    def build(self, parser: Any) -> Node | None:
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
        self._stack.append(_Open(event, self._nodes, children, type(event) is yaml.MappingStartEvent))

    def _close(self, _: Any) -> None:
        done = self._stack.pop()
        start = done.start
        node: Node = build_table(done.children, start.flow_style, self._problems) if done.is_map else done.children
        if start.tag or start.anchor:
            node = self._labelled(node, start, self._nodes - done.nodes_before + 1)
        self._attach(node, 1)

    def _labelled(self, node: Node, event: Any, size: int) -> Node:
        """Deal with the node's tag and anchor."""
        if event.tag not in _HARMLESS_TAGS:
            node = self._refuse(node, f"the YAML tag {quote(event.tag.replace(_CORE_TAG, '!!'))} is not allowed")
        if event.anchor:
            self._anchors[event.anchor] = node, size
        return node

    def _attach(self, node: Node, size: int, at: Placed | None = None) -> None:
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
