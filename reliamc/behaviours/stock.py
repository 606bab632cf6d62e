"""`stock`: spare parts, reordered one for one (the (S - 1, S) policy; Sherbrooke 1968)."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours.base import Behaviour, Strike, Timer, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed, once_each
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Phase, Reaction, Tallied, count
from reliamc.model.distributions import NEVER, Distribution, is_exponential

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories

MAX_SPARES = 1000
"""Each may be on order, and every order has a row in every history."""
# A member awaits a spare and the row of an order awaits its delivery, each since the step that is its turn.
AWAITING, TURN, HELD_REPAIR = "awaiting", "turn", "held repair"


@dependency
@dataclass(frozen=True)
class Stock(Behaviour):
    """Each failure takes a spare and orders one. A repair waits for its spare: first come, first served."""

    keyword = "stock"
    example = {"members": ["A", "B", "C"], "spares": 1, "lead_time": {"exponential": {"mean": 3}}}
    phase = Phase.SPARES
    may_vary = ("lead_time",)
    ambiguous = "where its spare comes from"
    tallies = (Tallied.SPARES_USED, Tallied.SPARE_WAIT)
    not_in_steps = "in steps there are no repairs to wait for"

    members: Annotated[Nodes, Key(Holds.COMPONENTS, "The components that draw on this stock.")]
    spares: Annotated[int, Key(Holds.WHOLE, "How many are on the shelf at time 0.")]
    lead_time: Annotated[Distribution, Key(Holds.DURATION, "The time from an order to its delivery.")]

    @property
    def memory(self) -> str | None:
        return None if is_exponential(self.lead_time) else "has a lead time that is not exponential"

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        if self.spares > MAX_SPARES:
            message = f"'spares' must be at most {MAX_SPARES:,}, but is {self.spares:,.10g}"
            yield Fault(f"{message}; a stock that never runs out can be left out", key="spares")
        for node, name in once_each(listed, (n for n in listed if draft.has_lifetimes and not draft.is_repaired(n))):
            message = f"{name} has no 'repair', so it would never use a spare"
            yield Fault(f"{message}; for a swap that takes no time, give it 'repair: {{fixed: 0}}'", node)

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction:
        return _Store(calendar, rows, self)

    def timers(self) -> Iterable[Timer]:
        """Return one for each order that can be outstanding: for every spare, and for every member that waits."""
        return [Timer(NEVER, (), supplies=member) for member in self.members] + [Timer(NEVER, ())] * self.spares

    def strikes(self) -> Iterable[Strike]:
        return ()

    def time_scale(self) -> TimeScale:
        return TimeScale(lead=self.lead_time)

    def role(self, component: int) -> Hashable:
        return self.members.index(component) - component


class _Store(Reaction):
    """The orders outstanding say it all: as many members wait as there are orders beyond the number of spares."""

    state = {AWAITING: False, TURN: 0, HELD_REPAIR: 0.0}
    times_waits = True

    def __init__(self, calendar: "Calendar", rows: list[int], stock: Stock) -> None:
        self._stock, self._members, self._orders = stock, np.array(stock.members), np.array(rows)
        deliveries = np.zeros(calendar.events, dtype=bool)
        deliveries[calendar.repaired(0) + self._orders] = True
        self._steps = [
            (calendar.repairs_due(stock.members), self._take),
            (deliveries, self._deliver),
            (calendar.among(calendar.is_supply, stock.members), self._release),
            (calendar.renewals(stock.members), self._cancel),
        ]
        self.triggers = np.logical_or.reduce([events for events, _ in self._steps])

    def react(self, h: "Histories", which: Ints) -> None:
        events = h.event.take(which)
        for triggers, step in self._steps:
            if len(chosen := np.flatnonzero(triggers.take(events))):
                step(h, which.take(chosen), h.calendar.row.take(events.take(chosen)))

    def normalise(self, h: "Histories") -> None:
        awaiting, turn, everyone = h.state[AWAITING], h.state[TURN], np.arange(len(h))
        turns = np.where(waiting := awaiting[self._members], turn[self._members], h.steps + 1)
        turn[self._members] = waiting * (1 + turns.argsort(axis=0).argsort(axis=0))
        # Orders without a memory differ in nothing, so only their number is kept.
        outstanding, turn[self._orders] = count(awaiting[self._orders]), 0
        for place, row in enumerate(self._orders.tolist()):
            awaiting[row] = place < outstanding
            waits = np.where(awaiting[row], h.draw(self._stock.lead_time, everyone), np.inf)
            h.schedule(row, everyone, waits, h.calendar.repaired(row))

    def _take(self, h: "Histories", which: Ints, rows: Ints) -> None:
        """Place an order for each failure, and hold back its repair if the shelf is empty."""
        h.record(Tallied.SPARES_USED, rows, which)
        ordered = h.state[AWAITING][h.block(self._orders, which)]
        orders = self._orders.take(ordered.argmin(axis=0))
        h.schedule_delay(orders, which, self._stock.lead_time, h.calendar.repaired(0) + orders)
        self._enter(h, orders, which)
        short = np.flatnonzero(ordered.sum(axis=0) >= self._stock.spares)
        rows, which = rows.take(short), which.take(short)
        self._enter(h, rows, which)
        h.state[HELD_REPAIR][rows, which] = h.time_left(rows, which)
        h.schedule(rows, which, np.inf, 0)
        h.begin_wait(Tallied.SPARE_WAIT, rows, which)

    def _deliver(self, h: "Histories", which: Ints, orders: Ints) -> None:
        """Hand each delivery to the member that has waited longest, if any waits."""
        h.state[AWAITING][orders, which] = False
        which = which.compress(h.state[AWAITING][h.block(self._members, which)].any(axis=0))
        block = h.block(self._members, which)
        places = np.where(h.state[AWAITING][block], h.state[TURN][block], h.steps + 1).argmin(axis=0)
        h.state[AWAITING][self._members.take(places), which] = False
        h.force(self._members.take(places), which, self._orders.take(places))

    def _release(self, h: "Histories", which: Ints, rows: Ints) -> None:
        """Schedule the repair that was held back. A crew may hold it back again."""
        h.end_wait(Tallied.SPARE_WAIT, rows, which)
        h.schedule(rows, which, h.state[HELD_REPAIR][rows, which], h.calendar.repaired(0) + rows)
        h.state[HELD_REPAIR][rows, which] = 0

    def _cancel(self, h: "Histories", which: Ints, _: Ints) -> None:
        """Cancel the latest order for each waiting member that a renewal has made new."""
        awaiting = h.state[AWAITING]
        needed = self._stock.spares + awaiting[h.block(self._members, which)].sum(axis=0)
        surplus = awaiting[h.block(self._orders, which)].sum(axis=0) - needed
        for done in range(surplus.max()):
            block = h.block(self._orders, left := which.compress(surplus > done))
            latest = self._orders.take(np.where(awaiting[block], h.state[TURN][block], -1).argmax(axis=0))
            awaiting[latest, left] = False
            h.schedule(latest, left, np.inf, 0)

    @staticmethod
    def _enter(h: "Histories", rows: Ints, which: Ints) -> None:
        h.state[AWAITING][rows, which], h.state[TURN][rows, which] = True, h.steps
