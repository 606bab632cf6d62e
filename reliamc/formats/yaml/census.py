"""Refuses a file that is plainly over the limits, from its punctuation alone, since parsing it would take seconds.

The counts err on the low side. The parser and the compiler make the exact ones.
"""

import re

import numpy as np
from numpy.typing import NDArray

from reliamc.formats.decoding import MAX_COMPONENTS, MAX_NODES, TOO_MANY_COMPONENTS, TOO_MANY_NODES
from reliamc.formats.problems import Problems

_QUICKLY_PARSED = 500_000  # characters
_HEAD = 4_200_000  # the densest files cost the most to count, and are over the limit by here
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


def refuse_oversized(text: str, problems: Problems) -> None:
    if len(text) > _QUICKLY_PARSED:
        _check(text[:_HEAD], problems)
    if len(text) > _HEAD:
        _check(text, problems)


def _check(text: str, problems: Problems) -> None:
    census = _Census(text)
    if census.components() > MAX_COMPONENTS:
        problems.stop(None, TOO_MANY_COMPONENTS)
    if census.nodes() > MAX_NODES:
        problems.stop(None, TOO_MANY_NODES)


class _Census:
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
