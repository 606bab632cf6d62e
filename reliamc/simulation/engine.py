"""The loop: simulate each island over a segment of time, combine their timelines, and keep the record."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.deadline import UnfinishedError
from reliamc.measures.base import Observed, Window, is_within
from reliamc.model.kinds import System
from reliamc.model.periods import first_waits
from reliamc.montecarlo.source import Source
from reliamc.simulation.accounts import Accounts, SegmentOutages
from reliamc.simulation.attribution import causes_in_timelines
from reliamc.simulation.histories import Histories
from reliamc.simulation.layout import WIDE, IslandLayout, IslandSetup, failure_rate
from reliamc.simulation.outages import Island, LoneComponent, SmallIsland, WideIsland
from reliamc.simulation.timelines import Segment, Timeline
from reliamc.simulation.tournament import BookedHistories, WideHistories
from reliamc.simulation.varied import (
    VariedBookedHistories,
    VariedComponent,
    VariedHistories,
    VariedSource,
    VariedWideHistories,
)
from reliamc.structure.circuit import Evaluator

# The work of an event, fitted to timings of the example systems: of a lone component; of a step, its draw and its
# bookkeeping, a look at each row, and for each reaction a look at its triggers and then the reaction itself.
_LONE_COST, _STEP_COST, _ROW_COST, _TRIGGER_COST, _REACTION_COST = 50, 150, 3, 10, 250
_BOOKED_COST = 200  # of a failure or a repair, where one step takes both
_HELD = 1 << 19  # outages at once, which a segment aims at
_OVERHEAD = 500  # failures that take as long as calling on a lone component at all
_GROWTH = 8  # the most from one segment to the next
_FAILING = 0.5  # the hazard of the system's failure over a segment, where each history ends at that

_Kinds = tuple[type[LoneComponent], type[Histories], type[WideHistories], type[WideHistories]]
_ALIKE: _Kinds = (LoneComponent, Histories, WideHistories, BookedHistories)
_VARIED: _Kinds = (VariedComponent, VariedHistories, VariedWideHistories, VariedBookedHistories)

Observer = Callable[[Segment, Sequence[Timeline]], None]
"""Is shown each segment, with the timeline of each structure in it."""


@dataclass(frozen=True)
class Watch:
    """What to record. A history ends at the horizon or, without windows, when every structure has failed."""

    horizon: float = math.inf
    windows: Sequence[Window] = ()
    lives: bool = True
    is_staggered: bool = False
    """Whether each history starts at a random point of the schedules, rather than at their start."""
    most_events: float = math.inf
    """Of one history, about, after which the run is given up as unfinished."""


@dataclass(frozen=True)
class Record:
    lives: Floats
    """(structure, history): the first time down; infinite if that is beyond the horizon."""
    downtime: Floats
    """(structure, window, history)"""
    outages: Floats
    """Likewise, the number that began."""
    events: int

    def observed(self, structure: int, windows: Sequence[Window]) -> list[Observed]:
        lengths = (end - start for start, end in windows)
        return list(map(Observed, self.downtime[structure], self.outages[structure], lengths))


class Engine:
    """Simulates the components that the evaluator reads, and those that can influence them."""

    def __init__(self, system: System, evaluator: Evaluator, at_failure: bool = False, charges: bool = False) -> None:
        """Lay the system out. It is quicker if it knows that its histories will end `at_failure`.

        Only one that `charges` outages to components can keep accounts.
        """
        self._layout, self._evaluator = IslandLayout(system, evaluator, at_failure, charges), evaluator
        self.rows, self.components = self._layout.rows, np.unique(self._layout.owners).tolist()

    @property
    def event_cost(self) -> float:
        """Return the counted work of one event, in units of one minimum or maximum."""
        parts = self._layout.parts
        weights = [part.rate + sys.float_info.min for part in parts]
        own = float(np.average(list(map(_event_cost, parts)), weights=weights)) if parts else 0.0
        return own + self._layout.cost / 2

    @property
    def has_short_arrays(self) -> bool:
        """Tell whether a block takes many small steps: event by event, or one lone component after another."""
        return self.rows > WIDE or any(part.calendar for part in self._layout.parts)

    @property
    def event_rate(self) -> float:
        """Return a guess at the events in a unit of time, of the components that are repaired or maintained."""
        repaired = (each for part in self._layout.parts for each in part.system.components if each.repair)
        timers = (timer for part in self._layout.parts if part.calendar for timer in part.calendar.timers.values())
        return 2 * sum(map(failure_rate, repaired)) + 3 * sum(1 / timer.wait.mean for timer in timers if timer.outage)

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def run(
        self, watch: Watch, source: Source, observe: Observer | None = None, accounts: Accounts | None = None
    ) -> Record:
        return _Run(self._layout, self._evaluator, watch, source, accounts).finish(observe)


def _event_cost(part: IslandSetup) -> float:
    if not part.calendar:
        return _LONE_COST
    if not part.circuit and part.calendar.only_delays:
        return _BOOKED_COST
    reactions = sum(_TRIGGER_COST + _REACTION_COST * float(each.triggers.mean()) for each in part.calendar.reactions)
    return _STEP_COST + _ROW_COST * (part.calendar.rows if part.circuit else 3 * WIDE) + reactions


class _Run:
    """One block of histories. The segments bound its memory, and let a history end soon after its first failure."""

    def __init__(
        self, layout: IslandLayout, evaluator: Evaluator, watch: Watch, source: Source, accounts: Accounts | None
    ) -> None:
        self._layout, self._watch, self._source, self._accounts = layout, watch, source, accounts
        self._evaluator, structures = evaluator, evaluator.outputs
        self._horizon = min(watch.horizon, sys.float_info.max)
        self._lives = np.full((structures, source.size), np.inf)
        self._downtime, self._outages = np.zeros((2, structures, len(watch.windows), source.size))
        self._is_down = np.zeros((structures, source.size), dtype=bool)
        """At the end of the last segment."""
        self._going = np.ones(source.size, dtype=bool)
        self._now, self._steps = 0.0, 0.0
        self._phases = self._random_phases() if watch.is_staggered else {}
        self._islands = list(map(self._island, layout.parts))
        if accounts:
            for island, part in zip(self._islands, layout.parts, strict=True):
                island.keep_accounts(accounts.ledger(part.members), part.members)

    def finish(self, observe: Observer | None) -> Record:
        try:
            return self._through_segments(observe)
        finally:
            # They refer back to it, so their arrays would pile up until the garbage collector came by.
            self._islands.clear()

    def _through_segments(self, observe: Observer | None) -> Record:
        size, rate = self._source.size, sum(part.rate for part in self._layout.parts)
        # Of many lone components only a few are held at a time.
        lone = sum(not part.calendar for part in self._layout.parts)
        overhead, at_a_time = _OVERHEAD * (1 + lone), max(min(lone / WIDE, 4 if self._accounts else math.inf), 1)
        most = _HELD * at_a_time if lone == len(self._islands) else _HELD
        first = most if self._watch.windows else min(max(overhead, 2 * size), _HELD)
        length, events = min(first / size, self._watch.most_events / _GROWTH) / rate if rate else math.inf, 0
        while True:
            going, segment = np.count_nonzero(self._going), self._next_segment(length)
            held = self._take(segment, observe)
            fresh = sum(island.events for island in self._islands) - events
            self._now, self._steps, events = segment.end, self._steps + fresh / going, events + fresh
            left = np.count_nonzero(self._going)
            if not left or segment.end >= self._horizon:
                return Record(self._lives, self._downtime, self._outages, events)
            self._check(int(self._steps))
            # Outages that go on are held in every segment, so it should bring at least as many fresh ones.
            growth = min(max(_HELD * going / left / max(held, 1), held / max(fresh, 1)), _GROWTH)
            growth = min(growth, (self._watch.most_events + 1) * going / max(fresh, 1) / 2)
            if left < going:
                growth = min(
                    growth, max(_FAILING / math.log(going / left), 2 * overhead * going / left / max(fresh, 1))
                )
            length = (segment.end - segment.start) * growth
            if not length or fresh <= 2 * held:
                length = max(length, min(island.soonest(self._going) for island in self._islands) - self._now)

    def _next_segment(self, length: float) -> Segment:
        """Return a segment of that length, or a shorter one if an island turns out too busy for it."""
        # A sliver at the end would cost as much overhead as a whole segment.
        wanted = (
            self._horizon if self._now + 1.3 * length >= self._horizon else np.nextafter(self._now + length, math.inf)
        )
        end = -1.0
        while end < self._now:
            end = float(wanted)
            for island in self._islands:
                end = island.run(end, self._going, 8 * _HELD)
        return Segment(self._now, end, self._source.size)

    def _simulate(self, segment: Segment, part: int) -> list[Timeline]:
        return self._islands[part].timelines(segment, self._going)

    def _take(self, segment: Segment, observe: Observer | None) -> int:
        """Simulate a segment and record it. Return the most outages that were held at once."""
        kept: dict[int, Timeline] | None = {} if self._accounts else None
        timelines, held = self._layout.timelines(segment, partial(self._simulate, segment), kept)
        if observe:
            observe(segment, timelines)
        if self._watch.lives:
            for timeline, lives in zip(timelines, self._lives, strict=True):
                histories = segment.histories(timeline.starts)
                earliest = np.flatnonzero(np.diff(histories, prepend=-1))
                np.minimum.at(lives, histories.take(earliest), segment.times(timeline.starts.take(earliest)))
        if not self._watch.windows:
            self._going = np.isinf(self._lives).any(axis=0)
            return held
        outages = [self._record(segment, *each) for each in enumerate(timelines)]
        if self._accounts and kept is not None:
            began = [each.starts.compress(own.is_fresh) for each, own in zip(timelines, outages, strict=True)]
            causes = causes_in_timelines(self._evaluator, began, kept, self._explain, self._source.rng)
            for structure, (own, why) in enumerate(zip(outages, causes, strict=True)):
                self._accounts.charge(structure, own, why)
        return held

    def _explain(self, node: int, keys: Ints) -> tuple[Ints, Ints]:
        part, output, component = self._layout.place_of(node)
        causes, turns = self._islands[part].explain(output, component, keys)
        return self._layout.causes.take(causes), turns

    def _record(self, segment: Segment, structure: int, timeline: Timeline) -> SegmentOutages:
        histories, is_down = segment.histories(timeline.starts), self._is_down[structure]
        starts, ends = segment.times(timeline.starts), segment.times(timeline.ends)
        is_fresh = ~((starts == segment.start) & is_down.take(histories))
        is_down[:] = False
        is_down[histories.compress(ends == segment.end)] = True
        for number, window in enumerate(self._watch.windows):
            if window[0] <= segment.end and segment.start < window[1]:
                spans, began = ends.clip(*window) - starts.clip(*window), is_fresh & is_within(starts, window)
                self._downtime[structure, number] += np.bincount(histories, spans, segment.size)
                self._outages[structure, number] += np.bincount(histories, began, segment.size)
        return SegmentOutages(histories, starts, ends, is_fresh)

    def _check(self, steps: int) -> None:
        if self._source.expired() or steps > self._watch.most_events:
            running = np.isinf(self._lives[0])
            lives = np.where(running, self._now, self._lives[0])
            raise UnfinishedError(lives, int(running.sum()), max(steps, int(self._steps)))

    def _random_phases(self) -> dict[float, Floats]:
        """Return for each period the first wait of each history, which all islands must agree on."""
        periods = {period for part in self._layout.parts if part.calendar for period in part.calendar.periods}
        return first_waits(periods, self._source.rng, self._source.size)

    def _island(self, part: IslandSetup) -> Island:
        self._check(0)
        lone, small, wide, booked = _VARIED if isinstance(self._source, VariedSource) else _ALIKE
        if not part.calendar:
            return lone(part.system.components[0], self._source, part.first, self._horizon, self._check)
        if part.circuit:
            h = small(part.calendar, self._source, part.first)
            is_last = self._layout.is_one_island and not self._watch.windows
            return SmallIsland(h.started(self._phases), part.circuit, self._check, is_last)
        kind = booked if part.calendar.only_delays else wide
        return WideIsland(kind(part.calendar, self._source, part.first).started(self._phases), self._check)
