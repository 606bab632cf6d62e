"""A rough chance that the system is down given which components are, from its leading cut sets.

It directs a part of the effort, which matters in large systems. A poor guess costs time, never accuracy.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.behaviours import Maintenance, Standby
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.behaviours.proof_test import time_hidden
from reliamc.errors import TooLargeError
from reliamc.model.distributions import Demand, Distribution
from reliamc.model.kinds import System
from reliamc.montecarlo.source import Purpose, stream
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.flatten import flatten
from reliamc.simulation.static_bound import bounding_cut_sets, static_bound
from reliamc.solvers.pilot import pilot_size
from reliamc.structure.critical import critical_cut_sets
from reliamc.structure.cutsets import CutSet, minimal_sets, rarity
from reliamc.structure.graph import Structure

MAX_NODES = 1 << 18
_CANDIDATES = 4096
_FEWEST, _MOST = 64, 1024
_COVERED = 0.999  # the share of the candidates' total chance that the chosen cut sets should have
_TINY = 1e-30


class Guide:
    """The members of `cut_sets` have these `chances`. The first are a calendar's `lives`, and the rest coins."""

    def __init__(self, cut_sets: Sequence[CutSet], chances: Floats, lives: int) -> None:
        members = np.zeros((len(cut_sets), len(chances)))
        for row, cut_set in zip(members, cut_sets, strict=True):
            row[list(cut_set)] = 1
        chances = np.maximum(chances, _TINY)[:, None]
        self.size, self._members, self._chances = len(cut_sets), members[:, :lives].copy(), chances[:lives]
        self._log_coins = members[:, lives:] @ np.log(chances[lives:])

    def dangers(self, down: Flags) -> tuple[Floats, Floats]:
        """Return the chance in each state (life, state), and what it would be with each life in turn changed."""
        values = np.exp(self._members @ (np.log(self._chances) * ~down) + self._log_coins)
        danger, through = values.sum(axis=0), self._members.T @ values
        changed = danger + through * (np.where(down, self._chances, 1 / self._chances) - 1)
        return np.minimum(danger, 1), np.clip(changed, 0, 1)


def guide_for(calendar: Calendar, horizon: float, seed: int) -> Guide:
    """Return the guide. The flattened system has the calendar's lives as its first events, and then the coins."""
    flat, outages = flatten(calendar.system), _outages(calendar)
    span = horizon if horizon < math.inf else max(life.mean for life in flat.lives if life.mean < math.inf)
    span = span or 1.0
    stays = np.ones(len(flat.lives))
    stays[: len(outages)] = np.clip(outages / span, 1e-30, 1)
    chances = np.array([_chance_down(life, span, stay) for life, stay in zip(flat.lives, stays, strict=True)])
    for group in flat.rules(Standby):
        spares = calendar.with_modes(part for parts in group.line_up[group.active :] for part in parts)
        chances[spares] = np.minimum(chances[spares] + group.start_failure, 1)
    for plan in flat.rules(Maintenance):
        members = list(plan.members)
        chances[members] = np.minimum(chances[members] + plan.duration.mean / plan.every, 1)
    tries = np.where([isinstance(life, Demand) for life in flat.lives], 0, 1 / stays - 1)
    found = _dynamic_candidates(flat, chances, seed) if flat.rules(DynamicModule) else _candidates(flat.structure, chances, seed)
    values = np.array([chances[list(members)].prod() * (1 + tries[list(members)].sum()) for members in found])
    return Guide([found[index] for index in _leading(values)], chances, len(outages))


def outage(system: System, index: int) -> float:
    """Return how long a component or a mode typically stays down."""
    repair, owner = system.components[index].repair, system.owner(index)
    acting = system.acting_on(owner)
    waits = [timer.wait.mean / 2 for each in acting for timer in each.renewing_timers]
    hidden = time_hidden(system, index) / 2
    repairing = repair.mean + sum(each.time_scale().lead.mean for each in acting) if repair else 0.0
    return min([hidden + repairing if repair or hidden else math.inf, *waits])


def _outages(calendar: Calendar) -> Floats:
    own = [outage(calendar.system, index) for index in range(len(calendar.system.components))]
    return np.array(own + [min(own[member] for member in group.members) for group in calendar.shocks.values()])


def _chance_down(life: Distribution, span: float, stay: float) -> float:
    """Return its chance of being down at a typical moment, if a failure lasts for the share `stay` of the span."""
    if isinstance(life, Demand):
        return life.probability
    return min(max(float(life.cdf(np.array(span))), span / life.mean if span > life.mean > 0 else 0) * stay, 1)


def _candidates(structure: Structure, chances: Floats, seed: int) -> list[CutSet]:
    try:
        family = minimal_sets(structure, max_nodes=MAX_NODES)
    except TooLargeError:
        uniform = stream(seed, Purpose.CUT_SETS).random((len(chances), pilot_size(structure)))
        with np.errstate(divide="ignore"):
            return list(critical_cut_sets(structure, np.abs(np.log(chances)[:, None] / np.log(uniform))))
    return list(itertools.islice(family.cheapest(rarity(chances)), _CANDIDATES))


def _dynamic_candidates(flat: System, chances: Floats, seed: int) -> list[CutSet]:
    """Return cut sets of the static bound, as the components of the gates have no chances of their own."""
    try:
        family = bounding_cut_sets(flat)
    except TooLargeError:
        try:
            return _candidates(static_bound(flat), chances, seed)
        except TooLargeError:
            return _candidates(flat.structure, chances, seed)
    costs = rarity(np.append(chances, np.ones(family.size - len(chances))))
    found = itertools.islice(family.cheapest(costs), _CANDIDATES)
    return list(dict.fromkeys(tuple(member for member in members if member < len(chances)) for members in found))


def _leading(values: Floats) -> list[int]:
    order = np.argsort(-values, kind="stable")
    needed = int(np.searchsorted(values[order].cumsum(), _COVERED * values.sum())) + 1
    return [int(index) for index in order[: min(max(needed, _FEWEST), _MOST)]]
