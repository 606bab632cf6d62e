"""A rough chance of system failure from any state, and the failure biasing that it suggests.

Each cut set gets extra hazard in proportion to its share of that chance, spread over the time for which its failed
members stay down. The extra hazard of a whole history is then of order one, however many outages it goes through.
A poor guess costs variance, never bias.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours import Standby
from reliamc.errors import TooLargeError
from reliamc.model.distributions import Demand, Distribution
from reliamc.model.kinds import System
from reliamc.montecarlo.source import Purpose, stream
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.flatten import flatten
from reliamc.solvers.pilot import pilot_size
from reliamc.structure.critical import critical_cut_sets
from reliamc.structure.cutsets import CutSet, minimal_sets, rarity
from reliamc.structure.graph import Structure

DEFENSIVE = 0.25
"""The extra hazard of an outage that is shared evenly among all rows, for the sake of cut sets not listed."""
_SURPLUS = 0.25  # beyond one expected failure, since a boost stays constant while the time left runs out
_TINY = 1e-200


@dataclass(frozen=True)
class Outlook:
    """What lies ahead of some histories. Arrays are (row, history)."""

    span: Floats
    """(history): the time that there is to fail in."""
    outages: Floats
    """For how much longer each row is down: 0 if it is up."""
    rates: Floats
    """Its failure rate, were it up and running."""
    activity: Floats
    """The share of that rate at which it can fail now."""
    chances: Floats
    """That it fails on a demand still to come."""


class _Slice(NamedTuple):
    """The time up to the end of one more outage, in those histories that have one."""

    columns: Ints
    window: Floats
    held: Flags
    """(row, column): down throughout."""
    stays: Floats
    """(row, column): the share of the window for which a failure would keep it down."""
    values: Floats
    """(cut set, column): the chance that it fails in this slice."""


class Guide:
    """Members of `cut_sets` beyond the rows, which have typical `outages`, are coins with these `chances`."""

    def __init__(self, cut_sets: Sequence[CutSet], chances: Floats, outages: Floats) -> None:
        members = np.zeros((len(cut_sets), len(chances)))
        for row, cut_set in zip(members, cut_sets, strict=True):
            row[list(cut_set)] = 1
        self.size, self.outages = len(cut_sets), outages[:, None]
        self._members, coins = members[:, : len(outages)].copy(), members[:, len(outages) :]
        self._coins = np.prod(chances[len(outages) :] ** coins, axis=1, keepdims=True)

    def chance(self, outlook: Outlook) -> Floats:
        """Of system failure within the span."""
        total = np.zeros(len(outlook.span))
        for part in self._slices(outlook):
            total[part.columns] += part.values.sum(axis=0)
        return np.clip(total, _TINY, 1)

    def extra_rates(self, outlook: Outlook) -> Floats:
        """(row, history): what to add to each failure rate."""
        total = np.full(len(outlook.span), _TINY)
        guided, even = np.zeros(outlook.rates.shape), np.zeros(len(outlook.span))
        for part in self._slices(outlook):
            # Of the members that are up, the one that would stay down longest tends to fail first.
            lead = part.stays * outlook.activity.take(part.columns, axis=1)
            leads = self._members @ lead
            values = part.values * (leads > 0)
            total[part.columns] += values.sum(axis=0)
            values *= np.maximum(leads, 1) + _SURPLUS
            values /= leads + _TINY
            guided[:, part.columns] += lead * (self._members.T @ values) / part.window
            even[part.columns] += self._novelty(outlook, part) / part.window
        able = outlook.activity > 0
        # A failure that is likely anyway needs no help.
        return np.asarray(guided / (total * (1 + total)) + able * (DEFENSIVE * even / np.maximum(able.sum(axis=0), 1)))

    def _novelty(self, outlook: Outlook, part: _Slice) -> Floats:
        """Outages that recur must share one defensive allowance, or the weights would drift apart."""
        span = outlook.span.take(part.columns)
        ending = part.held & (outlook.outages.take(part.columns, axis=1) < np.minimum(span, part.window * 1.000001))
        recurrences = (outlook.rates.take(part.columns, axis=1) * ending).sum(axis=0) * span
        return np.asarray(1 / (1 + recurrences * len(ending)))

    def _slices(self, outlook: Outlook) -> Iterator[_Slice]:
        columns, start = np.arange(len(outlook.span)), np.zeros(len(outlook.span))
        while len(columns):
            outages, span = outlook.outages.take(columns, axis=1), outlook.span.take(columns)
            held = outages > start
            window = np.where(held, outages, span).min(axis=0).clip(max=span)
            stays = np.clip(self.outages / window, 1e-30, 1)
            rates = outlook.rates.take(columns, axis=1)
            down = np.clip(rates * stays * window + outlook.chances.take(columns, axis=1), _TINY, 1)
            values = np.exp(np.maximum(self._members @ (np.log(down) * ~held), -400))
            # Members with short outages have many tries at being down together.
            values *= 1 + self._members @ ((1 / stays - 1) * (~held & (rates > 0)))
            values *= self._coins * (1 - start / window)
            yield _Slice(columns, window, held, stays, values)
            columns, start = columns[window < span], window[window < span]


MAX_NODES = 1 << 18
_CANDIDATES = 4096
_FEWEST, _MOST = 64, 1024
_COVERED = 0.999


def guide_for(calendar: Calendar, horizon: float, seed: int) -> Guide:
    """The flattened system has the calendar's lives as its first events, and then the coins."""
    flat, outages = flatten(calendar.system), _outages(calendar)
    span = horizon if horizon < math.inf else max(life.mean for life in flat.lives if life.mean < math.inf)
    span = span or 1.0
    stays = np.ones(len(flat.lives))
    stays[: len(outages)] = np.clip(outages / span, 1e-30, 1)
    chances = np.array([_chance_down(life, span, stay) for life, stay in zip(flat.lives, stays, strict=True)])
    for group in flat.rules(Standby):
        spares = calendar.with_modes(group.members[group.active :])
        chances[spares] = np.minimum(chances[spares] + group.start_failure, 1)
    tries = np.where([isinstance(life, Demand) for life in flat.lives], 0, 1 / stays - 1)
    found = _candidates(flat.structure, chances, seed)
    values = np.array([chances[list(members)].prod() * (1 + tries[list(members)].sum()) for members in found])
    return Guide([found[index] for index in _leading(values)], chances, outages)


def outage(system: System, index: int) -> float:
    """How long a component or a mode typically stays down."""
    repair, owner = system.components[index].repair, system.owner(index)
    waits = [timer.wait.mean / 2 for each in system.dependencies for timer in each.timers() if owner in timer.members]
    return min([repair.mean if repair else math.inf, *waits])


def _outages(calendar: Calendar) -> Floats:
    own = [outage(calendar.system, index) for index in range(len(calendar.system.components))]
    return np.array(own + [min(own[member] for member in group.members) for group in calendar.shocks.values()])


def _chance_down(life: Distribution, span: float, stay: float) -> float:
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
