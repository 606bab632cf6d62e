"""The look that all plots share, and their way to bytes."""

import io
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from reliamc.report.html.pictures import label

Panel = Callable[[Axes], None]

# Okabe and Ito's colours. Series also differ in marker or dash, so that colour is never the only cue.
BLUE, VERMILION, *_ = COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MARKERS = "os^Dvp"
DASHES = ("-", "--", "-.", ":")
INK, GREY = "#1c2733", "#566370"

_PANEL_WIDTH, _PANEL_HEIGHT = 5.0, 3.1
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


def render(panels: Sequence[Panel], kind: str, *, title: str = "", caption: str = "", salt: str = "plot") -> bytes:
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
            _figure(panels, title, caption).savefig(buffer, format=kind, dpi=150, metadata=metadata)
    return buffer.getvalue()


def name(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    axes.set(title=label(title, 50), xlabel=label(x, 50), ylabel=label(y, 40))


def time_axis(unit: str | None) -> str:
    return f"time ({unit})" if unit else "time"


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
    """The usual ones are mathtext, which is switched off."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
    axis.set_minor_locator(NullLocator())
