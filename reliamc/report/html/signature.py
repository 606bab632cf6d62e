"""The plot of a survival signature."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reliamc.report.html.panels import COLOURS, DASHES, MARKERS, set_labels
from reliamc.result import SurvivalSignature


def signature_panel(result: SurvivalSignature, axes: Axes) -> None:
    """Draw a line for each of the largest types, along which all components of the other types work."""
    shape = [each.count + 1 for each in result.types]
    chances = np.reshape([row.probability for row in result.signature], shape)
    title = "Survival signature" + ", other types intact" * (len(shape) > 1)
    set_labels(axes, title, "components of the type that work", "P(system works)")
    largest = sorted(range(len(shape)), key=lambda axis: -shape[axis])[: len(COLOURS)]
    for i, axis in enumerate(sorted(largest)):
        along = np.moveaxis(chances, axis, -1).reshape(-1, shape[axis])[-1]
        axes.plot(along, color=COLOURS[i], marker=MARKERS[i], ls=DASHES[i % len(DASHES)], label=f"type {axis + 1}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(-0.03, 1.03)
    axes.legend()
