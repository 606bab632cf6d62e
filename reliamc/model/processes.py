"""Stationary Gaussian processes of mean 0 and variance 1, on an even grid and between its instants."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import ReliamcError, UnsuitableError

Correlation = Callable[[Floats], Floats]

MAX_DENSE = 2600
_MAX_RANK = 160
_EXPANSION_STEPS = 1280  # the most on which a truncated expansion is solved; it is interpolated from there
_NEGLIGIBLE = 1e-10
_COVARIANCE_ERROR = 1e-7
_RANK_TRIAL = 1024  # instants on which a long grid is tried first, as a rank that is too high there is so on all
_HALVINGS = 64
_STRAIGHT = 1e-8  # 1 - correlation across a span below which a path is a straight line; rounding takes over there
_OFF_BEAT = 0.754877666  # a share of a span that is no simple fraction, so that no period can hide from both
_REACH = 4.5  # standard deviations of all later midpoints together; a Brownian bridge passes that with chance 2e-9
# Times d / s in `Midpoints.error`. Fitted from above to the same paths on grids 32 times finer, for correlations from
# exp(-lag^0.7) to exp(-lag^2). A process is smooth to the extent that its further neighbours explain a midpoint.
_ROUGH_FACTOR, _SMOOTH_FACTOR = 3.0, 1.2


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
        count, mirrored = len(self.correlations), np.concatenate([self.correlations[:0:-1], self.correlations])
        return np.asarray(np.lib.stride_tricks.sliding_window_view(mirrored, count)[count - 1 - instants])


@dataclass(frozen=True)
class Midpoints:
    """A process within a span, by drawing each midpoint given the two ends. Arrays have an entry for each halving.

    Neighbouring instants then have the exact joint distribution at every depth, so the rate of upcrossings is
    Rice's. A Markov process is exact altogether. For others, `error` says what the further neighbours would change.
    """

    changes: Floats
    """1 - correlation across a span. It ends with the last halving at which that is not negligible."""
    gains: Floats
    """The midpoint's mean over that of the ends."""
    variances: Floats
    """The midpoint's, given the ends."""
    misplaced: Floats
    """The part of that variance which the next instant on each side would have explained."""

    @classmethod
    def of(cls, correlation: Correlation, span: float) -> "Midpoints":
        """Return those of a span, which must be at most a third of the longest lag that the correlation takes."""
        rows = []
        for halving in range(_HALVINGS):
            lags = span / 2**halving * np.array([0, 0.5, 1, 1.5, 2, 3, _OFF_BEAT])
            _, half, one, one_and_half, two, three, off_beat = correlation(lags).tolist()
            if (change := 1 - min(half, one, off_beat)) < _STRAIGHT:
                break
            # Regress the midpoint on the mean of the ends, and then on the mean of the next two instants.
            near, shared = max((1 + one) / 2, _NEGLIGIBLE), (one + two) / 2
            variance, far = max(1 - half * half / near, 0), (1 + three) / 2 - shared * shared / near
            explained = (one_and_half - half * shared / near) ** 2 / far if far > 0 else 0.0
            rows.append((change, half / near, variance, min(explained, variance)))
        return cls(*np.array(rows).reshape(-1, 4).T)

    @property
    def is_continuous(self) -> bool:
        """Tell whether the correlation tends to 1 with the lag, as that of white noise does not."""
        return len(self.changes) < _HALVINGS

    def halved(self, times: int) -> "Midpoints":
        """Return those of a span that has been halved so many times."""
        return Midpoints(self.changes[times:], self.gains[times:], self.variances[times:], self.misplaced[times:])

    @property
    def error(self) -> float:
        """Return an estimate of the error in the height of a peak, in standard deviations.

        Variance d that is misplaced on a span across which the path moves by s shifts its peak by about d / s.
        """
        smoothness = self.misplaced / np.maximum(self.variances, _NEGLIGIBLE**2)
        shift = np.interp(smoothness, [0, 1], [_ROUGH_FACTOR, _SMOOTH_FACTOR]) @ (
            self.misplaced / np.sqrt(self.changes)
        )
        return float(shift + np.sqrt(min(_STRAIGHT, self.variances[-1:].sum())))

    def draw(self, depth: int, means: Floats, rng: np.random.Generator) -> Floats:
        """Return the midpoints of spans that have been halved `depth` times, from the means of their ends."""
        if depth >= len(self.gains):
            return means
        return np.asarray(self.gains[depth] * means + np.sqrt(self.variances[depth]) * rng.standard_normal(len(means)))

    def range(self, depth: int, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return practically sure bounds on the path within such spans, from bounds on their ends."""
        drift = np.prod(1 + np.abs(self.gains[depth:] - 1)) - 1
        reach = drift * np.maximum(-low, high) + _REACH * np.sqrt(self.variances[depth:].sum())
        return low - reach, high + reach


def exact_paths(correlation: Correlation, horizon: float, steps: int) -> Paths:
    """Return paths with all the variance, by the cheapest way that is exact for this correlation."""
    values = correlation(np.linspace(0, horizon, steps + 1))
    if paths := _low_rank(values) or _circulant(correlation, horizon, values):
        return paths
    if steps > MAX_DENSE:
        raise UnsuitableError(f"a correlation of this form allows only {MAX_DENSE:,} steps")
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
    if len(index) > 4 * _RANK_TRIAL and not _low_rank(correlations[:: len(index) // _RANK_TRIAL]):
        return None
    modes, left = np.zeros((0, len(index))), np.ones(len(index))
    while left.max() > _NEGLIGIBLE:
        check_time()
        if len(modes) == _MAX_RANK:
            return None
        pivot = int(left.argmax())
        mode = (correlations[np.abs(index - pivot)] - modes[:, pivot] @ modes) / np.sqrt(left[pivot])
        modes, left = np.vstack([modes, mode]), left - mode**2
    paths, probes = Factored(modes), index[:: len(index) // 7 + 1]
    error = paths.covariances(probes) - correlations[np.abs(probes[:, None] - index)]
    return paths if max(np.abs(error).max(), -left.min()) < _COVARIANCE_ERROR else None


def _circulant(correlation: Correlation, horizon: float, values: Floats) -> Circulant | None:
    """Return the shortest embedding that is positive semi-definite, if any is."""
    steps = len(values) - 1
    # A correlation that has died out after an eighth of the horizon needs a period only that much longer.
    is_short = steps % 16 == 0 and np.abs(values[steps // 8 :]).max() < _NEGLIGIBLE
    for half_period in (*[steps * 9 // 16] * bool(is_short), steps, 2 * steps, 4 * steps):
        try:
            half = correlation(np.linspace(0, half_period / steps * horizon, half_period + 1))
        except ReliamcError:
            return None  # it need not be defined beyond the horizon
        sizes = np.fft.fft(np.concatenate([half, half[-2:0:-1]])).real
        if -np.minimum(sizes, 0).mean() < _NEGLIGIBLE:
            return Circulant(values, np.sqrt(np.maximum(sizes, 0) / len(sizes)))
    return None
