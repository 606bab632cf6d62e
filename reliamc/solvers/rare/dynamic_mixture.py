"""Importance sampling of a dynamic tree without repair, by the mixture over the cut sets of its static bound.

The mixture says which lives are short enough to end in time. They are drawn given that, and the lifetime kernel tells
whether the tree has failed. No failure lies outside the bound, so none can be overlooked.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.measures import Unreliability
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.result import Result
from reliamc.simulation.joint_lives import joint_lives
from reliamc.simulation.lifetimes import failure_chances
from reliamc.simulation.static_bound import bounding_cut_sets, static_bound
from reliamc.solvers.base import COHERENT_GATES, Nearness, Refusal
from reliamc.solvers.forms import AS_EVENTS, direct_form, lifetimes_obstacle
from reliamc.solvers.rare.mixture import AllCuts, MixtureSampler, RareSolver, mixture_design, natural_share
from reliamc.solvers.task import Task
from reliamc.structure.circuit import circuit_of

_PILOT = 1 << 14
_LEAST_YIELD = 1e-3  # the pilot's mean over the largest weight, below which histories are quicker


class DynamicMixtureSampler:
    """A `Sampler` of the chance that a flattened system has failed by the `horizon`."""

    def __init__(self, flat: System, horizon: float) -> None:
        self._lives, self._horizon, self._groups = flat.lives, horizon, joint_lives(flat, horizon)
        self._circuit, self._chances = circuit_of(flat.structure), failure_chances(flat.lives, horizon)
        for module in flat.rules(DynamicModule):
            for event, dormancy in zip(module.events, module.tree.dormancies, strict=False):
                self._chances[event] = flat.lives[event].cdf(np.array(horizon * max(dormancy, 1)))
        self._mixture = _mixture(flat, self._chances)
        [level], self.unseen = self._mixture.levels, self._mixture.unseen
        self.levels = [replace(level, cost=level.cost + sum(group.cost for group in self._groups), warm_up=_PILOT)]

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        is_short, ratio = self._mixture.states(source)
        times = np.full((len(self._lives), source.size), np.inf)
        for row, short, life, chance in zip(times, is_short, self._lives, self._chances, strict=False):
            which = np.flatnonzero(short)
            row[which] = life.quantile(chance * (1 - source.rng.random(len(which))))
        for group in (group for group in self._groups if group.affected):
            times[list(group.affected)] = group.times(list(times[list(group.drawn)]), source.rng)
        return [self._circuit.states(times <= self._horizon)[0] / ratio]


def _mixture(flat: System, chances: Floats) -> MixtureSampler:
    try:
        family = bounding_cut_sets(flat)
    except TooLargeError:
        return cast("MixtureSampler", mixture_design(static_bound(flat), chances, seed=0).sampler)
    chances = np.append(chances, np.ones(family.size - len(chances)))
    return MixtureSampler(flat.structure, chances, cuts := AllCuts(family, chances), natural_share(cuts))


class DynamicMixtureSolver(RareSolver):
    """Good for any distributions, however rare the failure, unless it needs an order or a haste that is rare too."""

    title = "sampling over cut sets"
    behaviours = (*AS_EVENTS, DynamicModule)
    gates = COHERENT_GATES
    measures = (Unreliability,)
    may_decline = True

    def refusal(self, task: Task) -> Refusal | None:
        if isinstance(task.model, System) and not (task.model.rules(DynamicModule) or task.model.follows_time):
            return self.other_question(task)
        return super().refusal(task)

    def obstacle(self, task: Task) -> Refusal | None:
        for group in (group for group in task.system.groups if not isinstance(group, DynamicModule)):
            return Refusal(f"{self.title} does not take '{group.keyword}' here", Nearness.UNDECLARED)
        return lifetimes_obstacle(task.system, task.measure, self.title)

    def attempt(self, task: Task) -> None:
        self._design(task)

    def solve(self, task: Task) -> Result:
        return task.aiming().sample(self._design(task))

    def _design(self, task: Task) -> Design:
        sampler = DynamicMixtureSampler(direct_form(task.system, task.measure), task.measure.horizon)
        # The seed is fixed, so that a checkpoint always finds the same route.
        size, rng = min(_PILOT, sampler.levels[0].block), stream(0, Purpose.SCALE)
        if sampler.unseen:
            pilot = np.concatenate([sampler.sample(0, RandomSource(size, rng))[0] for _ in range(_PILOT // size)])
            if pilot.mean() < _LEAST_YIELD * sampler.unseen:
                raise UnsuitableError("the failures of a cut set seldom come in an order that fails the system")
        note = (
            "Each sample makes the components of one cut set fail early, and the result is corrected for that "
            "(importance sampling)."
        )
        return Design(sampler, "cut-set mixture of lives", is_weighted=True, notes=(note,))
