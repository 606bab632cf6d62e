"""The lambda fit."""

from collections.abc import Iterator
from functools import partial
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes

from reliamc.arrays import Floats
from reliamc.report.html.plots.figure import BLUE, DASHES, GREY, INK, VERMILION, Panel, name
from reliamc.result import LambdaFit, Result


def panels(result: Result) -> Iterator[Panel]:
    if any(fit.chosen for fit in result.fits):
        yield partial(_fit, result)


def fitted(fit: LambdaFit, powers: Floats) -> Floats:
    """The failure probability that this fit gives at each lambda."""
    numbers = list(fit.coefficients.values())
    if fit.family == "powers":
        return np.asarray(np.power(numbers[1::2], powers[:, None]) @ numbers[::2])
    if fit.family == "general":
        a, b, c, d = numbers
        return np.asarray(10 ** (a * (b + powers) ** c + d))
    return np.asarray(10 ** np.polyval(numbers, powers))


def _fit(result: Result, axes: Axes) -> None:
    name(axes, "Extrapolation to the real system", "lambda", "failure probability")
    x, chances, errors = np.array([(p.power, p.estimate, p.std_error) for p in result.points if p.failures]).T
    reach = -NormalDist().inv_cdf((1 - result.confidence) / 2) * errors
    powers = np.linspace(x.min(), 1, 80)
    chosen = next(fit for fit in result.fits if fit.chosen)
    curve = fitted(chosen, powers)
    axes.plot(powers, curve, color=BLUE, label=f"{chosen.family} (chosen)")
    # Only the error at the points and at lambda = 1 is known, so the band joins those.
    low, high = (
        curve * np.exp(np.interp(powers, [*x, 1], [*(side * reach / chances), np.log(max(end, 1e-300) / curve[-1])]))
        for side, end in zip((-1, 1), result.interval, strict=True)
    )
    axes.fill_between(powers, low, high, color=BLUE, alpha=0.2, linewidth=0, label="band, widening to the interval")
    for fit, dash in zip((fit for fit in result.fits if not fit.chosen), DASHES[1:], strict=False):
        axes.plot(powers, fitted(fit, powers), color=GREY, linestyle=dash, linewidth=0.9, label=fit.family)
    axes.errorbar(x, chances, reach, fmt="o", color=INK, markersize=3.5, linewidth=1, label="weakened systems")
    axes.plot(1, result.estimate, "D", color=VERMILION, label="answer")
    axes.set_yscale("log", nonpositive="mask")
    axes.legend()
