"""The figure of an outcome: which panels it has, and how they are rendered."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import rc_context, rcParamsDefault
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

import reliamc
from reliamc.deadline import Deadline, within
from reliamc.errors import OptionError, ReliamcError
from reliamc.files import write_atomically
from reliamc.model.kinds import Model, System
from reliamc.report.digits import outwards, percent
from reliamc.report.html.analysis import within_horizon
from reliamc.report.html.diagnostics import comparison_plots, diagnostic_plots
from reliamc.report.html.over_time import plots_over_time
from reliamc.report.html.panels import GREY, INK, LINE_HEIGHT, Panel, Plots, cut_set_plots, importance_plots, in_words
from reliamc.report.html.pareto import study_plots
from reliamc.report.html.readings import readings
from reliamc.report.html.sequences import outcome_plots
from reliamc.report.html.signature import signature_panel
from reliamc.report.html.spread import uncertainty_plots
from reliamc.report.html.svg import Picture, label
from reliamc.report.html.sweep import sweep_plots
from reliamc.report.notation import Notation, has_interval
from reliamc.report.outcomes import Entry, Outcome, RunSummary
from reliamc.report.text import escaped
from reliamc.result import Comparison, CutSets, Importance, Result, Sequences, Study, SurvivalSignature, Uncertainty

_RANKING_SECONDS = 2.0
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
    """Write the figure alone, as PNG or SVG by the suffix. Where no chart fits, it states the answer."""
    _write(path, all_plots(model, outcome), getattr(outcome, "name", model.name))


def all_plots(model: Model, outcome: Outcome) -> Plots:
    """Return the figure that stands alone: the engineer's plots or the answer in words, and then the solver's."""
    plots, facts = _plots(model, outcome), _facts(model, outcome)
    if isinstance(outcome, Study):
        plots = plots.then(plots_over_time(model, outcome))
    if not plots.panels:
        plots = plots.then(Plots([partial(in_words, facts)])).then(_ranking(model, outcome))
    elif isinstance(outcome, Result):
        stated = " ".join(f"{name}: {text}." if text else name for name, text in facts)
        plots = plots._replace(caption=f"{escaped(stated)} {plots.caption}".strip())
    return plots.then(diagnostic_plots(outcome))


def write_sweep_plot(path: Path, name: str, entries: Sequence[Entry]) -> None:
    """Write the figure of one model's runs under --set or, where no chart fits, their answers."""
    plots = sweep_plots(entries)
    if not plots.panels:
        facts = [(entry.qualified(name), RunSummary.of(entry).answer) for entry in entries]
        plots = Plots([partial(in_words, facts)])
    _write(path, plots, name)


def inline_plots(model: Model, outcome: Outcome, key: str) -> Picture | None:
    """Return the engineer's figure as inline SVG. `key` keeps its ids apart from those of the others on the page."""
    return inline_panels(_plots(model, outcome), key)


def inline_over_time(model: Model, study: Study, key: str) -> Picture | None:
    """Return the figure of a study's PFD or availability over time, and of any production."""
    return inline_panels(plots_over_time(model, study), f"{key}-time")


def inline_diagnostics(outcome: Outcome, key: str) -> Picture | None:
    """Return the figure of how the solver worked."""
    return inline_panels(diagnostic_plots(outcome), f"{key}-solver")


def inline_sweeps(entries: Sequence[Entry]) -> dict[str, Picture]:
    """Return, for each file that was swept, the figure of its answers against the setting."""
    sweeps: dict[str, list[Entry]] = {}
    for entry in (entry for entry in entries if entry.settings):
        sweeps.setdefault(entry.outcome.file, []).append(entry)
    pictures = {file: inline_panels(sweep_plots(own), f"sweep{i}") for i, (file, own) in enumerate(sweeps.items())}
    return {file: picture for file, picture in pictures.items() if picture}


def inline_panels(plots: Plots, key: str) -> Picture | None:
    if not plots.panels:
        return Picture(Markup(), plots.omission) if plots.omission else None
    document = _render(plots.panels, "svg", salt=key).decode()
    svg = re.sub(r'<g id="[^"]*"', "<g", document[document.index("<svg") :])
    return Picture(Markup(svg.replace("<svg", '<svg role="img" aria-label="Plots"', 1)), plots.words)


def _plots(model: Model, outcome: Outcome) -> Plots:
    match outcome:
        case Uncertainty():
            return uncertainty_plots(outcome)
        case Result():
            return plots_over_time(model, outcome)
        case Study():
            return study_plots(outcome)
        case Sequences():
            return outcome_plots(outcome)
        case Importance():
            return importance_plots(outcome)
        case SurvivalSignature():
            return Plots([partial(signature_panel, outcome)])
        case CutSets():
            return cut_set_plots(outcome)
        case Comparison():
            return comparison_plots(outcome)
    return Plots()


def _facts(model: Model, outcome: Outcome) -> list[tuple[str, str]]:
    """Return the answers in words, each with its label."""
    facts = []
    for reading in readings(Entry(outcome)):
        notation, value = Notation.of(reading.quantity, reading.time_unit), reading.value
        text = "unknown" if math.isnan(value.estimate) else notation.estimate(value)
        if isinstance(outcome, Result) and outcome.bounded:
            text = f"from {outwards(*value.interval)}"
        elif has_interval(value):
            text += f" ({percent(reading.confidence)} interval {notation.interval(value)})"
        facts.append((reading.title + within_horizon(model), text))
        facts += [("The run did not converge, or may be biased: see its warnings.", "")] * (not reading.is_firm)
    warnings = [(f"Warning: {warning}", "") for warning in outcome.warnings]
    return facts or [("Answer", RunSummary.of(Entry(outcome)).answer), *warnings]


def _ranking(model: Model, outcome: Outcome) -> Plots:
    """Return the chart of what causes a bare probability, if that is quickly found."""
    if isinstance(model, System) and not model.has_lifetimes and type(outcome) is Result and not outcome.bounded:
        with suppress(ReliamcError, TimeoutError), within(Deadline(_RANKING_SECONDS)):
            return importance_plots(reliamc.importance(model), ["criticality"])
    return Plots()


def _write(path: Path, plots: Plots, title: str) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg"):
        raise OptionError(f"--plot writes a .png or an .svg file, not {path.name}")
    write_atomically(path, _render(plots.panels, kind, title=title, caption=plots.words))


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
    width = _PANEL_WIDTH * columns * scale
    lines = textwrap.wrap(caption, int(width * 15))
    figure = Figure(layout="constrained")
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        panel(axes)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                _plain_log_ticks(axis)
    # A legend below its chart takes room of its own.
    legends = [legend for axes in figure.axes if (legend := axes.get_legend())]
    extra = max((len(legend.get_texts()) for legend in legends), default=0) * rows + len(lines) + 2 * bool(title)
    figure.set_size_inches(width, _PANEL_HEIGHT * rows * scale + LINE_HEIGHT * extra)
    if title:
        figure.suptitle(label(title, 70), fontsize=13, fontweight="bold")
    if caption:
        figure.supxlabel("\n".join(lines), fontsize=8, color=GREY)
    return figure


def _plain_log_ticks(axis: Axis) -> None:
    """Label a log axis with plain numbers, since the default labels need mathtext, which is switched off."""
    low, high = sorted(axis.get_view_interval())
    subs = (1, 2, 5) if high < 200 * low else (1,)
    axis.set_major_locator(LogLocator(subs=subs, numticks=8) if high > 5 * low else MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.6g}"))
    axis.set_minor_locator(NullLocator())
