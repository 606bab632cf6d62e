"""Kernels for systems without repair: they draw the components and read off the outputs."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.measures import MeanLife, Measure
from reliamc.model.distributions import Demand, Distribution, Weibull
from reliamc.montecarlo.sampler import block_size
from reliamc.montecarlo.source import Source
from reliamc.montecarlo.workers import scratch
from reliamc.simulation.joint_lives import JointLives
from reliamc.structure.circuit import BITS, TIMES, Evaluator, Workload
from reliamc.structure.graph import Builder, Structure, Vote

_WORKSPACE_BYTES = 48 << 20
BLOCK_COST = 2.5e10  # a few seconds, which is how long a stopped run may take to wind down
DRAW_COST = 16  # a random number and its logarithm, in minima or maxima
_GROUP_BYTES = 40  # the extra memory for each member of a dependent group
_STATE_COST, _HIT_COST, _MAX_HIT_COST = 0.5, 256, 8  # of drawing a state, and per unit of chance; fitted to timings
_BIT_SPEEDUP = 32  # of a gate on bits over one on times; fitted to timings
_SINGLE_DECADES, _DOUBLE_DECADES = 15, 100  # the range of scales that is safe in each precision
_ROUNDING, _ROUNDING_PER_DECADE = 4e-7, 1.4e-7  # the relative error of the arithmetic in single precision


class Kernel(Protocol):
    def cost(self, work: Workload) -> float:
        """Return the counted work per sample."""

    def coordinates(self, components: Collection[int]) -> list[int]:
        """Return the coordinates of a source that stand for these components."""

    def block(self, evaluator: Evaluator) -> int:
        """Return how many samples to take at once."""

    def outputs(self, evaluator: Evaluator, source: Source) -> list[list[Array]]:
        """Return, for each of the evaluator's structures, a row per output, all from the same components."""


class LifeKernel:
    """A kernel that draws a life for each component.

    Fast because it works on the time scale (t / unit) ** power, which minima and maxima do not notice. There
    a Weibull life of that shape is one logarithm, and one root per sample turns the result back into time.
    """

    def __init__(
        self,
        distributions: Sequence[Distribution],
        measure: Measure,
        *,
        single: bool = False,
        copies: Mapping[int, int] | None = None,
        groups: Sequence[JointLives] = (),
    ) -> None:
        self._distributions, self._measure, self._copies = distributions, measure, copies or {}
        self._group_of = {member: group for group in groups for member in group.affected}
        self._grouped = sum(len(group.drawn) for group in groups)
        self._dtype = np.dtype(np.float32 if single else np.float64)
        self._unit, self._power = (1.0, 1.0) if groups else _time_scale(distributions)

    def cost(self, work: Workload) -> float:
        groups = {self._group_of[i].drawn: self._group_of[i] for i in work.components if i in self._group_of}
        draws = len(self.coordinates(work.components))
        return DRAW_COST * (draws + 1) + sum(group.cost for group in groups.values()) + work.operations

    def coordinates(self, components: Collection[int]) -> list[int]:
        """Return the components whose draws stand for these: for a gate of a module, its basic events."""
        groups = (self._group_of.get(i) for i in components)
        own = (g.drawn if g and g.drawn != g.affected else (i,) for i, g in zip(components, groups, strict=True))
        return list(dict.fromkeys(chain.from_iterable(own)))

    def block(self, evaluator: Evaluator) -> int:
        sample_bytes = evaluator.rows * self._dtype.itemsize + _GROUP_BYTES * self._grouped
        fitting = _WORKSPACE_BYTES / (sample_bytes + len(self._measure.curve))
        cost = self.cost(Workload(evaluator.components, evaluator.operations))
        # With rows much shorter than this, threads spend their time handing over the interpreter.
        return block_size(min(1 << 19, fitting, BLOCK_COST / cost))

    def outputs(self, evaluator: Evaluator, source: Source) -> list[list[Array]]:
        drawn: dict[int, Floats] = {}

        def load(component: int, out: Array) -> None:
            if component in self._group_of:
                out[:] = self._joint_time(component, source, drawn)
            else:
                self._draw(component, source, out)

        workspace = scratch(evaluator.rows, source.size, self._dtype)
        with np.errstate(over="ignore", divide="ignore"):
            rows = evaluator.run(load, TIMES, workspace)
            lives = [self._time(scaled) for scaled in rows]
        return [self._measure.outputs(life) for life in lives]

    def _joint_time(self, member: int, source: Source, drawn: dict[int, Floats]) -> Floats:
        """Return when a member of a group fails. The times of the others wait in `drawn`."""
        if member not in drawn:
            group = self._group_of[member]
            lives = [source.draw(each, self._distributions[each]) for each in group.drawn]
            drawn.update(zip(group.affected, group.times(lives, source.rng), strict=True))
        return drawn.pop(member)

    def _draw(self, component: int, source: Source, out: Array) -> None:
        life = self._distributions[component]
        if isinstance(life, Weibull):
            source.fill(component, out)
            if (copies := self._copies.get(component, 1)) > 1:
                _least_of(copies, out)
            np.log(out, out=out)
            scale = (life.scale / self._unit) ** self._power
            if life.shape == self._power:
                out *= -scale
            else:
                np.power(np.negative(out, out=out), self._power / life.shape, out=out)
                out *= scale
        elif isinstance(life, Demand):
            out[:] = np.where(source.coins(component, life.probability), 0, np.inf)
        else:
            np.divide(source.draw(component, life), self._unit, out=out, casting="same_kind")

    def _time(self, scaled: Array) -> Array:
        life: Array = np.cbrt(scaled) if self._power == 3 else scaled ** (1 / self._power)
        life *= self._unit
        return life


class PlainLifeKernel(LifeKernel):
    """A kernel that draws each life from its distribution, in double precision, as the published algorithms do."""

    def _draw(self, component: int, source: Source, out: Array) -> None:
        out[:] = source.draw(component, self._distributions[component])

    def _time(self, scaled: Array) -> Array:
        return scaled


class StateKernel:
    """A kernel that draws only whether each component is down. Fast because a gate takes eight samples a byte."""

    def __init__(self, chances: Floats) -> None:
        self._chances: list[float] = chances.tolist()

    def cost(self, work: Workload) -> float:
        draws = sum(_STATE_COST + min(_HIT_COST * self._chances[i], _MAX_HIT_COST) for i in work.components)
        return 1 + draws + work.operations / _BIT_SPEEDUP

    def coordinates(self, components: Collection[int]) -> list[int]:
        return list(components)

    def block(self, evaluator: Evaluator) -> int:
        cost = self.cost(Workload(evaluator.components, evaluator.operations))
        return block_size(min(1 << 21, 2 * _WORKSPACE_BYTES / evaluator.rows, BLOCK_COST / cost))

    def outputs(self, evaluator: Evaluator, source: Source) -> list[list[Array]]:
        return _states(evaluator, lambda component: source.coins(component, self._chances[component]), source.size)


class JointStateKernel(LifeKernel):
    """A kernel for one instant that draws lives only in the groups, and states elsewhere."""

    def __init__(self, distributions: Sequence[Distribution], measure: Measure, groups: Sequence[JointLives]) -> None:
        super().__init__(distributions, measure, groups=groups)
        self._chances: list[float] = failure_chances(distributions, measure.instant).tolist()

    def outputs(self, evaluator: Evaluator, source: Source) -> list[list[Array]]:
        drawn: dict[int, Floats] = {}

        def is_down(component: int) -> Array:
            if component in self._group_of:
                return self._measure.of_life(self._joint_time(component, source, drawn))
            return source.coins(component, self._chances[component])

        return _states(evaluator, is_down, source.size)


def _states(evaluator: Evaluator, is_down: Callable[[int], Array], size: int) -> list[list[Array]]:
    def load(component: int, out: Array) -> None:
        out[:] = np.packbits(is_down(component))

    packed = evaluator.run(load, BITS, scratch(evaluator.rows, (size + 7) // 8, np.uint8))
    return [[np.unpackbits(row, count=size).view(bool)] for row in packed]


def failure_chances(distributions: Sequence[Distribution], at: float | None) -> Floats:
    """Return the chance that each component is down at a time (without one, on demand)."""
    chance = {life: float(life.cdf(np.array(at or 0.0))) for life in set(distributions)}
    return np.array([chance[life] for life in distributions])


def single_precision_error(distributions: Sequence[Distribution], measure: Measure) -> float:
    """Return a bound on the relative bias from single precision; infinite where tails or range rule it out."""
    weibulls = [life for life in distributions if isinstance(life, Weibull)]
    if type(measure) is not MeanLife or measure.curve or len(weibulls) < len(distributions) / 2:
        return math.inf
    if min(life.shape for life in weibulls) < 0.5:
        return math.inf
    _, power = _time_scale(distributions)
    scales = np.log10([life.mean for life in distributions if not isinstance(life, Demand) and life.mean > 0])
    if np.ptp(scales) * max(power, 1) > _SINGLE_DECADES or np.abs(scales).max() > _SINGLE_DECADES:
        return math.inf
    # Rounding moves at most 2^-25 of each component's probability; the arithmetic adds a few last digits.
    return 2.0**-25 * len(distributions) + _ROUNDING + _ROUNDING_PER_DECADE * float(np.ptp(scales))


def _least_of(count: int, uniform: Array) -> None:
    """Turn each uniform, in place, into the smallest of `count` of them: 1 - (1 - u) ** (1 / count)."""
    np.log1p(np.negative(uniform, out=uniform), out=uniform)
    uniform *= 1 / count
    np.negative(np.expm1(uniform, out=uniform), out=uniform)


def _time_scale(distributions: Sequence[Distribution]) -> tuple[float, float]:
    """Return the time scale's unit and power: the Weibull shape, if all lives share it and nothing overflows."""
    timed = [life for life in distributions if not isinstance(life, Demand)]
    weibulls = [life for life in timed if isinstance(life, Weibull)]
    if len(weibulls) < len(timed) or len({life.shape for life in weibulls}) != 1:
        return 1.0, 1.0
    scales = [life.scale for life in weibulls]
    if (math.log10(max(scales)) - math.log10(min(scales))) * weibulls[0].shape > _DOUBLE_DECADES:
        return 1.0, 1.0
    return max(scales), weibulls[0].shape


@dataclass(frozen=True)
class PooledLives:
    """A structure in which component i is the longest of `copies[i]` lives (by default, one) of `distributions[i]`."""

    structure: Structure
    distributions: Sequence[Distribution]
    copies: dict[int, int]


def pool(structure: Structure, distributions: Sequence[Distribution]) -> PooledLives:
    """Let one component stand for Weibulls of one shape in series, or for identical ones in parallel."""
    uses = Counter(node for gate in structure.gates for node in gate.inputs)
    builder, pooled_distributions, copies = Builder(structure.size), list(distributions), {}
    nodes = list(range(structure.size))
    for gate in structure.gates:
        groups: dict[object, dict[int, Weibull]] = defaultdict(dict)
        if isinstance(gate, Vote) and (gate.is_or or gate.is_and):
            for i in gate.inputs:
                if i < structure.size and uses[i] == 1 and isinstance(life := distributions[i], Weibull):
                    groups[life.shape if gate.is_or else life][i] = life
        for key, group in groups.items():
            first = min(group)
            if isinstance(key, Weibull):
                copies[first] = len(group)
            else:
                pooled_distributions[first] = _first_to_fail(list(group.values()))
            for i in group:
                nodes[i] = first
        nodes.append(builder.copy(gate, [nodes[i] for i in gate.inputs]))
    return PooledLives(builder.build(nodes[structure.top]), pooled_distributions, copies)


def _first_to_fail(lives: Sequence[Weibull]) -> Weibull:
    shape, shortest = lives[0].shape, min(life.scale for life in lives)
    return Weibull(shape, shortest * math.fsum((shortest / life.scale) ** shape for life in lives) ** (-1 / shape))
