"""The plots that fit an outcome, as panels of one figure."""

import re
from pathlib import Path

from markupsafe import Markup

from reliamc.errors import OptionError
from reliamc.files import write_atomically
from reliamc.model.kinds import Model
from reliamc.report.html.pictures import Picture
from reliamc.report.html.plots import curves, extrapolation, sampling, studies
from reliamc.report.html.plots.figure import Panel, render
from reliamc.report.html.plots.sketch import curve_of
from reliamc.report.outcomes import Outcome
from reliamc.result import Comparison, CutSets, Importance, Result


def write_plot(path: Path, model: Model, outcome: Outcome) -> None:
    """The figure alone, as PNG or SVG by the suffix."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg"):
        raise OptionError(f"--plot writes a .png or an .svg file, not {path.name}")
    panels, caption = _panels(model, outcome)
    if not panels and isinstance(outcome, Result):
        panels = [sampling.answer_panel(outcome)]
    if not panels:
        raise OptionError(f"--plot: {outcome.file} gave nothing to plot")
    write_atomically(path, render(panels, kind, title=getattr(outcome, "name", model.name), caption=caption))


def inline_plots(model: Model, outcome: Outcome, key: str) -> Picture | None:
    """`key` keeps the ids in this figure apart from those of the others on its page."""
    panels, caption = _panels(model, outcome)
    if not panels:
        return None
    document = render(panels, "svg", salt=key).decode()
    svg = re.sub(r'<g id="[^"]*"', "<g", document[document.index("<svg") :])
    return Picture(Markup(svg.replace("<svg", '<svg role="img" aria-label="Plots"', 1)), caption)


def _panels(model: Model, outcome: Outcome) -> tuple[list[Panel], str]:
    match outcome:
        case Result():
            source, caption = curve_of(model, outcome)
            panels = [
                *extrapolation.panels(outcome),
                *(curves.panels(source, outcome) if source else ()),
                *sampling.panels(outcome),
            ]
            return panels, caption
        case Importance():
            return studies.importance_panels(outcome)
        case CutSets():
            return studies.cut_set_panels(outcome), ""
        case Comparison():
            return studies.comparison_panels(outcome), "Hollow marks are runs that stopped short or never left warm-up."
    return [], ""
