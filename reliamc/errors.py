"""The errors that reliamc raises on purpose. Each message is fit to show to a user."""

from collections.abc import Iterable
from dataclasses import dataclass


class ReliamcError(Exception):
    """The input or the usage is wrong."""


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with a file. Lines and columns count from 1."""

    file: str
    message: str
    line: int | None = None
    column: int | None = None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.column) if part is not None)
        return f"{place}: {self.message}"


class ModelError(ReliamcError):
    """A model file cannot be read. `problems` holds all that is wrong with it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class OptionError(ReliamcError):
    """An option has a bad value, or conflicts with another."""


class UnsuitableError(ReliamcError):
    """The model is valid, but this method cannot answer this question about it."""

    advice = ""
    """The end of its message, if that names other commands."""


class TooLargeError(UnsuitableError):
    """The method would need more memory than its stated cap."""


class DivergentError(UnsuitableError):
    """The mean that is asked for does not exist, so no other method can give it either."""


class CheckpointError(ReliamcError):
    """A checkpoint is damaged, or belongs to another run."""


class ClusterError(ReliamcError):
    """A cluster cannot be reached, or cannot do the work."""
