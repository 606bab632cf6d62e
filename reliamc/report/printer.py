"""Results go to stdout in the chosen format; errors and warnings go to stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from reliamc.report.messages import say
from reliamc.report.outcomes import Failure, Outcome
from reliamc.report.records import json_line
from reliamc.report.sheets import CsvLines


class Printer:
    """Prints each file's outcome as soon as it is known."""

    def __init__(self, format: str) -> None:
        formats: dict[str, Callable[[Outcome], str]] = {"table": _table, "json": json_line, "csv": CsvLines()}
        self._render = formats[format]

    def print(self, outcome: Outcome) -> None:
        for warning in outcome.warnings:
            say("warning", outcome.file, warning)
        if isinstance(outcome, Failure):
            for problem in outcome.problems:
                say("error", problem.file, str(problem))
        with _integers_of_any_length():
            print(self._render(outcome), end="", flush=True)


def _table(outcome: Outcome) -> str:
    # Imported here so that JSON and CSV do not pay for rich.
    from reliamc.report.layout import draw
    from reliamc.report.tables import table

    return "" if isinstance(outcome, Failure) else draw(table(outcome), sys.stdout)


@contextmanager
def _integers_of_any_length() -> Iterator[None]:
    """Python refuses to print an integer of over 4,300 digits, and a count of cut sets can have more."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)
