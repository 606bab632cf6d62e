"""The race among variable orders, as a poor one can cost a thousand times more than a good one.

Every choice rests on counts of nodes, never on time, so a structure always gets the same diagram.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from reliamc.structure.assembly import Assembly, BuildProgress
from reliamc.structure.diagram import DecisionDiagram, freeze
from reliamc.structure.graph import Builder, Gate, Structure, Vote
from reliamc.structure.ordering import BASIC_ORDERINGS, ORDERINGS, Ordering

BRIEF_ROOM = 1 << 19
"""The most nodes that a brief race makes in one order."""


class _Heat(NamedTuple):
    """The room for nodes in one round of a race, and how many of the leading orders take part."""

    room: int
    runners: int


_BASIC_HEATS = (_Heat(1 << 14, 3), _Heat(1 << 17, 3), _Heat(BRIEF_ROOM, 3), _Heat(1 << 22, 1))
_HEATS = (_Heat(1 << 14, len(ORDERINGS)), _Heat(1 << 17, 3))
_FINAL = _Heat(1 << 22, 2)
_REHEARSAL_ROOM = 1 << 17
_REHEARSAL_SHARES = (0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9)  # of the components
_TELLING_WORK = 1 << 15  # a rehearsal whose winner needs so much is the last
_LAG = 2  # times the work of the best so far, at which an order is out of the rehearsals
_LEAST_ROOM = 1 << 14  # within which no order is out, as small counts tell little
_COPYING_WORK = 2  # nodes that could be made in the time that it takes to copy one out
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples spread evenly between whole numbers


class Race:
    """Attempts at the diagram of one structure, none of which makes more than `max_nodes` nodes."""

    def __init__(self, structure: Structure, networks: dict[Gate, DecisionDiagram], max_nodes: int) -> None:
        self._structure, self._networks, self._max_nodes = structure, networks, max_nodes
        self._least = len(structure.support) + sum(map(len, networks.values()))
        self._order = cache(lambda ordering: tuple(ordering(structure)))
        self._leaders: list[Ordering] = []

    def brief(self) -> DecisionDiagram | None:
        """Return the diagram if one of the basic orders makes it within `BRIEF_ROOM`."""
        heats = self._to_the_end(_BASIC_HEATS, len(BASIC_ORDERINGS))
        return self._run(BASIC_ORDERINGS, [heat for heat in heats if heat.room <= BRIEF_ROOM])

    def thorough(self) -> DecisionDiagram | None:
        """Return the diagram if the most promising of all orders makes it."""
        if self._networks or not (heats := self._useful(_HEATS)):
            return self._run(BASIC_ORDERINGS, self._to_the_end(_BASIC_HEATS, len(BASIC_ORDERINGS)))
        if (diagram := self._run(ORDERINGS, [heats[0]._replace(runners=len(ORDERINGS)), *heats[1:]])) is not None:
            return diagram
        finalists = list(dict.fromkeys([self._rehearse(), self._leaders[0]]))
        return self._run(finalists, self._to_the_end([_FINAL] if len(finalists) > 1 else [], len(finalists)))

    def _useful(self, heats: Iterable[_Heat]) -> list[_Heat]:
        return [heat for heat in heats if 2 * self._least < heat.room < self._max_nodes]

    def _to_the_end(self, heats: Iterable[_Heat], runners: int) -> list[_Heat]:
        """Return the heats and then one with all the room: for their winner, or for everyone if there are none."""
        useful = self._useful(heats)
        return [*useful, _Heat(self._max_nodes, 1 if useful else runners)]

    def _run(self, orderings: Iterable[Ordering], heats: Iterable[_Heat]) -> DecisionDiagram | None:
        """Return the first diagram that is finished. After each heat, those that came furthest lead."""
        self._leaders = list(orderings)
        for room, runners in heats:
            progress: dict[Ordering, BuildProgress] = {}
            for ordering in self._leaders[:runners]:
                assembly = Assembly(self._order(ordering), room)
                if (function := assembly.run(self._structure, self._networks)) is not None:
                    return freeze(function, self._order(ordering))
                progress[ordering] = assembly.progress
                del assembly
            self._leaders[:runners] = sorted(progress, key=progress.__getitem__, reverse=True)
        return None

    def _rehearse(self) -> Ordering:
        """Return the order that does best on ever larger shares of the components.

        The gates near the top often cost the most, and a heat stops before them. A rehearsal gets there.
        """
        ranking = self._leaders
        for share in _REHEARSAL_SHARES:
            thinned, work = _thinned(self._structure, share), dict[Ordering, int]()
            for ordering in ranking:
                room = min(self._max_nodes, _REHEARSAL_ROOM, *(max(_LAG * w, _LEAST_ROOM) for w in work.values()))
                if (found := _work(thinned, self._order(ordering), room)) is not None:
                    work[ordering] = found
            ranking = sorted(work, key=work.__getitem__) or ranking[:1]
            if len(ranking) == 1 or work[ranking[0]] >= _TELLING_WORK:
                break
        return ranking[0]


def _work(structure: Structure, order: Sequence[int], room: int) -> int | None:
    """Return the work of making and copying a diagram in this order, in nodes made, if there is room for it."""
    support = set(structure.support)
    assembly = Assembly([component for component in order if component in support], room)
    if (function := assembly.run(structure, {})) is None:
        return None
    return room - assembly.progress.room_left + _COPYING_WORK * function.node_count()


def _thinned(structure: Structure, share: float) -> Structure:
    """Return a likeness of the structure, whose gates have lost all but this share of the components."""
    builder = Builder(structure.size)
    kept = {component: component for component in structure.support if component * _GOLDEN % 1 < share}
    for node, gate in enumerate(structure.gates, structure.size):
        if inputs := [kept[child] for child in gate.inputs if child in kept]:
            smaller = Vote(min(gate.k, len(inputs)), ()) if isinstance(gate, Vote) else gate
            kept[node] = builder.copy(smaller, inputs)
    return builder.build(kept.get(structure.top, builder.never))
