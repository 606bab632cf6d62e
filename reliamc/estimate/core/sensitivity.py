"""Which coordinates matter most, and so get the best dimensions of a point set."""

from collections.abc import Callable, Sequence

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.sampling.sampler import Level, Sampler
from reliamc.sampling.source import Clock, Purpose, RandomSource, Source, stream

Sample = Callable[[Source], Floats]

_MAX_RANKED = 128
_PILOT_COST = 1 << 28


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
    """Keeps the uniforms that it hands out."""

    draw, coins = Source.draw, Source.coins

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        super().__init__(size, rng)
        self.rows: dict[int, Array] = {}

    def fill(self, coordinate: int, out: Array) -> None:
        super().fill(coordinate, out)
        self.rows[coordinate] = out.astype(np.float32)


def rank_coordinates(sampler: Sampler, level: int, seed: int, clock: Clock) -> dict[int, int]:
    """The rank of each coordinate of a level, by total Sobol' index."""

    def sample(source: Source) -> Floats:
        source.expired = clock.expired
        return sampler.sample(level, source)[0].astype(float)

    rng, terms = stream(seed, Purpose.SENSITIVITY, level), sampler.levels[level]
    coordinates = list(terms.coordinates) if len(terms.coordinates) <= _MAX_RANKED else _screen(sample, terms, rng)
    effects = total_effects(sample, terms, coordinates[:_MAX_RANKED], rng)
    ranked = [coordinates[i] for i in np.argsort(-effects, kind="stable")] + coordinates[_MAX_RANKED:]
    return {coordinate: rank for rank, coordinate in enumerate(ranked)}


@np.errstate(over="ignore", invalid="ignore")
def total_effects(sample: Sample, terms: Level, coordinates: Sequence[int], rng: np.random.Generator) -> Floats:
    """Jansen's estimate of each total index, times the variance."""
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
