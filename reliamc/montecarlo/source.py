"""A block of randomness, as a sampler sees it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from reliamc.arrays import Array, Flags, Floats
from reliamc.model.distributions import Distribution

_SPARSE = 1 / 32  # a probability below which only the hits are drawn


class Source(ABC):
    """The random inputs of `size` samples, handed out one coordinate at a time.

    A sampler asks for each coordinate at most once. What it cannot number in advance, it takes from `rng`.
    """

    def __init__(self, size: int, rng: np.random.Generator, expired: Callable[[], bool] = bool) -> None:
        self.size, self.rng = size, rng
        self.expired = expired
        """A sampler with no bound on its work asks this now and then, and gives up when it is true."""

    @abstractmethod
    def fill(self, coordinate: int, out: Array) -> None:
        """Write uniforms on (0, 1] into `out`, a contiguous row of `size` float32 or float64."""

    def uniform(self, coordinate: int) -> Floats:
        out = np.empty(self.size)
        self.fill(coordinate, out)
        return out

    def draw(self, coordinate: int, distribution: Distribution) -> Floats:
        return distribution.isf(self.uniform(coordinate))

    def coins(self, coordinate: int, chance: float) -> Flags:
        return self.uniform(coordinate) > 1 - chance


class RandomSource(Source):
    """Pseudo-random inputs. They are all alike, so coordinates play no part and no distribution needs inverting."""

    def fill(self, coordinate: int, out: Array) -> None:
        if out.dtype == np.float64:
            np.subtract(1.0, self.rng.random(out=out), out=out)
        else:
            to_unit(self._words(), out)

    def draw(self, coordinate: int, distribution: Distribution) -> Floats:
        return distribution.draw(self.rng, self.size)

    def coins(self, coordinate: int, chance: float) -> Flags:
        if chance > 1 - _SPARSE:
            return ~self.coins(coordinate, 1 - chance)
        if chance >= _SPARSE:
            return np.less(self._words(), np.uint32(round(chance * 2**32)))
        # Fast because only the hits are drawn: Poisson arrivals hit each sample with exactly this chance.
        hits = np.zeros(self.size, dtype=bool)
        arrivals = self.rng.poisson(-self.size * np.log1p(-chance))
        hits[self.rng.integers(self.size, size=arrivals)] = True
        return hits

    def _words(self) -> Array:
        """Return two 32-bit words from each raw draw, at a third of the cost of `Generator.random`."""
        raw = np.asarray(self.rng.bit_generator.random_raw((self.size + 1) // 2))
        return raw.view(np.uint32)[: self.size]


def to_unit(words: Array, out: Array) -> None:
    """Map 32-bit words, which this overwrites, to the middles of 2^30 cells of (0, 1]."""
    # Signed words convert faster than unsigned ones, so each is made negative, and odd so as never to be 0.
    np.bitwise_or(words, np.uint32(0x80000001), out=words)
    np.copyto(out, words.view(np.int32), casting="unsafe")
    out *= -(2.0**-31)


class Purpose(IntEnum):
    """The first part of a stream's key. Pilots have streams of their own, so they cannot bias an estimate."""

    SAMPLES = 0
    SCALE = 1
    CUT_SETS = 2
    LEVELS = 3
    SENSITIVITY = 4
    RANDOMISATION = 5


def stream(seed: int, *key: int) -> np.random.Generator:
    """Return the generator that belongs to a seed and a key. Different keys give independent streams."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
