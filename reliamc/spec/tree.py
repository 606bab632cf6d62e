"""A parsed file: strings, lists and dicts that know where they stand. No scalar has a type yet."""

from typing import Self

_NO_KEYS: frozenset[str] = frozenset()


class Placed:
    """Something at a line and column of the file, both counted from 1."""

    __slots__ = ()
    line: int
    column: int

    def at(self, line: int, column: int) -> Self:
        self.line, self.column = line, column  # type: ignore[misc]  # the subclasses have the slots
        return self

    def at_same(self, other: "Placed") -> Self:
        return self.at(other.line, other.column)


class Text(str, Placed):
    """A scalar. The field that holds it decides whether it is a number or a name."""

    __slots__ = ("column", "line")


class Items(list["Node"], Placed):
    """A list."""

    __slots__ = ("column", "line")


class Table(dict[str, "Node"], Placed):
    """A map. Its keys are `Text`."""

    __slots__ = ("column", "damaged", "inherited", "line")

    def __init__(self) -> None:
        self.inherited = _NO_KEYS  # those that came from a `<<` merge
        self.damaged = False  # whether entries are lost to a mistake that has been reported

    def entries(self) -> list[tuple[Text, "Node"]]:
        return list(self.items())  # type: ignore[arg-type]  # typed as str so that literals can look up

    def key(self, spelling: str) -> Text:
        """The key as it stands in the file."""
        return next(key for key, _ in self.entries() if key == spelling)


class Unreadable(Placed):
    """Stands in for a value that has been reported already, so that nothing complains of it again."""

    __slots__ = ("column", "line")


Node = Text | Items | Table | Unreadable


def is_damaged(node: Node) -> bool:
    return isinstance(node, Table) and node.damaged
