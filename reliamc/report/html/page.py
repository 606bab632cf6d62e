"""The page: one chapter for each run, under an index if there are several."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from reliamc.files import write_atomically
from reliamc.model.kinds import Model, System
from reliamc.report.briefs import Brief
from reliamc.report.entries import Entry
from reliamc.report.html.drawings import draw_structure
from reliamc.report.html.grids import Grid, result_grids
from reliamc.report.html.inputs import input_grids
from reliamc.report.html.pictures import Picture
from reliamc.report.html.plots import inline_plots
from reliamc.report.outcomes import Outcome
from reliamc.report.printer import integers_of_any_length
from reliamc.report.requirements import Verdict
from reliamc.report.text import inert
from reliamc.result import Result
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
    """In a word or two, what calls for attention."""
    reasons: Sequence[str] = ()
    """Why there is no answer."""
    verdicts: Sequence[Verdict] = ()
    warnings: Sequence[str] = ()
    answer: Grid = field(default_factory=lambda: Grid([]))
    details: Sequence[Grid] = ()
    plots: Picture | None = None
    drawings: Sequence[Picture] = ()
    inputs: Sequence[Grid] = ()


def write_report(path: Path, runs: Sequence[tuple[Model | None, Outcome | Entry]], command_line: str) -> None:
    """One page that needs no other file and runs no script. An `Entry` adds its settings and verdicts."""
    chapters: list[Chapter] = []
    plotted, rationed = 0, False
    for number, (model, run) in enumerate(runs, 1):
        entry, plots = run if isinstance(run, Entry) else Entry(run), None
        if model and entry.has_result:
            rationed = plotted == MAX_PLOTTED
            plots = None if rationed else inline_plots(model, entry.outcome, f"run{number}")
        plotted += plots is not None
        chapters.append(_chapter(model, entry, plots))
    page = _environment().get_template("page.html")
    text = page.render(chapters=chapters, command=command_line, version=__version__, plotted=plotted if rationed else 0)
    write_atomically(path, text)


def _chapter(model: Model | None, entry: Entry, plots: Picture | None) -> Chapter:
    outcome = entry.outcome
    with integers_of_any_length():
        brief = Brief.of(entry)
    heading = Chapter(
        name=getattr(outcome, "name", Path(outcome.file).name),
        file=brief.title,
        status="" if brief.status == "done" else brief.status,
        verdicts=entry.verdicts,
        warnings=outcome.warnings,
    )
    if not entry.has_result:
        return replace(heading, reasons=brief.answer.split("\n"))
    grids = result_grids(outcome)
    answer = next((grid for grid in grids if grid.is_answer), grids[0])
    return replace(
        heading,
        method=_method(outcome),
        description=(model and model.description) or "",
        answer=answer,
        details=[grid for grid in grids if grid is not answer],
        plots=plots,
        drawings=draw_structure(model) if isinstance(model, System) else (),
        inputs=input_grids(model),
    )


def _method(outcome: Outcome) -> str:
    if isinstance(outcome, Result):
        return f"{outcome.method} --textbook" if outcome.textbook else outcome.method
    return {"Comparison": "compare", "Valid": "validate"}.get(kind := type(outcome).__name__, kind.lower())


def _environment() -> Environment:
    return Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else inert(str(value)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
