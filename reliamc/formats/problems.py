"""The parts of a parsed file, which know where they stand, and all that is found wrong with them."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, NoReturn, Protocol, Self

from reliamc.errors import ModelError, Problem
from reliamc.wording import subject

if TYPE_CHECKING:
    from reliamc.formats.named_numbers import NamedNumbers

_MOST_WARNED_APART = 3
_NO_KEYS: frozenset[str] = frozenset()


class LineOrigin(Protocol):
    """A file that a model draws on."""

    file: str

    def where(self, row: int, column: int) -> str:
        """Return a place in the words of that kind of file."""


class ForeignLine(int):
    """The number of a line in another file than the model's. It goes wherever a place is copied."""

    origin: LineOrigin

    def __new__(cls, number: int, origin: LineOrigin) -> Self:
        line = super().__new__(cls, number)
        line.origin = origin
        return line

    def __format__(self, spec: str) -> str:
        return f"{int(self):{spec}} of {self.origin.file}"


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


class Items(list["YamlNode"], Placed):
    """A list."""

    __slots__ = ("column", "line")


class Table(dict[str, "YamlNode"], Placed):
    """A map. Its keys are `Text`."""

    __slots__ = ("column", "damaged", "inherited", "line")

    def __init__(self) -> None:
        self.inherited = _NO_KEYS  # those that came from a `<<` merge
        self.damaged = False  # whether entries are lost to a mistake that has been reported

    def entries(self) -> list[tuple[Text, "YamlNode"]]:
        return list(self.items())  # type: ignore[arg-type]  # typed as str so that literals can look up

    def copied(self) -> "Table":
        """Return a copy that can be changed, as a node that aliases may share cannot."""
        table = Table().at_same(self)
        table.update(self)
        table.inherited, table.damaged = self.inherited, self.damaged
        return table

    def key(self, spelling: str) -> Text:
        """Return the key as it stands in the file."""
        return next(key for key, _ in self.entries() if key == spelling)


class Unreadable(Placed):
    """A stand-in for a value that has been reported already, so that nothing complains of it again."""

    __slots__ = ("column", "line")


YamlNode = Text | Items | Table | Unreadable


def is_damaged(node: YamlNode) -> bool:
    return isinstance(node, Table) and node.damaged


class ProblemLog:
    """The errors and warnings of one model, collected so that the user sees them all at once."""

    def __init__(self) -> None:
        # Ordered sets, because aliases bring the same mistake past the checks many times.
        self._errors: dict[Problem, None] = {}
        self._warnings: dict[Problem, None] = {}

    def raise_any(self) -> None:
        if self._errors:
            self._raise()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, _in_file_order(self._warnings)))

    def _raise(self) -> NoReturn:
        raise ModelError(_in_file_order(self._errors)) from None


class Problems(ProblemLog):
    """The errors and warnings of a single file."""

    def __init__(self, file: str) -> None:
        super().__init__()
        self.file = file
        self.time_unit: str | None = None  # the file's own, to which its times and rates are converted
        self.numbers: NamedNumbers | None = None  # the file's parameters, if it has any

    def add(self, at: Placed, message: str) -> None:
        if not isinstance(at, Unreadable):
            self._errors[self._problem(at, message)] = None

    def warn(self, at: Placed, message: str) -> None:
        self._warnings[self._problem(at, message)] = None

    def warn_of_names(self, names: Mapping[Text, Sequence[str]], predicate: str, noun: str = "") -> None:
        """Warn at each place of the names that it defines, or of all at the first place if the places are many."""
        if len(names) > _MOST_WARNED_APART:
            names = {next(iter(names)): [name for own in names.values() for name in own]}
        for at, own in names.items():
            self.warn(at, f"{subject(own, noun)} {predicate}")

    def note(self, message: str) -> None:
        """Warn of something that has no one place."""
        self._warnings[Problem(self.file, message)] = None

    def about(self, file: str) -> Self:
        """Return the problems of a file that this one draws on, which are collected along with its own."""
        other = copy(self)
        other.file = file
        return other

    def place(self, at: Placed, subject: str) -> str:
        """Return something's name after its place, for a message that comes later."""
        return str(self._problem(at, subject))

    def _problem(self, at: Placed, message: str) -> Problem:
        if not isinstance(at.line, ForeignLine):
            return Problem(self.file, message, at.line, at.column)
        origin, row = at.line.origin, int(at.line)
        return Problem(origin.file, f"{origin.where(row, at.column)}: {message}", row, at.column)

    def stop(self, at: Placed | None, message: str) -> NoReturn:
        """Report something that makes it pointless to read on."""
        if at is None:
            self._errors[Problem(self.file, message)] = None
        else:
            self.add(at, message)
        self._raise()


def _in_file_order(problems: dict[Problem, None]) -> list[Problem]:
    return sorted(problems, key=lambda problem: (problem.file, problem.line or 0, problem.column or 0))
