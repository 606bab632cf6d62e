"""The page: one chapter for each run, under an index if there are several."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from reliamc.errors import OptionError
from reliamc.files import write_atomically
from reliamc.measures.safety import SIL_SENTENCE
from reliamc.model.event_trees import EventTrees
from reliamc.model.kinds import Model, System
from reliamc.model.origin import SourceFile
from reliamc.report.html.analysis import analysis_of, within_horizon
from reliamc.report.html.drawings import draw_structure
from reliamc.report.html.event_trees import draw_event_trees
from reliamc.report.html.figures import inline_diagnostics, inline_over_time, inline_plots, inline_sweeps
from reliamc.report.html.inputs import input_tables
from reliamc.report.html.leading_sets import leading_sets
from reliamc.report.html.svg import Picture
from reliamc.report.html.tables import TextTable, result_tables
from reliamc.report.layout import PageRole
from reliamc.report.outcomes import Entry, Outcome, RunSummary
from reliamc.report.text import escaped
from reliamc.result import Result, Sequences, Study
from reliamc.studies.requirements import Verdict
from reliamc.version import __version__

MAX_PLOTTED = 12
"""Plots are nearly all of a page's time and size, so only this many runs get them."""

_SECONDS = 6.0  # for the probabilities of the gates of one run, and for each way to rank its cut sets
_FULL_RUNS = 10  # more runs than this share the time of so many


@dataclass(frozen=True, kw_only=True)
class Chapter:
    name: str
    file: str
    method: str = ""
    description: str = ""
    sources: Sequence[SourceFile] = ()
    settings: Mapping[str, str] = field(default_factory=dict)
    status: str = ""
    """The status, if it calls for attention."""
    reasons: Sequence[str] = ()
    """The reasons why there is no answer."""
    verdicts: Sequence[Verdict] = ()
    warnings: Sequence[str] = ()
    answer: TextTable = field(default_factory=lambda: TextTable([]))
    scope: str = ""
    """What the answer does not claim."""
    details: Sequence[TextTable] = ()
    """The other tables of the result. Each goes where its role says."""
    cut_sets: Sequence[TextTable] = ()
    event_trees: Sequence[Picture] = ()
    plots: Picture | None = None
    over_time: Picture | None = None
    solver_plots: Picture | None = None
    drawings: Sequence[Picture] = ()
    inputs: Sequence[TextTable] = ()
    listing: Sequence[str] = ()
    """Lines of YAML to paste."""

    @property
    def states_errors(self) -> bool:
        return any("±" in cell for table in (self.answer, *self.details) for row in table.rows for cell in row)


def write_report(path: Path, runs: Sequence[tuple[Model | None, Outcome | Entry]], command_line: str) -> None:
    """Write one page that needs no other file and runs no script. An `Entry` adds its settings and verdicts."""
    entries = [run if isinstance(run, Entry) else Entry(run) for _, run in runs]
    chapters: list[Chapter] = []
    plotted, at_limit = 0, False
    for number, ((model, _), entry) in enumerate(zip(runs, entries, strict=True), 1):
        chapter = _chapter(model, entry, _SECONDS * min(1, _FULL_RUNS / len(runs)))
        if model and entry.has_result and not (at_limit := plotted == MAX_PLOTTED):
            chapter = _with_plots(chapter, model, entry.outcome, f"run{number}")
        plotted += any(each and each.svg for each in (chapter.plots, chapter.over_time, chapter.solver_plots))
        chapters.append(chapter)
    write_chapters(path, chapters, command_line, plotted if at_limit else 0, inline_sweeps(entries))


def write_chapters(
    path: Path,
    chapters: Sequence[Chapter],
    command_line: str,
    plotted: int = 0,
    sweeps: Mapping[str, Picture] | None = None,
) -> None:
    """Write the page. `plotted` is the number of chapters with plots, if others had to go without."""
    page = _environment().get_template("page.html")
    text = page.render(
        chapters=chapters,
        command=command_line,
        version=__version__,
        plotted=plotted,
        date=_date(),
        roles=PageRole,
        sweeps=sweeps or {},
    )
    write_atomically(path, text)


def _with_plots(chapter: Chapter, model: Model, outcome: Outcome, key: str) -> Chapter:
    return replace(
        chapter,
        plots=inline_plots(model, outcome, key),
        over_time=inline_over_time(model, outcome, key) if isinstance(outcome, Study) else None,
        solver_plots=inline_diagnostics(outcome, key),
    )


def _chapter(model: Model | None, entry: Entry, seconds: float) -> Chapter:
    outcome = entry.outcome
    summary = RunSummary.of(entry)
    heading = Chapter(
        name=getattr(outcome, "name", Path(outcome.file).name),
        file=outcome.file,
        status="" if summary.status == "done" else summary.status,
        sources=model.sources if model else (),
        settings=entry.settings,
        verdicts=entry.verdicts,
        warnings=outcome.warnings,
    )
    if not entry.has_result:
        return replace(heading, reasons=summary.answer.split("\n"))
    tables = result_tables(outcome, entry.verdicts)
    answer = next((each for each in tables if each.is_answer), tables[0])
    said = [[(SIL_SENTENCE,)], *([(": ".join(row),)] for row in answer.rows)]
    return replace(
        heading,
        method=analysis_of(outcome),
        description=(model and model.description) or "",
        answer=_with_horizon(answer, model) if isinstance(outcome, Result) else answer,
        scope=SIL_SENTENCE * summary.has_sil,
        details=[each for each in tables if each is not answer and each.rows not in said],
        event_trees=_event_trees(model, outcome),
        drawings=draw_structure(model, outcome, seconds),
        cut_sets=leading_sets(model, outcome, seconds)
        if isinstance(model, System) and isinstance(outcome, Study)
        else (),
        inputs=input_tables(model),
    )


def _with_horizon(answer: TextTable, model: Model | None) -> TextTable:
    (label, *values), *others = answer.rows
    return replace(answer, rows=[(label + within_horizon(model), *values), *others])


def _event_trees(model: Model | None, outcome: Outcome) -> Sequence[Picture]:
    return draw_event_trees(model, outcome) if isinstance(model, EventTrees) and isinstance(outcome, Sequences) else ()


def _date() -> str:
    """Return the time now, or that of SOURCE_DATE_EPOCH, by which a build fixes its dates."""
    epoch = os.environ.get("SOURCE_DATE_EPOCH")
    try:
        moment = datetime.fromtimestamp(int(epoch), UTC) if epoch else datetime.now(UTC)
    except (ValueError, OverflowError, OSError):
        raise OptionError(f"SOURCE_DATE_EPOCH must be a whole number of seconds since 1970, not {epoch!r}") from None
    return f"{moment:%Y-%m-%d %H:%M} UTC"


def _prose(text: str) -> Markup:
    """Return a sentence as HTML, with what stands between backticks as code."""
    parts = re.split(r"`([^`]+)`", escaped(text))
    return Markup().join(Markup("<code>{}</code>").format(part) if n % 2 else part for n, part in enumerate(parts))


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else escaped(str(value)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _prose
    return environment
