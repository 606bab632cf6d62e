"""The race among variable orders, as a poor one can cost a thousand times more than a good one.

Every choice rests on counts of nodes, never on time, so a structure always gets the same diagram.
"""

from collections.abc import Iterable, Sequence
from functools import cache

from reliamc.structure.assembly import Assembly, BuildProgress
from reliamc.structure.diagram import DecisionDiagram, freeze
from reliamc.structure.graph import Builder, Gate, Structure, Vote
from reliamc.structure.ordering import BASIC_ORDERINGS, ORDERINGS, Ordering

BRIEF_ROOM = 1 << 19
"""The most nodes that a brief race makes in one order."""

_BRIEF_ROOMS = (1 << 14, 1 << 17, BRIEF_ROOM)
_HEATS = ((1 << 14, len(ORDERINGS)), (1 << 17, 3))  # the room for nodes, and how many of the leaders take part
_FINAL_ROOM = 1 << 22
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
        self._leaders = list(BASIC_ORDERINGS)
        heats = self._useful((room, len(BASIC_ORDERINGS)) for room in _BRIEF_ROOMS)
        if self._max_nodes <= BRIEF_ROOM:
            heats.append((self._max_nodes, 1 if heats else len(BASIC_ORDERINGS)))
        return self._run(heats)

    def thorough(self) -> DecisionDiagram | None:
        """Return the diagram if the most promising of all orders makes it."""
        self._leaders = list(BASIC_ORDERINGS if self._networks else ORDERINGS)
        if not (heats := self._useful(_HEATS)):
            return self._run([*self._useful([(_FINAL_ROOM, len(ORDERINGS))]), (self._max_nodes, len(BASIC_ORDERINGS))])
        if diagram := self._run(heats):
            return diagram
        if self._networks:
            return self._run([*self._useful([(BRIEF_ROOM, len(BASIC_ORDERINGS))]), (self._max_nodes, 1)])
        self._leaders = list(dict.fromkeys([self._rehearse(), self._leaders[0]]))
        final = self._useful([(_FINAL_ROOM, 2)]) if len(self._leaders) > 1 else []
        return self._run([*final, (self._max_nodes, 1)])

    def _useful(self, heats: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(room, runners) for room, runners in heats if 2 * self._least < room < self._max_nodes]

    def _run(self, heats: Iterable[tuple[int, int]]) -> DecisionDiagram | None:
        """Return the first diagram that is finished. After each heat, those that came furthest lead."""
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
                room = min([_REHEARSAL_ROOM, *(max(_LAG * each, _LEAST_ROOM) for each in work.values())])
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
            kept[node] = (
                builder.at_least(min(gate.k, len(inputs)), inputs)
                if isinstance(gate, Vote)
                else builder.copy(gate, inputs)
            )
    return builder.build(kept.get(structure.top, builder.never))
