"""The chapter of a life fit, with its probability plot."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from reliamc.arrays import Floats
from reliamc.model.origin import SourceFile
from reliamc.report.html.figures import inline_panels
from reliamc.report.html.page import Chapter
from reliamc.report.html.panels import COLOURS, INK, Plots
from reliamc.report.html.svg import label
from reliamc.report.html.tables import TextTable
from reliamc.report.life_fit import data_summary, ranking
from reliamc.report.outcomes import Failure
from reliamc.studies.life_data.results import LifeFit

_TICKS = np.array([*10.0 ** np.arange(-9, -2), 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99])
_MAX_POINTS = 500
_CAPTION = (
    "Points are the share failed, allowing for suspensions and inspections (Kaplan-Meier or Turnbull). "
    "A Weibull is a straight line. AIC only ranks the families: if the points bend away from every line, none fits."
)


def fit_chapter(result: LifeFit | Failure, key: str, sources: Sequence[SourceFile] = ()) -> Chapter:
    name = Path(result.file).name
    if isinstance(result, Failure):
        return Chapter(name=name, file=result.file, status="error", reasons=result.error.split("\n"))
    headers, rows = ranking(result)
    return Chapter(
        name=name,
        file=result.file,
        method="fit-life",
        sources=sources,
        description=data_summary(result),
        warnings=result.warnings,
        answer=TextTable([("Best by AIC", result.best)]),
        scope=" ".join(result.notes),
        plots=inline_panels(Plots([partial(_probability_plot, result)], _CAPTION), key),
        details=[TextTable(rows, headers, numeric=(False, True, False, True, True))],
        listing=result.yaml.splitlines(),
    )


def _height(shares: Floats) -> Floats:
    return np.log(-np.log1p(-shares))


def _probability_plot(result: LifeFit, axes: Axes) -> None:
    for (name, fit), colour in zip(result.fits.items(), COLOURS, strict=False):
        ages, shares = np.array(fit.curve).T
        axes.plot(ages, _height(shares), "-" if name == result.best else "--", color=colour, label=name, linewidth=1.3)
    axes.set_yticks(_height(_TICKS), [f"{100 * share:g}%" for share in _TICKS])
    if result.positions:
        ages, shares = np.array(result.positions[:: 1 + len(result.positions) // _MAX_POINTS]).T
        axes.plot(ages, _height(shares), "o", color=INK, markersize=4, label="data")
        axes.set_ylim(_height(shares).min() - 0.8, _height(shares).max() + 0.8)
    unit = f" ({label(result.time_unit)})" if result.time_unit else ""
    axes.set(title="Weibull probability plot", xscale="log", xlabel=f"age{unit}", ylabel="failed")
    axes.legend(loc="lower right")
