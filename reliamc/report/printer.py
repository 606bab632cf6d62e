"""Results go to stdout in the chosen format; errors and warnings go to stderr."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from reliamc.report.briefs import Brief
from reliamc.report.entries import Entry
from reliamc.report.messages import say
from reliamc.report.outcomes import Failure, Skipped
from reliamc.report.records import json_line
from reliamc.report.requirements import Finding
from reliamc.report.sheets import CsvLines
from reliamc.result import Result


class Printer:
    """Prints each entry as soon as it is known. Rich is imported late, so that JSON and CSV do not pay for it."""

    def __init__(self, format: str) -> None:
        formats: dict[str, Callable[[Entry], str]] = {"table": _table, "json": json_line, "csv": CsvLines()}
        self._render = formats[format]

    def print(self, entry: Entry) -> None:
        complain(entry)
        with integers_of_any_length():
            print(self._render(entry), end="", flush=True)

    def summarise(self, briefs: Sequence[Brief]) -> None:
        if self._render is _table and len(briefs) > 1 and any(brief.has_result for brief in briefs):
            from reliamc.report.layout import draw
            from reliamc.report.summary import summary

            print(draw(summary(briefs), sys.stdout), end="", flush=True)


def complain(entry: Entry) -> None:
    """The entry's warnings and errors."""
    outcome = entry.outcome
    for warning in outcome.warnings:
        say("warning", outcome.file, entry.qualified(warning))
    match outcome:
        case Failure():
            for problem in outcome.problems:
                say("error", problem.file, entry.qualified(str(problem)))
        case Skipped() if entry.verdicts:
            say("error", outcome.file, entry.qualified(f"skipped, so it does not meet --require: {outcome.reason}"))
        case Skipped():
            say("warning", outcome.file, entry.qualified(f"skipped: {outcome.reason}"))
        case Result():
            for verdict in entry.verdicts:
                if not verdict.met:
                    found = f", {outcome.quantity}" if verdict.finding is Finding.INAPPLICABLE else ""
                    say("error", outcome.file, entry.qualified(f"--require {verdict}{found}"))


def _table(entry: Entry) -> str:
    if not entry.has_result:
        return ""
    from reliamc.report.layout import appended, draw
    from reliamc.report.summary import conditions
    from reliamc.report.tables import table

    return draw(appended(table(entry.outcome), conditions(entry)), sys.stdout)


@contextmanager
def integers_of_any_length() -> Iterator[None]:
    """Python refuses to print an integer of over 4,300 digits, and a count of cut sets can have more."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)
