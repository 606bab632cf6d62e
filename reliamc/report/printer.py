"""Results go to stdout in the chosen format; errors and warnings go to stderr."""

import sys
from collections.abc import Callable, Sequence

from reliamc.report.digits import integers_of_any_length
from reliamc.report.outcomes import Entry, Failure, RunSummary, Skipped
from reliamc.report.records import json_line
from reliamc.report.sheets import CsvLines
from reliamc.report.text import print_message, write_text
from reliamc.result import Result, Sequences, Study
from reliamc.studies.requirements import Finding
from reliamc.wording import first_few


class Printer:
    """Prints each entry as soon as it is known. Rich is imported late, so that JSON and CSV do not pay for it."""

    def __init__(self, format: str) -> None:
        formats: dict[str, Callable[[Entry], str]] = {"table": _table, "json": json_line, "csv": CsvLines()}
        self._render = formats[format]
        self.pipe_closed = False

    def print(self, entry: Entry) -> None:
        print_diagnostics(entry)
        with integers_of_any_length():
            self._write(self._render(entry))

    def summarise(self, summaries: Sequence[RunSummary]) -> None:
        if self._render is _table and len(summaries) > 1 and any(summary.has_result for summary in summaries):
            from reliamc.report.layout import draw
            from reliamc.report.tables import summary_table

            self._write(draw(summary_table(summaries), sys.stdout))

    def _write(self, text: str) -> None:
        self.pipe_closed |= not write_text(text, is_data=self._render is not _table)


def print_diagnostics(entry: Entry) -> None:
    """Write the entry's warnings and errors to stderr."""
    outcome = entry.outcome
    for warning in outcome.warnings:
        print_message("warning", outcome.file, entry.qualified(warning))
    match outcome:
        case Failure():
            for problem in outcome.problems:
                print_message("error", problem.file, entry.qualified(str(problem)))
        case Skipped() if entry.verdicts:
            print_message(
                "error", outcome.file, entry.qualified(f"skipped, so it does not meet --require: {outcome.reason}")
            )
        case Skipped():
            print_message("warning", outcome.file, entry.qualified(f"skipped: {outcome.reason}"))
        case Result() | Study() | Sequences():
            for verdict in entry.verdicts:
                if not verdict.met:
                    found = _found(outcome) if verdict.finding in (Finding.INAPPLICABLE, Finding.ABSENT) else ""
                    print_message("error", outcome.file, entry.qualified(f"--require {verdict}{found}"))


def _found(outcome: Result | Study | Sequences) -> str:
    if isinstance(outcome, Sequences):
        lacking = ", and an initiating event without a frequency" * (None in outcome.initiating_events.values())
        return f"; it has the outcomes {first_few(outcome.outcomes)}{lacking}"
    if isinstance(outcome, Result):
        return f", {outcome.quantity}"
    return f"; the study of this model gives {', '.join(outcome.results)}"


def _table(entry: Entry) -> str:
    if not entry.has_result:
        return ""
    from reliamc.report.layout import appended, draw
    from reliamc.report.tables import conditions, table

    return draw(appended(table(entry.outcome), conditions(entry)), sys.stdout)
