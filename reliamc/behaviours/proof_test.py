"""`proof_test`: failures that stay hidden until a periodic test finds them (IEC 61508-4, 3.8.5)."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours.base import Pooled, Strike, Timer, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed, once_each
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Phase, Reaction, layers
from reliamc.behaviours.schedule import NO_TIME, Scheduled, lives_of_zero
from reliamc.model.distributions import Demand, Fixed, is_exponential
from reliamc.model.kinds import System

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories

HIDDEN, FIRST_TEST = "hidden", "first test"
_TIE = 1e-11  # relative: a failure so soon after a date is on it, but for rounding


@dependency
@dataclass(frozen=True)
class ProofTest(Scheduled, Pooled):
    """Failures of the members are hidden. A repair starts when a test finds one."""

    keyword = "proof_test"
    example = {"members": ["A", "B"], "every": 2}
    phase = Phase.TESTS
    may_vary = ("coverage", "duration")
    not_in_steps = "in steps, use a 'renewal'"

    members: Annotated[Nodes, Key(Holds.COMPONENTS_OR_MODES, "The components or modes, each tested on its own.")]
    coverage: Annotated[float, Key(Holds.PROBABILITY, "The share of the failure rate that this test can reveal.")] = 1.0

    @property
    def is_perfect(self) -> bool:
        """Tell whether it finds all and takes no time. Solvers see no other kind: `imperfect_tests.py` sees to that."""
        return self.coverage == 1 and self.duration == NO_TIME

    @property
    def precedence(self) -> float:
        return min(self.members)

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        if not draft.has_lifetimes:
            return
        if self.duration.mean >= self.every:
            yield Fault("this 'duration' is at least 'every', so the members would hardly ever be up", key="duration")
        lives = [(node, way.life) for node in listed for way in draft.ways(node)]
        yield from lives_of_zero(draft, listed)
        for node, name in once_each(listed, (n for n, life in lives if self.coverage < 1 and not is_exponential(life))):
            message = f"a 'coverage' below 1 is a share of a constant failure rate, which {name} does not have"
            yield Fault(f"{message}; give it 'modes', and test only those that this test can reveal", node)
        for node, name in once_each(listed, (n for n, life in lives if self.coverage == 1 and type(life) is Demand)):
            message = f"the 'probability' of {name} is drawn only at time 0, and not again after a test"
            yield Fault(message, node, is_warning=True)
        yield from self._check_company(draft, listed)

    def _check_company(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        """Find what other dependencies of its members it cannot go with."""

        def having(keyword: str, key: str = "members") -> Iterator[tuple[int, str]]:
            others = {node: draft.named(keyword, draft.owner(node)) for node in listed}
            return once_each(listed, (node for node in listed if any(getattr(each, key) for each in others[node])))

        for node, name in having("maintenance"):
            message = f"the 'maintenance' of {name} skips it while a failure is hidden, and so finds none"
            yield Fault(f"{message}; for an overhaul that does, add a 'proof_test' or a 'renewal'", node, None, True)
        subject = "a test with a 'duration'" if self.coverage == 1 else "a 'coverage' below 1"
        for node, name in () if self.is_perfect else having("load_sharing"):
            yield Fault(f"{subject} does not go with the 'load_sharing' of {name}", node)
        if self.coverage == 1:
            return
        for node, name in having("renewal", "when_failed"):
            yield Fault(f"{subject} does not go with a 'renewal' of {name} by 'when_failed'", node)
        for node, name in once_each(listed, (node for node in listed if _shares_with_untested(node, draft))):
            message = f"{name} has a common cause with a member that is in no 'proof_test'"
            yield Fault(f"{message}, so it is unclear what share of that this 'coverage' finds; test them all", node)

    @classmethod
    def pooled(cls, calendar: "Calendar", entries: Sequence[tuple[Self, list[int]]]) -> Reaction:
        if not all(each.is_perfect for each, _ in entries):
            raise TypeError("a test with a coverage or a duration must first go through `with_perfect_tests`")
        return _Discovery(calendar, [row for _, rows in entries for row in rows])

    def timers(self) -> Iterable[Timer]:
        by_date = defaultdict(list)
        for member, first in zip(self.members, self.first_dates, strict=True):
            by_date[first].append(member)
        return [Timer(Fixed(self.every), (), first, finds=tuple(members)) for first, members in by_date.items()]

    def strikes(self) -> Iterable[Strike]:
        return ()

    def time_scale(self) -> TimeScale:
        return TimeScale(period=self.every)

    def role(self, component: int) -> Hashable:
        return self.first_dates[self.members.index(component)]


def _shares_with_untested(node: int, draft: Draft) -> bool:
    ways = (node, *draft.modes.get(node, ()))
    groups = (group for way in ways for group in draft.named("common_cause", way))
    return any(
        not (draft.acting_on(member, ProofTest) or draft.acting_on(draft.owner(member), ProofTest))
        for group in groups
        for member in group.affected
    )


def tested_in_order(system: System) -> System:
    """Return the system with a test of its own for each member, where it matters which of two is found first.

    Findings of one date come in the order of the components, but a Markov chain holds one test after another.
    """

    def is_queued(node: int) -> bool:
        return any(each.couples and each.phase >= Phase.SPARES for each in system.acting_on(system.owner(node)))

    tests = [test for test in system.rules(ProofTest) if any(map(is_queued, test.members))]
    if len(tests) < 2:
        return system
    singles = (test.renumbered({member: member}) for test in tests for member in test.members)
    return replace(system, dependencies=(*(each for each in system.dependencies if each not in tests), *singles))


def time_hidden(system: System, node: int) -> float:
    """Return the longest time for which a failure of a component or a mode waits for a test; 0 if it is revealed."""
    tests = (each for each in system.acting_on(node) if isinstance(each, ProofTest))
    return min((max(each.every, *each.first_dates) for each in tests), default=0.0)


class _Discovery(Reaction):
    """Fast because a history with a clock books the test that will find each failure, and skips all the others.

    A Markov chain has no clock. There each date is an event, which finds whatever is hidden.
    """

    state = {HIDDEN: False, FIRST_TEST: 0.0}

    def __init__(self, calendar: "Calendar", rows: list[int]) -> None:
        self._rows, self._every, tests = rows, np.ones(calendar.rows), defaultdict(list)
        self._is_date = np.zeros(calendar.events, dtype=bool)
        for row in rows:
            self._every[row], self._is_date[calendar.rung(row)] = calendar.timers[row].wait.mean, True
            for node in calendar.timers[row].finds:
                tests[node].append(row)
        self._tests = layers(tests, calendar.rows)
        self._hides, self._reveals = np.zeros((2, calendar.events), dtype=bool)
        for node in tests:
            self._hides[[node, calendar.induced(node)]] = self._reveals[calendar.found(node)] = True
        self.triggers = self._hides | self._reveals | self._is_date

    def start(self, h: "Histories", which: Ints) -> None:
        """Note each timer's first date, without the calendar's rounding unless it is random, and stop the timer."""
        for row in self._rows if h.has_clock else ():
            first, due = h.calendar.timers[row].first or 0.0, h.time_left(row, which)
            h.state[FIRST_TEST][row, which] = np.where(np.abs(due - first) <= _TIE * first, first, due)
            h.schedule(row, which, np.inf, 0)

    def react(self, h: "Histories", which: Ints) -> None:
        calendar, events = h.calendar, h.event.take(which)
        is_date, hides = self._is_date.take(events), self._hides.take(events)
        for row in np.unique(calendar.row.take(events.compress(is_date))).tolist():
            tested = which.compress(events == calendar.rung(row))
            for node in calendar.timers[row].finds:
                h.force(calendar.row[node], tested.compress(h.state[HIDDEN][node].take(tested)), calendar.found(node))
        # Without a repair, what is found is new at once.
        if len(renewed := np.flatnonzero(self._reveals.take(events) & ~calendar.is_found.take(events))):
            rows = calendar.row.take(events.take(renewed))
            h.force(rows, which.take(renewed), calendar.repaired(0) + rows)
        which, nodes, hides = (each.compress(~is_date) for each in (which, events % calendar.rows, hides))
        h.state[HIDDEN][nodes, which] = hides
        if h.has_clock and hides.any():
            self._book(h, nodes.compress(hides), which.compress(hides))

    def _book(self, h: "Histories", nodes: Ints, which: Ints) -> None:
        now, dates = h.now.take(which), np.full(len(which), np.inf)
        for layer in self._tests:
            rows = layer.take(nodes)
            first, every = h.state[FIRST_TEST][rows, which], self._every.take(rows)
            date = first + every * np.maximum(np.ceil((now * (1 - _TIE) - first) / every), 0)
            np.minimum(dates, date, out=dates, where=rows >= 0)
        h.schedule_at(h.calendar.row.take(nodes), which, np.maximum(dates, now), h.calendar.found(0) + nodes)
