"""Stationary Gaussian processes of mean 0 and variance 1, on an even grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.errors import ReliamcError, UnsuitableError

Correlation = Callable[[Floats], Floats]

MAX_DENSE = 2600
_MAX_RANK = 160
_EXPANSION_STEPS = 1280  # the most on which a truncated expansion is solved; it is interpolated from there
_NEGLIGIBLE = 1e-10
_COVARIANCE_ERROR = 1e-7


class Paths(Protocol):
    @property
    def variances(self) -> Floats: ...

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Return independent paths (path, instant)."""

    def covariances(self, instants: Ints) -> Floats:
        """Return the covariance of each of these instants with every one."""


@dataclass(frozen=True)
class Factored:
    """A sum of `modes` (mode, instant) with independent normal weights."""

    modes: Floats

    @property
    def variances(self) -> Floats:
        return np.asarray((self.modes**2).sum(axis=0))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_normal((size, len(self.modes))) @ self.modes

    def covariances(self, instants: Ints) -> Floats:
        return self.modes[:, instants].T @ self.modes


@dataclass(frozen=True)
class Circulant:
    """The start of a periodic process, by FFT. A rough process needs every mode, and this costs K log K for them."""

    correlations: Floats
    amplitudes: Floats

    @property
    def variances(self) -> Floats:
        return np.ones(len(self.correlations))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        noise = rng.standard_normal(((size + 1) // 2, 2 * len(self.amplitudes))).view(complex)
        noise *= self.amplitudes
        # The real and imaginary parts are independent paths.
        pairs = np.fft.fft(noise, out=noise)[:, : len(self.correlations)]
        return np.concatenate([pairs.real, pairs.imag])[:size]

    def covariances(self, instants: Ints) -> Floats:
        return np.asarray(self.correlations[np.abs(instants[:, None] - np.arange(len(self.correlations)))])


def exact_paths(correlation: Correlation, horizon: float, steps: int) -> Paths:
    """Return paths with all the variance, by the cheapest way that is exact for this correlation."""
    values = correlation(np.linspace(0, horizon, steps + 1))
    if paths := _low_rank(values) or _circulant(correlation, horizon, values):
        return paths
    if steps > MAX_DENSE:
        raise UnsuitableError(f"its correlation needs a dense matrix, which allows {MAX_DENSE:,} steps")
    sizes, vectors = spectrum(values)
    return Factored((vectors * np.sqrt(sizes)).T)


def truncated_modes(correlation: Correlation, horizon: float, steps: int, kept: float) -> Floats:
    """Return the leading Karhunen-Loeve modes (mode, instant) that hold this share of the variance."""
    nodes, instants = (np.linspace(0, horizon, n + 1) for n in (min(steps, _EXPANSION_STEPS), steps))
    sizes, vectors = spectrum(correlation(nodes))
    count = min(int(np.searchsorted(np.cumsum(sizes), kept * sizes.sum())) + 1, len(sizes))
    return np.asarray((vectors[:, :count] / np.sqrt(sizes[:count])).T @ correlation(np.abs(nodes[:, None] - instants)))


def spectrum(correlations: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues that are not zero, largest first, and their vectors (instant, mode)."""
    index = np.arange(len(correlations))
    sizes, vectors = np.linalg.eigh(correlations[np.abs(index[:, None] - index)])
    if sizes[0] < -1e-8 * sizes[-1]:
        raise UnsuitableError(
            f"its correlation is not positive semi-definite (it has an eigenvalue of {sizes[0]:.2g}), "
            "so no process can have it"
        )
    kept = np.flatnonzero(sizes > 1e-13 * sizes[-1])[::-1]
    return sizes[kept], vectors[:, kept]


def _low_rank(correlations: Floats) -> Factored | None:
    """Return the pivoted Cholesky factor, if it is short. That of a smooth process is, however fine the grid."""
    index = np.arange(len(correlations))
    modes, left = np.zeros((0, len(index))), np.ones(len(index))
    while left.max() > _NEGLIGIBLE:
        if len(modes) == _MAX_RANK:
            return None
        pivot = int(left.argmax())
        mode = (correlations[np.abs(index - pivot)] - modes[:, pivot] @ modes) / np.sqrt(left[pivot])
        modes, left = np.vstack([modes, mode]), left - mode**2
    paths, probes = Factored(modes), index[:: len(index) // 7 + 1]
    error = paths.covariances(probes) - correlations[np.abs(probes[:, None] - index)]
    return paths if max(np.abs(error).max(), -left.min()) < _COVARIANCE_ERROR else None


def _circulant(correlation: Correlation, horizon: float, values: Floats) -> Circulant | None:
    for padding in (1, 2, 4):
        try:
            half = correlation(np.linspace(0, padding * horizon, padding * (len(values) - 1) + 1))
        except ReliamcError:
            return None  # it need not be defined beyond the horizon
        sizes = np.fft.fft(np.concatenate([half, half[-2:0:-1]])).real
        if -np.minimum(sizes, 0).mean() < _NEGLIGIBLE:
            return Circulant(values, np.sqrt(np.maximum(sizes, 0) / len(sizes)))
    return None
