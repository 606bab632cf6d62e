"""Small samples, taken before a run, to see how it should be set up."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.deadline import UnfinishedError, check_time
from reliamc.measures import MeanLife, Measure
from reliamc.model.distributions import Demand, Distribution
from reliamc.model.kinds import System
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.simulation.engine import Engine, Watch
from reliamc.simulation.joint_lives import JointLives, joint_lives
from reliamc.simulation.lifetimes import JointStateKernel, StateKernel, failure_chances
from reliamc.solvers.forms import direct_form, events_obstacle, lifetimes_obstacle
from reliamc.structure.circuit import circuit_of
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Structure

_CELLS = 1 << 23  # nodes times samples, in one pilot
_CURVE_HISTORIES, _CURVE_EVENTS, _CURVE_STEPS = 256, 5000, 16
_RARITY_STATES, _RARITY_LIVES, _RARITY_HISTORIES, _RARITY_EVENTS = 1 << 16, 1 << 12, 1024, 1000
_ENOUGH = 10  # failures in such a pilot, for plain sampling to reach 2% within a few hundred times its size
TIME_CAP = 100  # in units of the longest life


def pilot_size(structure: Structure, most: int = 4096) -> int:
    return min(max(_CELLS // (structure.size + len(plain(structure).gates)), 32), most)


def pilot_times(distributions: Sequence[Distribution], size: int, rng: np.random.Generator) -> Floats:
    """Return failure times (component, sample).

    A model of probabilities has none, so each component gets the factor on its probability that would fail it.
    """
    chances = [life.probability for life in distributions if isinstance(life, Demand)]
    if len(chances) < len(distributions):
        return np.array([life.draw(rng, size) for life in distributions])
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray((1 - rng.random((len(distributions), size))) / np.array(chances)[:, None])


def joint_times(
    structure: Structure, distributions: Sequence[Distribution], rng: np.random.Generator, groups: Sequence[JointLives]
) -> Floats:
    """Return failure times (component, sample), with those of the groups' members as they are together."""
    times = pilot_times(distributions, pilot_size(structure, 1024), rng)
    for group in (group for group in groups if group.affected):
        times[list(group.affected)] = group.times(list(times[list(group.drawn)]), rng)
    return times


def pilot_lives(
    structure: Structure,
    distributions: Sequence[Distribution],
    rng: np.random.Generator,
    groups: Sequence[JointLives] = (),
) -> Floats:
    return circuit_of(structure).lives(joint_times(structure, distributions, rng, groups))[0]


def pilot_histories(system: System, watch: Watch, size: int, events: int) -> tuple[Floats, int]:
    """Return lives from the event engine, on a fixed seed and cut short after so many events, and how many failed."""
    source = RandomSource(size, stream(0, Purpose.SCALE))

    def expired() -> bool:
        check_time()
        return False

    source.expired, watch = expired, replace(watch, most_events=events)
    try:
        lives, running = Engine(system, circuit_of(system.structure)).run(watch, source).lives[0], 0
    except UnfinishedError as error:
        lives, running = error.lives, error.running
    return lives, int(np.isfinite(lives).sum()) - running


@np.errstate(invalid="ignore")
def root_mean_square(values: Array, about: float = 0.0) -> float:
    """Return the root mean square deviation from `about`, in which values that are not finite count as none."""
    deviations = values.astype(float) - about
    return math.hypot(*deviations[np.isfinite(deviations)]) / math.sqrt(len(values))


def capped(times: Floats, lives: Floats) -> Floats:
    """Return times in units of the longest of `lives`, with infinite ones brought within reach of arithmetic."""
    longest = lives[np.isfinite(lives)].max(initial=0) or 1.0
    with np.errstate(over="ignore"):
        return np.minimum(times / longest, TIME_CAP)


def round_times(system: System) -> tuple[float, ...]:
    """Return even, round steps across most lives. The seed is fixed, so that every run picks the same ones."""
    if lifetimes_obstacle(system, MeanLife(), ""):
        lives, _ = pilot_histories(system, Watch(), _CURVE_HISTORIES, _CURVE_EVENTS)
    else:
        direct = direct_form(system, MeanLife())
        lives = pilot_lives(direct.structure, direct.lives, stream(0, Purpose.SCALE), joint_lives(direct))
    lives = lives[np.isfinite(lives) & (lives > 0)]
    end = float(np.quantile(lives, 0.99)) if len(lives) else 1.0
    decade = 10.0 ** math.floor(math.log10(end / _CURVE_STEPS))
    step = next(decade * digit for digit in (1, 2, 5, 10) if decade * digit >= end / _CURVE_STEPS)
    return tuple(float(f"{step * i:.12g}") for i in range(1, math.ceil(end / step) + 1))


def looks_rare(system: System, measure: Measure) -> bool:
    """Tell whether plain sampling would see too few failures. The seed is fixed, so the answer always is the same."""
    if measure.instant is not None and not events_obstacle(system, measure, ""):
        direct = direct_form(system, measure)
        kernel = StateKernel(failure_chances(direct.lives, measure.instant))
        [[down]] = kernel.outputs(circuit_of(direct.structure), RandomSource(_RARITY_STATES, stream(0, Purpose.SCALE)))
        return bool(np.count_nonzero(down) < _ENOUGH)
    if measure.instant is not None and system.rules(DynamicModule) and not lifetimes_obstacle(system, measure, ""):
        direct = direct_form(system, measure)
        lives = JointStateKernel(direct.lives, measure, joint_lives(direct, measure.instant))
        circuit = circuit_of(direct.structure)
        size = min(_RARITY_LIVES, lives.block(circuit))
        [[down]] = lives.outputs(circuit, RandomSource(size, stream(0, Purpose.SCALE)))
        return bool(np.count_nonzero(down) < _ENOUGH)
    _, failed = pilot_histories(system, Watch(measure.horizon), _RARITY_HISTORIES, _RARITY_EVENTS)
    return bool(failed < (_RARITY_HISTORIES / 2 if measure.at is None else _ENOUGH))
