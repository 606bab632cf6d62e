"""Small samples, taken before a run, to see how it should be set up."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.model.distributions import Demand, Distribution
from reliamc.model.kinds import System
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.simulation.engine import Engine, UnfinishedError, Watch
from reliamc.simulation.groups import Group, failure_times
from reliamc.structure.circuit import circuit_of
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Structure

_CELLS = 1 << 23


def pilot_size(structure: Structure, most: int = 4096) -> int:
    return min(max(_CELLS // (structure.size + len(plain(structure).gates)), 32), most)


def pilot_times(distributions: Sequence[Distribution], size: int, rng: np.random.Generator) -> Floats:
    """Failure times (component, sample).

    A model of probabilities has none, so each component gets the factor on its probability that would fail it.
    """
    chances = [life.probability for life in distributions if isinstance(life, Demand)]
    if len(chances) < len(distributions):
        return np.array([life.draw(rng, size) for life in distributions])
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray((1 - rng.random((len(distributions), size))) / np.array(chances)[:, None])


def pilot_lives(
    structure: Structure, distributions: Sequence[Distribution], rng: np.random.Generator, groups: Sequence[Group] = ()
) -> Floats:
    times = pilot_times(distributions, pilot_size(structure, 1024), rng)
    for group in groups:
        times[list(group.members)] = failure_times(group, times[list(group.members)], rng)
    return circuit_of(structure).lives(times)[0]


def pilot_histories(system: System, watch: Watch, size: int, events: int) -> tuple[Floats, int]:
    """Lives from the event engine, cut short after so many events, and how many ended in failure. The seed is fixed."""
    source, steps = RandomSource(size, stream(0, Purpose.SCALE)), itertools.count()
    source.expired = lambda: next(steps) > events
    try:
        lives, running = Engine(system, circuit_of(system.structure)).run(watch, source).lives[0], 0
    except UnfinishedError as error:
        lives, running = error.lives, error.running
    return lives, int(np.isfinite(lives).sum()) - running


@np.errstate(invalid="ignore")
def root_mean_square(values: Array, about: float = 0.0) -> float:
    """Of the finite values."""
    deviations = values.astype(float) - about
    return math.hypot(*deviations[np.isfinite(deviations)]) / math.sqrt(len(values))


def capped(times: Floats, lives: Floats) -> Floats:
    """Times in units of the longest of `lives`, with infinite ones brought within reach of arithmetic."""
    longest = lives[np.isfinite(lives)].max(initial=0) or 1.0
    with np.errstate(over="ignore"):
        return np.minimum(times / longest, 100)
