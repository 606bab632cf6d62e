"""`restoration`: a repair that takes away only a share of the age (the second model of Kijima 1989)."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours.base import PerMember, Pooled, Strike, TimeScale
from reliamc.behaviours.checking import Draft, Fault, Listed
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Phase, Reaction, layers
from reliamc.model.distributions import has_age

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories


@dataclass(frozen=True)
class Restoration(PerMember, Pooled):
    """A file gives it in a component. A system holds it among its dependencies, so that no shortcut overlooks it."""

    keyword = "restoration"
    phase = Phase.AGES

    members: Annotated[Nodes, Key(Holds.COMPONENTS, "The components whose repairs are imperfect.")]
    share: Annotated[float, Key(Holds.PROBABILITY, "The share of its age that a repair takes away.")]

    @property
    def keeps_ages(self) -> Nodes:
        return self.members

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        lives = [way.life for way in draft.ways(self.members[0]) if has_age(way.life)]
        if not draft.is_repaired(self.members[0]):
            yield Fault("'restoration' is what a repair does, but this component has no 'repair'")
        elif not lives:
            yield Fault(
                "this 'restoration' does not change a life that has no age, such as an exponential", is_warning=True
            )
        elif not self.share and any(life.isf(np.zeros(1))[0] < math.inf for life in lives):
            message = "this life has an upper limit, at which a repair that takes away no age would fail again for ever"
            yield Fault(f"{message}; give a 'restoration' above 0")

    @classmethod
    def pooled(cls, calendar: "Calendar", entries: Sequence[tuple[Self, list[int]]]) -> Reaction | None:
        shares = {member: each.share for each, _ in entries for member in each.members}
        ways = {node: [row for row in calendar.with_modes([node]) if has_age(calendar.lives[row])] for node in shares}
        ageing = {node: rows for node, rows in ways.items() if rows}
        return _ImperfectRepair(calendar, shares, ageing) if ageing else None

    def strikes(self) -> Iterable[Strike]:
        return ()

    def time_scale(self) -> TimeScale:
        return TimeScale()

    def role(self, component: int) -> Hashable:
        return None


class _ImperfectRepair(Reaction):
    def __init__(self, calendar: "Calendar", shares: dict[int, float], ageing: dict[int, list[int]]) -> None:
        self._ways, self._kept = layers(ageing, calendar.rows), np.zeros(calendar.rows)
        self._kept[list(shares)] = [1 - share for share in shares.values()]
        self.triggers = calendar.failures(ageing)
        self.triggers[[calendar.repaired(node) for node in ageing]] = True

    def react(self, h: "Histories", which: Ints) -> None:
        rows, failing = h.calendar.row.take(h.event.take(which)), h.failing(which)
        h.grow_older(rows.compress(failing), which.compress(failing))
        rows, which = rows.compress(~failing), which.compress(~failing)
        ages = h.rejuvenate(rows, which, self._kept.take(rows))
        for layer in self._ways:
            chosen = np.flatnonzero(layer.take(rows) >= 0)
            h.resume_life(layer.take(rows.take(chosen)), which.take(chosen), ages.take(chosen))
