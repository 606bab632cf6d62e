"""The states of a tree with exponential, Erlang and on-demand events, and the moves between them, many at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.model.distributions import Demand, Distribution, Gamma, is_exponential
from reliamc.solvers.exact.dynamic.timed_tree import TimedTree
from reliamc.structure.dynamic.rules import TreeRules, TreeState

MAX_PHASES = 250
"""Of an Erlang life. They are counted in a byte."""
_MAX_CELLS = 1 << 26  # of the states that the tosses of one instant lead to
_NO_EVENT = -1


def phases_of(life: Distribution) -> tuple[int, float] | None:
    """Return the number of exponential phases of a life and their rate, if it has no other memory."""
    if isinstance(life, Demand):
        return 1, 0.0
    if isinstance(life, Gamma) and life.shape == int(life.shape) <= MAX_PHASES:
        return int(life.shape), 1 / life.scale
    return (1, 1 / life.scale) if is_exponential(life) else None


class Waiting(NamedTuple):
    """Something that may wait its turn within an instant: the failure of an event, or a toss that lets others wait."""

    event: int
    chance: float
    cause: int | None = None
    lets_wait: tuple[int, ...] = ()


class StateRows(NamedTuple):
    """Views (row, state) of one array of bytes."""

    down: Flags
    place: Array
    phase: Array
    woken: Flags
    active: Flags
    waiting: Flags


class StateSpace:
    """A state is a column of bytes, which `rows` names."""

    def __init__(self, part: TimedTree) -> None:
        self.part, self.tree = part, (tree := part.tree)
        self.rules = TreeRules(tree, part.spare_modules, recovers=False)
        phases = [phases_of(life) or (0, 0.0) for life in part.lives]
        self._phases, self.rates = np.array([count for count, _ in phases]), np.array([rate for _, rate in phases])
        self._roots = [root for each in part.spare_modules for root in each.roots]
        self.sleepers = sorted({member for each in part.spare_modules for member in each.members})
        self.queue = self._queue()
        self._events = np.array([each.event for each in self.queue], dtype=np.intp)
        self._chances = np.array([each.chance for each in self.queue])
        sizes = [len(part.nodes), len(tree.dynamic_gates), tree.size, *map(len, (self._roots, self.sleepers))]
        self._ends = np.cumsum([0, *sizes, len(self.queue)]).tolist()

    def rows(self, states: Array) -> StateRows:
        down, place, phase, *flags = (states[a:b] for a, b in zip(self._ends, self._ends[1:], strict=False))
        return StateRows(down.view(bool), place, phase, *(each.view(bool) for each in flags))

    def tree_state(self, rows: StateRows) -> TreeState:
        return TreeState(list(rows.down), dict(zip(self.tree.dynamic_gates, rows.place, strict=True)))

    def start(self) -> tuple[Array, Ints, Floats]:
        """Return the states once time 0 is over, as `moves` does, with their chances."""
        states = np.zeros((self._ends[-1], 1), dtype=np.uint8)
        self._step(states, np.array([_NO_EVENT]))
        self.rows(states).waiting[list(self._at_start)] = True
        return self._settled(states, np.zeros(1, dtype=np.intp), np.ones(1))

    def moves(self, states: Array, matters: Flags) -> tuple[Array, Ints, Floats]:
        """Return where the events that matter (event, state) lead from some states, from which, and at what rates."""
        rows, rates = self.rows(states), matters * self.rates[:, None]
        for member, is_active in zip(self.sleepers, rows.active, strict=True):
            if member < self.tree.size:
                rates[member, ~is_active] *= self.tree.dormancies[member]
        for event in self.rules.restricted:
            rates[event, self.rules.is_held(self.tree_state(rows), event)] = 0
        events, sources = np.nonzero(rates)
        phase = self.rows(after := states.take(sources, axis=1)).phase
        phase[events, np.arange(len(events))] = reached = rows.phase[events, sources] + 1
        self._step(after, np.where(reached == self._phases[events], events, _NO_EVENT))
        return self._settled(after, sources, rates[events, sources])

    def _queue(self) -> list[Waiting]:
        """Return all that may wait, in its order: tosses, failures at time 0, and dependents."""
        tossed = [rule for rule in self.tree.triggers if rule.shares_a_coin]
        lives = enumerate(self.part.lives)
        queue = [Waiting(e, life.probability) for e, life in lives if isinstance(life, Demand) and life.probability]
        self._at_start = range(len(tossed), len(tossed) + len(queue))
        tosses = []
        for rule in self.tree.triggers:
            if rule in tossed:
                first = len(tossed) + len(queue)
                lets_wait = tuple(range(first, first + len(rule.targets)))
                tosses.append(Waiting(_NO_EVENT, rule.probability, rule.cause, lets_wait))
                queue += (Waiting(target, 1.0) for target in rule.targets)
            else:
                queue += (Waiting(target, rule.probability, rule.cause) for target in rule.targets)
        return tosses + queue

    def _step(self, states: Array, events: Ints) -> None:
        """Fail one event in each state, in place."""
        before = self.tree_state(rows := self.rows(states))
        failed = {event: before.down[event] | (events == event) for event in range(self.tree.size)}
        after = self.rules.stepped(before, failed)
        for waiting, each in zip(rows.waiting, self.queue, strict=True):
            if each.cause is not None:
                waiting |= after.down[each.cause] > before.down[each.cause]
        woken, active = self.rules.activated(after, dict(zip(self._roots, rows.woken, strict=True)))
        fresh = [*after.down, *after.place.values(), *rows.phase, *map(woken.get, self._roots)]
        for row, values in enumerate([*fresh, *map(active.get, self.sleepers)]):
            states[row] = values

    def _settled(self, states: Array, sources: Ints, weights: Floats) -> tuple[Array, Ints, Floats]:
        if not self.queue:
            return states, sources, weights
        ends, cells = [], 0
        for end in self._ends_of_instant(states, sources, weights):
            ends.append(end)
            cells += end[0].size
            _require_room(cells)
        found, origins, shares = zip(*ends, strict=True)
        return np.hstack(found), np.concatenate(origins), np.concatenate(shares)

    def _ends_of_instant(self, states: Array, sources: Ints, weights: Floats) -> Iterator[tuple[Array, Ints, Floats]]:
        """Let what waits happen, one step at a time, and yield the states in which nothing more can."""
        while True:
            check_time()
            _require_room(states.size)
            is_busy = (ready := self._ready(states)).any(axis=0)
            yield states.compress(~is_busy, axis=1), sources[~is_busy], weights[~is_busy]
            if not len(busy := np.flatnonzero(is_busy)):
                return
            turns = ready.take(busy, axis=1).argmax(axis=0)
            self.rows(states).waiting[turns, busy] = False
            missed = np.flatnonzero((chances := self._chances[turns]) < 1)
            both = np.append(busy, busy[missed])
            states, sources = states.take(both, axis=1), sources[both]
            weights = weights[both] * np.append(chances, 1 - chances[missed])
            for turn, each in enumerate(self.queue):
                if each.lets_wait:
                    self.rows(states).waiting[np.ix_(np.array(each.lets_wait), np.flatnonzero(turns == turn))] = True
            self._step(states, np.append(self._events[turns], np.full(len(missed), _NO_EVENT)))

    def _ready(self, states: Array) -> Flags:
        """Drop the waiting failures of events that are down, and return those (turn, state) that may happen now."""
        rows, is_failure = self.rows(states), self._events != _NO_EVENT
        rows.waiting[is_failure] &= ~rows.down[self._events[is_failure]]
        held = np.zeros_like(rows.waiting)
        for event in self.rules.restricted:
            if rows.waiting[own := self._events == event].any():
                held[own] = self.rules.is_held(self.tree_state(rows), event)
        return rows.waiting & ~held


def _require_room(cells: int) -> None:
    if cells > _MAX_CELLS:
        raise TooLargeError("a dynamic subtree has too many outcomes in one instant for a Markov chain")
