"""The error band drawn around a curve."""

from statistics import NormalDist

from reliamc.result import CurvePoint


def band(point: CurvePoint, confidence: float) -> tuple[float, float]:
    """The normal interval for this point alone, kept within the range of a probability."""
    reach = -NormalDist().inv_cdf((1 - confidence) / 2) * point.std_error
    low, high = (min(max(end, 0.0), 1.0) for end in (point.estimate - reach, point.estimate + reach))
    return low, high
