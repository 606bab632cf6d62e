"""A module of a dynamic fault tree: the dynamic gates, restrictions and dependencies that share basic events."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours.base import Group, Strike, TimeScale
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Phase, Reaction
from reliamc.structure.dynamic.activation import SpareModule
from reliamc.structure.dynamic.rules import TreeRules, TreeState
from reliamc.structure.dynamic.tree import DynamicTree, PriorityAnd, PriorityOr, Spare

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories

PLACE, WOKEN, PENDING, SPEED = "place of a gate", "activated roots", "pending failures", "speed in a dynamic tree"
KEYWORDS = {PriorityAnd: "pand", PriorityOr: "por", Spare: "spare"}
MAX_FLAGS = 60
"""The most inputs of one spare gate, and the most dependencies of one basic event: each has a bit of a word."""
_OWN, _INDUCED = 1, 2  # the bits of the failures that a restriction has held back


@dataclass(frozen=True)
class DynamicModule(Group):
    """Each dynamic gate stands in the system as a component without a life, which is down while the gate is.

    So the structure above the modules is static, and each module lies within one island.
    """

    keyword = "dynamic gates"
    phase = Phase.GATES
    may_vary = ("tree",)

    events: Annotated[Nodes, Key(Holds.COMPONENTS_OR_MODES, "The component or mode of each basic event of the tree.")]
    outputs: Annotated[Nodes, Key(Holds.COMPONENTS, "The component of each dynamic gate of the tree.")]
    members: Annotated[Nodes, Key(Holds.COMPONENTS, "The whole components of both.")]
    tree: DynamicTree
    spare_modules: tuple[SpareModule, ...] = ()

    @property
    def wording(self) -> str:
        gates = (f"'{KEYWORDS[type(gate)]}' gates" for gate in self.tree.dynamic_gates.values())
        rules = ("'sequence'" if rule.is_sequence else "'mutex'" for rule in self.tree.restrictions)
        return (
            *gates,
            *rules,
            "a dependency that has a gate as its cause, or one probability shared by several targets",
        )[0]

    def events_under(self) -> dict[int, Nodes]:
        """Return for the component of each dynamic gate the components and modes below it."""
        below = (sorted(self.tree.under([gate])) for gate in self.tree.dynamic_gates)
        events = (tuple(self.events[node] for node in nodes if node < self.tree.size) for nodes in below)
        return dict(zip(self.outputs, events, strict=True))

    @property
    def nodes(self) -> dict[int, int]:
        """Return the node in the tree of each basic event, and then of each dynamic gate, by its row in the system."""
        return dict(zip((*self.events, *self.outputs), (*range(self.tree.size), *self.tree.dynamic_gates), strict=True))

    def rules(self, recovers: bool) -> TreeRules:
        return TreeRules(self.tree, self.spare_modules, recovers)

    @property
    def wears_out(self) -> bool:
        return False

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction:
        return _Step(calendar, self)

    def speeds(self, h: "Histories", columns: Ints | slice) -> Floats:
        speeds: Floats = h.state[SPEED][h.block(np.array(self.members), columns)]
        return speeds

    def not_fail_safe(self, h: "Histories") -> Flags:
        """Tell of each dynamic gate (gate, history) whether it is down or may yet fail, if nothing is repaired."""
        rules, gates = self.rules(recovers=False), dict(zip(self.tree.dynamic_gates, self.outputs, strict=True))
        down, place = ({node: rows[row] for node, row in gates.items()} for rows in (h.down, h.state[PLACE]))
        able = rules.not_fail_safe(rules.state(list(h.down[list(self.events)]), down, place))
        return np.array([able[node] for node in gates], dtype=bool).reshape(len(gates), len(h))

    def strikes(self) -> Iterable[Strike]:
        tree = self.tree
        for rule in tree.triggers:
            causes = tuple(self.events[node] for node in tree.under([rule.cause]) if node < tree.size)
            yield Strike(causes, tuple(self.events[node] for node in rule.targets), rule.probability)
        yield Strike(self.events, self.outputs, 1.0)

    def time_scale(self) -> TimeScale:
        turns = [len(gate.inputs) for gate in self.tree.spare_gates.values()]
        return TimeScale(slowdown=max([1, *turns, *(len(rule.inputs) for rule in self.tree.restrictions)]))

    def failure_times(self, lives: Floats, rng: np.random.Generator) -> Floats:
        raise TypeError("the failure times of a dynamic module have no direct form")


class _Step(Reaction):
    """The row of a gate holds its place and, as bits, which of its inputs are activated.

    The row of a basic event holds as bits the failures that wait their turn: one for each dependency, and two
    for an own and an induced failure that a restriction has held back.
    """

    state = {PLACE: np.int8(0), WOKEN: 0, PENDING: 0, SPEED: 1.0}

    def __init__(self, calendar: "Calendar", module: DynamicModule) -> None:
        self._rules, self._tree = (rules := module.rules(calendar.system.recovers)), (tree := module.tree)
        self._rows = dict(enumerate(module.events)) | dict(zip(tree.dynamic_gates, module.outputs, strict=True))
        self._owners = [calendar.system.owner(row) for row in module.events]
        self._fails = [calendar.failures([row]) | calendar.among(calendar.is_planned, [row]) for row in module.events]
        self._roots = {root: rules.users[root][0] for each in module.spare_modules for root in each.roots}
        """The gate and the bit that tell whether each is activated."""
        alone = (each.members[0] for each in module.spare_modules if len(each.members) == 1)
        self._lone_events = {node for node in alone if node < tree.size}
        """Once one of these has failed, it has nothing left to keep active."""
        bits = [_INDUCED] * tree.size
        self._queue: list[tuple[int, int]] = []
        """Each basic event with a bit of its pending failures, in the order in which those happen."""
        self._bits: list[list[int]] = []
        for rule in tree.triggers:
            for target in rule.targets:
                bits[target] *= 2
            self._bits.append([bits[target] for target in rule.targets])
            self._queue += zip(rule.targets, self._bits[-1], strict=True)
        self._queue += [(event, _INDUCED) for event in rules.restricted]
        self._failing_rows = calendar.with_modes(dict.fromkeys(self._owners))
        # A restriction must see every event that may force a failure.
        self.triggers = calendar.changes(module.members) | bool(tree.restrictions)

    def start(self, h: "Histories", which: Ints) -> None:
        self._settle(h, which, self._read(h, which, [h.down[self._rows[e], which] for e in range(self._tree.size)]))

    def react(self, h: "Histories", which: Ints) -> None:
        events = h.event.take(which)
        down = {event: h.down[self._rows[event]].take(which) for event in range(self._tree.size)}
        before = self._read(h, which, [flags & ~self._fails[event].take(events) for event, flags in down.items()])
        after = self._rules.stepped(before, down)
        for node in self._tree.dynamic_gates:
            changed = np.flatnonzero(after.down[node] != before.down[node])
            h.set_down(self._rows[node], which.take(changed), after.down[node].take(changed))
            h.state[PLACE][self._rows[node], which] = after.place[node]
        for rule, bits in zip(self._tree.triggers, self._bits, strict=True):
            fired = which.compress(after.down[rule.cause] & ~before.down[rule.cause] & h.failing(which))
            if rule.has_one_coin and len(fired):
                fired = self._tossed(h, fired, rule.probability, rule.targets[0])
            for target, bit in zip(rule.targets, bits, strict=True) if len(fired) else ():
                struck = h.up_among(self._rows[target], fired)
                struck = struck if rule.has_one_coin else self._tossed(h, struck, rule.probability, target)
                h.state[PENDING][self._rows[target], struck] |= bit
                h.prompt(self._rows[target], struck)
        if len(overhauls := np.flatnonzero(h.calendar.is_overhaul.take(events))):
            h.state[PENDING][h.calendar.row.take(events.take(overhauls)), which.take(overhauls)] = 0
        self._settle(h, which, after)

    def _tossed(self, h: "Histories", which: Ints, chance: float, target: int) -> Ints:
        return which if chance == 1 else which.compress(h.coins(which, chance, self._rows[target]))

    def _read(self, h: "Histories", which: Ints, events: list[Flags]) -> TreeState:
        gates = {node: self._rows[node] for node in self._tree.dynamic_gates}
        down = {node: h.down[row].take(which) for node, row in gates.items()}
        return self._rules.state(events, down, {node: h.state[PLACE][row].take(which) for node, row in gates.items()})

    def _settle(self, h: "Histories", which: Ints, state: TreeState) -> None:
        """Set the speeds that follow from a state, and let the first pending failure that may happen do so."""
        speeds = {self._owners[event]: speed for event, speed in self._dormancies(h, which, state).items()}
        held = {event: self._rules.is_held(state, event) & ~state.down[event] for event in self._rules.restricted}
        for event, is_held in held.items():
            row, stopped = self._rows[event], which.compress(is_held)
            speeds[row] = np.where(is_held, 0.0, speeds.get(row, 1.0))
            for bit, failure in ((_OWN, row), (_INDUCED, h.calendar.induced(row))) if len(stopped) else ():
                due = stopped.compress(h.is_due(row, stopped, failure))
                h.schedule(row, due, np.inf, row)
                h.state[PENDING][row, due] |= bit
        for row, speed in speeds.items():
            h.state[SPEED][row, which] = speed
        self._release(h, which, held)

    def _release(self, h: "Histories", which: Ints, held: dict[int, Flags]) -> None:
        """Let the pending own failures happen that may. Where none is due, let the first dependent that may."""
        ready = {}
        for event in dict(self._queue):
            if (pending := h.state[PENDING][row := self._rows[event]].take(which)).any():
                h.state[PENDING][row, which] = pending = pending * ~h.down[self._owners[event]].take(which)
                ready[event] = pending * ~held.get(event, np.False_)
                h.force(row, which.compress(ready[event] & _OWN > 0), row)
        if not ready:
            return
        is_free = ~np.any([h.is_due(row, which, row) for row in self._failing_rows], axis=0)
        for event, bit in self._queue:
            if event in ready:
                is_next, row = is_free & (ready[event] & bit > 0), self._rows[event]
                h.force(row, which.compress(is_next), h.calendar.induced(row))
                is_free &= ~is_next

    def _dormancies(self, h: "Histories", which: Ints, state: TreeState) -> dict[int, Floats]:
        """Bring up to date which spares are activated, and return the speed of each basic event that may be dormant."""
        words = {gate: h.state[WOKEN][self._rows[gate]].take(which) for gate, _ in self._roots.values()}
        woken = {root: words[gate] >> bit & 1 > 0 for root, (gate, bit) in self._roots.items()}
        woken, active = self._rules.activated(state, woken)
        words = {gate: np.zeros_like(word) for gate, word in words.items()}
        for root, (gate, bit) in self._roots.items():
            if root not in self._lone_events:
                words[gate] |= woken[root].astype(np.int64) << bit
        for gate, word in words.items():
            h.state[WOKEN][self._rows[gate], which] = word
        events = (event for event in active if event < self._tree.size)
        return {event: np.where(active[event], 1.0, h.own(self._tree.dormancies[event], which)) for event in events}
