"""What all plots share, and the bar charts. A panel draws on one pair of axes."""

import math
import re
import textwrap
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from reliamc.report.digits import significant
from reliamc.report.html.svg import label
from reliamc.report.outcomes import NO_FAILURE
from reliamc.result import CutSets, Importance

Panel = Callable[[Axes], None]

# Okabe and Ito's colours. Series also differ in marker or dash, so that colour is never the only cue.
BLUE, VERMILION, *_ = COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MARKERS = "os^Dvp"
DASHES = ("-", "--", "-.", ":")
INK, GREY = "#1c2733", "#566370"

HIGH_AVAILABILITY = 0.999
"""Above this the ticks of an axis are all nines, so the complement is plotted."""

LINE_HEIGHT, _LEGEND_DROP = 0.13, 0.45  # in inches
_LINE_LENGTH, _MOST_LINES = 65, 12  # of a panel of text
_LARGER = 15  # so many fewer characters fit in a line of values
_MAX_BARS = 15
_MOST_LINEAR, _MOST_LEVEL_LABELS = 100, 8  # a count on a linear axis; bars whose labels fit side by side
_MEASURES = {
    "criticality": "Criticality importance",
    "birnbaum": "Birnbaum importance",
    "fussell_vesely": "Fussell-Vesely importance",
    "raw": "Risk achievement worth",
}


class Plots(NamedTuple):
    """The panels of one figure, and its caption."""

    panels: Sequence[Panel] = ()
    caption: str = ""
    omission: str = ""
    """Why a panel that a reader would look for is not there."""

    @property
    def words(self) -> str:
        return f"{self.caption * bool(self.panels)} {self.omission}".strip()

    def then(self, other: "Plots") -> "Plots":
        """Return these and the others as one figure. A caption goes only with its panels."""
        captions = (each.caption for each in (self, other) if each.panels)
        sentences = dict.fromkeys(part for caption in captions for part in re.split(r"(?<=\.) ", caption))
        omissions = dict.fromkeys((self.omission, other.omission))
        return Plots([*self.panels, *other.panels], " ".join(sentences).strip(), " ".join(omissions).strip())


def importance_plots(importance: Importance, keys: Sequence[str] = tuple(_MEASURES)) -> Plots:
    leading = list(importance.components.items())[:_MAX_BARS]
    panels: list[Panel] = []
    for key in keys:
        bars = [(component, getattr(measures, key)) for component, measures in leading]
        if len(bars) > 1 and any(value and math.isfinite(value) for _, value in bars):
            panels.append(partial(bar_chart, _MEASURES[key], bars))
    total = len(importance.components)
    return Plots(panels, f"The {_MAX_BARS} most critical of {total:,} components." if total > _MAX_BARS else "")


def cut_set_plots(sets: CutSets) -> Plots:
    noun = "path sets" if sets.paths else "cut sets"
    panels: list[Panel] = [partial(_orders, noun, sets.orders)] if len(sets.orders) > 1 else []
    if sets.probabilities and len(sets.probabilities) > 1 and any(sets.probabilities):
        names = (", ".join(members) or NO_FAILURE for members in sets.cut_sets)
        bars = sorted(zip(names, sets.probabilities, strict=True), key=lambda bar: -bar[1])
        panels.append(partial(bar_chart, f"Likeliest listed {noun}", bars[:_MAX_BARS]))
    return Plots(panels)


def bar_chart(title: str, bars: Sequence[tuple[str, float | None]], axes: Axes) -> None:
    set_labels(axes, title)
    lengths = [value if value is not None and math.isfinite(value) else 0 for _, value in bars]
    drawn = axes.barh(range(len(bars)), lengths, height=0.7, color=BLUE)
    axes.bar_label(drawn, ["-" if value is None else significant(value, 3) for _, value in bars], padding=3, size=8)
    axes.set_yticks(range(len(bars)), [label(text) for text, _ in bars])
    axes.set_ylim(max(len(bars), 5) - 0.4, -0.6)
    axes.margins(x=0.18)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.grid(visible=False, axis="y")


def _orders(noun: str, orders: dict[int, int], axes: Axes) -> None:
    """Plot the counts by order. Logarithms are taken here, because a count can be too large for a float."""
    set_labels(axes, f"Minimal {noun} by order", "order (events in the set)", noun)
    counts, floor = orders.values(), -0.3  # so that a count of 1 has a bar
    if max(counts) <= _MOST_LINEAR:
        drawn = axes.bar(list(orders), list(counts), color=BLUE)
    else:
        drawn = axes.bar(list(orders), [math.log10(count) - floor for count in counts], bottom=floor, color=BLUE)
        axes.yaxis.set_major_formatter(lambda power, _: f"{10 ** round(power):,}" if power < 6 else f"1e{power:.0f}")
    texts = [f"{count:,}" if count < 10**6 else f"{Decimal(count):.1e}" for count in counts]
    is_crowded = max(orders) - min(orders) >= _MOST_LEVEL_LABELS
    axes.bar_label(drawn, texts, padding=2, size=8, rotation=90 * is_crowded)
    axes.margins(y=0.25 if is_crowded else 0.1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(visible=False, axis="x")


def in_words(facts: Sequence[tuple[str, str]], axes: Axes) -> None:
    """Write labelled answers in place of a chart that would have only one point."""
    axes.set_axis_off()
    lines = [
        (line, is_value)
        for fact in facts
        for is_value, text in enumerate(fact)
        for line in textwrap.wrap(label(text, 3 * _LINE_LENGTH), _LINE_LENGTH - _LARGER * is_value)
    ]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [("…", False)]
    for row, (line, is_value) in enumerate(lines):
        height = 0.5 + ((len(lines) - 1) / 2 - row) / _MOST_LINES
        axes.text(0, height, line, va="center", color=INK if is_value else GREY, size=11 if is_value else 9)


def set_labels(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    axes.set(title=label(title, 50), xlabel=label(x, 70), ylabel=label(y, 45))


def legend_below(axes: Axes, columns: int = 1) -> None:
    """Put the legend under the label of the axis, where it covers nothing."""
    wrapped = max((tick.get_text().count("\n") for tick in axes.get_xticklabels()), default=0)
    under_label = ScaledTranslation(0, -_LEGEND_DROP - LINE_HEIGHT * wrapped, axes.figure.dpi_scale_trans)
    place = {"bbox_to_anchor": (0, 0), "bbox_transform": axes.transAxes + under_label}
    axes.legend(loc="upper left", borderaxespad=0, ncols=columns, **place)


def time_axis(unit: str | None) -> str:
    return f"time ({unit})" if unit else "time"
