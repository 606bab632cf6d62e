"""The choice among the fits, and its model error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from reliamc.errors import UnsuitableError
from reliamc.model.kinds import System
from reliamc.montecarlo.source import Purpose, stream
from reliamc.result import LambdaFit, LambdaPoint
from reliamc.solvers.extrapolation.curves import FitData, published_fits, weigh
from reliamc.solvers.extrapolation.powers import Orders, fit_powers, orders_of
from reliamc.solvers.extrapolation.settings import LEAST_POINTS, Settings

_TOLERABLE = 0.25  # error of ln p
_MAX_OMITTED = 0.15


@dataclass(frozen=True)
class Selection:
    fits: tuple[LambdaFit, ...]
    chosen: LambdaFit
    why: str
    model_error: float
    """The error of ln p that is not noise."""
    warnings: tuple[str, ...]


def select_fit(
    system: System, points: Sequence[LambdaPoint], settings: Settings, published: bool, seed: int
) -> Selection:
    seen = [point for point in points if point.failures]
    if len(seen) < LEAST_POINTS:
        raise _too_few(len(seen), len(points), "a fit")
    data = weigh(seen, settings.weights, published)
    orders, curves = orders_of(system, data, published), list(published_fits(data, stream(seed, Purpose.SENSITIVITY)))
    powers, spread = fit_powers(data, orders) or (None, 0.0)
    fits = [powers, *curves] if powers else curves
    chosen, why = _choose(curves if published and settings.family == "auto" else fits, settings.family)
    if chosen is None:
        raise _too_few(len(seen), len(points), f"the {settings.family} family")
    omitted = _omitted_terms(orders, data)
    warnings = list(_warnings(chosen, omitted))
    # The sum of powers has the right form, so it is the yardstick. Without it, every family has a say.
    gap = max(_distance(chosen, rival) for rival in ([powers] if powers else fits))
    error = math.hypot(math.hypot(spread, omitted) * (2 if warnings else 1), gap)
    if not powers:
        warnings.append("no sum of powers fits the points")
    if (total := math.hypot(error, chosen.noise)) > _TOLERABLE:
        warnings.append(f"the estimate is uncertain by a factor of {math.exp(min(total, 700)):.3g}")
    return Selection(tuple(replace(fit, chosen=fit is chosen) for fit in fits), chosen, why, error, tuple(warnings))


def _choose(fits: Sequence[LambdaFit], family: str) -> tuple[LambdaFit | None, str]:
    if family != "auto":
        return next((fit for fit in fits if fit.family == family), None), "--family asks for it"
    if fits and fits[0].family == "powers":
        return (
            fits[0],
            "the failure probability is a sum of such terms. The estimate averages all the sums that fit; the best "
            "one is shown",
        )
    best = min(fits, key=lambda fit: fit.chi_square + 2 * len(fit.coefficients), default=None)
    return best, "it fits best for its number of coefficients (Akaike's criterion)"


def _distance(chosen: LambdaFit, rival: LambdaFit) -> float:
    gap = abs(math.log(chosen.estimate) - math.log(rival.estimate))
    return 0.0 if rival is chosen else math.hypot(gap, rival.noise)


def _omitted_terms(orders: Orders, data: FitData) -> float:
    """Return an allowance for terms that no short sum holds, by the chance of one more failure at the last point."""
    reach = float(data.powers[-1])
    return 4 * (1 - reach) * math.exp(-reach * orders.extras.mean()) if len(orders.extras) else 0.0


def _warnings(chosen: LambdaFit, omitted: float) -> Iterator[str]:
    if chosen.chi_square > chosen.freedom + 4 * math.sqrt(2 * chosen.freedom) + 2:
        yield "the fitted curve misses the points by more than their sampling error"
    if omitted > _MAX_OMITTED:
        yield "system failures were seen only where components fail far more often than they really do"


def _too_few(seen: int, lambdas: int, purpose: str) -> UnsuitableError:
    return UnsuitableError(
        f"only {seen} of {lambdas} lambdas saw a failure, too few for {purpose}; "
        "lower --lambda-min or raise --max-samples"
    )
