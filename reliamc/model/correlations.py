"""Correlated variables by Nataf's model: each keeps its distribution, and their normal scores are jointly normal."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import UnsuitableError
from reliamc.model.variables import Variable, from_score

_REACH, _STEPS = 30, 64  # of the trapezoidal rule: the greatest normal score, and the points to a unit of it
_TERMS = 256  # of a Hermite series; that of a lognormal needs a few times sigma squared
_FAR, _FAR_SHARE = 24, 1e-12  # a score, and the most of the variance that may lie beyond it
_TOLERANCE = 1e-7  # on a correlation
_ROUNDING = 1e-12
_BISECTIONS = 52


@dataclass(frozen=True)
class PairCorrelation:
    first: str
    second: str
    pearson: float
    """That of the variables themselves."""
    normal: float = field(compare=False)
    """That of their normal scores, which gives it."""


class HermiteSeries(NamedTuple):
    """A standardised variable as a function of its normal score."""

    values: Floats
    """Those at even scores, times the roots of the weights, so that a dot product is an expectation."""
    coefficients: Floats
    """Those of the orthonormal Hermite polynomials, from degree 1."""

    @property
    def remainder(self) -> float:
        """Return the share of the variance that the coefficients leave out."""
        return abs(1 - float(self.coefficients @ self.coefficients))


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def hermite_series(variable: Variable) -> HermiteSeries:
    """Return the series, or raise `UnsuitableError` with the end of a sentence about the variable."""
    scores = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 1) / _STEPS
    roots = np.exp(-(scores**2) / 4) / math.sqrt(_STEPS * math.sqrt(math.tau))
    values = from_score(variable, scores)
    if values.min() == values.max():
        raise UnsuitableError("does not vary, so it has no correlation")
    values = (values - values @ roots**2) * roots
    values /= np.abs(values).max()  # or the squares might overflow
    values /= np.linalg.norm(values)
    if not (values[np.abs(scores) > _FAR] ** 2).sum() < _FAR_SHARE:
        raise UnsuitableError("has so heavy a tail that its correlation cannot be computed; correlate its logarithm")
    coefficients, before, function = np.empty(_TERMS), np.zeros(len(roots)), roots
    for degree in range(_TERMS):
        before, function = function, (scores * function - math.sqrt(degree) * before) / math.sqrt(degree + 1)
        coefficients[degree] = values @ function
    return HermiteSeries(values, coefficients)


def normal_correlation(first: HermiteSeries, second: HermiteSeries, pearson: float) -> float:
    """Return the correlation r of the scores that gives the variables this one, or raise `UnsuitableError`.

    By Mehler's formula theirs is the sum of a_k b_k r^k, which rises with r.
    """
    if pearson == 0:
        return 0.0
    least, most = float(first.values @ second.values[::-1]), float(first.values @ second.values)
    if not least < pearson < most:
        digits = next((n for n in range(4, 12) if pearson not in (float(f"{x:.{n}g}") for x in (least, most))), 12)
        raise UnsuitableError(f"their distributions allow only one between {least:.{digits}g} and {most:.{digits}g}")
    products, degrees = first.coefficients * second.coefficients, np.arange(1, _TERMS + 1)
    low, high = -1.0, 1.0
    for _ in range(_BISECTIONS):
        normal = (low + high) / 2
        low, high = (normal, high) if products @ normal**degrees < pearson else (low, normal)
    error = math.sqrt(first.remainder * second.remainder) * abs(normal) ** _TERMS + _ROUNDING * abs(normal)
    slope = float((products * degrees) @ normal ** (degrees - 1))
    if not error < _TOLERANCE * slope:
        raise UnsuitableError(f"so near the ends of its range, {least:.4g} to {most:.4g}, it cannot be matched well")
    return normal


def matrix_of(names: Sequence[str], pairs: Iterable[tuple[str, str, float]]) -> Floats:
    """Return the correlation matrix, in which a pair that is not listed has 0."""
    matrix, row = np.eye(len(names)), {name: i for i, name in enumerate(names)}
    for first, second, value in pairs:
        matrix[row[first], row[second]] = matrix[row[second], row[first]] = value
    return matrix


def conflicting(matrix: Floats) -> list[int]:
    """Return rows that together are not positive definite, and none of which can be spared; or none if it is."""

    def is_definite(rows: list[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(rows, rows)]).min(initial=1) > _ROUNDING)

    rows = list(range(len(matrix)))
    if is_definite(rows):
        return []
    for spared in range(len(matrix)):
        if not is_definite(fewer := [row for row in rows if row != spared]):
            rows = fewer
    return rows


def mixing_matrix(names: Sequence[str], correlations: Iterable[PairCorrelation]) -> Floats:
    """Return the matrix that turns independent scores into correlated ones.

    It is the symmetric root. Unlike Cholesky's it keeps like variables alike, and importance sampling pools those.
    """
    values, vectors = np.linalg.eigh(matrix_of(names, ((c.first, c.second, c.normal) for c in correlations)))
    root = vectors * np.sqrt(values) @ vectors.T
    return np.where(np.abs(root) < _ROUNDING, 0.0, root)
