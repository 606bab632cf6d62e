"""A chart of the outcomes of an event tree."""

from matplotlib.axes import Axes

from reliamc.report.html.panels import BLUE
from reliamc.report.html.svg import label
from reliamc.result import Sequences

_MOST_ROWS = 15


def outcome_panel(found: Sequences, axes: Axes) -> None:
    """Plot the likeliest outcomes on a log scale, with their intervals. One that was never seen is at its bound."""
    chances = {name: values["probability"] for name, values in found.outcomes.items()}
    possible = [name for name, chance in chances.items() if chance.interval[1] > 0 and chance.estimate >= 0]
    names = sorted(possible, key=lambda name: -chances[name].estimate)[:_MOST_ROWS]
    for row, chance in enumerate(chances[name] for name in names):
        axes.plot(chance.estimate or chance.interval[1], row, "o" if chance.estimate else "<", color=BLUE)
        if chance.interval[0] > 0:
            axes.plot(chance.interval, [row, row], color=BLUE)
    axes.set_title(
        "Outcomes" if len(names) == len(chances) else f"The likeliest {len(names)} of {len(chances):,} outcomes"
    )
    axes.set_yticks(range(len(names)), list(map(label, names)))
    axes.set(xscale="log", xlabel="probability, given the initiating event", ylim=(len(names) - 0.4, -0.6))
