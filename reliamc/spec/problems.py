"""Collects all that is wrong with one file, so that the user sees it at once."""

from typing import NoReturn

from reliamc.errors import ModelError, Problem
from reliamc.spec.tree import Placed, Unreadable


class Problems:
    def __init__(self, file: str) -> None:
        self.file = file
        # Ordered sets, because aliases bring the same mistake past the checks many times.
        self._errors: dict[Problem, None] = {}
        self._warnings: dict[Problem, None] = {}

    def add(self, at: Placed, message: str) -> None:
        if not isinstance(at, Unreadable):
            self._errors[Problem(self.file, message, at.line, at.column)] = None

    def warn(self, at: Placed, message: str) -> None:
        self._warnings[Problem(self.file, message, at.line, at.column)] = None

    def stop(self, at: Placed | None, message: str) -> NoReturn:
        """Report something that makes it pointless to read on."""
        if at is None:
            self._errors[Problem(self.file, message)] = None
        else:
            self.add(at, message)
        raise ModelError(_in_file_order(self._errors)) from None

    def raise_any(self) -> None:
        if self._errors:
            raise ModelError(_in_file_order(self._errors))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, _in_file_order(self._warnings)))


def _in_file_order(problems: dict[Problem, None]) -> list[Problem]:
    return sorted(problems, key=lambda problem: (problem.line or 0, problem.column or 0))
