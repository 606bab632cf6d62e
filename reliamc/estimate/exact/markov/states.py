"""The state of a system without ages, and what a failure, a repair or a renewal does to it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

from reliamc.dependencies import Crew, Induces, Renewal, Standby
from reliamc.errors import TooLargeError
from reliamc.laws import Law
from reliamc.model import System

T = TypeVar("T")

MAX_OUTCOMES = 20_000


class Unit(NamedTuple):
    down: bool = False
    mode: int = 0
    """How far after the component its failed mode is listed."""
    spare: bool = False
    place: int = 0
    """In the queue for a crew, from 1."""


RUNNING, SPARE = Unit(), Unit(spare=True)

State = tuple[Unit, ...]
"""By component. The entries of modes are unused."""

Due = frozenset[tuple[bool, int]]
"""Failures still to happen at this instant: whether each is induced, and of what. The least comes first."""


class Rules:
    """What happens within an instant."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._standby = {member: rule for rule in system.rules(Standby) for member in rule.members}
        self._crew = {member: rule for rule in system.rules(Crew) for member in rule.members}
        self._triggered = [(rule.members, rule.when_failed) for rule in system.rules(Renewal) if rule.when_failed]
        self._effects: dict[int, list[Induces]] = defaultdict(list)
        for rule in system.rules(Induces):
            for cause in rule.causes:
                for index in (cause, *system.modes.get(cause, ())):
                    self._effects[index].append(rule)

    @property
    def new(self) -> State:
        spares = {member for rule in self._system.rules(Standby) for member in rule.members[rule.active :]}
        return tuple(SPARE if index in spares else RUNNING for index in range(len(self._system.components)))

    def repair_of(self, component: int, unit: Unit) -> Law | None:
        return self._system.components[component + unit.mode].repair if unit.down else None

    def fail(self, state: State, failures: Iterable[int]) -> dict[State, float]:
        """The chance of each state once these own failures, and all that they set off, have happened."""
        outcomes: dict[State, float] = defaultdict(float)
        pending = {(state, frozenset((False, index) for index in failures)): 1.0}
        while pending:
            following: dict[tuple[State, Due], float] = defaultdict(float)
            for (before, due), chance in pending.items():
                if not due:
                    outcomes[before] += chance
                    continue
                after, coins = self._strike(before, *(first := min(due)))
                for more, share in toss(coins):
                    following[after, due - {first} | more] += chance * share
                _require_few(len(following))
            pending = following
        return outcomes

    def restore(self, state: State, components: Iterable[int]) -> State:
        """After these are repaired or renewed."""
        units = list(state)
        for component in components:
            units[component] = SPARE if component in self._standby else RUNNING
        for component in components:
            if standby := self._standby.get(component):
                _fill_gaps(units, standby)
            if crew := self._crew.get(component):
                self._call_next(units, crew)
        return tuple(units)

    def renew_failed(self, state: State) -> State:
        """After the renewals that `when_failed` calls for. One does not call off another."""
        due = [members for members, limit in self._triggered if sum(state[m].down for m in members) >= limit]
        for members in due:
            state = self.restore(state, members)
        return state

    def _strike(self, state: State, induced: bool, index: int) -> tuple[State, list[tuple[tuple[bool, int], float]]]:
        """After one failure; and the failures that it may set off, with their chances."""
        component = self._system.owner(index)
        if state[component].down:
            return state, []
        units = list(state)
        units[component] = unit = Unit(down=True, mode=index - component)
        if (crew := self._crew.get(component)) and self.repair_of(component, unit):
            units[component] = unit._replace(place=len(state))
            self._call_next(units, crew)
        coins = [
            ((True, target), rule.probability)
            for rule in self._effects.get(index, ())
            if rule.chain or not induced
            for target in rule.targets
            if not units[self._system.owner(target)].down
        ]
        if standby := self._standby.get(component):
            coins += [((False, started), standby.start_failure) for started in _fill_gaps(units, standby)]
        return tuple(units), coins

    def _call_next(self, units: list[Unit], crew: Crew) -> None:
        broken = sorted((units[m].place, m) for m in crew.members if self.repair_of(m, units[m]))
        for position, (_, member) in enumerate(broken, 1):
            units[member] = Unit(down=True, mode=units[member].mode, place=max(0, position - crew.size))


def toss(coins: Iterable[tuple[T, float]]) -> Iterator[tuple[frozenset[T], float]]:
    """Each set of these independent events that can happen, with its chance."""
    outcomes: dict[frozenset[T], float] = {frozenset(): 1.0}
    for event, chance in coins:
        before, outcomes = outcomes, defaultdict(float)
        for events, weight in before.items():
            if chance > 0:
                outcomes[events | {event}] += weight * chance
            if chance < 1:
                outcomes[events] += weight * (1 - chance)
        _require_few(len(outcomes))
    return iter(outcomes.items())


def _fill_gaps(units: list[Unit], standby: Standby) -> list[int]:
    """Starts the spares that are needed, and returns them."""
    lacking = standby.active - sum(units[member] == RUNNING for member in standby.members)
    started = [member for member in standby.members if units[member].spare][:lacking]
    for member in started:
        units[member] = RUNNING
    return started


def _require_few(outcomes: int) -> None:
    if outcomes > MAX_OUTCOMES:
        raise TooLargeError(f"one instant has more than {MAX_OUTCOMES:,} outcomes, too many for a Markov chain")
