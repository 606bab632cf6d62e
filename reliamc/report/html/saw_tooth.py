"""The bands of the safety integrity levels, behind a PFD."""

from itertools import pairwise

from matplotlib.axes import Axes

from reliamc.measures.safety import Pfd
from reliamc.report.html.panels import GREY

_BELOW_AVERAGE, _ABOVE_PEAK = 30.0, 4.0  # the factors by which the axis reaches beyond them
_SHADES = ("#f1f4f7", "#ffffff")


def sil_bands(axes: Axes, average: float, peak: float) -> float:
    """Shade the bands on a log scale, where they are equally wide, and return the bottom of the axis."""
    bottom = min(average if average > 0 else peak, peak) / _BELOW_AVERAGE
    top = min(max(peak, average) * _ABOVE_PEAK, 1.0)
    axes.set(yscale="log", ylim=(bottom, top))
    axes.grid(visible=False, axis="y")
    for level, (upper, lower) in enumerate(pairwise((1.0, *Pfd.limits, 0.0))):
        if (low := max(lower, bottom)) < (high := min(upper, top)):
            axes.axhspan(low, high, facecolor=_SHADES[level % 2], edgecolor="#c9d1d9", linewidth=0.6, zorder=0)
            name, middle = f"SIL {level}" if level else "no SIL", low**0.5 * high**0.5
            axes.text(1.01, middle, name, transform=axes.get_yaxis_transform(), va="center", color=GREY, fontsize=8)
    return bottom
