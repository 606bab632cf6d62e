"""The page: one chapter for each run, under an index if there are several."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from reliamc.files import write_atomically
from reliamc.model import Model, System
from reliamc.report.html.drawings import draw_structure
from reliamc.report.html.grids import Grid, result_grids
from reliamc.report.html.inputs import input_grids
from reliamc.report.html.pictures import Picture
from reliamc.report.html.plots import inline_plots
from reliamc.report.outcomes import Failure, Outcome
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
    warnings: Sequence[str] = ()
    answer: Grid = field(default_factory=lambda: Grid([]))
    details: Sequence[Grid] = ()
    plots: Picture | None = None
    drawings: Sequence[Picture] = ()
    inputs: Sequence[Grid] = ()


def write_report(path: Path, runs: Sequence[tuple[Model | None, Outcome]], command_line: str) -> None:
    """One page that needs no other file and runs no script."""
    chapters: list[Chapter] = []
    plotted = 0
    for number, (model, outcome) in enumerate(runs, 1):
        plots = inline_plots(model, outcome, f"run{number}") if model and plotted < MAX_PLOTTED else None
        plotted += plots is not None
        chapters.append(_chapter(model, outcome, plots))
    rationed = plotted == MAX_PLOTTED and chapters[-1].plots is None
    page = _environment().get_template("page.html")
    text = page.render(chapters=chapters, command=command_line, version=__version__, plotted=plotted if rationed else 0)
    write_atomically(path, text)


def _chapter(model: Model | None, outcome: Outcome, plots: Picture | None) -> Chapter:
    name = model.name if model else Path(outcome.file).name
    if isinstance(outcome, Failure):
        return Chapter(name=name, file=outcome.file, status="error", reasons=list(map(str, outcome.problems)))
    grids = result_grids(outcome)
    answer = next((grid for grid in grids if grid.is_answer), grids[0])
    return Chapter(
        name=name,
        file=outcome.file,
        method=_method(outcome),
        description=(model and model.description) or "",
        status="" if getattr(outcome, "converged", True) else "not converged",
        warnings=outcome.warnings,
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
