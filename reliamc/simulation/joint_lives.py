"""Failure times that must be found together, where nothing is repaired: of a group, or of a dynamic module."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours.base import Group
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.behaviours.keys import Nodes
from reliamc.model.distributions import NEVER, Demand, Distribution, Fixed
from reliamc.model.kinds import System
from reliamc.montecarlo.source import RandomSource
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.dates import on_dates, ticks_in_unit
from reliamc.simulation.histories import Histories
from reliamc.simulation.islands import split
from reliamc.structure.circuit import Circuit
from reliamc.structure.dynamic.failure_times import closed_form, coin_chances
from reliamc.structure.dynamic.stamps import StampCode
from reliamc.structure.graph import Builder

_GROUP_COST, _OPERATION_COST, _STEP_COST = 64, 6, 10
"""In minima or maxima, fitted to timings: of a member of a group, an operation on stamps, and a node at one step."""


class JointLives(NamedTuple):
    """From the lives that the components `drawn` would have alone, `times` gives when those `affected` fail."""

    drawn: Nodes
    affected: Nodes
    times: Callable[[Sequence[Floats], np.random.Generator], Sequence[Floats]]
    cost: float
    """The counted work of a sample, besides the draws."""


def joint_lives(system: System, horizon: float = math.inf) -> list[JointLives]:
    """Return those of a flattened system whose groups are separate.

    They give the structure its true life up to the horizon. Of a component, they may not do so beyond that life.
    """
    found = (_of_module(system, g, horizon) if isinstance(g, DynamicModule) else of_group(g) for g in system.groups)
    return [_dated(each, system) for each in found]


def _dated(joint: JointLives, system: System) -> JointLives:
    """Let fixed lives that follow each other end on a date, which may be the very end of the mission."""
    ticks = ticks_in_unit(life.value for node in joint.drawn if isinstance(life := system.lives[node], Fixed))
    return joint._replace(times=partial(_dated_times, joint, ticks)) if ticks else joint


def _dated_times(joint: JointLives, ticks: int, lives: Sequence[Floats], rng: np.random.Generator) -> Sequence[Floats]:
    return [on_dates(times, ticks) for times in joint.times(lives, rng)]


def of_group(group: Group) -> JointLives:
    return JointLives(group.affected, group.affected, partial(_group_times, group), _GROUP_COST * len(group.affected))


def _group_times(group: Group, lives: Sequence[Floats], rng: np.random.Generator) -> Sequence[Floats]:
    return list(group.failure_times(np.array(lives), rng))


def _of_module(system: System, module: DynamicModule, horizon: float) -> JointLives:
    tree, lives = module.tree, [system.lives[event] for event in module.events]
    nodes = module.nodes
    read = tuple(sorted(nodes.keys() & system.structure.support))
    at_once = [event for event, life in enumerate(lives) if life.cdf(np.array(0.0)) > 0]
    may_tie = sum(isinstance(life, Demand | Fixed) and life != NEVER for life in lives) > 1 or bool(at_once)
    if code := closed_form(module.rules(recovers=False), [nodes[each] for each in read], at_once, may_tie):
        times = partial(_closed_form_times, code, coin_chances(tree))
        return JointLives(module.events, read, times, _OPERATION_COST * len(code.code))
    steps = tree.size if horizon == math.inf else 1 + sum(float(life.cdf(np.array(horizon))) for life in lives)
    return JointLives(
        module.events, tuple(nodes), _Stepper(system, tuple(nodes), horizon), _STEP_COST * steps * len(nodes)
    )


def _closed_form_times(
    code: StampCode, chances: Sequence[float], lives: Sequence[Floats], rng: np.random.Generator
) -> Sequence[Floats]:
    size = len(lives[0])
    return code.run([*lives, *(Demand(chance).draw(rng, size) for chance in chances)], size)


class _GivenLives(RandomSource):
    """The lives of the first rows. The other rows are gates, which have none."""

    def __init__(self, lives: Sequence[Floats], rng: np.random.Generator) -> None:
        super().__init__(len(lives[0]), rng)
        self._lives = lives

    def draw(self, coordinate: int, distribution: Distribution) -> Floats:
        return self._lives[coordinate] if coordinate < len(self._lives) else np.full(self.size, np.inf)


class _Stepper:
    """Takes one module through its events. Once it alone has failed the system, all the rest of it fails too."""

    def __init__(self, system: System, members: Nodes, horizon: float) -> None:
        [part], builder = split(system, [members]), Builder(len(members))
        rows = {member: row for row, member in enumerate(members)}
        top = builder.include(system.structure, [rows.get(node, builder.never) for node in range(len(system.lives))])
        self._calendar, self._circuit = Calendar(part), Circuit([builder.build(top)])
        self._horizon = min(horizon, np.finfo(float).max)

    @np.errstate(all="ignore")
    def __call__(self, lives: Sequence[Floats], rng: np.random.Generator) -> Sequence[Floats]:
        h = Histories(self._calendar, _GivenLives(lives, rng)).started({})
        times, is_over = np.full(h.down.shape, np.inf), np.zeros(len(h), dtype=bool)
        while True:
            h.advance()
            h.keep(np.flatnonzero((h.now <= self._horizon) & ~is_over))
            if not len(h):
                return list(times)
            before = h.down.copy()
            h.step()
            is_over = self._circuit.states(h.down)[0]
            rows, which = np.divmod(np.flatnonzero((h.down | is_over) > before), len(h))
            times[rows, h.number.take(which)] = h.now.take(which)
