"""The downtime of a plant through its cut sets of one or two components, with the last failure integrated out.

Under first-come-first-served repair, no failure changes the repairs of those before it. So the downtime is a sum over
the failures of what each adds to the time until which the system is down. The mean of that sum is the mean of its
compensator: the integral over time of each component's hazard times what its failure would add (Brémaud 1981).
So every outage of a component counts, and not just the few that meet a second failure.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours import Crew, Repair
from reliamc.deadline import UnfinishedError
from reliamc.measures.base import Window
from reliamc.model.distributions import Distribution, Gamma, Lognormal, TruncatedNormal, Weibull
from reliamc.model.kinds import Component, System
from reliamc.montecarlo.source import Source
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.islands import behaviours_of
from reliamc.simulation.mixed import MixedDistributions
from reliamc.simulation.tournament import WideHistories
from reliamc.solvers.plain.levels import MAX_COUNTING_NODES
from reliamc.structure.short_cutsets import ShortCutSets

_FAILURE_COST, _OUTAGE_COST = 250, 150  # counted work of a step, and for each outage under way; fitted to timings
_MOST_CELLS = 1 << 20  # components times the most partners of one
_LEAST_SHAPE = 0.75  # below which the hazard of a new component has no fourth moment, and a variance is hard to tell
_NARROWEST = 1.2  # the ratio of a long life to a short one, below which trials could miss the peak of the hazard
_LONGEST_REPAIR = 500  # medians, once in a million; beyond that a mean may rest on repairs that no run meets
_STEP = 1e-6  # of an age, for the slope of a cumulative hazard


def integrable_cut_sets(system: System) -> ShortCutSets | None:
    """Return its short cut sets, if crews are all that ties its components and each is repaired and has a hazard."""
    is_plain = all(type(each) in (Repair, Crew) for each in behaviours_of(system))
    if not is_plain or not all(_is_tame(each) for each in system.components):
        return None
    found = ShortCutSets.of(system.structure, MAX_COUNTING_NODES)
    return found if found and found.size * found.partner_counts.max() <= _MOST_CELLS else None


def _is_tame(component: Component) -> bool:
    life, repair = component.life, component.repair
    if not repair or repair.isf(np.array([1e-6]))[0] > _LONGEST_REPAIR * repair.quantile(np.array([0.5]))[0]:
        return False
    early, late = life.quantile(np.array([0.16, 0.84]))
    if not late > _NARROWEST * early:
        return False
    if isinstance(life, Weibull | Gamma):
        return life.shape >= _LEAST_SHAPE
    return type(life) in (Lognormal, TruncatedNormal)


class Downtimes(NamedTuple):
    """The downtime (window, history) in two forms that have the same mean."""

    integrated: Floats
    counted: Floats
    overtime: Floats
    """By how much the repairs of each window exceeded their means. Its own mean is 0, so it is a control variate."""
    cost: float
    """The counted work of one history."""


class _Trials(NamedTuple):
    """The components that are down, each with one trial failure of a partner at some time in its outage."""

    history: Ints
    component: Ints
    end: Floats
    partner: Ints
    trial: Floats
    """The time of the trial; infinite once it has been made."""
    weight: Floats
    covered: Floats
    """The time until which the partner is critical because of earlier outages, to which that stretch is charged."""

    def taken(self, which: Ints) -> "_Trials":
        return _Trials._make(each.take(which) for each in self)


class LastFailureKernel:
    """Fast because a step takes a failure together with its whole repair, and no gate is ever judged."""

    def __init__(self, system: System, cut_sets: ShortCutSets, windows: Sequence[Window]) -> None:
        self.cut_sets, self.windows, self.horizon = cut_sets, windows, max(end for _, end in windows)
        self.calendar = Calendar(replace(system, dependencies=()))
        repairs = [each.repair for each in system.components if each.repair]
        self.lives, self.repairs = MixedDistributions(system.lives), MixedDistributions(repairs)
        self.mean_repairs = np.array([repair.mean for repair in repairs])
        self.hazards = _HazardRates(system.lives)
        crews = [crew for crew in system.rules(Crew) if crew.size < len(crew.members)]
        self.crew_sizes, self.crew_of = [1, *(crew.size for crew in crews)], np.zeros(cut_sets.size, dtype=np.intp)
        """Crew 0 is of all that never wait."""
        for number, crew in enumerate(crews, 1):
            self.crew_of[list(crew.members)] = number
        failures = np.array([_failures(*times, self.horizon) for times in zip(system.lives, repairs, strict=True)])
        self._choices, self._weights = _partner_table(cut_sets, failures)

    def pick_partners(self, components: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return a random partner of each component, and one over its chance; 0 where there is none."""
        width = self._choices.shape[1]
        cells = components * width + (rng.random(len(components)) * width).astype(np.intp)
        return self._choices.take(cells), self._weights.take(cells)

    @np.errstate(all="ignore")
    def run(self, source: Source) -> Downtimes:
        return _Block(self, source).finish()


class _Block:
    def __init__(self, kernel: LastFailureKernel, source: Source) -> None:
        self._kernel, self._source, size = kernel, source, source.size
        self._all = np.arange(size)
        self._up_at, self._down_until = np.zeros((size, kernel.cut_sets.size)), np.zeros(size)
        ranks = np.arange(max(kernel.crew_sizes))[:, None]
        self._free_at = np.where(ranks < kernel.crew_sizes, 0.0, np.inf).repeat(size, axis=1)
        """(repairer, crew and history), in ascending order."""
        self._integrated, self._counted, self._overtime = np.zeros((3, len(kernel.windows), size))

    def finish(self) -> Downtimes:
        kernel, rng, none = self._kernel, self._source.rng, np.empty(0, dtype=np.intp)
        h = WideHistories(kernel.calendar, self._source)
        outages = _Trials(none, none, np.empty(0), none, *np.empty((3, 0)))
        work = 0.0
        while True:
            if self._source.expired():
                raise UnfinishedError(np.full(len(h), np.inf), len(h), h.steps)
            h.advance()
            # A history that is past the horizon has no more outages to keep.
            now = np.where(h.now < kernel.horizon, h.now, np.inf).take(outages.history)
            self._try(outages, np.flatnonzero(outages.trial < now))
            if h.now.min() > kernel.horizon:
                return Downtimes(self._integrated, self._counted, self._overtime, work / len(h))
            work += _FAILURE_COST * len(h) + _OUTAGE_COST * (len(now) - len(h) / 2)
            lasting = np.flatnonzero(outages.end > now)
            outages = outages.taken(lasting)
            failed, now = h.event.copy(), np.minimum(h.now, kernel.horizon)
            ends = self._book(failed, now)
            h.schedule(failed, self._all, ends - now + kernel.calendar.later_lives.draw(failed, rng), failed)
            self._count(outages, failed, now, ends)
            fresh = self._begin(outages, failed, now, ends)
            outages = _Trials._make(map(np.concatenate, zip(outages, fresh, strict=True)))

    def _book(self, failed: Ints, now: Floats) -> Floats:
        """Return when the repair of each history's failed component ends, and book a repairer until then."""
        crews = self._kernel.crew_of.take(failed) * len(now) + self._all
        repairs = self._kernel.calendar.repairs.draw(failed, self._source.rng)
        latest = ends = np.maximum(self._free_at[0].take(crews), now) + repairs
        repairs -= self._kernel.mean_repairs.take(failed)
        for overtime, (start, end) in zip(self._overtime, self._kernel.windows, strict=True):
            overtime += repairs * ((start <= now) & (now < end))
        for free, following in itertools.pairwise(self._free_at):
            other = following.take(crews)
            free[crews], latest = np.minimum(latest, other), np.maximum(latest, other)
        self._free_at[-1][crews] = latest
        self._free_at[0, : len(now)] = 0
        self._up_at.ravel()[self._all * self._up_at.shape[1] + failed] = ends
        return np.asarray(ends)

    def _count(self, outages: _Trials, failed: Ints, now: Floats, ends: Floats) -> None:
        """Put off the time until which each system is down, as far as its new failure does."""
        cut_sets = self._kernel.cut_sets
        critical_until = self._latest_partner(outages, failed)
        critical_until[is_single := cut_sets.is_single.take(failed)] = np.inf
        hit = np.flatnonzero(critical_until > now)
        before, after = self._down_until.take(hit), np.minimum(critical_until.take(hit), ends.take(hit))
        self._down_until[hit] = np.maximum(before, after)
        spans = self._spans(np.maximum(before, now.take(hit)), after)
        for integrated, counted, added in zip(self._integrated, self._counted, spans, strict=True):
            counted[hit] += added
            integrated[hit] += added * is_single.take(hit)

    def _begin(self, earlier: _Trials, failed: Ints, now: Floats, ends: Floats) -> _Trials:
        """Return the new outages. Trials are likelier early, in proportion to the time that is left."""
        partners, weights = self._kernel.pick_partners(failed, self._source.rng)
        lengths = np.minimum(ends, self._kernel.horizon) - now
        roots = np.sqrt(1 - self._source.rng.random(len(now)))
        weights *= lengths / (2 * roots)
        trials = np.where(weights > 0, now + lengths * (1 - roots), np.inf)
        return _Trials(self._all, failed, ends, partners, trials, weights, self._latest_partner(earlier, partners))

    def _try(self, outages: _Trials, due: Ints) -> None:
        """Add what these trial failures would add to the downtime, times their hazards."""
        history, _, end, partner, time, weight, covered = outages.taken(due)
        outages.trial[due], size = np.inf, len(self._all)
        ages = time - self._up_at.take(history * self._up_at.shape[1] + partner)
        weight *= self._kernel.hazards.at(partner, ages)
        repaired = np.maximum(self._free_at[0].take(self._kernel.crew_of.take(partner) * size + history), time)
        repaired += self._kernel.calendar.repairs.draw(partner, self._source.rng)
        start = np.maximum(np.maximum(time, covered), self._down_until.take(history))
        for total, added in zip(self._integrated, self._spans(start, np.minimum(end, repaired)), strict=True):
            total += np.bincount(history, weight * added, size)

    def _latest_partner(self, outages: _Trials, components: Ints) -> Floats:
        """Return for each history the latest end of an outage of a partner of its component; 0 if there is none."""
        found = self._kernel.cut_sets.paired(outages.component, components.take(outages.history))
        latest = np.zeros(len(components))
        np.maximum.at(latest, outages.history.take(found), outages.end.take(found))
        return latest

    def _spans(self, starts: Floats, ends: Floats) -> list[Floats]:
        return [np.maximum(np.minimum(ends, b) - np.maximum(starts, a), 0) for a, b in self._kernel.windows]


class _HazardRates:
    def __init__(self, lives: Sequence[Distribution]) -> None:
        weibulls = [life if isinstance(life, Weibull) else Weibull(1, math.inf) for life in lives]
        self._shapes, self._scales = np.array([(life.shape, life.scale) for life in weibulls], dtype=float).T.copy()
        kinds = {life: kind for kind, life in enumerate(dict.fromkeys(e for e in lives if not isinstance(e, Weibull)))}
        self._others, self._kind_of = list(kinds), np.array([kinds.get(life, -1) for life in lives])

    def at(self, components: Ints, ages: Floats) -> Floats:
        """Return the hazard of each component at its age; 0 where that is negative, as the component is down."""
        is_up: Flags = ages > 0
        ages, shapes, scales = np.where(is_up, ages, 1.0), self._shapes.take(components), self._scales.take(components)
        rates = shapes / ages * (ages / scales) ** shapes
        for kind, life in enumerate(self._others):
            own = ages.take(which := np.flatnonzero(self._kind_of.take(components) == kind))
            rates[which] = (life.log_sf(own * (1 - _STEP)) - life.log_sf(own * (1 + _STEP))) / (2 * _STEP * own)
        return np.where(is_up, rates, 0)


def _failures(life: Distribution, repair: Distribution, horizon: float) -> float:
    return max(float(life.cdf(np.array(horizon))), horizon / (life.mean + repair.mean) - 0.5)


def _partner_table(cut_sets: ShortCutSets, failures: Floats) -> tuple[Ints, Floats]:
    """Return a row of partners for each component, with the likelier to fail more often, and their weights."""
    counts = cut_sets.partner_counts
    width = 4 * int(counts.max())
    choices, weights = np.zeros((cut_sets.size, width), dtype=np.intp), np.zeros((cut_sets.size, width))
    for component, partners in enumerate(np.split(cut_sets.partners, counts.cumsum()[:-1])):
        if len(partners):
            shares = np.cumsum(failures[partners] + 1e-300)
            places = 1 + np.diff(np.round(shares / shares[-1] * (width - len(partners))), prepend=0).astype(np.intp)
            choices[component], weights[component] = partners.repeat(places), (width / places).repeat(places)
    return choices, weights
