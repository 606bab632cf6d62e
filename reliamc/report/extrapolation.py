"""The points and the fits of an extrapolation, laid out for people."""

from rich.console import RenderableType

from reliamc.report.layout import columns
from reliamc.result import LambdaFit, LambdaPoint, Result

_FORMULAS = {"linear": "a x + b", "quadratic": "a x^2 + b x + c", "general": "a (b + x)^c + d"}


def points_table(result: Result) -> RenderableType | None:
    headers = ("lambda", "samples", "steps", "failures", "p", "error")
    return columns(headers, map(_point, result.points)) if result.points else None


def fits_table(result: Result) -> RenderableType | None:
    headers = ("family", "fit, with x = lambda", "chi2/df", "estimate", "")
    rows = [row for fit in result.fits for row in _fit(fit)]
    return columns(headers, rows, words=headers[1], tight=True) if rows else None


def _point(point: LambdaPoint) -> tuple[str, ...]:
    steps = f"{point.steps:,}" if point.steps < 1e12 else f"{point.steps:.3e}"
    share = (f"{point.estimate:.3e}", f"{point.std_error / point.estimate:.1%}") if point.failures else ("-", "-")
    return (f"{point.power:.3f}", f"{point.samples:,}", steps, f"{point.failures:,}", *share)


def _fit(fit: LambdaFit) -> list[tuple[str, ...]]:
    first, *others = _formula(fit)
    figures = (f"{fit.chi_square / fit.freedom:.3g}", f"{fit.estimate:.3e}", "chosen" if fit.chosen else "")
    return [(fit.family, first, *figures), *(("", text) for text in others)]


def _formula(fit: LambdaFit) -> list[str]:
    if fit.family in _FORMULAS:
        values = [f"{name} = {value:.4g}" for name, value in fit.coefficients.items()]
        pairs = (", ".join(values[i : i + 2]) for i in range(0, len(values), 2))
        return [f"log10 p = {_FORMULAS[fit.family]}", *(f"  {pair}" for pair in pairs)]
    numbers = list(fit.coefficients.values())
    terms = zip(numbers[::2], numbers[1::2], strict=True)
    return [f"{'  -' if c < 0 else '  +' if i else 'p ='} {abs(c):.4g} ({q:.3g})^x" for i, (c, q) in enumerate(terms)]
