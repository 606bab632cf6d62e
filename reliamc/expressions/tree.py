"""The parsed form of an expression. Nodes are frozen and hashable, and compare by content."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """An operator or a function. `operation` is a key of `OPERATIONS`, whose arity `arguments` matches."""

    operation: str
    arguments: tuple["Node", ...]


Node: TypeAlias = Number | Name | Call


def walk(tree: Node) -> Iterator[Node]:
    """Every node, each call before its arguments."""
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call):
            pending.extend(reversed(node.arguments))
