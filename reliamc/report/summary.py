"""The table that ends a batch, and the lines that an entry adds to its result."""

from collections import Counter
from collections.abc import Sequence

from rich.console import RenderableType

from reliamc.report.briefs import Brief
from reliamc.report.digits import counted
from reliamc.report.entries import Entry
from reliamc.report.layout import columns, facts, heading, line, page


def summary(briefs: Sequence[Brief]) -> RenderableType:
    paths = list(dict.fromkeys(path for brief in briefs for path in brief.settings))
    headers = ["file", "settings", "answer", "status"]
    rows = [
        [brief.file, ", ".join(brief.settings.values()), brief.answer if brief.has_result else "-", brief.status]
        for brief in briefs
    ]
    if not paths:
        for row in (headers, *rows):
            del row[1]
    counts = ", ".join(f"{count:,} {status}" for status, count in Counter(each.status for each in briefs).items())
    return page(
        heading("Summary", f"{counted(len(briefs), 'run')}: {counts}"),
        columns(headers, rows, words=headers),
        facts(("Settings", line(", ".join(paths)))) if paths else None,
    )


def conditions(entry: Entry) -> RenderableType | None:
    rows = [("Set", line(f"{path} = {value}")) for path, value in entry.settings.items()]
    rows += [("Required", line(str(each), "green" if each.met else "bold red")) for each in entry.verdicts]
    return facts(*rows) if rows else None
