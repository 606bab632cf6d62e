"""`maintenance`: preventive replacement, by the calendar or by age (Barlow and Hunter 1960)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours.base import PlannedOutage, Pooled, Strike, Timer, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed, once_each
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Phase, Reaction, layers
from reliamc.behaviours.schedule import NO_TIME, Scheduled, lives_of_zero
from reliamc.model.distributions import Fixed, is_exponential
from reliamc.model.periods import as_meant

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories

IN_MAINTENANCE = "in maintenance"
_BY = Key(
    Holds.CHOICE, "Whether `every` counts from time 0, or from when a member was last new.", choices=("calendar", "age")
)


@dependency
@dataclass(frozen=True)
class Maintenance(Scheduled, Pooled):
    """At each of its dates a member that is up goes down for a while, and returns as new."""

    keyword = "maintenance"
    example = {"members": ["A", "B"], "every": 2, "duration": {"exponential": {"mean": 0.5}}}
    phase = Phase.MAINTENANCE
    may_vary = ("duration",)
    not_in_steps = "in steps, use a 'renewal'"

    members: Annotated[Nodes, Key(Holds.COMPONENTS, "The components, each of which is maintained on its own.")]
    by: Annotated[str, _BY] = "calendar"

    @property
    def is_by_age(self) -> bool:
        return self.by == "age"

    @property
    def precedence(self) -> float:
        """Let the longest job go first, so that a short service on the same date does not displace an overhaul."""
        return -self.duration.mean

    @property
    def memory(self) -> str | None:
        if self.is_by_age:
            return "goes by age"
        if self.duration != NO_TIME and not is_exponential(self.duration):
            return "has a duration that is not exponential"
        return None

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        for key in ("first", "stagger") if self.is_by_age else ():
            if key in self.given:
                yield Fault(f"'{key}' is for maintenance by the calendar, but this goes by age", key=key)
        if not draft.has_lifetimes:
            return
        if not self.is_by_age and self.duration.mean >= self.every:
            message = "this 'duration' is at least 'every', so a member is still down at its next date and skips it"
            yield Fault(message, key="duration", is_warning=True)
        yield from lives_of_zero(draft, listed)
        for node, name in once_each(listed, (node for node in listed if not draft.is_repaired(node))):
            message = f"{name} has no 'repair', and 'maintenance' skips what is down, so a failure lasts"
            if not (draft.named("renewal", node) or draft.is_tested(node)):
                yield Fault(f"{message}; to replace it even then, use a 'renewal'", node, is_warning=True)
        if self is (entries := draft.of_kind(Maintenance))[0]:
            yield from _back_to_back(entries, draft)

    @classmethod
    def pooled(cls, calendar: "Calendar", entries: Sequence[tuple[Self, list[int]]]) -> Reaction:
        return _Overhaul(calendar, [row for _, rows in entries for row in rows])

    def timers(self) -> Iterable[Timer]:
        wait, is_periodic = Fixed(self.every), not self.is_by_age
        return [
            Timer(wait, (), first, is_periodic, PlannedOutage(member, self.duration))
            for member, first in zip(self.members, self.first_dates, strict=True)
        ]

    def strikes(self) -> Iterable[Strike]:
        return () if self.duration == NO_TIME else [Strike((), self.members, 1.0)]

    def time_scale(self) -> TimeScale:
        return TimeScale(period=None if self.is_by_age else self.every, planned=self.duration)


def _back_to_back(entries: Sequence[Maintenance], draft: Draft) -> Iterator[Fault]:
    """Warn of the first member whose maintenance always ends just as another's begins."""
    dated = [
        (node, as_meant(each.every), as_meant(date), as_meant(each.duration.value))
        for each in entries
        if not each.is_by_age and isinstance(each.duration, Fixed) and each.duration.value
        for node, date in zip(each.members, each.first_dates, strict=True)
    ]
    starting = {(every, date % every): node for node, every, date, _ in dated}
    for node, every, date, duration in dated:
        if (other := starting.get((every, (date + duration) % every), node)) != node:
            subject = f"the maintenance of {draft.name(other)} begins just as that of {draft.name(node)} ends"
            message = "so both are down for that instant, which may count as an outage; leave a gap between them"
            yield Fault(f"{subject}, {message}", is_warning=True)
            return


class _Overhaul(Reaction):
    """The calendar itself runs a planned outage. This starts it, and sets back the timers that go by age."""

    state = {IN_MAINTENANCE: False}

    def __init__(self, calendar: "Calendar", rows: list[int]) -> None:
        self._member = np.full(calendar.events, -1)
        """Of each event that is a date."""
        self._every, by_age = np.zeros(calendar.rows), defaultdict(list)
        for row in rows:
            timer = calendar.timers[row]
            assert timer.outage
            self._member[calendar.first_events[row]], self._every[row] = timer.outage.member, timer.wait.mean
            if not timer.is_periodic:
                by_age[timer.outage.member].append(row)
        # The timers that each event sets back, which are those of all that it makes new.
        restarted = {calendar.repaired(node): own for node, own in by_age.items() if node not in calendar.imperfect}
        for event in np.flatnonzero(calendar.is_overhaul).tolist():
            restarted[event] = by_age.get(calendar.row[event], [])
        for row, timer in calendar.timers.items():
            restarted[calendar.rung(row)] = [own for member in timer.members for own in by_age.get(member, ())]
        self._restarted = layers(restarted, calendar.events)
        self.triggers = (self._member >= 0) | calendar.is_planned | calendar.is_overhaul
        self.triggers |= (self._restarted >= 0).any(axis=0)

    def react(self, h: "Histories", which: Ints) -> None:
        calendar, events = h.calendar, h.event.take(which)
        if len(dated := np.flatnonzero(self._member.take(events) >= 0)):
            own, due = events.take(dated), which.take(dated)
            members = self._member.take(own)
            up = np.flatnonzero(~h.down.take(h.cells(members, due)))
            h.force(members.take(up), due.take(up), calendar.row.take(own.take(up)))
        for flags, is_down in ((calendar.is_planned, True), (calendar.is_overhaul, False)):
            if len(chosen := np.flatnonzero(flags.take(events))):
                rows, there = calendar.row.take(events.take(chosen)), which.take(chosen)
                h.state[IN_MAINTENANCE].ravel()[h.cells(rows, there)] = is_down
                if not is_down:
                    h.reset_age(rows, there)
        for layer in self._restarted:
            if not len(chosen := np.flatnonzero(layer.take(events) >= 0)):
                break
            rows = layer.take(events.take(chosen))
            h.schedule(rows, which.take(chosen), self._every.take(rows), calendar.induced(0) + rows)
