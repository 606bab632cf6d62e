"""`standby`: cold and warm spares."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.behaviours.base import Group, Strike, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Phase, Reaction, count

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories

RUNNING = "running"


@dependency
@dataclass(frozen=True)
class Standby(Group):
    """Some members run, and the rest wait to take over."""

    keyword = "standby"
    example = {"members": ["A", "B", "C"], "dormant": 0.2, "start_failure": 0.1}
    phase = Phase.ROLES
    may_vary = ("dormant", "start_failure")
    ambiguous = "its role"
    not_in_steps = "put the members in parallel instead"

    members: Annotated[Nodes, Key(Holds.COMPONENTS, "The components or blocks, in the order of their turns.")]
    active: Annotated[int, Key(Holds.COUNT_OF_MEMBERS, "How many run.")] = 1
    dormant: Annotated[float, Key(Holds.NON_NEGATIVE, "The speed of ageing while waiting.")] = 0.0
    start_failure: Annotated[float, Key(Holds.PROBABILITY, "The chance of failing when called on.")] = 0.0
    switch_back: Annotated[bool, Key(Holds.FLAG, "Whether the earliest members that are up always run.")] = False

    @property
    def line_up(self) -> list[Nodes]:
        """Return the components that run or wait with each member, and with no other."""
        return [(member,) for member in self.members]

    def check(self, draft: Draft, listed: Listed) -> Iterable[Fault]:
        can_fail_to_start = draft.has_lifetimes and self.start_failure
        return draft.unclear_repairs(listed, "a failure to start", "give") if can_fail_to_start else ()

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction:
        return _Takeover(calendar, self)

    def speeds(self, h: "Histories", columns: Ints | slice) -> Floats:
        return np.where(h.state[RUNNING][h.block(np.array(self.members), columns)], 1.0, h.own(self.dormant, columns))

    def strikes(self) -> Iterable[Strike]:
        return [Strike(self.members, self.members, self.start_failure)]

    def time_scale(self) -> TimeScale:
        return TimeScale(slowdown=len(self.line_up) / self.active)

    def role(self, component: int) -> Hashable:
        # With failures to start it matters which of two simultaneous failures is the running one's.
        return component if self.start_failure else self.members.index(component) - component

    @np.errstate(divide="ignore", invalid="ignore")
    def failure_times(self, lives: Floats, rng: np.random.Generator) -> Floats:
        times = lives.copy()
        vacancies = np.sort(lives[: self.active], axis=0)
        for spare in range(self.active, len(lives)):
            called = vacancies[0]
            left = lives[spare] - self.dormant * called
            waiting = left > 0
            if self.start_failure:
                left[rng.random(len(left)) < self.start_failure] = 0
            vacancies[0] = called + np.maximum(left, 0)
            times[spare] = np.where(waiting, vacancies[0], np.nan_to_num(lives[spare] / self.dormant))
            for place in range(1, self.active):
                pair = vacancies[place - 1 : place + 1]
                pair[:] = pair.min(axis=0), pair.max(axis=0)
        return times


class _Takeover(Reaction):
    state = {RUNNING: False}

    def __init__(self, calendar: "Calendar", group: Standby) -> None:
        self._group, self._members = group, np.array(group.members)
        self.triggers = calendar.changes(group.members)

    def start(self, h: "Histories", which: Ints) -> None:
        h.state[RUNNING][self._members[: self._group.active]] = True

    def react(self, h: "Histories", which: Ints) -> None:
        group, columns, roles = self._group, h.covering(which), h.state[RUNNING]
        block = h.block(self._members, columns)
        up = ~h.down[block]
        running = roles[block] & up
        if group.switch_back:
            running &= up.cumsum(axis=0) <= group.active
        roles[block] = running
        lacking = h.where(columns, count(running) < np.minimum(count(up), group.active))
        while len(lacking):
            block = h.block(self._members, lacking)
            running = roles[block]
            waiting = ~(h.down[block] | running)
            called = self._members.take(waiting.argmax(axis=0))
            roles[called, lacking] = True
            if group.start_failure:
                rows, tried = (each.compress(h.stopping(lacking)) for each in (called, lacking))
                fails = h.coins(tried, group.start_failure, rows)
                h.force(rows[fails], tried[fails], rows[fails])
            lacking = lacking.compress((count(waiting) > 1) & (count(running) < group.active - 1))
