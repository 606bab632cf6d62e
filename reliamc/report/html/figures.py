"""The figure of an outcome: which panels it has, and how they are rendered."""

import io
import re
import textwrap
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import rc_context, rcParamsDefault
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from reliamc.errors import OptionError
from reliamc.files import write_atomically
from reliamc.measures.safety import SIL_SENTENCE, Pfd
from reliamc.model.kinds import Model
from reliamc.report.html.extra_curve import curve_of
from reliamc.report.html.panels import (
    GREY,
    INK,
    Panel,
    answer_panel,
    comparison_panels,
    curve_panels,
    cut_set_panels,
    fit_panels,
    importance_panels,
    sampling_panels,
)
from reliamc.report.html.pareto import study_panels
from reliamc.report.html.saw_tooth import saw_tooth
from reliamc.report.html.sequences import outcome_panel
from reliamc.report.html.signature import signature_panel
from reliamc.report.html.spread import uncertainty_panels
from reliamc.report.html.svg import Picture, label
from reliamc.report.notation import value_of
from reliamc.report.outcomes import Outcome
from reliamc.result import Comparison, CutSets, Importance, Result, Sequences, Study, SurvivalSignature, Uncertainty

_PANEL_WIDTH, _PANEL_HEIGHT = 5.0, 3.1  # in inches
_DPI = 150
_OTHER_SCRIPTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "font.size": 9,
    "text.color": INK,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.edgecolor": GREY,
    "axes.labelcolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6eaee",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "figure.constrained_layout.h_pad": 0.1,
    "figure.constrained_layout.w_pad": 0.1,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.markersize": 5,
}


def write_plot(path: Path, model: Model, outcome: Outcome) -> None:
    """Write the figure alone, as PNG or SVG by the suffix."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg"):
        raise OptionError(f"--plot writes a .png or an .svg file, not {path.name}")
    panels, caption = _panels(model, outcome)
    if not panels and isinstance(outcome, Result):
        panels = [answer_panel(outcome.quantity, value_of(outcome), outcome.time_unit)]
    if not panels and isinstance(outcome, Study):
        panels = [answer_panel(name, value, outcome.time_unit) for name, value in list(outcome.results.items())[:1]]
    if not panels:
        raise OptionError(f"--plot: {outcome.file} gave nothing to plot")
    write_atomically(path, _render(panels, kind, title=getattr(outcome, "name", model.name), caption=caption))


def inline_plots(model: Model, outcome: Outcome, key: str) -> Picture | None:
    """Return the figure as inline SVG. `key` keeps its ids apart from those of the other figures on the page."""
    return inline_panels(*_panels(model, outcome), key)


def inline_panels(panels: Sequence[Panel], caption: str, key: str) -> Picture | None:
    if not panels:
        return None
    document = _render(panels, "svg", salt=key).decode()
    svg = re.sub(r'<g id="[^"]*"', "<g", document[document.index("<svg") :])
    return Picture(Markup(svg.replace("<svg", '<svg role="img" aria-label="Plots"', 1)), caption)


def _panels(model: Model, outcome: Outcome) -> tuple[list[Panel], str]:
    match outcome:
        case Uncertainty():
            return uncertainty_panels(outcome)
        case Result():
            source, caption = curve_of(model, outcome)
            if source and outcome.quantity == Pfd.name:
                notice = f"The bands apply to the average. {SIL_SENTENCE}"
                return [partial(saw_tooth, source, outcome), *sampling_panels(outcome)], f"{caption} {notice}".strip()
            panels = [
                *fit_panels(outcome),
                *(curve_panels(source, outcome) if source else ()),
                *sampling_panels(outcome),
            ]
            return panels, caption
        case Study():
            return study_panels(outcome)
        case Sequences():
            return [partial(outcome_panel, outcome)], ""
        case Importance():
            return importance_panels(outcome)
        case SurvivalSignature():
            return [partial(signature_panel, outcome)], ""
        case CutSets():
            return cut_set_panels(outcome), ""
        case Comparison():
            return comparison_panels(outcome), "Hollow marks are runs that stopped short or never left warm-up."
    return [], ""


def _render(panels: Sequence[Panel], kind: str, *, title: str = "", caption: str = "", salt: str = "plot") -> bytes:
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed), "sans-serif"]
    # The defaults overrule a user's matplotlibrc, which might hand names to TeX.
    style = {key: rcParamsDefault[key] for key in rcParamsDefault if key != "backend"} | _STYLE
    buffer = io.BytesIO()
    with rc_context(style | {"font.family": fonts, "svg.hashsalt": salt}), warnings.catch_warnings():
        # A missing glyph, an axis without spread or a crowded layout is nothing that the user could mend.
        warnings.simplefilter("ignore", UserWarning)
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type")) if kind == "svg" else None
        with np.errstate(all="ignore"):
            _figure(panels, title, caption).savefig(buffer, format=kind, dpi=_DPI, metadata=metadata)
    return buffer.getvalue()


def _figure(panels: Sequence[Panel], title: str, caption: str) -> Figure:
    columns, rows = min(len(panels), 2), (len(panels) + 1) // 2
    scale = 1.35 if columns == 1 else 1
    size = (_PANEL_WIDTH * columns * scale, _PANEL_HEIGHT * rows * scale + 0.35 * (bool(title) + bool(caption)))
    figure = Figure(figsize=size, layout="constrained")
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        panel(axes)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                _plain_log_ticks(axis)
    if title:
        figure.suptitle(label(title, 70), fontsize=13, fontweight="bold")
    if caption:
        figure.supxlabel(textwrap.fill(caption, int(size[0] * 15)), fontsize=8, color=GREY)
    return figure


def _plain_log_ticks(axis: Axis) -> None:
    """Label a log axis with plain numbers, since the default labels need mathtext, which is switched off."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
    axis.set_minor_locator(NullLocator())
