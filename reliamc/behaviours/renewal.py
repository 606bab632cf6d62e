"""`renewal`: a scheduled replacement, or a replacement once enough members have failed."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours.base import Behaviour, Strike, Timer, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed, once_each
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.maintenance import IN_MAINTENANCE
from reliamc.behaviours.reaction import Phase, Reaction
from reliamc.model.distributions import NEVER, Demand, Fixed, is_exponential

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories

_EVERY = Key(Holds.TIME, "The time since their last renewal. Without lifetimes, a number of steps.")
_DRIFTING_PERIODS = 16  # after which a timer that starts at random has forgotten how often failures set it back


@dependency
@dataclass(frozen=True)
class Renewal(Behaviour):
    """All members are made new at once, whether they are up or down."""

    keyword = "renewal"
    example = {"members": ["A", "B"], "every": 2}
    phase = Phase.RENEWAL
    at_least_one = ("every", "when_failed")
    not_in_steps = None

    members: Annotated[Nodes, Key(Holds.COMPONENTS, "The components that are renewed together.")]
    every: Annotated[float | None, _EVERY] = None
    when_failed: Annotated[int | None, Key(Holds.COUNT_OF_MEMBERS, "Renew as soon as this many are down.")] = None

    @property
    def sources(self) -> Nodes:
        return self.members if self.when_failed else ()

    @property
    def couples(self) -> bool:
        return bool(self.when_failed)

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        if draft.has_lifetimes is False and self.every and not self.every.is_integer():
            yield Fault(
                f"without lifetimes, 'every' must be a whole number of steps, but is {self.every:.10g}", key="every"
            )
        ways = [(node, way) for node in listed for way in draft.ways(node) if draft.has_lifetimes]
        # If it is repaired too, that has been reported.
        for node, name in once_each(listed, (node for node, way in ways if way.life == Fixed(0) and not way.repair)):
            message = f"{name} has a life of 0, so once renewed it would fail for ever without time passing"
            yield Fault(f"{message}; for a failure at the start, use 'probability: 1'", node)
        for node, name in once_each(listed, (node for node, way in ways if isinstance(way.life, Demand))):
            message = f"the 'probability' of {name} is drawn only at time 0, and not again after a renewal"
            yield Fault(message, node, is_warning=True)
        revealed = (
            node
            for node, _ in ways
            if self.every and not draft.is_tested(node)
            if all(way.repair and is_exponential(way.life) for way in draft.ways(node))
        )
        for node, name in once_each(listed, revealed):
            message = f"{name} has a 'repair', which starts as soon as it fails, so no failure waits for this 'renewal'"
            yield Fault(
                f"{message}; for failures that stay hidden until a test, use 'proof_test'", node, is_warning=True
            )

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction:
        return _Replacement(calendar, rows[0], self)

    def timers(self) -> Iterable[Timer]:
        return [Timer(Fixed(self.every) if self.every else NEVER, self.members, drifts=bool(self.when_failed))]

    def strikes(self) -> Iterable[Strike]:
        return ()

    def time_scale(self) -> TimeScale:
        periods = _DRIFTING_PERIODS if self.when_failed else 2
        return TimeScale(period=self.every, forgotten=periods * (self.every or math.inf))

    def role(self, component: int) -> Hashable:
        return None


class _Replacement(Reaction):
    def __init__(self, calendar: "Calendar", row: int, group: Renewal) -> None:
        self._row, self._limit, self._event = row, group.when_failed, calendar.rung(row)
        self._members, self._renewed = np.array(group.members)[:, None], calendar.renewed_with(group.members)
        self.triggers = calendar.failures(group.members if group.when_failed else ())
        self.triggers[self._event] = True

    def react(self, h: "Histories", which: Ints) -> None:
        due = h.event[which] == self._event
        renewed, failed = which[due], which[~due]
        for row in self._renewed:
            h.make_new(row, renewed)
        if self._limit:
            down = h.down[self._members, failed]
            if IN_MAINTENANCE in h.state:
                down &= ~h.state[IN_MAINTENANCE][self._members, failed]
            h.force(self._row, failed[down.sum(axis=0) >= self._limit], self._event)
