"""Tilted histories that follow a guide towards system failure."""

import math
from dataclasses import replace

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours import Standby
from reliamc.behaviours.crew import QUEUED, REPAIR_TIME
from reliamc.behaviours.standby import RUNNING
from reliamc.model.distributions import Demand
from reliamc.montecarlo.source import Source
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Rows
from reliamc.solvers.rare.guide import DEFENSIVE, Guide, Outlook
from reliamc.solvers.rare.likelihood import BiasedHistories, Hazards, is_certain

_LIKELIEST = 0.9  # that a coin is made, so that both of its sides are seen
_NATURAL = 0.2  # the share of a redistributed failure rate that stays where it was
_FORCED = 3  # the boost beyond which a failure counts as forced
_MAX_ELASTICITY = 4
_NO_RATE = 1e-100


class GuidedHistories(BiasedHistories):
    """Aims at a failure by the `horizon` or, if that is infinite, before all is up again.

    It behaves naturally until `is_biased` is set.
    """

    def __init__(self, calendar: Calendar, hazards: Hazards, guide: Guide, horizon: float, source: Source) -> None:
        super().__init__(calendar, hazards, source)
        self.is_biased = False
        self._guide, self._horizon = guide, horizon
        repairs = [component.repair for component in calendar.system.components]
        self._uncertain_repairs = [row for row, time in enumerate(repairs) if time and not is_certain(time)]
        self._demands = {
            row: time.probability
            for row, time in enumerate(calendar.lives)
            if isinstance(time, Demand) and time.never < 1
        }

    def make_demands(self) -> None:
        """Those of time 0."""
        everyone = np.arange(len(self))
        for row in list(self._demands):
            self.force(row, everyone[self.coins(everyone, self._demands.pop(row), row)], row)

    def advance(self) -> None:
        paces, gap = self.paces(), self.lefts.min(axis=0)
        limit = np.minimum(gap, self._horizon - self.now)
        boosts = np.ones(paces.shape)
        if self.is_biased and len(open_ := np.flatnonzero(limit > 0)):
            boosts[:, open_] = (self if len(open_) == len(self) else self.fork(open_))._boosts(gap[open_])
        self.race(paces, boosts, limit)
        if self.is_biased and self._horizon == math.inf:
            # An excursion has only one first failure, so that is as good as forced.
            self.last_boost[(limit > 0) & ~self.down.any(axis=0)] = math.inf
        super().advance()

    def _happen(self) -> None:
        super()._happen()
        # The repairs of failures that come often are left alone, as their weights would pile up.
        which = np.flatnonzero(self.last_boost > _FORCED)
        which = which[self.failing(which)]
        if len(which := which[np.isin(self.event[which] % self.calendar.rows, self._uncertain_repairs)]):
            self.prolong(which, 1 + self.fork(which)._elasticity())

    def coins(self, which: Ints, chance: float, rows: Rows) -> Flags:
        if not self.is_biased or not len(which) or chance >= _LIKELIEST:
            return super().coins(which, chance, rows)
        tilted = self.fork(which)._tilt(chance, rows)
        fails = self.rng.random(len(which)) < tilted
        self.log_weight[which] += np.log(np.where(fails, chance / tilted, (1 - chance) / (1 - tilted)))
        return fails

    def _tilt(self, chance: float, rows: Rows) -> Floats:
        """The chance of a coin given that the system fails, as far as the guide can tell."""
        spared = self._outlook()
        outages = spared.outages.copy()
        cells = rows, np.arange(len(self))
        outages[cells] = np.where(outages[cells] > 0, outages[cells], self._guide.outages[rows, 0])
        hit = chance * self._guide.chance(replace(spared, outages=outages))
        guided = hit / (hit + (1 - chance) * self._guide.chance(spared))
        even = DEFENSIVE / len(outages) / (1 + spared.rates.sum(axis=0) * spared.span)
        return np.asarray(np.clip(np.maximum(guided, even), chance, _LIKELIEST))

    def _elasticity(self) -> Floats:
        """The power of the repair time now beginning with which the chance of system failure grows."""
        outlook, rows, logs = self._outlook(), self.event % self.calendar.rows, []
        for factor in (0.25, 2):
            outages = outlook.outages.copy()
            outages[rows, np.arange(len(self))] = factor * self._guide.outages[rows, 0]
            logs.append(np.log2(self._guide.chance(replace(outlook, outages=outages, span=self._span(outages)))))
        return np.asarray(np.fmin(np.fmax((logs[1] - logs[0]) / 3, 0), _MAX_ELASTICITY))

    def _boosts(self, gap: Floats) -> Floats:
        """`gap` is the time to the next scheduled event."""
        outlook = self._outlook()
        rates, extra = outlook.rates * outlook.activity, self._guide.extra_rates(outlook)
        if self._horizon == math.inf:
            idle = ~self.down.any(axis=0) | (gap == np.inf)
            extra = np.where(idle, _redistribute(rates, extra, gap) - rates, extra)
        if self.hazards.ageing:
            # A boost lasts until the next event, so it must suit the hazard of that stretch too.
            look = np.minimum(gap, outlook.span)
            rates = np.maximum(rates, self.hazards.over(self.ages, self.paces() * look) / look)
        return np.where(rates > _NO_RATE, 1 + extra / rates, 1)

    def _outlook(self) -> Outlook:
        lefts, paces = self.lefts, self.paces()
        renewals = np.full(paces.shape, np.inf)
        for timer, group in self.calendar.timers.items():
            rows = self.calendar.with_modes(group.members)
            renewals[rows] = np.minimum(renewals[rows], lefts[timer])
        outages = np.minimum(self._outages(lefts), renewals)
        span = self._span(outages)
        look = np.clip(np.minimum(renewals, self.hazards.mean_lives), 1e-9 * span, span)
        running = np.maximum(paces, 1)
        rates = np.minimum(self.hazards.over(self.ages, running * look), 1e3) / look
        return Outlook(span, outages, rates, paces / running * (rates > _NO_RATE), self._chances(lefts, span))

    def _outages(self, lefts: Floats) -> Floats:
        """For how long each life stays down if it is not renewed. One that fails at this instant counts as down."""
        lives, typical = len(self.ages), self._guide.outages
        repairs = lefts[:lives].copy()
        if QUEUED in self.state:
            repairs = np.where(self.state[QUEUED][:lives], self.state[REPAIR_TIME][:lives] + typical, repairs)
        for component, modes in self.calendar.system.modes.items():
            repairs[modes] = repairs[component]
        struck = (lefts[:lives] == 0) & self.failing_next[:lives]
        return np.where(self.down[:lives], repairs, np.where(struck, typical, 0))

    def _span(self, outages: Floats) -> Floats:
        if self._horizon < math.inf:
            return np.asarray(np.maximum(self._horizon - self.now, 1e-30))
        typical, longest = self._guide.outages, outages.max(axis=0)
        idle = max(1 / (1 / self.hazards.mean_lives).sum(), typical[typical < np.inf].max(initial=0))
        return np.asarray(np.where((longest > 0) & (longest < np.inf), longest, idle))

    def _chances(self, lefts: Floats, span: Floats) -> Floats:
        """Of failing other than by a hazard."""
        lives = len(self.ages)
        certain = (lefts[:lives] <= span) & self.failing_next[:lives]
        chances = certain * np.minimum(self._guide.outages / span, 1)
        for row, chance in self._demands.items():
            chances[row] = chance
        for group in self.calendar.system.rules(Standby):
            for member in group.members:
                waiting = ~self.state[RUNNING][member] & ~self.down[member]
                chances[self.calendar.with_modes([member])] += group.start_failure * waiting
        return np.asarray(chances)


def _redistribute(rates: Floats, extra: Floats, gap: Floats) -> Floats:
    """Where a failure comes soon enough anyway, hurrying it would only add noise: change which one it is."""
    natural = rates.sum(axis=0)
    shares = _NATURAL * rates / natural + (1 - _NATURAL) * extra / extra.sum(axis=0)
    return np.asarray(shares * np.maximum(natural, 1.5 / gap))
