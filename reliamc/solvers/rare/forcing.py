"""Histories that split at each step into all the ways in which they can go on, each with its share of the weight.

Three things make a failure rare, and each has its way: a component that fails soon (forcing, Lewis and Böhm 1984), a
repair that lasts long, and a coin that falls the unlikely way. A weight is shared out, so none can blow up.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.model.distributions import Demand, Distribution, is_exponential
from reliamc.model.residual import age_at_hazard, cumulative_hazard
from reliamc.montecarlo.source import Source
from reliamc.simulation.accounts import NO_CAUSE
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Histories, Rows
from reliamc.structure.circuit import Circuit

NO_EVENT = -1
_TAIL = 1 / 8  # the chance that a repair goes on into the next stratum of its length
_FORCED_SHARE = 0.5  # of a step's failures at most; the others come by themselves
_LONGEST_STEP = 3.0  # in cumulative hazard of any one row, so that no hazard changes out of all proportion in a step
_EARLY_SHARE, _EARLY_POWER = 0.4, 5  # of a wearing member's forced failures, which come at that power of their hazard
_WEAR_LEVELS, _TIME_LEVELS = 12, 6  # that are told apart: in a typical life, and up to the horizon or the next renewal
_RARE_COIN = 0.1
_SCRIPTED_COINS = 62  # of one event; any more fall as they may
_TURNED_COINS = 2  # the mean number of its rare coins that are turned, in a copy each


@lru_cache(maxsize=1024)
def is_certain(time: Distribution) -> bool:
    """Tell whether a time has but one possible length, which no change of hazard can move."""
    early, late = time.quantile(np.array([0.25, 0.75]))
    return not isinstance(time, Demand) and bool(early == late)


class Hazards:
    """The cumulative hazards of many rows (row, history). A demand, or a life that is certain, has no hazard."""

    def __init__(self, lives: Sequence[Distribution]) -> None:
        self._rates: Floats = np.array([1 / time.scale if is_exponential(time) else 0.0 for time in lives])[:, None]
        self._ageing: dict[Distribution, list[int]] = {}
        for row, time in enumerate(lives):
            if not (is_exponential(time) or isinstance(time, Demand) or is_certain(time)):
                self._ageing.setdefault(time, []).append(row)

    def is_ageless(self, row: int) -> bool:
        return bool(self._rates[row, 0])

    def over(self, ages: Floats, spans: Floats) -> Floats:
        """Return the hazard met in growing older by `spans`."""
        hazards = self._rates * spans
        for time, rows in self._ageing.items():
            age = ages[rows]
            hazards[rows] = np.fmax(cumulative_hazard(time, age + spans[rows]) - cumulative_hazard(time, age), 0)
        return hazards

    def spans(self, ages: Floats, hazards: Floats) -> Floats:
        """Return the inverse of `over`."""
        spans = hazards / self._rates
        for time, rows in self._ageing.items():
            age = ages[rows]
            spans[rows] = np.fmax(age_at_hazard(time, cumulative_hazard(time, age) + hazards[rows]) - age, 0)
        return spans


class Ways(NamedTuple):
    """How some histories can go on: by a forced failure of each life, by the natural course, or by a longer repair."""

    weights: Floats
    """(way, history)"""
    event: Ints
    """Of the natural course, which ends in `NO_EVENT` at the horizon or after a long step."""
    wait: Floats
    at_horizon: Flags
    is_short: Flags
    """Whether the time that is left is less than all the wearing members together usually last."""
    paces: Floats
    forced: Floats
    """(life, history): the share of its hazard that is forced."""
    hazards: Floats
    """(life, history): the forced hazard over the wait."""


class ForcedHistories(Histories):
    """The calendar holds no random lives: they race afresh after each event, from their ages.

    A repair is drawn from the first stratum of its distribution. When it is about to end, it may go on into the next.
    So are the duration of maintenance and the lead time of a spare.
    """

    def __init__(self, calendar: Calendar, hazards: Hazards, source: Source) -> None:
        super().__init__(calendar, source)
        self._hazards, self._tosses = hazards, list[tuple[Ints, Ints, float]]()
        repairs = [component.repair for component in calendar.system.components]
        scales = [each.time_scale() for each in calendar.system.dependencies]
        delays = [*repairs, *(scale.planned for scale in scales), *(scale.lead for scale in scales)]
        self._repairs = list(dict.fromkeys(each for each in delays if each and not is_certain(each)))
        kinds = {repair: kind for kind, repair in enumerate(self._repairs, 1)}
        begins = calendar.is_stop | calendar.is_found
        self._kinds = [kinds.get(wait, 0) * bool(own) for wait, own in zip(calendar.waits, begins, strict=True)]
        self._owners = [calendar.system.owner(row) if row < len(repairs) else row for row in range(len(calendar.lives))]
        self.ages = np.zeros((len(calendar.lives), source.size))
        members = {row for group in calendar.groups for row in calendar.with_modes(group.affected)}
        wearing = (row for row in members if not is_exponential(life := calendar.lives[row]) and not life.never)
        self._wearing = sorted(wearing)
        """The rows whose ages matter and move at speeds that others set."""
        modules = () if calendar.system.recovers else calendar.system.rules(DynamicModule)
        self._in_turn = [row for module in modules for row in module.events]
        """The rows that may have to fail one after another, as under a priority gate or a cold spare."""
        self._typical_lives = [calendar.lives[row].mean for row in self._wearing]
        self._wear, self._first_paces = np.zeros((2, len(self._wearing), source.size))
        """The age that each has gained by running faster than it did at the start."""
        self.weight, self.ensemble = np.ones(source.size), np.zeros(source.size, dtype=np.intp)
        self.began, self.is_down = np.zeros(source.size), np.zeros(source.size, dtype=bool)
        """When the last step began, and whether the system was down during it."""
        self.cause = np.full(source.size, NO_CAUSE)
        """That of the system's last outage, if it has had one."""
        self.lost = np.zeros(source.size)
        """The share of that step that counts as downtime."""
        # Of the repair that a row is under: which of the random ones it is, if any, its stratum and its length.
        self._repair, self.stratum = np.zeros((2, *self.due.shape), dtype=np.int16)
        self._length = np.zeros(self.due.shape)
        # The first `_scripted` coins of an event fall as the bits of `_script` say.
        self._script, self._scripted, self._tossed = np.zeros((3, source.size), dtype=np.int64)

    def start(self) -> None:
        super().start()
        if self._wearing:
            self._first_paces = self.speed[self._wearing]

    def progress(self, horizon: float) -> Ints:
        """Return a number for how far wear has built up, and how much time is left for more. It is 0 without wear."""
        if not self._wearing:
            return np.zeros(len(self), dtype=np.int64)
        is_up = ~self.down[[self._owners[row] for row in self._wearing]]
        worn = np.minimum(np.nan_to_num(self._wear / np.c_[self._typical_lives] * is_up).max(axis=0), 2)
        longest = min([horizon, *(timer.wait.mean for timer in self.calendar.timers.values())]) or 1
        left = (self._time_to_wear(horizon) / longest).clip(0, 0.999)
        return np.asarray(np.floor(worn * _WEAR_LEVELS) * _TIME_LEVELS + left * _TIME_LEVELS, dtype=np.int64)

    def _time_to_wear(self, horizon: float) -> Floats:
        """Return the time until the horizon or the next timer."""
        waits = (self.time_left(row, self._columns) for row in self.calendar.timers)
        return np.asarray(np.min([horizon - self.now, *waits], axis=0))

    def gaps(self) -> Floats:
        """Return the time to each history's next scheduled event."""
        return np.asarray(np.maximum((self.due.min(axis=0) & ~self._event_bits).view(np.float64) - self.now, 0))

    def struck(self) -> Flags:
        """Return the rows (row, history) that are about to fail at this instant."""
        is_now = (self.due & ~self._event_bits).view(np.float64) <= self.now
        return np.asarray(is_now & (self.due & self._event_bits < self.calendar.repaired(0)))

    def outage_causes(self, which: Ints, circuit: Circuit) -> Ints:
        """Return what began the outages of a structure that have just begun in these histories."""
        return self.causes(which)

    def ways(self, horizon: float) -> Ways:
        lives, hazards, ages = len(self.ages), self._hazards, self.ages
        paces = ~self.down[self._owners] * (self.speed[:lives] if len(self.speed) else 1.0)
        gap, left = self.gaps(), horizon - self.now
        longest = np.where(paces > 0, hazards.spans(ages, np.full(paces.shape, _LONGEST_STEP)) / paces, np.inf)
        limit = np.minimum(np.minimum(gap, left), longest.min(axis=0))
        shares = hazards.over(ages, paces * np.nan_to_num(limit, posinf=0))
        able = np.maximum(np.count_nonzero(shares, axis=0), 1)
        forced = np.minimum(_FORCED_SHARE * np.maximum(shares.sum(axis=0), 1) / able / shares, 1)
        is_short = self._time_to_wear(horizon) < sum(self._typical_lives)
        forced[self._wearing] = np.maximum(forced[self._wearing], is_short)
        natural = hazards.spans(ages, self.rng.standard_exponential(paces.shape) / (1 - forced)) / paces
        natural[(forced == 1) | (paces == 0)] = np.inf
        wait = np.minimum(natural.min(axis=0), limit)
        event = np.where((gap == limit) & (gap < np.inf), self.due.min(axis=0) & self._event_bits, NO_EVENT)
        winners = np.flatnonzero(wait < limit)
        event[winners] = natural.take(winners, axis=1).argmin(axis=0)
        met = forced * hazards.over(ages, paces * np.nan_to_num(wait, posinf=0))
        total = met.sum(axis=0)
        weights = np.empty((lives + 2, len(self)))
        weights[:lives] = met * (self.weight * np.where(total > 0, -np.expm1(-total) / total, 0))
        ending = (event // self.calendar.rows == 2) & (self._repair[self.calendar.row[event], self._columns] > 0)
        weights[lives:] = self.weight * np.exp(-total) * [1 - _TAIL * ending, _TAIL * ending]
        return Ways(weights, event, wait, (event == NO_EVENT) & (wait == left), is_short, paces, forced, met)

    def taken(self, ways: Ways, way: Ints, origin: Ints, weight: Floats, floor: float) -> Self:
        """Return the histories that have each gone one way with a new weight. None is split below `floor`."""
        lives = len(self.ages)
        event, wait = np.where(way < lives, way, ways.event[origin]), ways.wait[origin]
        forced = np.flatnonzero(way < lives)
        wait[forced], correction = self._forced_waits(ways, way[forced], origin[forced])
        weight[forced] *= correction
        parts: list[Self] = []
        for is_idle in (False, True):
            chosen = np.flatnonzero(((way > lives) | (event == NO_EVENT)) == is_idle)
            h = self.fork(origin[chosen])
            h.weight, h.began = weight[chosen], h.now
            h.ages += (paces := ways.paces.take(origin[chosen], axis=1)) * wait[chosen]
            h._wear += np.maximum(paces[self._wearing] - h._first_paces, 0) * wait[chosen]
            parts += (
                [h._waited(event[chosen], wait[chosen])] if is_idle else h._through(event[chosen], wait[chosen], floor)
            )
        return parts[0].joined(*parts[1:])

    def coins(self, which: Ints, chance: float, rows: Rows) -> Flags:
        if chance in (0, 1):
            return np.full(len(which), bool(chance))
        place = self._tossed[which]
        self._tossed[which] += 1
        bit = np.where(place < _SCRIPTED_COINS, 1 << np.minimum(place, _SCRIPTED_COINS), 0)
        is_rare, is_fresh = (min(chance, 1 - chance) < _RARE_COIN) & (bit > 0), place >= self._scripted[which]
        by_default = np.where(is_rare, chance > 0.5, super().coins(which, chance, rows))
        fails = np.where(is_fresh, by_default, self._script[which] & bit > 0)
        self._script[which] |= bit * fails
        self.weight[which] *= np.where(is_rare, np.where(fails, chance, 1 - chance), 1)
        self._tosses.append((which[is_rare & is_fresh], place[is_rare & is_fresh], min(chance, 1 - chance)))
        return fails

    def make_new(self, row: int, which: Ints) -> None:
        super().make_new(row, which)
        self.ages[row][which] = self.stratum[row][which] = self._repair[row][which] = 0

    def resume_life(self, rows: Ints, which: Ints, ages: Floats) -> None:
        super().resume_life(rows, which, ages)
        self.ages[rows, which] = ages

    def schedule_delay(self, rows: Ints, which: Ints, delay: Distribution, events: Ints) -> None:
        if is_certain(delay):
            super().schedule_delay(rows, which, delay, events)
            return
        kinds = np.full(len(which), self._repairs.index(delay) + 1)
        lengths = self._repair_lengths(kinds, np.zeros(len(which), dtype=np.intp))
        self._repair[rows, which], self.stratum[rows, which], self._length[rows, which] = kinds, 0, lengths
        self.schedule(rows, which, lengths, events)

    def _forced_waits(self, ways: Ways, rows: Ints, origin: Ints) -> tuple[Floats, Floats]:
        """Draw when these rows fail as if all hazards kept their proportions, and return the factor that mends that."""
        ages, paces, forced, hazards = (each.take(origin, axis=1) for each in (self.ages, *ways[-3:]))
        cells, total = (rows, np.arange(len(rows))), hazards.sum(axis=0)
        shares, weights = self.rng.random(len(rows)), np.ones(len(rows))
        # What wears out fails late, yet a way to fail may need it to fail early and leave time for others.
        is_early = np.isin(rows, self._wearing) & ways.is_short[origin] | np.isin(rows, self._in_turn)
        if len(wearing := np.flatnonzero(is_early)):
            shares[wearing] **= np.where(self.rng.random(len(wearing)) < _EARLY_SHARE, _EARLY_POWER, 1)
            weights[wearing] /= 1 + _EARLY_SHARE * (shares[wearing] ** (1 / _EARLY_POWER - 1) / _EARLY_POWER - 1)
        reached = -np.log1p(np.expm1(-total) * shares)
        waits = self._hazards.spans(ages, hazards / forced * (reached / total))[cells] / paces[cells]
        waits = np.minimum(waits, ways.wait[origin])
        return waits, weights * np.exp(reached - (forced * self._hazards.over(ages, paces * waits)).sum(axis=0))

    def _waited(self, event: Ints, wait: Floats) -> Self:
        """Let the time pass without an event. A repair that was to end goes on into its next stratum."""
        self._now = self._stamp(self.now + wait, 0).view(np.float64)
        which = np.flatnonzero(event != NO_EVENT)
        cells = self.calendar.row[event[which]], which
        self.stratum[cells] += 1
        before, self._length[cells] = (
            self._length[cells],
            self._repair_lengths(self._repair[cells], self.stratum[cells]),
        )
        self.schedule(cells[0], which, np.maximum(self._length[cells] - before, 0), event[which])
        return self

    def _through(self, event: Ints, wait: Floats, floor: float) -> Iterator[Self]:
        """Yield the outcomes of an event: first with every rare coin falling the likely way, then with some turned."""
        failing = np.flatnonzero(event < len(self.ages))
        self.schedule(event[failing], failing, wait[failing], event[failing])
        self.advance()
        h = self
        h._script[:] = h._scripted[:] = h._tossed[:] = 0
        while True:
            before = h.fork(h._columns) if self.calendar.system.dependencies else h
            h._tosses = []
            h.step()
            yield h
            if not any(len(which) for which, _, _ in h._tosses):
                return
            which, place = (np.concatenate([toss[part] for toss in h._tosses]) for part in (0, 1))
            chance = np.concatenate([np.full(len(each), chance) for each, _, chance in h._tosses])
            kept = np.minimum(_TURNED_COINS * (1 / np.bincount(which)[which] + chance), 1)
            kept *= np.minimum(h.weight[which] * chance / kept / floor, 1)
            chosen = self.rng.random(len(which)) < kept
            script, place, h = h._script[which[chosen]], place[chosen], before.fork(which[chosen])
            h._script, h._scripted = script & (2 << place) - 1 ^ 1 << place, place + 1
            h.weight /= kept[chosen]

    def _repair_lengths(self, kinds: Array, strata: Array) -> Floats:
        log_sf, lengths = (
            strata * math.log(_TAIL) + np.log1p((_TAIL - 1) * self.rng.random(len(kinds))),
            np.empty(len(kinds)),
        )
        for kind in np.unique(kinds).tolist():
            lengths[kinds == kind] = self._repairs[kind - 1].at_log_sf(log_sf[kinds == kind])
        return lengths

    def _next_waits(self) -> Floats:
        calendar, waits = self.calendar, super()._next_waits()
        cells, kinds = (calendar.row.take(self.event), self._columns), np.array(self._kinds).take(self.event)
        which = np.flatnonzero(kinds)
        waits[which] = self._repair_lengths(kinds[which], np.zeros(len(which), dtype=np.intp))
        # A repair that gets its spare was drawn at the failure, and keeps its stratum.
        fresh = np.flatnonzero(~calendar.is_supply.take(self.event))
        own = cells[0][fresh], fresh
        self._repair[own], self.stratum[own], self._length[own] = kinds[fresh], 0, waits[fresh]
        is_repair = (self.event // calendar.rows == 2) & (cells[0] < len(self.ages))
        repaired = np.flatnonzero(is_repair | calendar.is_overhaul.take(self.event))
        self.ages[cells[0][repaired], repaired] = 0
        return waits

    def step(self) -> None:
        super().step()
        np.minimum(self._wear, self.ages[self._wearing], out=self._wear)

    def _happen(self) -> None:
        super()._happen()
        for row in self.calendar.shocks:
            # A shared event without an age can strike again.
            self.down[row] &= not self._hazards.is_ageless(row)
