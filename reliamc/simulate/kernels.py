"""Kernels for systems without repair: they draw the components and read off the outputs."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.laws import Demand, Law, Weibull
from reliamc.question import Quantity, Question
from reliamc.sampling.sampler import block_size
from reliamc.sampling.scratch import scratch
from reliamc.sampling.source import Source
from reliamc.simulate.groups import Group, failure_times
from reliamc.structure.logic import BITS, TIMES, Evaluator, Workload

_WORKSPACE_BYTES = 48 << 20
_BLOCK_COST = 2.5e10  # a few seconds, which is how long a stopped run may take to wind down
_DRAW_COST = 16


class Kernel(Protocol):
    def cost(self, work: Workload) -> float:
        """Counted work per sample."""

    def block(self, evaluator: Evaluator) -> int:
        """How many samples to take at once."""

    def outputs(self, evaluator: Evaluator, source: Source) -> list[list[Array]]:
        """For each of the evaluator's structures, a row per output, all from the same components."""


class LifeKernel:
    """Draws a life for each component.

    Fast because it keeps time on the clock (t / unit) ** power, which minima and maxima do not notice. There
    a Weibull life of that shape is one logarithm, and one root per sample turns the result back into time.
    """

    def __init__(
        self,
        laws: Sequence[Law],
        question: Question,
        *,
        single: bool = False,
        copies: Mapping[int, int] | None = None,
        groups: Sequence[Group] = (),
    ) -> None:
        self._laws, self._question, self._copies = laws, question, copies or {}
        self._group_of = {member: group for group in groups for member in group.members}
        self._dtype = np.dtype(np.float32 if single else np.float64)
        self._unit, self._power = (1.0, 1.0) if groups else _clock(laws)

    def cost(self, work: Workload) -> float:
        groups = {self._group_of[i] for i in work.components if i in self._group_of}
        draws = len(work.components) + 4 * sum(len(group.members) for group in groups)
        return _DRAW_COST * (draws + 1) + work.operations

    def block(self, evaluator: Evaluator) -> int:
        fitting = _WORKSPACE_BYTES / (
            evaluator.rows * self._dtype.itemsize + 40 * len(self._group_of) + len(self._question.curve)
        )
        # With rows much shorter than this, threads spend their time handing over the interpreter.
        return block_size(
            min(1 << 19, fitting, _BLOCK_COST / self.cost(Workload(evaluator.components, evaluator.operations)))
        )

    def outputs(self, evaluator: Evaluator, source: Source) -> list[list[Array]]:
        drawn: dict[int, Floats] = {}

        def load(component: int, out: Array) -> None:
            if (group := self._group_of.get(component)) is None:
                self._draw(component, source, out)
                return
            if component not in drawn:
                lives = np.array([source.draw(member, self._laws[member]) for member in group.members])
                drawn.update(zip(group.members, failure_times(group, lives, source.rng), strict=True))
            out[:] = drawn.pop(component)

        workspace = scratch(evaluator.rows, source.size, self._dtype)
        with np.errstate(over="ignore", divide="ignore"):
            readings = evaluator.run(load, TIMES, workspace)
            lives = [self._time(reading) for reading in readings]
        return [self._question.outputs(life) for life in lives]

    def _draw(self, component: int, source: Source, out: Array) -> None:
        law = self._laws[component]
        if isinstance(law, Weibull):
            source.fill(component, out)
            if (copies := self._copies.get(component, 1)) > 1:
                _least_of(copies, out)
            np.log(out, out=out)
            scale = (law.scale / self._unit) ** self._power
            if law.shape == self._power:
                out *= -scale
            else:
                np.power(np.negative(out, out=out), self._power / law.shape, out=out)
                out *= scale
        elif isinstance(law, Demand):
            out[:] = np.where(source.coins(component, law.probability), 0, np.inf)
        else:
            np.divide(source.draw(component, law), self._unit, out=out, casting="same_kind")

    def _time(self, reading: Array) -> Array:
        life: Array = np.cbrt(reading) if self._power == 3 else reading ** (1 / self._power)
        life *= self._unit
        return life


class PlainLifeKernel(LifeKernel):
    """Draws each life from its law, in double precision, as the published algorithms do."""

    def _draw(self, component: int, source: Source, out: Array) -> None:
        out[:] = source.draw(component, self._laws[component])

    def _time(self, reading: Array) -> Array:
        return reading


class StateKernel:
    """Draws only whether each component is down. Fast because a gate handles eight samples to the byte."""

    def __init__(self, chances: Floats) -> None:
        self._chances: list[float] = chances.tolist()

    def cost(self, work: Workload) -> float:
        draws = sum(0.5 + min(256 * self._chances[i], 8) for i in work.components)
        return 1 + draws + work.operations / 32

    def block(self, evaluator: Evaluator) -> int:
        return block_size(
            min(
                1 << 21,
                2 * _WORKSPACE_BYTES / evaluator.rows,
                _BLOCK_COST / self.cost(Workload(evaluator.components, evaluator.operations)),
            )
        )

    def outputs(self, evaluator: Evaluator, source: Source) -> list[list[Array]]:
        def load(component: int, out: Array) -> None:
            out[:] = np.packbits(source.coins(component, self._chances[component]))

        packed = evaluator.run(load, BITS, scratch(evaluator.rows, (source.size + 7) // 8, np.uint8))
        return [[np.unpackbits(row, count=source.size).view(bool)] for row in packed]


def failure_chances(laws: Sequence[Law], at: float | None) -> Floats:
    """The chance that each component is down at a time (without one, on demand)."""
    chance = {law: float(law.cdf(np.array(at or 0.0))) for law in set(laws)}
    return np.array([chance[law] for law in laws])


def single_precision_error(laws: Sequence[Law], question: Question) -> float:
    """A bound on the relative bias from single precision; infinite where tails or range rule it out."""
    weibulls = [law for law in laws if isinstance(law, Weibull)]
    if question.quantity != Quantity.MTTF or question.curve or len(weibulls) < len(laws) / 2:
        return math.inf
    if min(law.shape for law in weibulls) < 0.5:
        return math.inf
    _, power = _clock(laws)
    scales = np.log10([law.mean for law in laws if not isinstance(law, Demand) and law.mean > 0])
    if np.ptp(scales) * max(power, 1) > 15 or np.abs(scales).max() > 15:
        return math.inf
    # Rounding moves at most 2^-25 of each component's probability; the arithmetic adds a few last digits.
    return 2.0**-25 * len(laws) + 4e-7 + 1.4e-7 * float(np.ptp(scales))


def _least_of(count: int, uniform: Array) -> None:
    """Turn each uniform, in place, into the smallest of `count` of them: 1 - (1 - u) ** (1 / count)."""
    np.log1p(np.negative(uniform, out=uniform), out=uniform)
    uniform *= 1 / count
    np.negative(np.expm1(uniform, out=uniform), out=uniform)


def _clock(laws: Sequence[Law]) -> tuple[float, float]:
    """The unit and power of the clock: the Weibull shape, if all lives share it and no reading overflows."""
    timed = [law for law in laws if not isinstance(law, Demand)]
    weibulls = [law for law in timed if isinstance(law, Weibull)]
    if len(weibulls) < len(timed) or len({law.shape for law in weibulls}) != 1:
        return 1.0, 1.0
    scales = [law.scale for law in weibulls]
    if (math.log10(max(scales)) - math.log10(min(scales))) * weibulls[0].shape > 100:
        return 1.0, 1.0
    return max(scales), weibulls[0].shape
