"""The shared events of a group in which every subset has one, taken together by the members that they strike.

There are hundreds of them, but all that matters is their union. A set of members is a number with a bit for each.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours import CommonCause
from reliamc.behaviours.keys import Nodes
from reliamc.model.distributions import Demand

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories


class Unions(NamedTuple):
    """Each set of members that some independent events can strike between them. The first is the empty set."""

    members: list[int]
    struck: Flags
    """(member, set)"""
    chances: Floats


def shared_unions(group: CommonCause, chance: float) -> Unions:
    """Return what the shared events of a group strike on one demand, given the whole chance of a member."""
    return _unions(group.members, ((subset, chance * share) for subset, share in group.subsets.items()))


def _unions(members: Sequence[int], events: Iterable[tuple[Nodes, float]]) -> Unions:
    """Return every set of these members with its chance, given whom each event strikes and the event's chance."""
    sets = np.arange(1 << len(members))
    chances = (sets == 0).astype(float)
    for subset, chance in events:
        chances = chances * (1 - chance) + np.bincount(sets | _bits(subset, members), chances * chance, len(sets))
    return Unions(list(members), sets >> np.arange(len(members))[:, None] & 1 > 0, chances)


class StartingDemand(NamedTuple):
    """A row that may fail at time 0, with its chances of failing and of holding for each set of the `earlier` rows."""

    row: int
    earlier: Sequence[int]
    odds: Floats
    """(fails or holds, set)"""

    def odds_in(self, h: "Histories") -> Floats:
        """Return those chances in each history, once the earlier rows have been struck or spared."""
        everyone = np.arange(len(h))
        struck = ((h.time_left(row, everyone) == 0).astype(int) << bit for bit, row in enumerate(self.earlier))
        return self.odds.take(sum(struck, np.zeros_like(everyone)), axis=1)


def starting_demands(calendar: "Calendar") -> list[StartingDemand]:
    """Return the demands of time 0 in order. A group takes one for each member, in place of one for each subset."""
    chances = {row: life.probability for row, life in enumerate(calendar.lives) if isinstance(life, Demand)}
    demands = {row: StartingDemand(row, (), np.array([[chance], [1 - chance]])) for row, chance in chances.items()}
    for members, rows in _groups(calendar):
        if all(row in chances for row in (*members, *rows)):
            events: list[tuple[Nodes, float]] = [((member,), chances[member]) for member in members]
            events += [(calendar.shocks[row].members, chances[row]) for row in rows]
            demands |= {each.row: each for each in _one_by_one(_unions(members, events))}
            for row in rows:
                del demands[row]
    return list(demands.values())


def _one_by_one(joint: Unions) -> Iterator[StartingDemand]:
    for place, member in enumerate(joint.members):
        both = joint.chances.reshape(-1, 2, 1 << place).sum(axis=0)[::-1]
        total = both.sum(axis=0)
        yield StartingDemand(member, joint.members[:place], both / np.where(total > 0, total, 1))


class LikeShocks:
    """Finds the shared events that do the same in a state, as they differ only in members that are down already."""

    def __init__(self, calendar: "Calendar") -> None:
        self._groups = [
            (
                np.array([calendar.system.owner(member) for member in members]),
                np.array(rows),
                np.array([_bits(calendar.shocks[row].members, members) for row in rows]),
            )
            for members, rows in _groups(calendar)
        ]

    def merge(self, rates: Floats, down: Flags) -> None:
        """Move the rates (row, state) of like events onto the first of them."""
        for owners, rows, subsets in self._groups:
            up = (1 << np.arange(len(owners))) @ ~down[owners]
            events, states = np.nonzero(rates[rows])
            effects: Ints = states << len(owners) | subsets[events] & up[states]
            _, first, like = np.unique(effects, return_index=True, return_inverse=True)
            totals = np.bincount(like, rates[rows[events], states])
            rates[rows] = 0
            rates[rows[events[first]], states[first]] = totals


def _groups(calendar: "Calendar") -> Iterator[tuple[list[int], list[int]]]:
    """Yield the members, in order, and the rows of each behaviour that has several shocks."""
    for rows in calendar.shocks_by_behaviour:
        if len(rows) > 1:
            yield sorted({member for row in rows for member in calendar.shocks[row].members}), rows


def _bits(subset: Nodes, members: Sequence[int]) -> int:
    return sum(1 << members.index(member) for member in subset)
