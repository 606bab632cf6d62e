"""The page: one chapter for each run, under an index if there are several."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from reliamc.files import write_atomically
from reliamc.measures.safety import SIL_SENTENCE
from reliamc.model.event_trees import EventTrees
from reliamc.model.kinds import Model, System
from reliamc.report.estimates import method_label, study_label
from reliamc.report.html.drawings import draw_structure
from reliamc.report.html.event_trees import draw_event_trees
from reliamc.report.html.figures import inline_plots
from reliamc.report.html.svg import Picture
from reliamc.report.html.tables import TextTable, input_tables, result_tables
from reliamc.report.outcomes import Entry, Outcome, RunSummary
from reliamc.report.sequences import sequences_label
from reliamc.report.text import escaped
from reliamc.result import Result, Sequences, Study
from reliamc.studies.requirements import Verdict
from reliamc.version import __version__

MAX_PLOTTED = 12
"""Plots are nearly all of a page's time and size, so only this many runs get them."""


@dataclass(frozen=True, kw_only=True)
class Chapter:
    name: str
    file: str
    method: str = ""
    description: str = ""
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
    event_trees: Sequence[Picture] = ()
    plots: Picture | None = None
    drawings: Sequence[Picture] = ()
    inputs: Sequence[TextTable] = ()
    listing: Sequence[str] = ()
    """Lines of YAML to paste."""


def write_report(path: Path, runs: Sequence[tuple[Model | None, Outcome | Entry]], command_line: str) -> None:
    """Write one page that needs no other file and runs no script. An `Entry` adds its settings and verdicts."""
    chapters: list[Chapter] = []
    plotted, at_limit = 0, False
    for number, (model, run) in enumerate(runs, 1):
        entry, plots = run if isinstance(run, Entry) else Entry(run), None
        if model and entry.has_result:
            at_limit = plotted == MAX_PLOTTED
            plots = None if at_limit else inline_plots(model, entry.outcome, f"run{number}")
        plotted += plots is not None
        chapters.append(_chapter(model, entry, plots))
    write_chapters(path, chapters, command_line, plotted if at_limit else 0)


def write_chapters(path: Path, chapters: Sequence[Chapter], command_line: str, plotted: int = 0) -> None:
    """Write the page. `plotted` is the number of chapters with plots, if others had to go without."""
    page = _environment().get_template("page.html")
    text = page.render(chapters=chapters, command=command_line, version=__version__, plotted=plotted)
    write_atomically(path, text)


def _chapter(model: Model | None, entry: Entry, plots: Picture | None) -> Chapter:
    outcome = entry.outcome
    summary = RunSummary.of(entry)
    heading = Chapter(
        name=getattr(outcome, "name", Path(outcome.file).name),
        file=summary.title,
        status="" if summary.status == "done" else summary.status,
        verdicts=entry.verdicts,
        warnings=outcome.warnings,
    )
    if not entry.has_result:
        return replace(heading, reasons=summary.answer.split("\n"))
    tables = result_tables(outcome)
    if isinstance(model, System):
        model = model.as_written or model
    answer = next((each for each in tables if each.is_answer), tables[0])
    return replace(
        heading,
        method=_method(outcome),
        description=(model and model.description) or "",
        answer=answer,
        scope=SIL_SENTENCE * summary.has_sil,
        details=[each for each in tables if each is not answer and each.rows != [(SIL_SENTENCE,)]],
        plots=plots,
        event_trees=_event_trees(model, outcome),
        drawings=draw_structure(model) if isinstance(model, System) else (),
        inputs=input_tables(model),
    )


def _event_trees(model: Model | None, outcome: Outcome) -> Sequence[Picture]:
    return draw_event_trees(model, outcome) if isinstance(model, EventTrees) and isinstance(outcome, Sequences) else ()


def _method(outcome: Outcome) -> str:
    if isinstance(outcome, Sequences):
        return sequences_label(outcome)
    if isinstance(outcome, Result):
        return method_label(outcome)
    if isinstance(outcome, Study):
        return study_label(outcome)
    return {"Comparison": "compare", "SurvivalSignature": "signature", "Valid": "validate"}.get(
        kind := type(outcome).__name__, kind.lower()
    )


def _environment() -> Environment:
    return Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else escaped(str(value)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
