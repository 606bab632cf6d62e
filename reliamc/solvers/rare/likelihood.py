"""Histories whose failures are made likelier, with the likelihood ratio that makes up for it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.model.distributions import Demand, Distribution, Weibull, is_exponential
from reliamc.montecarlo.source import Source
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Histories


@lru_cache(maxsize=1024)
def is_certain(time: Distribution) -> bool:
    """Whether a time has but one possible length, which no change of hazard can move."""
    early, late = time.quantile(np.array([0.25, 0.75]))
    return not isinstance(time, Demand) and bool(early == late)


class Hazards:
    """Arrays are (row, history). A demand, or a life that is certain, has no hazard."""

    def __init__(self, lives: Sequence[Distribution]) -> None:
        self.mean_lives = np.array([[time.mean or np.inf] for time in lives])
        self._rates: Floats = np.array([1 / time.scale if is_exponential(time) else 0.0 for time in lives])[:, None]
        self._ageing: dict[Distribution, list[int]] = {}
        for row, time in enumerate(lives):
            if not (is_exponential(time) or isinstance(time, Demand) or is_certain(time)):
                self._ageing.setdefault(time, []).append(row)

    @property
    def ageing(self) -> bool:
        return bool(self._ageing)

    def is_ageless(self, row: int) -> bool:
        return bool(self._rates[row, 0])

    def over(self, ages: Floats, spans: Floats) -> Floats:
        """The hazard met in growing older by `spans`."""
        hazards = self._rates * spans
        for time, rows in self._ageing.items():
            age = ages[rows]
            hazards[rows] = np.fmax(_cumulative(time, age + spans[rows]) - _cumulative(time, age), 0)
        return hazards

    def spans(self, ages: Floats, hazards: Floats) -> Floats:
        """The inverse of `over`."""
        spans = hazards / self._rates
        for time, rows in self._ageing.items():
            age = ages[rows]
            spans[rows] = np.fmax(_age_at(time, _cumulative(time, age) + hazards[rows]) - age, 0)
        return spans


def _cumulative(time: Distribution, ages: Floats) -> Floats:
    return (ages / time.scale) ** time.shape if isinstance(time, Weibull) else -time.log_sf(ages)


def _age_at(time: Distribution, hazards: Floats) -> Floats:
    return time.scale * hazards ** (1 / time.shape) if isinstance(time, Weibull) else time.at_log_sf(-hazards)


class BiasedHistories(Histories):
    """The calendar holds no random lives. They race afresh after each event, from their ages, at boosted hazards."""

    def __init__(self, calendar: Calendar, hazards: Hazards, source: Source) -> None:
        super().__init__(calendar, source)
        self.hazards = hazards
        self.ages = np.zeros((len(calendar.lives), source.size))
        self.log_weight = np.zeros(source.size)
        self.last_boost = np.ones(source.size)
        """Of the failure that set off the events of this instant."""
        self.origin = np.arange(source.size)
        """The sample that each history counts towards."""

    @property
    def lefts(self) -> Floats:
        """(row, history): the time to its scheduled event."""
        return np.asarray((self.due & ~self._event_bits).view(np.float64) - self.now)

    @property
    def failing_next(self) -> Flags:
        """(row, history): whether that event is a failure."""
        return self.calendar.is_failure.take(self.due & self._event_bits, mode="clip")

    def paces(self) -> Floats:
        """(life, history): how fast it ages, which is not at all while it is down."""
        system, lives = self.calendar.system, len(self.ages)
        up = ~self.down[[system.owner(row) if row < len(system.components) else row for row in range(lives)]]
        return up * self.speed[:lives] if len(self.speed) else up.astype(float)

    def race(self, paces: Floats, boosts: Floats, limit: Floats) -> None:
        """Schedule the first failure, if it comes within `limit`. Each hazard is multiplied by its boost."""
        spans = self.hazards.spans(self.ages, self.rng.standard_exponential(paces.shape) / boosts)
        waits = np.where(paces > 0, spans / paces, np.inf)
        wait = waits.min(axis=0)
        which = np.flatnonzero(wait < limit)
        rows = waits.take(which, axis=1).argmin(axis=0)
        aged = paces * np.nan_to_num(np.minimum(wait, limit), posinf=0)
        self.log_weight += ((boosts - 1) * np.minimum(self.hazards.over(self.ages, aged), 1e3)).sum(axis=0)
        self.last_boost[limit > 0] = 1
        self.last_boost[which] = boosts[rows, which]
        self.log_weight[which] -= np.log(self.last_boost[which])
        self.ages += aged
        self.schedule(rows, which, wait[which], rows)

    def prolong(self, which: Ints, stretches: Floats) -> None:
        """Draw the repair after this failure anew, with its hazard divided by the stretch."""
        hazards, events = self.rng.standard_exponential(len(which)) * stretches, self.event[which]
        self.log_weight[which] += np.log(stretches) - hazards * (1 - 1 / stretches)
        for event in np.unique(events):
            time, chosen = self.calendar.system.components[event % self.calendar.rows].repair, events == event
            if time:
                waits = time.at_log_sf(-hazards[chosen])
                self.schedule(self.calendar.row[event], which[chosen], waits, self.calendar.next_event[event])

    def _happen(self) -> None:
        super()._happen()
        rows = self.calendar.row.take(self.event)
        repaired = np.flatnonzero(self.event // self.calendar.rows == 2)
        self.ages[rows[repaired], repaired] = 0
        for row in self.calendar.shocks:
            # A shared event without an age can strike again.
            self.down[row] &= not self.hazards.is_ageless(row)

    def make_new(self, row: int, which: Ints) -> None:
        super().make_new(row, which)
        self.ages[row][which] = 0
