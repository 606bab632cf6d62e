"""A chart of the outcomes of an event tree."""

from functools import partial

from matplotlib.axes import Axes

from reliamc.report.html.panels import BLUE, Plots
from reliamc.report.html.svg import label
from reliamc.result import Estimate, Sequences

_MOST_ROWS = 15


def outcome_plots(found: Sequences) -> Plots:
    chances = {name: values["probability"] for name, values in found.outcomes.items()}
    possible = [name for name, chance in chances.items() if chance.interval[1] > 0 and chance.estimate >= 0]
    names = sorted(possible, key=lambda name: -chances[name].estimate)[:_MOST_ROWS]
    caption = "A triangle is the upper bound of an outcome that no sample reached."
    is_unseen = any(not chances[name].estimate for name in names)
    return Plots([partial(_outcomes, names, chances)] * (len(names) > 1), caption * is_unseen)


def _outcomes(names: list[str], chances: dict[str, Estimate], axes: Axes) -> None:
    """Plot the likeliest outcomes on a log scale, with their intervals. One that was never seen is at its bound."""
    for row, chance in enumerate(chances[name] for name in names):
        axes.plot(chance.estimate or chance.interval[1], row, "o" if chance.estimate else "<", color=BLUE)
        if chance.interval[0] > 0:
            axes.plot(chance.interval, [row, row], color=BLUE)
    axes.set_title(
        "Outcomes" if len(names) == len(chances) else f"The likeliest {len(names)} of {len(chances):,} outcomes"
    )
    axes.set_yticks(range(len(names)), list(map(label, names)))
    axes.set(xscale="log", xlabel="probability, given the initiating event", ylim=(len(names) - 0.4, -0.6))
