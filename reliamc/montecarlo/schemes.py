"""The two ways to place samples: at random, and on randomised point sets."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.deadline import Deadline
from reliamc.model import special
from reliamc.montecarlo.moments import Moments
from reliamc.montecarlo.points import Lattice, PointSet, QuasiSource, Sobol
from reliamc.montecarlo.sampler import Level, Sampler
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream

POINT_SETS = ("lattice", "sobol")
MAX_DIMENSION = 256
Sample = Callable[[Source], Floats]
_MAX_RANKED = 128  # coordinates whose total index is estimated
_PILOT_COST = 1 << 28  # counted work of that estimate
_MAX_GROWTH = 4  # of a sample size in one round, so that the variances improve before much is spent
_SPARE = 1.01  # on the best sample sizes, which saves a string of top-ups
_QUASI_RATE = 1.4  # the power of the cost with which the variance typically falls; for the progress bar alone


class Standing(NamedTuple):
    """The state of the sampled levels: their samples, the variance of one and of their mean, and their cost."""

    counts: Floats
    variances: Floats
    noise: Floats
    costs: Floats
    free: Floats
    """Samples that a round may add however few there are so far, because fewer would cost nearly as much."""


class Scheme(Protocol):
    """Where samples lie, how their noise is measured, and which level gets more of them."""

    @property
    def replicates(self) -> int: ...

    def on_stream(self, number: int) -> "Scheme":
        """Return it with a randomisation that is independent of those under other numbers."""

    def source(self, level: int, start: int, size: int, rng: np.random.Generator) -> Source:
        """Return the inputs of a level's samples from `start` on."""

    def piece(self, most: int, start: int, stop: int) -> int:
        """Return the size of the block that begins at `start`."""

    def within(self, count: float) -> int:
        """Return the largest sample size of the right form that does not exceed `count`."""

    def noise(self, moments: Moments) -> Floats:
        """Return the observed variance of each output's mean."""

    def grow(self, standing: Standing, allowed: float) -> tuple[Floats, float]:
        """Return the next sample sizes towards a total noise of `allowed`, and the cost expected at the end."""

    def quantile(self, confidence: float) -> float:
        """Return the half-width of an interval, in standard errors."""


class RandomScheme:
    replicates = 1

    def on_stream(self, number: int) -> Self:
        return self

    def source(self, level: int, start: int, size: int, rng: np.random.Generator) -> Source:
        return RandomSource(size, rng)

    def piece(self, most: int, start: int, stop: int) -> int:
        return min(most, stop - start)

    def within(self, count: float) -> int:
        return int(count)

    def noise(self, moments: Moments) -> Floats:
        return moments.variance / moments.count

    def grow(self, standing: Standing, allowed: float) -> tuple[Floats, float]:
        counts, seen, noise, costs, free = standing
        if allowed == 0:
            return _MAX_GROWTH * counts, math.inf
        variances = noise * counts
        # Sizes in proportion to sqrt(V / C) minimise the cost (Giles 2008).
        with np.errstate(over="ignore"):
            best = _SPARE * np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / allowed
        # Noise that is mostly allowance for the unseen falls as 1 / n^2, so it takes fewer samples to bring down.
        best = np.where(variances > 2 * seen, _SPARE * np.cbrt(counts) * np.cbrt(best) ** 2, best)
        most = np.maximum(_MAX_GROWTH * counts, counts + free)
        return np.clip(np.ceil(best), counts, most), float(np.maximum(best, counts) @ costs)

    def quantile(self, confidence: float) -> float:
        return special.normal_reach(confidence)


@dataclass(frozen=True)
class QuasiScheme:
    """Each level has point sets of its own, and its own ranking of the coordinates."""

    replicates: int
    ranks: Sequence[Mapping[int, int]] = ()
    kind: str = "lattice"
    tent: bool = True
    key: tuple[int, ...] = ()
    """The key of the stream that the randomisations come from, seed first."""

    @cached_property
    def points(self) -> list[PointSet]:
        sets: list[PointSet] = []
        for level, ranks in enumerate(self.ranks):
            dimension = min(max(len(ranks), 1), MAX_DIMENSION)
            rng = stream(self.key[0], Purpose.RANDOMISATION, level, *self.key[1:])
            if self.kind == "sobol":
                sets.append(Sobol(self.replicates, dimension, rng))
            else:
                sets.append(Lattice(self.replicates, dimension, rng, tent=self.tent))
        return sets

    def on_stream(self, number: int) -> Self:
        return replace(self, key=(self.key[0], number)) if number else self

    def source(self, level: int, start: int, size: int, rng: np.random.Generator) -> Source:
        first, count = start // self.replicates, size // self.replicates
        return QuasiSource(self.points[level], first, count, self.ranks[level], rng)

    def piece(self, most: int, start: int, stop: int) -> int:
        return min(most, start & -start or stop, self.within(stop - start))

    def within(self, count: float) -> int:
        return 1 << int(count).bit_length() - 1 if count >= self.replicates else 0

    def noise(self, moments: Moments) -> Floats:
        means = moments.sums / (moments.count / self.replicates)
        return np.asarray(means.var(axis=1, ddof=1) / self.replicates)

    def grow(self, standing: Standing, allowed: float) -> tuple[Floats, float]:
        counts, variances, noise, costs, _ = standing
        if (variances / counts).sum() < 2 * noise.sum():
            # Where even points hardly beat random ones, whole doublings would only overshoot.
            wanted, expected = RandomScheme().grow(standing, allowed)
            grain = np.maximum(2 ** np.floor(np.log2(wanted / 8)), self.replicates)
            return np.where(wanted > counts, np.ceil(wanted / grain) * grain, counts), expected
        wanted = counts.copy()
        level = np.argmax(noise / (counts * costs))
        wanted[level] = 2 * self.within(counts[level])
        shortfall = (float(noise.sum()) / allowed) ** (1 / _QUASI_RATE) if allowed else math.inf
        return wanted, max(float(counts @ costs) * shortfall, float(wanted @ costs))

    def quantile(self, confidence: float) -> float:
        return special.student_reach(self.replicates - 1, confidence)


def quasi_scheme(sampler: Sampler, kind: str, seed: int, published: bool, deadline: Deadline) -> QuasiScheme:
    # A run stops when its variance looks small, which with 16 replicates is too often luck.
    replicates = 16 if published else 32
    levels = enumerate(sampler.levels)
    ranks = [{} if level.integral else rank_coordinates(sampler, index, seed, deadline) for index, level in levels]
    return QuasiScheme(replicates, ranks, kind, not published, (seed,))


class _Swapping(Source):
    """Copies of one sample A. In copy i, from 1 on, coordinate `swapped[i - 1]` comes from another sample B."""

    def __init__(self, size: int, swapped: Sequence[int], rng: np.random.Generator) -> None:
        super().__init__(size * (len(swapped) + 1), rng)
        self._size = size
        self._copy_of = {coordinate: copy for copy, coordinate in enumerate(swapped, 1)}

    def fill(self, coordinate: int, out: Array) -> None:
        copies = out.reshape(-1, self._size)
        copies[:] = 1 - self.rng.random(self._size)
        if coordinate in self._copy_of:
            copies[self._copy_of[coordinate]] = 1 - self.rng.random(self._size)


class _Recording(RandomSource):
    """A source that keeps the uniforms that it hands out."""

    draw, coins = Source.draw, Source.coins

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        super().__init__(size, rng)
        self.rows: dict[int, Array] = {}

    def fill(self, coordinate: int, out: Array) -> None:
        super().fill(coordinate, out)
        self.rows[coordinate] = out.astype(np.float32)


def rank_coordinates(sampler: Sampler, level: int, seed: int, deadline: Deadline) -> dict[int, int]:
    """Return the rank of each coordinate of a level, by total Sobol' index."""

    def sample(source: Source) -> Floats:
        source.expired = deadline.expired
        return sampler.sample(level, source)[0].astype(float)

    rng, terms = stream(seed, Purpose.SENSITIVITY, level), sampler.levels[level]
    coordinates = list(terms.coordinates) if len(terms.coordinates) <= _MAX_RANKED else _screen(sample, terms, rng)
    effects = total_effects(sample, terms, coordinates[:_MAX_RANKED], rng)
    ranked = [coordinates[i] for i in np.argsort(-effects, kind="stable")] + coordinates[_MAX_RANKED:]
    return {coordinate: rank for rank, coordinate in enumerate(ranked)}


@np.errstate(over="ignore", invalid="ignore")
def total_effects(sample: Sample, terms: Level, coordinates: Sequence[int], rng: np.random.Generator) -> Floats:
    """Return Jansen's (1999) estimate of each total index, times the variance."""
    copies = len(coordinates) + 1
    size = int(np.clip(_PILOT_COST / terms.cost / copies, 8, 2048))
    step = max(min(min(terms.block, 1 << 17) // copies, size), 1)
    total = np.zeros(len(coordinates))
    for _ in range(size // step):
        values = sample(_Swapping(step, coordinates, rng)).reshape(copies, step)
        total += ((values[1:] - values[0]) ** 2).mean(axis=1) / 2
    return total / (size // step)


@np.errstate(over="ignore", invalid="ignore")
def _screen(sample: Sample, terms: Level, rng: np.random.Generator) -> list[int]:
    """Order by correlation with the output. It takes one evaluation where Jansen takes one per coordinate."""
    source = _Recording(min(terms.block, 4096, max((1 << 23) // len(terms.coordinates), 64)), rng)
    values = sample(source)
    values -= values.mean()
    return sorted(source.rows, key=lambda coordinate: -abs(float(source.rows[coordinate] @ values)))
