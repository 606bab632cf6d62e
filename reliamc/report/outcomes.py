"""What can come of a file, apart from the result of a method."""

from dataclasses import dataclass
from typing import Protocol, Self

from reliamc.errors import ModelError, Problem
from reliamc.model.kinds import Model, System


class Outcome(Protocol):
    """What every kind of result has."""

    @property
    def file(self) -> str: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Valid:
    """A file that loads."""

    file: str
    name: str
    components: int | None
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, model: Model) -> Self:
        components = sum(each.mode_of is None for each in model.components) if isinstance(model, System) else None
        return cls(model.file, model.name, components, model.warnings)


@dataclass(frozen=True)
class Failure:
    """A file that gave no result."""

    file: str
    problems: tuple[Problem, ...]
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, file: str, error: Exception | str) -> Self:
        return cls(file, error.problems if isinstance(error, ModelError) else (Problem(file, str(error)),))

    @property
    def error(self) -> str:
        return "\n".join(map(str, self.problems))


@dataclass(frozen=True)
class Skipped:
    """A file in a folder that does not fit the command."""

    file: str
    reason: str
    warnings: tuple[str, ...] = ()
