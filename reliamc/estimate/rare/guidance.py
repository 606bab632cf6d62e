"""The choice of the cut sets that steer weighted histories."""

import itertools
import math

import numpy as np

from reliamc.arrays import Floats
from reliamc.dependencies import Renewal, Standby
from reliamc.errors import TooLargeError
from reliamc.estimate.pilot import pilot_size
from reliamc.laws import Demand, Law
from reliamc.model import System
from reliamc.sampling.source import Purpose, stream
from reliamc.simulate.events.calendar import Calendar
from reliamc.simulate.events.guide import Guide
from reliamc.simulate.flatten import flatten
from reliamc.structure.critical import critical_cut_sets
from reliamc.structure.cutsets import CutSet, minimal_sets, rarity
from reliamc.structure.graph import Structure

MAX_NODES = 1 << 18
_CANDIDATES = 4096
_FEWEST, _MOST = 64, 1024
_COVERED = 0.999


def guide_for(calendar: Calendar, horizon: float, seed: int) -> Guide:
    """The flattened system has the calendar's lives as its first events, and then the coins."""
    flat, outages = flatten(calendar.system), _outages(calendar)
    span = horizon if horizon < math.inf else max(law.mean for law in flat.lives if law.mean < math.inf)
    span = span or 1.0
    stays = np.ones(len(flat.lives))
    stays[: len(outages)] = np.clip(outages / span, 1e-30, 1)
    chances = np.array([_chance_down(law, span, stay) for law, stay in zip(flat.lives, stays, strict=True)])
    for group in flat.rules(Standby):
        spares = calendar.with_modes(group.members[group.active :])
        chances[spares] = np.minimum(chances[spares] + group.start_failure, 1)
    tries = np.where([isinstance(law, Demand) for law in flat.lives], 0, 1 / stays - 1)
    found = _candidates(flat.structure, chances, seed)
    values = np.array([chances[list(members)].prod() * (1 + tries[list(members)].sum()) for members in found])
    return Guide([found[index] for index in _leading(values)], chances, outages)


def outage(system: System, index: int) -> float:
    """How long a component or a mode typically stays down."""
    repair, owner = system.components[index].repair, system.owner(index)
    waits = [group.every / 2 for group in system.rules(Renewal) if group.every and owner in group.members]
    return min([repair.mean if repair else math.inf, *waits])


def _outages(calendar: Calendar) -> Floats:
    own = [outage(calendar.system, index) for index in range(len(calendar.system.components))]
    return np.array(own + [min(own[member] for member in group.members) for _, group in calendar.shocks])


def _chance_down(life: Law, span: float, stay: float) -> float:
    """At a typical moment, if a failure lasts for the share `stay` of the span."""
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


def _leading(values: Floats) -> list[int]:
    order = np.argsort(-values, kind="stable")
    needed = int(np.searchsorted(values[order].cumsum(), _COVERED * values.sum())) + 1
    return [int(index) for index in order[: min(max(needed, _FEWEST), _MOST)]]
